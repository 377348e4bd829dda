"""A HEALPix map along any parallel, with the true shapes of its pixels.

Ring i is centred on y = i, for y from 0 to 4 nside. A parallel in strip floor(y) meets two rings
in turn: each unit cell along it is a length tau of a pixel of the first ring, then 1 - tau of a
pixel of the second. Running sums along both rings thus give the map's integral over any stretch
of any parallel in O(1). Longitudes here are in quadrants, from 0 to 4.

`rows` holds (sum before, sum before, value, value) per cell. `index` gives each block of cells its
first row times 2, plus 1 if it has a row per cell; a uniform block has only one. `starts` gives
each strip's first block, or -1 if it is empty, and `totals` its two sums.
"""

from math import cos, floor, pi, sin, sqrt

import numpy as np
from numpy import uint64

from .elementary import atan2
from .jit import Array, inline, kernel

#: nside, log2 of the block length, starts, totals, index, rows
Table = tuple[int, int, Array, Array, Array, Array]
#: strip, cells per quadrant, length of a quadrant in cells, tau, and the offset in quadrants
Parallel = tuple[int, int, float, float, float]


@inline
def ring_start(nside: int, ring: int) -> int:
    """The number of a ring's first pixel, for rings 0 to 4 nside + 1."""
    if ring <= nside:
        return 2 * ring * (ring - 1)
    if ring <= 3 * nside:
        return 2 * nside * (nside - 1) + (ring - nside) * 4 * nside
    south = 4 * nside - ring
    return 12 * nside * nside - 2 * south * (south + 1)


@inline
def ring_of(nside: int, pixel: int) -> int:
    cap, south = 2 * nside * (nside - 1), 12 * nside * nside - 1 - pixel
    if min(pixel, south) >= cap:
        return nside + (pixel - cap) // (4 * nside)
    ring = int(0.5 + 0.5 * sqrt(1.0 + 2.0 * min(pixel, south)))
    return ring if pixel < south else 4 * nside - ring


@inline
def height(nside: int, sine: float, cosine: float) -> float:
    """y, from the sine and cosine of half the colatitude."""
    polar = nside * sqrt(6.0) * min(sine, cosine)
    belt = nside * (2.0 - 1.5 * (cosine - sine) * (cosine + sine))
    return belt if polar >= nside else polar if sine < cosine else 4.0 * nside - polar


@inline
def parallel(nside: int, y: float) -> Parallel:
    strip = min(max(int(y), 0), 4 * nside - 1)
    t = y - strip
    if strip < nside:
        return strip, strip + 1, max(y, 1e-30), t, 0.0
    if strip >= 3 * nside:
        return strip, 4 * nside - strip, max(4.0 * nside - y, 1e-30), 1.0 - t, 0.0
    tau = 1.0 - t if (strip - nside) & 1 else t
    return strip, nside, float(nside), tau, 0.5 * tau / nside


@inline
def _cell(table: Table, line: Parallel, longitude: float) -> tuple[np.uint64, float, float, int]:
    """The row, the cells from that row's own, the place within the cell, and the whole turns."""
    _, shift, starts, _, index, _ = table
    strip, cells, length, _, offset = line
    quadrant = floor(longitude + offset)
    along = (longitude + offset - quadrant) * length
    whole = min(int(along), cells - 1)
    cell = (quadrant & 3) * cells + whole
    entry, into = index[uint64(starts[uint64(strip)] + (cell >> shift))], cell & ((1 << shift) - 1)
    own = into * (entry & 1)
    return uint64((entry >> 1) + own), float(into - own), along - whole, quadrant >> 2


@inline
def running_sum(table: Table, line: Parallel, longitude: float) -> float:
    """The integral of the map along a parallel of a strip that is not empty, in cells."""
    row, skipped, place, turns = _cell(table, line, longitude)
    rows, totals, strip, tau = table[5], table[3], uint64(line[0]), line[3]
    first = rows[row, 0] + skipped * rows[row, 2] + turns * totals[strip, 0]
    second = rows[row, 1] + skipped * rows[row, 3] + turns * totals[strip, 1]
    part = min(place, tau)
    return tau * first + (1 - tau) * second + part * rows[row, 2] + (place - part) * rows[row, 3]  # type: ignore[no-any-return]


@inline
def direction(x: float, y: float, z: float) -> tuple[float, float, float]:
    """The sine and cosine of half the colatitude, and the longitude, of a unit vector."""
    large = sqrt(0.5 * (1.0 + abs(z)))
    small = 0.5 * sqrt(x * x + y * y) / large
    longitude = atan2(y, x) * (2 / pi)
    longitude = longitude + 4.0 if longitude < 0.0 else longitude
    return (small, large, longitude) if z > 0.0 else (large, small, longitude)


