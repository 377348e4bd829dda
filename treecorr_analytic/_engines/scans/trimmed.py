"""A rough mask less a little is the plain mask, less what was removed.

The mask's own engine is several times faster than a scan. What was removed has few pairs, so they
need to be known only roughly.
"""

import math
from dataclasses import replace

import numpy as np

from ..._geometry.centers import Centers
from ..._geometry.points import Points
from ..._geometry.scans.product import Product, Scannable
from ..._geometry.scans.removed import Removed, removed_from
from ..._support.arrays import Array
from ..._support.checks import DEGREE
from ..._support.workers import Workers
from ..masks.shells import TARGET, TINY, absorb_correction, bin_groups
from ..protocol import Bins, Tally
from . import data
from .by_points import ByPoints
from .engine import PATCH_ERROR, ScanEngine, side_of
from .estimates import finish
from .plain_masks import PlainMaskEngine

# With fewer breaks in a line than this, a scan of the whole product is as fast.
_ROUGH = 200
# The mask's own error grows as the share of its pairs that are left falls. So no more may be
# removed than this of its measure, or of any patch's; and than this of any bin's pairs.
_MOST_AREA, _MOST_OF_PATCH, _MOST_PAIRS = 0.06, 0.2, 0.15
# The standard errors of the removed pairs, as shares of that of the result: for each of RR's two
# terms, and for DR. They add a tenth to it.
_RR_SHARE, _DR_SHARE = 0.3, 0.45
# However few the removed pairs are, they are counted to this relative error.
_LOOSEST = 0.01
# Smaller catalogues are scanned, as are those with more of their w^2 outside the window. The number
# is odd, so that rounding does not decide for a catalogue of a round size.
_FEWEST_POINTS, _MOST_OUTSIDE = 4321.5, 0.0321


