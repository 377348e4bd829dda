"""TwoD bins in a rectangle. Results are flat, in TreeCorr's order: dy is the slow index."""

import itertools
from functools import cached_property

import numpy as np

from ..._geometry.boxes import FlatBox
from ..._geometry.centers import Centers
from ..._geometry.points import Points
from ..._geometry.space import require_finite
from ..._support.arrays import Array
from ..._support.workers import Workers, spans
from ..errors import Estimate
from ..protocol import Engine, Tally
from ..splits import Split
from . import areas
from .axis import AxisRule

# Every point visits every bin, so tasks are small, to keep the threads even and Ctrl-C prompt.
_POINTS_PER_TASK = 4096
# What rounding may leave in an empty bin, relative to the largest of the sums that cancel in it.
_NOISE = 1e-13
# Keeps 0 / 0 at 0, in the bins that no pair reaches.
_TINY = 1e-300


class GridEngine(Engine[FlatBox]):
    """Bins of the second point less the first, with the same `edges` on both axes.

    In the whole rectangle dx and dy are independent. Patches are taken as convex polygons.
    """

    def count_rr(
        self, patches1: Centers | None, patches2: Centers | None, workers: Workers
    ) -> Estimate:
        """Patches go to `rr_by_pair`."""
        return self.exactly(self._probabilities().reshape(1, 1, -1))

    def rr_by_pair(
        self, patches1: Centers | None, patches2: Centers | None, workers: Workers
    ) -> Split:
        whole = self.rr(None, None, workers)
        if patches1 is None and patches2 is None:
            return Split.of(*whole)
        firsts, seconds = (self.first.cell_polygons(p) for p in (patches1, patches2))
        edges = self.bins.edges
        pairs = [
            (i, j)
            for (i, first), (j, second) in itertools.product(enumerate(firsts), enumerate(seconds))
            if _within_reach(first, second, edges[-1])
        ]

        def measure(pair: tuple[int, int]) -> Array:
            return _bins_from_corners(areas.corner_pairs(firsts[pair[0]], seconds[pair[1]], edges))

        measures = np.array(list(workers.map(measure, pairs)))
        return Split(np.array(pairs), measures, whole.error).adding_up_to(whole.value[0, 0])

    def count_means(self, workers: Workers) -> Array:
        along_x, along_y = self._rules
        rows = []
        for dy, weights in along_y.by_bin():  # One row of bins at a time, to bound the memory.
            r = np.hypot(along_x.nodes, dy[:, np.newaxis])
            rows.append([along_x.integrals(weights @ r), along_x.integrals(weights @ np.log(r))])
        return np.hstack(rows) / np.maximum(self._probabilities(), _TINY)

    def dr(self, points: Points, patches: Centers | None, workers: Workers) -> Tally:
        cells = None if patches is None else self.first.cell_polygons(patches)

        def tally(span: tuple[int, int]) -> Tally:
            block = require_finite(points.block(*span))
            weights = points.block_weights(*span)
            weighted = counted = self._point_fractions(block, weights, cells)
            if points.weights is not None:
                counted = self._point_fractions(block, (weights != 0).astype(float), cells)
            return Tally(weighted, counted, self.first.count_outside(block, weights))

        return Tally.total(workers.map(tally, spans(len(points), _POINTS_PER_TASK)))

    @cached_property
    def _rules(self) -> list[AxisRule]:
        """For dx and for dy."""
        return [AxisRule(self.bins.edges, side) for side in self.first.sides]

    def _probabilities(self) -> Array:
        """RR of the whole rectangle, by bin."""
        along_x, along_y = self._rules
        return np.outer(along_y.probabilities(), along_x.probabilities()).ravel()

    def _point_fractions(self, block: Array, weights: Array, cells: list[Array] | None) -> Array:
        """The sum of weight x fraction of the rectangle, by (cell, bin)."""
        box, edges = self.first, self.bins.edges
        if cells is None:
            sums = areas.rectangle_sums(block, weights, box.bounds, edges)
            return sums.reshape(1, -1) / box.measure
        sums = np.zeros((len(cells), self.bins.count))
        for j, cell in enumerate(cells):
            if _within_reach(block.T, cell, edges[-1]):
                sums[j] = _bins_from_corners(areas.corner_areas(block, weights, cell, edges))
        return sums / box.measure


def _within_reach(first: Array, second: Array, reach: float) -> bool:
    """Whether the boxes around two sets of rows (x, y) are closer than `reach` on both axes."""
    if len(first) == 0 or len(second) == 0:
        return False
    gaps_before = first.min(axis=0) - second.max(axis=0)
    gaps_after = second.min(axis=0) - first.max(axis=0)
    return bool(np.maximum(gaps_before, gaps_after).max() < reach)


def _bins_from_corners(corners: Array) -> Array:
    """Flat bins, from sums that are cumulative along both axes."""
    bins = np.diff(np.diff(corners, axis=0), axis=1).ravel()
    bins[np.abs(bins) < _NOISE * np.abs(corners).max()] = 0.0
    return bins
