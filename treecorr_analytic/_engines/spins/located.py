"""Sources in the frame of a scanner."""

import math
from typing import NamedTuple

import numpy as np

from ..._geometry.pixels.submeshes import Mesh
from ..._geometry.scans.scanner import Scanner
from ..._support.arrays import Array
from ..._support.workers import Workers, spans
from ..fields import Sources

_SOURCES_PER_TASK = 1 << 15
# Along each side of a grid whose cells have 16-bit numbers, which numpy sorts in linear time.
_LAST_CELL = 255
# The area that the sources cover is judged from so many of them.
_SURVEYED = 4096


class Located(NamedTuple):
    """As `Sources`, with psi from the frame's east, which at a pole goes by the longitude."""

    colatitudes: Array
    #: From -pi to pi.
    longitudes: Array
    values: Array
    spin: int

    def taken(self, chosen: Array | slice) -> "Located":
        columns = self.colatitudes, self.longitudes, self.values
        colatitudes, longitudes, values = (column[chosen] for column in columns)
        return Located(colatitudes, longitudes, values, self.spin)

    def places(self, mesh: Mesh) -> Array:
        """Their fractional rows and columns in a `Raster`."""
        return np.array([self.colatitudes, self.longitudes + math.pi]) / mesh.step

    @property
    def power(self) -> float:
        """The sum of the values' squared sizes."""
        return float(np.square(np.abs(self.values)).sum())

    def joint_power(self, side: float) -> float:
        """The same of their sums in squares, where that is more."""
        squares = self.squares(side)
        parts = (np.bincount(squares, part) for part in (self.values.real, self.values.imag))
        return max(self.power, float(sum(np.square(part).sum() for part in parts)))

    def drawn(self, count: int) -> "Located":
        """So many, each with a chance in proportion to its part of the `power`."""
        powers = np.square(np.abs(self.values)).cumsum()
        return self.taken(powers.searchsorted((np.arange(count) + 0.5) / count * powers[-1]))

    def area_within(self, reach: float) -> float:
        """Roughly, that within the angle `reach` of any of them, and not much less."""
        stride = math.ceil(len(self.values) / _SURVEYED)
        counts = np.bincount(self.taken(slice(None, None, stride)).squares(2 * reach))
        # One that is alone in its square may stand for as many squares as sources.
        return float(np.where(counts == 1, stride, 1).sum()) * (2 * reach) ** 2

    def squares(self, side: float) -> Array:
        """For each, the number of its square on the sky, among those that are occupied."""
        rows = np.floor(self.colatitudes / side)
        columns = np.floor(self.longitudes * np.sin((rows + 0.5) * side) / side)
        return np.unique(rows * math.ceil(8 / side) + columns, return_inverse=True)[1]

    def neighbours_together(self) -> "Located":
        """In an order that keeps what they look up in cache."""
        rows, columns = (
            ((angle - angle.min()) * (_LAST_CELL / (np.ptp(angle) or 1.0))).astype(np.uint16)
            for angle in (self.colatitudes, self.longitudes)
        )
        return self.taken((rows * (_LAST_CELL + 1) + columns).argsort(kind="stable"))

    def opposite(self) -> "Located":
        """The opposite points, with conjugate values."""
        longitudes = self.longitudes - np.copysign(math.pi, self.longitudes)
        return Located(math.pi - self.colatitudes, longitudes, self.values.conj(), self.spin)

    def near(self, scanner: Scanner, reach: float) -> "Located":
        """Without those whose latitude or longitude is beyond the angle `reach` from a region."""
        bands = scanner.bands.padded(reach)
        ends = np.column_stack([bands.tops, np.nextafter(bands.bottoms, np.inf)]).ravel()
        is_near = ends.searchsorted(self.colatitudes, "right") % 2 == 1
        middle, half = (scanner.east + scanner.west) / 2, (scanner.east - scanner.west) / 2
        turns = np.abs(self.longitudes - middle)
        beside = np.flatnonzero(turns > half)
        gaps = np.minimum(turns[beside], 2 * math.pi - turns[beside]) - half
        sines = np.sin(np.minimum(gaps, math.pi / 2)) * np.sin(self.colatitudes[beside])
        is_near[beside] &= sines <= math.sin(reach)
        return self if is_near.all() else self.taken(is_near)


def locate(sources: Sources, frame: Array, factor: float, workers: Workers) -> Located:
    """In the axes that are the columns of `frame`, with the values times `factor`."""
    count = len(sources.values)
    found = Located(np.empty(count), np.empty(count), np.empty(count, complex), sources.spin)

    def task(span: tuple[int, int]) -> None:
        part = slice(*span)
        block = sources.block[:, part]
        x, y, z = np.einsum("ji,jn->in", frame, block)  # BLAS would round by the block's size.
        found.colatitudes[part] = np.arctan2(np.sqrt(x * x + y * y), z)
        found.longitudes[part] = np.arctan2(y, x)
        turns = _turns(block, frame, found.longitudes[part]) ** sources.spin
        found.values[part] = sources.values[part] * factor * turns

    list(workers.local.map(task, spans(count, _SOURCES_PER_TASK)))
    return found


def _turns(block: Array, frame: Array, longitudes: Array) -> Array:
    """exp(i psi) of the frame's east, at equatorial points that have these longitudes in it."""
    east = frame[:, 1:2] * np.cos(longitudes) - frame[:, :1] * np.sin(longitudes)
    across = np.hypot(block[0], block[1])
    x = np.divide(block[0], across, out=np.ones(len(across)), where=across > 0)
    y = np.divide(block[1], across, out=np.zeros(len(across)), where=across > 0)
    northward = east[2] * across - block[2] * (east[0] * x + east[1] * y)
    return east[1] * x - east[0] * y + 1j * northward
