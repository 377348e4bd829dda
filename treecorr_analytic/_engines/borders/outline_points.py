"""DR for any outline, from the border near each point.

The measure within r of x is the area that the border within r sweeps as seen from x, plus the
disc's area times the fraction of its rim that is inside. That fraction is W(x) less the angle
that the same border sweeps, over 2 pi. Both are closed forms for an arc. Where the density
varies, W(x) is that density, and each side of an arc counts by its own.
"""

from math import pi, sqrt, tau
from typing import NamedTuple, Protocol

import numpy as np

from ..._geometry.jumps.border import WeightedBorder, densities_at
from ..._geometry.outlines.arc_tree import STACK_SIZE, Node, centre_of, record_type
from ..._geometry.outlines.arcs import HUGE, foot_of, load, square_range
from ..._geometry.outlines.border import Border
from ..._geometry.outlines.sweeps import sweep_within
from ..._support.arrays import Array
from ..._support.jit import inline, kernel
from ..._support.search import first_beyond
from ..._support.vectors import Vector, dot, minus, plus
from .rims import rim_shares

# The angle that an arc sweeps at a distance d has a rounding of 1e-16 / d, for coordinates of size
# 1. A point nearer than this, relative to their size, goes by a probe; see `shell_measures`.
_NEAR_BORDER = 1e-5
# The probe's radius as a share of the first radius. It is not round, so that it avoids lengths
# that the geometry repeats.
_PROBE = 0.6180339887
# Only points this near to the border, in probe radii, use it. Its rim then crosses steeply.
_WITHIN_PROBE = 0.3
# A point is clear of a ball if its squared distance exceeds the squared radius by this factor,
# which rounding cannot fake.
_CLEAR = 1.001
# A fraction of a rim this near to 0 or 1 is exactly that, if no arc crosses the rim. It is far
# above the rounding of the angles.
_WHOLE_RIM = 1e-8
# The same for a weighted border, in units of its least density. A true one can be near to 1.
_WHOLE_WEIGHTED_RIM = 1e-9
_NO_SHARES = np.empty((0, 0))


class _Swept(Protocol):
    """One point's sums, for one label and one radius."""

    cut_area: float  # from the arcs that this radius cuts
    cut_angle: float
    is_cut: bool  # whether there are any
    new_area: float  # from arcs and loops wholly within this radius, but not within the one before
    new_angle: float


_SWEPT = record_type(_Swept)


class _Located(NamedTuple):
    #: (3, n).
    points: Array
    weights: Array
    labels: Array
    densities: Array
    #: To the nearest border.
    gaps: Array
    #: If it has rows, they give each label's share of the first radius's rim.
    shares: Array


class _Scratch(NamedTuple):
    #: Nodes of the tree: those still to be visited, and the leaves within reach.
    stack: Array
    leaves: Array
    #: A `_Swept` for each (label, radius).
    sums: Array
    #: The labels that have sums, after their number; and whether each is among them.
    touched: Array
    is_touched: Array


def shell_measures(
    border: Border, points: Array, weights: Array, radii: Array
) -> tuple[Array, Array]:
    """The measure in shells about `local` points, (3, n), and each point's depth in the region.

    The measures are summed with `weights` and with unit weights, by (which of those, patch, k),
    between radius k - 1 (or 0) and radius k. A depth is negative outside.
    """
    labels, gaps = border.locate(points)
    probe = _PROBE * radii[0]
    close = gaps < min(_WITHIN_PROBE * probe, _NEAR_BORDER * border.magnitude)
    clear_weights = np.where(close, 0.0, weights)
    shells = _sum_shells(border, points, clear_weights, labels, gaps, _NO_SHARES, np.array(radii))
    if close.any():
        # On or near the border, the swept angle hangs on rounding. So the share of a small probe
        # circle that each label holds is found directly, and only angles beyond it are used.
        points = np.ascontiguousarray(points[:, close])
        shares = rim_shares(border, points, probe)
        with_probe = np.append(probe, radii)
        rest = _sum_shells(
            border, points, weights[close], labels[close], gaps[close], shares, with_probe
        )
        shells += rest[..., 1:]
        shells[..., 0] += rest[..., 0]
    return shells[:, :-1], np.where(labels < border.cells, gaps, -gaps)


def _sum_shells(
    border: Border,
    points: Array,
    weights: Array,
    labels: Array,
    gaps: Array,
    shares: Array,
    radii: Array,
) -> Array:
    """By (weighted or not, label, shell). The last label is the outside."""
    tree = border.tree
    label_count = border.cells + 1
    shells = np.zeros((2, label_count, len(radii)))
    scratch = _Scratch(
        np.empty(STACK_SIZE, np.int64),
        np.empty(len(tree.arcs), np.int64),
        np.zeros((label_count, len(radii)), _SWEPT),
        np.zeros(label_count + 1, np.int64),
        np.zeros(label_count, bool),
    )
    whole_rim = _WHOLE_RIM
    if isinstance(border, WeightedBorder):
        whole_rim = _WHOLE_WEIGHTED_RIM * border.least_density
    located = _Located(points, weights, labels, densities_at(border, points), gaps, shares)
    _add_shells(tree.nodes, tree.arcs, tree.sphere, whole_rim, located, radii, scratch, shells)
    return shells