@kernel
def values_at(table: Table, points: Array) -> Array:
    """The map at each column of unit vectors."""
    out = np.zeros(points.shape[1])
    for i in range(len(out)):
        sine, cosine, longitude = direction(points[0, i], points[1, i], points[2, i])
        line = parallel(table[0], height(table[0], sine, cosine))
        if table[2][line[0]] >= 0:
            row, _, place, _ = _cell(table, line, longitude)
            out[i] = table[5][row, 2 if place <= line[3] else 3]
    return out


@kernel
def fill_table(table: Table, pixels: Array, values: Array, firsts: Array, store: bool) -> int:
    """Fill `totals`, `index` and, if `store`, `rows`. Returns the number of rows.

    `pixels` ascend, and `firsts` gives each ring's first place among them.
    """
    nside, shift, starts, totals, index, rows = table
    block, used, places = np.empty((1 << shift, 2)), 0, np.empty(2, np.int64)
    for strip in range(4 * nside):
        if starts[strip] < 0:
            continue
        cells = parallel(nside, strip + 0.5)[1]
        northern = strip >= 3 * nside or (strip >= nside and (strip - nside) & 1 == 1)
        rings = (strip, strip + 1) if northern else (strip + 1, strip)
        polar = strip < nside or strip >= 3 * nside
        places[0], places[1] = firsts[rings[0]], firsts[rings[1]]
        totals[strip, 0] = totals[strip, 1] = 0.0
        for number in range(((4 * cells - 1) >> shift) + 1):
            size, empty = min(1 << shift, 4 * cells - (number << shift)), True
            for side in range(2):
                while places[side] < firsts[rings[side] + 1]:
                    cell = pixels[places[side]] - ring_start(nside, rings[side])
                    if polar and side == 1:  # This ring has one pixel fewer in each quadrant.
                        cell += cell // (cells - 1)
                    if cell >> shift != number:
                        break
                    for k in range(size if empty else 0):
                        block[k, 0] = block[k, 1] = 0.0
                    block[cell - (number << shift), side], empty = values[places[side]], False
                    places[side] += 1
            varied = False
            for k in range(0 if empty else size):
                varied |= block[k, 0] != block[0, 0] or block[k, 1] != block[0, 1]
            index[starts[strip] + number] = 2 * used + varied
            for k in range(size if varied else 1):
                for side in range(2):
                    value = 0.0 if empty else block[k, side]
                    if store:
                        rows[used, side], rows[used, side + 2] = totals[strip, side], value
                    totals[strip, side] += value * (1 if varied else size)
                used += 1
    return used


@inline
def latitude(nside: int, y: float) -> tuple[float, float]:
    """The sine and cosine of the latitude at height y."""
    polar = min(y, 4.0 * nside - y)
    if polar < nside:
        drop = (polar / nside) ** 2 / 3
        return (1.0 - drop) * (1.0 if y < nside else -1.0), sqrt(drop * (2.0 - drop))
    z = (2.0 - y / nside) / 1.5
    return z, sqrt((1.0 - z) * (1.0 + z))


@kernel
def latitudes(nside: int, heights: Array) -> Array:
    """The sine of the latitude at each height."""
    out = np.empty(len(heights))
    for i in range(len(heights)):
        out[i] = latitude(nside, heights[i])[0]
    return out


@kernel
def pixel_points(nside: int, pixels: Array, u: Array, v: Array) -> Array:
    """Columns of unit vectors. Places (u, v) in the unit square map evenly onto each pixel."""
    out = np.empty((3, len(pixels)))
    for i in range(len(pixels)):
        ring = ring_of(nside, pixels[i])
        j, y = pixels[i] - ring_start(nside, ring), ring + u[i] + v[i] - 1.0
        across, polar = 0.5 * (u[i] - v[i]), min(y, 4.0 * nside - y)
        if polar < nside:
            count = min(ring, 4 * nside - ring)
            along = j % count + 0.5 + across + 0.5 * (polar - count)
            longitude = j // count + along / max(polar, 1e-30)
        else:
            longitude = (j + across + (0.0 if (ring - nside) & 1 else 0.5)) / nside
        z, radius = latitude(nside, y)
        out[0, i], out[1, i] = radius * cos(longitude * pi / 2), radius * sin(longitude * pi / 2)
        out[2, i] = z
    return out


@kernel
def scatter(start: int, stop: int, seed: int) -> Array:
    """Three rows of reproducible pseudo-random numbers in [0, 1), by a 64-bit mixing function."""
    out = np.empty((3, stop - start))
    for i in range(stop - start):
        x = (uint64(start + i) + (uint64(seed + 1) << uint64(44))) * uint64(0x9E3779B97F4A7C15)
        x = (x ^ (x >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
        x = (x ^ (x >> uint64(27))) * uint64(0x94D049BB133111EB)
        x ^= x >> uint64(31)
        for j in range(3):
            out[j, i] = (((x >> uint64(21 * j)) & uint64(0x1FFFFF)) + 0.5) / 0x200000
    return out
