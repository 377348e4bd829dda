"""The vector steps of `running_sums`. They work on a batch of *lanes*, each one node of a disc.

Each loop is short and does one kind of work, so that it vectorises, or else keeps many cache misses
under way at once. Every step costs O(1) for each lane and radius.
"""

from math import pi, sqrt
from typing import Any

import numpy as np
from numpy import uint64

from ..._geometry.pixels.parallels import (
    FIRST_SUM,
    FIRST_VALUE,
    ROW_SIZE,
    SECOND_SUM,
    SECOND_VALUE,
    Table,
)
from ..._geometry.pixels.patch_lines import Lines, add_by_patch
from ..._geometry.pixels.rings import height, parallel
from ..._support.arrays import Array
from ..._support.elementary import acute_atan2, polynomial, sin_cos
from ..._support.jit import fused_part, vector_part

#: Enough lanes to hide the start of each loop, and few enough to stay in the first-level cache.
LANES = 128
#: A record of `_FIELDS`. Unlike separate arrays, the compiler can see that they do not overlap.
Lanes = Any

_REALS = np.float64, (LANES,)
_INTEGERS = np.int32, (LANES,)
_FIELDS = {
    # Given by the caller:
    "sine": _REALS,  # of half the colatitude of the disc's centre
    "cosine": _REALS,
    "longitude": _REALS,  # of the centre, in quadrants
    "southward": _REALS,  # the parallel's colatitude, less the centre's
    "area": _REALS,  # what a quadrant of the parallel stands for; given as if on the equator
    "weight": _REALS,  # This and the next three are those of the `Discs`.
    "count": _REALS,
    "level": _REALS,
    "group": _INTEGERS,
    "home": _INTEGERS,  # the patch that holds the whole disc, or -1
    # From `find_chords`:
    "height": _REALS,
    "southward_haversine": _REALS,
    "stretch": _REALS,  # 1 / (the sine of the centre's colatitude times that of the parallel's)
    "cells": _INTEGERS,  # This and the next three are those of the `Parallel`.
    "length": _REALS,
    "tau": _REALS,
    "offset": _REALS,
    "first_block": _INTEGERS,  # of the strip; -1 if it is empty
    "total": _REALS,  # the map's integral around the whole parallel, in cells
    "cell_area": _REALS,
    # Scratch for `running_sums`:
    "end": _REALS,  # in quadrants from the start of the first cell
    "cell": _REALS,
    "place": _REALS,  # within the cell
    "block": _INTEGERS,
    "skipped": _INTEGERS,  # cells from the start of the block, and then from the row's own
    "rows": (np.float64, (LANES * int(ROW_SIZE),)),
}
_RECORD = np.dtype(list(_FIELDS.items()), align=True)

#: asin(x) / x in powers of t = x^2, highest first, for t up to `ASIN_LIMIT`. They are the result of
#: mpmath.chebyfit(lambda t: asin(sqrt(t)) / sqrt(t), [0, 1/4], 13) at 50 digits, good to 3e-17.
ASIN = (
    0.03187962140081284, -0.016187392271599134, 0.019513468251252167, 0.0065293020047365695,
    0.012170138592391726, 0.01388484282640208, 0.01735977964134998, 0.022371749733164054,
    0.03038195969768514, 0.044642856805998936, 0.07500000000385201, 0.16666666666664942, 1.0,
)  # fmt: skip
ASIN_LIMIT = 0.25
# Stands in for a product of sines that is 0. At a pole, a chord is then nothing or a whole turn.
_AT_POLE = 1e-100


def new_lanes() -> Lanes:
    """One batch, of zeros."""
    return np.zeros(1, _RECORD)[0]


@vector_part
def find_chords(table: Table, lanes: Lanes, radii: Array, halves: Array) -> None:
    """Find each lane's parallel, and write its half chords in quadrants, by (radius, lane).

    By the haversine formula, hav(half chord) = (hav(radius) - hav(southward)) stretch.
    """
    for i in range(LANES):
        centre_sine, centre_cosine = lanes.sine[i], lanes.cosine[i]
        step_sine, step_cosine = sin_cos(0.5 * lanes.southward[i])
        sine = max(centre_sine * step_cosine + centre_cosine * step_sine, 0.0)
        cosine = max(centre_cosine * step_cosine - centre_sine * step_sine, 0.0)
        lanes.height[i] = height(table.nside, sine, cosine)
        lanes.southward_haversine[i] = step_sine * step_sine
        lanes.area[i] *= 2.0 * sine * cosine
        lanes.stretch[i] = 1.0 / max(4.0 * sine * cosine * centre_sine * centre_cosine, _AT_POLE)
    for i in range(LANES):
        line = parallel(table.nside, lanes.height[i])
        strip = uint64(line.strip)
        lanes.cells[i] = line.cells
        lanes.length[i] = line.length
        lanes.tau[i] = line.tau
        lanes.offset[i] = line.offset
        lanes.first_block[i] = table.first_blocks[strip]
        first_total, second_total = table.totals[strip, 0], table.totals[strip, 1]
        lanes.total[i] = line.tau * first_total + (1.0 - line.tau) * second_total
    for i in range(LANES):
        lanes.cell_area[i] = lanes.area[i] / lanes.length[i]
    for k in range(len(radii)):
        radius_haversine = 0.25 * radii[k] * radii[k]
        out = halves[k]
        long_chords = 0
        for i in range(LANES):
            haversine = (radius_haversine - lanes.southward_haversine[i]) * lanes.stretch[i]
            out[i] = min(max(haversine, 0.0), 1.0)
            long_chords += out[i] > ASIN_LIMIT
        # The half chord is 2 asin(sqrt(haversine)) radians. The polynomial saves a division.
        if long_chords:
            for i in range(LANES):
                out[i] = acute_atan2(sqrt(out[i]), sqrt(1.0 - out[i])) * (4 / pi)
        else:
            for i in range(LANES):
                out[i] = sqrt(out[i]) * polynomial(out[i], ASIN) * (4 / pi)


