"""RR and DR of borders, by label: drives the outline kernels over threads."""

from collections.abc import Callable

import numpy as np

from ..._geometry.jumps.border import WeightedBorder
from ..._geometry.outlines.arc_tables import CENTRE, RADIUS
from ..._geometry.outlines.arc_tree import balls_of, touching
from ..._geometry.outlines.arcs import HALF
from ..._geometry.outlines.border import Border
from ..._geometry.outlines.overlay import overlay
from ..._geometry.points import Points
from ..._geometry.region import FLOAT32
from ..._geometry.space import require_finite
from ..._support.arrays import Array
from ..._support.notices import warn
from ..._support.workers import Workers, spans
from ..cumulative import within
from ..protocol import Tally
from .outline_pairs import Islands, border_terms
from .outline_points import shell_measures

# RR is cut into at least about this many tasks, each of at most this many arcs. More tasks share
# the work more evenly, and each costs some calls from Python.
_LEAST_TASKS = 64
_MOST_ARCS_PER_TASK = 128
# Points in a task of DR. A point costs more on a border with many arcs, so it takes fewer to
# hide the calls from Python.
_POINTS_PER_TASK = 2048
_POINTS_PER_SLOW_TASK = 1024
_MANY_ARCS = 1000
# Islands are looked for once the squared radius is this many times the area. Below that, the
# integrals lose less than two digits.
_ISLAND_RATIO = 10
# In a strip, terms of order r^2 cancel to leave width^2. This is their relative rounding, and
# the loss at which the user is told.
_TERM_ROUNDING = 1e-14
_LOSS_TO_WARN = 1e-5
# What is left of an area after its parts are taken off is only rounding, below these shares of it.
_LEFT_BY_ISLANDS = 1e-11
_LEFT_BY_SHELLS = 1e-12
_LONGEST_CHORD = 2.0


def diameter(first: Border, second: Border) -> float:
    """A separation that no pair exceeds. Both borders have one origin."""
    ball, other = first.enclosure, second.enclosure
    length = float(np.linalg.norm(ball[CENTRE] - other[CENTRE]) + ball[RADIUS] + other[RADIUS])
    return min(length, _LONGEST_CHORD) if first.sphere else length


def shared_areas(first: Border, second: Border) -> Array:
    """The area that two patches have in common, by (patch of `first`, patch of `second`)."""
    if first is second:
        return np.diag(first.areas)
    rows, columns = first.cells, second.cells

    def pair_label(row: Array, column: Array) -> Array:
        in_both = (row < rows) & (column < columns)
        return np.where(in_both, row * columns + column, rows * columns)

    return overlay(first, second, pair_label, rows * columns).areas.reshape(rows, columns)


def pair_measures(
    first: Border, second: Border, shared: Array, radii: Array, workers: Workers
) -> Array:
    """The measure of ordered pairs within each radius, by (patch, other patch, radius).

    `shared` is their `shared_areas`. The radii are positive, and ascend.
    """
    radii = np.array(radii)  # Read-only edges would compile the kernels a second time.
    bulk = shared[:, :, np.newaxis] * (np.pi * radii**2)
    if not (len(first.arcs) and len(second.arcs)):
        return bulk
    width = min(_width(first), _width(second))
    _warn_if_thin(first, second, width, radii[-1])
    island_nodes = _island_nodes(first, radii[-1]) if first is second else []
    islands, bulk[0, 0] = _settle_islands(first, island_nodes, shared[0, 0], radii)
    _ = second.tree  # Build it now, and not in every thread.

    def task(root: int) -> tuple[Array, Array]:
        return border_terms(first, root, second, islands, radii, width)

    sums = np.zeros((first.cells + 1, second.cells, len(radii)))
    for labels, terms in workers.map(task, _subtrees(first)):
        sums[labels] += terms
    inside = sums[:-1]
    if first is second:
        return bulk + inside + inside.swapaxes(0, 1)
    return bulk + inside


def _width(border: Border) -> float:
    """Area over perimeter."""
    if isinstance(border, WeightedBorder):
        return border.width
    return border.area / (2 * border.arcs[:, HALF].sum())


def _longest_loop(border: Border) -> float:
    """Half its length, which no separation within one loop exceeds."""
    return float(np.bincount(border.loops.number, border.arcs[:, HALF]).max())


def _warn_if_thin(first: Border, second: Border, width: float, radius: float) -> None:
    length = min(radius, _longest_loop(first), _longest_loop(second))
    loss = _TERM_ROUNDING * (length / width) ** 2
    if loss > _LOSS_TO_WARN and first.cells == 1:
        warn(
            f"The outline is so thin that rounding may put RR off by {min(loss, 1):.0e} at its "
            "widest separations. A Rectangle is exact however thin it is."
        )


