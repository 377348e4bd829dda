"""RR and DR by patch for any engine, whether the patches are `Centers` or `Labels`.

With V for the cells of `Labels` and M for its moves, which are points with signed weights, a patch
is V + M. So RR = VV + MV + VM + MM, and DR = DV + DM. An engine gives the terms that have a V, and
the pair counter the others. The moves of all patches cancel, so no total changes.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._geometry.centers import Centers
from .._geometry.labels import Labels, Moves, Patching
from .._geometry.points import Points
from .._geometry.region import Region
from .._support.arrays import Array
from .._support.workers import Workers
from .pairs.counter import PairCounter
from .pairs.tree import Tree
from .protocol import Bins, Engine, SplitsItself, TakesCensus, Tally
from .splits import Split


def patch_rr(
    engine: Engine[Any], patches1: Patching | None, patches2: Patching | None, workers: Workers
) -> Split:
    """`Engine.rr` for either kind of patches."""
    if isinstance(engine, SplitsItself):
        return engine.rr_by_pair(patches1, patches2, workers)
    first = _Side(engine.first, patches1, engine)
    second = first
    if patches2 is not patches1 or engine.second is not engine.first:
        second = _Side(engine.second, patches2, engine)
    split = engine.rr(first.centers, second.centers, workers)
    if first.labels is None and second.labels is None:
        return Split.of(split)
    forwards = _moves_with_cells(first, second, workers)
    backwards = forwards if second is first else _moves_with_cells(second, first, workers)
    split = split + forwards + backwards.swapaxes(0, 1)
    if first.labels is not None and second.labels is not None:
        counter = _Counter(engine.bins)
        trees = first.trees(counter)
        split += counter.sums(trees, second.trees(counter), split.shape[:2], workers)
    return Split.of(split)


def patch_dr(
    engine: Engine[Any], points: Points, patches: Patching | None, workers: Workers
) -> Tally:
    """`Engine.dr` for either kind of patches."""
    if isinstance(engine, SplitsItself):
        return engine.dr_by_patch(points, patches, workers)
    if not isinstance(patches, Labels):
        return engine.dr(points, patches, workers)
    side = _Side(engine.first, patches, engine)
    by_cell = engine.dr(points, side.centers, workers)

    counter = _Counter(engine.bins)
    weights = points.block_weights(0, len(points))
    block = points.block(0, len(points))[:, weights != 0]
    weights = weights[weights != 0]

    def with_moves(weights: Array) -> Array:
        trees = {0: counter.tree(block, weights)} if len(weights) else {}
        return counter.sums(trees, side.trees(counter), (1, side.count), workers)[0]

    moved = with_moves(weights)
    counted = moved if points.weights is None else with_moves(np.ones(len(weights)))
    return Tally(by_cell.weighted + moved, by_cell.counted + counted, by_cell.outside)


class _Counter:
    """The pair counter, in bins whose edges may repeat."""

    def __init__(self, bins: Bins) -> None:
        self.edges = np.unique(bins.edges)
        self._filled = np.diff(bins.edges) > 0
        # Only weights are wanted, and those are exact without the care that mixed signs take.
        self._counter = PairCounter(self.edges, False, bins.periods, True, mixed_signs=False)

    def tree(self, block: Array, weights: Array) -> Tree:
        return self._counter.tree(Points(list(block), weights), Workers(1))

    def sums(
        self, first: dict[int, Tree], second: dict[int, Tree], shape: Any, workers: Workers
    ) -> Array:
        """The weight of ordered pairs, by (key of `first`, key of `second`, bin)."""
        sums = np.zeros((*shape, len(self._filled)))
        jobs = {
            (i, j): (own, other)
            for i, own in first.items()
            for j, other in second.items()
            if self._counter.may_pair(own, other) and self._filled.any()
        }
        for (i, j), found in self._counter.count(jobs, workers).items():
            orders = 2 if first[i] is second[j] else 1
            sums[i, j, self._filled] = orders * found.weight
        return sums


class _Side:
    """One region of an engine, and its patches."""

    def __init__(self, region: Region, patches: Patching | None, engine: Engine[Any]) -> None:
        self.region = region
        self.labels = patches if isinstance(patches, Labels) else None
        self.count = 1 if patches is None else len(patches)
        self.centers: Centers | None = patches.centers if isinstance(patches, Labels) else patches
        #: From this region's kernel lengths to those of the bins.
        self.scale = region.space.to_treecorr / engine.first.space.to_treecorr
        self._engine = engine

    @property
    def moves(self) -> Moves:
        assert self.labels is not None
        return self.labels.moves(self.region)

    @property
    def own_engine(self) -> Engine[Any]:
        bins = replace(self._engine.bins, edges=self._engine.bins.edges / self.scale)
        return self._engine.engine_for(self.region, self.region, bins)

    def trees(self, counter: _Counter) -> dict[int, Tree]:
        """By patch, the moves that it gains and loses."""

        def make() -> dict[int, Tree]:
            block, losers, gainers, share = self.moves
            trees = {}
            for patch in np.union1d(losers, gainers).tolist():
                own = (losers == patch) | (gainers == patch)
                weights = np.where(gainers[own] == patch, share, -share)
                trees[patch] = counter.tree(block[:, own] * self.scale, weights)
            return trees

        key = "trees of moves", self.labels, self.scale, counter.edges[-1]
        return self.region.memory.recall(key, make)


def _moves_with_cells(source: _Side, target: _Side, workers: Workers) -> Array:
    """MV, by (patch of `source`, patch of `target`, bin)."""
    engine = target.own_engine
    sums = np.zeros((source.count, target.count, len(engine.bins.edges) - 1))
    if source.labels is None or not len(source.moves.losers):
        return sums
    block, losers, gainers, share = source.moves
    block = block * (source.scale / target.scale)
    census = engine.census(Points(list(block))) if isinstance(engine, TakesCensus) else None
    routes, route_of = np.unique([losers, gainers], axis=1, return_inverse=True)

    def count(route: int) -> Array:
        points = Points(list(block[:, route_of.ravel() == route]), census=census)
        return share * engine.dr(points, target.centers, workers.local).weighted

    counts = workers.map_ranks(count, range(routes.shape[1]))
    for (loser, gainer), found in zip(routes.T, counts, strict=True):
        sums[gainer] += found
        sums[loser] -= found
    return sums
