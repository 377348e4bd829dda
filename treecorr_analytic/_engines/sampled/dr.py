"""DR of any sky region, run by run: on meshes, or on parallels.

The method and the effort depend on the catalogue's census alone, and so do the errors, of which
each part of the catalogue takes its share.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._geometry.centers import Centers
from ..._geometry.points import Points
from ..._geometry.scans.product import Scannable, measure_error_of
from ..._support.arrays import Array
from ..._support.workers import Workers, spans
from .. import choice
from ..errors import Error, Method, split_aim
from ..meshes.wide import WideBins, bins_of
from ..parallels.census import Census, take_census, weighted_block
from ..parallels.discs import AT_ONCE, Discs, discs_at, each_job
from ..parallels.pilot import Run, absorb_correction
from ..protocol import Tally
from ..runs import TINY, bin_runs, edges_of, error_scales
from .regions import area_of, may_have_pairs, reader_of
from .rr import wide_bins

# Beyond this many points, each gets as many nodes, so that the error falls as their noise does.
_LARGE_POPULATION = 1e6
# A nearly empty bin takes at most some seconds: this many nodes in all, within limits for each.
_MOST_WORK, _ALWAYS_AFFORDABLE, _MOST_NODES = 3e7, 64, 50_000
# A split that is this many times rougher than its aim is counted again.
_TOLERANCE = 1.5


class _Plan(NamedTuple):
    """For one run of bins, and the whole catalogue. Sums are of integrals, in steradians."""

    run: Run
    nodes: int
    #: By bin: the pilot's sums, and the error at those nodes.
    counts: Array
    errors: Array
    #: The relative errors of one point, with and without the correction, by (those, bin).
    point_errors: Array


class _Job(NamedTuple):
    bins: slice
    run: Run
    nodes: int
    #: Whether it counts the bins again, more finely, for the sake of their split.
    is_recount: bool = False


class _Count:
    """Of some of the points, as far as it has got. All is by bin."""

    def __init__(self, patches: Centers | None, bins: int) -> None:
        #: By (weighted or counted, patch, bin), with the correction as one more patch.
        self.sums = np.zeros((2, 2 if patches is None else len(patches) + 1, bins))
        #: The error of the whole catalogue's total; the relative error that its points share; and
        #: the error of these points' worst patch, over their total.
        self.whole_error, self.shared, self.split = np.zeros((3, bins))
        #: What the pilot expects of the whole catalogue, if all its weights were positive.
        self.expected = np.full(bins, np.nan)
        self.methods = np.zeros(bins, int)


def census_of(region: Scannable, points: Points, workers: Workers) -> Census:
    return take_census(region, reader_of(region).frame, points, workers)


def with_meshes(
    census: Census,
    region: Scannable,
    points: Points,
    radii: Array,
    patches: Centers | None,
    workers: Workers,
) -> Census:
    """With the sums of any bins on meshes. They are kept by patch too, for the count."""
    wide = wide_bins(region, radii)
    if wide is None or not len(points):
        return census
    sums = _mesh_sums(wide, points, patches, workers)
    reached = np.flatnonzero(sums.any(axis=(1, 2)))
    kept: dict[Any, Any] = {(points.digest(), patches): (reached, sums[reached])}
    return replace(census, on_meshes=sums.sum(axis=0), of_parts=kept)


def _mesh_sums(
    wide: WideBins, points: Points, patches: Centers | None, workers: Workers, counted: bool = False
) -> Array:
    """`WideBins.dr` of the weights, or of 1 for each that is not 0."""

    def read(span: tuple[int, int]) -> Array:
        block, weights = weighted_block(points, span)
        return wide.dr(block, np.ones(len(weights)) if counted else weights, patches, workers)

    return np.sum([read(span) for span in spans(len(points), AT_ONCE)], axis=0)


class DataPairs:
    """For the catalogue of a `census`, to a relative standard error of `aim`.

    Bins also have the sums that are `beside` them, for the whole catalogue.
    """

    def __init__(
        self,
        region: Scannable,
        radii: Array,
        aim: float,
        census: Census,
        beside: Array | None = None,
    ) -> None:
        self._region, self._radii, self._aim, self._census = region, radii, aim, census
        self._stands_alone = beside is None
        self._beside = np.zeros(len(radii) - 1) if beside is None else beside
        self._reader = reader_of(region)
        self._runs, self._split_aim = bin_runs(radii), split_aim(aim)
        key = region, radii.tobytes(), aim
        self._plans: dict[int, _Plan] = census.memory.recall(key, dict)
        self._pilot = census.memory.recall(("pilot", region), lambda: census.pilot(self._reader))

    def rough_sums(self, workers: Workers) -> Array:
        """The pilot's idea of the whole catalogue's integrals, by bin."""
        sums = np.zeros(len(self._radii) - 1)
        for bins, plan in zip(self._runs, self._planned(self._runs, workers), strict=True):
            sums[bins] = plan.counts
        return sums

    def count(self, points: Points, patches: Centers | None, workers: Workers) -> Tally:
        """The integrals about some of the points, none of which is taken to be outside."""
        count = _Count(patches, len(self._radii) - 1)
        self._on_meshes(count, points, patches, workers)
        left = [
            bins
            for bins in self._runs
            if not count.methods[bins].any()
            or count.split[bins].max() > _TOLERANCE * self._split_aim
        ]
        jobs = []
        for bins, plan in zip(left, self._planned(left, workers), strict=True):
            jobs += self._jobs(count, bins, plan, points, patches)
        surplus = np.zeros_like(count.sums[:, 0])
        for job, found in zip(jobs, self._do(jobs, points, patches, workers), strict=True):
            if job.is_recount:
                surplus[:, job.bins] = (found - count.sums[..., job.bins]).sum(axis=1)
            count.sums[..., job.bins] = found
        weighted, counted = absorb_correction(count.sums)
        return Tally(weighted, counted, 0, self._error(count, points), surplus)

    def _jobs(
        self, count: _Count, bins: slice, plan: _Plan, points: Points, patches: Centers | None
    ) -> list[_Job]:
        """What a run needs of the parallels. The errors that this leaves go into the `count`."""
        run, nodes = plan.run, plan.nodes
        is_meshed, jobs = bool(count.methods[bins].any()), []
        count.methods[bins] |= self._reader.method
        if not is_meshed:
            jobs.append(_Job(bins, run, nodes))
            count.whole_error[bins], count.shared[bins] = plan.errors, run.shared_error
            count.expected[bins] = plan.counts
        if patches is None:
            return jobs

        # The correction does nothing for a disc that a border cuts, about half of which lies on
        # each side. The patches are taken to be squares.
        side = math.sqrt(area_of(self._region) / len(patches))
        cut = min(4 * self._radii[bins.stop] / side, 1.0) / 2
        corrected, uncorrected = plan.point_errors
        count.split[bins] = np.sqrt((corrected**2 + cut * uncorrected**2) / points.population)
        excess = float(count.split[bins].max() / self._split_aim)
        if is_meshed or excess > _TOLERANCE:
            finer = run.nodes_beyond(nodes, excess, _most_nodes(len(points)))
            # Pooled points are part of a sum that depends on the patches in any case.
            is_recount = is_meshed or points.pooling == 1
            jobs = (jobs if is_recount else []) + [_Job(bins, run, finer, is_recount)]
            count.split[bins] *= run.error_ratio(nodes, finer)
        return jobs

    def _error(self, count: _Count, points: Points) -> Error:
        census, total = self._census, np.abs(count.sums[0].sum(axis=0))
        if points.has_negative_weights():
            total = np.fmax(total, count.expected * points.total_size() / census.weight)
        own = count.whole_error * math.sqrt(points.total_square_weight() / census.square_weight)
        # Where the pilot met nothing, whatever was found is a stray hit.
        is_unseen = (count.expected == 0) & self._stands_alone
        own[is_unseen] = total[is_unseen]
        if (is_empty := is_unseen & (total == 0)).any():
            key = "may have pairs", self._region, self._radii.tobytes()
            find = partial(may_have_pairs, census.sample.points, self._region, self._radii)
            own[is_empty & census.memory.recall(key, find)] = np.inf
        shared = (count.shared + measure_error_of(self._region)) * total
        return Error.sampled(total, count.methods, own, shared, count.split * (total > 0))

    def _planned(self, runs: list[slice], workers: Workers) -> list[_Plan]:
        """Every rank makes the same plans. They do not depend on which others are made."""
        places = 2 ** math.floor(math.log2(self._census.places))  # Parts may share places.

        def plan(bins: slice) -> _Plan:
            radii, beside = edges_of(bins, self._radii), self._beside[bins]
            run = Run(self._reader, radii, self._pilot, self._aim, beside)
            scales = error_scales((run.counts + beside)[np.newaxis])[0]
            aim = self._aim * min(math.sqrt(_LARGE_POPULATION / run.population), 1.0)
            nodes = run.nodes_for(aim, scales, _most_nodes(places * run.busy))
            errors = np.array([run.errors(nodes), run.errors(nodes, corrected=False)])
            return _Plan(run, nodes, run.counts, errors[0], errors / scales * run.population**0.5)

        new = [bins for bins in runs if bins.start not in self._plans]
        for bins, found in zip(new, workers.local.map(plan, new), strict=True):
            self._plans[bins.start] = found
        return [self._plans[bins.start] for bins in runs]

    def _on_meshes(
        self, count: _Count, points: Points, patches: Centers | None, workers: Workers
    ) -> None:
        """Put into the `count` any runs that the meshes do well."""
        census = self._census
        # Pooled points come in many parts, each of which has to pay for the meshes.
        size = len(points) if points.pooling > 1 else census.count
        wide = wide_bins(self._region, self._radii) if choice.meshes_take_data(size) else None
        if wide is None:
            return
        is_part = points.census is not None
        sums = None if is_part else _mesh_sums(wide, points, patches, workers)
        whole = np.asarray(census.on_meshes) if sums is None else sums.sum(axis=0)
        errors = wide.errors(whole, census.weight, self._aim, workers)
        is_good = errors < self._aim * np.abs(bins_of(whole))
        runs = [bins for bins in self._runs if is_good[bins].all()]
        if not runs:
            return
        counted = sums = self._part_sums(wide, points, patches, workers) if sums is None else sums
        if points.wants_npairs and points.weights is not None:
            counted = _mesh_sums(wide, points, patches, workers, counted=True)
        both = bins_of(np.array([sums, counted]))
        # A soft edge can leave a little less than nothing in a patch that is just out of reach.
        shares = both if len(sums) == 1 or points.has_negative_weights() else np.maximum(both, 0.0)
        correction = (both - shares).sum(axis=1, keepdims=True)
        split = np.zeros(len(errors))
        if patches is not None:
            split = wide.split_errors(sums) / np.maximum(np.abs(both[0].sum(axis=0)), TINY)
            split = split / math.sqrt(points.pooling) if wide.draws(patches) else split + np.inf
        area = area_of(self._region)
        for bins in runs:
            count.sums[..., bins] = np.hstack([shares, correction])[..., bins] * area
            count.whole_error[bins], count.split[bins] = errors[bins] * area, split[bins]
            count.methods[bins] = Method.MESHES

    def _part_sums(
        self, wide: WideBins, points: Points, patches: Centers | None, workers: Workers
    ) -> Array:
        kept = self._census.of_parts.get((points.digest(), patches))
        if kept is None:
            return _mesh_sums(wide, points, patches, workers)
        reached, rows = kept
        sums = np.zeros((1 if patches is None else len(patches), *wide.shape))
        sums[reached] = rows
        return sums

    def _do(
        self, jobs: list[_Job], points: Points, patches: Centers | None, workers: Workers
    ) -> list[Array]:
        """The sums of each, by (weighted or counted, patch, bin), and then their correction."""
        rows = 2 if patches is None else len(patches) + 1
        found = [np.zeros((2, rows, job.bins.stop - job.bins.start)) for job in jobs]
        for span in spans(len(points), AT_ONCE) if jobs else ():
            discs = discs_at(self._reader, *weighted_block(points, span), workers=workers.local)

            def count(job: _Job, within: Workers, own: Discs = discs) -> Array:
                return job.run.sums(own, job.nodes, patches, within).sum(axis=1)

            for total, part in zip(found, each_job(count, jobs, workers), strict=True):
                total += part
        return found


def _most_nodes(places: float) -> float:
    return min(max(_MOST_WORK / max(places, 1), _ALWAYS_AFFORDABLE), _MOST_NODES)
