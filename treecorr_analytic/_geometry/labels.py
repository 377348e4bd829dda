"""Patches that follow labelled points, whatever rule made the labels.

A `Classifier` gives every place a patch, but no borders to integrate along. So the patches are
taken to be the cells of their mean positions, which every engine can count, plus *moves*: a fine
sample of the few places where a cell and a patch differ.
"""

from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from .._support.arrays import Array
from .._support.workers import spans
from .centers import Centers
from .classifier import Classifier
from .region import Region

# Moves are like randoms within the share f of the window that they cover. With a of them for each
# labelled point there, they add about 4 f / a to a resampled variance, which this holds to 7%.
_DENSITY_PER_SHARE = 60
# The least and the most for a. The most is reached only by labels that hardly follow position.
_LEAST_DENSITY, _MOST_DENSITY = 1, 20
# With few patches, that noise also changes the variance by chance. So a small catalogue gets a far
# higher density, within these numbers of trials, which take from a tenth of a second to a second.
_AMPLE_DENSITY, _AMPLE_TRIALS = 150, (100_000, 1_000_000)
_TRIALS_AT_ONCE = 1 << 19
# Means that coincide, as those of concentric rings may, are parted by this share of their size.
_NUDGE = 1e-6


class Moves(NamedTuple):
    """Points that each take `share` of the region from one patch and give it to another."""

    block: Array
    losers: Array
    gainers: Array
    share: float


class Labels:
    """A patch for each value among `labels`, which are those of rows of `points`.

    The patches are in the order of their labels, and only `numbers` and `npatch` know the values.
    """

    def __init__(self, points: Array, labels: Array, npatch: int, on_sphere: bool) -> None:
        self._points = points
        #: What TreeCorr calls the number of patches, which is above the largest label.
        self.npatch = npatch
        #: The label of each patch.
        self.numbers, self._patches = np.unique(labels, return_inverse=True)
        self.centers = _mean_positions(points, self._patches, on_sphere)
        self._misplaced_share = float(np.mean(self.centers.nearest(points.T) != self._patches))

    def __len__(self) -> int:
        return len(self.numbers)

    @cached_property
    def _classifier(self) -> Classifier:
        return Classifier(self._points, self._patches)

    def nearest(self, block: Array) -> Array:
        """The patch of each column."""
        return self._classifier.labels_at(block)

    def thinned(self, per_patch: int) -> tuple[Array, Array]:
        """About this many of the points in each patch, and their labels."""
        stride = max(len(self._patches) // (per_patch * len(self)), 1)
        chosen = np.argsort(self._patches, kind="stable")[::stride]
        return self._points[chosen], self.numbers[self._patches[chosen]]

    def moves(self, region: Region) -> Moves:
        """What turns the cells into the patches. There are none if the cells hold their points."""
        return region.memory.recall(("moves", self), lambda: self._find_moves(region))

    def fractions(self, region: Region) -> Array:
        """Each patch's share of the measure. None is 0."""
        moves = self.moves(region)
        gains = np.bincount(moves.gainers, minlength=len(self))
        losses = np.bincount(moves.losers, minlength=len(self))
        fractions = region.patch_fractions(self.centers) + moves.share * (gains - losses)
        fractions = np.maximum(fractions, moves.share)
        return fractions / fractions.sum()

    def _find_moves(self, region: Region) -> Moves:
        density = np.clip(_DENSITY_PER_SHARE * self._misplaced_share, _LEAST_DENSITY, _MOST_DENSITY)
        ample = np.clip(_AMPLE_DENSITY * len(self._points), *_AMPLE_TRIALS)
        trials = int(max(density * len(self._points), ample))
        rng = np.random.default_rng(0)
        blocks = [np.empty((self._points.shape[1], 0))]
        # Independent points, since pairs of stratified ones would be too few at small separations.
        for start, stop in spans(trials, _TRIALS_AT_ONCE) if self._misplaced_share else ():
            block = region.space.from_user(region.sample(stop - start, rng).T)
            cells = self.centers.nearest(block)
            by_cell = cells.argsort()  # Neighbours search the same part of the tree.
            block, cells = block[:, by_cell], cells[by_cell]
            blocks.append(block[:, self.nearest(block) != cells])
        block = np.hstack(blocks)
        return Moves(block, self.centers.nearest(block), self.nearest(block), 1 / trials)


#: Either way of cutting a region into patches.
Patching: TypeAlias = Centers | Labels


def patch_numbers(patches: Patching | None) -> Array:
    """What TreeCorr calls each patch."""
    if isinstance(patches, Labels):
        return patches.numbers
    return np.arange(npatch_of(patches))


def npatch_of(patches: Patching | None) -> int:
    """TreeCorr's `npatch`, which counts the labels that are not in use too."""
    if isinstance(patches, Labels):
        return patches.npatch
    return 1 if patches is None else len(patches)


def patch_fractions(region: Region, patches: Patching) -> Array:
    """Each patch's share of the measure."""
    if isinstance(patches, Labels):
        return np.sum([w * patches.fractions(part) for w, part in region.patch_parts()], axis=0)
    return region.patch_fractions(patches)


def _mean_positions(points: Array, cells: Array, on_sphere: bool) -> Centers:
    sums = np.column_stack([np.bincount(cells, column) for column in points.T])
    means = sums / np.bincount(cells)[:, np.newaxis]
    if Centers(means).repeated() or (on_sphere and not means.any(axis=1).all()):
        nudges = np.random.default_rng(0).normal(size=means.shape)
        means += _NUDGE * np.abs(points).max() * nudges
    return Centers(means / np.linalg.norm(means, axis=1, keepdims=True) if on_sphere else means)
