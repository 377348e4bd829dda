"""The walk down two trees, to the pairs of nodes that lie in one rung, and to pairs of leaves.

Every pair of points is counted in one of four ways: with its whole nodes, from their moments; in
a tile; in a notch; or singly in double precision, if single precision cannot place it.
"""

from math import asin, log, sqrt
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy import uint64

from ..._support.arrays import Array
from ..._support.jit import fused_part, inline, kernel
from ..._support.ranks import CELLS
from ..._support.simd import use_full_width
from ..._support.vectors import Vector, dot, minus, plus
from . import tiles
from .ladder import DIRECT, DROPPED, FITTED, Rungs
from .notches import LEAST_NOTCHED, PRECISION, Notches, add_notches, file_pairs, pair_of, sift
from .tiles import ABOVE, BELOW, COUNT, FIRST, MOST_RUNGS, SECOND, Setup, count_tile
from .tree import LEAF, WEIGHT, Leaf, Node, Tree, centre_of

#: Room for the waiting pairs of nodes. Each level of either tree adds at most two.
STACK_SIZE = 256

# Let R be the sum of two leaves' radii, and M that plus the distance between their centres. In a
# tile's d^2, and the bound that it is compared with, four roundings are of numbers up to M^2. The
# others, with those of the coordinates, add up to 15 of M R. Each is 2^-24 of its number, and these
# factors have a little to spare. Every pair in doubt costs a column in double precision.
_LARGE_ROUNDINGS, _SMALL_ROUNDINGS = 4.25 * 2.0**-24, 16 * 2.0**-24
# When a tile is sifted, each d is off by two roundings of M, or by up to 12 if it wraps. The rest,
# with four roundings of d itself, is room to spare.
_SIFTED_ROUNDINGS, _WRAPPED_ROUNDINGS = 2.25 * 2.0**-24, 16 * 2.0**-24
# A tile claims no d^2 under this many times that rounding, which keeps each d to 1e-4.
_LEAST_PRECISION = 5000.0
# Squares between these can be summed in single precision, with room to spare.
_TINY, _HUGE = 1e-30, 1e30
# Pairs at 0 are in no bin.
_ABOVE_ZERO = 5e-324
# The error in a mean that the moments of two nodes may leave; see `_are_compact`.
_MOMENT_ERROR = 2.5e-4
# A tile that spans more rungs than this is quicker to sift than to count in passes.
_FEW_RUNGS = 6
# So is one with few pairs in any bin: its centres are beyond reach by this share of its radii.
_FAR_OUT = 0.1
# Unless it is smaller than this, so that many of its pairs are below the notches and are counted
# singly. Even that is quicker for a tile of more rungs than these.
_LEAST_SIFTED, _MOST_PASSED_RUNGS = 8 * LEAST_NOTCHED, 120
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


class _Span(NamedTuple):
    """How far apart the points of two nodes are."""

    least: float  # bounds on d^2
    most: float
    offset: Vector  # from the first centre to the nearest image of the second
    distance: float  # the length of `offset`
    wraps: bool  # whether some pairs within reach have another nearest image


@kernel
def count_pairs(
    first: Tree,
    root: int,
    second: Tree,
    rungs: Rungs,
    notches: Notches,
    rule_array: Array,
    setup_array: Array,
    stack: Array,
    sums: Array,
) -> None:
    """Add the pairs between the subtree at `root` and the second tree to `sums`.

    `sums` is by (rung, sum, part), with `MOST_RUNGS` spare rungs. Without weights, its weights are
    not valid. The cost goes as the number of pairs of leaves that an edge cuts.
    """
    use_full_width()
    rules, setup, sifted = rule_array[0], setup_array[0], notches.sifted[0]
    # Trees of one leaf have so few pairs that their means may as well be exact.
    is_small = len(first.nodes) == len(second.nodes) == 1
    least = rungs.limits[0] if rungs.kinds[0] == DROPPED else _ABOVE_ZERO
    limit = rungs.limits[len(rungs.kinds) - 2]
    stack[0, 0], stack[0, 1] = root, 0
    top, has_sifted = 1, False
    while top:
        top -= 1
        i, j = stack[uint64(top), 0], stack[uint64(top), 1]
        a, b = first.nodes[uint64(i)], second.nodes[uint64(j)]
        is_own_leaf = rules.auto and i == j and not a.second
        if rules.auto and b.start < a.stop and not is_own_leaf:
            if b.stop > a.start:
                top = open_overlap(stack, top, i, j, b)
            continue
        span = _span(a, b, rules, limit)
        if span.least >= limit or span.most < least:
            continue
        if _are_compact(a, b, span, rules) and _lies_in_a_fitted_rung(span, rungs):
            _count_whole(a, b, span, sums, rung_of(rungs, span.least))
            continue
        if a.second and (a.radius > b.radius or not b.second):
            top = push(stack, push(stack, top, a.second, j), i + 1, j)
        elif b.second:
            top = push(stack, push(stack, top, i, b.second), i, j + 1)
        else:
            _aim(setup, a, b, span)
            if is_own_leaf or _is_for_sifting(a, b, span, rungs, rules):
                setup.own = is_own_leaf
                _aim_sifter(setup, b, span, a.radius + b.radius, rules, is_small)
                rows, columns = _leaf_of(first, a), _leaf_of(second, b)
                # A part that held these long loops would compile them a second time.
                filled = sift(span.wraps, rows, columns, setup, sifted, notches.spare_bits)
                left = file_pairs(notches, filled, rows, columns)
                _count_keys(
                    first.points, a, second.points, b, sifted.left, left, rungs, rules, sums
                )
                has_sifted = True
            else:
                _count_leaves(first, a, second, b, span, rungs, rules, setup, sums)
    if has_sifted:
        add_notches(notches, sums)


