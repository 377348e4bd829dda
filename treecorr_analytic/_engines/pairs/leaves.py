"""Counting two leaves: the set-up of their tile, and the pairs that it leaves in doubt."""

from math import asin, log, sqrt

import numpy as np
from numpy import uint64

from ..._support.arrays import Array
from ..._support.jit import fused_part, inline
from ..._support.vectors import dot
from . import tiles
from .ladder import DIRECT, DROPPED, FITTED, Rungs
from .notches import LEAST_NOTCHED, PRECISION, pair_of
from .spans import Rules, Span, nearest_image, rung_of
from .tiles import ABOVE, BELOW, COUNT, FIRST, MOST_RUNGS, SECOND, Setup, count_tile
from .tree import LEAF, WEIGHT, Leaf, Node, Tree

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
ABOVE_ZERO = 5e-324
# A tile that spans more rungs than this is quicker to sift than to count in passes.
_FEW_RUNGS = 6
# So is one with few pairs in any bin: its centres are beyond reach by this share of its radii.
_FAR_OUT = 0.1
# Unless it is smaller than this, so that many of its pairs are below the notches and are counted
# singly. Even that is quicker for a tile of more rungs than these.
_LEAST_SIFTED, _MOST_PASSED_RUNGS = 8 * LEAST_NOTCHED, 120


@inline
def leaf_of(tree: Tree, node: Node) -> Leaf:
    return tree.leaves[uint64(node.start) // uint64(LEAF)]


@inline
def aim(setup: Setup, a: Node, b: Node, span: Span) -> None:
    for axis in range(3):
        setup.offset[axis] = span.offset[axis]
    setup.rows = a.stop - a.start
    setup.columns = b.stop - b.start


@inline
def is_for_sifting(a: Node, b: Node, span: Span, rungs: Rungs, rules: Rules) -> bool:
    radii = a.radius + b.radius
    farthest = span.distance + radii
    if span.wraps or not farthest * farthest < _HUGE:
        return True
    if span.distance > rules.reach + _FAR_OUT * radii:
        return True
    most_rungs = _FEW_RUNGS if farthest > _LEAST_SIFTED else _MOST_PASSED_RUNGS
    return rung_of(rungs, span.most) - rung_of(rungs, span.least) >= most_rungs


@inline
def aim_sifter(setup: Setup, b: Node, span: Span, radii: float, rules: Rules, singly: bool) -> None:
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
def count_keys(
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
def count_leaves(
    first: Tree,
    a: Node,
    second: Tree,
    b: Node,
    span: Span,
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
    rows, columns = leaf_of(first, a), leaf_of(second, b)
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
    least = rungs.limits[start - 1] if start else ABOVE_ZERO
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
            dx += nearest_image(dx, rules, 0)
            dy += nearest_image(dy, rules, 1)
            dz += nearest_image(dz, rules, 2)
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
