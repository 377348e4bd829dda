"""`arc_moments` for an arc of a small circle, seen from outside it.

Nearly every pair of arcs among many holes is of this kind. From outside, the closed forms need no
guards against cancellation, and cost about half as much. At a turn u from the foot,

    q = mean - swing cos u,   and the *depth* is scale - q.

On the sphere, lambda is a series in the depth, which is small however large `scale` is.
"""

from math import copysign, log1p, pi, sqrt
from typing import NamedTuple

from ..._geometry.outlines.arcs import Arc, is_circle
from ..._support.arrays import Array
from ..._support.elementary import acute_atan2, atan2, larger, logarithm, sin_cos, smaller
from ..._support.jit import fused_part, inline
from ..._support.simd import use_full_width
from ..._support.vectors import Vector, distance, dot, minus, mix
from .panels import LANES, Panel, node_of, store_integrands

# Nearer to the circle than this share of the radius r, mean - swing would lose over three digits.
_LEAST_GAP = 1 / 16
# The share of the tolerance that the end of lambda's series may take.
_SERIES_SHARE = 0.1


class _View(NamedTuple):
    """A circle as seen from a point. The angles are turns from the foot."""

    mean: float
    swing: float
    ratio: float  # p, where q is a multiple of 1 - 2p cos u + p^2
    phase_factor: float  # (1 - p^2) / p
    rim: float  # where q reaches the radius: 0 if it is always beyond, and pi if it never is
    rim_cosine: float
    rim_sine: float
    cosine: float  # of the turn from the arc's midpoint to the foot
    sine: float
    forward: float  # the radius times the outer direction, along the tangent at the foot
    inward: float  # and towards the circle's centre


@inline
def _centre(arc: Arc, origin: Vector) -> Vector:
    """The centre in space of the arc's circle, less `origin`."""
    return mix(1.0, minus(arc.middle, origin), 1.0 / arc.curvature, arc.inward)


@inline
def is_seen_from_outside(
    outer: Arc, inner: Arc, scale: float, tolerance: float, sphere: float
) -> bool:
    """Whether `outside_moments` holds for these arcs. The arguments are those of `pair_moments`."""
    reach = sqrt(scale)
    if inner.curvature * reach < 1.0:
        return False
    centre, size = (0.0, 0.0, 0.0), outer.half
    if outer.curvature * outer.half > 1.0:
        centre, size = _centre(outer, outer.middle), 1.0 / outer.curvature
    apart = distance(centre, _centre(inner, outer.middle))
    gap = apart - size - 1.0 / inner.curvature
    if gap < _LEAST_GAP * reach or sphere * (apart + size) > 1.0:  # The axis comes back up.
        return False
    farthest = larger(reach, apart + size + 1.0 / inner.curvature)
    term = sphere * (farthest * farthest - smaller(gap * gap, scale)) / (4.0 - sphere * scale)
    return term * term * term / 3.0 * 2.0 * inner.half <= _SERIES_SHARE * tolerance


@fused_part
def outside_moments(
    outer: Arc,
    inner: Arc,
    panel: Panel,
    square: float,
    scale: float,
    sphere: float,
    beyond: bool,
    scratch: Array,
) -> None:
    """As `arc_moments`, for arcs that pass `is_seen_from_outside`.

    With `beyond`, `inner` is a full circle, and its moments as a whole are taken off.
    """
    use_full_width()
    series = _lambda_series(scale, sphere)
    if is_circle(inner):
        start = pi if beyond else 0.0
        for lane in range(LANES):
            offset, direction = node_of(outer, inner, panel, lane)
            view = _view(inner, offset, direction, square)
            store_integrands(scratch, lane, _circle_moments(view, start, scale, series))
        return
    turn = inner.curvature * inner.half
    half_sine, half_cosine = sin_cos(0.5 * turn)
    end = 1.0 - 2.0 * half_sine * half_sine, 2.0 * half_sine * half_cosine
    for lane in range(LANES):
        offset, direction = node_of(outer, inner, panel, lane)
        view = _view(inner, offset, direction, square)
        store_integrands(scratch, lane, _open_moments(view, turn, end, scale, series))


@inline
def _lambda_series(scale: float, sphere: float) -> Vector:
    """The factors of 1, the depth and its square in lambda."""
    if not sphere:
        return scale, -1.0, 0.0
    slope = 1.0 / (1.0 - 0.25 * scale)
    return -4.0 * log1p(-0.25 * scale), -slope, slope * slope / 8.0


