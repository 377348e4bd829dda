"""The engine for products, and for any other sky regions that are cheaper along parallels."""

from functools import partial

import numpy as np

from ..._geometry.centers import Centers
from ..._geometry.points import Points
from ..._geometry.scans.product import Scannable, factors_of, scanner_of
from ..._geometry.scans.scanner import frame_for
from ..._support.arrays import Array
from ..._support.checks import DEGREE
from ..._support.workers import Workers
from ..errors import Estimate, Method
from ..masks.shells import TARGET, bin_groups
from ..protocol import Engine, Tally
from ..sampled_sky import diameter_of, sampled_sky_means, warn_if_rough
from . import data
from .by_lines import ByLines
from .by_points import ByPoints
from .estimates import Estimator, Side, best_estimate

#: The standard error of a patch's pairs: a fifth of the stated 1e-3.
PATCH_ERROR = 2e-4
# With more breaks than this in a pair of lines, points have always been the faster way to split.
_ROUGH = 1500


class ScanEngine(Engine[Scannable]):
    """Exact along parallels, and sampled across them."""

    exactness = Method.SCANS, 2e-5

    def count_rr(
        self, patches1: Centers | None, patches2: Centers | None, workers: Workers
    ) -> Estimate:
        return self.exactly(self._count_rr(patches1, patches2, workers))

    def _count_rr(
        self, patches1: Centers | None, patches2: Centers | None, workers: Workers
    ) -> Array:
        if patches1 is None and patches2 is None:
            return self._whole(self.bins.edges, TARGET, workers).reshape(1, 1, -1)
        split = self._fractions(patches1, patches2, self.bins.edges, PATCH_ERROR, workers)
        if self.second is self.first and patches1 == patches2:
            return (split + split.swapaxes(0, 1)) / 2
        return split

    def count_means(self, workers: Workers) -> Array:
        diameter = diameter_of(self.first.enclosure, self.second.enclosure)
        sampled = partial(self._whole, workers=workers)
        return sampled_sky_means(self.bins, self.whole_rr(workers), diameter, sampled)

    def census(self, points: Points, workers: Workers | None = None) -> Array:
        return data.census(self.first, points, workers or Workers(1))

    def dr(self, points: Points, patches: Centers | None, workers: Workers) -> Tally:
        return data.data_fractions(self.first, points, self.bins.edges, patches, workers)

    def _whole(self, radii: Array, error: float, workers: Workers) -> Array:
        bins = self._fractions(None, None, radii, error, workers)[0, 0]
        diameter = diameter_of(self.first.enclosure, self.second.enclosure)
        holds_every_pair = radii[0] == 0 and radii[-1] >= diameter
        return bins / bins.sum() if holds_every_pair else bins

    def _fractions(
        self,
        patches1: Centers | None,
        patches2: Centers | None,
        radii: Array,
        error: float,
        workers: Workers,
    ) -> Array:
        """RR by (patch, patch, bin), to a relative standard `error`."""
        regions = self.first, self.second
        for region, patches in zip(regions, (patches1, patches2), strict=True):
            region.prepare(patches, workers.local)
        # The order must not matter, so that two windows cross to the same bits either way round.
        swapped = _order(self.second) < _order(self.first)
        source, target = regions[::-1] if swapped else regions
        frame = frame_for(factors_of(source) + factors_of(target))
        sides = [side_of(self.first, patches1, frame), side_of(self.second, patches2, frame)]
        first, second = sides[::-1] if swapped else sides
        pairs = np.zeros((len(first.areas), len(second.areas), len(radii) - 1))
        breaks = first.scanner.line_cost + second.scanner.line_cost
        is_rough = breaks > _ROUGH and pairs.shape[:2] != (1, 1)
        for run in bin_groups(radii):
            edges = radii[run.start : run.stop + 1]
            estimators: list[Estimator] = [
                ByLines(first, second, edges),
                ByPoints(first, second, edges),
            ]
            best = best_estimate(estimators[1:] if is_rough else estimators, error, workers)
            pairs[..., run] = best.pairs
            if error == TARGET:
                warn_if_rough(best.error)
        pairs /= first.areas.sum() * second.areas.sum()
        return pairs.swapaxes(0, 1) if swapped else pairs


def _order(region: Scannable) -> tuple[float, ...]:
    """The smaller region comes first: few lines of a larger one might reach it."""
    return *region.enclosure[::-1], region.measure


def side_of(region: Scannable, patches: Centers | None, frame: Array) -> Side:
    fractions = np.ones(1) if patches is None else region.patch_fractions(patches)
    scanner = scanner_of(region, frame)
    scanner.prepare(patches)
    return Side(region, scanner, patches, fractions * (region.measure * DEGREE**2))