@inline
def push(stack: Array, top: int, i: int, j: int) -> int:
    stack[uint64(top), 0] = i
    stack[uint64(top), 1] = j
    return top + 1


@inline
def open_overlap(stack: Array, top: int, i: int, j: int, outer: Node) -> int:
    """In one tree, node j is node i or holds it. Each pair is met with its first point first."""
    if i != j:
        return push(stack, push(stack, top, i, outer.second), i, j + 1)
    top = push(stack, top, outer.second, outer.second)
    return push(stack, push(stack, top, i + 1, outer.second), i + 1, i + 1)


@inline
def rung_of(rungs: Rungs, square: float) -> int:
    cell: Any = (np.float64(square).view(np.int64) >> rungs.shift) - rungs.base
    cell = cell if cell > 0 else 0
    rung = np.int64(rungs.ranks[uint64(cell if cell < CELLS else CELLS - 1)])
    while rungs.limits[uint64(rung)] <= square:
        rung += 1
    return rung  # type: ignore[return-value]


@inline
def _nearest_image(gap: float, rules: Rules, axis: int) -> float:
    """What to add to a `gap` along an axis to bring it within half a period."""
    return -rules.period[axis] * np.floor(gap * rules.per_period[axis] + 0.5)


@inline
def axis_gaps(a: Node, b: Node, rules: Rules, axis: int, reach: float) -> Gaps:
    """Between the boxes of two nodes."""
    low = b.low[axis] - a.high[axis]
    high = b.high[axis] - a.low[axis]
    shift = 0.0
    if rules.periodic and abs(low + high) >= rules.period[axis]:
        shift = _nearest_image(0.5 * (low + high), rules, axis)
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
def _span(a: Node, b: Node, rules: Rules, limit: float) -> _Span:
    """The tighter of the bounds from the nodes' boxes and, if those are within `limit`, balls."""
    x = axis_gaps(a, b, rules, 0, rules.reach)
    y = axis_gaps(a, b, rules, 1, rules.reach)
    z = axis_gaps(a, b, rules, 2, rules.reach)
    least_gaps, most_gaps = (x.least, y.least, z.least), (x.most, y.most, z.most)
    offset = plus(minus(centre_of(b), centre_of(a)), (x.shift, y.shift, z.shift))
    wraps = x.wraps | y.wraps | z.wraps
    least, most = dot(least_gaps, least_gaps), dot(most_gaps, most_gaps)
    if least >= limit:
        return _Span(least, most, offset, np.inf, wraps)
    distance = sqrt(dot(offset, offset))
    radii = a.radius + b.radius
    radii += _SLACK * (radii + distance)
    nearest, farthest = distance - radii, distance + radii
    nearest = 0.0 if wraps or nearest < 0.0 else nearest * nearest
    least = nearest if nearest > least else least
    most = farthest * farthest if farthest * farthest < most else most
    return _Span(least, most, offset, distance, wraps)


@inline
def _are_compact(a: Node, b: Node, span: _Span, rules: Rules) -> bool:
    """Whether the series of `_count_whole` is good to `_MOMENT_ERROR`.

    For ln d, the first term left out is at most <|u|^3> / 3 D^3 from each node, for offsets u about
    centres that are D apart, and <|u|^3> is at most the radius times the variance. That for d is
    smaller. The series converges quickly if the radii add up to less than D / 2.
    """
    third_moments = a.radius * a.variance + b.radius * b.variance
    cube = span.distance * span.distance * span.distance  # numba would compile `**` on its own.
    allowed = 3.0 * _MOMENT_ERROR * rules.leeway * cube
    converges = a.radius + b.radius < 0.5 * span.distance
    return third_moments <= allowed and converges and not span.wraps


