"""Windows from the shapes of a DS9 region file.

A shape is first drawn in the file's own system, so that all of a file's positions can be made
equatorial at once.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Array
from ..._windows.balls import Circle
from ..._windows.base import Window
from ..._windows.polygons import Polygon, SkyPolygon
from ..._windows.sky import SkyCap
from ..._windows.types import Units
from .ds9_numbers import position, rotation, size, split_arguments

# The arguments of each shape that has an area.
SHAPES = {
    "circle": "x, y, radius",
    "annulus": "x, y and two or more radii",
    "ellipse": "x, y, two radii and an optional angle",
    "box": "x, y, width, height and an optional angle",
    "polygon": "x, y for each of three or more vertices",
}
# FK5 is within 0.03 arcsec of ICRS, and its numbers are kept as they are.
_ASTROPY_FRAMES = {"fk4": "fk4", "galactic": "galactic", "ecliptic": "barycentricmeanecliptic"}

_UNIT_SQUARE = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2

# With this many sides, the outline is within 2.1e-4 of the longer radius from the true ellipse.
_ELLIPSE_SIDES = 128
_STEP = 2 * math.pi / _ELLIPSE_SIDES
_TURNS = _STEP * np.arange(_ELLIPSE_SIDES)
# The vertices lie just outside the unit circle, so that the polygon has exactly its area.
_UNIT_CIRCLE = math.sqrt(_STEP / math.sin(_STEP)) * np.c_[np.cos(_TURNS), np.sin(_TURNS)]


class Figure(NamedTuple):
    """A circle about one point, or a polygon if there is no radius."""

    frame: str
    points: Array  # (n, 2)
    radius: float | None = None


def figures_of(word: str, arguments: str, frame: str) -> list[Figure]:
    """A shape's outline, and then its hole if it is an annulus."""
    values = split_arguments(arguments)
    if not _is_right_count(word, len(values)):
        raise ValueError(f"it takes {SHAPES[word]}, but has {len(values)} arguments")
    if word == "polygon":
        pairs = zip(values[::2], values[1::2], strict=True)
        return [Figure(frame, np.array([position(x, y, frame) for x, y in pairs]))]
    center = np.array([position(values[0], values[1], frame)])
    if word in ("circle", "annulus"):
        radii = [(size(text, frame),) for text in values[2:]]
        return [Figure(frame, center.copy(), radius) for (radius,) in _outer_and_inner(radii)]
    angle = rotation(values.pop()) if len(values) % 2 else 0.0
    lengths = [size(text, frame) for text in values[2:]]
    sizes = _outer_and_inner(list(zip(lengths[::2], lengths[1::2], strict=True)))
    draw = _box if word == "box" else _ellipse
    return [draw(frame, center, np.array(pair), angle) for pair in sizes]


def side_count(word: str, arguments: str) -> int:
    """About how many sides a shape will have, which is known long before it is drawn."""
    if word == "polygon":
        return len(arguments.replace(",", " ").split()) // 2
    return {"circle": 1, "annulus": 2, "box": 4, "ellipse": _ELLIPSE_SIDES}[word]


def make_equatorial(figures: list[Figure]) -> None:
    """Replace the points of those in other sky systems by RA and Dec, in place."""
    for frame in _ASTROPY_FRAMES.keys() & {figure.frame for figure in figures}:
        from astropy.coordinates import SkyCoord

        arrays = [figure.points for figure in figures if figure.frame == frame]
        icrs = SkyCoord(*np.concatenate(arrays).T, unit="deg", frame=_ASTROPY_FRAMES[frame]).icrs
        ends = np.cumsum([len(points) for points in arrays])
        converted = np.split(np.column_stack([icrs.ra.deg, icrs.dec.deg]), ends[:-1])
        for points, ra_dec in zip(arrays, converted, strict=True):
            points[:] = ra_dec


def window_of(figure: Figure, units: Units | None) -> Window:
    """`units` are those of pixels. A figure on the sky must have been made equatorial."""
    first, second = figure.points.T
    if figure.frame == "image":
        if figure.radius is None:
            return Polygon(first, second, units)
        return Circle(figure.points[0], figure.radius, units)
    if figure.radius is None:
        return SkyPolygon(first, second)
    return SkyCap(first[0], second[0], figure.radius)


def _is_right_count(word: str, count: int) -> bool:
    if word == "circle":
        return count == 3
    if word == "polygon":
        return count >= 6 and count % 2 == 0
    return count >= 4


def _outer_and_inner(sizes: Sequence[tuple[float, ...]]) -> list[tuple[float, ...]]:
    """The rings of an annulus adjoin, so only its ends matter. It may start from nothing."""
    if min(sizes[-1]) == 0:
        raise ValueError("its size is 0")
    for inner, outer in pairwise(sizes):
        if np.greater(inner, outer).any():
            raise ValueError("the sizes of an annulus must grow from the first to the last")
    if len(sizes) == 1 or min(sizes[0]) == 0:
        return [sizes[-1]]
    return [sizes[-1], sizes[0]]


def _box(frame: str, center: Array, sides: Array, angle: float) -> Figure:
    if frame != "image":
        sides = np.radians(sides)
    return _placed(frame, center, _UNIT_SQUARE * sides, angle)


def _ellipse(frame: str, center: Array, radii: Array, angle: float) -> Figure:
    """On the sky its radii are great-circle angles, as a circle's is."""
    if radii[0] == radii[1]:
        return Figure(frame, center.copy(), radii[0])
    if frame != "image":
        if radii.max() >= 90:
            raise ValueError("its radii must be less than 90 degrees")
        radii = np.tan(np.radians(radii))
    return _placed(frame, center, _UNIT_CIRCLE * radii, angle)


def _placed(frame: str, center: Array, upright: Array, angle: float) -> Figure:
    """The polygon `upright`, turned anticlockwise by `angle` degrees and moved to `center`."""
    cos = math.cos(math.radians(angle))
    sin = math.sin(math.radians(angle))
    offsets = upright @ [[cos, sin], [-sin, cos]]
    if frame == "image":
        return Figure(frame, center + offsets)
    return Figure(frame, _from_tangent_plane(center[0], offsets))


def _from_tangent_plane(center: Array, offsets: Array) -> Array:
    """Longitudes and latitudes, from offsets to the west and the north on the unit sphere."""
    west, north = offsets.T
    cos = math.cos(math.radians(center[1]))
    sin = math.sin(math.radians(center[1]))
    outward = cos - north * sin
    upward = sin + north * cos
    longitude = center[0] + np.degrees(np.arctan2(-west, outward))
    latitude = np.degrees(np.arctan2(upward, np.hypot(west, outward)))
    return np.column_stack([longitude % 360, latitude])
