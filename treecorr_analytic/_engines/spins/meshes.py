"""Spin moments from the sources and the region on one mesh.

Separation and psi depend only on the two rows and on the *lag* between the columns. So each pair
of rows is one cross-correlation. It is found by FFTs of short *blocks*, whose products add up
before the one transform back. The lags then fill the slots of `soft_edges`.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy
from numpy import uint64

from ..._geometry.pixels.sheets import Mesh, Sheet, groups, spread
from ..._geometry.scans.scanner import Scanner
from ..._support.arrays import Array
from ..._support.elementary import acute_atan2, larger, smaller
from ..._support.jit import inline, kernel, vector_kernel
from ..._support.workers import spans
from ..meshes.soft_edges import SLOTS_PER_STEP, SOFT_STEPS, SUMS_PER_EDGE, SoftEdges
from .borders import phase_of
from .located import Located
from .rasters import Raster

# The sources of one task lie within so many rows and columns.
_TASK_ROWS, _TASK_COLUMNS = 128, 2048
# Frequencies of all the pairs of rows that are transformed together, which stay in cache.
_AT_ONCE = 1 << 16
# Transforms are as long as a multiple of this, to fill the vector units.
_LANES = 16
# Nodes below this are only rounding. The mask's mean and the largest source are 1.
_ROUNDING = 1e-12


class _Rows(NamedTuple):
    """Rows of nodes, and the transforms of their blocks."""

    numbers: Array
    #: The first and last columns that are not 0.
    wests: Array
    easts: Array
    first_block: int
    #: (row, block, real or imaginary, frequency)
    spectra: Array


class _Layout(NamedTuple):
    """Of one task's transforms."""

    #: Lags run from minus this to this.
    lags: int
    #: Columns of the sources in a block, and the length of its transform.
    block: int
    length: int
    #: By lag from 0, rows of the haversine and the sine of the longitude, and the lag's weight. The
    #: last is repeated `_LANES` more times.
    turns: Array


def mesh_tasks(raster: Raster, located: Located, edges: Array) -> list[Callable[[], Array]]:
    """Each gives edge sums by patch, at the angles `edges`."""
    step = raster.step
    soft_edges = SoftEdges(edges / step)

    def task(members: Array) -> Array:
        sources = _sheet_of(located.taken(members), step)
        sums = np.zeros((raster.patch_count, len(edges), SUMS_PER_EDGE), complex)
        for patch, slots in _histograms(raster, sources, located.spin, soft_edges).items():
            sums[patch] = soft_edges.sums(slots)
        return sums * (raster.unit * step**2)

    return [partial(task, members) for _, members in groups(_task_numbers(located, step))]


def node_count(scanner: Scanner, located: Located, step: float, edge: float) -> float:
    """Roughly, the nodes that the tasks of these sources work on, to reach the angle `edge`."""
    reach = edge / step + SOFT_STEPS
    sine = max(float(np.sin(located.colatitudes).mean()), step)
    region = np.array([scanner.bands.height, scanner.east - scanner.west]) / step
    margins = np.minimum([2 * reach, 2 * reach / sine], region + SOFT_STEPS)
    all_sources = np.array([np.ptp(located.colatitudes), np.ptp(located.longitudes)]) / step
    one_task = np.minimum(all_sources, [_TASK_ROWS, _TASK_COLUMNS])
    tasks = len(np.unique(_task_numbers(located, step)))
    return float(min((all_sources + margins).prod(), tasks * (one_task + margins).prod()))


def _task_numbers(located: Located, step: float) -> Array:
    down = _even_parts(located.colatitudes, step * _TASK_ROWS)
    along = _even_parts(located.longitudes, step * _TASK_COLUMNS)
    return down * (along.max() + 1) + along


def _even_parts(angles: Array, longest: float) -> Array:
    """For each, its number among the fewest equal parts of their range."""
    extent = float(np.ptp(angles))
    count = math.floor(extent / longest) + 1
    parts = (angles - angles.min()) * (count / (extent or 1.0))
    return np.minimum(parts.astype(np.int64), count - 1)


def _sheet_of(located: Located, step: float) -> Sheet:
    places = np.array([located.colatitudes, located.longitudes + math.pi]) / step
    parts = located.values.real, located.values.imag
    real, imaginary = (spread(places, np.ascontiguousarray(part), 0, 0) for part in parts)
    values = np.empty(real.values.shape, np.complex64)
    values.real, values.imag = real.values, imaginary.values
    return real._replace(values=values)


