"""The pairs within r between two small discs that lie apart: one short integral.

It runs round the smaller circle, over the one stretch from which r cuts the larger. If r falls
short of the distance between the centres, nothing else counts. If it does not, the same integral
gives the pairs *beyond* r, and these are taken from the product of the areas.
"""

from math import copysign, pi, sqrt

from ..._geometry.outlines.arcs import Arc, Foot, foot_of, reach
from ..._support.arrays import Array
from ..._support.jit import fused_part, inline
from ..._support.vectors import Vector, dot, minus, mix, plus
from .arc_moments import moment_factors
from .arc_pairs import Integrand, allowed_error, piece_moments
from .panels import Panel


@fused_part
def disc_pairs(
    outer: Arc, inner: Arc, r: float, tolerance: float, sphere: float, scratch: Array
) -> float:
    """Their measure, with the signs of the two areas. It mostly costs one panel.

    The circles pass `is_seen_from_outside`, and `outer` is the smaller. `tolerance` is as for
    `pair_moments`.
    """
    outer_pole, outer_square = _pole(outer, sphere)
    inner_pole, inner_square = _pole(inner, sphere)
    target = plus(minus(inner.middle, outer.middle), inner_pole)
    apart = minus(target, outer_pole)
    square = r * r
    beyond = square > dot(apart, apart)

    # The radius grazes `inner` from this chord away from its pole: a sum or difference of angles.
    inner_chord = -sqrt(inner_square) if beyond else sqrt(inner_square)
    grazing = r * sqrt(1.0 - 0.25 * sphere * inner_square)
    grazing += inner_chord * sqrt(1.0 - 0.25 * sphere * square)
    foot = foot_of(outer, target)
    rim, _, _ = reach(outer.curvature, foot, grazing * grazing)
    # The stretch is symmetric about the line of the centres, so its first half will do.
    start, stop = (rim, pi / outer.curvature) if beyond else (-rim, 0.0)
    pairs = 0.0
    if stop > start:
        facing = _facing(outer, target, foot)
        piece = Panel(start, 2.0 * (stop - start), True, 0.0, 0.5)
        factors = moment_factors(square, square, sphere)
        integrand = Integrand(square, square, sphere, factors, True, beyond)
        allowed = 0.5 * allowed_error(outer, inner, square, tolerance, sphere)
        pairs = -2.0 * dot(
            factors, piece_moments(facing, inner, integrand, piece, allowed, scratch)
        )
    if beyond:
        pairs += copysign(pi * outer_square, outer.turn) * copysign(pi * inner_square, inner.turn)
    return pairs


@inline
def _pole(circle: Arc, sphere: float) -> tuple[Vector, float]:
    """The offset of the disc's centre on the surface, and its q from the circle."""
    sine = 1.0 / circle.curvature
    versine = sine * sine / (1.0 + abs(circle.turn) * sine)
    offset = mix(copysign(sine, circle.turn), circle.left, -sphere * versine, circle.middle)
    return offset, 2.0 * versine


@inline
def _facing(circle: Arc, target: Vector, foot: Foot) -> Arc:
    """The circle with its midpoint at the `foot` of the offset `target`. `left` is not turned."""
    curvature = circle.curvature
    cosine = (1.0 - curvature * dot(target, circle.inward)) / foot.growth
    sine = curvature * dot(target, circle.tangent) / foot.growth
    step = mix(sine / curvature, circle.tangent, (1.0 - cosine) / curvature, circle.inward)
    tangent = mix(cosine, circle.tangent, sine, circle.inward)
    inward = mix(-sine, circle.tangent, cosine, circle.inward)
    middle = plus(circle.middle, step)
    return Arc(middle, tangent, inward, circle.left, curvature, circle.half, circle.turn)
