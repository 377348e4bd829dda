"""A `Table` of responses averaged over distances, and those averages summed into counts."""

import numpy as np

from ..._support.arrays import Array
from ..._support.jit import inline, kernel, vector_kernel
from .responses import Table, add_moments, add_run, node_weight
from .slices import Atoms

# Up to this many atoms are quicker to add singly than by their running sums.
_FEW_ATOMS = 8
# Those sums lose digits as the cube of a group's depth over a panel's. At this ratio six are left.
_DEEPEST = 2000.0


def add_averages(table: Table, atoms: Atoms, out: Array) -> None:
    """Add the atoms' shares of their responses, by (weighted or counted, group, coefficient).

    The cost goes as the groups and the panels, and hardly with the atoms.
    """
    _add_averages(table, atoms, np.empty(4), np.empty((1, 5)), out)


@kernel
def _add_averages(table: Table, atoms: Atoms, moments: Array, run: Array, out: Array) -> None:
    cuts, rows = table
    distances, starts = atoms.distances, atoms.starts
    for group in range(len(starts) - 1):
        first, end = starts[group], starts[group + 1]
        while first < end:
            panel = _first_past(cuts, 1, len(cuts) - 1, distances[first]) - 1
            stop = end
            if panel < len(cuts) - 2 and distances[end - 1] > cuts[panel + 1]:
                stop = _first_past(distances, first + 1, end, cuts[panel + 1])
            for kind in range(len(out)):
                span = cuts[panel], cuts[panel + 1]
                _set_moments(atoms, kind, (starts[group], first, stop), span, run, moments)
                for node in range(4):
                    weight = node_weight(moments, node)
                    own, row = out[kind, group], rows[4 * panel + node]
                    for k in range(np.uint64(len(row))):
                        own[k] += weight * row[k]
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


@vector_kernel
def add_by_pair(averages: Array, splines: Array, starts: Array, pairs: Array, out: Array) -> None:
    """Add each slice's counts to `out`, by (weighted or counted, pair of patches).

    A slice has the rows of `splines` from its entry in `starts`, and `pairs` says whose each is.
    """
    for kind in range(len(averages)):
        for number in range(len(starts) - 1):
            average = averages[kind, number]
            # A cell holds a narrow range of angles, so most coefficients are 0.
            low, high = 0, len(average)
            while low < high and average[low] == 0.0:
                low += 1
            while low < high and average[high - 1] == 0.0:
                high -= 1
            for row in range(starts[number], starts[number + 1]):
                total = 0.0
                for k in range(np.uint64(low), np.uint64(high)):
                    total += average[k] * splines[kind, np.uint64(row), k]
                out[kind, pairs[row]] += total
