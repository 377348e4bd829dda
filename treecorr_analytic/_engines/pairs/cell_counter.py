"""Exact counts by separation and by |rpar| or mu, with the walk of the other metrics."""

import math
from dataclasses import replace

import numpy as np

from ..._geometry.points import Points
from ..._support.arrays import Array, aligned_zeros
from ..._support.workers import Workers
from ..protocol import Sight
from . import cells
from .boxes import build_boxes
from .cones import SightTree
from .ladder import PairSums, unit_for
from .sieve import CELL_HEAP_TYPE
from .sight_counter import SightWalk
from .tree import NODE_TYPE

# A pair takes more room here than among rungs, so fewer fit the first-level cache.
_HEAP_FULL = 256


class CellCounter(SightWalk):
    """Counts pairs by the bins between `edges`, and by those of `sight.axis`, the fast index.

    The line of sight is to a pair's midpoint. Pairs at separation 0 are left out.
    """

    def __init__(self, edges: Array, sight: Sight, weighted: bool) -> None:
        unit, axis = unit_for(edges[-1]), np.array(sight.axis)
        depth = math.inf if sight.axis_is_mu else sight.axis[-1]
        super().__init__(edges[[0, -1]], unit, replace(sight, rpar=(-depth, depth)), weighted)
        second_edges = axis if sight.axis_is_mu else axis / unit
        self._cells = cells.cells_between(edges / unit, second_edges, sight.axis_is_mu)
        self._rules["heap_full"] = _HEAP_FULL
        self._cell_count = (len(edges) - 1) * (len(axis) - 1)

    def _count_subtree(self, first: SightTree, second: SightTree, root: int) -> Array:
        sums = aligned_zeros((self._cell_count + 1, cells.SUMS), np.dtype(float))
        self._walk(first, root, second, self._cells, CELL_HEAP_TYPE, sums)
        return sums

    def _in_bins(self, sums: Array) -> PairSums:
        return cells.in_cells(sums, self._unit)


class AxisCounter(CellCounter):
    """For a line of sight along an axis, with a period on each, which may be infinite.

    Its boxes are of x, y and z.
    """

    _task_points = 4096

    def __init__(
        self, edges: Array, sight: Sight, periods: tuple[float, ...], weighted: bool
    ) -> None:
        super().__init__(edges, sight, weighted)
        assert sight.along is not None
        #: The kernels take the line of sight last.
        self._axes = [(sight.along + step) % 3 for step in (1, 2, 3)]
        per_period = self._unit / np.array(periods)[self._axes]
        period = np.where(per_period > 0, np.array(periods)[self._axes], 0.0) / self._unit
        self._rules["periodic"] = per_period.any()
        for record in (self._rules, self._setup):
            record["period"], record["per_period"] = period, per_period

    def tree(self, points: Points, workers: Workers) -> SightTree:
        columns = [points.columns[axis] for axis in self._axes]
        flatness = self._flatness(math.inf)
        return build_boxes(replace(points, columns=columns), self._unit, flatness, workers.local)

    def _nodes_around(self, boxes: Array) -> Array:
        nodes = np.zeros(len(boxes), NODE_TYPE)
        nodes["low"], nodes["high"] = boxes[..., self._axes].swapaxes(0, 1) / self._unit
        return nodes
