"""A rough mask less a little is the plain mask, less what was removed.

The plain mask is several times faster to count than a scan of the product. What was removed has few
pairs, so they need to be known only roughly.
"""

from dataclasses import replace

import numpy as np

from ..._geometry.centers import Centers
from ..._geometry.points import Points
from ..._geometry.scans.product import Product, Scannable, measure_error_of
from ..._geometry.scans.removed import Removed, removed_from
from ..._support.workers import Workers
from .. import choice
from ..errors import Estimate, Method
from ..parallels.census import Census
from ..parallels.pilot import absorb_correction
from ..protocol import Tally
from .dr import DataPairs
from .engine import SampledEngine
from .rr import RandomPairs

# The standard error of the removed pairs, as a share of that of the result. It adds a fifth to it.
_SHARE_OF_AIM = 0.7


class DifferenceEngine(SampledEngine):
    """For a product with itself. Whatever does not suit the difference is scanned."""

    def measure_pairs(
        self, patches1: Centers | None, patches2: Centers | None, aim: float, workers: Workers
    ) -> Estimate:
        """With m for the mask and d for what was removed, the pairs are mm - dm - md + dd."""
        removed = self._removed(workers)
        if removed is None:
            return super().measure_pairs(patches1, patches2, aim, workers)
        mask, radii = removed.mask, self.bins.edges
        plain, error = self._plain(removed).measure_pairs(patches1, patches2, aim, workers)
        lost_aim = aim * _SHARE_OF_AIM / 2

        sides = removed, mask, patches1, patches2
        forwards = RandomPairs(*sides, workers).count(radii, lost_aim, plain.sum(axis=1))
        backwards = forwards
        if patches1 != patches2:
            sides = removed, mask, patches2, patches1
            backwards = RandomPairs(*sides, workers).count(radii, lost_aim, plain.sum(axis=0))
        own_pairs = RandomPairs(removed, removed, patches1, patches2, workers)
        within = own_pairs.count(radii, lost_aim, plain.sum(axis=1))

        left = plain - forwards.value - backwards.value.swapaxes(0, 1) + within.value
        if not choice.difference_holds(left.sum(axis=1), plain.sum(axis=1)):
            return super().measure_pairs(patches1, patches2, aim, workers)
        split = np.hypot(error.split, forwards.error.split + backwards.error.split)
        error = error + forwards.error.scaled(2) + within.error
        error = replace(error, methods=error.methods | Method.DIFFERENCES)
        return Estimate(np.maximum(left, 0.0), replace(error, split=split))

    def census_region(self, workers: Workers) -> Scannable:
        """The census of the plain mask serves a scan too."""
        removed = self._removed(workers)
        return self.first if removed is None else removed.mask

    def integrate(
        self, points: Points, census: Census, patches: Centers | None, workers: Workers
    ) -> Tally:
        removed, radii, aim = self._removed(workers), self.bins.edges, self.bins.aim
        if removed is None:
            return super().integrate(points, census, patches, workers)
        plain = DataPairs(removed.mask, radii, aim, census)
        rough = plain.rough_sums(workers)
        lost = DataPairs(removed, radii, _SHARE_OF_AIM * aim, census, rough)
        if not choice.difference_holds(rough - lost.rough_sums(workers), rough):
            return super().integrate(points, census, patches, workers)

        found, less = (side.count(points, patches, workers) for side in (plain, lost))
        error, lost_error = self.error_of(found), self.error_of(less)
        sums = np.array([found.weighted - less.weighted, found.counted - less.counted])
        if patches is not None and not points.has_negative_weights():
            # A patch that is barely in reach can be left with a little less than nothing.
            deficit = np.minimum(sums, 0.0).sum(axis=1, keepdims=True)
            sums = absorb_correction(np.hstack([np.maximum(sums, 0.0), deficit]))
        allowed = np.maximum(error.allowed - lost_error.allowed, 0.0)
        shared = (
            error.shared
            + lost_error.shared
            + measure_error_of(self.first) * np.abs(sums[0].sum(axis=0))
        )
        error = replace(error + lost_error, allowed=allowed, shared=shared)
        error = replace(error, methods=error.methods | Method.DIFFERENCES)
        return Tally(sums[0], sums[1], 0, error, found.surplus - less.surplus)

    def _plain(self, removed: Removed) -> SampledEngine:
        return SampledEngine(removed.mask, removed.mask, self.bins)

    def _removed(self, workers: Workers) -> Removed | None:
        """What was removed, if that is a little of a rough mask."""
        assert isinstance(self.first, Product)
        self.first.prepare(None, workers.local)
        removed = removed_from(self.first)
        return removed if removed is not None and choice.takes_difference(removed) else None
