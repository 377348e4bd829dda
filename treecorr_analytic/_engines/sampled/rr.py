"""RR of any two sky regions, run by run: on meshes, on tiles, between lines, or from points."""

from functools import cached_property, partial

import numpy as np

from ..._geometry.centers import Centers
from ..._geometry.pixels.mask import Mask
from ..._geometry.scans.product import Scannable, factors_of, scanner_of
from ..._geometry.scans.removed import Removed
from ..._geometry.scans.scanner import Scanner, frame_for
from ..._support.arrays import Array
from ..._support.workers import Workers
from .. import choice
from ..errors import Error, Estimate, Method
from ..meshes.tiles import MOST_CHORD
from ..meshes.wide import Meshes, WideBins, bins_of
from ..parallels.lines import Lines
from ..parallels.points import Goal, Pairs, pairs_of_points
from ..parallels.samples import ScanSample
from ..runs import TINY, bin_runs, edges_of, error_scales
from .pixels import Pixels
from .regions import area_of, reader_of, shares_of


def wide_bins(region: Scannable, radii: Array) -> WideBins | None:
    """None if meshes can take no whole run of these bins."""
    if not isinstance(region, Mask) or not choice.meshes_take_bins(len(radii) - 1):
        return None

    def probe(radii: Array, aim: float, workers: Workers) -> Array:
        pairs = RandomPairs(region, region, None, None, workers).count(radii, aim, meshes=False)
        return pairs.value[0, 0] / area_of(region) ** 2

    wide = region.memory.recall("meshes", partial(Meshes, region, probe)).wide_bins(radii)
    return wide if any(wide.possible[run].all() for run in bin_runs(radii)) else None


