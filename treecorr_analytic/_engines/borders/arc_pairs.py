"""The double integral of g(q) dl.dl over two arcs, which RR sums over a border.

The integral along the inner arc has a closed form; see `arc_moments`. The one along the outer arc
is adaptive, and is cut into pieces wherever the inner one is not smooth.
"""

from math import sqrt
from typing import NamedTuple

from ..._geometry.outlines.arcs import (
    HUGE,
    TINY,
    Arc,
    advance,
    crossings,
    foot_of,
    is_circle,
    reach,
    side,
    square_range,
    wrap,
)
from ..._support.arrays import Array
from ..._support.jit import fused_part, inline
from ..._support.vectors import Vector, distance, dot, minus, plus
from .arc_moments import SERIES_LIMIT, arc_moments, moment_factors
from .panels import Panel, panel_sums
from .small_circles import is_seen_from_outside, outside_moments

#: The room that `pair_moments` needs: for the outer arc's two ends, three cuts for each end of the
#: inner arc and two for each of three levels.
MOST_CUTS = 14
#: Where an interval is sampled to learn about all of it. It is off the middle, since that is just
#: where symmetric figures touch.
OFF_MIDDLE = 0.4142

# One rule, unchecked, does for whole arcs if the integrand is smooth in three ways.
# The logarithm at q = 0 is this many of the outer arc's half lengths away. Even the error of
# the 7-point Gauss rule falls as (2 x 12)^-14 = 5e-20.
_FAR = 12.0
# The outer arc turns by less than this to either side, so that its sines are nearly polynomials.
_GENTLE_TURN = 0.3
# And q stays below this, which is 120 degrees, well short of the logarithm at the antipode.
_SHORT_OF_ANTIPODE = 3.0

# A cut this near to an end, as a share of the half length, would only make an empty piece.
_AT_END = 1e-12
# A level that the outer arc misses by less than this many half lengths still makes the integrand
# steep, and gets a cut. Cuts cost a panel each, and save halvings; the tolerance holds either way.
_NEAR_MISS = 0.3
# The relative rounding of the terms of the inner integral: a few units in the last place.
_ROUNDING = 1e-15
# The two rules' difference is the error of the coarse one. As in QUADPACK, the fine one's is taken
# to go as the power 3/2 of that. The factor is empirical: a larger one halves more panels.
_CAUTION = 30.0
# Halving stops at this share of a piece, or after this many panels. That bounds the work where
# rounding keeps the error above the tolerance.
_NARROWEST_PANEL = 1e-8
_MOST_PANELS = 200


class Integrand(NamedTuple):
    """What is the same for all the panels of a pair of arcs."""

    square: float
    scale: float
    sphere: float
    factors: Vector  # of the moments in g, by which the error is judged
    from_outside: bool
    beyond: bool  # as for `outside_moments`


@fused_part
def pair_moments(
    outer: Arc,
    inner: Arc,
    square: float,
    scale: float,
    clearance: float,
    tolerance: float,
    sphere: float,
    cuts: Array,
    scratch: Array,
) -> Vector:
    """The moments over pairs of places with q < `square`, which is `HUGE` for whole arcs.

    `scale` is the largest q that counts, and `tolerance` is the error allowed in g for that Q,
    per unit length of `outer`. The arcs are at least `clearance` apart. `cuts` is scratch too. It
    costs one call of `arc_moments` for distant whole arcs, and else one for each panel.
    """
    half = outer.half
    apart = minus(outer.middle, inner.middle)
    clipped = square < HUGE
    is_far = clearance > _FAR * half
    is_gentle = half * outer.curvature < _GENTLE_TURN
    if not clipped and is_far and is_gentle and sphere * scale < _SHORT_OF_ANTIPODE:
        return one_panel_moments(outer, inner, square, scale, sphere, scratch)

    near = clearance < 2.0 * half
    cuts[0] = -half
    for i in range(1, MOST_CUTS):
        cuts[i] = half
    _cut_at_ends(outer, inner, square, near, cuts)
    _cut_at_levels(outer, inner, square, near, sphere, cuts)
    allowed = allowed_error(outer, inner, scale, tolerance, sphere)
    factors = moment_factors(scale, scale, sphere)
    from_outside = is_seen_from_outside(outer, inner, scale, tolerance, sphere)
    integrand = Integrand(square, scale, sphere, factors, from_outside, False)
    total = 0.0, 0.0, 0.0
    for i in range(MOST_CUTS - 1):
        start = cuts[i]
        width = cuts[i + 1] - start
        if width == 0.0:
            continue
        if clipped:  # Between two cuts, the inner arc is in reach everywhere or nowhere.
            step, _, _ = advance(outer, start + OFF_MIDDLE * width)
            least, _ = square_range(inner, foot_of(inner, plus(apart, step)))
            if least >= square:
                continue
        piece = Panel(start, width, near or clipped, 0.0, 1.0)
        total = plus(total, piece_moments(outer, inner, integrand, piece, allowed, scratch))
    return total