@inline
def _view(arc: Arc, offset: Vector, direction: Vector, square: float) -> _View:
    radius = 1.0 / arc.curvature
    from_centre = mix(1.0, offset, -radius, arc.inward)
    x = -dot(from_centre, arc.inward)
    y = dot(from_centre, arc.tangent)
    from_axis = sqrt(x * x + y * y)
    per_distance = 1.0 / from_axis
    cosine, sine = x * per_distance, y * per_distance
    mean = dot(from_centre, from_centre) + radius * radius
    swing = 2.0 * radius * from_axis
    per_swing = 0.5 * arc.curvature * per_distance
    root = sqrt((mean - swing) * (mean + swing))
    rim_cosine = smaller(larger((mean - smaller(square, 3.0 * mean)) * per_swing, -1.0), 1.0)
    rim_sine = sqrt((1.0 - rim_cosine) * (1.0 + rim_cosine))
    forward, inward = radius * dot(direction, arc.tangent), radius * dot(direction, arc.inward)
    return _View(
        mean,
        swing,
        swing / (mean + root),
        2.0 * root * per_swing,
        atan2(rim_sine, rim_cosine),
        rim_cosine,
        rim_sine,
        cosine,
        sine,
        forward * cosine + inward * sine,
        inward * cosine - forward * sine,
    )


@inline
def _even_moments(
    view: _View, u: float, cosine: float, sine: float, level: float, scale: float, series: Vector
) -> Vector:
    """The moments with cos u, from the foot to u, where ln(q / scale) is `level`."""
    p = view.ratio
    phase = copysign(acute_atan2(p * abs(sine), 1.0 - p * cosine), sine)
    logs = sine * (level - 1.0) - p * u + view.phase_factor * phase
    middle, swing = scale - view.mean, view.swing
    of_square = 0.5 * (u + sine * cosine)
    of_cube = sine * (1.0 - sine * sine * (1 / 3))
    depths = middle * sine + swing * of_square
    squares = middle * depths + swing * (middle * of_square + swing * of_cube)
    return sine, logs, dot(series, (sine, depths, squares))


@inline
def _circle_moments(view: _View, start: float, scale: float, series: Vector) -> Vector:
    """The moments of the full circle, on both sides from a `start` of 0 or pi to the rim."""
    level = 0.0  # At the rim either q is `scale`, or the sine that multiplies its logarithm is 0.
    lengths, logs, lambdas = _even_moments(
        view, view.rim - start, view.rim_cosine, view.rim_sine, level, scale, series
    )
    both_sides = 2.0 * view.forward
    return both_sides * lengths, both_sides * logs, both_sides * lambdas


@inline
def _end_moments(
    view: _View, u: float, cosine: float, sine: float, scale: float, series: Vector
) -> Vector:
    """The moments from the foot to an end at |u| <= pi, or to the rim if that comes first.

    Their odd parts are off by a constant, which is the same for both ends.
    """
    if abs(u) > view.rim:
        cosine = view.rim_cosine
        sine = copysign(view.rim_sine, u)
        u = copysign(view.rim, u)
    square = smaller(view.mean - view.swing * cosine, scale)
    level = logarithm(square * (1.0 / scale))
    even = _even_moments(view, u, cosine, sine, level, scale, series)
    # sin u du is dq / swing.
    depth = scale - square
    per_swing = 1.0 / view.swing
    lengths = -depth * per_swing
    logs = (square * level + depth) * per_swing
    lambdas = lengths * dot(series, (1.0, 0.5 * depth, depth * depth * (1 / 3)))
    return mix(view.forward, even, view.inward, (lengths, logs, lambdas))


@inline
def _open_moments(
    view: _View, turn: float, end: tuple[float, float], scale: float, series: Vector
) -> Vector:
    """The moments of an arc that has a `turn` to either side of its midpoint.

    `end` is the cosine and the sine of that turn.
    """
    foot = atan2(view.sine, view.cosine)
    last, first = turn - foot, -turn - foot
    last_wraps, first_wraps = last > pi, first < -pi
    last -= 2.0 * pi if last_wraps else 0.0
    first += 2.0 * pi if first_wraps else 0.0
    cosines, sines = end[0] * view.cosine, end[1] * view.sine
    ahead, behind = end[1] * view.cosine, end[0] * view.sine
    upper = _end_moments(view, last, cosines + sines, ahead - behind, scale, series)
    lower = _end_moments(view, first, cosines - sines, -ahead - behind, scale, series)
    # An arc that passes opposite the foot leaves by one rim, and comes back by the other.
    rounds = 1.0 if last_wraps | first_wraps else 0.0
    return mix(1.0, minus(upper, lower), rounds, _circle_moments(view, 0.0, scale, series))
