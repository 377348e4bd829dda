"""DD by our own exact counter: when it applies, and how catalogues and patches go through it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import treecorr

from .._engines.pairs.cell_counter import AxisCounter, CellCounter
from .._engines.pairs.cones import polar
from .._engines.pairs.counter import Counter, PairCounter, box_of
from .._engines.pairs.ladder import SAME_DIRECTION, PairSums
from .._engines.pairs.sight_counter import SightCounter
from .._engines.protocol import Sight
from .._geometry.points import Points, joint_extent
from .._geometry.space import require_finite
from .._support.arrays import Array
from .._support.workers import Workers
from .._windows.conversion import directions
from . import internals
from .binning import (
    SIGHT_METRICS,
    bin_edges,
    metric_in_force,
    rpar_option,
    rpar_range,
    rperp_meaning,
)
from .results import PatchPair, Results, Sums
from .second_axis import second_axis


def counts_exactly(corr: Any, metric: str | None, auto: bool = False) -> bool:
    """Whether catalogues are ours to count. All else stays TreeCorr's, at its own `bin_slop`."""
    return (
        corr.config.get("bin_slop") is not None
        and corr.bin_slop == 0
        and not corr.brute
        and corr.bin_type in ("Log", "Linear")
        and _takes_metric(corr, metric_in_force(corr, metric), auto)
    )


def _takes_metric(corr: Any, metric: str, auto: bool) -> bool:
    if metric == "Periodic":
        return rpar_option(corr) is None
    low, high = rpar_range(corr)
    if auto and (metric == "Rlens" or low != -high):  # It would matter which point is first.
        return False
    return metric == "Rperp" or metric in SIGHT_METRICS


class _Summary(NamedTuple):
    """What is needed of a patch while it may not be in memory."""

    coords: str
    sumw: float
    nobj: int  # with a weight that is not 0
    weighted: bool
    has_negative_weights: bool
    box: Array | None  # rows of least and greatest values, as the counter has it; None if empty


class _Side:
    """The patches of one catalogue, or the catalogues of a list."""

    def __init__(
        self,
        patches: list[treecorr.Catalog],
        whole: bool,
        angles: bool,
        sighted: bool,
        low_mem: bool,
    ) -> None:
        self.patches = patches
        self.npatch = 1 if whole else internals.patch_count(patches)
        self.numbers = [
            internals.patch_number(patch, place) if self.npatch > 1 else 0
            for place, patch in enumerate(patches)
        ]
        self._angles = angles
        self._sighted = sighted
        self._unloads = low_mem and len(patches) > 1
        self.summaries: list[_Summary] = []

    def summarise(self, workers: Workers) -> None:
        """Ranks share this only where it means reading files that they would not read otherwise."""
        places = range(len(self.patches))
        each = workers.map_ranks if self._unloads else map
        self.summaries = list(each(self._summary, places))

    def _summary(self, place: int) -> _Summary:
        with self._loaded(place) as points:
            patch = self.patches[place]
            points.total_weight()  # refuses infinite weights
            box = self._box(points) if len(points) else None
            weighted = points.weights is not None
            negative = len(points) > 0 and points.has_negative_weights()
            return _Summary(patch.coords, float(patch.sumw), len(points), weighted, negative, box)

    def _box(self, points: Points) -> Array:
        if self._sighted and len(points.columns) == 3:  # Flat ones are about to be refused.
            points = replace(points, convert=self._polar)
        return joint_extent(map(box_of, points.blocks()))

    def _polar(self, block: Array) -> Array:
        if self._angles:
            directions(block)  # refuses a point at the origin
        return polar(require_finite(block))

    @property
    def filled(self) -> list[int]:
        """The places of the patches that have points."""
        return [place for place, summary in enumerate(self.summaries) if summary.nobj]

    @property
    def mean_weight(self) -> float:
        nobj = sum(summary.nobj for summary in self.summaries)
        return sum(summary.sumw for summary in self.summaries) / nobj if nobj else 1.0

    def tree(self, place: int, counter: Counter[Any], workers: Workers) -> Any:
        with self._loaded(place) as points:
            return counter.tree(points, workers)

    def trees(self, counter: Counter[Any], workers: Workers) -> dict[int, Any]:
        """Every rank builds them all. Threads share the patches, or else the only one."""
        places = self.filled
        within = workers if len(places) == 1 else Workers(1)
        trees = workers.local.map(lambda place: self.tree(place, counter, within), places)
        return dict(zip(places, trees, strict=True))

    @contextmanager
    def _loaded(self, place: int) -> Iterator[Points]:
        """The points that have a weight."""
        patch = self.patches[place]
        try:
            columns = [column for column in (patch.x, patch.y, patch.z) if column is not None]
            weights = patch.w if patch.nontrivial_w else None
            if weights is not None and not weights.all():
                columns = [column[weights != 0] for column in columns]
                weights = weights[weights != 0]
            has_distances = self._angles and not self._sighted and patch.coords == "3d"
            yield Points(columns, weights, directions if has_distances else None)
        finally:
            if self._unloads:
                patch.unload()


