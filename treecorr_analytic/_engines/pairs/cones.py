"""A tree for metrics with a line of sight: each node is a cone, between two distances.

It is the k-d tree of `tree`, cut in a map of the sky and in ln r. The map only decides which points
share a node, and so affects the time but not the counts. A tree takes about 45 bytes a point, and
twice that while it is built.
"""

from collections.abc import Callable
from math import sqrt
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..._geometry.points import Points
from ..._support.arrays import Array, aligned_zeros
from ..._support.jit import inline, kernel
from ..._support.vectors import distance
from ..._support.workers import Workers, spans
from .tree import LEAF, NODE_TYPE, arrange, centre_of

#: Bounds are widened by this share, or this chord, so that rounding cannot hide a pair.
SLACK = 1e-12
# The map's centre and the typical distance are taken from about this many points.
_SAMPLE = 1024
# Points are mapped this many at a time, so that numpy's intermediate arrays stay in the cache.
_BLOCK = 8192
# The cuts tell no distances apart below this share of the typical one.
_NEAREST = 1e-3
# The column of the rows that are cut which holds each point's place in the catalogue.
_PLACE = 3

Cone: TypeAlias = Any
CONE_TYPE = np.dtype(
    [
        ("centre", float, 3),  # among the unit vectors, though not one itself
        ("radius", float),  # no point's unit vector is farther from the centre
        ("near", float),  # the least and the greatest distance from the observer
        ("far", float),
        ("start", np.int64),  # these three are as in `tree`
        ("stop", np.int64),
        ("second", np.int64),
    ],
    align=True,
)
#: The last leaf is filled up with repeats of its last point.
CONE_LEAF_TYPE = np.dtype(
    [("position", float, (3, LEAF)), ("r", float, LEAF), ("weight", float, LEAF)], align=True
)


class SightTree(NamedTuple):
    nodes: Array
    leaves: Array  # that of a node is number `start // LEAF`


def polar(block: Array) -> Array:
    """Columns of a unit vector and a distance. The origin gets the vector 0."""
    found = np.empty((4, block.shape[1]))
    found[3] = r = np.sqrt(np.einsum("ij,ij->j", block, block))
    np.divide(block, np.where(r > 0, r, 1.0), out=found[:3])
    return found


def cones_around(boxes: Array, unit: float) -> Array:
    """Nodes that hold `boxes` (n, 2, 4): rows of the least and the greatest `polar` values."""
    cones = np.zeros(len(boxes), CONE_TYPE)
    low, high = boxes[:, 0], boxes[:, 1]
    cones["centre"] = (low + high)[:, :3] / 2
    cones["radius"] = np.linalg.norm((high - low)[:, :3], axis=1) / 2 + SLACK
    cones["near"] = low[:, 3] / unit * (1 - SLACK)
    cones["far"] = high[:, 3] / unit * (1 + SLACK)
    return cones


