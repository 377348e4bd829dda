"""DS9 region files: the included shapes, less the excluded ones, in whichever order they come."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..._support import checks
from ..._support.notices import warn
from ..._windows.base import Window, union
from ..._windows.types import StrPath, Units
from ..text import read_text
from .ds9_shapes import SHAPES, figures_of, make_equatorial, side_count, window_of
from .ds9_statements import NO_AREA, Statement, read_statements

# A shape counts as covered if this many random points of it are: one that is a tenth clear then
# passes for covered once in 800 times.
_PROBES = 64


def read_ds9(path: StrPath, units: Units | None, as_holes: bool) -> Window:
    """`units` are those of image coordinates. `as_holes` allows a file of only excluded shapes."""
    text = read_text(path)
    try:
        statements = read_statements(text)
    except ValueError as error:
        raise ValueError(f"{path}, {error}") from None
    _check_words(path, statements)
    shapes = [statement for statement in statements if statement.word in SHAPES]
    if all(shape.excluded for shape in shapes) and not (as_holes and shapes):
        raise ValueError(
            f"{path} includes no shape with an area. Give a file of excluded shapes as "
            "window_holes_file, or remove their minus signs and any include=0, and subtract it "
            "from a window."
        )
    _require_one_tile(path, shapes)
    windows = _windows(path, shapes, units)
    _warn_of_frames(path, {shape.frame for shape in shapes}, units)
    try:
        return _combined(path, list(zip(shapes, windows, strict=True)))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _check_words(path: StrPath, statements: list[Statement]) -> None:
    """Refuse the shapes and frames that we cannot use, and warn of shapes without an area."""
    others = [statement for statement in statements if statement.word not in SHAPES]
    ignored = [statement for statement in others if statement.word in NO_AREA]
    unknown = [statement for statement in others if statement.word not in NO_AREA]
    if unknown:
        message = (
            f"{path}: cannot use {_summary(unknown)}. Outlines are made of circle, annulus, "
            "ellipse, box and polygon, in image, icrs, fk5, fk4, galactic or ecliptic "
            "coordinates. Redraw other shapes as polygons, and have DS9 save the regions in one "
            "of these systems."
        )
        if ignored:
            message += f" Shapes with no area would be ignored: {_summary(ignored)}."
        raise ValueError(message)
    if ignored:
        warn(f"{path}: ignoring shapes that have no area: {_summary(ignored)}")


def _require_one_tile(path: StrPath, shapes: list[Statement]) -> None:
    in_pixels = [shape for shape in shapes if shape.frame == "image"]
    for shape in in_pixels:
        if shape.tile != in_pixels[0].tile:
            raise ValueError(
                f"{path}, line {shape.line}: this {shape.word} is in the pixels of tile "
                f"{shape.tile}, and an earlier shape in those of tile {in_pixels[0].tile}. The "
                "file does not say where the tiles lie; have DS9 save the regions in icrs or fk5."
            )


def _summary(statements: list[Statement]) -> str:
    """Such as 'point (line 4 and 2 more), text (line 9)'."""
    lines_by_word: dict[str, list[int]] = {}
    for statement in statements:
        lines_by_word.setdefault(statement.word, []).append(statement.line)
    entries = []
    for word, (first, *others) in lines_by_word.items():
        more = f" and {len(others)} more" if others else ""
        entries.append(f"{word} (line {first}{more})")
    return ", ".join(entries)


def _warn_of_frames(path: StrPath, frames: set[str | None], units: Units | None) -> None:
    if "ecliptic" in frames:
        warn(
            f"{path} is in ecliptic coordinates, whose equinox a region file does not record. "
            "J2000 is assumed; each year of difference moves the shapes by 50 arcsec. To be sure, "
            "have DS9 save the regions in icrs or fk5."
        )
    if units is None or "image" in frames:
        return
    if not math.isclose(checks.angle_unit(units), checks.DEGREE):
        warn(
            f"{path} is on the sky, where DS9's numbers are degrees unless they are marked "
            f"otherwise. It is read so: the units {units} apply only to image coordinates."
        )


def _windows(path: StrPath, shapes: list[Statement], units: Units | None) -> list[Window]:
    sides = sum(side_count(shape.word, shape.arguments) for shape in shapes)
    checks.within_limit(str(path), sides, "sides", checks.USE_A_MASK)
    drawn = []
    for shape in shapes:
        with _naming_the_line(path, shape):
            if shape.frame is None:
                raise ValueError("no coordinate system, such as fk5 or image, comes before it")
            drawn.append(figures_of(shape.word, shape.arguments, shape.frame))
    make_equatorial([figure for figures in drawn for figure in figures])
    windows = []
    for shape, figures in zip(shapes, drawn, strict=True):
        with _naming_the_line(path, shape):
            outer, *inner = (window_of(figure, units) for figure in figures)
            windows.append(outer - inner[0] if inner else outer)
    return windows


@contextmanager
def _naming_the_line(path: StrPath, shape: Statement) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        place = f"{path}, line {shape.line}"
        raise ValueError(f"{place}: cannot use this {shape.word}: {error}") from None


def _combined(path: StrPath, shapes: list[tuple[Statement, Window]]) -> Window:
    included = [window for shape, window in shapes if not shape.excluded]
    excluded = [window for shape, window in shapes if shape.excluded]
    if not (included and excluded):
        return union(included or excluded)
    holes = union(excluded)
    window = union(included) - holes
    _warn_of_islands(path, shapes, holes)
    return window


def _warn_of_islands(path: StrPath, shapes: list[tuple[Statement, Window]], holes: Window) -> None:
    """Programs that apply the shapes in order keep one that is drawn inside an earlier hole."""
    first_hole = next(index for index, (shape, _) in enumerate(shapes) if shape.excluded)
    later = [(shape, window) for shape, window in shapes[first_hole:] if not shape.excluded]
    if not later:
        return
    probes = np.concatenate([window.sample(_PROBES, rng=0) for _, window in later])
    covered = holes.contains(probes).reshape(len(later), _PROBES).all(axis=1)
    lost = [later[index][0] for index in np.flatnonzero(covered)]
    if lost:
        warn(
            f"{path}: excluded shapes cover {_summary(lost)}, since they are cut from all the "
            "included ones, whichever comes first. To keep an island in a hole, read it from a "
            "file of its own and join the two windows with |."
        )
