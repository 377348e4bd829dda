"""A binary tree of boxes round the polygons, and the searches in it.

Node 1 is the root, the children of node i are 2i and 2i + 1, and each leaf is one polygon.
"""

from typing import NamedTuple

import numpy as np

from ..._support.arrays import Array
from ..._support.jit import inline, kernel, strict_part
from ..._support.vectors import Vector, dot, minus, mix, row
from .circles import AXIS, CM, Polygons
from .clipping import BOTH, CIRCLE, START, STOP, add_spans, collect_spans, holds, remove, side_of

#: The owner of a place that is in no polygon.
NOBODY = -1

_CENTRE, _HALF = 0, 3
# Boxes grow by this, which is far more than the rounding of the ends of edges.
_PADDING = 1e-10
# An edge meets the last polygons first, since they may hide it from all the others: this many of
# them, and then this many times more in each further round.
_FIRST_ROUND, _ROUND_GROWTH = 16, 4
# An edge that shows in this many pieces is hidden no further.
_MOST_PIECES = 64


class BoxTree(NamedTuple):
    nodes: Array  # rows of a centre and half the sides, which are NaN if the node is empty
    latest: Array  # the last polygon under each node; the second half of them are leaves


def build_tree(boxes: Array) -> BoxTree:
    """From least and greatest coordinates, (n, 2, 3). Empty polygons are left out."""
    present = np.flatnonzero((boxes[:, 0] <= boxes[:, 1]).all(axis=1))
    depth = max(len(present) - 1, 0).bit_length()
    leaves = np.full(2**depth, NOBODY)
    leaves[: len(present)] = present
    corners = np.full((2**depth, 2, 3), np.nan)
    corners[: len(present)] = boxes[present]
    order = _split_at_medians(corners.mean(axis=1), depth)

    low, high = corners[order, 0], corners[order, 1]
    nodes = np.empty((2 * len(order), 6))
    latest = np.full(2 * len(order), NOBODY)
    level = leaves[order]
    for _ in range(depth + 1):
        nodes[len(low) : 2 * len(low)] = np.hstack([(high + low) / 2, (high - low) / 2 + _PADDING])
        latest[len(low) : 2 * len(low)] = level
        low, high = np.fmin(low[:-1:2], low[1::2]), np.fmax(high[:-1:2], high[1::2])
        level = np.maximum(level[:-1:2], level[1::2])
    return BoxTree(nodes, latest)


