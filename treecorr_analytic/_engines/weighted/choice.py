"""Weighted regions are counted exactly, unless that would take minutes."""

import numpy as np

from ..._geometry.centers import Centers
from ..._geometry.outlines.outline import Bordered
from ..._geometry.points import Points
from ..._geometry.weighted import Weighted
from ..._support.arrays import Array
from ..._support.workers import Workers
from ..borders.weighted import WeightedEngine
from ..errors import Estimate
from ..protocol import Bins, Engine, Tally
from ..scans.data import COUNT
from ..scans.engine import ScanEngine
from . import costs

# The CPU seconds, by `costs`, that an exact count may take. Sums over parallels take about this
# long for a survey's polygons, and are good to 1e-4.
_PATIENCE = 30.0


def affords_exact_dr(region: Weighted, radii: Array, count: float) -> bool:
    """For a catalogue of `count` points."""
    key = "seconds a point", radii.tobytes()
    each = region.memory.recall(key, lambda: costs.dr_seconds_per_point(region, radii))
    return bool(count * each <= _PATIENCE)


class AffordableEngine(Engine[Weighted | Bordered]):
    """The choice depends on the regions, the bins and the size of the whole catalogue alone."""

    def __init__(self, first: Weighted | Bordered, second: Weighted | Bordered, bins: Bins) -> None:
        for region in (first, second):
            if region.measure == 0:
                raise ValueError(
                    "No polygon has both weight and area, so the window has no pairs. Such a "
                    "window can only be subtracted from another."
                )
        super().__init__(first, second, bins)
        self._exact = WeightedEngine(first, second, bins)
        self._scans = ScanEngine(first, second, bins)

    def _for_rr(self, workers: Workers) -> WeightedEngine | ScanEngine:
        seconds = self._recall(
            "seconds", lambda: costs.rr_seconds(self.first, self.second, self.bins.edges), workers
        )
        return self._exact if seconds <= _PATIENCE else self._scans

    def count_rr(
        self, patches1: Centers | None, patches2: Centers | None, workers: Workers
    ) -> Estimate:
        return self._for_rr(workers).count_rr(patches1, patches2, workers)

    def count_means(self, workers: Workers) -> Array:
        return self._for_rr(workers).count_means(workers)

    def census(self, points: Points, workers: Workers | None = None) -> Array:
        return self._scans.census(points, workers)

    def dr(self, points: Points, patches: Centers | None, workers: Workers) -> Tally:
        region, radii = self.first, self.bins.edges
        assert isinstance(region, Weighted)
        count = float(np.count_nonzero(points.block_weights(0, len(points))))
        count = count if points.census is None else points.census[COUNT]
        engine = self._exact if affords_exact_dr(region, radii, count) else self._scans
        tally = engine.dr(points, patches, workers)
        return tally._replace(error=engine.error_of(tally))
