"""The walk down two trees, to the pairs of leaves that the bins and the cut may reach.

Their nodes are cones, or `boxes`. The pairs go to rungs, or to `cells`.

For distances r and s whose unit vectors are a chord c apart, at an angle t:

    Euclidean   d^2 = (s - r)^2 + r s c^2
    Old         d^2 = r s c^2
    Lens        d = r sin t
    Fisher      d >= 2 r s sin t / (r + s), and d^2 + rpar^2 is the Euclidean d^2

and rpar is s - r, times a factor from 1 to 1 / cos(t/2). These bound c and s - r for two cones.
"""

from math import asin, log, sqrt
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy import uint64

from ..._support.arrays import Array
from ..._support.jit import by_type, inline, kernel, strict_part
from ..._support.simd import use_full_width
from ..._support.vectors import distance
from ..protocol import Metric
from .boxes import aim_at_box, boxes_may_pair
from .cells import file_pairs
from .cones import SLACK, Cone, SightTree
from .ladder import DIRECT, Rungs
from .lanes import PARTS
from .sieve import Heap, sieve, skim
from .spans import rung_of
from .tiles import COUNT, FIRST, SECOND, WEIGHT
from .tree import LEAF, centre_of
from .walk import open_overlap, push

_EUCLIDEAN, _FISHER, _OLD, _LENS, _, _ARC = map(int, Metric)
# Longer than any chord, with its rounding.
_ANY_CHORD = 3.0

RULES_TYPE = np.dtype(
    [
        ("metric", np.int64),
        ("reach", float),  # the last edge, with some slack
        ("rpar", float, 2),
        ("sphere", float),  # no pair that counts has a larger square of its Euclidean distance
        ("depth", float),  # nor a larger |rpar|
        ("period", float, 3),  # these three are for boxes, and are as in `spans`
        ("per_period", float, 3),
        ("periodic", np.bool_),
        ("unit", float),  # of the kernels' lengths
        ("unskimmed", np.int64),  # the pairs of this rung and of all below are added singly
        ("heap_full", np.int64),  # a heap is emptied once it has this many pairs
        ("weighted", np.bool_),
        ("auto", np.bool_),  # whether both trees are one, and each pair is to count once
    ],
    align=True,
)
Rules: TypeAlias = Any


class _Reach(NamedTuple):
    """What a pair from two nodes needs in order to count."""

    possible: bool
    chord: float  # the longest between its unit vectors
    least_rise: float  # the range of the second distance less the first
    most_rise: float
    cosine_square: float  # of half the widest angle


