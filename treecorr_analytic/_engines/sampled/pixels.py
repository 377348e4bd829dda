"""A mask's pairs by sampling its pixels, less any that tiles have counted."""

from functools import partial

import numpy as np
import scipy

from ..._geometry.centers import Centers
from ..._geometry.pixels.mask import Mask
from ..._geometry.points import CHUNK
from ..._support.arrays import Array
from ..._support.memory import Memory
from ..._support.workers import Workers, spans
from ..errors import Method
from ..meshes.tiles import SIDES, count_tiles
from ..parallels.discs import Reader
from ..parallels.points import Goal, Pairs, pairs_of_points
from ..parallels.samples import PixelSample
from .regions import area_of, reader_of

# A pixel reaches this many of its sizes beyond its centre.
_PIXEL_RADIUS = 1.05
# The share of the standard error that tiles may take. The sample has the rest of the variance.
_FOR_TILES = 0.7
# The tiles of so many runs, and of so many bytes, are kept for splitting them among patches.
_KEPT_RUNS, _KEPT_BYTES = 64, 2e8


class Pixels:
    """The patch of each pixel's centre, and how far the whole pixel is from any other patch."""

    def __init__(self, mask: Mask, patches: Centers | None, workers: Workers) -> None:
        self._mask, self._patches, self._workers = mask, patches, workers
        self._radius = _PIXEL_RADIUS * mask.map.pixel_size
        count = mask.map.pixel_count
        self._homes: Array = np.zeros(count, np.int16)
        self._room: Array = np.broadcast_to(np.inf, count)
        if patches is not None:
            cells = mask.cells(patches)

            def task(span: tuple[int, int]) -> tuple[Array, Array]:
                return cells.find(mask.map.own_centres(slice(*span)))

            found = workers.map(task, spans(count, CHUNK))
            self._homes, clearances = map(np.concatenate, zip(*found, strict=True))
            self._room = clearances - self._radius

    def sampled(
        self,
        reader: Reader,
        radii: Array,
        patches: Centers | None,
        goal: Goal,
        wanted: Array,
        tiled: Array | None = None,
    ) -> Pairs:
        """The rows of the `wanted` patches, without the pixels that are `tiled`."""
        pixel_map = self._mask.map
        areas = goal.shares * area_of(self._mask) * wanted
        left = np.ones(pixel_map.pixel_count, bool) if tiled is None else ~tiled
        if tiled is not None:
            done = np.bincount(self._homes, pixel_map.values * tiled, len(areas))
            has_more = np.bincount(self._homes[left], minlength=len(areas)) > 0
            areas = np.maximum(areas - done * pixel_map.pixel_size**2, 0.0) * has_more
        sample_of = partial(self._sample, left)
        return pairs_of_points(sample_of, areas, reader, radii, patches, goal, self._workers)

    def tiled(self, radii: Array, goal: Goal, wanted: Array) -> Pairs:
        """Of the mask with itself, in the same patches. Tiles take those in which they do well."""
        kept = self._mask.memory.recall("tiles", lambda: Memory(_KEPT_RUNS, _KEPT_BYTES))
        homes = np.where(self._room >= radii[-1], self._homes, -1)
        for side in SIDES:
            count = partial(count_tiles, self._mask.map, radii, side, self._workers)
            tiles = kept.recall((radii.tobytes(), side), count, self._workers)
            sums, variances, owners = tiles.by_patch(homes, len(wanted))
            scales = goal.scales(np.maximum(sums, np.outer(goal.shares, tiles.sums.sum(axis=0))))
            is_good = (np.sqrt(variances) <= _FOR_TILES * goal.aim * scales).all(axis=1) & wanted
            if is_good.any():
                break
        sums[~is_good] = variances[~is_good] = 0.0
        tiled = np.append(is_good, False)[owners]
        spent = float((variances / np.square(goal.aim * scales + 1e-100)).max())
        rest = goal._replace(aim=goal.aim * (1 - spent) ** 0.5, beside=goal.beside + sums)
        found = self.sampled(reader_of(self._mask), radii, self._patches, rest, wanted, tiled)
        found.values[np.diag_indices(len(sums))] += sums
        method = found.method | Method.TILES if is_good.any() else found.method
        return Pairs(found.values, np.hypot(found.errors, np.sqrt(variances)), method)

    def _sample(self, left: Array, wanted: Array) -> PixelSample:
        chosen = left & wanted[self._homes]
        foreign = np.flatnonzero(left & ~chosen & (self._room < 0))
        if self._patches is not None and len(foreign):
            # Some of a pixel may be nearer to a wanted centre than to that of its own patch.
            centers = self._mask.map.to_own_frame(self._patches.points.T).T
            places = self._mask.map.own_centres(foreign).T
            to_own = np.linalg.norm(places - centers[self._homes[foreign]], axis=1)
            to_wanted, _ = scipy.spatial.KDTree(centers[wanted]).query(places)
            chosen[foreign] = to_wanted <= to_own + 2 * self._radius
        return PixelSample(self._mask, self._patches, chosen, self._room < 0)
