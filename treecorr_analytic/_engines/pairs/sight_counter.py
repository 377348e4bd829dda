"""`SightCounter`: exact counts in metrics, or with cuts, that have an observer at the origin."""

import math
from typing import Any

import numpy as np

from ..._geometry.points import Points
from ..._support.arrays import Array, aligned_zeros
from ..._support.simd import has_avx2
from ..._support.workers import Workers
from ..protocol import Metric, Sight
from . import sight_walk
from .cones import SLACK, SightTree, build_cones, cones_around
from .counter import Counter, blank_parts, summed_parts
from .ladder import FITTED, Ladder, PairSums, Rungs
from .sieve import HEAP_FULL, HEAP_TYPE, SIEVE_TYPE
from .walk import STACK_SIZE

# Adding a pair singly costs as much as this many passes over it: with and without AVX2.
_PASSES_AS_COSTLY = {True: 16, False: 2}
# Nodes are at most this many times wider than deep, however thin the slice of rpar is.
_FLATTEST = 8.0
# Nor are they deeper than this share of their distance, since the nearest point sets their reach.
_DEEPEST = 0.5
# The square of an end of rpar that is not 0 is at least this, so that it still excludes 0.
_LEAST_SQUARE = 1e-200


class SightWalk(Counter[SightTree]):
    """Finds the pairs with a separation, or a chord, within `ends`, and with rpar in its range.

    Both ends of that range are included, and either may be infinite. rpar is positive if the point
    of the second tree is the farther. Pairs at d = 0 are left out. Boxes are of `polar` values.
    """

    _task_points = 1024  # No nodes are counted whole, so a point can cost more.

    def __init__(self, ends: Array, unit: float, sight: Sight, weighted: bool) -> None:
        self._unit, self._metric, self._weighted = unit, sight.metric, weighted
        least, limit = (ends / unit) ** 2
        reach = math.sqrt(limit) * (1 + SLACK)
        rpar = [end / unit for end in sight.rpar]
        deepest = max(map(abs, rpar)) * (1 + SLACK)
        spheres = {Metric.EUCLIDEAN: reach**2, Metric.FISHER_RPERP: reach**2 + deepest * deepest}

        self._rules = rules = np.zeros(1, sight_walk.RULES_TYPE)
        rules["metric"] = sight.metric
        rules["reach"] = reach
        rules["rpar"] = rpar
        rules["sphere"] = spheres.get(sight.metric, math.inf)
        rules["depth"] = min(deepest, math.sqrt(rules["sphere"][0]))
        rules["unit"] = unit
        rules["weighted"] = weighted
        rules["heap_full"] = HEAP_FULL
        self._setup = setup = np.zeros(1, SIEVE_TYPE)
        setup["least"] = max(least, np.finfo(float).tiny)
        setup["limit"] = limit
        setup["rpar"] = rpar
        signs = np.sign(sight.rpar)
        setup["signed_square"] = signs * [max(end * end, _LEAST_SQUARE) for end in rpar]
        setup["per_unit_square"] = unit**-2

        self._width = 2 * reach * unit
        self._depth = sight.rpar[1] - sight.rpar[0]

    def tree(self, points: Points, workers: Workers) -> SightTree:
        """What `count` takes; see `build_cones`. It uses this rank's threads."""
        return build_cones(points, self._unit, self._flatness, workers.local)

    def _flatness(self, distance: float) -> float:
        """Nodes are best shaped like the region in which a point's partners lie."""
        width = self._width * distance if self._metric == Metric.ARC else self._width
        deepest = width if self._metric == Metric.EUCLIDEAN else _DEEPEST * distance
        return width / max(width / _FLATTEST, min(deepest, self._depth))

    def within_reach(self, box: Array, boxes: Array) -> Array:
        """Which of `boxes`, as the second side, may pair with `box`."""
        own, others = self._nodes_around(box[np.newaxis]), self._nodes_around(boxes)
        reached = np.empty(len(boxes), bool)
        sight_walk.mark_reached(own, others, self._rules, reached)
        return reached

    def _nodes_around(self, boxes: Array) -> Array:
        return cones_around(boxes, self._unit)

    def _walk(
        self, first: SightTree, root: int, second: SightTree, bins: Any, heap: Any, sums: Array
    ) -> None:
        """Add a subtree's pairs to `sums`. `bins` and the type of the `heap` say how."""
        rules = self._rules.copy()
        rules["auto"] = first is second
        scratch = self._setup.copy(), aligned_zeros((1,), heap), np.empty((STACK_SIZE, 2), np.int64)
        sight_walk.count_pairs(first, root, second, bins, rules, *scratch, sums)


class SightCounter(SightWalk):
    """Counts pairs with low <= d < high between ascending `edges`, which for `ARC` are radians."""

    def __init__(self, edges: Array, sight: Sight, weighted: bool, mixed_signs: bool) -> None:
        self._ladder = ladder = Ladder(edges, sight.metric == Metric.ARC, mixed_signs)
        super().__init__(ladder.ends, ladder.unit, sight, weighted)
        self._rules["unskimmed"] = _unskimmed(ladder.rungs)

    def _count_subtree(self, first: SightTree, second: SightTree, root: int) -> Array:
        parts = blank_parts(self._ladder)
        self._walk(first, root, second, self._ladder.rungs, HEAP_TYPE, parts)
        return summed_parts(parts, self._weighted)

    def _in_bins(self, sums: Array) -> PairSums:
        return self._ladder.in_bins(sums)


def _unskimmed(rungs: Rungs) -> int:
    """The highest rung whose pairs are added singly: the top one, if passes would take longer."""
    top = len(rungs.kinds) - 2
    # About a share d^2 of the pairs is still there for the pass over the rung that ends at d.
    passes = rungs.limits[: top + 1].sum() / rungs.limits[top]
    if passes > _PASSES_AS_COSTLY[has_avx2()]:
        return top
    return int(np.flatnonzero(rungs.kinds[: top + 1] != FITTED)[-1])
