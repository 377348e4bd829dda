"""RR and DR of a mask: how many parallels and sample points each group of bins needs.

DR sums `mask_discs` over the data. The number of parallels depends only on the mask, the bins and
the size of the catalogue, so DR is exactly additive over patches. RR is the DR of a stratified
sample of the mask, which grows until two replicates agree.
"""

import math
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from .._kernels import mask_discs
from .._kernels.jit import Array
from .._workers import Workers, spans
from .centers import Centers
from .pixel_map import WHOLE, Cells, PixelMap
from .sequences import GOLDEN, kronecker

TARGET = 1.5e-5  # the standard error aimed at, relative to each bin
_PER_POINT = 0.015  # and the most for one point, so that large catalogues get better still
_LADDER = (4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192)
_TASK = 1 << 19  # parallels per task
_MOST_SAMPLES = 1 << 24

#: Weighted columns of points, and the size of the sample that they are from, to (cell, bin) sums.
Counter = Callable[[Array, Array, int], Array]


def bin_groups(radii: Array) -> list[slice]:
    """Runs of bins that are alike in size, and so can share their parallels."""
    groups, start = [], int(radii[1:].searchsorted(0.0, "right"))
    last = int(radii[:-1].searchsorted(2.0))
    while start < last:
        stop = min(int(radii[1:].searchsorted(2.1 * radii[start + 1])), start + 64, last)
        groups.append(slice(start, stop))
        start = stop
    return groups


def _scale(bins: Array) -> Array:
    """What errors are measured against: each bin, unless it holds next to nothing."""
    return np.maximum(bins, max(1e-3 * bins.max(), 1e-300))  # type: ignore[no-any-return]