@inline
def _lies_in_a_fitted_rung(span: _Span, rungs: Rungs) -> bool:
    rung = uint64(rung_of(rungs, span.least))
    return bool(span.most < rungs.limits[rung] and rungs.kinds[rung] == FITTED)


@inline
def _moments_along(node: Node, n: Vector) -> tuple[float, float, float]:
    """The sums of w u.n, w (u.n)^2 and w u.u over a node's offsets u, for a unit vector n."""
    dipole, q = node.dipole, node.quadrupole
    diagonal = q[0] * n[0] * n[0] + q[1] * n[1] * n[1] + q[2] * n[2] * n[2]
    mixed = q[3] * n[0] * n[1] + q[4] * n[1] * n[2] + q[5] * n[2] * n[0]
    return dot((dipole[0], dipole[1], dipole[2]), n), diagonal + 2.0 * mixed, q[0] + q[1] + q[2]


@inline
def _count_whole(a: Node, b: Node, span: _Span, sums: Array, rung: int) -> None:
    """Add all pairs of two nodes to one rung.

    For a pair at D + s, with s_n along D: d = D + s_n + (s^2 - s_n^2) / 2D + ..., and
    1/d = 1/D - s_n / D^2 + (3 s_n^2 - s^2) / 2D^3 + ...
    """
    inverse = 1.0 / span.distance
    n = span.offset[0] * inverse, span.offset[1] * inverse, span.offset[2] * inverse
    a_along, a_along_square, a_square = _moments_along(a, n)
    b_along, b_along_square, b_square = _moments_along(b, n)
    dipoles = a.dipole[0] * b.dipole[0] + a.dipole[1] * b.dipole[1] + a.dipole[2] * b.dipole[2]
    weight = a.weight * b.weight
    along = a.weight * b_along - b.weight * a_along
    along_square = a.weight * b_along_square + b.weight * a_along_square - 2.0 * a_along * b_along
    square = a.weight * b_square + b.weight * a_square - 2.0 * dipoles
    curved = 0.5 * inverse * (3.0 * along_square - square)
    row = uint64(rung)
    sums[row, COUNT, 0] += (a.stop - a.start) * (b.stop - b.start)
    sums[row, tiles.WEIGHT, 0] += weight
    sums[row, FIRST, 0] += weight * span.distance + along + 0.5 * inverse * (square - along_square)
    sums[row, SECOND, 0] += inverse * (weight + inverse * (curved - along))