@vector_part
def running_sums(table: Table, lanes: Lanes, halves: Array, sign: float, out: Array) -> None:
    """`parallels.running_sum` at the west (`sign` -1) or east (+1) end of each lane's chord."""
    bits = np.int32(table.block_bits)
    empty_block = len(table.blocks) - 1
    for i in range(LANES):
        lanes.end[i] = lanes.longitude[i] + lanes.offset[i] + sign * halves[i]
    for i in range(LANES):  # In floats, as few vector units can convert to 64-bit integers.
        quadrant = np.floor(lanes.end[i])
        turns = np.floor(0.25 * quadrant)
        along = (lanes.end[i] - quadrant) * lanes.length[i]
        whole_cells = min(np.floor(along), lanes.cells[i] - 1.0)
        lanes.place[i] = along - whole_cells
        lanes.cell[i] = (quadrant - 4.0 * turns) * lanes.cells[i] + whole_cells
        out[i] = turns * lanes.total[i]
    for i in range(LANES):
        cell = np.int32(lanes.cell[i])
        first_block = lanes.first_block[i]
        lanes.block[i] = first_block + (cell >> bits) if first_block >= 0 else empty_block
        lanes.skipped[i] = cell & ((1 << bits) - 1)
    for i in range(LANES):  # Only the look-ups. All loads come first, so that a row moves as one.
        entry = table.blocks[np.uint32(lanes.block[i])]
        rows_in = lanes.skipped[i] & -(entry & 1)  # 0 in a uniform block, without a branch
        lanes.skipped[i] -= rows_in
        row = uint64((entry >> 1) + rows_in) * ROW_SIZE
        first_sum = table.rows[row + FIRST_SUM]
        second_sum = table.rows[row + SECOND_SUM]
        first_value = table.rows[row + FIRST_VALUE]
        second_value = table.rows[row + SECOND_VALUE]
        copy = uint64(i) * ROW_SIZE
        lanes.rows[copy + FIRST_SUM] = first_sum
        lanes.rows[copy + SECOND_SUM] = second_sum
        lanes.rows[copy + FIRST_VALUE] = first_value
        lanes.rows[copy + SECOND_VALUE] = second_value
    for i in range(LANES):
        copy = uint64(i) * ROW_SIZE
        tau = lanes.tau[i]
        place = lanes.place[i]
        first_value = lanes.rows[copy + FIRST_VALUE]
        second_value = lanes.rows[copy + SECOND_VALUE]
        first = lanes.rows[copy + FIRST_SUM] + lanes.skipped[i] * first_value
        second = lanes.rows[copy + SECOND_SUM] + lanes.skipped[i] * second_value
        before_cell = second + tau * (first - second)
        in_cell = min(place, tau) * (first_value - second_value) + place * second_value
        out[i] += before_cell + in_cell


@fused_part
def add_lanes(
    table: Table, lines: Lines, lanes: Lanes, filled: int, halves: Array, ends: Array, out: Array
) -> None:
    """Add to `Rings.sums`. `ends` has the running sums by (west or east, radius, lane)."""
    start = stop = filled - filled  # With a literal 0, numba would compile the parts twice.
    while start < filled:
        group, home = lanes.group[start], lanes.home[start]
        while stop < filled and lanes.group[stop] == group and lanes.home[stop] == home:
            stop += 1
        _add_alike(lanes, uint64(start), uint64(stop), halves, ends, out[group])
        if home < 0:
            _add_by_patch(table, lines, lanes, start, stop, halves, ends, out[group])
        start = stop


@vector_part
def _add_alike(
    lanes: Lanes, start: np.uint64, stop: np.uint64, halves: Array, ends: Array, out: Array
) -> None:
    """Add the levels to the last row of `out`, and the map to that of the lanes' home, if any."""
    home, last = lanes.home[start], len(out) - 1
    for k in range(len(halves)):
        weighted_level = counted_level = weighted_map = counted_map = 0.0
        for i in range(start, stop):
            level = 2.0 * halves[k, i] * lanes.area[i] * lanes.level[i]
            integral = (ends[1, k, i] - ends[0, k, i]) * lanes.cell_area[i]
            weighted_level += level * lanes.weight[i]
            counted_level += level * lanes.count[i]
            weighted_map += integral * lanes.weight[i]
            counted_map += integral * lanes.count[i]
        out[last, k, 0] += weighted_level
        out[last, k, 1] += counted_level
        if home >= 0:
            out[home, k, 0] += weighted_map
            out[home, k, 1] += counted_map


@fused_part
def _add_by_patch(
    table: Table,
    lines: Lines,
    lanes: Lanes,
    start: int,
    stop: int,
    halves: Array,
    ends: Array,
    out: Array,
) -> None:
    """Add the map to the rows of the patches that each lane meets, at O(radii) for each patch."""
    for i in range(start, stop):
        cell_area = lanes.cell_area[i]
        if cell_area != 0.0 and lanes.first_block[i] >= 0:
            west = lanes.longitude[i] - halves[-1, i]
            east = lanes.longitude[i] + halves[-1, i]
            factors = cell_area * lanes.weight[i], cell_area * lanes.count[i]
            add_by_patch(table, lines, lanes.height[i], west, east, ends, uint64(i), factors, out)
