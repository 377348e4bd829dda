"""How much of a selection lies in one cell, as seen from a point at a given distance.

That is the integral over the second distance of its density times the share of the sky's pairs at
the cell's angles. It is linear in the spline of those shares, so a *response* is a row of factors
of the spline's coefficients. Integrals are cut at every kink, into *panels* of four nodes.
"""

from functools import lru_cache
from math import ceil, sqrt
from typing import NamedTuple

import numpy as np

from ..._geometry.cones.selection import NODES, WEIGHTS, Selection, Shells
from ..._support.arrays import Array
from ..._support.elementary import larger, smaller
from ..._support.jit import fused_part, inline, kernel
from ..._support.search import first_beyond
from .accuracy import Plan
from .angles import Angles, Constants, add_share
from .metrics import (
    EUCLIDEAN,
    FISHER_RPERP,
    GRADES,
    GRADING,
    MOST_TURNS,
    RLENS,
    RLENS_SECOND,
    Cell,
    angles_in,
    turning_points,
)

# By (power, node): Lagrange's cubics on `NODES`.
_LAGRANGE = np.linalg.inv(np.vander(NODES, increasing=True))
# At the first level, panels of the first and of the second distance span at most these shares of
# their range. Each level halves them.
_FIRST_PANELS, _SECOND_PANELS = 8, 6
# A step of the selection adds about this many nodes to a table: four for each of its kinks.
_NODES_PER_STEP = 16
# Kinks closer than this share of the range are one.
_SAME_KINK = 1e-11
# The observer's own place is moved out by this share of the far distance, to have angles at all.
_NEAREST = 1e-12
# Two nodes do for a piece that spans less than this share of its distance, if each limit of u
# changes by less than the second share between them. Its error is then about 1e-7.
_NARROW_DISTANCES, _NARROW_ANGLES = 0.01, 0.15
# Limits are born as square roots from u = 0.5 on, so two nodes are used only well below that.
_SMOOTH_ANGLES = 0.1
# A cell is small up to this share of the near distance, and of the sky's width there.
_SMALL_CELL = 0.4
# Gauss's two nodes are this share of a piece from its middle.
_TWO_NODES = 0.5 / sqrt(3.0)
# Enough for the plans of a few beams.
_REMEMBERED = 16

# For turning points, ranges of u, moments and weights.
_Scratch = tuple[Array, Array, Array, Array]


class Table(NamedTuple):
    """Responses at the nodes of panels of the first distance."""

    cuts: Array
    #: By (panel and node, coefficient).
    responses: Array

    @property
    def nbytes(self) -> int:
        return self.responses.nbytes


def responses(cell: Cell, firsts: Array, second: Selection, plan: Plan) -> Array:
    """By (distance in `firsts`, coefficient)."""
    angles, fineness = plan.angles, 2**plan.level
    out = np.zeros((len(firsts), angles.steps + 3))
    firsts = np.maximum(firsts, _NEAREST * second.far)
    _respond(cell, firsts, second.shells, angles.constants, angles.walls, fineness, _scratch(), out)
    return out


def table_size(second: Selection, plan: Plan) -> int:
    """About how many responses a `table` takes."""
    return _NODES_PER_STEP * min(plan.steps, len(second.edges)) << plan.level


def table(cell: Cell, span: tuple[float, float], second: Selection, plan: Plan) -> Table:
    """For first distances within `span`."""
    angles, level = plan.angles, plan.level
    low, high = span
    # A kink in the first distance is where one in the second passes a step of its selection.
    swapped = {RLENS: RLENS_SECOND, RLENS_SECOND: RLENS}.get(cell.metric, cell.metric)
    steps, even = _usual_cuts(second, span, plan.steps)
    kinks = np.empty(2 * MOST_TURNS * len(steps))
    mirror = cell._replace(metric=swapped, side=-cell.side)
    is_small = _is_small(cell, min(low, second.near), angles)
    count = _list_kinks(mirror, steps, span, angles.walls, is_small, _scratch(), kinks)
    # Near the observer, kinks also come and go where a limit spans the distance, or twice that.
    ends = np.array([cell.low, cell.high, cell.least, cell.most])
    limits = np.concatenate([ends, 0.5 * ends])
    if not is_small:
        born = _births(cell)
        graded = np.outer(born, 1 + GRADING ** np.arange(GRADES + 1))
        limits = np.concatenate([limits, born, graded.ravel()])
    cuts = np.sort(
        np.concatenate([even, limits, kinks[:count], [] if is_small else steps]).clip(low, high)
    )
    cuts = cuts[np.append(cuts[1:] - cuts[:-1] > _SAME_KINK * (high - low), True)]
    cuts[0] = low
    # Each level halves every panel, or those between close kinks would seem to have converged.
    places = np.arange(((len(cuts) - 1) << level) + 1) / 2**level
    cuts = np.interp(places, np.arange(len(cuts)), cuts)
    firsts = cuts[:-1, np.newaxis] + (cuts[1:] - cuts[:-1])[:, np.newaxis] * NODES
    return Table(cuts, responses(cell, firsts.ravel(), second, plan))


