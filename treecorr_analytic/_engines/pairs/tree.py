"""A k-d tree of points, whose leaves are full, and are laid out for vector loops.

Nodes are in preorder: a node's first child follows it, and a subtree is a run of nodes. A tree
takes about 72 bytes a point.
"""

from collections.abc import Callable
from functools import partial
from math import sqrt
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy import uint64

from ..._geometry.points import CHUNK, Points
from ..._support.arrays import Array, aligned_zeros
from ..._support.jit import inline, kernel, strict_part
from ..._support.vectors import Vector
from ..._support.workers import Workers, spans

#: Points in a leaf. Smaller leaves fit a bin's edge more closely, but there are more pairs of them
#: to find and to set up.
LEAF = 32
#: The column of `Tree.points` after x, y and z.
WEIGHT = 3
# Threads share the work in subtrees of at most this many points, which fit the second-level cache.
_SUBTREE = 1 << 14
# The axis of a cut is chosen from about this many of a node's points.
_AXIS_SAMPLE = 128

#: Elements of structured arrays, whose fields numba reads as attributes.
Node: TypeAlias = Any
Leaf: TypeAlias = Any

NODE_TYPE = np.dtype(
    [
        ("low", float, 3),  # the bounding box
        ("high", float, 3),
        ("centre", float, 3),  # weighted by |w|
        ("radius", float),  # no point is farther from the centre
        ("start", np.int64),  # the run of points
        ("stop", np.int64),
        ("second", np.int64),  # the second child, or 0 for a leaf
        ("weight", float),
        # With u for the offset from the centre, the sums of w u, and of w u u as xx yy zz xy yz zx.
        ("dipole", float, 3),
        ("quadrupole", float, 6),
        ("mass", float),  # the sum of |w|
        ("variance", float),  # the mean of u.u, weighted by |w|
    ],
    align=True,
)
#: Offsets from the leaf's centre, in single precision. Past the last point, all is 0.
LEAF_TYPE = np.dtype(
    [
        ("offset", np.float32, (3, LEAF)),
        ("square", np.float32, LEAF),  # of each offset's length
        ("share", np.float32, LEAF),  # weight / mass, which cannot overflow
        ("weight", float, LEAF),
    ],
    align=True,
)


class Tree(NamedTuple):
    points: Array  # rows of x, y, z and w
    nodes: Array
    leaves: Array  # that of a node is number `start // LEAF`


@inline
def centre_of(node: Node) -> Vector:
    return node.centre[0], node.centre[1], node.centre[2]


def subtrees(nodes: Array, size: int) -> list[int]:
    """Nodes of at most `size` points, or leaves, that between them hold every point once."""
    counts = nodes["stop"] - nodes["start"]
    large = np.flatnonzero((counts > size) & (nodes["second"] > 0))
    below = np.concatenate([[0], large + 1, nodes["second"][large]])
    return np.setdiff1d(below, large).tolist()


