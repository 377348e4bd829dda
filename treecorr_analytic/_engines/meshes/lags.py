"""The pairs of a tile of pixels with the map around it, from their sums of products at each lag.

The pairs of two unit squares are spread in a tent about their lag. So the density of the tile's
pairs is the bilinear interpolant of those sums, and Green's theorem gives its integral over a disc
from the disc's rim. `charts` defines rows and columns.
"""

from math import cos, floor, pi, sin
from typing import NamedTuple

import numpy as np
from numpy import uint64

from ..._geometry.pixels.charts import BELT, row_of_pixels, trace_circle
from ..._geometry.pixels.pixel_map import PixelMap
from ..._support.arrays import Array
from ..._support.jit import fused_part, inline, kernel


class Tiles(NamedTuple):
    """Pixels in groups that lie within one chart, and within `side` rows and columns."""

    side: int
    #: Rows of the pixels' charts, rows and columns.
    places: Array
    values: Array
    #: (tiles + 1,): where each begins.
    starts: Array
    #: (tiles, 2, 2): two places in each, as (row, column), about which its discs are drawn.
    centres: Array
    #: (tiles, 2): where the nodes on their rims begin, from 0 to 1.
    phases: Array


class _Scratch(NamedTuple):
    #: The map around a tile, and the sums by lag. Both are flat, with rows of the same length.
    around: Array
    lags: Array
    #: The sum of `lags` over the rows before each.
    running: Array
    #: Rows of cosines and sines: of evenly spaced angles, and of the same with a phase.
    even: Array
    bearings: Array
    rim: Array


def tile_pairs(pixel_map: PixelMap, tiles: Tiles, radii: Array, reach: int, nodes: int) -> Array:
    """(tiles, 2, radii): the sum over a tile of m times its mean in a disc, for each centre.

    No disc passes `reach` - 1 rows or columns. Each pixel costs (2 `reach`)^2 products.
    """
    width = 2 * reach + tiles.side
    angles = np.arange(-1, nodes + 1) * (2 * pi / nodes)  # One more each way, for the differences.
    even = np.array([np.cos(angles), np.sin(angles)])
    around, lags, running = np.zeros((3, width * (width + 1)))
    scratch = _Scratch(around, lags, running, even, np.empty_like(even), np.empty_like(even))
    out = np.zeros((len(tiles.phases), 2, len(radii)))
    stored = pixel_map.pixels, pixel_map.values, pixel_map.ring_places
    _count_tiles(pixel_map.nside, stored, tiles, radii, reach, scratch, out)
    return out


@fused_part
def _gather(
    nside: int,
    stored: tuple[Array, Array, Array],
    corner: tuple[int, int, int],
    width: int,
    out: Array,
) -> None:
    """Copy a square of the map, from the chart, row and column of its `corner`."""
    pixels, values, ring_places = stored
    chart, top, left = corner
    for i in range(len(out)):
        out[i] = 0.0
    for row in range(max(top, 1), min(top + width, 4 * nside)):
        ring, origin, first, stop = row_of_pixels(nside, chart, row)
        lowest, beyond = origin + max(left, first), origin + min(left + width, stop)
        place, end = ring_places[ring], ring_places[ring + 1]
        remaining = end - place
        while remaining > 1:
            half = remaining >> 1
            place += half * (pixels[uint64(place + half)] <= lowest)
            remaining -= half
        place += place < end and pixels[uint64(place)] < lowest
        shift = (row - top) * width - left - origin
        while place < end and pixels[uint64(place)] < beyond:
            out[uint64(pixels[uint64(place)] + shift)] = values[uint64(place)]
            place += 1


@inline
def _term(tiles: Tiles, pixel: int, stop: int, width: int) -> tuple[float, np.uint64]:
    """A pixel's value, which is 0 from `stop` on, and where its lags start in the map around."""
    last = min(pixel, stop - 1)
    start = tiles.places[1, last] % tiles.side * width + tiles.places[2, last] % tiles.side
    return tiles.values[last] * (pixel < stop), uint64(start)


