"""A region's density on a mesh, by patch, as `pixels/sheets.py` would spread its points.

Node (i, j) is at colatitude i steps and longitude j steps less pi, in the scanner's frame. Along a
parallel the spreading is exact, from the breaks. Tiles are made when they are first needed.
"""

import math
import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy import uint64
from numpy.polynomial import Polynomial

from ..._geometry.centers import Centers
from ..._geometry.pixels.sheets import SPILL, Sheet, lagrange
from ..._geometry.scans.product import Scannable, scanner_of
from ..._geometry.scans.profiles import Profiles, Stretches, line_totals, product
from ..._support.arrays import Array
from ..._support.jit import inline, vector_kernel
from ..._support.sequences import GOLDEN

_TILE_ROWS, _TILE_COLUMNS = 64, 256
# The lines move north or south after so many columns. Otherwise a side along a parallel would be
# misplaced by the same amount all along.
_STAGGER = 64
# A side that runs along the lines is found from a change in their totals, of so many steps at the
# mask's mean and so many times the median. So many lines are then read in the place of one.
_SIDE_STEPS, _SIDE_MEDIANS, _REFINED = 2.0, 6.0, 16
# Of the tiles that a region keeps. Those that were used longest ago go first.
_MOST_BYTES, _EMPTY_BYTES = 128e6, 500
_NODES = range(1 - SPILL, SPILL + 1)


def _lagrange_polynomials() -> list[Polynomial]:
    vanishing = [Polynomial.fromroots([k for k in _NODES if k != node]) for node in _NODES]
    return [each / each(node) for node, each in zip(_NODES, vanishing, strict=True)]


def _jump_table() -> Array:
    """(node, power of t): what a unit jump at t adds to the change from one node to the next."""
    integrals = [each.integ() for each in _lagrange_polynomials()]
    wholes = np.cumsum([each(1) for each in integrals])
    beyond = [(whole - each).coef for whole, each in zip(wholes, integrals, strict=True)]
    return np.diff([*beyond, np.eye(2 * SPILL + 1)[0]], axis=0, prepend=0.0)


_JUMPS = _jump_table()
_JUMP_NODES = len(_JUMPS)


class _Lines(NamedTuple):
    """Parts of parallels within one tile."""

    #: In steps from its top.
    depths: Array
    #: The first column of each.
    wests: Array
    weights: Array