def build_tree(points: Points, unit: float, workers: Workers) -> Tree:
    """For one or more finite points, none of weight 0. The tree's lengths are in `unit`."""
    rows = rows_of(points, (unit,) * 3)
    leaf_count = -(-len(rows) // LEAF)
    nodes = np.zeros(2 * leaf_count - 1, NODE_TYPE)
    tree = Tree(rows, nodes, aligned_zeros((leaf_count,), LEAF_TYPE))
    arrange(rows, nodes, partial(_describe_nodes, *tree), workers)
    return tree


def arrange(
    rows: Array, nodes: Array, describe: Callable[[int, int], None], workers: Workers
) -> None:
    """Put `rows` in the order of a tree of their first three columns, and link its blank `nodes`.

    `describe(first, end)` is called for runs of finished nodes, whose children are in the same run
    or in an earlier one.
    """
    nodes["stop"][0] = len(rows)

    def grow(index: int) -> list[int]:
        """Finish a small subtree. Or cut a large node once, and return its children."""
        count = int(nodes["stop"][index] - nodes["start"][index])
        if count > _SUBTREE:
            _cut_nodes(rows, nodes, index, index + 1)
            return [index + 1, int(nodes["second"][index])]
        end = index + 2 * -(-count // LEAF) - 1
        _cut_nodes(rows, nodes, index, end)
        describe(index, end)
        return []

    level, large = [0], []
    while level:
        children = list(workers.map(grow, level))
        large += [index for index, found in zip(level, children, strict=True) if found]
        level = [child for found in children for child in found]
    for index in reversed(large):
        describe(index, index + 1)


def rows_of(points: Points, units: tuple[float, ...]) -> Array:
    """Of x, y, z and w, with each axis in its unit."""
    rows = np.zeros((len(points), 4))
    for start, stop in spans(len(points), CHUNK):
        for axis, column in enumerate(points.block(start, stop)):
            np.divide(column, units[axis], out=rows[start:stop, axis])
        rows[start:stop, WEIGHT] = points.block_weights(start, stop)
    return rows


@kernel
def _cut_nodes(points: Array, nodes: Array, first: int, end: int) -> None:
    """Halve each of these nodes across its longest side, into whole leaves; set its children."""
    for index in range(first, end):
        node = nodes[index]
        leaf_count = (node.stop - node.start + LEAF - 1) // LEAF
        if leaf_count == 1:
            continue
        first_leaves = (leaf_count + 1) // 2
        cut = node.start + first_leaves * LEAF
        _select(points, _longest_axis(points, node), node.start, cut, node.stop)
        node.second = index + 2 * first_leaves
        lower, upper = nodes[index + 1], nodes[node.second]
        lower.start, lower.stop = node.start, cut
        upper.start, upper.stop = cut, node.stop


@inline
def _longest_axis(points: Array, node: Node) -> int:
    stride = (node.stop - node.start + _AXIS_SAMPLE - 1) // _AXIS_SAMPLE
    best, longest = 0, 0.0
    for axis in range(3):
        low = high = points[node.start, axis]
        for i in range(node.start, node.stop, stride):
            x = points[uint64(i), axis]
            low = x if x < low else low
            high = x if x > high else high
        if high - low > longest:
            best, longest = axis, high - low
    return best


@inline
def _select(points: Array, axis: int, start: int, cut: int, stop: int) -> None:
    """Reorder `points[start:stop]` so that none before `cut` is above one from there on."""
    state = uint64(start + 1)
    while start < cut < stop:
        # The pivot is one of three points that a fixed generator picks, so that no order of the
        # input is slow, and the tree is always the same. The factor is Knuth's, from MMIX.
        state = state * uint64(6364136223846793005) + uint64(1)
        pick = start + np.int64(state >> uint64(33)) % (stop - start)
        a = points[pick, axis]
        b = points[(start + pick) // 2, axis]
        c = points[(pick + stop) // 2, axis]
        pivot = max(min(a, b), min(max(a, b), c))
        # Near an end, the point on that side leaves the least to do.
        if 4 * (cut - start) < stop - start:
            pivot = min(a, min(b, c))
        elif 4 * (stop - cut) < stop - start:
            pivot = max(a, max(b, c))
        middle = _partition(points, axis, start, stop, pivot)
        if middle == start:  # The pivot is the least value, and its repeats are set aside.
            middle = _partition(points, axis, start, stop, np.nextafter(pivot, np.inf))
            if middle >= cut:
                return
        if middle <= cut:
            start = middle
        else:
            stop = middle


@strict_part
def _partition(points: Array, axis: int, start: int, stop: int, pivot: float) -> int:
    """Move the points below `pivot` to the front, and return where they end.

    Every point is swapped, since a branch would be guessed wrongly half of the time. The next
    value is read before that, since a read may have to wait until the place of a write is known.
    """
    front = uint64(start)
    flat, last = points.flat, uint64(stop - 1)
    ahead = flat[4 * start + axis]
    for i in range(uint64(start), uint64(stop)):
        is_below = ahead < pivot
        ahead = flat[uint64(4) * (i + uint64(i < last)) + uint64(axis)]
        here, there = _row(points, i), _row(points, front)
        _set_row(points, i, there)
        _set_row(points, front, here)
        front += uint64(is_below)
    return np.int64(front)  # type: ignore[return-value]


@inline
def _row(points: Array, i: Any) -> tuple[float, ...]:
    flat, place = points.flat, uint64(4) * i
    return flat[place], flat[place + uint64(1)], flat[place + uint64(2)], flat[place + uint64(3)]


@inline
def _set_row(points: Array, i: Any, row: tuple[float, ...]) -> None:
    for column in range(uint64(4)):
        points.flat[uint64(4) * i + column] = row[column]


@kernel
def _describe_nodes(points: Array, nodes: Array, leaves: Array, first: int, end: int) -> None:
    """Fill the boxes, moments and leaves of these nodes, the last first."""
    for index in range(end - 1, first - 1, -1):
        node = nodes[index]
        if node.second:
            _join(node, nodes[index + 1], nodes[node.second])
        else:
            _bound_leaf(points, node)
            _fill_leaf(points, node, leaves[node.start // LEAF])


@inline
def _bound_leaf(points: Array, node: Node) -> None:
    for i in range(node.start, node.stop):
        node.weight += points[i, WEIGHT]
        node.mass += abs(points[i, WEIGHT])
    for axis in range(3):
        low = high = origin = points[node.start, axis]
        moment = 0.0
        for i in range(node.start, node.stop):
            x = points[i, axis]
            low = x if x < low else low
            high = x if x > high else high
            moment += abs(points[i, WEIGHT]) * (x - origin)
        node.low[axis] = low
        node.high[axis] = high
        node.centre[axis] = origin + moment / node.mass


@inline
def _fill_leaf(points: Array, node: Node, leaf: Leaf) -> None:
    widest = 0.0
    per_mass = 1.0 / node.mass
    for place in range(node.stop - node.start):
        i = node.start + place
        weight = points[i, WEIGHT]
        x = points[i, 0] - node.centre[0]
        y = points[i, 1] - node.centre[1]
        z = points[i, 2] - node.centre[2]
        square = x * x + y * y + z * z
        widest = square if square > widest else widest
        node.variance += abs(weight) * per_mass * square
        _add_moments(node, (x, y, z), weight, (0.0, 0.0, 0.0))
        leaf.offset[0, place] = x
        leaf.offset[1, place] = y
        leaf.offset[2, place] = z
        leaf.square[place] = square
        leaf.share[place] = weight * per_mass
        leaf.weight[place] = weight
    node.radius = sqrt(widest)


@inline
def _add_moments(
    node: Node, offset: tuple[float, ...], weight: float, dipole: tuple[float, ...]
) -> None:
    """Add a group of points, about a place at `offset`, all but its own quadrupole."""
    for i in range(3):
        j = (i + 1) % 3
        node.dipole[i] += weight * offset[i] + dipole[i]
        node.quadrupole[i] += offset[i] * (weight * offset[i] + 2.0 * dipole[i])
        cross_terms = offset[i] * dipole[j] + offset[j] * dipole[i]
        node.quadrupole[3 + i] += weight * offset[i] * offset[j] + cross_terms


@inline
def _join(node: Node, first: Node, second: Node) -> None:
    node.weight = first.weight + second.weight
    node.mass = first.mass + second.mass
    to_corner = 0.0
    for axis in range(3):
        low = min(first.low[axis], second.low[axis])
        high = max(first.high[axis], second.high[axis])
        step = second.centre[axis] - first.centre[axis]
        centre = first.centre[axis] + step * (second.mass / node.mass)
        reach = max(centre - low, high - centre)
        to_corner += reach * reach
        node.low[axis], node.high[axis], node.centre[axis] = low, high, centre
    for child in (first, second):
        x = child.centre[0] - node.centre[0]
        y = child.centre[1] - node.centre[1]
        z = child.centre[2] - node.centre[2]
        square = x * x + y * y + z * z
        node.radius = max(node.radius, sqrt(square) + child.radius)
        node.variance += (child.variance + square) * (child.mass / node.mass)
        dipole = child.dipole[0], child.dipole[1], child.dipole[2]
        _add_moments(node, (x, y, z), child.weight, dipole)
        for term in range(6):
            node.quadrupole[term] += child.quadrupole[term]
    node.radius = min(node.radius, sqrt(to_corner))