class Shells:
    """The fraction of a map in one group of bins, around points that resemble `source`."""

    def __init__(self, target: PixelMap, source: PixelMap, radii: Array) -> None:
        self._target, self._radii = target, radii
        self._areas = np.pi * np.diff(radii**2)
        north, south = target.band
        self._clipped = radii[-1] > (south - north) / 2 and (north, south) != (0.0, np.pi)
        self._band = (north, south) if self._clipped else (0.0, np.pi)
        self._pilot = target.to_own_frame(source.draw(*kronecker(0, 1024, 3, 0).T.copy()))
        self._error = cache(self._measure_error)

    def _raw(self, own: Array, weights: Array, nodes: int, cells: Cells, seed: int = 0) -> Array:
        """By (unit weights?, cell, bin), with the area that the parallels covered as a last cell."""
        shift = (seed * GOLDEN + 1e3 * math.log(self._radii[-1])) % 1
        sums = mask_discs.disc_sums(
            self._target.table, cells.lines, own, weights, self._radii, nodes, self._band, shift,
            len(cells.fractions),
        )  # fmt: skip
        shells = np.diff(sums, axis=1)
        shells[np.abs(shells) <= 1e-13 * np.abs(sums[:, 1:])] = 0.0
        return shells.transpose(2, 0, 1)

    @cached_property
    def _typical(self) -> tuple[Array, Array]:
        """The map's usual level in each bin, as a control variate; and its usual integral."""
        mass, area = self._raw(self._pilot, np.ones(1024), 64, WHOLE)[0]
        return (0 * mass if self._clipped else mass / np.maximum(area, 1e-300)), mass / 1024

    def _corrected(self, raw: Array, totals: Array) -> Array:
        """The area that the parallels should have covered is known, and corrects their sum."""
        mass, sums = raw[:, :-1], raw[:, :-1].sum(axis=1)
        better = sums + self._typical[0] * (np.outer(totals, self._areas) - raw[:, -1])
        if mass.shape[1] == 1:
            return better[:, np.newaxis]  # type: ignore[no-any-return]
        return np.concatenate([mass, (better - sums)[:, np.newaxis]], axis=1)

    def _measure_error(self, nodes: int) -> float:
        """One point's standard error, relative to the bin, in the worst bin."""
        squares, totals = np.zeros(len(self._areas)), np.full(2, 16.0)
        for start in range(64):
            own = self._pilot[:, start::64].copy()
            a, b = (
                self._corrected(self._raw(own, np.ones(16), nodes, WHOLE, seed), totals)[0, 0]
                for seed in (1, 2 + start)
            )
            squares += (a - b) ** 2 / 2048
        return float((np.sqrt(squares) / _scale(self._typical[1])).max())

    def nodes_for(self, population: float, target: float = TARGET) -> int:
        """How many parallels each of that many points needs."""
        population = 2 ** (math.floor(4 * math.log2(max(population, 1.0)) + 1e-6) / 4)
        allowed = min(target * math.sqrt(population), _PER_POINT * target / TARGET)
        least = 4e5 / population * min(1.0, TARGET / target) ** 2
        for nodes in _LADDER:
            if nodes >= least and self._error(nodes) <= allowed:
                return nodes
        needed = _LADDER[-1] * (self._error(_LADDER[-1]) / allowed) ** 1.1
        return int(max(least, _LADDER[-1], min(needed, 4e7 / population)))

    def fractions(self, block: Array, weights: Array, nodes: int, cells: Cells) -> Array:
        """By (unit weights?, cell, bin). With patches, a last cell holds the correction."""
        raw = self._raw(self._target.to_own_frame(block), weights, nodes, cells)
        totals = np.array([weights.sum(), np.count_nonzero(weights)])
        return self._corrected(raw, totals) / self._target.area  # type: ignore[no-any-return]

    def data_fractions(
        self, block: Array, weights: Array, nodes: int, cells: Cells, workers: Workers
    ) -> Array:
        def part(span: tuple[int, int]) -> Array:
            return self.fractions(block[:, slice(*span)], weights[slice(*span)], nodes, cells)

        return workers.sum(part, spans(len(weights), max(1, _TASK // nodes)))  # type: ignore[no-any-return]


def absorb_correction(sums: Array) -> Array:
    """Spread the last cell over the others, in proportion. Cells are the last axis but one."""
    cells, total = sums[..., :-1, :], sums[..., :-1, :].sum(axis=-2, keepdims=True)
    return cells * (1 + np.divide(sums[..., -1:, :], total, out=np.zeros_like(total), where=total != 0))  # type: ignore[no-any-return]


def sampled_pairs(source: PixelMap, count: Counter, target: float, workers: Workers) -> tuple[Array, int]:
    """The mean of `count` over a map, by bin; and the size of the sample that it took."""
    size = source.design_size(1 << (15 if target < 1e-3 else 10))
    while True:
        parts = spans(size, min(-(-size // 32), 1 << 14))

        def part(task: tuple[tuple[int, int], int], size: int = size) -> Array:
            return count(*source.design(size, *task), 2 * size)[0]  # type: ignore[no-any-return]

        tasks = [(span, seed) for span in parts for seed in (1, 2)]
        sums = np.array(list(workers.map(part, tasks)))
        bins = sums.sum(axis=0) / 2
        error = np.sqrt(((sums[::2] - sums[1::2]) ** 2).sum(axis=0)) / 2
        excess = float((error / _scale(bins)).max()) / target
        if excess <= 1.15 or size >= max(_MOST_SAMPLES // 4, min(len(source.pixels), _MOST_SAMPLES)):
            return bins, 2 * size
        wanted = size * max(2.0, excess ** (1.8 if size < len(source.pixels) else 1.4))
        if size < len(source.pixels):  # Visiting every pixel once gains far more than its share.
            wanted = min(wanted, len(source.pixels))
        size = source.design_size(min(wanted, _MOST_SAMPLES))


def sampled_split(
    source: PixelMap, count: Counter, size: int, centers: Centers | None, fractions: Array, workers: Workers
) -> Array:
    """`sampled_pairs` by (source patch, cell, bin), from one sample of about `size`."""
    size = source.design_size(size)

    def part(span: tuple[int, int]) -> list[tuple[int, float, Array]]:
        block, weights = source.design(size, span, 3)
        patches = np.zeros(len(weights), dtype=int) if centers is None else centers.nearest(block.T)
        owns = ((patch, patches == patch) for patch in np.unique(patches))
        return [(i, weights[own].sum(), count(block[:, own], weights[own], size)) for i, own in owns]

    rows: dict[int, Array] = {}
    sampled = np.zeros(len(fractions))
    for found in workers.map(part, spans(size, 1 << 14)):
        for patch, weight, sums in found:
            rows[patch], sampled[patch] = rows.get(patch, 0.0) + sums, sampled[patch] + weight
    split = np.zeros((len(fractions), *next(iter(rows.values())).shape))
    for patch, sums in rows.items():
        split[patch] = sums * fractions[patch] / sampled[patch]
    return split
