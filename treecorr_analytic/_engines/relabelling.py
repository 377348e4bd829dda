"""RR and DR by patch for any engine, whether the patches are `Centers` or `Labels`.

With V for the cells of `Labels` and M for its moves, which are points with signed weights, a patch
is V + M. So RR = VV + MV + VM + MM, and DR = DV + DM. An engine gives the terms that have a V, and
the pair counter the others. The moves of all patches cancel, so no total changes.
"""

import itertools
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._geometry.centers import Centers
from .._geometry.labels import Labels, Moves, Patching
from .._geometry.points import Points
from .._geometry.region import Region
from .._support.arrays import Array
from .._support.workers import Workers
from .pairs.cell_counter import AxisCounter
from .pairs.counter import Counter, PairCounter, box_of
from .protocol import Bins, Engine, FollowsLabels, TakesCensus, Tally
from .splits import Split


def patch_rr(
    engine: Engine[Any], patches1: Patching | None, patches2: Patching | None, workers: Workers
) -> Split:
    """`Engine.rr` for either kind of patches."""
    if isinstance(engine, FollowsLabels):
        return engine.labelled_rr(patches1, patches2, workers)
    first = _Side(engine.first, patches1, engine)
    second = first
    if patches2 is not patches1 or engine.second is not engine.first:
        second = _Side(engine.second, patches2, engine)
    parts = [engine.rr_by_pair(first.centers, second.centers, workers)]
    forwards = _moves_with_cells(first, second, workers)
    backwards = forwards if second is first else _moves_with_cells(second, first, workers)
    parts += forwards + [part.transposed() for part in backwards]
    if first.labels is not None and second.labels is not None:
        counter = _Counter(engine.bins)
        parts.append(counter.sums(first.trees(counter), second.trees(counter), workers))
    return Split.sum(parts)


def patch_dr(
    engine: Engine[Any], points: Points, patches: Patching | None, workers: Workers
) -> Tally:
    """`Engine.dr` for either kind of patches. It always has its error."""
    if isinstance(engine, FollowsLabels):
        return engine.labelled_dr(points, patches, workers)
    side = _Side(engine.first, patches, engine)
    by_cell = engine.dr(points, side.centers, workers)
    by_cell = by_cell._replace(error=engine.error_of(by_cell))
    if side.labels is None:
        return by_cell

    counter = _Counter(engine.bins)
    weights = points.block_weights(0, len(points))
    block = points.block(0, len(points))[:, weights != 0]
    weights = weights[weights != 0]

    def with_moves(weights: Array) -> Array:
        trees = {0: counter.tree(block, weights)} if len(weights) else {}
        found = counter.sums(trees, side.trees(counter), workers)
        by_patch = np.zeros_like(by_cell.weighted)
        by_patch[found.pairs[:, 1]] = found.counts
        return by_patch

    moved = with_moves(weights)
    counted = moved if points.weights is None else with_moves(np.ones(len(weights)))
    return by_cell._replace(weighted=by_cell.weighted + moved, counted=by_cell.counted + counted)


class _Tree(NamedTuple):
    tree: Any
    box: Array  # as `Counter.within_reach` takes it


class _Counter:
    """The pair counter, in bins whose edges may repeat."""

    def __init__(self, bins: Bins) -> None:
        self._bins = bins
        edges = np.unique(bins.edges)
        self._filled = (np.diff(bins.edges) > 0).repeat(bins.count // (len(bins.edges) - 1))
        #: What its trees depend on.
        self.key = edges[-1], bins.sight
        self._counter: Counter[Any]
        if bins.sight is not None:
            self._counter = AxisCounter(edges, bins.sight, bins.periods, weighted=True)
        else:  # Only weights are wanted, and those are exact without the care for mixed signs.
            self._counter = PairCounter(edges, False, bins.periods, True, mixed_signs=False)

    def tree(self, block: Array, weights: Array) -> _Tree:
        return _Tree(self._counter.tree(Points(list(block), weights), Workers(1)), box_of(block))

    def sums(self, first: dict[int, _Tree], second: dict[int, _Tree], workers: Workers) -> Split:
        """The weight of ordered pairs, by (key of `first`, key of `second`)."""
        jobs = {}
        boxes = np.array([other.box for other in second.values()])
        for i, own in first.items() if second and self._filled.any() else ():
            for j in itertools.compress(second, self._counter.within_reach(own.box, boxes)):
                jobs[i, j] = own.tree, second[j].tree
        counts = self._counter.count(jobs, workers)
        sums = np.zeros((len(counts), self._bins.count))
        for row, ((i, j), found) in enumerate(counts.items()):
            orders = 2 if first[i] is second[j] else 1
            sums[row, self._filled] = orders * found.weight
        return Split(np.array(list(counts), dtype=int).reshape(-1, 2), sums)


class _Side:
    """One region of an engine, and its patches."""

    def __init__(self, region: Region, patches: Patching | None, engine: Engine[Any]) -> None:
        if isinstance(patches, Labels) and engine.bins.grid:
            raise ValueError("bin_type='TwoD' needs patches from centres, and not from labels")
        self.region = region
        self.labels = patches if isinstance(patches, Labels) else None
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

    def trees(self, counter: _Counter) -> dict[int, _Tree]:
        """By patch, the moves that it gains and loses."""

        def make() -> dict[int, _Tree]:
            block, losers, gainers, share = self.moves
            trees = {}
            for patch in np.union1d(losers, gainers).tolist():
                own = (losers == patch) | (gainers == patch)
                weights = np.where(gainers[own] == patch, share, -share)
                trees[patch] = counter.tree(block[:, own] * self.scale, weights)
            return trees

        key = "trees of moves", self.labels, self.scale, counter.key
        return self.region.memory.recall(key, make)


def _moves_with_cells(source: _Side, target: _Side, workers: Workers) -> list[Split]:
    """The parts of MV, by (patch of `source`, patch of `target`)."""
    if source.labels is None or not len(source.moves.losers):
        return []
    engine = target.own_engine
    block, losers, gainers, share = source.moves
    block = block * (source.scale / target.scale)
    census = (
        engine.census(Points(list(block)), workers.local)
        if isinstance(engine, TakesCensus)
        else None
    )
    routes, route_of = np.unique([losers, gainers], axis=1, return_inverse=True)

    def count(route: int) -> Split:
        points = Points(list(block[:, route_of.ravel() == route]), census=census)
        found = engine.dr(points, target.centers, workers.local).weighted
        return Split.of(share * found[np.newaxis])

    parts = []
    counts = workers.map_ranks(count, range(routes.shape[1]))
    for (loser, gainer), found in zip(routes.T, counts, strict=True):
        parts.append(Split(found.pairs + [gainer, 0], found.counts))
        parts.append(Split(found.pairs + [loser, 0], -found.counts))
    return [Split.sum(parts)]
