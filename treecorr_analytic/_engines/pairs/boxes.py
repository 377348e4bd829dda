"""A tree for a line of sight along z: each node is a box, in a space that may be periodic.

It is the k-d tree of `tree`, with the bounds and the leaves that `sight_walk` needs.
"""

from functools import partial
from typing import Any

import numpy as np

from ..._geometry.points import Points
from ..._support.arrays import Array, aligned_zeros
from ..._support.elementary import larger, smaller
from ..._support.jit import inline, kernel
from ..._support.workers import Workers
from .cones import SightTree
from .spans import axis_gaps
from .tree import LEAF, NODE_TYPE, WEIGHT, Leaf, Node, arrange, rows_of

BOX_LEAF_TYPE = np.dtype([("position", float, (3, LEAF)), ("weight", float, LEAF)], align=True)


def build_boxes(points: Points, unit: float, flatness: float, workers: Workers) -> SightTree:
    """For one or more finite points. The tree's lengths are in `unit`.

    `flatness` is the best ratio of a node's width to its depth.
    """
    stretch = 2.0 ** round(np.log2(flatness))  # A power of 2 can be undone exactly.
    rows = rows_of(points, (unit, unit, unit / stretch))
    leaf_count = -(-len(rows) // LEAF)
    nodes = np.zeros(2 * leaf_count - 1, NODE_TYPE)
    tree = SightTree(nodes, aligned_zeros((leaf_count,), BOX_LEAF_TYPE))
    arrange(rows, nodes, partial(_bound_boxes, rows, 1 / stretch, *tree), workers)
    return tree


@kernel
def _bound_boxes(
    rows: Array, per_stretch: float, nodes: Array, leaves: Array, first: int, end: int
) -> None:
    """Fill the boxes and the leaves of these nodes, the last first."""
    for index in range(end - 1, first - 1, -1):
        node = nodes[index]
        if not node.second:
            _fill_leaf(rows, per_stretch, node, leaves[node.start // LEAF])
            continue
        lower, upper = nodes[index + 1], nodes[node.second]
        for axis in range(3):
            node.low[axis] = smaller(lower.low[axis], upper.low[axis])
            node.high[axis] = larger(lower.high[axis], upper.high[axis])


@inline
def _fill_leaf(rows: Array, per_stretch: float, node: Node, leaf: Leaf) -> None:
    for axis in range(3):
        low, high = np.inf, -np.inf
        for place in range(node.stop - node.start):
            x = rows[node.start + place, axis] * (per_stretch if axis == 2 else 1.0)
            leaf.position[axis, place] = x
            low, high = smaller(low, x), larger(high, x)
        node.low[axis], node.high[axis] = low, high
    for place in range(node.stop - node.start):
        leaf.weight[place] = rows[node.start + place, WEIGHT]


@inline
def boxes_may_pair(a: Node, b: Node, rules: Any) -> bool:
    """Whether the cylinder or the sphere of the bins reaches from one box to the other."""
    x = axis_gaps(a, b, rules, 0, rules.reach).least
    y = axis_gaps(a, b, rules, 1, rules.reach).least
    z = axis_gaps(a, b, rules, 2, rules.depth).least
    across = x * x + y * y
    return across < rules.reach * rules.reach and z < rules.depth and across + z * z < rules.sphere


@inline
def aim_at_box(setup: Any, a: Node, b: Node, rules: Any) -> bool:
    """Tell the sieve where the nearest image of leaf b is. True if that differs among the pairs."""
    wraps = False
    for axis in range(3):
        gaps = axis_gaps(a, b, rules, axis, rules.depth if axis == 2 else rules.reach)
        wraps |= gaps.wraps
        setup.shift[axis] = gaps.shift
        setup.low[axis] = -np.inf if gaps.wraps else b.low[axis]
        setup.high[axis] = np.inf if gaps.wraps else b.high[axis]
    return wraps
