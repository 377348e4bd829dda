"""The pairs between two parallels, exactly, at a cost that goes by their breaks.

Two points of parallels at colatitudes a and b are within a chord r if their longitudes differ by
less than w, where sin^2(w/2) sin a sin b = r^2/4 - sin^2((a - b)/2). With densities f and g, and G
for the integral of g, the pairs come to the integral of f(x) (G(x + w) - G(x - w)). As f is
constant between its breaks, that is a sum over them of the integral of G.
"""

from math import pi, sqrt

import numpy as np
from numpy import uint64

from ..._geometry.scans.profiles import (
    PLACE,
    VALUE,
    Extent,
    Profiles,
    Running,
    find,
    integrate,
    line_totals,
    room_for,
    second_sum_to,
    sum_to,
)
from ..._support.arrays import Array
from ..._support.elementary import acute_atan2, larger, smaller
from ..._support.jit import fused_part, inline, kernel
from .close_breaks import pairs_within


@inline
def half_width(radius: float, half_sine: float, sines: float) -> float:
    """w, from sin((a - b)/2) and sin a sin b."""
    square = (0.5 * radius - half_sine) * (0.5 * radius + half_sine) / sines
    square = smaller(larger(square, 0.0), 1.0)
    return 2.0 * acute_atan2(sqrt(square), sqrt(1.0 - square))


def pair_sums(
    first: Profiles, second: Profiles, colatitudes: Array, weights: Array, radii: Array
) -> Array:
    """Weighted sums over pairs of lines, whose `colatitudes` are (2, n).

    The rows, by radius, have the pairs; and, as controls, those of each side with a uniform sky.
    """
    sines = np.sin(colatitudes).prod(axis=0)
    half_sines = np.sin((colatitudes[0] - colatitudes[1]) / 2)
    widths = np.empty((len(weights), len(radii)))
    _fill_widths(half_sines, np.maximum(sines, np.finfo(float).tiny), np.array(radii), widths)
    pairs, done = pairs_within(first, second, widths)
    if not done.all():
        scratch = room_for(first), room_for(second)
        _look_up_pairs(first, second, np.flatnonzero(~done), widths, *scratch, pairs)
    controls = [2 * widths * line_totals(side)[:, np.newaxis] for side in (first, second)]
    return np.einsum("l,slk->sk", weights * sines, [pairs, *controls])


@kernel
def _fill_widths(half_sines: Array, sines: Array, radii: Array, out: Array) -> None:
    for k in range(len(radii)):
        for line in range(len(sines)):
            out[line, k] = half_width(radii[k], half_sines[line], sines[line])


@fused_part
def _ahead(source: Running, own: Extent, target: Running, other: Extent, w: float) -> float:
    """The pairs of x in the source and y in the target, with y < x + w."""
    west = smaller(larger(other.west - w, own.west), own.east)
    east = smaller(larger(other.east - w, own.west), own.east)
    pairs = other.total * (own.total - sum_to(source, own, east))
    if east <= west:
        return pairs
    rows = source.rows
    last = find(source, own, east)
    behind = second_sum_to(target, other, west + w)
    for k in range(int(find(source, own, west)), int(last)):
        ahead = second_sum_to(target, other, rows[uint64(k + 1), PLACE] + w)
        pairs += rows[uint64(k), VALUE] * (ahead - behind)
        behind = ahead
    return pairs + rows[last, VALUE] * (second_sum_to(target, other, east + w) - behind)


@kernel
def _look_up_pairs(
    first: Profiles,
    second: Profiles,
    lines: Array,
    widths: Array,
    source: Running,
    target: Running,
    pairs: Array,
) -> None:
    """Add the pairs of some lines within each width, whichever way round the pole they are near."""
    for line in lines:
        own = integrate(first, line, source)
        other = integrate(second, line, target)
        for turns in range(-1, 2):
            turn = 2 * pi * turns
            gap = larger(other.west - own.east - turn, own.west + turn - other.east)
            for k in range(widths.shape[1]):
                if widths[line, k] > larger(gap, 0.0):
                    for sign in (1.0, -1.0):
                        w = turn + sign * widths[line, k]
                        pairs[line, k] += sign * _ahead(source, own, target, other, w)