@kernel
def count_pairs(
    first: SightTree,
    root: int,
    second: SightTree,
    bins: Any,
    rule_array: Array,
    setup_array: Array,
    heap_array: Array,
    stack: Array,
    sums: Array,
) -> None:
    """Add the pairs between the subtree at `root` and the second tree to `sums`.

    `bins` are `Rungs` or `Cells`, and `sums` is as they have it.
    The cost goes as the number of pairs that count.
    """
    use_full_width()
    rules, setup, heap = rule_array[0], setup_array[0], heap_array[0]
    form = 4 * rules.metric + 2 * rules.weighted
    stack[0, 0], stack[0, 1] = root, 0
    top, filled = 1, 0
    while top:
        top -= 1
        i, j = stack[uint64(top), 0], stack[uint64(top), 1]
        a, b = first.nodes[uint64(i)], second.nodes[uint64(j)]
        is_own_leaf = rules.auto and i == j and not a.second
        if rules.auto and b.start < a.stop and not is_own_leaf:
            if b.stop > a.start:
                top = open_overlap(stack, top, i, j, b)
            continue
        if not _may_pair(a, b, rules):
            continue
        if a.second and (a.stop - a.start > b.stop - b.start or not b.second):
            top = push(stack, push(stack, top, a.second, j), i + 1, j)
        elif b.second:
            top = push(stack, push(stack, top, i, b.second), i, j + 1)
        else:
            needs_care = _aim(setup, a, b, rules)
            setup.rows = (1 << (a.stop - a.start)) - 1
            setup.columns = (1 << (b.stop - b.start)) - 1
            setup.own = is_own_leaf
            rows = first.leaves[uint64(a.start) // uint64(LEAF)]
            columns = second.leaves[uint64(b.start) // uint64(LEAF)]
            filled = sieve(form + needs_care, rows, columns, setup, heap, filled)
            if filled >= rules.heap_full:
                _empty_heap(heap, filled, bins, rules, sums)
                filled = 0
    _empty_heap(heap, filled, bins, rules, sums)


@kernel
def mark_reached(own: Array, others: Array, rule_array: Array, reached: Array) -> None:
    """Whether the one node of `own`, as the first side, may pair with each of the `others`."""
    for i in range(len(others)):
        reached[i] = _may_pair(own[0], others[i], rule_array[0])


@by_type
def _may_pair(node: Any, *_: Any) -> Any:
    return _cones_may_pair if "far" in node.fields else boxes_may_pair


@by_type
def _aim(setup: Any, node: Any, *_: Any) -> Any:
    return _aim_at_cone if "far" in node.fields else aim_at_box


@by_type
def _empty_heap(heap: Any, *_: Any) -> Any:
    return file_pairs if "cell" in heap.fields else _skim_heap


@inline
def _cones_may_pair(a: Cone, b: Cone, rules: Rules) -> bool:
    return _reach(a, b, rules).possible


@inline
def _reach(a: Cone, b: Cone, rules: Rules) -> _Reach:
    apart, radii = distance(centre_of(a), centre_of(b)), a.radius + b.radius
    widest = apart + radii
    cosine_square = 1.0 - 0.25 * widest * widest
    cosine_square = cosine_square if cosine_square > 0.0 else 0.0
    least_rise, most_rise = rules.rpar[0], rules.rpar[1]
    if rules.metric != _OLD and (least_rise > 0.0 or most_rise < 0.0):
        cosine = sqrt(cosine_square)
        least_rise *= cosine if least_rise > 0.0 else 1.0
        most_rise *= cosine if most_rise < 0.0 else 1.0
    low, high = b.near - a.far, b.far - a.near
    if low > most_rise or high < least_rise:
        return _Reach(False, 0.0, least_rise, most_rise, cosine_square)

    gap = low if low > -high else -high
    room = rules.sphere - gap * gap if gap > 0.0 else rules.sphere
    square = _chord_square(a.near, b.near, widest, cosine_square, rules)
    if room < square * a.near * b.near:
        square = room / (a.near * b.near) if room > 0.0 else 0.0
    chord = sqrt(square)
    possible = room > 0.0 and apart - radii <= chord
    return _Reach(possible, chord, least_rise, most_rise, cosine_square)


@inline
def _chord_square(r: float, s: float, widest: float, cosine_square: float, rules: Rules) -> float:
    """The square of the longest chord within the last edge, at distances of at least r and s."""
    square = _ANY_CHORD * _ANY_CHORD
    if rules.metric == _ARC:
        square = (rules.reach * rules.unit) * (rules.reach * rules.unit)
    elif rules.metric == _OLD:
        square = rules.reach * rules.reach / (r * s)
    elif rules.metric != _EUCLIDEAN:
        sine = rules.reach / r if rules.metric == _LENS else rules.reach * (r + s) / (2.0 * r * s)
        # The sine falls again past a right angle, whose chord has the square 2.
        returns = widest * widest > 2.0 and widest * widest * cosine_square <= sine * sine
        if sine < 1.0 and not returns:
            square = 2.0 * sine * sine / (1.0 + sqrt(1.0 - sine * sine))
    return square if square < _ANY_CHORD * _ANY_CHORD else _ANY_CHORD * _ANY_CHORD


@inline
def _needs_care(a: Cone, b: Cone, reach: _Reach, rules: Rules) -> bool:
    """Whether some pair may fail the cut in rpar, or be of opposite points."""
    cosine = sqrt(reach.cosine_square)
    low, high = rules.rpar[0], rules.rpar[1]
    low *= cosine if low < 0.0 else 1.0
    high *= cosine if high > 0.0 else 1.0
    return not (cosine > 0.0 and b.near - a.far >= low and b.far - a.near <= high)


@inline
def _aim_at_cone(setup: Any, a: Cone, b: Cone, rules: Rules) -> bool:
    """Tell the sieve which rows of leaf a may pair with those of b, and return `_needs_care`."""
    reach = _reach(a, b, rules)
    for axis in range(3):
        setup.centre[axis] = b.centre[axis]
    setup.chord = reach.chord + b.radius
    setup.near = b.near - reach.most_rise - SLACK * a.far
    setup.far = b.far - reach.least_rise + SLACK * a.far
    return _needs_care(a, b, reach, rules)


@strict_part
def _skim_heap(heap: Heap, filled: int, rungs: Rungs, rules: Rules, sums: Array) -> None:
    use_full_width()
    rung = len(rungs.kinds) - 2
    while rung > rules.unskimmed and filled > PARTS:
        filled = skim(rules.weighted, heap, filled, rungs.limits[rung - 1], sums, rung)
        rung -= 1
    for place in range(uint64(filled)):
        row = uint64(rung_of(rungs, heap.square[place]))
        weight = heap.weight[place] if rules.weighted else 1.0
        d = sqrt(heap.square[place])
        terms = d, 1.0 / d
        if rungs.kinds[row] == DIRECT:
            r = d * rules.unit
            r = 2.0 * asin(0.5 * r if r < 2.0 else 1.0) if rules.metric == _ARC else r
            terms = r, log(r)
        sums[row, COUNT, 0] += 1.0
        sums[row, WEIGHT, 0] += weight
        sums[row, FIRST, 0] += weight * terms[0]
        sums[row, SECOND, 0] += weight * terms[1]