def _layout(raster: Raster, sources: Sheet, reach: float) -> _Layout:
    width = sources.values.shape[1]
    farthest = max(raster.east - sources.column, sources.column + width - raster.west) + SOFT_STEPS
    lags = min(Mesh(raster.columns).columns_within(sources, reach), math.ceil(farthest))
    # Blocks of about 3 times the lags balance the products against the transforms back.
    block = math.ceil(width / max(round(width / (3 * lags)), 1))
    length = _LANES * scipy.fft.next_fast_len(math.ceil((block + 2 * lags) / _LANES), real=True)
    numbers = np.minimum(np.arange(lags + 1 + _LANES), lags)
    longitudes = numbers * raster.step
    # Each lag is taken with its negative, which for no turn and for half a turn is itself.
    weights = np.where(2 * numbers % raster.columns, 1.0, 0.5)
    turns = np.array([np.sin(longitudes / 2) ** 2, np.sin(longitudes), weights])
    return _Layout(lags, length - 2 * lags, length, turns)


def _histograms(raster: Raster, sources: Sheet, spin: int, edges: SoftEdges) -> dict[int, Array]:
    """The slots of each patch in reach. The last two take all that lies beyond."""
    reach = edges.reach * raster.step
    height, width = sources.values.shape
    layout, down = _layout(raster, sources, reach), math.ceil(reach / raster.step)
    own = _source_rows(sources, layout)
    rows = sources.row - down, sources.row + height + down
    columns = sources.column - layout.lags, sources.column + width + layout.lags
    settings = raster.step, math.sin(min(reach, math.pi) / 2) ** 2, spin
    sums, by_lag = np.empty(2 * layout.length, np.float32), np.empty_like(layout.turns)
    found: dict[int, Array] = {}
    for sheets in raster.strips(rows, columns):
        other = _strip_rows(sheets, rows, columns, layout, own.spectra.shape[1])
        if other is None:
            continue
        slots = found.setdefault(sheets[0].patch, np.zeros(edges.slot_count + 2, complex))
        pairs = np.empty((len(own.numbers) * len(other.numbers), 4), np.int64)
        count = _list_pairs(own, other, layout.turns, settings, pairs)
        for span in spans(count, max(_AT_ONCE // layout.length, 1)):
            some = pairs[slice(*span)]
            products = np.empty((len(some), 2 * layout.length), np.float32)
            _multiply(own.spectra, other.spectra, other.first_block, some, sums, products)
            lags = scipy.fft.ifft(products.view(np.complex64), overwrite_x=True)
            _add_lags(lags, own.numbers, other.numbers, some, layout.turns, settings, by_lag, slots)
    return found


def _filled(values: Array, row: int, column: int) -> tuple[Array, Array, Array, Array]:
    """The rows that are not 0: their values, their numbers and their ends."""
    is_filled = np.abs(values) > _ROUNDING
    rows = np.flatnonzero(is_filled.any(axis=1))
    wests = column + is_filled.argmax(axis=1)
    easts = column + values.shape[1] - 1 - is_filled[:, ::-1].argmax(axis=1)
    return values[rows], row + rows, wests[rows], easts[rows]


def _split(spectra: Array) -> Array:
    return np.stack([spectra.real, spectra.imag], axis=2)


def _source_rows(sources: Sheet, layout: _Layout) -> _Rows:
    values, numbers, wests, easts = _filled(sources.values, sources.row, sources.column)
    blocks = math.ceil(values.shape[1] / layout.block)
    padded = np.zeros((len(values), blocks * layout.block), np.complex64)
    padded[:, : values.shape[1]] = values
    cut = padded.reshape(len(values), blocks, layout.block)
    spectra = scipy.fft.ifft(cut, layout.length, norm="forward")
    return _Rows(numbers, wests, easts, 0, _split(spectra))


def _strip_rows(
    sheets: list[Sheet], rows: tuple[int, int], columns: tuple[int, int], layout: _Layout, most: int
) -> _Rows | None:
    """Of the sheets within these ranges, in those of the `most` blocks that meet them."""
    top = max(min(sheet.row for sheet in sheets), rows[0])
    bottom = min(max(sheet.row + len(sheet.values) for sheet in sheets), rows[1])
    west = min(sheet.column for sheet in sheets) - columns[0]
    east = max(sheet.column + sheet.values.shape[1] for sheet in sheets) - columns[0]
    first = max((west - layout.length) // layout.block + 1, 0)
    stop = min((east - 1) // layout.block + 1, most)
    if bottom <= top or stop <= first or west >= columns[1] - columns[0]:
        return None
    column = columns[0] + first * layout.block
    values = np.zeros((bottom - top, (stop - first) * layout.block + 2 * layout.lags), np.float32)
    for sheet in sheets:
        _add_overlap(sheet, top, column, values)
    values, numbers, wests, easts = _filled(values, top, column)
    if not len(values):
        return None
    cut = np.lib.stride_tricks.sliding_window_view(values, layout.length, 1)[:, :: layout.block]
    return _Rows(numbers, wests, easts, first, _split(scipy.fft.fft(cut)))


def _add_overlap(sheet: Sheet, row: int, column: int, out: Array) -> None:
    """`out` starts at the node (`row`, `column`)."""
    down, along = sheet.row - row, sheet.column - column
    part = sheet.values[max(-down, 0) :, max(-along, 0) :]
    room = out[max(down, 0) :, max(along, 0) :]
    height, width = map(min, part.shape, room.shape)
    room[:height, :width] += part[:height, :width]


@vector_kernel
def _multiply(
    sources: Array, strip: Array, first_block: int, pairs: Array, total: Array, out: Array
) -> None:
    """For pairs of rows, the products of their spectra summed over blocks, as complex numbers."""
    length = uint64(strip.shape[3])
    for pair in range(len(pairs)):
        i, j = uint64(pairs[pair, 0]), uint64(pairs[pair, 1])
        for k in range(2 * strip.shape[3]):
            total[uint64(k)] = 0.0
        for block in range(strip.shape[1]):
            own, other = sources[i, uint64(first_block + block)], strip[j, uint64(block)]
            for k in range(length):
                a, b, c, d = own[0, k], own[1, k], other[0, k], other[1, k]
                total[k] += a * c - b * d
                total[length + k] += a * d + b * c
        for k in range(length):
            out[pair, k + k] = total[k]
            out[pair, k + k + uint64(1)] = total[length + k]


@inline
def _lags_within(haversines: Array, limit: float) -> int:
    first, count = 0, len(haversines)
    while count > 1:
        half = count >> 1
        first += half * (haversines[uint64(first + half)] <= limit)
        count -= half
    return first + 1


@kernel
def _list_pairs(
    own: _Rows, other: _Rows, turns: Array, settings: tuple[float, float, int], out: Array
) -> int:
    """Rows of two places in the lists of rows, and the range of the sizes of their lags.

    `settings` has the step, the haversine of the reach, and the spin. Returns how many there are.
    """
    step, limit, _ = settings
    haversines = turns[0, :-_LANES]
    count = 0
    for i in range(len(own.numbers)):
        sine = math.sin(own.numbers[i] * step)
        for j in range(len(other.numbers)):
            room = limit - math.sin(0.5 * step * (own.numbers[i] - other.numbers[j])) ** 2
            sines = sine * math.sin(other.numbers[j] * step)
            if room < 0.0 and sines >= 0.0:
                continue
            west, east = other.wests[j] - own.easts[i], other.easts[j] - own.wests[i]
            within = _lags_within(haversines, room / sines if sines > 0.0 else 1.0)
            out[count, 0], out[count, 1] = i, j
            out[count, 2], out[count, 3] = max(west, -east, 0), min(max(east, -west) + 1, within)
            count += out[count, 2] < out[count, 3]
    return count


@vector_kernel
def _add_lags(
    by_lag: Array,
    own_rows: Array,
    other_rows: Array,
    pairs: Array,
    turns: Array,
    settings: tuple[float, float, int],
    scratch: Array,
    slots: Array,
) -> None:
    """The first row of each pair is the sources'. Rows past a pole have a negative sine."""
    step, _, spin = settings
    middle, sign = turns.shape[1] - 1 - _LANES, 1.0 - 2.0 * (spin & 1)
    last_slot, slots_per_half = len(slots) - 2.0, 2 * SLOTS_PER_STEP / step
    for pair in range(len(by_lag)):
        own, other = own_rows[pairs[pair, 0]] * step, other_rows[pairs[pair, 1]] * step
        sine, northward = math.sin(other), math.sin(own - other)
        sines, bend = math.sin(own) * sine, 2.0 * math.cos(own) * sine
        least = math.sin(0.5 * (own - other)) ** 2
        first, stop = pairs[pair, 2], pairs[pair, 3]
        # A whole number of vectors is faster than a remainder, and `turns` has room for it.
        for lag in range(first, first + (stop - first + _LANES - 1) // _LANES * _LANES):
            k = uint64(lag)
            haversine = smaller(larger(least + sines * turns[0, k], 0.0), 1.0)
            half = acute_atan2(math.sqrt(haversine), math.sqrt(1.0 - haversine))
            real, imaginary = phase_of(sine * turns[1, k], northward + bend * turns[0, k], spin)
            scratch[0, k] = smaller(half * slots_per_half, last_slot)
            scratch[1, k] = (real if spin else 1.0) * sine * turns[2, k]
            scratch[2, k] = (imaginary if spin else 0.0) * sine * turns[2, k]
        for lag in range(first, stop):
            k = uint64(lag)
            east, west = by_lag[pair, uint64(middle + lag)], by_lag[pair, uint64(middle - lag)]
            # To the west, psi is pi less what it is to the east.
            even = complex(east.real + sign * west.real, east.imag + sign * west.imag)
            odd = complex(east.real - sign * west.real, east.imag - sign * west.imag)
            real = even.real * scratch[1, k] - odd.imag * scratch[2, k]
            imaginary = even.imag * scratch[1, k] + odd.real * scratch[2, k]
            slot = int(scratch[0, k])
            share = scratch[0, k] - slot
            slots[uint64(slot)] += complex(real - share * real, imaginary - share * imaginary)
            slots[uint64(slot + 1)] += complex(share * real, share * imaginary)
