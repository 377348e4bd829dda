"""The integral of g(q) dl along one arc, as seen from a point: the inner integral of RR.

With Q the squared radius and U = Q/4 (on the plane, let U go to 0 in its own terms),

    g = (Q/4) ln(Q/q) + (1 - U) [ln(1 - U) + lambda(q)/4]   for q < Q,
    lambda(q) = -4 ln(1 - q/4) on the sphere, and q on the plane.

So three *moments*, the integrals of 1, ln(q / scale) and lambda(q), serve every radius that holds
the same part of the arc. Each has a closed form. `scale` is the largest q that counts.

From the foot to a turn t, q = square + 2 growth across. The tangent has the components cos t and
sin t, so each moment has an even and an odd part. Throughout,

    along = sin t / curvature,   across = (1 - cos t) / curvature^2.
"""

from math import log, log1p, sqrt

from ..._geometry.outlines.arcs import LEAST_GROWTH, Arc, Foot, Limit, foot_of, limits_within
from ..._support.arrays import Array
from ..._support.elementary import atan2, larger, logarithm, polynomial, smaller
from ..._support.jit import fused_part, inline
from ..._support.simd import use_full_width
from ..._support.vectors import Vector, dot
from .panels import LAMBDAS, LANES, LOGS, Panel, node_of, store_integrands

# For n = 1, 2 and 3: F(t^2) = the integral of (1 - cos u)^n cos u from 0 to t, over t^(2n + 1).
# The closed forms cancel at small t. These are `mpmath.chebyfit(F, [0, pi**2], terms)` with 14, 13
# and 13 terms, highest power first. Their errors are 3e-17, 9e-16 and 3e-14: the later ones are
# multiplied by higher powers of a small q. tests/engines/test_arc_polynomials.py makes them again.
FIRST_POWER = (
    -1.126518880927567e-23, 2.966607764897461e-21, -5.387731164356895e-19,
    8.109754181628196e-17, -1.0261646128658259e-14, 1.077485789051047e-12,
    -9.212301546966177e-11, 6.2637918004739676e-09, -3.2872862731644913e-07,
    1.2801627384932041e-05, -0.00034997795414459966, 0.006150793650793643,
    -0.058333333333333334, 0.16666666666666666,
)  # fmt: skip
SECOND_POWER = (
    3.4646910879973694e-19, -5.069195846857902e-17, 4.4309974436330485e-15,
    -3.0206803238671107e-13, 1.7032413515651788e-11, -7.940132375498024e-10,
    3.007161549100706e-08, -9.018755835696636e-07, 2.06785879273888e-05,
    -0.0003442159688206125, 0.0038194444442675177, -0.02380952380949267, 0.049999999999999094,
)  # fmt: skip
THIRD_POWER = (
    6.589485028833588e-18, -7.559280580467523e-16, 4.757807510487791e-14,
    -2.214756430892437e-12, 8.387448244128176e-11, -2.637603276215136e-09,
    6.822595609357998e-08, -1.418980177835883e-06, 2.2941453974219063e-05,
    -0.0002740893243328623, 0.002225378782402369, -0.010416666665703579, 0.017857142857114747,
)  # fmt: skip
#: Up to this `scale`, lambda is q + q^2/8 + q^3/48, which is short by q^3/256 = 4e-12 of itself.
#: The closed form has terms of order 1, and so loses 1e-16 / q or more.
SERIES_LIMIT = 1e-3
# The q of a point on the arc itself. Its logarithm is finite, and other q can be divided by it.
_LEAST_SQUARE = 1e-280
# Bounds on a ratio of two q, which keep it where `logarithm` holds. The lower is one rounding.
_LEAST_RATIO, _MOST_RATIO = 1e-16, 1e300
_LEAST_SCALED = 1e-300

# After the integrands, scratch has two rows for the foot, and then five for each of three limits.
_SQUARE, _GROWTH, _LIMITS = 3 * LANES, 4 * LANES, 5 * LANES
_S, _ALONG, _ACROSS, _EVEN, _ODD, _LIMIT_SIZE = range(0, 6 * LANES, LANES)
#: The numbers that `arc_moments` needs as scratch.
SCRATCH_SIZE = _LIMITS + 3 * _LIMIT_SIZE


