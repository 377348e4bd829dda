"""The spans of a circle that lie in a polygon.

Every end of a span is a crossing of two circles. It depends on those two alone, and both find the
same point to rounding, however nearly they touch or coincide. So borders close without a tolerance.
"""

from collections.abc import Callable
from math import atan2, pi, sqrt

import numpy as np

from ..._support.arrays import Array
from ..._support.jit import inline, kernel, strict_part
from ..._support.vectors import Vector, distance, dot, mix, row
from .circles import AT_QUARTER, AT_ZERO, AXIS, CHORD, CM, SINE, Polygons

#: The columns of a table of spans. SIDE says where the polygon lies.
START, STOP, CIRCLE, POLYGON, SIDE = range(5)
#: The values of SIDE: within the circle, beyond it, or across it.
INNER, OUTER, BOTH = 1, 2, 3

# Two crossings that are closer than twice this angle could change places by rounding.
_LEAST_HALF_ANGLE = 2e-15


def collect_spans(polygons: Polygons, expected: int, fill: Callable[[Array, Array], int]) -> Array:
    """The table that a kernel fills, given scratch space and the table. It returns its count."""
    # Each cap splits at most one span.
    scratch = np.empty((np.diff(polygons.starts).max() + 2, 2))
    spans = np.empty((expected, SIDE + 1))
    count = fill(scratch, spans)
    if count > expected:
        return collect_spans(polygons, count, fill)
    return spans[:count]


def edges_of(polygons: Polygons) -> Array:
    """The spans that bound each polygon, in the order of the polygons."""
    expected = 2 * len(polygons.circle_of)  # A span is cut in two where its angle passes pi.
    return collect_spans(polygons, expected, lambda *room: _find_edges(polygons, *room))


@kernel
def _find_edges(polygons: Polygons, scratch: Array, spans: Array) -> int:
    count = 0
    for polygon in range(len(polygons.is_void)):
        if not polygons.is_void[polygon]:
            for cap in range(polygons.starts[polygon], polygons.starts[polygon + 1]):
                circle = polygons.circle_of[cap]
                count = add_spans(polygons, polygon, circle, scratch, spans, count)
    return count


@inline
def holds(polygons: Polygons, polygon: int, point: Vector, margin: float) -> bool:
    """Whether a point is in every cap, each grown by `margin`."""
    for cap in range(polygons.starts[polygon], polygons.starts[polygon + 1]):
        circle = polygons.circle_of[cap]
        axis = row(polygons.circles, circle, AXIS)
        beyond = distance(point, axis) - polygons.circles[circle, CHORD]
        if beyond >= margin if polygons.is_inner[cap] else beyond < -margin:
            return False
    return not polygons.is_void[polygon]


@inline
def side_of(polygons: Polygons, polygon: int, circle: int) -> int:
    """The `SIDE` of a circle's spans in a polygon."""
    side = BOTH
    for cap in range(polygons.starts[polygon], polygons.starts[polygon + 1]):
        if polygons.circle_of[cap] == circle:
            side = INNER if polygons.is_inner[cap] else OUTER
    return side


@strict_part
def add_spans(
    polygons: Polygons, polygon: int, circle: int, scratch: Array, spans: Array, count: int
) -> int:
    """Append the spans of a circle in a polygon to `count` others. All count, even without room.

    Their ends are left in the first rows of `scratch`.
    """
    scratch[0, START] = -pi
    scratch[0, STOP] = pi
    pieces: int = np.int64(1)  # type: ignore[assignment]  # A plain 1 compiles `_clip` twice.
    for cap in range(polygons.starts[polygon], polygons.starts[polygon + 1]):
        other, is_inner = polygons.circle_of[cap], polygons.is_inner[cap]
        if other != circle and pieces:
            pieces = _clip(polygons.circles, circle, other, is_inner, scratch, pieces)
    side = side_of(polygons, polygon, circle)
    for piece in range(min(pieces, len(spans) - count)):
        spans[count + piece, START] = scratch[piece, START]
        spans[count + piece, STOP] = scratch[piece, STOP]
        spans[count + piece, CIRCLE] = circle
        spans[count + piece, POLYGON] = polygon
        spans[count + piece, SIDE] = side
    return count + pieces


@strict_part
def _clip(
    circles: Array, circle: int, other: int, is_inner: bool, scratch: Array, pieces: int
) -> int:
    """Keep those parts of the pieces that lie on one side of `other`, and count them."""
    x, y, level, is_turned = _condition(circles, circle, other)
    is_inner = is_inner != is_turned
    # This is the same for both circles, but it cancels where they touch. So the smaller decides.
    discriminant = _discriminant(x, y, level)
    if (circles[other, CM], other) < (circles[circle, CM], circle):
        other_x, other_y, other_level, _ = _condition(circles, other, circle)
        discriminant = _discriminant(other_x, other_y, other_level)
    root = sqrt(max(discriminant, 0.0))
    if root <= _LEAST_HALF_ANGLE * abs(level):
        return pieces if (level < 0.0) == is_inner else 0

    middle, half = atan2(y, x), atan2(root, level)
    entry, leaving = _wrapped(middle - half), _wrapped(middle + half)
    start, stop = (leaving, entry) if is_inner else (entry, leaving)
    if start < stop:
        return remove(scratch, pieces, start, stop)
    return remove(scratch, remove(scratch, pieces, start, pi), -pi, stop)


@strict_part
def _condition(circles: Array, circle: int, other: int) -> tuple[float, float, float, bool]:
    """The place t is inside `other` if x cos t + y sin t > level; or outside, if it is turned.

    All three come from the difference of the axes, and so keep their digits as that vanishes.
    """
    axis, other_axis = row(circles, circle, AXIS), row(circles, other, AXIS)
    cm, other_cm = circles[circle, CM], circles[other, CM]
    is_turned = dot(axis, other_axis) < 0.0
    step = mix(-1.0 if is_turned else 1.0, other_axis, -1.0, axis)
    excess = (cm - 1.0) + (other_cm - 1.0) if is_turned else cm - other_cm
    level = excess + 0.5 * dot(step, step) * (1.0 - cm)
    x = circles[circle, SINE] * dot(step, row(circles, circle, AT_ZERO))
    y = circles[circle, SINE] * dot(step, row(circles, circle, AT_QUARTER))
    return x, y, level, is_turned


@strict_part
def _discriminant(x: float, y: float, level: float) -> float:
    return x * x + y * y - level * level


@inline
def _wrapped(angle: float) -> float:
    if angle > pi:
        return angle - 2.0 * pi
    return angle + 2.0 * pi if angle < -pi else angle


@strict_part
def remove(scratch: Array, pieces: int, start: float, stop: float) -> int:
    """Take one stretch out of the pieces, which are in no order, and count those that remain."""
    for piece in range(pieces - 1, -1, -1):
        low, high = scratch[piece, START], scratch[piece, STOP]
        if high <= start or low >= stop:
            continue
        if low < start:
            scratch[piece, STOP] = start
        else:
            pieces -= 1
            scratch[piece, START] = scratch[pieces, START]
            scratch[piece, STOP] = scratch[pieces, STOP]
        if high > stop:
            scratch[pieces, START] = stop
            scratch[pieces, STOP] = high
            pieces += 1
    return pieces
