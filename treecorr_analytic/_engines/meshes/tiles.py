"""RR around the pixels whose discs stay within one chart and one patch, with its variance.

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
# Every pixel is visited, at a cost that grows as the square of the radius. Beyond these limits, in
# pixels, a sample on parallels is cheaper. Below the least, a sample visits each pixel many times.
_LEAST_PIXELS, _MOST_PIXELS, _MOST_RADIUS = 20_000, 5_000_000, 20
# The chord of the largest disc, and the rows from a pole in units of the reach and a tile's side,
# within which discs are too bent for `STEEPEST` to hold.
_MOST_CHORD, _POLAR_REACHES = 0.1, 4
# Nodes on each rim: enough to follow the pixels that it passes, and more for a small map, whose
# errors have less room to cancel.
_NODES_PER_STEP, _NODES_OF_ALL_PIXELS, _LEAST_NODES, _MOST_NODES = 2.4, 3e7, 24, 256
# A task takes some tens of milliseconds.
_TASK_PIXELS = 1 << 16


class GridPairs(NamedTuple):
    """RR by (patch, bin) around some of the pixels."""

    sums: Array
    variances: Array
    #: For each of the map's pixels, whether it was counted.
    counted: Array


def suits_grid(pixel_map: PixelMap, radii: Array) -> bool:
    """Whether tiles are the cheaper way to count these bins."""
    narrow = radii[-1] <= min(_MOST_RADIUS * pixel_map.pixel_size, _MOST_CHORD)
    return bool(narrow and _LEAST_PIXELS <= pixel_map.pixel_count <= _MOST_PIXELS)


def grid_pairs(
    pixel_map: PixelMap, radii: Array, homes: Array, side: int, workers: Workers
) -> GridPairs:
    """`homes` is the patch that holds all the discs around each pixel, or -1 to leave it out."""
    task = partial(_count_span, pixel_map, radii, homes, int(homes.max(initial=0)) + 1, side)
    sums, variances, counted = zip(
        *workers.map(task, spans(pixel_map.pixel_count, _TASK_PIXELS)), strict=True
    )
    return GridPairs(np.sum(sums, axis=0), np.sum(variances, axis=0), np.concatenate(counted))


def _count_span(
    pixel_map: PixelMap, radii: Array, homes: Array, patches: int, side: int, span: tuple[int, int]
) -> GridPairs:
    part = slice(*span)
    # A twentieth is for the bending of discs, one step for the tent, and one for rounding down.
    reach = math.ceil(1.05 * STEEPEST * radii[-1] / pixel_map.pixel_size) + 2
    places = np.empty((4, span[1] - span[0]), dtype=np.int64)
    place_pixels(pixel_map.nside, pixel_map.pixels[part], places)
    counted = (homes[part] >= 0) & (places[3] >= reach)
    counted &= (places[0] == BELT) | (places[1] >= _POLAR_REACHES * (reach + side))
    sums, variances = np.zeros((2, patches, len(radii) - 1))
    if counted.any():
        chosen = places[:3, counted], pixel_map.values[part][counted], homes[part][counted]
        tiles, owners = _tiles_of(*chosen, side, np.random.default_rng([side, span[0]]))
        wanted = max(_NODES_PER_STEP * reach, _NODES_OF_ALL_PIXELS / pixel_map.pixel_count)
        nodes = 8 * math.ceil(np.clip(wanted, _LEAST_NODES, _MOST_NODES) / 8)  # whole vectors
        means = tile_pairs(pixel_map, tiles, radii, reach, nodes)
        bins = np.diff(means * np.pi * radii**2) * (pixel_map.pixel_size / pixel_map.area) ** 2
        np.add.at(sums, owners, bins.mean(axis=1))
        np.add.at(variances, owners, np.square(bins[:, 0] - bins[:, 1]) / 4)
    return GridPairs(sums, variances, counted)


def _tiles_of(
    places: Array, values: Array, homes: Array, side: int, rng: np.random.Generator
) -> tuple[Tiles, Array]:
    """The tiles of some pixels, and the patch of each."""
    keys = np.array([places[2] // side, places[1] // side, homes * (BELT + 1) + places[0]])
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
    return Tiles(side, places, values, starts, centres, phases), homes[order[firsts]]
