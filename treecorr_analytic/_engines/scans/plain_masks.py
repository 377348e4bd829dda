"""A large mask with little border is cheaper to scan than to sample."""

import numpy as np

from ..._geometry.centers import Centers
from ..._geometry.pixels.mask import Mask
from ..._support.arrays import Array
from ..._support.workers import Workers
from ..masks.engine import MaskEngine
from .engine import ScanEngine

# Both ways are quick for fewer pixels than this. A scan costs by the runs of equal pixels along the
# rings, and pays if they are this long on average.
_LEAST_PIXELS, _LEAST_RUN = 1 << 20, 32


class PlainMaskEngine(MaskEngine):
    """For a mask with itself. Only the whole RR and its means are ever scanned."""

    def _count_rr(
        self, patches1: Centers | None, patches2: Centers | None, workers: Workers
    ) -> Array:
        if patches1 is None and patches2 is None and (scans := self._scans()):
            return scans.count_rr(None, None, workers).value
        return super()._count_rr(patches1, patches2, workers)

    def count_means(self, workers: Workers) -> Array:
        scans = self._scans()
        return scans.count_means(workers) if scans else super().count_means(workers)

    def _scans(self) -> ScanEngine | None:
        mask = self.first
        assert isinstance(mask, Mask)
        suits = mask.memory.recall("little border", lambda: _has_little_border(mask))
        return ScanEngine(mask, mask, self.bins) if suits else None


def _has_little_border(mask: Mask) -> bool:
    pixels, values = mask.map.pixels, mask.map.values
    if len(pixels) < _LEAST_PIXELS:
        return False
    runs = 1 + np.count_nonzero((np.diff(pixels) > 1) | (values[1:] != values[:-1]))
    return bool(len(pixels) >= _LEAST_RUN * runs)
