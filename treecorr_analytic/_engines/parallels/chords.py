"""A density's integral along the chords that discs cut from parallels."""

from math import floor, pi
from typing import NamedTuple

import numpy as np
from numpy import uint64

from ..._geometry.scans.profiles import Extent, Profiles, Running, integrate, room_for, sum_to
from ..._support.arrays import Array
from ..._support.elementary import larger, sin_cos, smaller
from ..._support.jit import inline, kernel
from .discs import Discs
from .line_pairs import half_width

# Half widths are found for this many discs at a time, in a vector loop.
_LANES = 64
_TINY = 1e-300


class Visits(NamedTuple):
    """Lines, and the run of discs that each one serves."""

    colatitudes: Array
    sines: Array
    starts: Array
    stops: Array


def chord_sums(
    profiles: Profiles,
    labels: Profiles,
    visits: Visits,
    discs: Discs,
    radii: Array,
    shape: tuple[int, int],
) -> Array:
    """Lengths times the density, by (group, patch, radius, weighted or counted).

    `shape` has the numbers of groups and patches. One more patch gets the lengths times the levels.
    The cost is two look-ups for each disc, line and radius.
    """
    sums = np.zeros((shape[0], shape[1] + 1, len(radii), 2))
    most_labels = int(np.diff(labels.starts).max())
    scratch = room_for(profiles), np.empty((len(radii), _LANES)), np.empty((3 * most_labels, 3))
    _add_chords(profiles, labels, visits, discs, np.array(radii), *scratch, sums)
    return sums


@inline
def _sum_round(running: Running, extent: Extent, place: float) -> float:
    """`sum_to`, where longitudes go on round the pole."""
    turns = floor(place * (0.5 / pi) + 0.5)
    return sum_to(running, extent, place - 2 * pi * turns) + turns * extent.total


@inline
def _list_patches(
    labels: Profiles, line: int, running: Running, extent: Extent, parts: Array
) -> int:
    """Rows of each part's patch, and of its east end and the sum there, over three turns."""
    count = 0
    for turns in range(-1, 2):
        for k in range(labels.starts[line], labels.starts[line + 1] - 1):
            east = labels.places[k + 1]
            parts[count, 0] = labels.values[k]
            parts[count, 1] = east + 2 * pi * turns
            parts[count, 2] = sum_to(running, extent, east) + turns * extent.total
            count += 1
    parts[count - 1, 1] = parts[count - 1, 2] = np.inf
    return count


@inline
def _first_part(parts: Array, count: int, west: float) -> int:
    """The first that ends east of `west`."""
    first = 0
    while count > 1:
        half = count >> 1
        first += half * (parts[uint64(first + half - 1), 1] <= west)
        count -= half
    return first


@inline
def _find_halves(
    discs: Discs,
    start: int,
    count: int,
    colatitude: float,
    sine: float,
    radii: Array,
    halves: Array,
) -> None:
    for k in range(len(radii)):
        radius = radii[k]
        for lane in range(count):
            i = uint64(start + lane)
            half_sine, _ = sin_cos(0.5 * (discs.colatitudes[i] - colatitude))
            sines = larger(discs.sines[i] * sine, _TINY)
            halves[k, uint64(lane)] = half_width(radius, half_sine, sines)


@kernel
def _add_chords(
    profiles: Profiles,
    labels: Profiles,
    visits: Visits,
    discs: Discs,
    radii: Array,
    running: Running,
    halves: Array,
    parts: Array,
    sums: Array,
) -> None:
    control = uint64(sums.shape[1] - 1)
    for line in range(len(visits.starts)):
        extent = integrate(profiles, line, running)
        part_count = _list_patches(labels, line, running, extent, parts) if control > 1 else 0
        sine = visits.sines[line]
        for start in range(visits.starts[line], visits.stops[line], _LANES):
            count = min(_LANES, visits.stops[line] - start)
            _find_halves(discs, start, count, visits.colatitudes[line], sine, radii, halves)
            for lane in range(count):
                i = uint64(start + lane)
                longitude, group = discs.longitudes[i], uint64(discs.groups[i])
                weight, points = sine * discs.weights[i], sine * discs.counts[i]
                for k in range(len(radii)):
                    half = halves[k, uint64(lane)]
                    if half == 0.0:
                        continue
                    expected = 2.0 * half * discs.levels[i]
                    sums[group, control, k, 0] += weight * expected
                    sums[group, control, k, 1] += points * expected
                    low = _sum_round(running, extent, longitude - half)
                    high = _sum_round(running, extent, longitude + half)
                    if part_count == 0:
                        sums[group, 0, k, 0] += weight * (high - low)
                        sums[group, 0, k, 1] += points * (high - low)
                        continue
                    # Densities are not negative, so sums ascend, and can be clipped like places.
                    part = uint64(_first_part(parts, part_count, longitude - half))
                    while low < high:
                        end = larger(smaller(parts[part, 2], high), low)
                        sums[group, uint64(parts[part, 0]), k, 0] += weight * (end - low)
                        sums[group, uint64(parts[part, 0]), k, 1] += points * (end - low)
                        low = end
                        part += uint64(1)
