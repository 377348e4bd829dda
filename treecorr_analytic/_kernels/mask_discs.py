"""The integral of a HEALPix map over discs, as a sum over parallels.

Each parallel's chord of a disc is integrated exactly (see `rings`). The parallels are evenly
spaced, at an offset that is a rapidly varying function of the disc's centre. So each disc's
estimate is unbiased, errors of different discs are independent, and results repeat exactly.
"""

from math import floor, pi, sqrt

import numpy as np
from numpy import uint64

from .elementary import acute_atan2, sin_cos
from .jit import Array, inline, kernel, lean_kernel, vector_kernel
from .rings import Parallel, Table, direction, height, parallel, running_sum

#: Patches along parallels: lines per strip (0 for no patches), each strip's first line, each
#: line's first break, and each break's longitude and the patch to the east of it.
Lines = tuple[int, Array, Array, Array, Array]

_LANES = 256


@inline
def _break_before(lines: Lines, line: int, longitude: float) -> tuple[int, int, int]:
    """The line's first break, its number of breaks, and how many are at or before `longitude`."""
    first, count = lines[2][line], lines[2][line + 1] - lines[2][line]
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if lines[3][first + middle] <= longitude else (low, middle)
    return first, count, low


@inline
def _add_by_patch(
    table: Table,
    lines: Lines,
    line: Parallel,
    y: float,
    west: float,
    east: float,
    ends: Array,
    loads: tuple[float, float],
    out: Array,
) -> None:
    """Share out nested chords, whose running sums at both `ends` are known, from west to east."""
    number = lines[1][line[0]] + min(int((y - line[0]) * lines[0]), lines[0] - 1)
    turn = -4.0 if west < 0.0 else 0.0
    first, count, place = _break_before(lines, number, west - turn)
    patch, low = lines[4][first + (place if place else count) - 1], -np.inf
    while True:
        if place == count:
            place, turn = 0, turn + 4.0
        longitude = lines[3][first + place] + turn
        high = running_sum(table, line, longitude) if longitude < east else np.inf
        for k in range(len(ends)):
            part = max(min(ends[k, 1], high) - max(ends[k, 0], low), 0.0)
            out[patch, k, 0] += loads[0] * part
            out[patch, k, 1] += loads[1] * part
        if longitude >= east:
            break
        patch, low, place = lines[4][first + place], high, place + 1


@vector_kernel
def _chords(nside: int, lanes: Array, radii: Array, halves: Array) -> None:
    """Turn each lane's centre and offset into its parallel, and its half chords in quadrants."""
    sines, cosines, offsets, ys, widths = lanes[0], lanes[1], lanes[2], lanes[6], lanes[7]
    for i in range(_LANES):
        s0, c0 = sines[i], cosines[i]
        s, c = sin_cos(0.5 * offsets[i])
        sine, cosine = max(s0 * c + c0 * s, 0.0), max(c0 * c - s0 * s, 0.0)
        ys[i], widths[i] = height(nside, sine, cosine), 2.0 * sine * cosine
        offsets[i] = s * s
    for i in range(_LANES):
        sines[i] = 1.0 / max(2.0 * widths[i] * sines[i] * cosines[i], 1e-100)
    for k in range(len(radii)):
        limit, out = 0.25 * radii[k] * radii[k], halves[k]
        for i in range(_LANES):
            haversine = min(max((limit - offsets[i]) * sines[i], 0.0), 1.0)
            out[i] = acute_atan2(sqrt(haversine), sqrt(1.0 - haversine)) * (4 / pi)


@kernel
def disc_sums(
    table: Table,
    lines: Lines,
    points: Array,
    weights: Array,
    radii: Array,
    nodes: int,
    band: tuple[float, float],
    shift: float,
    cells: int,
) -> Array:
    """Sums of the map within each chord radius, by (patch, radius, unit weights?).

    One more patch, the last, gets the same sums for a map that is 1 everywhere. Each point uses
    `nodes` parallels, within the `band` of colatitudes; `shift` changes their offsets.
    """
    nside, count = table[0], len(radii)
    reach = 2.0 * acute_atan2(0.5 * radii[count - 1], sqrt(1.0 - 0.25 * radii[count - 1] ** 2))
    out, ends = np.zeros((cells + 1, count, 2)), np.empty((count, 2))
    lanes, halves = np.zeros((8, _LANES)), np.empty((count, _LANES))
    point, node = -1, nodes
    sine = cosine = longitude = first = spacing = 0.0
    while True:
        n = 0
        while n < _LANES and (node < nodes or point + 1 < len(weights)):
            if node == nodes:
                point += 1
                sine, cosine, longitude = direction(points[0, point], points[1, point], points[2, point])
                theta = 2.0 * acute_atan2(sine, cosine)
                low, high = max(-reach, band[0] - theta), min(reach, band[1] - theta)
                if high <= low or weights[point] == 0.0:
                    continue
                phase = nside * (754.877666 * longitude + 569.840291 * theta) + shift
                spacing, node = (high - low) / nodes, 0
                first = low + spacing * (phase - floor(phase))
            lanes[0, n], lanes[1, n], lanes[2, n] = sine, cosine, first + spacing * node
            lanes[3, n], lanes[4, n], lanes[5, n] = longitude, spacing * pi / 2, weights[point]
            n, node = n + 1, node + 1
        if n == 0:
            return out
        _chords(nside, lanes, radii, halves)
        _gather(table, lines, lanes, halves, n, ends, out)


@lean_kernel
def _gather(
    table: Table, lines: Lines, lanes: Array, halves: Array, n: int, ends: Array, out: Array
) -> None:
    count, whole = len(ends), len(out) - 1
    for i in range(n):
        middle, area, weight = lanes[3, i], lanes[4, i] * lanes[7, i], lanes[5, i]
        for k in range(count):
            out[whole, k, 0] += 2.0 * halves[k, i] * area * weight
            out[whole, k, 1] += 2.0 * halves[k, i] * area
        line = parallel(table[0], lanes[6, i])
        if table[2][uint64(line[0])] < 0:
            continue
        area /= line[2]
        for k in range(count):
            half = halves[k, i]
            west = running_sum(table, line, middle - half) if half > 0.0 else 0.0
            east = running_sum(table, line, middle + half) if half > 0.0 else 0.0
            if lines[0]:
                ends[k, 0], ends[k, 1] = west, east
            else:
                out[0, k, 0] += (east - west) * area * weight
                out[0, k, 1] += (east - west) * area
        if lines[0]:
            half, loads = halves[count - 1, i], (area * weight, area)
            _add_by_patch(table, lines, line, lanes[6, i], middle - half, middle + half, ends, loads, out)


@kernel
def patch_sums(table: Table, lines: Lines, heights: Array, widths: Array, cells: int) -> Array:
    """The map's integral over each patch, from lines at `heights` that stand for `widths` in z."""
    out, ends = np.zeros((cells, 1, 2)), np.empty((1, 2))
    for i in range(len(heights)):
        line = parallel(table[0], heights[i])
        ends[0, 0], ends[0, 1] = running_sum(table, line, 0.0), running_sum(table, line, 4.0)
        load = widths[i] * pi / 2 / line[2]
        _add_by_patch(table, lines, line, heights[i], 0.0, 4.0, ends, (load, load), out)
    return out[:, 0, 0]