def _split_at_medians(centres: Array, depth: int) -> Array:
    """An order in which every node is halved along its longest side."""
    coordinates = np.ascontiguousarray(centres.T)
    order = np.arange(len(centres))
    for level in range(depth):
        groups = order.reshape(2**level, -1)
        members = coordinates.take(groups, axis=1)
        sides = np.fmax.reduce(members, axis=2) - np.fmin.reduce(members, axis=2)
        keys = members[sides.argmax(axis=0), np.arange(len(groups))]
        halves = np.argpartition(keys, groups.shape[1] // 2, axis=1)
        order = np.take_along_axis(groups, halves, axis=1).ravel()
    return order


def find_owners(
    polygons: Polygons, tree: BoxTree, block: Array, eligible: Array, margin: float
) -> Array:
    """For each column, the last eligible polygon that holds it when grown by `margin`."""
    owners = np.empty(block.shape[1], dtype=np.int64)
    points = np.array(block.T, dtype=float, order="C")
    _find_owners(polygons, tree, points, eligible, margin, owners)
    return owners


def spans_near(polygons: Polygons, tree: BoxTree, edges: Array, edge_boxes: Array) -> Array:
    """Each circle's spans in the polygons that come near an edge on it, less some hidden ones."""
    order = np.argsort(edges[:, CIRCLE], kind="stable")
    edges = edges[order]
    corners = edge_boxes[order].reshape(-1, 6)

    def fill(scratch: Array, spans: Array) -> int:
        last_circle = np.full(len(polygons.is_void), -1)
        visible = np.empty((_MOST_PIECES, 2)), np.empty((_MOST_PIECES, 2))
        return _find_spans(polygons, tree, edges, corners, last_circle, visible, scratch, spans)

    # Room that is not filled costs no memory, while too little costs a second search.
    return collect_spans(polygons, 8 * len(edges), fill)


@inline
def _after(node: int) -> int:
    """The next node that is not below this one, or 0 after the last."""
    while node & 1:
        node >>= 1
    return node + 1 if node else 0


@inline
def _meets_box(nodes: Array, node: int, centre: Vector, half: Vector) -> bool:
    gap = minus(row(nodes, node, _CENTRE), centre)
    own = row(nodes, node, _HALF)
    return (
        (abs(gap[0]) <= own[0] + half[0])
        & (abs(gap[1]) <= own[1] + half[1])
        & (abs(gap[2]) <= own[2] + half[2])
    )


@inline
def _meets_plane(nodes: Array, node: int, axis: Vector, height: float) -> bool:
    reach = dot((abs(axis[0]), abs(axis[1]), abs(axis[2])), row(nodes, node, _HALF))
    return abs(dot(axis, row(nodes, node, _CENTRE)) - height) <= reach


@kernel
def _find_owners(
    polygons: Polygons, tree: BoxTree, points: Array, eligible: Array, margin: float, owners: Array
) -> None:
    nodes, latest = tree
    for index in range(len(points)):
        point = row(points, index, 0)
        owner = NOBODY
        node = 1
        while node:
            polygon = latest[node]
            if polygon > owner and _meets_box(nodes, node, point, (margin, margin, margin)):
                if 2 * node < len(latest):
                    node *= 2
                    continue
                if eligible[polygon] and holds(polygons, polygon, point, margin):
                    owner = polygon
            node = _after(node)
        owners[index] = owner


@strict_part
def _next_leaf(
    tree: BoxTree, node: int, least: int, box: tuple[Vector, Vector], axis: Vector, height: float
) -> int:
    """From `node` on, the first of a polygon from `least` up that meets a box and a plane, or 0."""
    nodes, latest = tree
    while node:
        is_near = latest[node] >= least and _meets_box(nodes, node, box[0], box[1])
        if not (is_near and _meets_plane(nodes, node, axis, height)):
            node = _after(node)
        elif 2 * node < len(latest):
            node *= 2
        else:
            break
    return node


@strict_part
def _overlap(first: Array, first_count: int, second: Array, second_count: int) -> bool:
    """Whether the first rows of two tables of spans share some length."""
    for i in range(first_count):
        for j in range(second_count):
            if first[i, START] < second[j, STOP] and second[j, START] < first[i, STOP]:
                return True
    return False


@strict_part
def _uncovered(scratch: Array, covering: int, showing: Array, pieces: int) -> int:
    """Take the spans in `scratch` out of the pieces that are showing, and count what remains."""
    for span in range(covering):
        if pieces < len(showing):
            pieces = remove(showing, pieces, scratch[span, START], scratch[span, STOP])
    return pieces


@kernel
def _find_spans(
    polygons: Polygons,
    tree: BoxTree,
    edges: Array,
    corners: Array,
    last_circle: Array,
    visible: tuple[Array, Array],
    scratch: Array,
    spans: Array,
) -> int:
    """`visible` is for the pieces of an edge that no polygon lies across: now, and a round ago."""
    showing, shown = visible
    one: int = np.int64(1)  # type: ignore[assignment]  # A plain 1 compiles its callees twice.
    count = 0
    for edge in range(len(edges)):
        circle = int(edges[edge, CIRCLE])
        axis, height = row(polygons.circles, circle, AXIS), 1.0 - polygons.circles[circle, CM]
        low, high = row(corners, edge, 0), row(corners, edge, 3)
        box = mix(0.5, high, 0.5, low), mix(0.5, high, -0.5, low)
        showing[0, START], showing[0, STOP] = edges[edge, START], edges[edge, STOP]
        pieces, least, wanted = one, len(last_circle), _FIRST_ROUND
        while pieces and least:
            searched, least = least, max(least - wanted, 0)
            wanted *= _ROUND_GROWTH
            shown_pieces = pieces
            for piece in range(pieces):
                shown[piece, START], shown[piece, STOP] = (
                    showing[piece, START],
                    showing[piece, STOP],
                )
            node = _next_leaf(tree, one, least, box, axis, height)
            while node:
                polygon = tree.latest[node]
                node = _next_leaf(tree, _after(node), least, box, axis, height)
                if polygon >= searched or last_circle[polygon] == circle:
                    continue
                found = add_spans(polygons, polygon, circle, scratch, spans, count) - count
                if _overlap(scratch, found, shown, shown_pieces):
                    last_circle[polygon] = circle
                    count += found
                    if side_of(polygons, polygon, circle) == BOTH:
                        pieces = _uncovered(scratch, found, showing, pieces)
    return count
