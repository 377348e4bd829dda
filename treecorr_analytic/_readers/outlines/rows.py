"""Windows from tables whose rows are vertices or circles."""

import re
from dataclasses import dataclass
from pathlib import Path

from ..._support.arrays import Array
from ..._support.notices import warn
from ..._windows.balls import Circle
from ..._windows.base import Window, union
from ..._windows.polygons import Polygon, SkyPolygon
from ..._windows.sky import SkyCap
from ..._windows.types import StrPath, Units
from . import catalogues
from .columns import Columns, find_columns, plain_name
from .grouping import first_ring, ring_members
from .nesting import Piece, assemble, refuse_nesting
from .positions import read_positions
from .sources import Source, Table

_HOLE_FLAGS = {"0": False, "false": False, "no": False, "f": False, "n": False}
_HOLE_FLAGS |= {"1": True, "true": True, "yes": True, "t": True, "y": True}
# Spreadsheets write a whole number in many ways, such as 1, 01, 1.0 and 1,00.
_PADDED_FLAG = re.compile(r"^\+?0*(\d)(?:[.,]0*)?$")
# A file in one of these formats of mangle's may have no keyword, and then only its name tells.
_MANGLE_FORMATS = {".rect": "rectangle", ".circ": "circle", ".vert": "vertices", ".edge": "edges"}


@dataclass(frozen=True)
class _Rows:
    """A table's numbers, from which shapes are made. Errors name the lines at fault."""

    path: StrPath
    on_sky: bool
    units: Units | None
    values: Array  # (nrows, 2) positions, or (nrows, 3) with radii; in `units`
    lines: list[int]
    is_hole: list[bool]

    def circle(self, row: int) -> Piece:
        first, second, radius = self.values[row]
        window: Window
        try:
            if self.on_sky:
                window = SkyCap(first, second, radius)
            else:
                window = Circle((first, second), radius, self.units)
        except ValueError as error:
            raise ValueError(f"{self._place([row])}: {error}") from None
        return Piece(window, self.values[row : row + 1, :2], self.is_hole[row])

    def ring(self, rows: list[int]) -> Piece:
        vertices = self.values[rows]
        first, second = vertices.T
        window: Window
        try:
            if self.on_sky:
                window = SkyPolygon(first, second)
            else:
                window = Polygon(first, second, self.units)
        except ValueError as error:
            raise ValueError(f"{self._place(rows)}: {error}") from None
        return Piece(window, vertices, self.is_hole[rows[0]])

    def _place(self, rows: list[int]) -> str:
        first_line = self.lines[rows[0]]
        if len(rows) == 1:
            return f"{self.path}, line {first_line}"
        return f"{self.path}, the ring on lines {first_line} to {self.lines[rows[-1]]}"


def read_outline_table(
    path: StrPath, is_fits: bool, coords: str | None, units: Units | None, as_holes: bool
) -> Window:
    """Rings or circles, less those that are marked as holes.

    `as_holes` is for a list of things to cut out, which may all be marked, and may nest.
    """
    source = Source(path, is_fits)
    table = source.table
    try:
        columns, frame = find_columns(source, coords, as_holes)
    except ValueError as error:
        raise _not_understood(table, error) from None
    for title in table.header.titles:
        warn(f"{path}: line {title.number} is taken as a title: {title.text[:60]!r}")
    values, units = read_positions(table, columns, frame, units)
    _refuse_catalogue(table, columns, values, on_sky=frame is not None)
    lines = table.line_numbers()
    rows = _Rows(path, frame is not None, units, values, lines, _hole_flags(table, columns, lines))
    if "radius" in columns:
        return _from_circles(rows)
    return _from_rings(table, columns, rows, as_holes)


def _not_understood(table: Table, error: ValueError) -> ValueError:
    """`error`, of the columns, unless the file is more likely no outline at all."""
    if kind := _MANGLE_FORMATS.get(Path(table.path).suffix.lower()):
        return ValueError(
            f"{table.path} is named as a file in mangle's {kind} format, which is not read. "
            f"Convert it to the polygon format with mangle's poly2poly. As a table, {error}"
        )
    if table.width > 2 and len(table.line_numbers()) >= catalogues.FEWEST_POINTS:
        return ValueError(f"{table.path}: {str(error).rstrip('.')}. {catalogues.ADVICE}")
    return ValueError(f"{table.path}: {error}")


def _refuse_catalogue(table: Table, columns: Columns, values: Array, on_sky: bool) -> None:
    if "radius" in columns:
        name = table.names[columns["radius"]] if table.names else ""
        if on_sky and plain_name(name) == "r" and catalogues.are_distances(values[:, 2]):
            raise ValueError(
                f"{table.path} seems to be a catalogue of points, as its column {name!r} is too "
                f"large for radii in degrees. {catalogues.ADVICE} If they are radii, name them "
                "radius_deg or radius_arcsec."
            )
    elif catalogues.is_tangled(first_ring(table, columns, values), on_sky):
        raise ValueError(
            f"{table.path} seems to be a catalogue of points, as a polygon through its rows "
            f"crosses itself many times. {catalogues.ADVICE} If they are vertices, list them in "
            "order, with a column 'ring' if there are several rings. Circles need a column "
            "'radius'."
        )


def _from_circles(rows: _Rows) -> Window:
    circles = [rows.circle(row) for row in range(len(rows.values))]
    if len(set(rows.is_hole)) > 1:
        return assemble(rows.path, circles)
    return union(circle.window for circle in circles)


def _from_rings(table: Table, columns: Columns, rows: _Rows, as_holes: bool) -> Window:
    groups = ring_members(table, columns, rows.values, rows.is_hole, as_holes)
    rings = [rows.ring(members) for members in groups]
    if as_holes and all(ring.is_hole for ring in rings):
        return union(ring.window for ring in rings)
    if not as_holes and "hole" not in columns:
        refuse_nesting(table.path, rings)
    return assemble(table.path, rings)


def _hole_flags(table: Table, columns: Columns, lines: list[int]) -> list[bool]:
    if "hole" not in columns:
        return [False] * len(lines)
    flags = []
    for line, cell in zip(lines, table.labels(columns["hole"]), strict=True):
        word = _PADDED_FLAG.sub(r"\1", cell.lower())
        if word not in _HOLE_FLAGS:
            raise ValueError(f"{table.path}, line {line}: hole must be 0 or 1, not {cell!r}")
        flags.append(_HOLE_FLAGS[word])
    return flags