@fused_part
def one_panel_moments(
    outer: Arc, inner: Arc, square: float, scale: float, sphere: float, scratch: Array
) -> Vector:
    """`pair_moments` by one rule, unchecked, for an integrand that is known to be smooth."""
    panel = Panel(-outer.half, 2.0 * outer.half, False, 0.0, 1.0)
    arc_moments(outer, inner, panel, square, scale, sphere, scratch)
    moments, _, _ = panel_sums(scratch, (0.0, 0.0, 0.0))
    return moments


@inline
def allowed_error(outer: Arc, inner: Arc, scale: float, tolerance: float, sphere: float) -> float:
    """Along all of `outer`: the tolerance, and the rounding that no halving gets below."""
    offset = distance(outer.middle, inner.middle) + outer.half
    length = min(2.0 * inner.half, 7.0 * sqrt(scale))  # At most 2 pi r of a circle is within r.
    size = scale * (length + offset)
    if sphere and scale > SERIES_LIMIT:  # lambda's closed form has terms as large as the circle.
        size += 1.0 / inner.curvature
    return (tolerance + _ROUNDING * size) * 2.0 * outer.half


@fused_part
def piece_moments(
    outer: Arc, inner: Arc, integrand: Integrand, piece: Panel, allowed: float, scratch: Array
) -> Vector:
    """The moments over a piece of the outer arc, by Gauss-Kronrod panels that are halved at need.

    `piece` is the first panel, and starts at 0. In units of it, a panel runs from index * span to
    (index + 1) * span.
    """
    square, scale, sphere, factors, from_outside, beyond = integrand
    total = 0.0, 0.0, 0.0
    index = 0
    span = 1.0
    panels = 0
    while index >= 0:
        panels += 1
        panel = Panel(
            piece.start, piece.width, piece.rough_ends, index * span * piece.span, span * piece.span
        )
        if from_outside:
            outside_moments(outer, inner, panel, square, scale, sphere, beyond, scratch)
        else:
            arc_moments(outer, inner, panel, square, scale, sphere, scratch)
        moments, difference, spread = panel_sums(scratch, factors)
        error = difference * min(1.0, sqrt(_CAUTION * difference / (spread + TINY)))
        # The panels' errors are taken to add in squares.
        converged = error <= allowed * sqrt(span)
        if converged or span < _NARROWEST_PANEL or panels > _MOST_PANELS:
            total = plus(total, moments)
            while index % 2 == 0 and span < 1.0:  # A left half completes its parent.
                index //= 2
                span *= 2.0
            index -= 1
        else:  # On to the right half.
            index = 2 * index + 1
            span *= 0.5
    return total


@fused_part
def _insert(cuts: Array, s: float, half: float) -> None:
    """Put s among the ascending `cuts`, which are padded with `half`, if it is within the arc."""
    if abs(s) < half * (1.0 - _AT_END):
        i = MOST_CUTS - 1
        while cuts[i - 1] > s:
            cuts[i] = cuts[i - 1]
            i -= 1
        cuts[i] = s


@fused_part
def _cut_at_ends(outer: Arc, inner: Arc, square: float, near: bool, cuts: Array) -> None:
    """Cut `outer` where it passes close to an end of `inner`, and where the radius reaches one."""
    if is_circle(inner):
        return
    half = outer.half
    apart = minus(inner.middle, outer.middle)
    for end in (-inner.half, inner.half):
        foot = foot_of(outer, plus(apart, advance(inner, end)[0]))
        if near and foot.square < half * half:
            _insert(cuts, foot.along, half)
        if foot.square < square < HUGE:
            rim, _, _ = reach(outer.curvature, foot, square)
            _insert(cuts, wrap(outer.curvature, foot.along - rim), half)
            _insert(cuts, wrap(outer.curvature, foot.along + rim), half)


@fused_part
def _cut_at_levels(
    outer: Arc, inner: Arc, square: float, near: bool, sphere: float, cuts: Array
) -> None:
    """Cut `outer` where it crosses the circle of `inner`, and where the radius grazes that circle.

    Each of these happens at one level of `side(inner)`.
    """
    half = outer.half
    apart = minus(outer.middle, inner.middle)
    for sign in (-1.0, 0.0, 1.0):
        if sign == 0.0 and near:
            level = 0.0
        elif sign != 0.0 and square < HUGE:
            sine_of_radius = sqrt(square * (1.0 - 0.25 * sphere * square))
            level = sign * sine_of_radius - 0.5 * inner.turn * square
        else:
            continue
        for s in crossings(outer, inner, level):
            if abs(s) < half:
                offset = plus(apart, advance(outer, s)[0])
                steepest = 1.0 + abs(inner.turn) * sqrt(dot(offset, offset))  # `side`'s gradient
                if abs(side(inner, offset) - level) < _NEAR_MISS * half * steepest:
                    _insert(cuts, s, half)
