"""RR for any two outlines: a walk down both trees to the pairs of arcs that a radius reaches.

The measure of pairs within r is pi r^2 times the area that the regions share, less the double
integral of g along their borders (see `arc_pairs`). This module gives the second term.
"""

from math import copysign, sqrt
from typing import NamedTuple

import numpy as np

from ..._geometry.outlines.arc_tree import STACK_SIZE, Node, centre_of
from ..._geometry.outlines.arcs import (
    HUGE,
    Arc,
    advance,
    foot_of,
    is_circle,
    load,
    square_range,
    wrap,
)
from ..._geometry.outlines.border import Border
from ..._support.arrays import Array
from ..._support.jit import fused_part, inline, kernel
from ..._support.search import first_beyond
from ..._support.vectors import cross, distance, dot, minus, mix, plus
from .arc_moments import SCRATCH_SIZE, moment_factors
from .arc_pairs import MOST_CUTS, one_panel_moments, pair_moments
from .disc_pairs import disc_pairs
from .small_circles import is_seen_from_outside

# The error of the cumulative count, relative to itself, if all the estimated errors added up.
_TOLERANCE = 2e-10
# Pairs of arcs that are listed at a time: enough to hide Python's overhead, in 100 kB.
_BATCH = 4096
# A full circle has no ends to cut at, so it is the inner arc unless the other is this much longer.
_CIRCLE_PREFERENCE = 4.0


class Islands(NamedTuple):
    """Groups of arcs whose own pairs are wanted only at the first radii. By arc of the tree."""

    number: Array  # which island the arc is part of, or -1
    radius_count: Array  # at how many radii


def border_terms(
    first: Border, root: int, second: Border, islands: Islands, radii: Array, width: float
) -> tuple[Array, Array]:
    """The terms from the arcs under one node of `first` with all the arcs of `second`.

    Returns the labels that those arcs have, and the terms by (one of those labels, patch of
    `second`, radius). A border with itself gives half of the symmetric sum. `width`, which is area
    over perimeter, sets the tolerance.
    """
    tree = first.tree
    other = second.tree
    same = first is second
    node = tree.nodes[root]
    labels = np.unique(tree.labels[node["start"] : node["stop"]])
    rows = np.zeros(first.cells + 1, dtype=np.int64)
    rows[labels] = np.arange(len(labels))
    # Terms for one radius, and terms for all radii from one on.
    single, onward = np.zeros((2, len(labels), second.cells + 1, len(radii) + 1))

    stack = np.empty((2 * STACK_SIZE, 3), np.int64)
    stack[0] = root, 0, len(radii)
    waiting = 1
    batch = np.empty((_BATCH, 3), np.int64)
    scratch = np.empty(MOST_CUTS), np.empty(SCRATCH_SIZE)
    common = tree.nodes, other.nodes, same, tree.sphere, radii, rows
    while waiting:
        waiting, count = _list_arc_pairs(*common, *islands, stack, waiting, batch, onward)
        _add_arc_pairs(*common, tree.arcs, other.arcs, width, batch[:count], *scratch, single)
    return labels, (single + onward.cumsum(axis=2))[:, :-1, :-1]


@fused_part
def _add(terms: Array, rows: Array, node: Node, other: Node, k: int, value: float) -> None:
    """Add at radius k to the four pairs of labels on either side of two nodes."""
    left = rows[node.left]
    right = rows[node.right]
    with_left = value * other.left_weight
    with_right = value * other.right_weight
    terms[left, other.left, k] += node.left_weight * with_left
    terms[left, other.right, k] -= node.left_weight * with_right
    terms[right, other.left, k] -= node.right_weight * with_left
    terms[right, other.right, k] += node.right_weight * with_right


@inline
def _distance_range(node: Node, other: Node) -> tuple[float, float]:
    """Bounds on the distances between two nodes' arcs."""
    gap = distance(centre_of(node), centre_of(other))
    return gap - node.radius - other.radius, gap + node.radius + other.radius