class TrimmedEngine(ScanEngine):
    """For a product with itself. Whatever does not suit the difference is scanned."""

    def __init__(self, first: Product, second: Product, bins: Bins) -> None:
        super().__init__(first, second, bins)
        self._product = first

    def _count_rr(
        self, patches1: Centers | None, patches2: Centers | None, workers: Workers
    ) -> Array:
        removed = self._removed(workers)
        if removed is None:
            return super()._count_rr(patches1, patches2, workers)
        if patches1 is None and patches2 is None:
            return self._whole_difference(removed, workers)
        for patches in (patches1, patches2):
            self.first.prepare(patches, workers.local)
        share = max(self._worst_share(removed, patches) for patches in (patches1, patches2))
        if share > _MOST_OF_PATCH:
            return super()._count_rr(patches1, patches2, workers)
        split = self._difference(removed, patches1, patches2, PATCH_ERROR / share, workers)
        return (split + split.swapaxes(0, 1)) / 2 if patches1 == patches2 else split

    def census(self, points: Points, workers: Workers | None = None) -> Array:
        """A scan's, and then the mask's. Ranks do not call this together."""
        own, removed = super().census(points, workers), self._candidate(workers or Workers(1))
        if removed is None:
            return own
        return np.append(own, self._plain(removed).census(points, workers))

    def dr(self, points: Points, patches: Centers | None, workers: Workers) -> Tally:
        whole = super().census(points, workers) if points.census is None else points.census
        own = replace(points, census=whole[: data.CENSUS_SIZE])
        is_inside = whole[data.SQUARE_WEIGHT] > (1 - _MOST_OUTSIDE) * whole[data.ALL_SQUARES]
        suits = is_inside and data.population(whole) >= _FEWEST_POINTS
        removed = self._removed(workers) if suits else None
        if removed is None:
            return super().dr(own, patches, workers)
        rest = None if points.census is None else whole[data.CENSUS_SIZE :]
        plain = self._plain(removed).dr(replace(points, census=rest), patches, workers)
        runs = self._recall("removed runs", lambda: self._runs(removed, workers), workers)
        lost = data.count_runs(self.first, runs, own, patches, workers, len(self.bins.edges) - 1)
        scale = removed.mask.measure / self.first.measure
        sums = scale * np.array(plain[:2]) - np.array(lost[:2])
        if len(sums[0]) > 1 and (points.weights is None or np.min(points.weights, initial=0) >= 0):
            # A patch that is barely in reach can be left with a little less than nothing.
            deficit = np.minimum(sums, 0.0).sum(axis=1, keepdims=True)
            sums = absorb_correction(np.hstack([np.maximum(sums, 0.0), deficit]))
        return Tally(sums[0], sums[1], lost.outside)

    def _plain(self, removed: Removed) -> PlainMaskEngine:
        return PlainMaskEngine(removed.mask, removed.mask, self.bins)

    def _candidate(self, workers: Workers) -> Removed | None:
        """What was removed, if that is a little of a rough mask."""
        removed = removed_from(self._product)
        if removed is None or removed.mask_scanner.line_cost < _ROUGH:
            return None
        self.first.prepare(None, workers.local)
        return removed if removed.measure <= _MOST_AREA * removed.mask.measure else None

    def _removed(self, workers: Workers) -> Removed | None:
        """The `_candidate`, if it also has few of the pairs in every bin."""
        removed = self._candidate(workers)
        if removed is None:
            return None
        left = self._whole_difference(removed, workers)[0, 0] * self.first.measure**2
        plain = self._plain(removed).whole_rr(workers) * removed.mask.measure**2
        return removed if (left >= (1 - _MOST_PAIRS) * plain).all() else None

    def _worst_share(self, removed: Removed, patches: Centers | None) -> float:
        """Of the mask's measure that a patch has lost."""
        lost, plain = (
            side_of(region, patches, removed.scanner.frame).areas
            for region in (removed, removed.mask)
        )
        return max(float((lost / np.maximum(plain, TINY)).max()), _LOOSEST)

    def _whole_difference(self, removed: Removed, workers: Workers) -> Array:
        def count() -> Array:
            return self._difference(removed, None, None, None, workers)

        return self._recall("difference", count, workers)

    def _difference(
        self,
        removed: Removed,
        patches1: Centers | None,
        patches2: Centers | None,
        error: float | None,
        workers: Workers,
    ) -> Array:
        """With m = f + d, ff is mm - dm - fd. By default, `error` is what `TARGET` allows."""
        pairs = self._plain(removed).rr(patches1, patches2, workers).value
        pairs = pairs * (removed.mask.measure * DEGREE**2) ** 2
        allowed = TARGET * pairs.sum(axis=(0, 1))

        def lost(target: Scannable, own: Centers | None, other: Centers | None) -> Array:
            frame = removed.scanner.frame
            sides = side_of(removed, own, frame), side_of(target, other, frame)
            found = np.zeros((len(sides[0].areas), len(sides[1].areas), len(allowed)))
            for run in bin_groups(self.bins.edges) if removed.measure > 0 else ():
                edges = self.bins.edges[run.start : run.stop + 1]
                sample = ByPoints(*sides, edges, removed.mask)
                sample.refine(_LOOSEST, workers)
                totals = sample.pairs.sum(axis=(0, 1))
                wanted = error or _allowed_error(totals, allowed[run])
                finish(sample, min(_RR_SHARE * wanted, _LOOSEST), workers)
                found[..., run] = sample.pairs
            return found

        pairs -= lost(removed.mask, patches1, patches2)
        pairs -= lost(self.first, patches2, patches1).swapaxes(0, 1)
        return np.maximum(pairs, 0.0) / (self.first.measure * DEGREE**2) ** 2

    def _runs(self, removed: Removed, workers: Workers) -> list[tuple[slice, data.Run]]:
        """For the DR of what was removed."""
        typical = self.whole_rr(workers) * (self.first.measure * DEGREE**2)
        runs: list[tuple[slice, data.Run]] = []
        for run in bin_groups(self.bins.edges):
            edges = self.bins.edges[run.start : run.stop + 1]
            scale = _DR_SHARE * typical[run]
            runs.append((run, data.SparseRun(self.first, removed.scanner, edges, scale)))
        return runs


def _allowed_error(lost: Array, allowed: Array) -> float:
    """Relative to the `lost` pairs of a run. A bin that has lost too many will be scanned."""
    tightest = float(np.min(allowed[lost > 0] / lost[lost > 0], initial=math.inf))
    return tightest if tightest >= TARGET / _MOST_PAIRS else math.inf