def _subtrees(border: Border) -> list[int]:
    """Nodes that between them hold every arc once: the tasks."""
    nodes = border.tree.nodes
    sizes = nodes["stop"] - nodes["start"]
    children = nodes["child"]
    largest = max(2, min(len(border.arcs) // _LEAST_TASKS, _MOST_ARCS_PER_TASK))
    roots = []
    waiting = [0]
    while waiting:
        node = waiting.pop()
        if sizes[node] <= largest:
            roots.append(node)
        else:
            child = int(children[node])
            waiting += [child + 1, child]
    return roots


def _island_nodes(border: Border, radius: float) -> list[int]:
    """Nodes that are fields of their own, far smaller than `radius`.

    Beyond its size an island's pairs are known exactly. Integrating them would give the same as a
    difference of terms that grow with the radius, and lose as many digits.
    """
    if border.cells > 1 or radius**2 < _ISLAND_RATIO * border.area:
        return []
    nodes = border.tree.nodes
    starts, stops = nodes["start"], nodes["stop"]
    fields = np.flatnonzero(nodes["closed"] & (nodes["area"] > 0) & (2 * nodes["radius"] < radius))
    if not len(fields):
        return []
    rows, arcs = touching(border.tree, balls_of(nodes[fields]), 0.0)
    touched = fields[rows]
    is_foreign = (arcs < starts[touched]) | (arcs >= stops[touched])
    alone = np.setdiff1d(fields, touched[is_foreign])

    taken = np.zeros(len(border.arcs), dtype=bool)
    islands = []
    for node in alone[::-1]:  # Children come after their parents, so the smallest are taken.
        own = slice(starts[node], stops[node])
        if not taken[own].any():
            taken[own] = True
            islands.append(int(node))
    return islands


def _settle_islands(
    border: Border, island_nodes: list[int], shared: float, radii: Array
) -> tuple[Islands, Array]:
    """The `Islands`, and the bulk term of RR with their own pairs put in where those are known."""
    count = len(border.arcs)
    islands = Islands(np.full(count, -1), np.full(count, len(radii)))
    overlap = np.full(len(radii), shared)
    settled = np.zeros(len(radii))
    nodes = border.tree.nodes[island_nodes]
    jumps = nodes["left_weight"] - nodes["right_weight"] * (nodes["right"] == nodes["left"])
    rows = nodes[["start", "stop", "radius", "area"]].tolist()
    for number, (start, stop, radius, area) in enumerate(rows):
        beyond = radii.searchsorted(2 * radius)
        islands.number[start:stop] = number
        islands.radius_count[start:stop] = beyond
        overlap[beyond:] -= jumps[number] ** 2 * area
        settled[beyond:] += (jumps[number] * area) ** 2
    overlap[np.abs(overlap) < _LEFT_BY_ISLANDS * shared] = 0.0
    return islands, overlap * np.pi * radii**2 + settled


def point_fractions(
    border: Border,
    points: Points,
    radii: Array,
    workers: Workers,
    count_outside: Callable[[Array, Array], int] | None = None,
) -> Tally:
    """DR by (patch, bin), for bins with the edges `radii`.

    A border whose labels do not tell what is outside needs its region's `count_outside`.
    """
    inner = within(radii, _LONGEST_CHORD if border.sphere else np.inf)
    inner_count = inner.stop - inner.start
    # Without any radius to count at, points are still located to find those outside.
    used = radii[inner] if inner_count else np.ones(1)
    areas = border.areas
    if len(border.arcs):
        _ = border.tree  # Build it now, and not in every thread.
    # How far outside a point may seem to be, when it was saved as float32.
    slack = FLOAT32 * (2 * np.pi if border.sphere else border.magnitude)

    def tally(span: tuple[int, int]) -> Tally:
        block = border.local(require_finite(points.block(*span)))
        weights = points.block_weights(*span)
        totals = np.array([weights.sum(), np.count_nonzero(weights)])
        if len(border.arcs):
            sums, depths = shell_measures(border, block, weights, used)
            outside = int(np.count_nonzero((depths < -slack) & (weights != 0)))
        else:
            sums = _uniform_shells(border, totals, used)
            outside = 0
        if count_outside is not None:
            outside = count_outside(block, weights)
        # Shell k ends at edge k. The one after the last used radius has all the rest of the sky.
        shells = np.zeros((2, border.cells, len(radii) + 1))
        shells[:, :, inner] = sums[:, :, :inner_count]
        everything = np.outer(totals, areas)
        rest = everything - shells.sum(axis=2)
        noise = _LEFT_BY_SHELLS * np.outer(np.abs(totals), areas)
        shells[:, :, inner.stop] = np.where(np.abs(rest) > noise, rest, 0)
        weighted, counted = shells[:, :, 1:-1] / border.area
        return Tally(weighted, counted, outside)

    size = _POINTS_PER_SLOW_TASK if len(border.arcs) > _MANY_ARCS else _POINTS_PER_TASK
    return Tally.total(workers.map(tally, spans(len(points), size)))


def _uniform_shells(border: Border, totals: Array, radii: Array) -> Array:
    """`shell_measures` for a border without arcs, given the two total weights."""
    shells = np.zeros((2, border.cells + 1, len(radii)))
    shells[:, border.fill] = np.outer(totals, np.pi * np.diff(radii**2, prepend=0.0))
    return shells[:, :-1]