@inline
def _leaf_of(tree: Tree, node: Node) -> Leaf:
    return tree.leaves[uint64(node.start) // uint64(LEAF)]


@inline
def _aim(setup: Setup, a: Node, b: Node, span: _Span) -> None:
    for axis in range(3):
        setup.offset[axis] = span.offset[axis]
    setup.rows = a.stop - a.start
    setup.columns = b.stop - b.start


@inline
def _is_for_sifting(a: Node, b: Node, span: _Span, rungs: Rungs, rules: Rules) -> bool:
    radii = a.radius + b.radius
    farthest = span.distance + radii
    if span.wraps or not farthest * farthest < _HUGE:
        return True
    if span.distance > rules.reach + _FAR_OUT * radii:
        return True
    most_rungs = _FEW_RUNGS if farthest > _LEAST_SIFTED else _MOST_PASSED_RUNGS
    return rung_of(rungs, span.most) - rung_of(rungs, span.least) >= most_rungs


@inline
def _aim_sifter(
    setup: Setup, b: Node, span: _Span, radii: float, rules: Rules, singly: bool
) -> None:
    """Say which pairs to keep, and which of those are precise enough for notches."""
    roundings = _WRAPPED_ROUNDINGS if span.wraps else _SIFTED_ROUNDINGS
    error = roundings * (span.distance + radii)
    reach = (rules.reach + error) * (1 + PRECISION)
    least = np.inf if singly else error / PRECISION
    setup.limit = reach * reach
    setup.floor = least * least if least > LEAST_NOTCHED else LEAST_NOTCHED * LEAST_NOTCHED
    for axis in range(3):
        setup.low[axis] = span.offset[axis] + (b.low[axis] - b.centre[axis])
        setup.high[axis] = span.offset[axis] + (b.high[axis] - b.centre[axis])


@inline
def _count_keys(
    points: Array,
    a: Node,
    others: Array,
    b: Node,
    keys: Array,
    count: int,
    rungs: Rungs,
    rules: Rules,
    sums: Array,
) -> None:
    """Count singly the pairs of two leaves that the first `count` keys name."""
    start, end = int(rungs.kinds[0] == DROPPED), len(rungs.kinds) - 1
    for place in range(count):
        row, column = pair_of(keys[place])
        row, column = a.start + np.int64(row), b.start + np.int64(column)
        _count_singly(points, row, row + 1, others, column, start, end, rungs, rules, sums)


@inline
def _count_leaves(
    first: Tree,
    a: Node,
    second: Tree,
    b: Node,
    span: _Span,
    rungs: Rungs,
    rules: Rules,
    setup: Setup,
    sums: Array,
) -> None:
    """Count the pairs of two leaves, in passes over a few rungs at a time."""
    low, high = rung_of(rungs, span.least), rung_of(rungs, span.most)
    radii = a.radius + b.radius
    farthest = span.distance + radii
    size = farthest * farthest
    rounding = _LARGE_ROUNDINGS * size + _SMALL_ROUNDINGS * farthest * radii
    least_claimed = _LEAST_PRECISION * rounding + _TINY
    # The rungs from `start` to before `end` are kept. Those before `rung` are too near to claim.
    start = low + (rungs.kinds[uint64(low)] == DROPPED)
    end = high + (rungs.kinds[uint64(high)] != DROPPED)
    rung = start
    is_near = span.least < least_claimed
    if is_near:
        rung = rung_of(rungs, least_claimed)
        rung = start if rung < start else end - 1 if rung >= end else rung
    setup.offset_square = dot(span.offset, span.offset)
    setup.mass = a.mass * b.mass
    rows, columns = _leaf_of(first, a), _leaf_of(second, b)
    while rung < end:
        stop = rung + MOST_RUNGS if rung + MOST_RUNGS < end else end
        _set_bounds(setup, rungs, start, rung, stop, rounding, least_claimed)
        if is_near or rung > low or rungs.kinds[uint64(rung)] != FITTED:
            form = tiles.GENERAL
        else:
            form = 2 * (stop - rung - 1) + (stop <= high)
        form += tiles.WEIGHTED if rules.weighted else 0
        left = count_tile(form, rows, columns, setup, sums, rung)
        column = b.start
        while left:
            if left & 1:
                _count_singly(
                    first.points,
                    a.start,
                    a.stop,
                    second.points,
                    column,
                    start,
                    stop,
                    rungs,
                    rules,
                    sums,
                )
            left >>= 1
            column += 1
        start = rung = stop


@inline
def _set_bounds(
    setup: Setup,
    rungs: Rungs,
    start: int,
    first: int,
    stop: int,
    rounding: float,
    least_claimed: float,
) -> None:
    """What each slot may claim in a pass that answers for the rungs from `start` to before `stop`.

    It has slots for those from `first` on. A slot that is not in use claims nothing.
    """
    limits = rungs.limits
    setup.upper[BELOW] = limits[uint64(start - 1)] - rounding if start else -np.inf
    setup.lower[ABOVE] = limits[uint64(stop - 1)] + rounding
    for slot in range(MOST_RUNGS):
        rung = uint64(first + slot)
        lower = np.inf
        if first + slot < stop and rungs.kinds[rung] == FITTED:
            lower = limits[rung - uint64(1)] + rounding
            lower = lower if lower > least_claimed else least_claimed
            setup.upper[slot] = limits[rung] - rounding
        setup.lower[slot] = lower


@fused_part
def _count_singly(
    points: Array,
    first_row: int,
    end_row: int,
    others: Array,
    column: int,
    start: int,
    stop: int,
    rungs: Rungs,
    rules: Rules,
    sums: Array,
) -> None:
    """Add the pairs of one column that lie in the rungs from `start` to before `stop`."""
    least = rungs.limits[start - 1] if start else _ABOVE_ZERO
    limit = rungs.limits[stop - 1]
    x, y, z, weight = (
        others[column, 0],
        others[column, 1],
        others[column, 2],
        others[column, WEIGHT],
    )
    for row in range(uint64(first_row), uint64(end_row)):
        dx, dy, dz = x - points[row, 0], y - points[row, 1], z - points[row, 2]
        if rules.periodic:
            dx += _nearest_image(dx, rules, 0)
            dy += _nearest_image(dy, rules, 1)
            dz += _nearest_image(dz, rules, 2)
        square = dx * dx + dy * dy + dz * dz
        if not least <= square < limit:
            continue
        rung = uint64(rung_of(rungs, square))
        d = sqrt(square)
        first, second = d, 1.0 / d
        if rungs.kinds[rung] == DIRECT:
            first = d * rules.unit
            if rules.angles:
                first = 2.0 * asin(0.5 * first if first < 2.0 else 1.0)
            second = log(first)
        product = weight * points[row, WEIGHT]
        sums[rung, COUNT, 0] += 1.0
        sums[rung, tiles.WEIGHT, 0] += product
        sums[rung, FIRST, 0] += product * first
        sums[rung, SECOND, 0] += product * second
