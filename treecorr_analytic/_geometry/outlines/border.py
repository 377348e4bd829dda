"""A closed border of arcs, with a label on each side of each arc.

Labels number the patches; the last one, `cells`, is the outside. A plain window has one patch.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from ..._support.arrays import Array
from . import arc_tables, locating
from .arc_tables import CENTRE, RADIUS
from .arc_tree import SMALL_BALL, Loops, Tree, build_tree
from .arcs import CURVATURE, HALF, INWARD, MIDDLE, TURN
from .sweeps import fan_areas

#: Borders closer than this, relative to the size of their coordinates, are the same border.
#: It is about 200 roundings, since arcs are rebuilt each time that they are cut.
COINCIDENT = 5e-14
#: Ends within this many tolerances are one vertex. That bridges the pieces an overlay drops.
SAME_VERTEX = 100
# A cap with a greater geodesic curvature has a radius under 42 degrees, and fits a `SMALL_BALL`.
_SMALL_CAP_TURN = 1.1
# Twelve directions with no pattern, so that no border is likely to pass near them all.
_DIRECTIONS = arc_tables.unit(np.sin(np.arange(1.0, 37.0) ** 2).reshape(12, 3))
_SKY = 4 * np.pi


class Vertices(NamedTuple):
    """The starts of a border's n arcs, followed by their ends."""

    points: Array  # (2n, 3)
    number: Array  # which vertex each one is


def _connected_groups(count: int, links: Array) -> Array:
    """Number the connected groups of `count` items, given rows of linked items."""
    graph = scipy.sparse.coo_array((np.ones(len(links)), links.T), shape=(count, count))
    return scipy.sparse.csgraph.connected_components(graph, directed=False)[1]