@inline
def moment_factors(square: float, scale: float, sphere: float) -> Vector:
    """The factors of the three moments in the integral of g, for Q = `square`."""
    quarter = 0.25 * square
    beyond = 1.0 - sphere * quarter  # 1 - U
    constant = beyond * log1p(-quarter) if sphere else -quarter
    return constant + quarter * log(square / scale), -quarter, 0.25 * beyond


@fused_part
def arc_moments(
    outer: Arc, inner: Arc, panel: Panel, square: float, scale: float, sphere: float, scratch: Array
) -> None:
    """The moments over the part of `inner` where q < `square`, from each node of the panel.

    They go to the first rows of `scratch`. Each of the three limits costs two vector loops, if any
    node needs it.
    """
    _fill_limits(outer, inner, panel, square, scratch)
    for first in range(_LIMITS, SCRATCH_SIZE, _LIMIT_SIZE):
        limit = scratch[first : first + _LIMIT_SIZE]
        is_needed = False
        for i in range(_EVEN, _LIMIT_SIZE):
            is_needed |= limit[i] != 0.0
        if not is_needed:
            continue
        _add_logs(inner.curvature, limit, scale, scratch, scratch[LOGS:], 0.0)
        if sphere and scale > SERIES_LIMIT:
            _add_logs(inner.curvature, limit, 4.0, scratch, scratch[LAMBDAS:], 1.0)
        else:
            _add_series(inner.curvature, limit, sphere, scratch)


@fused_part
def _fill_limits(outer: Arc, inner: Arc, panel: Panel, square: float, scratch: Array) -> None:
    """Set the rows of the foot and of the limits, and the first moment. The other two are 0."""
    use_full_width()
    curvature = inner.curvature
    for lane in range(LANES):
        offset, direction = node_of(outer, inner, panel, lane)
        foot = foot_of(inner, offset)
        scratch[_SQUARE + lane] = foot.square
        scratch[_GROWTH + lane] = foot.growth
        # The turn from the midpoint to the foot gives `direction` in the frame of the foot.
        cosine, sine = 1.0, 0.0
        if foot.growth > LEAST_GROWTH:
            cosine = (1.0 - curvature * dot(offset, inner.inward)) / foot.growth
            sine = curvature * dot(offset, inner.tangent) / foot.growth
        forward = dot(direction, inner.tangent)
        inward = dot(direction, inner.inward)
        at_foot = forward * cosine + inward * sine, inward * cosine - forward * sine
        if foot.square >= square:
            at_foot = 0.0, 0.0
        upper, lower, rim = limits_within(inner, foot, square)
        lengths = _store_limit(upper, at_foot, curvature, scratch, _LIMITS + lane)
        lengths += _store_limit(lower, at_foot, curvature, scratch, _LIMITS + _LIMIT_SIZE + lane)
        lengths += _store_limit(rim, at_foot, curvature, scratch, _LIMITS + 2 * _LIMIT_SIZE + lane)
        store_integrands(scratch, lane, (lengths, 0.0, 0.0))


@inline
def _store_limit(
    limit: Limit, direction: tuple[float, float], curvature: float, scratch: Array, first: int
) -> float:
    """Set one node's entries in the rows of a limit. Returns that limit's part of the length."""
    even = limit.even * direction[0]
    odd = limit.odd * direction[1]
    # Where it does not count, a limit may be too large to compute with.
    s, chord = (limit.s, limit.chord) if (even != 0.0) | (odd != 0.0) else (0.0, 0.0)
    along = 2.0 * chord * limit.cosine
    across = 2.0 * chord * chord
    scratch[first + _S] = s
    scratch[first + _ALONG] = along
    scratch[first + _ACROSS] = across
    scratch[first + _EVEN] = even
    scratch[first + _ODD] = odd
    return even * along + odd * curvature * across


@inline
def _combined(limit: Array, lane: int, parts: tuple[float, float]) -> float:
    """An even and an odd part, times a node's factors for them."""
    even, odd = limit[_EVEN + lane], limit[_ODD + lane]
    return even * parts[0] + odd * parts[1] if (even != 0.0) | (odd != 0.0) else 0.0