@kernel
def _add_shells(
    nodes: Array,
    arcs: Array,
    sphere: float,
    whole_rim: float,
    located: _Located,
    radii: Array,
    scratch: _Scratch,
    shells: Array,
) -> None:
    """A point costs a sweep for each arc in reach, and one more for each radius that cuts the arc.

    Only the labels that it touches are visited, so that many patches cost no more than a few.
    """
    points, weights, labels, densities, gaps, shares = located
    _, leaves, sums, touched, is_touched = scratch
    has_shares = len(shares) > 0
    for i in range(len(weights)):
        if weights[i] == 0.0:
            continue
        point = points[0, i], points[1, i], points[2, i]
        _touch(labels[i], touched, is_touched)
        if gaps[i] < radii[-1]:
            count = _walk(nodes, point, sphere, radii, scratch)
            for n in range(count):
                _add_arc(arcs, nodes[leaves[n]], point, sphere, radii, scratch)
        for label in range(shares.shape[1]):
            if shares[i, label] != 0.0:
                _touch(label, touched, is_touched)
        while touched[0]:
            label = touched[touched[0]]
            touched[0] -= 1
            is_touched[label] = False
            inside = densities[i] if label == labels[i] else 0.0
            if has_shares:  # The angle within the probe, rounding and all, cancels from here on.
                probe = sums[label, 0]
                inside = shares[i, label] + (probe.cut_angle + probe.new_angle) / tau
            _collect(sums, label, inside, whole_rim, weights[i], radii, shells)


@inline
def _touch(label: int, touched: Array, is_touched: Array) -> None:
    """Add a label to the list `touched`, whose first entry is its length."""
    if not is_touched[label]:
        is_touched[label] = True
        touched[0] += 1
        touched[touched[0]] = label


@inline
def _sweeps_own_area(node: Node, point: Vector, sphere: float) -> bool:
    """Loops that surround neither a point nor its antipode sweep just their area, and no angle."""
    if not node.closed:
        return False
    clear = _CLEAR * node.radius * node.radius
    from_point = minus(centre_of(node), point)
    from_antipode = plus(centre_of(node), point)
    if sphere and dot(from_antipode, from_antipode) <= clear:
        return False
    return dot(from_point, from_point) > clear


@inline
def _walk(nodes: Array, point: Vector, sphere: float, radii: Array, scratch: _Scratch) -> int:
    """Add the loops that lie in one shell. List the other `leaves` in reach, and count them."""
    stack, leaves, sums, touched, is_touched = scratch
    count = 0
    farthest = radii[-1]
    stack[0] = 0
    top = 1
    while top:
        top -= 1
        index = stack[top]
        node = nodes[index]
        apart = minus(point, centre_of(node))
        square = dot(apart, apart)
        limit = farthest + node.radius
        if square >= limit * limit:
            continue
        if _sweeps_own_area(node, point, sphere):
            gap = sqrt(square)
            k = first_beyond(radii, gap - node.radius)
            if k < len(radii) and radii[k] >= gap + node.radius:
                _touch(node.left, touched, is_touched)
                _touch(node.right, touched, is_touched)
                sums[node.left, k].new_area += node.left_weight * node.area
                sums[node.right, k].new_area -= node.right_weight * node.area
                continue
        if node.child:
            stack[top] = node.child
            stack[top + 1] = node.child + 1
            top += 2
        else:
            leaves[count] = index
            count += 1
    return count


@inline
def _add_arc(
    arcs: Array, leaf: Node, point: Vector, sphere: float, radii: Array, scratch: _Scratch
) -> None:
    """Add one arc at each radius that cuts it, and at the first that holds it whole."""
    _, _, sums, touched, is_touched = scratch
    arc = load(arcs, leaf.start)
    offset = minus(point, arc.middle)
    foot = foot_of(arc, offset)
    least, most = square_range(arc, foot)
    _touch(leaf.left, touched, is_touched)
    _touch(leaf.right, touched, is_touched)
    for k in range(first_beyond(radii, sqrt(least)), len(radii)):
        left, right = sums[leaf.left, k], sums[leaf.right, k]
        square = radii[k] * radii[k]
        whole = square >= most
        if whole and _sweeps_own_area(leaf, point, sphere):
            area, angle = leaf.area, 0.0
        else:
            area, angle = sweep_within(arc, offset, foot, HUGE if whole else square, sphere)
        if whole:
            left.new_area += leaf.left_weight * area
            left.new_angle += leaf.left_weight * angle
            right.new_area -= leaf.right_weight * area
            right.new_angle -= leaf.right_weight * angle
            return
        left.cut_area += leaf.left_weight * area
        left.cut_angle += leaf.left_weight * angle
        right.cut_area -= leaf.right_weight * area
        right.cut_angle -= leaf.right_weight * angle
        left.is_cut = right.is_cut = True


@inline
def _collect(
    sums: Array,
    label: int,
    inside: float,
    whole_rim: float,
    weight: float,
    radii: Array,
    shells: Array,
) -> None:
    """Turn one label's sums into shells, and clear them. `inside` is W(x)."""
    area = 0.0
    before = 0.0
    for k in range(len(radii)):
        swept = sums[label, k]
        area += swept.new_area
        inside -= swept.new_angle / tau
        rim = inside - swept.cut_angle / tau
        # A rim that meets no border is wholly in or out, unless it runs through vertices.
        if not swept.is_cut and min(abs(rim), abs(1.0 - rim)) < whole_rim:
            rim = inside = 1.0 if inside > 0.5 else 0.0
        within = area + swept.cut_area + pi * radii[k] * radii[k] * rim
        shells[0, label, k] += weight * (within - before)
        shells[1, label, k] += within - before
        before = within
        swept.cut_area = swept.cut_angle = swept.new_area = swept.new_angle = 0.0
        swept.is_cut = False
