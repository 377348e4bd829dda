"""The pixels of a mask: where they are, points spread over them, and tables for the kernels.

Directions go in and out in equatorial coordinates, whatever the map's own frame.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._kernels import mask_discs, rings
from .._kernels.arcs import HALF
from .._kernels.jit import Array
from .._workers import spans
from .centers import Centers
from .sequences import GOLDEN
from .voronoi import sky_sides

_EMPTY = np.zeros(0, dtype=np.int64)
_LINES = 1 << 15  # the least number of parallels on which patch borders are tabulated


class Cells(NamedTuple):
    lines: mask_discs.Lines
    fractions: Array


WHOLE = Cells((0, _EMPTY, _EMPTY, np.zeros(0), _EMPTY), np.ones(1))


class PixelMap:
    """`pixels` ascend in RING order, `values` are positive, and `rotation` goes to equatorial."""

    def __init__(self, nside: int, pixels: Array, values: Array, rotation: Array | None) -> None:
        self.nside, self.pixels, self.values, self._rotation = nside, pixels, values, rotation
        self.pixel_size = np.sqrt(np.pi / 3) / nside
        self.area = float(values.sum()) * self.pixel_size**2

    def to_own_frame(self, block: Array) -> Array:
        if self._rotation is None:
            return np.ascontiguousarray(block)
        return np.einsum("ji,jn->in", self._rotation, block, order="C")  # type: ignore[no-any-return]

    def _points(self, chosen: Array, u: Array, v: Array) -> Array:
        block = rings.pixel_points(self.nside, self.pixels[chosen], u, v)
        return block if self._rotation is None else np.einsum("ij,jn->in", self._rotation, block)  # type: ignore[no-any-return]

    @cached_property
    def table(self) -> rings.Table:
        nside = self.nside
        lengths = 4 * np.minimum(np.minimum(np.arange(4 * nside + 1), np.arange(4 * nside, -1, -1)), nside)
        firsts = self.pixels.searchsorted(np.append(0, lengths.cumsum()))
        occupied, shift = firsts[2:] > firsts[:-2], max(5, nside.bit_length() - 8)
        blocks = (((np.maximum(lengths[1:], lengths[:-1]) - 1) >> shift) + 1) * occupied
        starts = np.where(occupied, blocks.cumsum() - blocks, -1)
        parts = nside, shift, starts, np.zeros((4 * nside, 2)), np.empty(blocks.sum(), np.int32)
        count = rings.fill_table((*parts, np.empty((0, 4))), self.pixels, self.values, firsts, False)
        table = (*parts, np.empty((count, 4)))
        rings.fill_table(table, self.pixels, self.values, firsts, True)
        return table

    @cached_property
    def band(self) -> tuple[float, float]:
        """The colatitudes, in its own frame, between which the map lies."""
        strips = np.flatnonzero(self.table[2] >= 0)
        north, south = np.arccos(rings.latitudes(self.nside, strips[[0, -1]] + [0.0, 1.0]))
        return max(north - 1e-9, 0.0), min(south + 1e-9, np.pi)

    @cached_property
    def enclosure(self) -> Array:
        """The centre and radius of a ball in space that holds the map."""
        chosen = np.diff(self.pixels, prepend=-2) > 1
        chosen[:-1] |= chosen[1:].copy()
        chosen[::4] = chosen[-1] = True
        half = np.full(np.count_nonzero(chosen), 0.5)
        block = self._points(np.flatnonzero(chosen), half, half)
        centre = (block.min(axis=1) + block.max(axis=1)) / 2
        return np.append(centre, np.linalg.norm(block.T - centre, axis=1).max() + 6 * self.pixel_size)

    @cached_property
    def _cumulative(self) -> Array:
        return self.values.cumsum()

    def values_at(self, block: Array) -> Array:
        return rings.values_at(self.table, self.to_own_frame(block))

    def draw(self, quantiles: Array, u: Array, v: Array) -> Array:
        """Points with the map's density, from numbers that are uniform in [0, 1)."""
        return self._points(self._cumulative[:-1].searchsorted(quantiles * self._cumulative[-1]), u, v)

    def design_size(self, count: float) -> int:
        """The nearest size that `design` takes: a few pixels, or all of them equally often."""
        pixels = len(self.pixels)
        return int(count) if count < pixels / 2 else pixels * int(np.ceil(count / pixels))

    def design(self, count: int, span: tuple[int, int], seed: int) -> tuple[Array, Array]:
        """Part of a stratified sample of the map: columns of points, and weights that sum to 1."""
        index, each = np.arange(*span), count // len(self.pixels)
        if not each:
            jitter, u, v = rings.scatter(*span, seed)
            return self.draw((index + jitter) / count, u, v), np.full(len(index), 1 / count)
        chosen, k = np.divmod(index, each)
        shifts = rings.scatter(chosen[0], chosen[-1] + 1, seed)[:2, chosen - chosen[0]]
        # A shifted lattice in each pixel, folded so that it suits a function that is not periodic.
        generator = round(each * GOLDEN)
        while np.gcd(generator, each) > 1:
            generator += 1
        lattice = np.array([k, k * generator]) / each + shifts
        u, v = np.abs(2 * (lattice - np.floor(lattice)) - 1)
        return self._points(chosen, u, v), self.values[chosen] * (self.pixel_size**2 / self.area / each)

    def cells(self, centers: Centers) -> Cells:
        """Where each patch begins along closely spaced parallels."""
        strips = np.flatnonzero(self.table[2] >= 0)
        each = max(2, -(-_LINES // len(strips)))
        heights = (strips[:, np.newaxis] + (np.arange(each) + 0.5) / each).ravel()
        z, north, south = (rings.latitudes(self.nside, heights + s / each) for s in (0, -0.5, 0.5))
        own = self.to_own_frame(centers.points.T).T
        # Every line starts with a break at longitude 0, so that none is without one.
        at_zero = np.column_stack([np.sqrt(1 - z * z), 0 * z, z])
        nearest = [(at_zero[a:b] @ own.T).argmax(axis=1) for a, b in spans(len(z), 4096)]
        found = [(np.arange(len(z)), np.zeros(len(z)), np.concatenate(nearest))]
        for arc, (left, right) in zip(*sky_sides(own), strict=True):
            top, peak = np.hypot(arc[2], arc[5]), np.arctan2(arc[5], arc[2])
            reached = np.flatnonzero(np.abs(z) < top)
            for sign, east in ((-1, right), (1, left)):  # Northwards, then southwards.
                s = (peak + sign * np.arccos(z[reached] / top) + np.pi) % (2 * np.pi) - np.pi
                lines, s = reached[np.abs(s) <= arc[HALF]], s[np.abs(s) <= arc[HALF]]
                x, y = np.outer(arc[:2], np.cos(s)) + np.outer(arc[3:5], np.sin(s))
                found.append((lines, np.arctan2(y, x) * 2 / np.pi % 4, np.full(len(s), east)))
        line, longitude, patch = (np.concatenate(column) for column in zip(*found, strict=True))
        order, first_lines = np.lexsort((longitude, line)), np.zeros(4 * self.nside, dtype=np.int64)
        first_lines[strips] = np.arange(len(strips)) * each
        firsts = line[order].searchsorted(np.arange(len(z) + 1))
        lines = each, first_lines, firsts, longitude[order], patch[order].astype(np.int64)
        sums = mask_discs.patch_sums(self.table, lines, heights, north - south, len(centers))
        return Cells(lines, np.where(sums > 1e-12 * sums.sum(), sums / sums.sum(), 0.0))