@inline
def _are_separate_loops(node: Node, other: Node, least: float, most: float, sphere: float) -> bool:
    """Whether both nodes are closed, and neither meets the other or the other's antipode."""
    return node.closed and other.closed and least > 0.0 and sphere * most < 2.0


@inline
def _add_whole_loops(
    onward: Array, rows: Array, node: Node, other: Node, radii: Array, most: float, wanted: int
) -> int:
    """Add all pairs of two separate loops at the wanted radii from `most` on. Returns the rest."""
    rest = wanted
    while rest and radii[rest - 1] >= most:
        rest -= 1
    if rest < wanted:
        pairs = node.area * other.area
        _add(onward, rows, node, other, rest, pairs)
        _add(onward, rows, node, other, wanted, -pairs)
    return rest


@kernel
def _list_arc_pairs(
    nodes: Array,
    other_nodes: Array,
    same: bool,
    sphere: float,
    radii: Array,
    rows: Array,
    islands: Array,
    island_radii: Array,
    stack: Array,
    top: int,
    batch: Array,
    onward: Array,
) -> tuple[int, int]:
    """Walk on from the pairs of nodes in `stack[:top]`, until none is left or `batch` is full.

    A row of either is two nodes, and the number of radii at which they are wanted; in `batch` they
    are leaves. Returns the new top and the number of rows. Loops that lie apart need no integral
    at the radii that hold them whole, and go straight to `onward`. The cost goes as the number of
    pairs of nodes that an edge cuts.
    """
    count = 0
    while top and count < len(batch):
        top -= 1
        index, other_index, wanted = stack[top, 0], stack[top, 1], stack[top, 2]
        node, other = nodes[index], other_nodes[other_index]
        least, most = _distance_range(node, other)
        if least >= radii[wanted - 1] or (same and other.stop <= node.start):
            continue
        # Nodes that share no arc, and start in one island, lie wholly in it.
        in_one_island = same and islands[node.start] == islands[other.start]
        if in_one_island and (node.stop <= other.start or not (node.child or other.child)):
            wanted = min(wanted, island_radii[node.start])
        if _are_separate_loops(node, other, least, most, sphere):
            wanted = _add_whole_loops(onward, rows, node, other, radii, most, wanted)
        if not wanted or least >= radii[wanted - 1]:
            continue
        stack[top, 2] = stack[top + 1, 2] = wanted
        # Open the larger node, if it can be opened.
        if node.child and (node.radius >= other.radius or not other.child):
            stack[top, 0] = node.child
            stack[top + 1, 0] = node.child + 1
            stack[top + 1, 1] = other_index
            top += 2
        elif other.child:
            stack[top, 1] = other.child
            stack[top + 1, 0] = index
            stack[top + 1, 1] = other.child + 1
            top += 2
        else:
            batch[count, 0] = index
            batch[count, 1] = other_index
            batch[count, 2] = wanted
            count += 1
    return top, count


@kernel
def _add_arc_pairs(
    nodes: Array,
    other_nodes: Array,
    same: bool,
    sphere: float,
    radii: Array,
    rows: Array,
    arcs: Array,
    other_arcs: Array,
    width: float,
    batch: Array,
    cuts: Array,
    scratch: Array,
    single: Array,
) -> None:
    """Costs a `pair_moments` for each radius that cuts a pair of arcs, and one for all the rest."""
    for pair in range(len(batch)):
        leaf, other = nodes[batch[pair, 0]], other_nodes[batch[pair, 1]]
        wanted = batch[pair, 2]
        outer, inner = load(arcs, leaf.start), load(other_arcs, other.start)
        outer_leaf = leaf
        if _claim_to_be_inner(outer) > _claim_to_be_inner(inner):
            outer, inner = inner, outer
            outer_leaf = other
        least, most = _distance_range(leaf, other)
        with_itself = same and leaf.start == other.start
        are_circles = is_circle(outer) and is_circle(inner)
        if with_itself and are_circles:
            _add_own_pairs(single, rows, leaf, inner, radii[:wanted], sphere, scratch)
            continue
        done = first_beyond(radii, least)
        while (
            are_circles
            and done < wanted
            and _are_cut_discs(outer, inner, radii[done], most, width, sphere)
        ):
            r = radii[done]
            pairs = disc_pairs(outer, inner, r, _tolerance(inner, r, width), sphere, scratch)
            _add(single, rows, leaf, other, done, pairs)
            done += 1
        if done >= wanted:
            continue

        foot = foot_of(inner, minus(centre_of(outer_leaf), inner.middle))
        least_square, most_square = square_range(inner, foot)
        least = max(least, sqrt(least_square) - outer_leaf.radius)
        most = min(most, sqrt(most_square) + outer_leaf.radius)
        factor = -0.5 if with_itself else -1.0
        if are_circles:
            outer = _half_facing(outer, inner)
            factor *= 2.0

        whole = False
        moments = 0.0, 0.0, 0.0
        scale = 0.0
        for k in range(max(done, first_beyond(radii, least)), wanted):
            r = radii[k]
            if not whole:  # The moments of the whole arcs serve every larger radius too.
                whole = r >= most
                scale = most * most if whole else r * r
                square = HUGE if whole else scale
                tolerance = _tolerance(inner, r, width)
                moments = pair_moments(
                    outer, inner, square, scale, least, tolerance, sphere, cuts, scratch
                )
            integral = dot(moment_factors(r * r, scale, sphere), moments)
            _add(single, rows, leaf, other, k, factor * integral)


