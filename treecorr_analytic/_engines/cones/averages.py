"""A `Table` of responses averaged over distances, and those averages summed into counts."""

from typing import NamedTuple

import numpy as np

from ..._support.arrays import Array
from ..._support.jit import inline, kernel, strict_part
from .responses import Table, add_moments, add_run, node_weight
from .slices import Atoms

# Up to this many atoms are quicker to add singly than by their running sums.
_FEW_ATOMS = 8
# Those sums lose digits as the cube of a group's depth over a panel's. At this ratio six are left.
_DEEPEST = 2000.0


class Averages(NamedTuple):
    #: By (weighted or counted, group, coefficient).
    responses: Array
    #: For each group, the ends of the run of coefficients that are not 0. It is short, since a cell
    #: holds a narrow range of angles.
    used: Array

    @staticmethod
    def blank(kinds: int, groups: int, coefficients: int) -> "Averages":
        return Averages(
            np.zeros((kinds, groups, coefficients)), np.tile([coefficients, 0], (groups, 1))
        )


def add_averages(table: Table, atoms: Atoms, out: Averages) -> None:
    """Add the atoms' shares of their responses.

    The cost goes as the groups and the panels, and hardly with the atoms.
    """
    used = np.empty((len(table.cuts) - 1, 2), np.int64)
    _add_averages(table, used, atoms, np.empty(4), np.empty((1, 5)), out)


@kernel
def _add_averages(
    table: Table, used: Array, atoms: Atoms, moments: Array, run: Array, out: Averages
) -> None:
    """`used` becomes as in `Averages`, for each panel."""
    rows = table.responses
    for panel in range(len(used)):
        low, high = rows.shape[1], 0
        for row in range(4 * panel, 4 * panel + 4):
            for k in range(rows.shape[1]):
                if rows[row, k] != 0.0:
                    low, high = min(low, k), max(high, k + 1)
        used[panel, 0], used[panel, 1] = low, high
    _add_groups(table, used, atoms, moments, run, out)


@strict_part
def _add_groups(
    table: Table, used: Array, atoms: Atoms, moments: Array, run: Array, out: Averages
) -> None:
    """As a part, it counts no references to its many arrays."""
    cuts, rows = table
    distances, starts = atoms.distances, atoms.starts
    for group in range(len(starts) - 1):
        first, end = starts[group], starts[group + 1]
        while first < end:
            panel = _first_past(cuts, 1, len(cuts) - 1, distances[first]) - 1
            stop = end
            if panel < len(cuts) - 2 and distances[end - 1] > cuts[panel + 1]:
                stop = _first_past(distances, first + 1, end, cuts[panel + 1])
            low, high = used[panel, 0], used[panel, 1]
            for kind in range(len(out.responses) if high else 0):
                span = cuts[panel], cuts[panel + 1]
                _set_moments(atoms, kind, (starts[group], first, stop), span, run, moments)
                for node in range(4):
                    weight = node_weight(moments, node)
                    for k in range(np.uint64(low), np.uint64(high)):
                        out.responses[kind, group, k] += weight * rows[4 * panel + node, k]
                out.used[group, 0] = min(out.used[group, 0], low)
                out.used[group, 1] = max(out.used[group, 1], high)
            first = stop


@inline
def _first_past(values: Array, low: int, high: int, limit: float) -> int:
    """The first place from `low` whose value exceeds `limit`, or else `high`."""
    while low < high:
        middle = (low + high) >> 1
        is_past = values[np.uint64(middle)] > limit
        low, high = (low, middle) if is_past else (middle + 1, high)
    return low


@inline
def _set_moments(
    atoms: Atoms,
    kind: int,
    places: tuple[int, int, int],
    panel: tuple[float, float],
    run: Array,
    moments: Array,
) -> None:
    """Of a run of atoms within a panel. `places` are their group's start, and their own ends."""
    distances, running = atoms.distances, atoms.running
    origin, first, stop = places
    per_width = 1.0 / (panel[1] - panel[0])
    moments[:] = 0.0
    depth = (distances[stop - 1] - distances[origin]) * per_width
    if stop - first <= _FEW_ATOMS or not len(running) or depth > _DEEPEST:
        for i in range(first, stop):
            add_moments(moments, (distances[i] - panel[0]) * per_width, atoms.shares[i, kind])
        return
    run[0, 0] = distances[origin]
    for power in range(4):
        before = running[first - 1, kind, power] if first > origin else 0.0
        run[0, 1 + power] = running[stop - 1, kind, power] - before
    add_run(run, 0, panel[0], per_width, moments)


@kernel
def add_counts(
    averages: Averages, splines: Array, starts: Array, places: Array, out: Array
) -> None:
    """Add each slice's response times each of its `splines` to `out`, by (kind, place).

    `splines` are by (kind, coefficient, row), so that a cell reads only a few long runs of them.
    A slice has the rows from its entry in `starts`, and each row has its place.
    """
    responses, used = averages
    for kind in range(len(responses)):
        for number in range(len(starts) - 1):
            for row in range(np.uint64(starts[number]), np.uint64(starts[number + 1])):
                total = 0.0
                for k in range(np.uint64(used[number, 0]), np.uint64(used[number, 1])):
                    total += responses[kind, number, k] * splines[kind, k, row]
                out[kind, np.uint64(places[row])] += total
