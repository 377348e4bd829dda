"""The histogram of `node_pairs` for a complex field, with each pair times exp(i spin psi).

Separation and psi depend only on the two rows and on the *lag* between the columns. So each pair
of rows is one cross-correlation. It is found by FFTs of short *blocks*, whose products add up
before the one transform back. A field's meshes are finer than a count's, and there this is several
times as fast as dot products.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy
from numpy import uint64

from ..._geometry.pixels.submeshes import Mesh, Submesh, added
from ..._support.arrays import Array
from ..._support.elementary import larger, smaller
from ..._support.jit import vector_kernel
from ..._support.workers import spans
from ..fields import phase_of
from .soft_edges import SLOTS_PER_STEP

# Frequencies of all the pairs of rows that are transformed together, which stay in cache.
_AT_ONCE = 1 << 16
# Transforms are as long as a multiple of this, to fill the vector units.
_LANES = 16


class _Lags(NamedTuple):
    """From 0 up. Each is taken with its negative."""

    most: int
    #: Of their longitudes.
    haversines: Array
    sines: Array
    #: A half for no turn and for half a turn, which are their own negatives.
    weights: Array


def spin_histogram(
    mesh: Mesh, window: list[Submesh], field: Submesh, spin: int, reach: float
) -> Array:
    """The slots of the pairs of a field's nodes with a window's, to a chord of `reach` steps."""
    slots = np.zeros(math.ceil(reach * SLOTS_PER_STEP) + 3, complex)  # Two take all that is beyond.
    angle = 2 * math.asin(reach * mesh.step / 2)
    down, side = math.ceil(angle / mesh.step), mesh.columns_within(field, angle)
    # The field's columns may run on round the pole.
    turns = -mesh.columns, 0, mesh.columns
    turned = [
        submesh._replace(column=submesh.column + turn) for submesh in window for turn in turns
    ]
    parts = [part for submesh in turned if (part := submesh.near(field, down, side))]
    whole = added(parts) if parts else None
    if whole is None or (near := field.near(whole, down, side)) is None:
        return slots
    own, other = _spectra(near, whole, side)
    rows = _rows_in_reach(near, whole, down, side)
    colatitudes = (rows + [near.row, whole.row]) * mesh.step
    # A whole number of vectors is faster than a remainder.
    steps = np.arange(math.ceil((side + 1) / _LANES) * _LANES)
    weights = np.where(2 * steps % mesh.columns, 1.0, 0.5)
    lags = _Lags(side, np.sin(steps * mesh.step / 2) ** 2, np.sin(steps * mesh.step), weights)
    length = own.shape[-1]
    total, scratch = np.empty(2 * length, np.float32), np.empty((3, len(steps)))
    for start, stop in spans(len(rows), max(_AT_ONCE // length, 1)):
        products = np.empty((stop - start, 2 * length), np.float32)
        _multiply(own, other, rows[start:stop], total, products)
        by_lag = scipy.fft.ifft(products.view(np.complex64), overwrite_x=True)
        _add_lags(by_lag, colatitudes[start:stop], lags, mesh.step, spin, scratch, slots)
    return slots[:-2]


def _rows_in_reach(field: Submesh, window: Submesh, down: int, side: int) -> Array:
    """(pair, 2): a row of each, with nodes that are at most so many rows and columns apart."""
    (own_rows, own_wests, own_easts), (rows, wests, easts) = _extents(field), _extents(window)
    is_close = np.abs(np.subtract.outer(own_rows, rows)) <= down
    is_close &= np.subtract.outer(own_wests, easts) <= side
    is_close &= np.subtract.outer(own_easts, wests) >= -side
    return np.argwhere(is_close).copy()


def _extents(submesh: Submesh) -> tuple[Array, Array, Array]:
    """Each row's number, and the first and last of its columns that are not 0."""
    is_filled = submesh.values != 0
    wests = np.where(is_filled.any(axis=1), submesh.column + is_filled.argmax(axis=1), np.inf)
    easts = submesh.column + is_filled.shape[1] - 1 - is_filled[:, ::-1].argmax(axis=1)
    return submesh.row + np.arange(len(wests)), wests, np.where(np.isinf(wests), -np.inf, easts)


def _spectra(field: Submesh, window: Submesh, side: int) -> tuple[Array, Array]:
    """Of each, by (row, block, real or imaginary, frequency), for lags of up to `side`."""
    height, width = field.values.shape
    # Blocks of about twice the lags balance the products against the transforms back.
    count = max(round(width / (2 * side)), 1)
    vectors = math.ceil((width / count + 2 * side) / _LANES)
    length = _LANES * scipy.fft.next_fast_len(vectors, real=True)
    block = length - 2 * side
    padded_width = math.ceil(width / block) * block
    own = field.columns(field.column, padded_width).reshape(height, -1, block)
    other = window.columns(field.column - side, padded_width + 2 * side)
    other = np.lib.stride_tricks.sliding_window_view(other, length, axis=1)[:, ::block]
    own, other = scipy.fft.ifft(own, length, norm="forward"), scipy.fft.fft(other)
    return np.stack([own.real, own.imag], axis=2), np.stack([other.real, other.imag], axis=2)


@vector_kernel
def _multiply(field: Array, window: Array, rows: Array, total: Array, out: Array) -> None:
    """For pairs of rows, the products of their spectra summed over blocks, as complex numbers."""
    length = uint64(window.shape[3])
    for pair in range(len(rows)):
        i, j = uint64(rows[pair, 0]), uint64(rows[pair, 1])
        for k in range(2 * window.shape[3]):
            total[uint64(k)] = 0.0
        for block in range(window.shape[1]):
            own, other = field[i, uint64(block)], window[j, uint64(block)]
            for k in range(length):
                a, b, c, d = own[0, k], own[1, k], other[0, k], other[1, k]
                total[k] += a * c - b * d
                total[length + k] += a * d + b * c
        for k in range(length):
            out[pair, k + k] = total[k]
            out[pair, k + k + uint64(1)] = total[length + k]


@vector_kernel
def _add_lags(
    by_lag: Array,
    colatitudes: Array,
    lags: _Lags,
    step: float,
    spin: int,
    scratch: Array,
    slots: Array,
) -> None:
    """The first row of each pair is the field's. Rows past a pole have a negative sine."""
    middle, sign = lags.most, 1.0 - 2.0 * (spin & 1)
    last_slot, to_slots = len(slots) - 2.0, 2 * SLOTS_PER_STEP / step
    for pair in range(len(by_lag)):
        own, other = colatitudes[pair, 0], colatitudes[pair, 1]
        sine, northward = math.sin(other), math.sin(own - other)
        sines, bend = math.sin(own) * sine, 2.0 * math.cos(own) * sine
        least = math.sin(0.5 * (own - other)) ** 2
        for lag in range(len(lags.sines)):
            k = uint64(lag)
            turn = lags.haversines[k]
            real, imaginary = phase_of(sine * lags.sines[k], northward + bend * turn, spin)
            scratch[0, k] = smaller(
                math.sqrt(larger(least + sines * turn, 0.0)) * to_slots, last_slot
            )
            scratch[1, k] = (real if spin else 1.0) * lags.weights[k]
            scratch[2, k] = (imaginary if spin else 0.0) * lags.weights[k]
        for lag in range(middle + 1):
            k = uint64(lag)
            if scratch[0, k] == last_slot:
                continue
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