class ExactCount:
    """One call's DD, between two lists of patches, or within the first if `second` is None.

    If `whole`, each list is one catalogue whose patches are ignored.
    """

    def __init__(
        self,
        corr: Any,
        first: list[treecorr.Catalog],
        second: list[treecorr.Catalog] | None,
        metric: str | None,
        workers: Workers,
        low_mem: bool = False,
        whole: bool = False,
    ) -> None:
        self._metric = metric_in_force(corr, metric)
        angles = self._metric == "Arc"
        self._auto = second is None
        is_plain = self._metric in ("Euclidean", "Arc", "Periodic") and rpar_option(corr) is None
        axis = second_axis(corr)
        self._cells = None if axis is None else axis.sight(self._metric)
        self._sighted = not is_plain if self._cells is None else self._cells.along is None
        options = whole, angles, self._sighted, low_mem
        self._first = _Side(first, *options)
        self._second = self._first if second is None else _Side(second, *options)
        self._npatch = self._first.npatch, self._second.npatch
        if self._npatch[0] != self._npatch[1] and min(self._npatch) > 1:
            raise RuntimeError(  # the type that TreeCorr raises
                f"Both catalogues need the same patches, but they have {self._npatch[0]} and "
                f"{self._npatch[1]}"
            )
        self._low_mem = low_mem and max(self._npatch) > 1

        sides = [self._first] if self._auto else [self._first, self._second]
        for side in sides:
            side.summarise(workers)
        summaries = [summary for side in sides for summary in side.summaries]
        self._coords = self._checked_coords(corr)
        # TreeCorr ignores `comm` without patches, so ranks may be counting catalogues of their own.
        fingerprint = [
            (s.nobj, s.sumw, None if s.box is None else s.box.tolist()) for s in summaries
        ]
        self._workers = workers if workers.agree(fingerprint) else workers.local
        self._counter = self._new_counter(corr, summaries)

    def _new_counter(self, corr: Any, summaries: list[_Summary]) -> Counter[Any]:
        edges = bin_edges(corr)
        if self._metric == "Arc" or self._coords == "spherical":
            edges = np.maximum(edges, min(SAME_DIRECTION, edges[1] / 2))
        weighted = any(summary.weighted for summary in summaries)
        mixed_signs = any(summary.has_negative_weights for summary in summaries)
        if self._cells is not None:
            if self._sighted:
                return CellCounter(edges, self._cells, weighted)
            return AxisCounter(edges, self._cells, self._periods(corr), weighted)
        if not self._sighted:
            angles = self._metric == "Arc"
            return PairCounter(edges, angles, self._periods(corr), weighted, mixed_signs)
        name = rperp_meaning() if self._metric == "Rperp" else self._metric
        low, high = rpar_range(corr)
        if not low <= high:
            raise ValueError(f"min_rpar and max_rpar must be numbers, but are {low} and {high}")
        return SightCounter(edges, Sight(SIGHT_METRICS[name], (low, high)), weighted, mixed_signs)

    def _checked_coords(self, corr: Any) -> str:
        """Every kind of coordinates on one side must go with every kind on the other."""
        kinds1, kinds2 = (
            dict.fromkeys(summary.coords for summary in side.summaries)
            for side in (self._first, self._second)
        )
        if self._cells is not None and {*kinds1, *kinds2} != {"3d"}:
            raise ValueError(
                f"{type(corr).__name__} needs three dimensions: ra, dec and r, or x, y and z"
            )
        found = [internals.check_metric(corr, self._metric, a, b) for a in kinds1 for b in kinds2]
        return found[0]

    def _periods(self, corr: Any) -> tuple[float, ...]:
        periods = [math.inf] * 3
        if self._metric == "Periodic":
            axes = "xy" if self._coords == "flat" else "xyz"
            for axis, name in enumerate(axes):
                periods[axis] = getattr(corr, f"{name}period")
                if not periods[axis] > 0:
                    raise ValueError(
                        f"{name}period (or period) must be positive, not {periods[axis]}"
                    )
        return tuple(periods)

    def run(self) -> Results:
        first, second = self._first, self._second
        near = self._near_pairs()
        by_place = self._count_in_turn(near) if self._low_mem else self._count_at_once(near)
        sums: dict[PatchPair, Sums] = {}
        for (i, j), counted in by_place.items():
            key = first.numbers[i], second.numbers[j]
            found = Sums(counted.weight, counted.npairs, counted.r, counted.log_r)
            if counted.npairs.any():
                sums[key] = sums[key].plus(found) if key in sums else found
        tot: dict[PatchPair, float] = {}
        for i, own in enumerate(first.summaries):
            for j in self._partners(i):
                key = first.numbers[i], second.numbers[j]
                share = 0.5 if self._auto and i == j else 1.0
                tot[key] = tot.get(key, 0.0) + share * own.sumw * second.summaries[j].sumw
        mean_weight = first.mean_weight * second.mean_weight
        return Results(self._npatch, tot, sums, self._metric, self._coords, None, mean_weight)

    def _partners(self, place: int) -> list[int]:
        """The places that TreeCorr pairs with one of the first side's."""
        numbers = self._second.numbers
        if not self._auto:
            return list(range(len(numbers)))
        return [j for j, number in enumerate(numbers) if j == place or number > numbers[place]]

    def _near_pairs(self) -> dict[int, list[int]]:
        """For each place on the first side, those of its partners that the bins may reach."""
        filled = self._second.filled
        if not filled:
            return {}
        boxes = np.array([self._second.summaries[j].box for j in filled])
        near = {}
        for i in self._first.filled:
            reached = self._counter.within_reach(np.asarray(self._first.summaries[i].box), boxes)
            near[i] = sorted(
                set(self._partners(i)).intersection(np.compress(reached, filled).tolist())
            )
        return near

    def _count_at_once(self, near: dict[int, list[int]]) -> dict[PatchPair, PairSums]:
        counter, workers = self._counter, self._workers
        trees1 = self._first.trees(counter, workers)
        trees2 = trees1 if self._auto else self._second.trees(counter, workers)
        jobs = {(i, j): (trees1[i], trees2[j]) for i, partners in near.items() for j in partners}
        return counter.count(jobs, workers)

    def _count_in_turn(self, near: dict[int, list[int]]) -> dict[PatchPair, PairSums]:
        """The same bits, with two patches in memory at a time. Ranks share the first side's."""
        counter, threads = self._counter, self._workers.local
        # A side without patches is not read again for each patch of the other.
        kept = self._second.trees(counter, threads) if len(self._second.patches) == 1 else {}

        def row(i: int) -> dict[PatchPair, PairSums]:
            own = self._first.tree(i, counter, threads)
            found: dict[PatchPair, PairSums] = {}
            for j in near[i]:
                other = own if self._auto and i == j else kept.get(j)
                other = other or self._second.tree(j, counter, threads)
                found |= counter.count({(i, j): (own, other)}, threads)
            return found

        rows = self._workers.map_ranks(row, list(near))
        return {key: sums for found in rows for key, sums in found.items()}