class RandomPairs:
    """The `source` is the one that is sampled, and should be the smaller.

    Counts are measures of pairs, in square steradians. Without patches their error is that of the
    whole, and with them that of their split.
    """

    def __init__(
        self,
        source: Scannable,
        target: Scannable,
        source_patches: Centers | None,
        target_patches: Centers | None,
        workers: Workers,
    ) -> None:
        self._source, self._target, self._workers = source, target, workers
        self._source_patches, self._target_patches = source_patches, target_patches
        source.prepare(source_patches, workers.local)
        target.prepare(target_patches, workers.local)
        self._shares = shares_of(source, source_patches)
        self._shape = len(self._shares), 1 if target_patches is None else len(target_patches)
        self._is_whole = source_patches is None and target_patches is None
        self._is_symmetric = source is target and source_patches == target_patches

    def count(
        self, radii: Array, aim: float, beside: Array | float = 0.0, meshes: bool = True
    ) -> Estimate:
        """To a relative standard error of `aim`, in rows that also have pairs `beside`."""
        values = np.zeros((*self._shape, len(radii) - 1))
        errors = np.zeros_like(values[:, 0])
        methods = np.zeros(len(radii) - 1, int)
        beside = beside + errors
        meshed = self._on_meshes(radii, aim) if meshes and self._source is self._target else None
        for run in bin_runs(radii):
            wanted = self._shares > 0
            if meshed is not None:
                rows = meshed.values[..., run].sum(axis=1)
                is_good = (meshed.errors[:, run] < aim * rows).all(axis=1)
                values[is_good, :, run] = np.maximum(meshed.values[is_good, :, run], 0.0)
                errors[is_good, run] = meshed.errors[is_good, run]
                methods[run] |= Method.MESHES * is_good.any()
                wanted &= ~is_good
            if wanted.any():
                rows = values.sum(axis=1) + beside
                fullest = float(rows[:, : run.start].sum(axis=0).max(initial=0.0))
                goal = Goal(aim, self._shares, rows[:, run], fullest)
                found = self._in_run(edges_of(run, radii), goal, wanted)
                values[..., run] += found.values
                errors[:, run] += found.errors
                methods[run] |= found.method
        return self._estimate(values, errors, methods, beside)

    def _estimate(self, values: Array, errors: Array, methods: Array, beside: Array) -> Estimate:
        total = values.sum(axis=(0, 1))
        if self._is_whole:
            return Estimate(values, Error.sampled(total, methods, errors[0]))
        split = (errors / error_scales(values.sum(axis=1) + beside, self._shares)).max(axis=0)
        values = _symmetric(values, self._shares) if self._is_symmetric else values
        return Estimate(values, Error.sampled(total, methods, split=split))

    def _on_meshes(self, radii: Array, aim: float) -> Pairs | None:
        """Errors are infinite where the meshes cannot tell."""
        wide, workers = wide_bins(self._source, radii), self._workers
        patches = self._source_patches, self._target_patches
        if wide is None or not all(map(wide.draws, patches)) or self._suits_lines:
            return None
        sums = wide.rr(workers)
        errors = wide.errors(sums, 1.0, aim, workers)[np.newaxis]
        if not self._is_whole:
            is_near = errors < aim * bins_of(sums)
            if not is_near.any():
                return None
            sums = wide.split_rr(*patches, workers)
            errors = np.where(is_near, wide.split_errors(sums), np.inf)
        area = area_of(self._source)
        return Pairs(bins_of(sums).reshape(*self._shape, -1) * area**2, errors * area**2, Method(0))

    def _in_run(self, radii: Array, goal: Goal, wanted: Array) -> Pairs:
        if not self._suits_lines:
            return self._from_points(radii, goal, wanted)
        found = Lines(*self._scanners, area_of(self._source), radii).pairs(goal, self._workers)
        if not choice.points_follow_lines(goal.aim, goal.aim * goal.excess(found)[0]):
            return found
        other = self._from_points(radii, goal, wanted)
        other.errors[other.values[0] == 0] = np.inf
        is_better = other.errors < found.errors
        values = np.where(is_better, other.values, found.values)
        return Pairs(values, np.minimum(other.errors, found.errors), found.method | other.method)

    def _from_points(self, radii: Array, goal: Goal, wanted: Array) -> Pairs:
        source, patches = self._source, self._target_patches
        if isinstance(source, Mask) and choice.reads_running_sums():
            is_narrow = choice.tiles_take_bins(source.map, radii[-1], goal.aim)
            if self._is_symmetric and is_narrow and radii[-1] <= MOST_CHORD:
                return self._pixels.tiled(radii, goal, wanted)
            return self._pixels.sampled(reader_of(self._target), radii, patches, goal, wanted)
        # What was removed from a mask is sampled no more densely than the mask would be.
        part = source.measure / source.mask.measure if isinstance(source, Removed) else 1.0
        sample_of = partial(
            ScanSample, scanner_of(source), self._source_patches, part * self._shares
        )
        areas = self._shares * area_of(source) * wanted
        reader = reader_of(self._target)
        return pairs_of_points(sample_of, areas, reader, radii, patches, goal, self._workers)

    @cached_property
    def _pixels(self) -> Pixels:
        assert isinstance(self._source, Mask)
        return Pixels(self._source, self._source_patches, self._workers)

    @cached_property
    def _scanners(self) -> tuple[Scanner, Scanner]:
        """In one frame."""
        frame = frame_for(factors_of(self._source) + factors_of(self._target))
        return scanner_of(self._source, frame), scanner_of(self._target, frame)

    @cached_property
    def _suits_lines(self) -> bool:
        if not self._is_whole or isinstance(self._source, Removed):
            return False
        if self._source is self._target and isinstance(self._source, Mask):
            return choice.lines_take_mask(self._source.map)
        return choice.lines_take_pair(sum(scanner.line_cost for scanner in self._scanners))


def _symmetric(values: Array, shares: Array) -> Array:
    """From pairs of patches that were each measured from both sides."""
    # The side of the smaller patch is the more precise, so each counts as the other's share.
    weights = shares / np.maximum(shares + shares[:, np.newaxis], TINY)
    joined = values * weights[..., np.newaxis]
    joined = joined + joined.swapaxes(0, 1)
    # A row's total is better known than its entries. So where a patch has most of its pairs with
    # itself, those take up what the others have gained or lost.
    rows, own = values.sum(axis=1), np.diag_indices(len(shares))
    joined[own] += np.where(values[own] > rows / 2, rows - joined.sum(axis=1), 0.0)
    return np.maximum(joined, 0.0)
