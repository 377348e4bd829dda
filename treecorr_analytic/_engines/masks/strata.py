"""Where the points go that split RR among patches, and which pairs need none."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from ..._geometry.centers import Centers
from ..._geometry.pixels.mask import Mask
from ..._support.arrays import Array
from ..._support.workers import Workers, spans
from ..meshes.tiles import SIDES, grid_pairs, suits_grid
from .sources import Source

# Pixels that a border may cut get this many times the points, as each point there is a toss between
# patches. A pixel reaches 1.05 of its sizes beyond its centre.
_CUT_BOOST, _PIXEL_RADIUS = 3, 1.05
# The standard error that tiles may have in a patch: half of that of its whole row.
_GRID_ERROR = 1.25e-4
# A task's arrays stay within a few MB.
_TASK_PIXELS = 1 << 16


class Stratum(NamedTuple):
    """A part of the region that is sampled on its own."""

    source: Source
    #: Of the region's integral.
    share: float
    #: Its density of points, over the usual.
    boost: float = 1.0


class Plan(NamedTuple):
    """What is to be sampled, and what is known without: pairs that stay within their patch."""

    #: Given which patches are wanted, strata that hold all that is to be sampled of them.
    strata: Callable[[Array], list[Stratum]]
    #: By patch, the share of the region that is not sampled.
    shares: Array | float = 0.0
    #: By (patch, bin), the pairs around that share, and their variances.
    sums: Array | None = None
    variances: Array | float = 0.0


def plain_plan(source: Source) -> Plan:
    """Sample all of a region, whichever patches are wanted."""
    return Plan(lambda _: [Stratum(source, 1.0)])


class PatchedPixels:
    """The patch of each pixel's centre, and how far the whole pixel is from any other patch."""

    def __init__(self, mask: Mask, centers: Centers, workers: Workers) -> None:
        self._map, cells = mask.map, mask.cells(centers)
        self._centers = mask.map.to_own_frame(centers.points.T).T
        self._radius = _PIXEL_RADIUS * mask.map.pixel_size

        def task(span: tuple[int, int]) -> tuple[Array, Array]:
            return cells.find(mask.map.own_centres(slice(*span)))

        found = workers.map(task, spans(mask.map.pixel_count, _TASK_PIXELS))
        self._patches, clearances = map(np.concatenate, zip(*found, strict=True))
        self._room = clearances - self._radius

    def cross_plan(self) -> Plan:
        """Sample every pixel of the wanted patches."""
        return Plan(partial(self._strata, np.ones(len(self._room), dtype=bool)))

    def auto_plan(self, radii: Array, workers: Workers) -> Plan:
        """For the map with itself and the same patches. Tiles take the pixels far from a border."""
        if not suits_grid(self._map, radii):
            return self.cross_plan()
        homes = np.where(self._room >= radii[-1], self._patches, -1)
        grid = grid_pairs(self._map, radii, homes, SIDES[0], workers)
        missing = (0, len(self._centers) - len(grid.sums)), (0, 0)
        sums, variances = np.pad(grid.sums, missing), np.pad(grid.variances, missing)
        good = (np.sqrt(variances) <= _GRID_ERROR * sums).all(axis=1, keepdims=True)
        known = grid.counted & good[self._patches, 0]
        values = np.bincount(self._patches, self._map.values * known, len(self._centers))
        shares = values / self._map.values.sum()
        return Plan(partial(self._strata, ~known), shares, sums * good, variances * good)

    def _strata(self, left: Array, wanted: Array) -> list[Stratum]:
        whole = left & (self._room >= 0) & wanted[self._patches]
        cut = left & (self._room < 0)
        foreign = np.flatnonzero(cut & ~wanted[self._patches])
        cut[foreign] = self._may_touch(foreign, wanted)
        strata = []
        for chosen, boost in ((whole, 1), (cut, _CUT_BOOST)):
            if chosen.any():
                part = self._map.part(chosen)
                strata.append(Stratum(part, part.area / self._map.area, boost))
        return strata

    def _may_touch(self, chosen: Array, wanted: Array) -> Array:
        """Whether some of each pixel may be nearer to a wanted centre than to that of its patch."""
        places = self._map.own_centres(chosen).T
        to_own = np.linalg.norm(places - self._centers[self._patches[chosen]], axis=1)
        to_wanted, _ = scipy.spatial.KDTree(self._centers[wanted]).query(places)
        return np.asarray(to_wanted <= to_own + 2 * self._radius)
