"""The walk down two trees, to the pairs of nodes that lie in one rung, and to pairs of leaves.

Every pair of points is counted in one of four ways: with its whole nodes, from their moments; in
a tile; in a notch; or singly in double precision, if single precision cannot place it.
"""

from numpy import uint64

from ..._support.arrays import Array
from ..._support.jit import inline, kernel
from ..._support.simd import use_full_width
from .ladder import DROPPED, Rungs
from .leaves import ABOVE_ZERO, aim, aim_sifter, count_keys, count_leaves, is_for_sifting, leaf_of
from .moments import are_compact, count_whole, lies_in_a_fitted_rung
from .notches import Notches, add_notches, file_pairs, sift
from .spans import rung_of, span_of
from .tree import Node, Tree

#: Room for the waiting pairs of nodes. Each level of either tree adds at most two.
STACK_SIZE = 256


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
    least = rungs.limits[0] if rungs.kinds[0] == DROPPED else ABOVE_ZERO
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
        span = span_of(a, b, rules, limit)
        if span.least >= limit or span.most < least:
            continue
        if are_compact(a, b, span, rules) and lies_in_a_fitted_rung(span, rungs):
            count_whole(a, b, span, sums, rung_of(rungs, span.least))
            continue
        if a.second and (a.radius > b.radius or not b.second):
            top = push(stack, push(stack, top, a.second, j), i + 1, j)
        elif b.second:
            top = push(stack, push(stack, top, i, b.second), i, j + 1)
        else:
            aim(setup, a, b, span)
            if is_own_leaf or is_for_sifting(a, b, span, rungs, rules):
                setup.own = is_own_leaf
                aim_sifter(setup, b, span, a.radius + b.radius, rules, is_small)
                rows, columns = leaf_of(first, a), leaf_of(second, b)
                # A part that held these long loops would compile them a second time.
                filled = sift(span.wraps, rows, columns, setup, sifted, notches.spare_bits)
                left = file_pairs(notches, filled, rows, columns)
                count_keys(first.points, a, second.points, b, sifted.left, left, rungs, rules, sums)
                has_sifted = True
            else:
                count_leaves(first, a, second, b, span, rungs, rules, setup, sums)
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
