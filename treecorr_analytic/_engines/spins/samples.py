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
from ..._geometry.labels import npatch_of
from ..._geometry.scans.product import Scannable, scanner_of
from ..._support.arrays import Array
from ..._support.jit import vector_kernel
from ..._support.sequences import GOLDEN
from ..._support.workers import spans
from .located import Located
from .resolution import Resolution, ring_areas

# Points that are looked up together, in arrays that stay in cache; and those of one task.
_AT_ONCE, _PER_TASK = 1 << 14, 1 << 19
# The sources that are sampled twice, with repeats: as many as have these points, or this many.
_TWICE_POINTS, _LEAST_TWICE = 1 << 16, 16


class _Pattern(NamedTuple):
    """Some of the points about one source."""

    rings: Array
    #: The squared chord of each point's ring: the least, and its range.
    least: Array
    ranges: Array
    #: Where in that range it is, before the source's shift.
    depths: Array
    #: Rows of the cosine and sine of psi.
    directions: Array
    #: exp(i spin psi), times the area that the point stands for.
    phases: Array


class Samples:
    """With `counts` points in the rings between the angles `edges`."""

    def __init__(self, region: Scannable, located: Located, edges: Array, counts: Array) -> None:
        self._region, self._located, self._edges, self._counts = region, located, edges, counts
        self._frame = np.ascontiguousarray(scanner_of(region).frame)
        self._spans = spans(int(counts.sum()), _AT_ONCE)
        # Seeded by the sources, so that each part of a catalogue has numbers of its own.
        seed = np.array([located.colatitudes[0], located.longitudes[0], edges[-1]])
        self._rng = np.random.default_rng(seed.view(np.uint64))

    def tasks(self, centers: Centers | None) -> list[Callable[[], Array]]:
        """Their sums are by (patch, ring)."""
        chances = self._rng.random((len(self._located.values), 2))

        def task(span: tuple[int, int], members: tuple[int, int]) -> Array:
            pattern, sums = self._pattern(span), self._zeros(npatch_of(centers))
            patches_of = partial(_patches_of, centers, pattern)
            for start, stop in spans(members[1] - members[0], _AT_ONCE // len(pattern.rings)):
                part = slice(members[0] + start, members[0] + stop)
                self._add(self._located.taken(part), chances[part], pattern, patches_of, sums)
            return sums

        return [
            partial(task, span, members)
            for span in self._spans
            for members in spans(len(chances), _PER_TASK // (span[1] - span[0]))
        ]

    def moments(self, count: int) -> Array:
        """By (source, ring), for so many typical sources with values of 1. Each call differs."""
        some = self._located.drawn(count)._replace(values=np.ones(count, complex))
        chances, sums = self._rng.random((count, 2)), self._zeros(count)
        for span in self._spans:
            self._add(some, chances, self._pattern(span), _sources_of, sums)
        return sums

    def variances(self, resolution: Resolution) -> Array:
        """Of the total of the `tasks`, by ring."""
        most = max(_TWICE_POINTS // int(self._counts.sum()), _LEAST_TWICE)
        count = resolution.trials(most, len(self._located.values))
        changes = self.moments(count) - self.moments(count)
        squares = np.square(np.abs(changes)).sum(axis=0) / 2
        # One more point than was seen might have fallen on the other side of a border.
        squares += np.square(resolution.mean_density * ring_areas(self._edges) / self._counts)
        return self._located.power * squares / count

    def _zeros(self, rows: int) -> Array:
        return np.zeros((rows, len(self._counts)), complex)

    def _pattern(self, span: tuple[int, int]) -> _Pattern:
        starts, numbers = np.append(0, self._counts.cumsum()), np.arange(*span)
        rings = starts.searchsorted(numbers, "right") - 1
        psi = 2 * pi * (numbers - starts[rings]) / self._counts[rings]
        squares = (2 * np.sin(self._edges / 2)) ** 2
        ranges = np.diff(squares)[rings]
        directions = np.array([np.cos(psi), np.sin(psi)])
        phases = np.exp(1j * self._located.spin * psi) * (pi * ranges / self._counts[rings])
        return _Pattern(rings, squares[rings], ranges, numbers * GOLDEN % 1, directions, phases)

    def _add(
        self,
        some: Located,
        chances: Array,
        pattern: _Pattern,
        rows_of: Callable[[Array], Array],
        sums: Array,
    ) -> None:
        """`rows_of` gives the row of `sums` for each of the points, (3, source, point)."""
        points = np.empty((3, len(chances), len(pattern.rings)))
        _place(some, self._frame, chances, pattern, points)
        densities = self._region.density(points.reshape(3, -1)).reshape(points.shape[1:])
        values = some.values * np.exp(2j * pi * some.spin * chances[:, 0])
        _add_points(values, pattern, densities, rows_of(points), sums)


def _patches_of(centers: Centers | None, pattern: _Pattern, points: Array) -> Array:
    if centers is None:
        return np.zeros(points.shape[1:], np.int64)
    radii = np.sqrt(pattern.least + pattern.ranges)
    return centers.of_groups(points, radii[0] + radii[-1])


def _sources_of(points: Array) -> Array:
    return np.indices(points.shape[1:])[0]


@vector_kernel
def _place(located: Located, frame: Array, chances: Array, pattern: _Pattern, out: Array) -> None:
    """The equatorial unit vectors of the points. `chances` has each source's turn and shift."""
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
            for k in range(uint64(len(pattern.rings))):
                depth = pattern.depths[k] + shift
                square = pattern.least[k] + pattern.ranges[k] * (depth - (depth >= 1.0))
                aside = ahead * pattern.directions[0, k] + left * pattern.directions[1, k]
                radius = sqrt(square * (1.0 - 0.25 * square))
                out[axis, i, k] = up * (1.0 - 0.5 * square) + aside * radius


@vector_kernel
def _add_points(
    values: Array, pattern: _Pattern, densities: Array, rows: Array, sums: Array
) -> None:
    for i in range(len(values)):
        for k in range(len(pattern.rings)):
            moment = pattern.phases[k] * densities[i, k]
            sums[uint64(rows[i, k]), uint64(pattern.rings[k])] += values[i] * moment