class _Store:
    """Tiles, for all threads. Two of them may make the same one, and get the same values."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._tiles: dict[object, list[Sheet]] = {}
        self._bytes = 0

    def get(self, key: object) -> list[Sheet] | None:
        with self._lock:
            if key in self._tiles:
                self._tiles[key] = self._tiles.pop(key)
            return self._tiles.get(key)

    def put(self, key: object, sheets: list[Sheet]) -> None:
        with self._lock:
            if self._tiles.setdefault(key, sheets) is sheets:
                self._bytes += _size(sheets)
            while self._bytes > _MOST_BYTES:
                self._bytes -= _size(self._tiles.pop(next(iter(self._tiles))))


def _size(sheets: list[Sheet]) -> int:
    return _EMPTY_BYTES + sum(sheet.values.nbytes for sheet in sheets)


class Raster:
    """The density over `unit`, from so many `lines` for each row. It lacks the factor of area."""

    def __init__(
        self, region: Scannable, centers: Centers | None, columns: int, lines: int, unit: float
    ) -> None:
        self.columns, self.unit = columns, unit
        self.step = 2 * math.pi / columns
        self.patch_count = 1 if centers is None else len(centers)
        self._scanner, self._centers, self._lines = scanner_of(region), centers, lines
        self._store = region.memory.recall(("rasters", centers), _Store)
        ends = self._scanner.west, self._scanner.east
        #: The density is 0 beyond these fractional columns.
        self.west, self.east = ((end + math.pi) / self.step for end in ends)

    def strips(self, rows: tuple[int, int], columns: tuple[int, int]) -> Iterator[list[Sheet]]:
        """All that reaches these ranges of nodes, in lists of one patch and one row of tiles.

        The columns may run on round the pole, and then so do those of the sheets.
        """
        top, bottom = max(rows[0] - SPILL - 1, 0), min(rows[1] + SPILL, self.columns // 2)
        for row in range(top - top % _TILE_ROWS, bottom, _TILE_ROWS):
            depths = self._scanner.bands.depths(np.array([row, row + _TILE_ROWS + 1]) * self.step)
            by_patch: dict[int, list[Sheet]] = {}
            for column, shift in self._tiles_along(*columns) if depths[1] > depths[0] else ():
                for sheet in self._tile(row, column):
                    moved = sheet._replace(column=sheet.column + shift)
                    by_patch.setdefault(sheet.patch, []).append(moved)
            yield from by_patch.values()

    def _tiles_along(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        """Each one's first column, and the columns of the whole turns that bring it there."""
        start, stop = start - SPILL, stop + SPILL
        for shift in range(start - start % self.columns, stop, self.columns):
            west = max(start - shift, math.floor(self.west), 0)
            east = min(stop - shift, math.ceil(self.east), self.columns)
            for column in range(west - west % _TILE_COLUMNS, east, _TILE_COLUMNS):
                yield column, shift

    def _tile(self, row: int, column: int) -> list[Sheet]:
        key = self.columns, self._lines, row, column
        sheets = self._store.get(key)
        if sheets is None:
            sheets = self._make_tile(row, column)
            self._store.put(key, sheets)
        return sheets

    def _make_tile(self, row: int, column: int) -> list[Sheet]:
        count = min(_TILE_ROWS, self.columns // 2 - row) * self._lines
        # The next tile's first line closes the last gap, but has no weight here.
        numbers = np.arange(count + (row + _TILE_ROWS < self.columns // 2))
        wests = np.arange(column, min(column + _TILE_COLUMNS, self.columns), _STAGGER)
        offsets = (wests // _STAGGER * GOLDEN + 0.5) % 1
        depths = ((numbers[:, np.newaxis] + offsets) / self._lines).ravel()
        weights = (numbers < count).repeat(len(wests)).astype(float)
        lines = _Lines(depths, np.tile(wests, len(numbers)), weights)
        stretches, found = self._read(row, lines)
        totals = line_totals(found).reshape(len(numbers), -1) / (self.step * self.unit)
        if not totals.any():
            return []
        sheets = self._sheets(row, column, lines, stretches, found)
        before_sides = _gaps_with_sides(totals)
        if len(before_sides):
            lines = self._refinements(lines, before_sides)
            sheets += self._sheets(row, column, lines, *self._read(row, lines))
        return sheets

    def _refinements(self, lines: _Lines, chosen: Array) -> _Lines:
        """What turns the trapezium from each chosen line to the next into many narrow ones."""
        shares = np.linspace(0, 1, _REFINED + 1)
        weights = np.full(len(shares), 1 / _REFINED)
        weights[[0, -1]] = (1 / _REFINED - 1) / 2
        depths = (lines.depths[chosen, np.newaxis] + shares / self._lines).ravel()
        return _Lines(
            depths, lines.wests[chosen].repeat(len(shares)), np.tile(weights, len(chosen))
        )

    def _read(self, row: int, lines: _Lines) -> tuple[Stretches, Profiles]:
        ends = lines.wests, lines.wests + _STAGGER
        longitudes = (np.minimum(end * self.step - math.pi, math.pi) for end in ends)
        stretches = Stretches((row + lines.depths) * self.step, *longitudes)
        return stretches, self._scanner.profiles(stretches)

    def _sheets(
        self, row: int, column: int, lines: _Lines, stretches: Stretches, found: Profiles
    ) -> list[Sheet]:
        labels = self._scanner.labels(stretches, self._centers)
        patches = np.unique(np.delete(labels.values[: labels.starts[-1]], labels.starts[1:] - 1))
        if len(patches) == 1:
            return self._sheet(row, column, lines, int(patches[0]), found)
        sheets = []
        for patch in patches:
            within = labels._replace(values=(labels.values == patch).astype(float))
            sheets += self._sheet(row, column, lines, int(patch), product(found, within))
        return sheets

    def _sheet(
        self, row: int, column: int, lines: _Lines, patch: int, found: Profiles
    ) -> list[Sheet]:
        """One, cut to what is not 0; or none."""
        values = np.zeros((_TILE_ROWS + 2 * SPILL + 1, _TILE_COLUMNS + _JUMP_NODES + 1))
        scratch, west = np.zeros(values.shape[1]), column * self.step - math.pi
        _spread_jumps(found, lines.depths, lines.weights, west, self.step, scratch, values)
        rows, columns = (np.flatnonzero(values.any(axis=axis)) for axis in (1, 0))
        if not len(rows):
            return []
        kept = values[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1].cumsum(axis=1)
        kept *= 1 / (self._lines * self.unit)
        corner = row + int(rows[0]) + _NODES[0], column + int(columns[0]) + _NODES[0]
        return [Sheet(patch, 0, *corner, kept.astype(np.float32))]


def _gaps_with_sides(totals: Array) -> Array:
    """From totals by (line, stagger), the flat places of the lines that a side follows."""
    changes = np.abs(np.diff(totals, axis=0))
    is_within = (totals[1:] > 0) & (totals[:-1] > 0)
    usual = float(np.median(changes[is_within])) if is_within.any() else 0.0
    return np.flatnonzero(changes > max(_SIDE_STEPS, _SIDE_MEDIANS * usual))


@inline
def _sextic(table: Array, row: int, t: float) -> float:
    high = table[row, 4] + t * (table[row, 5] + t * table[row, 6])
    return table[row, 0] + t * (
        table[row, 1] + t * (table[row, 2] + t * (table[row, 3] + t * high))
    )


@vector_kernel
def _spread_jumps(
    found: Profiles,
    depths: Array,
    weights: Array,
    west: float,
    step: float,
    along: Array,
    out: Array,
) -> None:
    """Add the changes from each node to the next. `along` is scratch, and 0 between lines."""
    starts, places, values = found
    scale = 1.0 / step
    for line in range(len(depths)):
        before, first, stop = 0.0, len(along), 0
        for k in range(starts[line], starts[line + 1]):
            jump, before = values[uint64(k)] - before, values[uint64(k)]
            if jump == 0.0:
                continue
            place = (places[uint64(k)] - west) * scale
            left = int(place)
            first, stop = min(first, left), max(stop, left + _JUMP_NODES)
            for node in range(_JUMP_NODES):
                along[uint64(left + node)] += jump * _sextic(_JUMPS, node, place - left)
        top = int(depths[line])
        down = lagrange(depths[line] - top)
        for j in range(2 * SPILL):
            share = weights[line] * down[j]
            for k in range(first, stop):
                out[uint64(top + j), uint64(k)] += share * along[uint64(k)]
        for k in range(first, stop):
            along[uint64(k)] = 0.0
