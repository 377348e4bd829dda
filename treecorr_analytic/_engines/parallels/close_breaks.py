"""The pairs between two parallels, from those of their breaks that are close to each other.

The overlap C(s) of two densities, one shifted by s, is linear but for a kink wherever two breaks
meet. So the pairs within a longitude w are 2 w C(0), less a b (w - |d|)^2 / 2 for any two jumps a
and b that are d < w apart. Where few are, this is several times faster than looking up each radius.
"""

from math import pi

import numpy as np
from numpy import uint64

from ..._geometry.scans.profiles import NO_ROOM, Profiles
from ..._support.arrays import Array
from ..._support.elementary import larger
from ..._support.jit import fused_part, kernel, vector_part

# With more close pairs than this for each break, look-ups are faster.
_MOST_PER_BREAK = 24

#: A profile's places and values.
_Line = tuple[Array, Array]


def pairs_within(first: Profiles, second: Profiles, widths: Array) -> tuple[Array, Array]:
    """For each pair of lines, the pairs within its ascending `widths`, (lines, n), of up to pi.

    Also whether each line was done. Those with too many close breaks are left at 0.
    """
    pairs, done = np.zeros_like(widths), np.zeros(len(widths), bool)
    room = _MOST_PER_BREAK * int(np.diff(first.starts).max())
    _fill(first, second, widths, np.empty(room), np.empty(room), pairs, done)
    return pairs, done


@fused_part
def _list_close(
    own: _Line, other: _Line, turn: float, reach: float, gaps: Array, products: Array, used: int
) -> tuple[int, float]:
    """List the breaks that are within `reach`, once `other` is moved east by `turn`.

    Returns the new count or `NO_ROOM`; and, if `turn` is 0, C(0) but for the listed pairs' part.
    """
    places, values = own
    other_places, other_values = other
    start = len(places)
    while start > 0 and places[uint64(start - 1)] - turn + reach > other_places[0]:
        start -= 1
    passed = 0
    overlap = integral = level = latest = 0.0
    before = values[start - 1] if start else 0.0
    for i in range(start, len(places)):
        place, jump = places[uint64(i)] - turn, values[uint64(i)] - before
        before = values[uint64(i)]
        while passed < len(other_places) and other_places[uint64(passed)] <= place - reach:
            integral += level * (other_places[uint64(passed)] - latest)
            latest, level = other_places[uint64(passed)], other_values[uint64(passed)]
            passed += 1
        overlap -= jump * (integral + level * (place - latest))
        k, behind = passed, level
        while k < len(other_places) and other_places[uint64(k)] < place + reach:
            if used == len(gaps):
                return NO_ROOM, 0.0
            gaps[uint64(used)] = place - other_places[uint64(k)]
            products[uint64(used)] = jump * (other_values[uint64(k)] - behind)
            behind = other_values[uint64(k)]
            used += 1
            k += 1
    return used, overlap


@vector_part
def _ramps(gaps: Array, products: Array, count: int) -> float:
    total = 0.0
    for k in range(count):
        total += products[uint64(k)] * larger(gaps[uint64(k)], 0.0)
    return total


@vector_part
def _kinks(gaps: Array, products: Array, count: int, width: float) -> float:
    total = 0.0
    for k in range(count):
        within = larger(width - abs(gaps[uint64(k)]), 0.0)
        total += products[uint64(k)] * within * within
    return 0.5 * total


@kernel
def _fill(
    first: Profiles,
    second: Profiles,
    widths: Array,
    gaps: Array,
    products: Array,
    pairs: Array,
    done: Array,
) -> None:
    for line in range(len(widths)):
        start, stop = first.starts[line], first.starts[line + 1]
        own = first.places[start:stop], first.values[start:stop]
        start, stop = second.starts[line], second.starts[line + 1]
        other = second.places[start:stop], second.values[start:stop]
        reach = widths[line, -1]
        if 2 * reach * (stop - start) > _MOST_PER_BREAK * (other[0][-1] - other[0][0]):
            continue
        used = stop - stop  # With a literal 0, numba would compile the part twice.
        used, overlap = _list_close(own, other, 0.0, reach, gaps, products, used)
        overlap -= _ramps(gaps, products, used)
        for west, east in ((own, other), (other, own)):  # across the cut
            if used != NO_ROOM:
                used, _ = _list_close(west, east, 2 * pi, reach, gaps, products, used)
        done[line] = used != NO_ROOM
        for k in range(widths.shape[1] if done[line] else 0):
            width = widths[line, k]
            pairs[line, k] = 2 * width * overlap - _kinks(gaps, products, used, width)