@fused_part
def _sum_products(tiles: Tiles, tile: int, width: int, around: Array, lags: Array) -> None:
    """Pixels go four at a time, which saves most of the traffic to `lags`."""
    count = (width - tiles.side + 1) * width
    for lag in range(count):
        lags[uint64(lag)] = 0.0
    stop = tiles.starts[tile + 1]
    for pixel in range(tiles.starts[tile], stop, 4):
        a, at_a = _term(tiles, pixel, stop, width)
        b, at_b = _term(tiles, pixel + 1, stop, width)
        c, at_c = _term(tiles, pixel + 2, stop, width)
        d, at_d = _term(tiles, pixel + 3, stop, width)
        for lag in range(count):
            i = uint64(lag)
            total = lags[i] + a * around[at_a + i] + b * around[at_b + i]
            lags[i] = total + c * around[at_c + i] + d * around[at_d + i]


@fused_part
def _up_to(lags: Array, running: Array, place: int, width: int, beyond: float) -> float:
    """The interpolant's integral down a column, to a fraction `beyond` of a row past `place`."""
    here, following = lags[uint64(place)], lags[uint64(place + width)]
    return running[uint64(place)] + 0.5 * here + beyond * (here + 0.5 * beyond * (following - here))


@fused_part
def _mean_within(scratch: _Scratch, reach: int, width: int) -> float:
    """The mean of the interpolant within the rim. The area is the nodes' own, so errors cancel."""
    lags, running, rim = scratch.lags, scratch.running, scratch.rim
    integral = area = 0.0
    for i in range(1, rim.shape[1] - 1):
        column = rim[1, i]
        down = rim[0, i] - column
        whole_columns, whole_down = floor(column), floor(down)
        place = (whole_down + whole_columns + reach) * width + whole_columns + reach
        west = _up_to(lags, running, place, width, down - whole_down)
        east = _up_to(lags, running, place + width + 1, width, down - whole_down)
        step = rim[1, i + 1] - rim[1, i - 1]
        integral += step * (west + (column - whole_columns) * (east - west))
        area += step * down
    return integral / area


@fused_part
def _sum_columns(scratch: _Scratch, reach: int, width: int) -> None:
    """Fill in `running`, from where row - column is 0, so that a uniform map gives just that."""
    lags, running = scratch.lags, scratch.running
    for column in range(2 * reach + 1):
        start = column * (width + 1)
        total = running[uint64(start)] = -0.5 * lags[uint64(start)]
        for place in range(start, 2 * reach * width, width):
            total += lags[uint64(place)]
            running[uint64(place + width)] = total
        total = running[uint64(start)]
        for place in range(start - width, -1, -width):
            total -= lags[uint64(place)]
            running[uint64(place)] = total


@kernel
def _count_tiles(
    nside: int,
    stored: tuple[Array, Array, Array],
    tiles: Tiles,
    radii: Array,
    reach: int,
    scratch: _Scratch,
    out: Array,
) -> None:
    side, places = tiles.side, tiles.places
    width = 2 * reach + side
    even, bearings = scratch.even, scratch.bearings
    for tile in range(len(out)):
        first = tiles.starts[tile]
        chart = places[0, first]
        top, left = places[1, first] // side * side, places[2, first] // side * side
        _gather(nside, stored, (chart, top - reach, left - reach), width, scratch.around)
        _sum_products(tiles, tile, width, scratch.around, scratch.lags)
        _sum_columns(scratch, reach, width)
        for which in range(2):
            turn = tiles.phases[tile, which] * 2 * pi / (even.shape[1] - 2)
            cosine, sine = cos(turn), sin(turn)
            for i in range(even.shape[1]):
                bearings[0, i] = even[0, i] * cosine - even[1, i] * sine
                bearings[1, i] = even[1, i] * cosine + even[0, i] * sine
            centre = tiles.centres[tile, which, 0], tiles.centres[tile, which, 1]
            for k in range(len(radii)):
                if radii[k] > 0.0:
                    trace_circle(nside, chart == BELT, centre, radii[k], bearings, scratch.rim)
                    out[tile, which, k] = _mean_within(scratch, reach, width)