@inline
def _tolerance(inner: Arc, r: float, width: float) -> float:
    """The error allowed for each unit length of an outer arc."""
    # The count per length of border is about width r^2, or width^2 r in a strip. The inner arcs
    # within r share the error by their length.
    count = r * min(r, 4.0 * width) * width
    return _TOLERANCE * count * min(1.0, 2.0 * inner.half / r)


@inline
def _are_cut_discs(
    outer: Arc, inner: Arc, r: float, most: float, width: float, sphere: float
) -> bool:
    """Whether `disc_pairs` takes two circles, which are at most `most` apart, at this radius."""
    tolerance = _tolerance(inner, r, width)
    return r < most and is_seen_from_outside(outer, inner, r * r, tolerance, sphere)


@fused_part
def _add_own_pairs(
    single: Array, rows: Array, leaf: Node, circle: Arc, radii: Array, sphere: float, scratch: Array
) -> None:
    """A full circle with itself. It looks the same from all of its places, so any rule is exact."""
    diameter = 2.0 / circle.curvature
    moments = 0.0, 0.0, 0.0
    scale = 0.0
    for k in range(len(radii)):
        r = radii[k]
        if k == 0 or radii[k - 1] < diameter:
            scale = min(r, diameter) ** 2
            square = scale if r < diameter else HUGE
            moments = one_panel_moments(circle, circle, square, scale, sphere, scratch)
        integral = dot(moment_factors(r * r, scale, sphere), moments)
        _add(single, rows, leaf, leaf, k, -0.5 * integral)


@inline
def _claim_to_be_inner(arc: Arc) -> float:
    """The quadrature runs along the arc with less of this, which is mostly the shorter one."""
    return _CIRCLE_PREFERENCE * arc.half if is_circle(arc) else arc.half


@inline
def _half_facing(outer: Arc, inner: Arc) -> Arc:
    """Two full circles are symmetric about the line of their centres: one side of it will do."""
    inner_centre = mix(1.0, minus(inner.middle, outer.middle), 1.0 / inner.curvature, inner.inward)
    # Within 30 degrees of a great circle, the centre is near the sphere's and shows no direction.
    if abs(inner.turn) < 0.5 * inner.curvature:
        axis = cross(inner.tangent, inner.inward)
        inner_centre = mix(1.0, inner_centre, copysign(1.0, inner.turn), axis)
    half = 0.5 * outer.half
    step, tangent, inward = advance(
        outer, wrap(outer.curvature, foot_of(outer, inner_centre).along + half)
    )
    # The part of `left` in the circle's plane turns with `inward`, and the rest stays.
    left = mix(dot(outer.left, outer.inward), minus(inward, outer.inward), 1.0, outer.left)
    return Arc(plus(outer.middle, step), tangent, inward, left, outer.curvature, half, outer.turn)
