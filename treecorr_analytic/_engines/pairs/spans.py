"""How far apart the points of two nodes can be, and in which rung a separation lies."""

from math import sqrt
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy import uint64

from ..._support.jit import inline
from ..._support.ranks import CELLS
from ..._support.vectors import Vector, dot, minus, plus
from .ladder import Rungs
from .tree import Node, centre_of

# Bounds from centres and radii are widened by this much, for their own rounding.
_SLACK = 1e-13

RULES_TYPE = np.dtype(
    [
        ("period", float, 3),  # both are 0 on an open axis
        ("per_period", float, 3),
        ("reach", float),  # the last edge
        ("unit", float),  # of the kernels' lengths
        ("leeway", float),  # see `Ladder`
        ("periodic", np.bool_),
        ("weighted", np.bool_),
        ("angles", np.bool_),
        ("auto", np.bool_),  # whether both trees are one, and each pair is to count once
    ],
    align=True,
)
Rules: TypeAlias = Any


class Gaps(NamedTuple):
    """How far apart the points of two nodes are along one axis."""

    least: float
    most: float
    shift: float  # from the second node to its nearest image
    wraps: bool  # whether some pairs within reach have another nearest image


class Span(NamedTuple):
    """How far apart the points of two nodes are."""

    least: float  # bounds on d^2
    most: float
    offset: Vector  # from the first centre to the nearest image of the second
    distance: float  # the length of `offset`
    wraps: bool  # whether some pairs within reach have another nearest image


@inline
def rung_of(rungs: Rungs, square: float) -> int:
    cell: Any = (np.float64(square).view(np.int64) >> rungs.shift) - rungs.base
    cell = cell if cell > 0 else 0
    rung = np.int64(rungs.ranks[uint64(cell if cell < CELLS else CELLS - 1)])
    while rungs.limits[uint64(rung)] <= square:
        rung += 1
    return rung  # type: ignore[return-value]


@inline
def nearest_image(gap: float, rules: Rules, axis: int) -> float:
    """What to add to a `gap` along an axis to bring it within half a period."""
    return -rules.period[axis] * np.floor(gap * rules.per_period[axis] + 0.5)


@inline
def axis_gaps(a: Node, b: Node, rules: Rules, axis: int, reach: float) -> Gaps:
    """Between the boxes of two nodes."""
    low = b.low[axis] - a.high[axis]
    high = b.high[axis] - a.low[axis]
    shift = 0.0
    if rules.periodic and abs(low + high) >= rules.period[axis]:
        shift = nearest_image(0.5 * (low + high), rules, axis)
        low, high = low + shift, high + shift
    least = low if low > -high else -high
    most = high if high > -low else -low
    wraps = False
    if rules.periodic:
        period = rules.period[axis]
        # Past half a period another image is nearer, which matters only if it is within reach.
        wraps = 2.0 * most > period > 0.0 and period - most < reach
        most = 0.5 * period if wraps else most
    return Gaps(least if least > 0.0 else 0.0, most, shift, wraps)


@inline
def span_of(a: Node, b: Node, rules: Rules, limit: float) -> Span:
    """The tighter of the bounds from the nodes' boxes and, if those are within `limit`, balls."""
    x = axis_gaps(a, b, rules, 0, rules.reach)
    y = axis_gaps(a, b, rules, 1, rules.reach)
    z = axis_gaps(a, b, rules, 2, rules.reach)
    least_gaps, most_gaps = (x.least, y.least, z.least), (x.most, y.most, z.most)
    offset = plus(minus(centre_of(b), centre_of(a)), (x.shift, y.shift, z.shift))
    wraps = x.wraps | y.wraps | z.wraps
    least, most = dot(least_gaps, least_gaps), dot(most_gaps, most_gaps)
    if least >= limit:
        return Span(least, most, offset, np.inf, wraps)
    distance = sqrt(dot(offset, offset))
    radii = a.radius + b.radius
    radii += _SLACK * (radii + distance)
    nearest, farthest = distance - radii, distance + radii
    nearest = 0.0 if wraps or nearest < 0.0 else nearest * nearest
    least = nearest if nearest > least else least
    most = farthest * farthest if farthest * farthest < most else most
    return Span(least, most, offset, distance, wraps)
