"""RR around the pixels whose discs stay within one chart, with its variance.

The pixels of a small tile all see nearly the same discs. So a tile is counted with the true discs
of two places: a random one of its own, and the opposite one about its centroid. Their mean is right
to second order in the tile's size, and their gap measures what is left.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._geometry.pixels.charts import BELT, STEEPEST, place_pixels
from ..._geometry.pixels.pixel_map import PixelMap
from ..._support.arrays import Array
from ..._support.workers import Workers, spans
from .lags import Tiles, tile_pairs

#: The sides of tiles that are tried in turn. They are odd, so as not to fall in step with a pattern
#: of coarser pixels.
SIDES = (7, 3)
#: Beyond this chord, discs are too bent for `STEEPEST` to hold.
MOST_CHORD = 0.1
# So they are within these many rows from a pole, in units of the reach and a tile's side.
_POLAR_REACHES = 4
# Nodes on each rim: enough to follow the pixels that it passes, and more for a small map, whose
# errors have less room to cancel.
_NODES_PER_STEP, _NODES_OF_ALL_PIXELS, _LEAST_NODES, _MOST_NODES = 2.4, 3e7, 24, 256
# A task takes some tens of milliseconds.
_TASK_PIXELS = 1 << 16


class TilePairs(NamedTuple):
    """The measure of the pairs around each tile, by (tile, bin)."""

    sums: Array
    variances: Array
    #: For each of the map's pixels, its tile, or -1 if it was not counted.
    tiles: Array

    @property
    def nbytes(self) -> int:
        return sum(column.nbytes for column in self)

    def by_patch(self, homes: Array, patches: int) -> tuple[Array, Array, Array]:
        """The sums and variances of the tiles that have one home, and the home of each pixel's.

        `homes` is the patch that holds all the discs around each pixel, or else -1.
        """
        owners = np.full(len(self.sums) + 1, -1)
        owners[self.tiles] = homes
        owners[self.tiles[owners[self.tiles] != homes]] = owners[-1] = -1
        sums, variances = np.zeros((2, patches + 1, self.sums.shape[1]))
        np.add.at(sums, owners[:-1], self.sums)
        np.add.at(variances, owners[:-1], self.variances)
        return sums[:-1], variances[:-1], owners[self.tiles]


def count_tiles(pixel_map: PixelMap, radii: Array, side: int, workers: Workers) -> TilePairs:
    task = partial(_count_span, pixel_map, radii, side)
    parts = list(workers.map(task, spans(pixel_map.pixel_count, _TASK_PIXELS)))
    earlier = 0
    for part in parts:
        part.tiles[part.tiles >= 0] += earlier
        earlier += len(part.sums)
    return TilePairs(*map(np.concatenate, zip(*parts, strict=True)))


def _count_span(pixel_map: PixelMap, radii: Array, side: int, span: tuple[int, int]) -> TilePairs:
    part = slice(*span)
    # A twentieth is for the bending of discs, one step for the tent, and one for rounding down.
    reach = math.ceil(1.05 * STEEPEST * radii[-1] / pixel_map.pixel_size) + 2
    places = np.empty((4, span[1] - span[0]), dtype=np.int64)
    place_pixels(pixel_map.nside, pixel_map.pixels[part], places)
    counted = places[3] >= reach
    counted &= (places[0] == BELT) | (places[1] >= _POLAR_REACHES * (reach + side))
    numbers = np.full(len(counted), -1, np.int32)
    if not counted.any():
        none = np.empty((0, len(radii) - 1))
        return TilePairs(none, none, numbers)
    chosen = places[:3, counted], pixel_map.values[part][counted]
    tiles, numbers[counted] = _tiles_of(*chosen, side, np.random.default_rng([side, span[0]]))
    wanted = max(_NODES_PER_STEP * reach, _NODES_OF_ALL_PIXELS / pixel_map.pixel_count)
    nodes = 8 * math.ceil(np.clip(wanted, _LEAST_NODES, _MOST_NODES) / 8)  # whole vectors
    means = tile_pairs(pixel_map, tiles, radii, reach, nodes)
    bins = np.diff(means * np.pi * radii**2) * pixel_map.pixel_size**2
    return TilePairs(bins.mean(axis=1), np.square(bins[:, 0] - bins[:, 1]) / 4, numbers)


def _tiles_of(
    places: Array, values: Array, side: int, rng: np.random.Generator
) -> tuple[Tiles, Array]:
    """The tiles of some pixels, and the tile of each."""
    keys = np.array([places[2] // side, places[1] // side, places[0]])
    order = np.lexsort(keys)
    places, values = places.take(order, axis=1), values[order]
    firsts = np.flatnonzero(np.diff(keys.take(order, axis=1), prepend=-1).any(axis=0))
    starts = np.append(firsts, len(order))

    middles = places[1:] + np.array([[0.0], [0.5]])
    totals = np.add.reduceat(values, firsts)
    centroids = np.add.reduceat(middles * values, firsts, axis=1) / totals
    share, u, v = rng.random((3, len(firsts)))
    drawn = values.cumsum().searchsorted(totals.cumsum() - share * totals)
    drawn = np.clip(drawn, firsts, starts[1:] - 1)
    offsets = middles[:, drawn] + np.array([u + v - 1, u - 0.5]) - centroids
    centres = np.array([centroids + offsets, centroids - offsets]).transpose(2, 0, 1).copy()
    phases = rng.random((len(firsts), 2))
    numbers = np.empty(len(order), np.int32)
    numbers[order] = np.arange(len(firsts)).repeat(np.diff(starts))
    return Tiles(side, places, values, starts, centres, phases), numbers