def _births(cell: Cell) -> Array:
    """The first distances at which the cell's edges or corners appear, as square roots."""
    edges = np.array([cell.low, cell.high])
    if cell.metric in (FISHER_RPERP, RLENS):
        return edges * (1.0 if cell.metric == RLENS else 0.5)
    if cell.metric != EUCLIDEAN or cell.side < 0:
        return np.empty(0)
    # The nearer point of a pair is at least half of its transverse separation away.
    limits = np.array([[cell.least], [cell.most]])
    squares = edges**2 - (limits * edges if cell.is_mu else limits) ** 2
    return 0.5 * np.sqrt(squares[(limits > 0) & (squares > 0)])


def _is_small(cell: Cell, near: float, angles: Angles) -> bool:
    """Whether its pairs are so small against the cone that only their own kinks need cuts."""
    if cell.metric not in (EUCLIDEAN, FISHER_RPERP) or angles.bottom > 0:
        return False
    return cell.high < _SMALL_CELL * near * min(2 * sqrt(angles.walls[1]), 1.0)


@lru_cache(maxsize=_REMEMBERED)
def _usual_cuts(second: Selection, span: tuple[float, float], most: int) -> tuple[Array, Array]:
    """What all cells share: the steps that make kinks, and even cuts of the first distance."""
    steps = np.union1d(second.steps(most), max(second.near, _NEAREST * second.far))
    return steps, np.linspace(*span, _FIRST_PANELS + 1)


def _scratch() -> _Scratch:
    return np.empty(MOST_TURNS), np.empty((5, 2)), np.empty(4), np.empty(4)


@kernel
def _list_kinks(
    cell: Cell,
    steps: Array,
    span: tuple[float, float],
    walls: tuple[float, float],
    is_small: bool,
    scratch: _Scratch,
    out: Array,
) -> int:
    """List the ends of each step's pieces, and count them. A small cell's empty ones have none."""
    turns, ends = scratch[0], scratch[1]
    low, high = span
    count = 0
    for step in steps:
        reach = (step, high) if cell.side > 0 else (low, step)
        for piece in range(turning_points(cell, step, reach, walls, False, turns) - 1):
            start, stop = turns[piece], turns[piece + 1]
            middle = 0.5 * (start + stop)
            if stop > start and (not is_small or angles_in(cell, step, middle, 1.0, ends) > 0):
                out[count], out[count + 1] = start, stop
                count += 2
    return count


@inline
def add_moments(moments: Array, place: float, weight: float) -> None:
    moments[0] += weight
    moments[1] += weight * place
    moments[2] += weight * place * place
    moments[3] += weight * place * place * place


@inline
def node_weight(moments: Array, node: int) -> float:
    """Of one node, in the rule that is exact for cubics under a density with these moments."""
    weight = 0.0
    for power in range(4):
        weight += moments[power] * _LAGRANGE[power, node]
    return weight


@inline
def add_run(runs: Array, row: int, start: float, per_width: float, moments: Array) -> None:
    """Add the moments of a run of shells to those of the panel that holds it."""
    shift = (runs[row, 0] - start) * per_width
    mass = runs[row, 1]
    first = runs[row, 2] * per_width
    second = runs[row, 3] * per_width * per_width
    third = runs[row, 4] * per_width * per_width * per_width
    moments[0] += mass
    moments[1] += first + shift * mass
    moments[2] += second + shift * (2.0 * first + shift * mass)
    moments[3] += third + shift * (3.0 * second + shift * (3.0 * first + shift * mass))


