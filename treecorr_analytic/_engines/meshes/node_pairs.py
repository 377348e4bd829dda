"""The separations of the pairs of nodes in two submeshes, as a fine histogram of chords.

All pairs that are in the same two rows, and equally many columns apart, have one separation. So
their sum is a dot product, at a small fraction of a nanosecond for each pair.
"""

from collections.abc import Callable
from math import asin, sqrt
from typing import Any, NamedTuple, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy import uint64

from ..._geometry.pixels.pyramid import REACH, Level
from ..._geometry.pixels.submeshes import Submesh
from ..._support.arrays import Array
from ..._support.jit import fused_part, kernel
from .soft_edges import SLOTS_PER_STEP

#: The length of a histogram.
SLOTS = REACH * SLOTS_PER_STEP + 2
# Dot products are taken this many at a time, which fills 8 of the 16 registers of AVX2.
_LAGS = 32


class _Scratch(NamedTuple):
    #: A row of the second submesh, with `_LAGS` zeros on each side.
    padded: Array
    dots: Array
    #: For each row of the first submesh, the span outside which it is 0.
    spans: Array


def add_histogram(
    level: Level, first: Submesh, second: Submesh, reach: float, southward: bool, slots: Array
) -> None:
    """Add the pairs up to a chord of `reach` steps to `slots`.

    With `southward`, only those whose second node is not further north, and also their reverses.
    """
    padded = np.zeros(second.values.shape[1] + 2 * _LAGS)
    scratch = _Scratch(padded, np.empty(_LAGS), np.empty((len(first.values), 2), np.int64))
    corners = first.row, second.row, second.column - first.column
    tables = level.haversines, level.sines
    _add_pairs(first.values, second.values, corners, tables, reach, southward, scratch, slots)


@intrinsic
def _emit_dots(_: Any, own: Any, other: Any, start: Any, stop: Any, lag: Any, out: Any) -> Any:
    """out[k] is the sum of own[i] other[i + lag + k] from `start` to `stop`, for `_LAGS` of k.

    numba would vectorise over i, and then spend most of a short row on adding up the lanes.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        own, other, out = (
            context.make_array(signature.args[k])(context, builder, arguments[k]).data
            for k in (0, 1, 5)
        )
        start, stop, lag = arguments[2:5]
        vector = ir.VectorType(ir.DoubleType(), _LAGS)
        first_lane = ir.Constant(ir.VectorType(ir.IntType(32), _LAGS), None)
        total = cgutils.alloca_once_value(builder, ir.Constant(vector, None))
        with cgutils.for_range_slice(builder, start, stop, start.type(1)) as (i, _):
            value = builder.load(builder.gep(own, [i]))
            lanes = builder.insert_element(ir.Constant(vector, None), value, i.type(0))
            lanes = builder.shuffle_vector(lanes, lanes, first_lane)
            place = builder.bitcast(builder.gep(other, [builder.add(i, lag)]), vector.as_pointer())
            products = builder.fmul(lanes, builder.load(place, align=8), flags=["contract"])
            builder.store(builder.fadd(builder.load(total), products, flags=["contract"]), total)
        builder.store(builder.load(total), builder.bitcast(out, vector.as_pointer()), align=8)
        return context.get_dummy_value()

    return types.void(own, other, types.int64, types.int64, types.int64, out), generate


_lagged_dots = cast(Callable[[Array, Array, int, int, int, Array], None], _emit_dots)


@fused_part
def _extent(row: Array) -> tuple[int, int]:
    """The span outside which a row is 0."""
    start, stop = 0, len(row)
    while start < stop and row[uint64(start)] == 0.0:
        start += 1
    while start < stop and row[uint64(stop - 1)] == 0.0:
        stop -= 1
    return start, stop


@fused_part
def _add_rows(
    own: Array,
    spans: tuple[int, int, int, int],
    shifts: tuple[int, int, int],
    geometry: tuple[float, float, float, float],
    haversines: Array,
    scratch: _Scratch,
    out: Array,
) -> None:
    """Add the pairs of `own` and the padded row, which are 0 outside their `spans`.

    `shifts` are the least and the greatest difference in columns, and that of the rows' starts.
    """
    own_start, own_stop, other_start, other_stop = spans
    least, most, offset = shifts
    rows_haversine, sines, to_slots, factor = geometry
    first_lag = max(least - offset, other_start - own_stop + 1)
    last_lag = min(most - offset, other_stop - own_start - 1)
    for lag in range(first_lag, last_lag + 1, _LAGS):
        start = max(own_start, other_start - lag - _LAGS + 1)
        stop = min(own_stop, other_stop - lag)
        _lagged_dots(own, scratch.padded, start, stop, lag + _LAGS, scratch.dots)
        for k in range(min(_LAGS, last_lag + 1 - lag)):
            haversine = rows_haversine + sines * haversines[uint64(abs(lag + k + offset))]
            place = sqrt(max(haversine, 0.0)) * to_slots
            slot = int(place)
            if slot < SLOTS - 2:
                pairs = factor * scratch.dots[uint64(k)]
                upper = (place - slot) * pairs
                out[uint64(slot)] += pairs - upper
                out[uint64(slot + 1)] += upper


@kernel
def _add_pairs(
    first: Array,
    second: Array,
    corners: tuple[int, int, int],
    tables: tuple[Array, Array],
    reach: float,
    southward: bool,
    scratch: _Scratch,
    out: Array,
) -> None:
    first_row, second_row, offset = corners
    haversines, row_sines = tables
    columns = len(row_sines)
    step = 2 * np.pi / columns
    to_slots = 2 * SLOTS_PER_STEP / step
    farthest = (reach * step / 2) ** 2  # a haversine
    # Rows past a pole are nearer than they seem only to rows that are well within this.
    rows_apart = int(2 * asin(sqrt(farthest)) / step)
    for i in range(len(first)):
        scratch.spans[i, 0], scratch.spans[i, 1] = _extent(first[i])
    for j in range(len(second)):
        level_with = second_row + j - first_row
        top = max(level_with - rows_apart, 0)
        bottom = min(level_with + (0 if southward else rows_apart) + 1, len(first))
        if top >= bottom:
            continue
        start, stop = _extent(second[j])
        for k in range(second.shape[1]):
            scratch.padded[uint64(k + _LAGS)] = second[j, k]
        for i in range(top, bottom):
            rows_haversine = haversines[abs(level_with - i)]
            sines = row_sines[first_row + i] * row_sines[second_row + j]
            room = max(farthest - rows_haversine, 0.0)
            most = int(2 * asin(sqrt(room / sines)) / step) if room < sines else columns
            least, most = -min(most, (columns - 1) // 2), min(most, columns // 2)
            geometry = rows_haversine, sines, to_slots, 2.0 if southward and i < level_with else 1.0
            spans = scratch.spans[i, 0], scratch.spans[i, 1], start, stop
            for turn in range(-1, 2):
                shifts = least, most, offset + turn * columns
                _add_rows(first[i], spans, shifts, geometry, haversines, scratch, out)
