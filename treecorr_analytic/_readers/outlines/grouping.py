"""Which rows of a table of vertices make up each ring."""

import re
from itertools import groupby

import numpy as np

from ..._support.arrays import Array
from ..._support.notices import warn
from .columns import Columns, plain_name
from .sources import Table

_FEWEST_VERTICES = 3
# A ring that was computed, as from sin(2 pi), closes to within this share of its coordinates' size.
_CLOSING_GAP = 1e-13
# Spreadsheets write a whole number in many ways, such as 1, 01, 1.0 and 1,00.
_PADDED_NUMBER = re.compile(r"^0*(\d+?)(?:[.,]0*)?$")
# The name of a column that may label rings, though it may also label vertices.
_LABEL_NAME = re.compile(
    r"(?:\w*_)?(?:id|name|label)|[fo]id|"
    r"(?:field|region|group|tile|shape|patch|area|outline|contour|island|footprint|chip|ccd|"
    r"ring|part|poly|polygon)_?(?:id|name|no|num|number|index)?"
)
# The row numbers that pandas writes.
_INDEX_NAME = re.compile(r"|unnamed_\d+|index")
# The start of a name that may be meant for the size of a circle.
_SIZE_NAME = re.compile(r"r(?![a-z])|rad|size|diam")


def ring_members(
    table: Table, columns: Columns, points: Array, is_hole: list[bool], as_holes: bool
) -> list[list[int]]:
    """The rows of each ring. A hole is a ring of its own, even if it has its outer ring's name."""
    lines = table.line_numbers()
    labels = _other_labels(table, columns, as_holes)
    if "ring" in columns:
        labels.append(_ring_names(table, columns["ring"], lines))
    groups: dict[tuple[object, ...], list[int]] = {}
    for row, key in enumerate(zip(is_hole, *labels, strict=True)):
        groups.setdefault(key, []).append(row)
    rings = []
    for rows in groups.values():
        for ring in _split_where_closed(table, rows, points, lines):
            if "ring" not in columns and not _same_point(points, ring[0], ring[-1]):
                _warn_of_breaks(table, [lines[row] for row in ring])
            rings.append(ring)
    return rings


def first_ring(table: Table, columns: Columns, points: Array) -> Array:
    """The first of `points`, as many as surely make up one ring; none if rings are marked."""
    if columns.keys() & {"ring", "hole"}:
        return points[:0]
    for place, name in enumerate(table.names):
        if _LABEL_NAME.fullmatch(plain_name(name)) and (
            runs := _runs(table, place, may_be_ragged=True)
        ):
            points = points[: runs.count(runs[0])]
    return points[: _closed_length(points) or None]


def _labels(table: Table, place: int) -> list[str]:
    return [_PADDED_NUMBER.sub(r"\1", cell.casefold()) for cell in table.labels(place)]


def _ring_names(table: Table, place: int, lines: list[int]) -> list[str]:
    names = _labels(table, place)
    if "" in names:
        raise ValueError(f"{table.path}, line {lines[names.index('')]}: the ring cell is empty")
    return names


def _other_labels(table: Table, columns: Columns, as_holes: bool) -> list[list[str]]:
    """From the columns that have no role, those that tell rings apart. The rest are reported."""
    found = []
    for place, name in enumerate(table.names):
        plain = plain_name(name)
        if place in columns.values() or _INDEX_NAME.fullmatch(plain):
            continue
        if _LABEL_NAME.fullmatch(plain) and (runs := _runs(table, place, "ring" in columns)):
            found.append(runs)
        # Circles whose radius went unrecognised would be joined up into a polygon.
        elif as_holes or _SIZE_NAME.match(plain):
            raise ValueError(
                f"{table.path}: the column {name!r} is not understood, so its rows would be taken "
                "for vertices. For circles name it radius (or radius_arcsec); otherwise remove it."
            )
        else:
            advice = "" if "ring" in columns else "; name it ring if it tells rings apart"
            warn(
                f"{table.path}: the column {name!r} is ignored, and the rows are taken for "
                f"vertices{advice}"
            )
    return found


def _runs(table: Table, place: int, may_be_ragged: bool) -> list[str]:
    """A key for each row, shared by a run of equal labels; nothing if they label vertices."""
    runs = [(label, len(list(rows))) for label, rows in groupby(_labels(table, place))]
    could_be_ring = [bool(label) and length >= _FEWEST_VERTICES for label, length in runs]
    if all(could_be_ring):
        return [str(index) for index, (_, length) in enumerate(runs) for _ in range(length)]
    if any(could_be_ring) and not may_be_ragged:
        first_row = sum(length for _, length in runs[: could_be_ring.index(False)])
        raise ValueError(
            f"{table.path}, line {table.line_numbers()[first_row]}: the column "
            f"{table.names[place]!r} seems to tell rings apart, but here it is empty or labels "
            f"fewer than {_FEWEST_VERTICES} rows. Mend it, or remove it if there is one ring."
        )
    return []


def _same_point(points: Array, row: int, other: int) -> bool:
    return bool(_matches(points[[other]], points[row])[0])


def _matches(points: Array, point: Array) -> Array:
    """Which of `points` are `point`, but for rounding."""
    size = max(np.abs(points[:_FEWEST_VERTICES]).max(initial=0), np.abs(point).max())
    return np.asarray(np.abs(points - point).max(axis=1) <= _CLOSING_GAP * size)


def _closed_length(points: Array) -> int:
    """How many of `points` it takes to come back to the first; 0 if they never do."""
    at_start = _matches(points, points[0])
    has_left = np.cumsum(~at_start) >= _FEWEST_VERTICES - 1
    returns = np.flatnonzero(at_start & has_left)
    return int(returns[0]) + 1 if len(returns) else 0


def _split_where_closed(
    table: Table, rows: list[int], points: Array, lines: list[int]
) -> list[list[int]]:
    """A ring ends where it comes back to its first vertex."""
    own_points = points[rows]
    rings: list[list[int]] = []
    start = 0
    while start < len(rows):
        if length := _closed_length(own_points[start:]):
            rings.append(rows[start : start + length])
            start += length
        elif rings and _same_point(points, rows[start], rings[-1][-1]):
            start += 1  # The closing vertex is repeated.
        else:
            break
    rest = rows[start:]
    if not rings or not rest:
        return rings or [rows]
    doubt = (
        f"{table.path}: a ring closes on line {lines[rings[-1][-1]]}, but the rows after it do not"
    )
    if len(rest) < _FEWEST_VERTICES or _same_point(points, rows[0], rows[-1]):
        warn(f"{doubt}, so all are taken for one ring. A column 'ring' tells rings apart.")
        return [rows]
    warn(f"{doubt}; they are taken for one more ring. A column 'ring' tells rings apart.")
    return [*rings, rest]


def _warn_of_breaks(table: Table, lines: list[int]) -> None:
    """For an open ring, which blank lines or comments may have been meant to divide."""
    steps = np.diff(lines)
    usual_step = steps.min(initial=lines[-1])  # It is 2 in a double-spaced file.
    blocks = np.split(np.array(lines), np.flatnonzero(steps > usual_step) + 1)
    long_blocks = [block for block in blocks if len(block) >= _FEWEST_VERTICES]
    if len(long_blocks) > 1:
        warn(
            f"{table.path}: the rows before and after the break below line {long_blocks[0][-1]} "
            "are taken for one ring. If they are several, end each with its first vertex, or add a "
            "column 'ring'."
        )
