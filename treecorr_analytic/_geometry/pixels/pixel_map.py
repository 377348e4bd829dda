"""The pixels of a mask: where they are, and points spread over them.

Directions go in and out as equatorial unit vectors (3, n), whatever the map's own frame.
"""

import math
from functools import cached_property

import numpy as np

from ..._support.arrays import Array
from . import parallels, rings
from .pixel_points import lattice_places, pixel_points, spaced_places

# A design has at least this many cells, whose errors are independent, and this many points.
_LEAST_CELLS, _LEAST_DESIGN = 32, 512
# Each band costs a pass over the points. So one ends only at a gap that is this fraction of the
# map's own height, and only the widest gaps count.
_LEAST_GAP, _MOST_BANDS = 1 / 16, 32
# Radians added to each side of a band, for rounding.
_BAND_MARGIN = 1e-9
# The enclosure is fitted to every 4th pixel, and both ends of each run. Any other is then at most
# two steps of 1.54 pixel sizes away, and reaches 1.05 beyond its centre: under 6 in all.
_ENCLOSURE_STRIDE, _ENCLOSURE_MARGIN = 4, 6


class PixelMap:
    """`pixels` ascend in RING order, `values` are positive, and `rotation` goes to equatorial."""

    def __init__(self, nside: int, pixels: Array, values: Array, rotation: Array | None) -> None:
        self.nside = nside
        self.pixels = pixels
        self.values = values
        self.rotation = rotation
        self.pixel_count = len(pixels)
        # A design has a lattice in each pixel. If those are too few, they are cut into squares.
        self._cuts = math.ceil(math.sqrt(_LEAST_CELLS / max(self.pixel_count, 1)))
        self._lattices = self.pixel_count * self._cuts**2
        #: The square root of a pixel's area, in radians.
        self.pixel_size = math.sqrt(math.pi / 3) / nside
        #: The integral of the map, in steradians.
        self.area = float(values.sum()) * self.pixel_size**2

    def to_own_frame(self, block: Array) -> Array:
        """Unit vectors in the map's frame, in C order."""
        if self.rotation is None:
            return np.ascontiguousarray(block)
        return np.einsum("ji,jn->in", self.rotation, block, order="C")

    @cached_property
    def ring_places(self) -> Array:
        """Where each of rings 0 to 4 nside + 1 starts in `pixels`."""
        ring_starts = np.append(0, rings.ring_lengths(self.nside).cumsum())
        return self.pixels.searchsorted(ring_starts)

    @cached_property
    def table(self) -> parallels.Table:
        """Running sums along the parallels of the map's own frame."""
        return parallels.make_table(self.nside, self.pixels, self.values, self.ring_places)

    @property
    def strips(self) -> Array:
        """The strips that hold some of the map, from north to south."""
        return np.flatnonzero(self.table.first_blocks >= 0)

    @cached_property
    def bands(self) -> Array:
        """(n, 2): the colatitudes, in its own frame, between which parts of the map lie."""
        strips = self.strips
        steps = np.diff(strips)
        wide = np.flatnonzero(steps > 1 + _LEAST_GAP * len(strips))
        widest_first = wide[np.argsort(-steps[wide])]
        cuts = np.sort(widest_first[: _MOST_BANDS - 1])
        tops = strips[np.append(0, cuts + 1)]
        bottoms = strips[np.append(cuts, -1)] + 1.0
        colatitudes = np.arccos(rings.z_at(self.nside, np.column_stack([tops, bottoms])))
        return np.clip(colatitudes + [-_BAND_MARGIN, _BAND_MARGIN], 0.0, np.pi)

    @cached_property
    def enclosure(self) -> Array:
        """The centre and radius of a ball in space that holds the map."""
        starts_run = np.diff(self.pixels, prepend=-2) > 1
        ends_run = np.append(starts_run[1:], True)
        chosen = starts_run | ends_run
        chosen[::_ENCLOSURE_STRIDE] = True
        middle = np.full(np.count_nonzero(chosen), 0.5)
        block = self._points(np.flatnonzero(chosen), middle, middle)
        centre = (block.min(axis=1) + block.max(axis=1)) / 2
        farthest = np.linalg.norm(block.T - centre, axis=1).max()
        return np.append(centre, farthest + _ENCLOSURE_MARGIN * self.pixel_size)

    def part(self, chosen: Array) -> "PixelMap":
        """The map of the pixels that `chosen` marks."""
        return PixelMap(self.nside, self.pixels[chosen], self.values[chosen], self.rotation)

    def own_centres(self, chosen: Array | slice) -> Array:
        """The centres of the pixels that `chosen` indexes, in the map's own frame."""
        pixels = self.pixels[chosen]
        middle = np.full(len(pixels), 0.5)
        return pixel_points(self.nside, pixels, middle, middle)

    def values_at(self, block: Array) -> Array:
        """The map at each column."""
        return parallels.values_at(self.table, self.to_own_frame(block))

    def draw(self, quantiles: Array, u: Array, v: Array) -> Array:
        """Points with the map's density, from three rows of numbers that are uniform in [0, 1)."""
        chosen = self._cumulative[:-1].searchsorted(quantiles * self._cumulative[-1])
        return self._points(chosen, u, v)

    def design_size(self, count: float) -> int:
        """A size near `count` that `design` takes: a few pixels, or all of them equally often."""
        count = max(count, _LEAST_DESIGN)
        if count < self.pixel_count / 2:
            return int(count)
        return self._lattices * math.ceil(count / self._lattices)

    def design(self, count: int, span: tuple[int, int], seed: int) -> tuple[Array, Array, Array]:
        """A span of a stratified sample of `count`: points, weights that sum to 1 in all, and the
        numbers of their cells."""
        each = count // self._lattices
        if each:
            lattices, u, v = lattice_places(each, span, seed)
            chosen, cuts = lattices, self._cuts
            if cuts > 1:
                chosen, square = np.divmod(lattices, cuts**2)
                u, v = (u + square // cuts) / cuts, (v + square % cuts) / cuts
            weights = self.values[chosen] * (self.pixel_size**2 / self.area / (each * cuts**2))
        else:
            chosen, u, v = spaced_places(self._cumulative, count, span, seed)
            weights = np.full(len(chosen), 1 / count)
        return self._points(chosen, u, v), weights, np.arange(*span) // max(each, 1)

    @cached_property
    def _cumulative(self) -> Array:
        return self.values.cumsum()

    def _points(self, chosen: Array, u: Array, v: Array) -> Array:
        """The places (u, v) within the pixels that `chosen` indexes."""
        own = pixel_points(self.nside, self.pixels[chosen], u, v)
        return own if self.rotation is None else np.einsum("ij,jn->in", self.rotation, own)
