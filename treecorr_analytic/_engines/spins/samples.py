"""Spin moments from points in each ring about each source.

A ring's points are evenly spaced in psi, so that a uniform sky gives exactly 0, and their radii
follow the golden ratio. Each source turns and shifts that pattern at random. So there is no bias,
and the errors of the sources are independent. Their size is found by sampling some sources twice.
"""

from collections.abc import Callable
from functools import partial
from math import cos, pi, sin, sqrt
from typing import NamedTuple

import numpy as np
from numpy import uint64

from ..._geometry.centers import Centers
from ..._geometry.scans.product import Scannable, scanner_of
from ..._support.arrays import Array
from ..._support.jit import inline, vector_kernel
from ..._support.sequences import GOLDEN
from ..._support.workers import spans
from .located import Located
from .resolution import Resolution, ring_areas

# Points that are looked up together, in arrays that stay in cache; and those of one task.
_AT_ONCE, _PER_TASK = 1 << 14, 1 << 19
# The sources that are sampled twice, with repeats: as many as have these points, or this many.
_TWICE_POINTS, _LEAST_TWICE = 1 << 16, 16
# The window's mean over a ring is taken about so many sources, from so many points.
_MEAN_SOURCES, MEAN_POINTS = 128, 1024


class _Pattern(NamedTuple):
    """Some of the points about one source, ring by ring."""

    #: Where each ring's points start.
    starts: Array
    #: The squared chord of each point's ring: the least, and its range.
    least: Array
    ranges: Array
    #: Where in that range it is, before the source's shift.
    depths: Array
    #: Rows of the cosine and sine of psi, and of spin times psi.
    directions: Array
    phases: Array


