"""A caller's points, which are converted a block at a time and never copied whole or changed."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._support.arrays import Array, digest_of
from .._support.workers import Workers, spans
from .space import Space, require_finite

#: Points converted at a time: enough to hide Python's overhead, and 2 MB with their weights.
CHUNK = 1 << 16
_ONES = np.ones(CHUNK)
# Points that span more periods than this were not just left unwrapped: their units are wrong.
_MOST_PERIODS = 2


@dataclass(frozen=True)
class Points:
    """Views of a caller's columns."""

    columns: Sequence[Array]
    weights: Array | None = None
    #: From a block of these columns to kernel coordinates, if they differ.
    convert: Callable[[Array], Array] | None = None
    #: Whether DR is wanted with unit weights too, which can cost a second pass.
    wants_npairs: bool = False
    #: `Engine.census` of the whole catalogue, if these points are only a part of it.
    census: Any = None
    #: Rows of the low and the high faces, if coordinates are to be wrapped into a periodic box.
    #: Those of an open axis are NaN.
    box: Array | None = None
    #: If these points' counts are only used in a sum with others', as those of a light cone's
    #: slices are: the effective number of all those points, over that of these.
    pooling: float = 1.0

    @property
    def as_given(self) -> "Points":
        """Without wrapping, as TreeCorr sees them when it assigns patches."""
        return replace(self, box=None)

    def __len__(self) -> int:
        return len(self.columns[0])

    def block(self, start: int, stop: int) -> Array:
        """Kernel coordinates, (d, stop - start). They may still hold NaN; see `require_finite`."""
        block = np.empty((len(self.columns), stop - start))
        for row, column in enumerate(self.columns):
            block[row] = column[start:stop]
        block = block if self.convert is None else self.convert(block)
        return block if self.box is None else wrap(block, self.box)

    def blocks(self) -> Iterator[Array]:
        """Every point, `CHUNK` at a time."""
        return (self.block(*span) for span in spans(len(self), CHUNK))

    def block_weights(self, start: int, stop: int) -> Array:
        """The weights that go with `block`. They must not be written to."""
        if self.weights is not None:
            return np.array(self.weights[start:stop], dtype=float)
        size = stop - start
        return _ONES[:size] if size <= CHUNK else np.ones(size)

    def digest(self) -> bytes:
        """The same only for the same places and weights."""
        spanned = spans(len(self), CHUNK)
        return digest_of(
            read(*span) for span in spanned for read in (self.block, self.block_weights)
        )

    def has_negative_weights(self) -> bool:
        return self.weights is not None and bool(self.weights.min() < 0)

    def total_weight(self) -> float:
        if self.weights is None:
            return float(len(self))
        with np.errstate(invalid="ignore", over="ignore"):
            total = float(self.weights.sum(dtype=float))
        if not math.isfinite(total):
            raise ValueError(f"weights must be finite, but their sum is {total}")
        return total

    def total_square_weight(self) -> float:
        if self.weights is None:
            return float(len(self))
        parts = (self.block_weights(*span) for span in spans(len(self), CHUNK))
        return sum(float(np.square(part).sum()) for part in parts)

    def total_size(self) -> float:
        """The sum of |w|."""
        parts = (self.block_weights(*span) for span in spans(len(self), CHUNK))
        return sum(float(np.abs(part).sum()) for part in parts)

    @cached_property
    def population(self) -> float:
        """The number of equal weights that would average errors away as well, with `pooling`."""
        squares = self.total_square_weight()
        return self.pooling * self.total_size() ** 2 / squares if squares else math.inf

    def count_where(self, count: Callable[[Array, Array], int], workers: Workers) -> int:
        """The sum of `count` over blocks and their weights."""

        def task(span: tuple[int, int]) -> int:
            return count(require_finite(self.block(*span)), self.block_weights(*span))

        return int(workers.sum(task, spans(len(self), CHUNK)))

    def flags(self, test: Callable[[Array], Array]) -> Array:
        """`test`, which takes a finite block, of every point."""
        flags = np.empty(len(self), dtype=bool)
        for start, stop in spans(len(self), CHUNK):
            flags[start:stop] = test(require_finite(self.block(start, stop)))
        return flags

    def drawn(self, count: int, seed: int = 0) -> Array:
        """A block of up to `count` points at random, less those whose weight is 0."""
        size = len(self)
        chosen = np.sort(np.random.default_rng(seed).choice(size, min(count, size), replace=False))
        if self.weights is not None:
            chosen = chosen[self.weights[chosen] != 0]
        drawn = replace(self, columns=[column[chosen] for column in self.columns], weights=None)
        return drawn.block(0, len(chosen)) if len(chosen) else self.block(0, 1)[:, :0]

    def extent(self, space: Space) -> Array:
        """Rows of the least and the greatest coordinates, as users write them."""
        blocks = map(space.to_user, self.blocks())
        return joint_extent(np.array([block.min(axis=1), block.max(axis=1)]) for block in blocks)


def wrapped_points(points: Points, box: Array | None) -> Points:
    """To be wrapped into a periodic `box`, if they have merely strayed from it; see `Points`."""
    if box is None or not len(points):
        return points
    ends = [np.array([column.min(), column.max()]) for column in points.columns]
    low, high = replace(points, columns=ends).block(0, 2).T
    strays = (low < box[0]) | (high > box[1])
    if not strays.any() or not (high - low < _MOST_PERIODS * (box[1] - box[0]))[strays].all():
        return points
    return replace(points, box=box)


def wrap(block: Array, box: Array) -> Array:
    """A copy, with the points beyond a periodic face moved by whole periods."""
    low, high = box[:, :, np.newaxis]
    return np.where((block < low) | (block > high), low + (block - low) % (high - low), block)


def joint_extent(extents: Iterable[Array]) -> Array:
    """The rows of least and greatest coordinates that hold all of `extents`."""
    corners = np.vstack(list(extents))
    return np.array([corners.min(axis=0), corners.max(axis=0)])