@dataclass(frozen=True, eq=False)
class Border:
    """Flat borders are held relative to `origin`, so that far-off fields keep their precision."""

    arcs: Array
    labels: Array  # (n, 2): on the left and on the right of each arc
    sphere: float
    cells: int = 1
    origin: Array = field(default_factory=lambda: np.zeros(3))
    magnitude: float = 1.0  # the size of the coordinates that the user gave
    fill: int = 0  # the label everywhere, if there are no arcs

    @staticmethod
    def around(arcs: Array, sphere: float, origin: Array | None = None) -> "Border":
        """The border of the region on the left of `arcs`. No arcs make the whole sky."""
        labels = np.zeros((len(arcs), 2), dtype=np.int64)
        labels[:, 1] = 1
        if origin is None:
            return Border(arcs, labels, sphere)
        size = np.abs(origin).max() + np.abs(arcs[:, MIDDLE]).max() + arcs[:, HALF].max()
        return Border(arcs, labels, sphere, origin=origin, magnitude=float(size))

    def moved(self, origin: Array, factor: float = 1.0) -> "Border":
        """With lengths multiplied by `factor`, and held relative to a new `origin`."""
        if factor == 1.0 and (self.sphere or np.array_equal(origin, self.origin)):
            return self
        arcs = self.arcs.copy()
        arcs[:, MIDDLE] = arcs[:, MIDDLE] * factor + (self.origin * factor - origin)
        arcs[:, HALF] *= factor
        arcs[:, [CURVATURE, TURN]] /= factor
        return replace(self, arcs=arcs, origin=origin, magnitude=self.magnitude * factor)

    def only(self, kept: Array) -> "Border":
        """With only the arcs that `kept` selects."""
        return replace(self, arcs=self.arcs[kept], labels=self.labels[kept])

    def local(self, block: Array) -> Array:
        """Columns of kernel coordinates, (2 or 3, n), as the arcs hold them, (3, n)."""
        points = np.zeros((3, block.shape[1]))
        points[: len(block)] = block - self.origin[: len(block), np.newaxis]
        return points

    @property
    def tolerance(self) -> float:
        """The distance below which two borders are the same."""
        return COINCIDENT * self.magnitude

    @cached_property
    def vertices(self) -> Vertices:
        """Where the arcs start and end."""
        half = self.arcs[:, HALF]
        points = np.vstack([arc_tables.along(self.arcs, s)[0] for s in (-half, half)])
        search = scipy.spatial.cKDTree(points)
        close = search.query_pairs(SAME_VERTEX * self.tolerance, output_type="ndarray")
        return Vertices(points, _connected_groups(len(points), close))

    def loose_end(self) -> Array | None:
        """A point where some label's border does not join up, if there is one."""
        points, vertex = self.vertices
        # At each vertex, each label's border must leave as often as it arrives. The axes are
        # (start or end, arc, left or right), and a label on the right runs its arc backwards.
        visits = vertex.reshape(2, -1, 1) * (self.cells + 1) + self.labels
        leaving = np.broadcast_to([[[1, -1]], [[-1, 1]]], visits.shape)
        visit = np.unique(visits.ravel(), return_inverse=True)[1]
        loose = np.flatnonzero(np.bincount(visit, leaving.ravel())[visit])
        return points[loose[0] // 2] if len(loose) else None

    @cached_property
    def loops(self) -> Loops:
        """The connected loops that the arcs form."""
        vertex = self.vertices.number
        arc_ends = vertex.reshape(2, -1).T
        loop = _connected_groups(vertex.max() + 1, arc_ends)[arc_ends[:, 0]]

        balls = arc_tables.balls(self.arcs)
        radii = balls[:, RADIUS, np.newaxis]
        low = np.full((loop.max() + 1, 3), np.inf)
        high = -low
        np.minimum.at(low, loop, balls[:, CENTRE] - radii)
        np.maximum.at(high, loop, balls[:, CENTRE] + radii)
        centres = ((low + high) / 2)[loop]

        if self.sphere:
            small = (np.linalg.norm(high - low, axis=1) < 2 * SMALL_BALL)[loop]
            apexes = arc_tables.unit(np.where(small[:, np.newaxis], centres, _DIRECTIONS[0]))
        else:
            small = np.ones(len(loop), bool)
            apexes = centres
        return Loops(loop, centres, small, fan_areas(self.arcs, apexes, self.sphere))

    @cached_property
    def tree(self) -> Tree:
        """The tree over the arcs, of which there must be some."""
        return build_tree(self.arcs, self.labels, self.loops, self.sphere, self.tolerance)

    @property
    def ordered_arcs(self) -> Array:
        """The arcs in the order of the `tree`, even if there are none."""
        return self.tree.arcs if len(self.arcs) else self.arcs

    def locate(self, points: Array) -> tuple[Array, Array]:
        """The label at each column of `local` points, and its distance from the border."""
        if not len(self.arcs):
            return np.full(points.shape[1], self.fill), np.full(points.shape[1], np.inf)
        located = locating.locate(self.tree, points)
        return located.labels, located.gaps

    def _sum_by_label(self, fans: Array) -> Array:
        left, right = (np.bincount(side, fans, self.cells + 1) for side in self.labels.T)
        return left - right

    @cached_property
    def areas(self) -> Array:
        """Of each patch."""
        if not len(self.arcs):
            return _SKY * (np.arange(self.cells) == self.fill)
        loops = self.loops
        if not self.sphere:
            return self._sum_by_label(loops.fan)[:-1]
        # Fans from one apex give each area, less the whole sky for the label at its antipode.
        labels, gaps = self.locate(-_DIRECTIONS.T)
        clearest = gaps.argmax()
        apexes = np.tile(_DIRECTIONS[clearest], (len(self.arcs), 1))
        common_fans = fan_areas(self.arcs, apexes, self.sphere)
        rough = self._sum_by_label(common_fans)
        rough[labels[clearest]] += _SKY
        # Fans from a small loop's own centre keep more digits, but may be off by whole skies.
        fine = self._sum_by_label(np.where(loops.small, loops.fan, common_fans))
        return (fine + _SKY * np.round((rough - fine) / _SKY))[:-1]

    @cached_property
    def area(self) -> float:
        """Of all patches together."""
        return float(self.areas.sum())

    def _is_smaller_side(self, centre: Array) -> bool:
        """Whether the region is, of a border that lies in a small ball about `centre`."""
        apexes = np.tile(arc_tables.unit(centre), (len(self.arcs), 1))
        swept = self._sum_by_label(fan_areas(self.arcs, apexes, self.sphere))[:-1].sum()
        # A sweep that is clear of its rounding spares the tree that `area` needs.
        return swept > self.tolerance * self.arcs[:, HALF].sum() or self.area < _SKY / 2

    @cached_property
    def enclosure(self) -> Array:
        """The centre and radius of a ball in space that holds the whole region, (4,)."""
        if len(self.arcs) == 1 and self.arcs[0, TURN] > _SMALL_CAP_TURN * self.sphere:
            # Discs are a case of their own, which matters since holes come in thousands.
            (circle,) = self.arcs
            centre = circle[MIDDLE] + circle[INWARD] / circle[CURVATURE]
            return np.append(centre, 1 / circle[CURVATURE])
        if len(self.arcs):
            balls = arc_tables.balls(self.arcs)
            centres, radii = balls[:, CENTRE], balls[:, RADIUS, np.newaxis]
            centre = ((centres - radii).min(axis=0) + (centres + radii).max(axis=0)) / 2
            radius = (np.linalg.norm(centres - centre, axis=1) + balls[:, RADIUS]).max()
            if not self.sphere or (radius < SMALL_BALL and self._is_smaller_side(centre)):
                return np.append(centre, radius)
        return np.array([0.0, 0.0, 0.0, 1.0])