def sample_tasks(
    region: Scannable,
    located: Located,
    edges: Array,
    counts: Array,
    centers: Centers | None,
) -> list[Callable[[], Array]]:
    """With `counts` points in the rings between the angles `edges`. Sums are by (patch, ring)."""
    located = located.neighbours_together()
    frame = np.ascontiguousarray(scanner_of(region).frame)
    sites = np.zeros((1, 3)) if centers is None else np.array(centers.points, order="C")
    squares = (2 * np.sin(edges / 2)) ** 2
    chances = _generator(located, edges).random((len(located.values), 2))

    def task(span: tuple[int, int], first: int, stop: int) -> Array:
        pattern = _pattern(squares, counts, located.spin, span)
        sums = np.zeros((len(sites), len(counts)), complex)
        rivals = np.empty(len(sites), np.int64)
        for start, end in spans(stop - first, _AT_ONCE // len(pattern.depths)):
            part = slice(first + start, first + end)
            some, block = located.taken(part), np.empty((3, (end - start) * len(pattern.depths)))
            _place(some, frame, chances[part], pattern, block)
            _add(some, chances[part], pattern, block, region.density(block), sites, rivals, sums)
        return sums * (ring_areas(edges) / counts)

    return [
        partial(task, span, *members)
        for span in spans(int(counts.sum()), _AT_ONCE)
        for members in spans(len(located.values), _PER_TASK // (span[1] - span[0]))
    ]


def sample_variances(
    region: Scannable, located: Located, edges: Array, resolution: Resolution
) -> Array:
    """Of the sums of `sample_tasks`, by ring."""
    counts = resolution.points(edges)
    count = max(_TWICE_POINTS // int(counts.sum()), _LEAST_TWICE)
    some, rng = located.drawn(count), _generator(located, edges)
    first, second = (_moments(region, some, edges, counts, rng) for _ in range(2))
    squares = np.square(np.abs(first - second)).sum(axis=0) / 2
    # One more point than was seen might have fallen on the other side of a border.
    squares += (resolution.mean_density / counts) ** 2
    return located.power * ring_areas(edges) ** 2 * squares / count


def mean_densities(region: Scannable, located: Located, edges: Array) -> Array:
    """Roughly, over each ring, from `MEAN_POINTS` in all."""
    some = located.drawn(_MEAN_SOURCES)._replace(spin=0)
    counts = np.full(len(edges) - 1, MEAN_POINTS // _MEAN_SOURCES)
    return _moments(region, some, edges, counts, _generator(located, edges)).real.mean(axis=0)


def _generator(located: Located, edges: Array) -> np.random.Generator:
    """Seeded by the sources, so that each part of a catalogue has numbers of its own."""
    seed = np.array([located.colatitudes[0], located.longitudes[0], edges[-1]])
    return np.random.default_rng(seed.view(np.uint64))


def _moments(
    region: Scannable, located: Located, edges: Array, counts: Array, rng: np.random.Generator
) -> Array:
    """By (source, ring), the mean over its points of the density times exp(i spin psi)."""
    frame = np.ascontiguousarray(scanner_of(region).frame)
    chances = rng.random((len(located.values), 2))
    sums = np.zeros((len(chances), len(counts)), complex)
    for span in spans(int(counts.sum()), max(_PER_TASK // len(chances), 1)):
        pattern = _pattern((2 * np.sin(edges / 2)) ** 2, counts, located.spin, span)
        block = np.empty((3, len(chances) * len(pattern.depths)))
        _place(located, frame, chances, pattern, block)
        densities = region.density(block).reshape(len(chances), -1)
        terms = densities * (pattern.phases[0] + 1j * pattern.phases[1])
        rings = np.flatnonzero(np.diff(pattern.starts))
        sums[:, rings] += np.add.reduceat(terms, pattern.starts[rings], axis=1)
    return sums * np.exp(2j * pi * located.spin * chances[:, :1]) / counts


def _pattern(squares: Array, counts: Array, spin: int, span: tuple[int, int]) -> _Pattern:
    starts, numbers = np.append(0, counts.cumsum()), np.arange(*span)
    rings = starts.searchsorted(numbers, "right") - 1
    psi = 2 * pi * (numbers - starts[rings]) / counts[rings]
    directions, phases = (np.array([np.cos(turn), np.sin(turn)]) for turn in (psi, spin * psi))
    own_starts = np.clip(starts, *span) - span[0]
    ranges = np.diff(squares)[rings]
    return _Pattern(own_starts, squares[rings], ranges, numbers * GOLDEN % 1, directions, phases)


@vector_kernel
def _place(located: Located, frame: Array, chances: Array, pattern: _Pattern, out: Array) -> None:
    """The equatorial unit vectors of the points, source by source."""
    count = len(pattern.depths)
    for i in range(len(located.values)):
        across, z = sin(located.colatitudes[i]), cos(located.colatitudes[i])
        x, y = cos(located.longitudes[i]), sin(located.longitudes[i])
        cosine, sine = cos(2 * pi * chances[i, 0]), sin(2 * pi * chances[i, 0])
        shift = chances[i, 1]
        for axis in range(3):
            outward = frame[axis, 0] * x + frame[axis, 1] * y
            up = across * outward + z * frame[axis, 2]
            east = frame[axis, 1] * x - frame[axis, 0] * y
            north = across * frame[axis, 2] - z * outward
            ahead, left = cosine * east + sine * north, cosine * north - sine * east
            for point in range(count):
                k = uint64(point)
                depth = pattern.depths[k] + shift
                square = pattern.least[k] + pattern.ranges[k] * (depth - (depth >= 1.0))
                aside = ahead * pattern.directions[0, k] + left * pattern.directions[1, k]
                radius = sqrt(square * (1.0 - 0.25 * square))
                out[axis, uint64(i * count) + k] = up * (1.0 - 0.5 * square) + aside * radius


@inline
def _square_to(sites: Array, site: int, block: Array, k: int) -> float:
    x, y = sites[site, 0] - block[0, k], sites[site, 1] - block[1, k]
    z = sites[site, 2] - block[2, k]
    return x * x + y * y + z * z


@inline
def _list_rivals(sites: Array, block: Array, k: int, reach: float, rivals: Array) -> int:
    """The patches that may hold a place within the chord `reach` of a point. Returns how many."""
    least = np.inf
    for site in range(len(sites)):
        least = min(least, _square_to(sites, site, block, k))
    limit = (sqrt(least) + 2 * reach) ** 2 * (1 + 1e-12)
    count = 0
    for site in range(len(sites)):
        rivals[count] = site
        count += _square_to(sites, site, block, k) <= limit
    return count


@inline
def _nearest(sites: Array, rivals: Array, count: int, block: Array, k: int) -> int:
    least, nearest = np.inf, 0
    for rival in range(count):
        square = _square_to(sites, rivals[rival], block, k)
        if square < least:
            least, nearest = square, rivals[rival]
    return nearest


@vector_kernel
def _add(
    located: Located,
    chances: Array,
    pattern: _Pattern,
    block: Array,
    densities: Array,
    sites: Array,
    rivals: Array,
    sums: Array,
) -> None:
    """`sites` are the centres of the patches."""
    count, phases = len(pattern.depths), pattern.phases
    inner, outer = pattern.least[0] + pattern.ranges[0], pattern.least[-1] + pattern.ranges[-1]
    reach = sqrt(inner) + sqrt(outer)  # No point is farther than this from the first.
    for i in range(len(located.values)):
        turn = 2 * pi * chances[i, 0] * located.spin
        value = located.values[i] * complex(cos(turn), sin(turn))
        first = i * count
        rival_count = _list_rivals(sites, block, first, reach, rivals)
        for ring in range(sums.shape[1]):
            start, stop = pattern.starts[ring], pattern.starts[ring + 1]
            if rival_count > 1:
                for k in range(start, stop):
                    patch = _nearest(sites, rivals, rival_count, block, first + k)
                    moment = complex(phases[0, k], phases[1, k]) * densities[first + k]
                    sums[patch, ring] += value * moment
                continue
            real = imaginary = 0.0
            for k in range(start, stop):
                real += densities[uint64(first + k)] * phases[0, uint64(k)]
                imaginary += densities[uint64(first + k)] * phases[1, uint64(k)]
            sums[rivals[0], ring] += value * complex(real, imaginary)
