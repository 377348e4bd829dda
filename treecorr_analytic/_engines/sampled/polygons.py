"""Weighted polygons are counted along their borders, unless that would take minutes."""

import numpy as np
import scipy

from ..._geometry.centers import Centers
from ..._geometry.labels import Patching
from ..._geometry.outlines import arc_tables
from ..._geometry.outlines.arc_tables import CENTRE, RADIUS
from ..._geometry.outlines.outline import Bordered
from ..._geometry.points import Points
from ..._geometry.space import SKY
from ..._geometry.weighted import Weighted, weighted_cells
from ..._support.arrays import Array
from ..._support.workers import Workers
from .. import choice
from ..borders.weighted import WeightedEngine
from ..errors import Estimate
from ..parallels.census import Census
from ..protocol import Bins, Engine, Tally
from .engine import SampledEngine

# A few places are compared with many arcs, which takes some hundredths of a second.
_FEW, _MANY = 128, 8192


class PolygonEngine(Engine[Weighted | Bordered]):
    """The choice depends on the regions, the bins and the size of the whole catalogue alone."""

    def __init__(self, first: Weighted | Bordered, second: Weighted | Bordered, bins: Bins) -> None:
        if first.measure == 0 or second.measure == 0:
            raise ValueError(
                "No polygon has both weight and area, so the window has no pairs. Such a "
                "window can only be subtracted from another."
            )
        super().__init__(first, second, bins)
        self._exact = WeightedEngine(first, second, bins)
        self._sampled = SampledEngine(first, second, bins)

    def count_rr(
        self, patches1: Centers | None, patches2: Centers | None, workers: Workers
    ) -> Estimate:
        return self._for_rr(workers).count_rr(patches1, patches2, workers)

    def count_means(self, workers: Workers) -> Array:
        return self._for_rr(workers).count_means(workers)

    def census(self, points: Points, workers: Workers, patches: Patching | None = None) -> Census:
        return self._sampled.census(points, workers, patches)

    def dr(self, points: Points, patches: Centers | None, workers: Workers) -> Tally:
        count = int(np.count_nonzero(points.block_weights(0, len(points))))
        count = count if points.census is None else points.census.count
        is_exact = affords_exact_dr(self.first, self.bins.edges, count)
        engine = self._exact if is_exact else self._sampled
        tally = engine.dr(points, patches, workers)
        return tally._replace(error=engine.error_of(tally))

    def _for_rr(self, workers: Workers) -> WeightedEngine | SampledEngine:
        def count() -> float:
            balls, share = _some_arcs(self.first, _FEW)
            return _cuts(balls, self.second, self.bins.edges) / share

        is_exact = choice.borders_take_rr(self._recall("cuts", count, workers))
        return self._exact if is_exact else self._sampled


def affords_exact_dr(region: Weighted | Bordered, radii: Array, count: float) -> bool:
    """For a catalogue of `count` points that follow the region's density."""

    def cuts_per_point() -> float:
        places = SKY.from_user(region.sample(_FEW, np.random.default_rng(0)).T).T
        return _cuts(np.column_stack([places, np.zeros(_FEW)]), region, radii) / _FEW

    each = region.memory.recall(("cuts per point", radii.tobytes()), cuts_per_point)
    return choice.borders_take_dr(count * each)


def _some_arcs(region: Weighted | Bordered, size: int) -> tuple[Array, float]:
    """Balls about up to so many of its arcs, and their share of all."""
    balls = arc_tables.balls(weighted_cells(region, None).arcs)
    chosen = np.random.default_rng(size).permutation(len(balls))[:size]
    return balls[chosen], max(len(chosen), 1) / max(len(balls), 1)


def _cuts(balls: Array, region: Weighted | Bordered, radii: Array) -> float:
    """About how often a radius passes between the ends of a ball and an arc of the region."""
    arcs, share = _some_arcs(region, _MANY)
    gaps = scipy.spatial.distance.cdist(balls[:, CENTRE], arcs[:, CENTRE])
    spreads = balls[:, RADIUS, np.newaxis] + arcs[:, RADIUS]
    cuts = radii.searchsorted(gaps + spreads) - radii.searchsorted(gaps - spreads)
    return float(cuts.sum() / share)
