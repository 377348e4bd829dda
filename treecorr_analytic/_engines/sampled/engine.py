"""The engine for masks and products: with themselves, with each other, or with any sky region."""

import numpy as np

from ..._geometry.centers import Centers
from ..._geometry.labels import Labels, Patching
from ..._geometry.points import Points
from ..._geometry.scans.product import Scannable, measure_error_of
from ..._geometry.space import angles, chords, diameter_of
from ..._support.arrays import Array
from ..._support.workers import Workers
from ..errors import Error, Estimate, Method, split_aim
from ..parallels.census import Census
from ..protocol import Engine, Tally
from ..sampled_means import spline_means
from .dr import DataPairs, census_of, with_meshes
from .regions import area_of, may_have_pairs
from .rr import RandomPairs

# Relative errors that keep the means to about 1e-4: of the pairs below the first edge, which only
# anchor the curve, and of the shares between radii that are added within a bin.
_ANCHOR_AIM, _SHARE_AIM = 2e-3, 4e-4


class SampledEngine(Engine[Scannable]):
    def count_rr(
        self, patches1: Centers | None, patches2: Centers | None, workers: Workers
    ) -> Estimate:
        is_whole = patches1 is None and patches2 is None
        aim = self.bins.aim if is_whole else split_aim(self.bins.aim)
        pairs, error = self.measure_pairs(patches1, patches2, aim, workers)
        scale = 1 / (area_of(self.first) * area_of(self.second))
        pairs, error = pairs * scale, error.scaled(scale)
        if not is_whole:
            return Estimate(pairs, error)

        radii, total = self.bins.edges, pairs[0, 0]
        is_unknown = (total == 0) & (radii[:-1] < self._diameter)
        if is_unknown.any():
            is_unknown &= may_have_pairs(self.first, self.second, radii)
        own = np.where(is_unknown, np.inf, error.own * (total > 0))
        shared = error.shared + total * max(map(measure_error_of, (self.first, self.second)))
        holds_every_pair = radii[0] == 0 and radii[-1] >= self._diameter
        error = Error.sampled(total, error.methods, own, shared)
        return Estimate(pairs / total.sum() if holds_every_pair else pairs, error)

    def measure_pairs(
        self, patches1: Centers | None, patches2: Centers | None, aim: float, workers: Workers
    ) -> Estimate:
        """`RandomPairs.count`. The order of the regions changes no bit of it."""
        if self._is_swapped:
            pairs = RandomPairs(self.second, self.first, patches2, patches1, workers)
            values, error = pairs.count(self.bins.edges, aim)
            return Estimate(values.swapaxes(0, 1), error)
        pairs = RandomPairs(self.first, self.second, patches1, patches2, workers)
        return pairs.count(self.bins.edges, aim)

    def count_means(self, workers: Workers) -> Array:
        bins, rr = self.bins, self.whole_rr(workers)
        regions = (self.second, self.first) if self._is_swapped else (self.first, self.second)
        pairs = RandomPairs(*regions, None, None, workers)
        scale = area_of(self.first) * area_of(self.second)

        def shares(nodes: Array) -> Array:
            radii = chords(nodes) if bins.mean_angles else nodes
            # The parts of a bin move its means by their shares of it, however empty some may be.
            within = bins.edges.searchsorted((radii[0] + radii[-1]) / 2).clip(1, len(rr)) - 1
            beside = rr[within] * scale / (len(radii) - 1)
            return pairs.count(radii, _SHARE_AIM, beside).value[0, 0]

        below = pairs.count(np.array([0.0, bins.edges[0]]), _ANCHOR_AIM).value.sum() / scale
        edges, diameter = np.minimum(bins.edges, self._diameter), self._diameter
        if bins.mean_angles:
            edges, diameter = angles(edges), float(angles(diameter))
        return spline_means(edges, np.append(0.0, rr.cumsum()) + below, diameter, shares)

    def census(self, points: Points, workers: Workers, patches: Patching | None = None) -> Census:
        region = self.census_region(workers)
        centers = patches.centers if isinstance(patches, Labels) else patches
        census = census_of(region, points, workers)
        return with_meshes(census, region, points, self.bins.edges, centers, workers)

    def census_region(self, workers: Workers) -> Scannable:
        return self.first

    def dr(self, points: Points, patches: Centers | None, workers: Workers) -> Tally:
        region = self.first
        region.prepare(patches, workers.local)
        # A whole catalogue can leave the meshes' part of its census to the count.
        census = points.census or census_of(self.census_region(workers), points, workers.local)
        if not census.count:
            sums = np.zeros((1 if patches is None else len(patches), self.bins.count))
            return Tally(sums, sums, 0, Error.sampled(sums[0], Method(0)))
        found, scale = self.integrate(points, census, patches, workers), 1 / area_of(region)
        outside = points.count_where(region.count_outside, workers.local)
        error = self.error_of(found).scaled(scale)
        return Tally(
            found.weighted * scale, found.counted * scale, outside, error, found.surplus * scale
        )

    def integrate(
        self, points: Points, census: Census, patches: Centers | None, workers: Workers
    ) -> Tally:
        """`DataPairs.count`."""
        pairs = DataPairs(self.first, self.bins.edges, self.bins.aim, census)
        return pairs.count(points, patches, workers)

    @property
    def _diameter(self) -> float:
        return diameter_of(self.first.enclosure, self.second.enclosure)

    @property
    def _is_swapped(self) -> bool:
        """The smaller region is the one to sample: few points of a larger one might reach it."""
        first, second = ((*r.enclosure[::-1], r.measure) for r in (self.first, self.second))
        return second < first
