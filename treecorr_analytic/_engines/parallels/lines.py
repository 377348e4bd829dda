"""RR as an integral over the colatitudes of a pair's two points, by Sobol sequences.

`line_pairs` does the longitudes exactly, so this suits regions with little border, small bins, and
overlaps that few points would find.

Much of a sequence's error is that it meets too much or too little of a region's rings. The
*controls* of `pair_sums` have the same errors and known values, and so take them out.
"""

import itertools
import math

import numpy as np

from ..._geometry.scans.bands import WHOLE_SKY
from ..._geometry.scans.scanner import Scanner
from ..._geometry.space import angles
from ..._support.arrays import Array
from ..._support.sequences import sobol
from ..._support.workers import Workers, spans
from ..errors import AIM, Method
from ..runs import TINY
from .line_pairs import pair_sums
from .points import Goal, Pairs
from .scans import MOST_PADDING

# The scatter of 8 independent sequences gives their error to 27%.
_SEQUENCES = 8
# Pairs of lines in each at first: as many as have this many breaks, within these limits. Too few
# could all miss a side that runs along a parallel.
_FIRST_BREAKS, _LEAST_FIRST_SIZE, _MOST_FIRST_SIZE = 3e5, 128, 4096
# The size must grow about as this power of the excess error.
_SIZE_POWER = 1.25
# A run ends when it has read this many breaks, which takes seconds. A tenth of that goes into
# looking for pairs where there seem to be none. A pair of lines costs some breaks besides its own.
_MOST_BREAKS, _SEARCH, _PER_PAIR = 2e8, 0.1, 50
# A bin with less than this share of the pairs within it is only the rounding of a difference.
_ROUNDING = 1e-10


class Lines:
    """The pairs of two scanners in one frame. The first is the smaller, and has this `area`."""

    def __init__(self, first: Scanner, second: Scanner, area: float, radii: Array) -> None:
        self._first, self._second, self._radii = first, second, radii
        self._true_controls = area * np.pi * np.diff(radii**2)
        self._reach = float(angles(radii[-1]))
        near_second = second.bands.padded(self._reach)
        self._firsts, self._seconds = first.bands & near_second, second.bands
        #: Whether the lines cover all the rings about the first, which the controls need.
        self._is_controlled = near_second.height < MOST_PADDING * second.bands.height
        self._is_controlled &= first.bands.height < MOST_PADDING * self._firsts.height
        #: Whether each pair of lines stands for its reverse too.
        self._is_auto = first is second
        if self._is_controlled:
            self._firsts = near_second if self._is_auto else first.bands
            self._seconds = WHOLE_SKY
        self._breaks = first.line_cost + second.line_cost
        self._sequences = [sobol(2, seed) for seed in range(_SEQUENCES)]
        self._size = 0
        self._sums = np.zeros((_SEQUENCES, 3, len(radii)))

    def pairs(self, goal: Goal, workers: Workers) -> Pairs:
        """Double the sequences until they meet the goal, or reach the limit on work."""
        size = min(AIM / goal.aim, 1.0) * min(_FIRST_BREAKS / self._breaks, _MOST_FIRST_SIZE)
        self._add(2 ** round(math.log2(max(size, _LEAST_FIRST_SIZE))), workers)
        while True:
            found = self._estimate()
            spent = self._size * _SEQUENCES * (self._breaks + _PER_PAIR) / _MOST_BREAKS
            is_searching = not (found.values.any() or goal.fullest) and spent < _SEARCH
            if spent > 0.5 or not (is_searching or goal.is_missed(found).any()):
                return found
            self._add(self._size, workers)

    def _add(self, count: int, workers: Workers) -> None:
        self._size += count
        if self._firsts.height == 0:
            return
        drawn = [sequence.random(count) for sequence in self._sequences]
        drawn = [points[points[:, 0].argsort()] for points in drawn]  # Neighbours share cache.

        def task(job: tuple[int, tuple[int, int]]) -> Array:
            sequence, span = job
            colatitudes, weights = self._lines(*drawn[sequence][slice(*span)].T)
            first = self._first.profiles(self._first.across(colatitudes[0]))
            second = self._second.profiles(self._second.across(colatitudes[1]))
            return pair_sums(first, second, colatitudes, weights, self._radii)

        parts = spans(count, self._first.per_task(self._breaks))
        jobs = list(itertools.product(range(_SEQUENCES), parts))
        for (sequence, _), found in zip(jobs, workers.map(task, jobs), strict=True):
            self._sums[sequence] += found

    def _lines(self, u: Array, v: Array) -> tuple[Array, Array]:
        """The two colatitudes for points of the unit square, and the mapping's Jacobian."""
        firsts = self._firsts.colatitudes(u * self._firsts.height)
        top = self._seconds.depths(firsts if self._is_auto else firsts - self._reach)
        bottom = self._seconds.depths(firsts + self._reach)
        seconds = self._seconds.colatitudes(top + v * (bottom - top))
        jacobian = (1 + self._is_auto) * self._firsts.height * (bottom - top)
        return np.array([firsts, seconds]), jacobian

    def _estimate(self) -> Pairs:
        within = self._sums / self._size
        pairs, own, other = np.diff(within).swapaxes(0, 1)
        pairs[np.abs(pairs) <= _ROUNDING * within[:, 0, 1:]] = 0.0
        if self._is_controlled:
            controls = (own + other) / 2 if self._is_auto else own
            pairs *= np.where(controls > 0, self._true_controls / np.maximum(controls, TINY), 1.0)
        values = np.maximum(pairs.mean(axis=0), 0.0)
        errors = pairs.std(axis=0, ddof=1) / math.sqrt(_SEQUENCES)
        return Pairs(values.reshape(1, 1, -1), errors.reshape(1, -1), Method.LINES)
