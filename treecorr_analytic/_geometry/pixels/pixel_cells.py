"""Patches of a mask: where each one begins along closely spaced parallels."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from ..._support.arrays import Array
from ..._support.workers import spans
from ..cells.voronoi import walls
from ..cells.walls import find_cells
from ..centers import Centers
from ..outlines.arcs import HALF
from ..outlines.patch_borders import sky_sides
from .patch_lines import Lines, patch_sums
from .pixel_map import PixelMap
from .rings import z_at

# The least numbers of lines in the two tables, and in a strip. A border is misplaced by up to half
# the space between lines. Wide discs can bear that, and gain from a table that stays in cache.
_FINE_LINES, _COARSE_LINES, _LEAST_PER_STRIP = 1 << 15, 1 << 11, 2
# A border along a parallel is misplaced as a whole, which moves up to a quarter of one line's share
# of a patch's pairs. So the smallest patch spans these many lines, within a limit on memory.
_LINES_PER_PATCH, _MOST_LINES = 1000, 1 << 18
# A disc is wide if its radius spans this many coarse lines. It is empirical.
_WIDE = 8
# A smaller share of the map is only the rounding of running sums.
_EMPTY = 1e-12
# A step east, so that a border that runs along longitude 0 leaves the first break to the east side.
_JUST_EAST = 1e-13
# Lines compared with every centre at a time, which takes 32 kB for each patch.
_LINES_AT_ONCE = 4096


class Partition(Protocol):
    """The patches of a map, as sums over discs need them."""

    #: Each patch's share of the map's integral.
    fractions: Array

    def find(self, own: Array) -> tuple[Array, Array]:
        """The patch of each point, and a chord within which there is no other."""

    def homes(self, own: Array, reach: float) -> Array:
        """The patch that holds all within the chord `reach` of each point, or else -1.

        `own` is (3, n), in the map's own frame.
        """

    def lines(self, radius: float) -> Lines:
        """A table that is fine enough for discs of this radius and up, if they have no home."""


class Whole:
    """The `Partition` into one patch. Every disc has a home, so it needs no lines."""

    fractions: Array = np.ones(1)

    def find(self, own: Array) -> tuple[Array, Array]:
        return self.homes(own, 0.0), np.full(own.shape[1], np.inf)

    def homes(self, own: Array, reach: float) -> Array:
        return np.zeros(own.shape[1], dtype=np.int64)

    def lines(self, radius: float) -> Lines:
        none = np.zeros(0, dtype=np.int64)
        return Lines(0, none, none, np.zeros(0), none)


class Cells:
    """The `Partition` by the nearest of two or more centres."""

    def __init__(self, pixel_map: PixelMap, centers: Centers) -> None:
        own_centers = pixel_map.to_own_frame(centers.points.T).T
        arcs, sides = sky_sides(own_centers)
        self._walls = walls(own_centers, sides)
        tabulate = partial(_tabulate, pixel_map, own_centers, arcs, sides)
        self._coarse = tabulate(_COARSE_LINES)
        needed = _lines_needed(pixel_map, _fractions(pixel_map, self._coarse, len(centers)))
        self._fine = tabulate(max(needed, _FINE_LINES))
        if needed > _COARSE_LINES:
            self._coarse = self._fine
        self._coarse_step = pixel_map.pixel_size / self._coarse.per_strip
        self.fractions = _fractions(pixel_map, self._fine, len(centers))

    def find(self, own: Array) -> tuple[Array, Array]:
        return find_cells(self._walls, own)

    def homes(self, own: Array, reach: float) -> Array:
        cells, clearances = self.find(own)
        return np.where(clearances >= reach, cells, -1)

    def lines(self, radius: float) -> Lines:
        return self._coarse if radius > _WIDE * self._coarse_step else self._fine


class _Breaks(NamedTuple):
    lines: Array
    longitudes: Array
    patches: Array


def _lines_needed(pixel_map: PixelMap, fractions: Array) -> int:
    """How many lines draw the smallest patch well, if it is about as tall as it is wide."""
    side_in_pixels = math.sqrt(fractions[fractions > 0].min() * pixel_map.pixel_count)
    strips_spanned = min(side_in_pixels, len(pixel_map.strips))
    return min(int(_LINES_PER_PATCH * len(pixel_map.strips) / strips_spanned), _MOST_LINES)


def _line_heights(strips: Array, per_strip: int) -> Array:
    return (strips[:, np.newaxis] + (np.arange(per_strip) + 0.5) / per_strip).ravel()


def _tabulate(pixel_map: PixelMap, centers: Array, arcs: Array, sides: Array, least: int) -> Lines:
    """At least `least` lines. `sides` has the patches to the left and right of each of `arcs`."""
    strips = pixel_map.strips
    per_strip = max(_LEAST_PER_STRIP, math.ceil(least / len(strips)))
    first_lines = np.zeros(4 * pixel_map.nside, dtype=np.int64)
    first_lines[strips] = np.arange(len(strips)) * per_strip
    z = z_at(pixel_map.nside, _line_heights(strips, per_strip))
    found = [_first_breaks(z, centers)]
    for arc, (left, right) in zip(arcs, sides, strict=True):
        found.extend(_crossings(z, arc, left, right))
    lines, longitudes, patches = (np.concatenate(column) for column in zip(*found, strict=True))
    order = np.lexsort((longitudes, lines))
    first_breaks = lines[order].searchsorted(np.arange(len(z) + 1))
    patches = patches[order].astype(np.int64)
    return Lines(per_strip, first_lines, first_breaks, longitudes[order], patches)


def _first_breaks(z: Array, centers: Array) -> _Breaks:
    """The break at longitude 0 of the line at each z."""
    points = np.column_stack([np.sqrt(1 - z * z), np.full(len(z), _JUST_EAST), z])
    nearest = np.empty(len(z), dtype=np.int64)
    for start, stop in spans(len(z), _LINES_AT_ONCE):
        nearest[start:stop] = (points[start:stop] @ centers.T).argmax(axis=1)
    return _Breaks(np.arange(len(z)), np.zeros(len(z)), nearest)


def _crossings(z: Array, arc: Array, left: int, right: int) -> Iterator[_Breaks]:
    """Where a great arc crosses the line at each falling z: northwards, then southwards."""
    # The arc is middle cos s + tangent sin s, so that its z is top cos(s - peak).
    middle, tangent = arc[:3], arc[3:6]
    top = np.hypot(middle[2], tangent[2])
    peak = np.arctan2(tangent[2], middle[2])
    # Nowhere on the arc does z differ from that of its middle by more than half its length.
    ends = len(z) - z[::-1].searchsorted(middle[2] + np.array([1.01, -1.01]) * arc[HALF])
    reached = np.arange(*ends)
    reached = reached[np.abs(z[reached]) < top]
    from_peak = np.arccos(z[reached] / top)
    for unwrapped, eastern_patch in ((peak - from_peak, right), (peak + from_peak, left)):
        s = (unwrapped + np.pi) % (2 * np.pi) - np.pi
        on_arc = np.abs(s) <= arc[HALF]
        s = s[on_arc]
        x, y = np.outer(middle[:2], np.cos(s)) + np.outer(tangent[:2], np.sin(s))
        longitudes = np.arctan2(y, x) * 2 / np.pi % 4
        yield _Breaks(reached[on_arc], longitudes, np.full(len(s), eastern_patch))


def _fractions(pixel_map: PixelMap, lines: Lines, patches: int) -> Array:
    """Each patch's share of the map, by the midpoint rule over the lines."""
    heights = _line_heights(pixel_map.strips, lines.per_strip)
    half_step = 0.5 / lines.per_strip
    north = z_at(pixel_map.nside, heights - half_step)
    south = z_at(pixel_map.nside, heights + half_step)
    sums = patch_sums(pixel_map.table, lines, heights, north - south, patches)
    return np.where(sums > _EMPTY * sums.sum(), sums / sums.sum(), 0.0)