def build_cones(
    points: Points, unit: float, flatness: Callable[[float], float], workers: Workers
) -> SightTree:
    """For one or more finite points. The tree's lengths are in `unit`.

    `flatness` gives the best ratio of a node's width to its depth, at a typical distance.
    """
    rows = _mapped(points, flatness, workers)
    leaf_count = -(-len(rows) // LEAF)
    links = np.zeros(2 * leaf_count - 1, NODE_TYPE)
    tree = SightTree(np.zeros(len(links), CONE_TYPE), aligned_zeros((leaf_count,), CONE_LEAF_TYPE))

    def describe(first: int, end: int) -> None:
        for field in ("start", "stop", "second"):
            tree.nodes[field][first:end] = links[field][first:end]
        if not links["second"][end - 1]:  # Only a whole subtree ends in a leaf.
            start, stop = links["start"][first], links["stop"][first]
            leaves = tree.leaves[start // LEAF : -(-stop // LEAF)]
            _fill_leaves(points, rows[start:stop, _PLACE].astype(np.intp), unit, leaves)
        _bound_cones(*tree, first, end)

    arrange(rows, links, describe, workers)
    return tree


def _mapped(points: Points, flatness: Callable[[float], float], workers: Workers) -> Array:
    """Rows of two coordinates in an azimuthal equidistant map, a stretched ln r, and the place."""
    stride = -(-len(points) // _SAMPLE)
    sample = polar(np.array([column[::stride] for column in points.columns], dtype=float))
    typical = float(sample[3].mean()) or 1.0
    middle = sample[:3].mean(axis=1)
    axes = np.linalg.svd(middle[np.newaxis])[2]  # The first is along the middle, or against it.
    axes *= np.copysign(1.0, axes[0] @ middle)
    stretch = flatness(typical)
    rows = np.empty((len(points), 4))

    def fill(span: tuple[int, int]) -> None:
        along, *across = np.einsum("ij,jk->ik", axes, points.block(*span))
        off_axis = across[0] ** 2 + across[1] ** 2
        sine = np.sqrt(off_axis)
        scale = np.arctan2(sine, along) / np.where(sine > 0, sine, 1.0)
        part = rows[slice(*span)]
        part[:, 0], part[:, 1] = scale * across[0], scale * across[1]
        part[:, 2] = stretch / 2 * np.log(off_axis + along**2 + (_NEAREST * typical) ** 2)
        part[:, _PLACE] = np.arange(*span)

    list(workers.map(fill, spans(len(points), _BLOCK)))
    return rows


def _fill_leaves(points: Points, places: Array, unit: float, leaves: Array) -> None:
    places = np.pad(places, (0, -len(places) % LEAF), "edge").reshape(-1, LEAF)
    for axis, column in enumerate(points.columns):
        leaves["position"][:, axis] = column[places] / unit
    leaves["weight"] = 1.0 if points.weights is None else points.weights[places]


@kernel
def _bound_cones(nodes: Array, leaves: Array, first: int, end: int) -> None:
    """Fill the bounds of these nodes, the last first, and the distances in their leaves."""
    directions = np.empty((3, LEAF))
    for index in range(end - 1, first - 1, -1):
        node = nodes[index]
        if node.second:
            _join(node, nodes[index + 1], nodes[node.second])
        else:
            _bound_leaf(node, leaves[node.start // LEAF], directions)


@inline
def _bound_leaf(node: Cone, leaf: Any, directions: Array) -> None:
    near, far = np.inf, 0.0
    for i in range(LEAF):
        x, y, z = leaf.position[0, i], leaf.position[1, i], leaf.position[2, i]
        leaf.r[i] = r = sqrt(x * x + y * y + z * z)
        near = r if r < near else near
        far = r if r > far else far
        per_r = 1.0 / r if r > 0.0 else 0.0
        directions[0, i], directions[1, i], directions[2, i] = x * per_r, y * per_r, z * per_r
    node.near, node.far = near * (1.0 - SLACK), far * (1.0 + SLACK)
    for axis in range(3):
        low = high = directions[axis, 0]
        for i in range(LEAF):
            x = directions[axis, i]
            low = x if x < low else low
            high = x if x > high else high
        node.centre[axis] = 0.5 * (low + high)
    radius = 0.0
    for i in range(LEAF):
        chord = distance(centre_of(node), (directions[0, i], directions[1, i], directions[2, i]))
        radius = chord if chord > radius else radius
    node.radius = radius + SLACK


@inline
def _join(node: Cone, first: Cone, second: Cone) -> None:
    """The smallest ball that holds those of both children."""
    apart = distance(centre_of(first), centre_of(second))
    share = 0.5 + 0.5 * (second.radius - first.radius) / (apart + SLACK)
    share = min(max(share, 0.0), 1.0)
    for axis in range(3):
        node.centre[axis] = first.centre[axis] + share * (second.centre[axis] - first.centre[axis])
    node.radius = max(first.radius + share * apart, second.radius + (1.0 - share) * apart)
    node.near, node.far = min(first.near, second.near), max(first.far, second.far)