@fused_part
def _panel_weights(shells: Shells, start: float, stop: float, moments: Array, out: Array) -> None:
    """Of the panel's nodes, for the selection's density, at a cost of the log of its shells."""
    edges, inner, outer, runs = shells
    moments[:] = 0.0
    per_width = 1.0 / (stop - start)
    first = min(max(first_beyond(edges, start) - 1, 0), len(inner) - 1)
    last = first
    if edges[first + 1] < stop:
        last = min(first_beyond(edges, stop), len(inner)) - 1
    # The panel cuts its first and its last shell, which may be the same.
    for shell in range(first, last + 1, max(last - first, 1)):
        low, high = larger(edges[shell], start), smaller(edges[shell + 1], stop)
        slope = (outer[shell] - inner[shell]) / (edges[shell + 1] - edges[shell])
        for node in range(4):
            r = low + (high - low) * NODES[node]
            density = inner[shell] + slope * (r - edges[shell])
            mass = density * r * r * (high - low) * WEIGHTS[node]
            add_moments(moments, (r - start) * per_width, mass)
    # The shells between them make at most two runs at each height of the tree.
    left, right = len(runs) // 2 + first + 1, len(runs) // 2 + last
    while left < right:
        if left % 2:
            add_run(runs, left, start, per_width, moments)
        if right % 2:
            add_run(runs, right - 1, start, per_width, moments)
        left, right = (left + 1) // 2, right // 2
    for node in range(4):
        out[node] = node_weight(moments, node)


@inline
def _add_narrow(
    cell: Cell,
    r1: float,
    span: tuple[float, float],
    line: tuple[float, float],
    constants: Constants,
    ends: Array,
    out: Array,
) -> bool:
    """Add a span by two nodes, if they will do. `line` is the density at its start, and slope."""
    start, stop = span
    length, middle = stop - start, 0.5 * (start + stop)
    near, far = middle - _TWO_NODES * length, middle + _TWO_NODES * length
    if angles_in(cell, r1, near, 1.0, ends) != 1:
        return False
    near_least, near_most = ends[0, 0], ends[0, 1]
    if angles_in(cell, r1, far, 1.0, ends) != 1:
        return False
    far_least, far_most = ends[0, 0], ends[0, 1]
    if (
        larger(near_most, far_most) > smaller(constants[4], _SMOOTH_ANGLES)
        or abs(far_least - near_least) > _NARROW_ANGLES * near_least
        or abs(far_most - near_most) > _NARROW_ANGLES * near_most
    ):
        return False
    for r, least, most in ((near, near_least, near_most), (far, far_least, far_most)):
        weight = 0.5 * length * (line[0] + line[1] * (r - start)) * r * r
        add_share(constants, most, weight, out)
        add_share(constants, least, -weight, out)
    return True


@inline
def _narrow_part(
    cell: Cell,
    r1: float,
    span: tuple[float, float],
    shells: Shells,
    constants: Constants,
    ends: Array,
    out: Array,
) -> float:
    """Add as much of a panel as two nodes in each shell can, and return where the rest starts."""
    edges, inner, outer, _ = shells
    start, stop = span
    if stop - start > _NARROW_DISTANCES * start:
        return start
    first = min(max(first_beyond(edges, start) - 1, 0), len(inner) - 1)
    last = min(first + 2, len(inner))
    if edges[last] < stop:  # Four nodes serve any number of shells.
        return start
    for shell in range(first, last):
        end = smaller(edges[shell + 1], stop)
        slope = (outer[shell] - inner[shell]) / (edges[shell + 1] - edges[shell])
        line = inner[shell] + slope * (start - edges[shell]), slope
        if end <= start or not _add_narrow(cell, r1, (start, end), line, constants, ends, out):
            break
        start = end
    return start


@kernel
def _respond(
    cell: Cell,
    firsts: Array,
    shells: Shells,
    constants: Constants,
    walls: tuple[float, float],
    fineness: int,
    scratch: _Scratch,
    out: Array,
) -> None:
    turns, ends, moments, weights = scratch
    near, far = shells.edges[0], shells.edges[-1]
    top = constants[4]
    for i in range(len(firsts)):
        r1, row = firsts[i], out[i]
        low, high = (larger(r1, near), far) if cell.side > 0 else (near, smaller(r1, far))
        for piece in range(turning_points(cell, r1, (low, high), walls, True, turns) - 1):
            start, length = turns[piece], turns[piece + 1] - turns[piece]
            if length <= 0.0 or not angles_in(cell, r1, start + 0.5 * length, 1.0, ends):
                continue
            panels = fineness * ceil(_SECOND_PANELS * length / (far - near))
            width = length / panels
            for panel in range(panels):
                begin = start + panel * width
                end = begin + width
                begin = _narrow_part(cell, r1, (begin, end), shells, constants, ends, row)
                if end <= begin:
                    continue
                _panel_weights(shells, begin, end, moments, weights)
                for node in range(4):
                    r2 = begin + (end - begin) * NODES[node]
                    for k in range(angles_in(cell, r1, r2, top, ends)):
                        add_share(constants, ends[k, 1], weights[node], row)
                        add_share(constants, ends[k, 0], -weights[node], row)
