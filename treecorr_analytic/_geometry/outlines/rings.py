"""From a ring of vertices to a border, whichever way it winds."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._support import checks
from ..._support.arrays import Array
from . import arc_tables, locating
from .arcs import HALF, LEFT, MIDDLE
from .border import COINCIDENT, SAME_VERTEX, Border
from .meetings import REACH, Cuts, cut, meetings

# In tolerances. The two ends of a side must not count as one vertex.
_SHORTEST_SIDE = 2 * SAME_VERTEX
# Ends that are d from opposite fix a great circle only to 1e-16 / d, which is 1e-10 at this d.
_OPPOSITE = 1e-6
# In steradians. Within this of a hemisphere, rounding might choose the smaller side.
_HALF_SKY_MARGIN = 1e-12
_HALF_SKY = 2 * np.pi
# A ring within this chord of its mean is well inside a hemisphere, and so is nearly flat.
_NEARLY_FLAT = 0.5


def ring_border(vertices: Array, sphere: float, where: Callable[[Array], str]) -> Border:
    """The border of the smaller side. `vertices` has rows of (x, y, z); `where` names a point."""
    ring = _ring(vertices, sphere, where)
    if sense := _sense_about_centre(ring):  # Most holes have one, and so skip the slow checks.
        return ring if sense > 0 else replace(ring, arcs=arc_tables.reverse(ring.arcs))
    border = _without_slits(ring)
    if not len(border.arcs):
        first_vertex = _distinct(vertices)[0]
        raise ValueError(
            f"The polygon has no area: it lies along a line through {where(first_vertex)}"
        )
    for find_crossing in (_self_crossing, _opposed_loop):
        point = find_crossing(border)
        if point is not None:
            raise ValueError(f"The polygon crosses itself at {where(point + border.origin)}")
    if sphere and abs(border.area - _HALF_SKY) < _HALF_SKY_MARGIN:
        raise ValueError(
            "The polygon halves the sky, so it has no smaller side; use SkyCap or SkyBox"
        )
    if border.area < 0 or (sphere and border.area > _HALF_SKY):
        return replace(border, arcs=arc_tables.reverse(border.arcs))
    return border


def _distinct(vertices: Array) -> Array:
    """Without the vertices that repeat the one before."""
    shortest = _SHORTEST_SIDE * COINCIDENT * np.abs(vertices).max()
    lengths = np.linalg.norm(vertices - np.roll(vertices, 1, axis=0), axis=1)
    return vertices[lengths > shortest]


def _ring(vertices: Array, sphere: float, where: Callable[[Array], str]) -> Border:
    """A side from each vertex to the next. They may still cross, or wind the wrong way."""
    starts = _distinct(vertices)
    if len(starts) < 3:
        raise ValueError(
            f"A polygon needs at least 3 different vertices, not {max(len(starts), 1)}"
        )
    stops = np.roll(starts, -1, axis=0)
    if not sphere:
        origin = (vertices.min(axis=0) + vertices.max(axis=0)) / 2
        sides = arc_tables.sides(starts - origin, stops - origin, sphere)
        return Border.around(sides, sphere, origin)
    opposite = np.linalg.norm(starts + stops, axis=1) < _OPPOSITE
    if opposite.any():
        raise ValueError(
            f"The side from {where(starts[opposite][0])} ends at the opposite point of the sky, "
            "which leaves its course open; add a vertex on the way"
        )
    return Border.around(arc_tables.sides(starts, stops, sphere), sphere)


def _sense_about_centre(ring: Border) -> int:
    """1 if the ring goes steadily anticlockwise round its centre, -1 if clockwise, and else 0.

    Such a ring, as any convex one, can neither cross nor touch itself.
    """
    middles = ring.arcs[:, MIDDLE]
    centre = middles.mean(axis=0)
    offsets = middles - centre
    reaches = np.linalg.norm(offsets, axis=1) + ring.arcs[:, HALF]
    if ring.sphere and reaches.max() > _NEARLY_FLAT:
        return 0
    # The centre has to lie well to the same side of all the sides, which go round it only once.
    heights = -(offsets * ring.arcs[:, LEFT]).sum(axis=1)
    sense = 1 if heights[0] > 0 else -1
    if (sense * heights).min() < REACH * ring.tolerance:
        return 0
    up = arc_tables.unit(centre) if ring.sphere else arc_tables.UP
    ahead = offsets[0] - (offsets[0] @ up) * up
    corners = arc_tables.along(ring.arcs, ring.arcs[:, HALF])[0] - centre
    azimuths = np.arctan2(corners @ arc_tables.cross(up, ahead), corners @ ahead)
    turns = np.count_nonzero(sense * (azimuths - np.roll(azimuths, 1)) < 0)
    return sense if turns == 1 else 0


def _cut_where_sides_meet(border: Border) -> Border:
    arcs = border.tree.arcs
    first, second = meetings(arcs, border, border.tolerance)
    two_sides = first.rows != second.rows
    rows = np.append(first.rows[two_sides], second.rows[two_sides])
    places = np.append(first.places[two_sides], second.places[two_sides])
    rows, starts, stops = cut(arcs, Cuts(rows, places), _SHORTEST_SIDE * border.tolerance)
    pieces = arc_tables.pieces(arcs[rows], starts, stops, border.sphere)
    return replace(border, arcs=pieces, labels=border.tree.labels[rows])


def _without_slits(ring: Border) -> Border:
    """Cut sides where they meet, and drop stretches that the ring runs there and back."""
    border = _cut_where_sides_meet(ring)
    starts, ends = border.vertices.number.reshape(2, -1).astype(np.int64)
    # A stretch is a pair of vertices, in either order. There are at most twice as many as arcs.
    pairs = np.minimum(starts, ends) * 2 * len(border.arcs) + np.maximum(starts, ends)
    stretch = np.unique(pairs, return_inverse=True)[1]
    keep = np.ones(len(border.arcs), dtype=bool)
    for repeated in np.flatnonzero(np.bincount(stretch) > 1):
        there = np.flatnonzero((stretch == repeated) & (ends > starts))
        back = np.flatnonzero((stretch == repeated) & (ends < starts))
        keep[there[: len(back)]] = False
        keep[back[: len(there)]] = False
    return border.only(keep)


def _self_crossing(border: Border) -> Array | None:
    """A ring may touch itself: then the sides that arrive and leave alternate round the vertex."""
    points, vertex = border.vertices
    half = border.arcs[:, HALF]
    _, start_tangents = arc_tables.along(border.arcs, -half)
    _, end_tangents = arc_tables.along(border.arcs, half)
    away = np.vstack([start_tangents, -end_tangents])
    by_vertex = np.argsort(vertex, kind="stable")
    bounds = np.searchsorted(vertex[by_vertex], np.arange(vertex.max() + 2))
    for junction in np.flatnonzero(np.diff(bounds) > 2):
        ends = by_vertex[bounds[junction] : bounds[junction + 1]]
        point = points[ends[0]]
        ahead = away[ends[0]]
        left = arc_tables.cross(point if border.sphere else arc_tables.UP, ahead)
        azimuths = np.arctan2(away[ends] @ left, away[ends] @ ahead)
        leaving = ends[np.argsort(azimuths)] < len(border.arcs)
        if (leaving == np.roll(leaving, 1)).any():
            return point
    return None


def _opposed_loop(border: Border) -> Array | None:
    """Loops that only a slit had joined must agree on which side is in: else the ring crossed."""
    loop = border.loops.number
    if loop.max() == 0:
        return None
    advice = "give its holes as outlines of their own, and subtract their union"
    checks.within_limit("The polygon", int(loop.max()), "slits", advice)
    for number in range(loop.max() + 1):
        alone = border.only(loop == number)
        rest = border.only(loop != number)
        # Step from this loop to the nearest place on any other: no border lies in between.
        nearest = locating.locate(rest.tree, alone.arcs[:, MIDDLE].T)
        closest = [nearest.gaps.argmin()]
        there, _ = arc_tables.along(rest.tree.arcs[nearest.arcs[closest]], nearest.places[closest])
        label_there, _ = alone.locate(there.T)
        if label_there != nearest.labels[closest]:
            return there[0]
    return None