@fused_part
def _add_logs(
    curvature: float, limit: Array, scale: float, scratch: Array, sums: Array, antipode: float
) -> None:
    """Add a limit's moment of ln(q / scale) to `sums`; or of lambda, if `antipode` is 1.

    That is the same integral, since 4 - q is the squared distance from the antipode.
    """
    use_full_width()
    sign = 1.0 - 2.0 * antipode
    factor = -4.0 if antipode else 1.0
    for lane in range(LANES):
        square = 4.0 * antipode + sign * scratch[_SQUARE + lane]
        foot = Foot(0.0, square, sign * scratch[_GROWTH + lane])
        s, along, across = limit[_S + lane], limit[_ALONG + lane], limit[_ACROSS + lane]
        parts = _log_moment(curvature, foot, s, along, across, scale)
        sums[lane] += factor * _combined(limit, lane, parts)


@fused_part
def _add_series(curvature: float, limit: Array, sphere: float, scratch: Array) -> None:
    """Add a limit's moment of lambda, from its series."""
    use_full_width()
    for lane in range(LANES):
        foot = Foot(0.0, scratch[_SQUARE + lane], scratch[_GROWTH + lane])
        s, along, across = limit[_S + lane], limit[_ALONG + lane], limit[_ACROSS + lane]
        parts = _series_moment(curvature, foot, s, along, across, sphere)
        scratch[LAMBDAS + lane] += _combined(limit, lane, parts)


@inline
def _log_moment(
    curvature: float, foot: Foot, s: float, along: float, across: float, scale: float
) -> tuple[float, float]:
    """The integrals of ln(q / scale) cos t and sin t from the foot to s, for any sign of growth."""
    square = larger(foot.square, _LEAST_SQUARE)
    rise = 2.0 * foot.growth * across
    level = logarithm(larger((square + rise) / scale, _LEAST_SCALED)) - 1.0
    if curvature == 0.0:
        gap = sqrt(square)
        return s * (level - 1.0) + 2.0 * gap * atan2(s, gap), 0.0
    # q is a multiple of 1 - 2p cos t + p^2, where p = (far - near) / (far + near) comes from the
    # distances, in radii, of the foot and of the place opposite.
    curvature_squared = curvature * curvature
    near = curvature * sqrt(square)
    far = sqrt(larger(curvature_squared * square + 4.0 * foot.growth, 0.0))
    inverse = 1.0 / (near + far)
    p = 4.0 * foot.growth * inverse * inverse
    one_minus_p = 2.0 * near * inverse
    one_plus_p = 2.0 * far * inverse
    phase = atan2(p * curvature * along, one_minus_p + p * curvature_squared * across)
    even = along * level - p * s + one_minus_p * one_plus_p * phase / (p * curvature)
    # The odd part is an integral over q itself.
    # The ratio's rounding cancels between its logarithm and the divisor.
    ratio = smaller(larger(1.0 + rise / square, _LEAST_RATIO), _MOST_RATIO)
    log_over_ratio = logarithm(ratio) / (ratio - 1.0) if ratio != 1.0 else 1.0
    return even, curvature * across * (level + log_over_ratio)


@inline
def _series_moment(
    curvature: float, foot: Foot, s: float, along: float, across: float, sphere: float
) -> tuple[float, float]:
    """The integrals of lambda's series times cos t and sin t, from the foot to s."""
    # lambda = c0 + c1 rise + c2 rise^2 + c3 rise^3, where rise = q - square.
    square = foot.square
    c0 = square * (1.0 + sphere * square * (1 / 8 + square / 48))
    c1 = 1.0 + sphere * square * (1 / 4 + square / 16)
    c2 = sphere * (1 / 8 + square / 16)
    c3 = sphere / 48
    t = curvature * s
    t_squared = t * t
    unit = 2.0 * foot.growth * s * s  # rise^n cos t integrates to s unit^n F(t^2)
    first = c1 * polynomial(t_squared, FIRST_POWER)
    second = c2 * polynomial(t_squared, SECOND_POWER)
    third = c3 * unit * polynomial(t_squared, THIRD_POWER)
    even = c0 * along + s * unit * (first + unit * (second + third))
    rise = 2.0 * foot.growth * across
    odd = curvature * across * (c0 + rise * (c1 / 2 + rise * (c2 / 3 + rise * c3 / 4)))
    return even, odd
