"""The engine for a mask with itself, with another mask, or with a sky outline.

RR is the DR of a stratified sample of one region, the *source*, in the other, the *target*.
"""

from functools import partial

import numpy as np

from ..._geometry.centers import Centers
from ..._geometry.outlines.outline import Bordered
from ..._geometry.pixels.mask import Mask
from ..._geometry.points import Points
from ..._support.arrays import Array
from ..._support.workers import Workers
from ..borders.engine import OutlineEngine
from ..errors import Estimate, Method
from ..meshes.wide import bins_of, wide_bins
from ..protocol import Bins, Engine, Tally
from ..sampled_sky import diameter_of, sampled_sky_means
from . import data
from .pairs import Counter, auto_pairs, point_error, sampled_pairs, shell_counter
from .runs import SkyRegion, edges_of, sample_of, shells_by_run
from .shells import TARGET, TINY, bin_groups
from .split import sampled_split
from .strata import PatchedPixels, plain_plan

# What the parallels may add to the error of one point of a split among patches.
_SPLIT_POINT_ERROR = 0.04


class MaskEngine(Engine[SkyRegion]):
    """Sums over parallels (`discs`) or meshes (`wide`). At least one of the regions is a mask."""

    def __init__(self, first: SkyRegion, second: SkyRegion, bins: Bins) -> None:
        super().__init__(first, second, bins)
        mask, other = (first, second) if isinstance(first, Mask) else (second, first)
        assert isinstance(mask, Mask)
        self._mask = mask
        self._other = other
        self._source, self._target = _source_and_target(mask, other)

    exactness = Method.PARALLELS, 2e-5

    def count_rr(
        self, patches1: Centers | None, patches2: Centers | None, workers: Workers
    ) -> Estimate:
        return self.exactly(self._count_rr(patches1, patches2, workers))

    def _count_rr(
        self, patches1: Centers | None, patches2: Centers | None, workers: Workers
    ) -> Array:
        if patches1 is None and patches2 is None:
            return self._sampled(self.bins.edges, TARGET, workers).reshape(1, 1, -1)
        if self._source is self.first:
            return self._split(patches1, patches2, workers)
        return self._split(patches2, patches1, workers).swapaxes(0, 1)

    def count_means(self, workers: Workers) -> Array:
        edges, rr = self.bins.edges, self.whole_rr(workers)

        def sampled(radii: Array, error: float) -> Array:
            # The parts of a bin move its means by their shares of it, however empty some may be.
            within = min(int(edges.searchsorted((radii[0] + radii[-1]) / 2)), len(rr)) - 1
            floor = float(rr[within]) / (len(radii) - 1) if within >= 0 else 0.0
            return self._sampled(radii, error, workers, floor)

        return sampled_sky_means(self.bins, rr, self._diameter, sampled)

    def census(self, points: Points, workers: Workers | None = None) -> Array:
        return data.census(self._mask, points, self.bins.edges, workers or Workers(1))

    def dr(self, points: Points, patches: Centers | None, workers: Workers) -> Tally:
        return data.data_fractions(self._mask, points, self.bins.edges, patches, workers)

    @property
    def _diameter(self) -> float:
        """A chord that no pair exceeds."""
        return diameter_of(self._mask.enclosure, self._other.enclosure)

    def _sampled(self, radii: Array, error: float, workers: Workers, floor: float = 0.0) -> Array:
        """RR by bin, to a relative standard `error`. Both orders of two regions share it."""
        partner = None if self._other is self._mask else self._other
        key = "sampled", radii.tobytes(), partner, error, floor
        compute = partial(self._sample_bins, radii, error, workers, floor)
        return self._mask.memory.recall(key, compute, workers)

    def _sample_bins(self, radii: Array, error: float, workers: Workers, floor: float) -> Array:
        bins = np.zeros(len(radii) - 1)
        if self._other is self._mask:
            bins, settled = self._on_meshes(radii, error, workers)
            for run, shells in shells_by_run(self._mask, self._mask, radii):
                if not settled[run].all():
                    bins[run] = auto_pairs(self._mask.map, shells, error, workers, floor)
        else:
            sample = sample_of(self._source)
            for run, count in self._counters(radii, None, point_error(sample, error)):
                bins[run] = sampled_pairs(sample, count, error, workers, floor)
        bins = np.maximum(bins, 0.0)
        holds_every_pair = radii[0] == 0 and radii[-1] >= self._diameter
        return bins / bins.sum() if holds_every_pair else bins

    def _on_meshes(self, radii: Array, error: float, workers: Workers) -> tuple[Array, Array]:
        """RR of the mask with itself by bin, and whether each is good to `error`."""
        wide = wide_bins(self._mask, radii)
        if wide is None:
            return np.zeros(len(radii) - 1), np.zeros(len(radii) - 1, dtype=bool)
        readings = wide.rr(workers)
        settled = wide.settled(readings, 1.0, error, workers)
        return np.where(settled, bins_of(readings), 0.0), settled

    def _split_on_meshes(
        self, first: Centers | None, second: Centers | None, split: Array, workers: Workers
    ) -> Array:
        """Write to `split` the bins that the meshes count well, and say which: (first, bin)."""
        radii = self.bins.edges
        settled = np.zeros(split[:, 0].shape, dtype=bool)
        wide = wide_bins(self._mask, radii) if self._other is self._mask else None
        if wide is None or not (wide.draws(first) and wide.draws(second)):
            return settled
        settled |= self._on_meshes(radii, TARGET, workers)[1]
        if settled.any():
            readings = wide.split_rr(first, second, workers)
            settled &= wide.splits_well(readings)
            split += np.maximum(bins_of(readings), 0.0) * settled[:, np.newaxis]
        return settled

    def _split(
        self, source_patches: Centers | None, target_patches: Centers | None, workers: Workers
    ) -> Array:
        """RR by (patch of the source, patch of the target, bin)."""
        radii, source = self.bins.edges, self._source
        fractions = np.ones(1) if source_patches is None else source.patch_fractions(source_patches)
        target_count = 1 if target_patches is None else len(target_patches)
        split = np.zeros((len(fractions), target_count, len(radii) - 1))
        patch_of = partial(_patches_of, source, source_patches)
        settled = self._split_on_meshes(source_patches, target_patches, split, workers)
        done = np.asarray(settled.all(axis=0))
        symmetric = self._other is self._mask and source_patches == target_patches
        pixels = None
        if isinstance(source, Mask) and source_patches is not None and not done.all():
            pixels = PatchedPixels(source, source_patches, workers)
        for run, count in self._counters(radii, target_patches, _SPLIT_POINT_ERROR, done):
            left = fractions * ~settled[:, run].all(axis=1)
            if not left.any():
                continue
            if pixels is None:
                plan = plain_plan(sample_of(source))
            elif symmetric:
                plan = pixels.auto_plan(edges_of(run, radii), workers)
            else:
                plan = pixels.cross_plan()
            sampled_split(plan, count, patch_of, left, split[..., run], workers)
        if symmetric:
            # Each pair of patches was measured from both sides. The side of the smaller patch is
            # the more precise, so each side counts in proportion to the other patch.
            both = np.maximum(fractions + fractions[:, np.newaxis], TINY)
            split *= (fractions / both)[..., np.newaxis]
            split = split + split.swapaxes(0, 1)
        return split

    def _counters(
        self, radii: Array, patches: Centers | None, error: float, settled: Array | None = None
    ) -> list[tuple[slice, Counter]]:
        """For each run of bins not yet `settled`, what counts the target around the source."""
        target = self._target
        if isinstance(target, Bordered):
            return [
                (run, partial(_count_outline, target, edges_of(run, radii), patches))
                for run in bin_groups(radii)
            ]
        cells = target.cells(patches)
        return [
            (run, shell_counter(shells, cells, error, self._source is target))
            for run, shells in shells_by_run(target, self._source, radii)
            if settled is None or not settled[run].all()
        ]


def _source_and_target(mask: Mask, other: SkyRegion) -> tuple[SkyRegion, SkyRegion]:
    """The smaller region is the one to sample: few points of a larger one might reach it."""
    footprint = mask.map.pixel_count * mask.map.pixel_size**2
    if isinstance(other, Mask):
        sample_other = other.map.pixel_count * other.map.pixel_size**2 < footprint
    else:  # An outline is counted exactly, so it stays the target unless it is clearly smaller.
        sample_other = other.border.area < footprint / 2
    return (other, mask) if sample_other else (mask, other)


def _patches_of(source: SkyRegion, patches: Centers | None, block: Array) -> Array:
    if isinstance(source, Mask):
        # With a negative reach, every point has a home.
        return source.cells(patches).homes(source.map.to_own_frame(block), -1.0)
    if patches is None:
        return np.zeros(block.shape[1], dtype=int)
    return patches.nearest(block)


def _count_outline(
    outline: Bordered, edges: Array, patches: Centers | None, block: Array, weights: Array
) -> Array:
    engine = OutlineEngine(outline, outline, Bins(edges))
    return engine.dr(Points(list(block), weights), patches, Workers(1)).weighted
