"""Radial selections."""

from functools import cached_property
from math import comb
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Array

# Four of Gauss's points are exact to degree 7: a shell's density times r^2, times a cubic.
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)
#: Those points and their weights, on [0, 1].
NODES, WEIGHTS = (_POINTS + 1) / 2, _WEIGHTS / 2


class Shells(NamedTuple):
    """A selection as kernels take it, scaled to a total of 1."""

    edges: Array
    inner: Array
    outer: Array
    #: A binary tree of runs of shells. Row k joins rows 2 k and 2 k + 1, and the second half of the
    #: rows are the shells. Each holds its start, and then the integrals of (r - start)^(0 to 3).
    runs: Array


class Selection:
    """A density per volume, which runs linearly from `inner` to `outer` across each shell.

    Empty shells at either end are dropped. There must be some density.
    """

    def __init__(self, edges: Array, inner: Array, outer: Array) -> None:
        filled = np.flatnonzero(inner + outer)
        shells = slice(filled[0], filled[-1] + 1)
        self.edges = np.array(edges[shells.start : shells.stop + 1], dtype=float)
        self.inner = np.array(inner[shells], dtype=float)
        self.outer = np.array(outer[shells], dtype=float)
        self.near, self.far = float(self.edges[0]), float(self.edges[-1])
        distances, masses = self._unscaled_atoms(self.edges)
        #: The integral of the density times r^2: the objects in a steradian.
        self.total = float(masses.sum())
        self.mean = float((distances * masses).sum() / self.total)
        self._cumulative = masses.sum(axis=1).cumsum()

    def density(self, distances: Array) -> Array:
        shell = self.edges[1:-1].searchsorted(distances, "right")
        within = (distances >= self.near) & (distances <= self.far)
        return np.where(within, self._in_shell(shell, distances), 0.0)

    def _in_shell(self, shell: Array, distances: Array) -> Array:
        along = (distances - self.edges[shell]) / (self.edges[shell + 1] - self.edges[shell])
        return self.inner[shell] + along * (self.outer[shell] - self.inner[shell])

    def holds(self, distances: Array, slack: float) -> Array:
        """Which distances are in a shell that is not empty, or within a relative `slack` of one."""
        filled_before = np.append(0, np.cumsum(self.inner + self.outer > 0))
        first = self.edges[1:].searchsorted(distances - slack * self.far)
        stop = self.edges[:-1].searchsorted(distances + slack * self.far, "right")
        return filled_before[stop] > filled_before[first]

    def _unscaled_atoms(self, cuts: Array) -> tuple[Array, Array]:
        widths = np.diff(cuts)[:, np.newaxis]
        distances = cuts[:-1, np.newaxis] + widths * NODES
        shell = self.edges[1:-1].searchsorted(cuts[:-1], "right")[:, np.newaxis]
        return distances, self._in_shell(shell, distances) * distances**2 * widths * WEIGHTS

    def atoms(self, cuts: Array) -> tuple[Array, Array]:
        """Ascending distances and their shares, which integrate any cubics between `cuts`."""
        distances, masses = self._unscaled_atoms(
            np.union1d(self.edges, np.clip(cuts, self.near, self.far))
        )
        return distances.ravel(), masses.ravel() / self.total

    @cached_property
    def shells(self) -> Shells:
        """Moments about each run's own start keep the digits that running sums would cancel."""
        count = len(self.inner)
        size = 1 << (count - 1).bit_length()
        starts, moments = np.full(2 * size, self.far), np.zeros((2 * size, 4))
        _, masses = self._unscaled_atoms(self.edges)
        offsets = np.diff(self.edges)[:, np.newaxis] * NODES
        starts[size : size + count] = self.edges[:-1]
        for power in range(4):
            moments[size : size + count, power] = (masses / self.total * offsets**power).sum(axis=1)
        while size := size // 2:
            joined = np.arange(size, 2 * size)
            near, far = 2 * joined, 2 * joined + 1
            starts[joined], moments[joined] = starts[near], moments[near]
            shifts = starts[far] - starts[near]
            for power in range(4):
                for k in range(power + 1):
                    moments[joined, power] += comb(power, k) * shifts**k * moments[far, power - k]
        runs = np.column_stack([starts, moments])
        return Shells(self.edges, self.inner / self.total, self.outer / self.total, runs)

    def steps(self, most: int) -> Array:
        """Up to `most` of the edges: those at which the density changes most abruptly."""
        before, after = np.append(0.0, self.outer), np.append(self.inner, 0.0)
        widths = np.diff(self.edges)
        bends = np.diff((self.outer - self.inner) / widths, prepend=0.0, append=0.0)
        sizes = (np.abs(after - before) + np.abs(bends) * widths.mean()) * self.edges**2
        chosen = np.argsort(-sizes, kind="stable")[:most]
        return self.edges[np.sort(chosen[sizes[chosen] > 0])]

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        shell = self._cumulative[:-1].searchsorted(rng.random(n) * self._cumulative[-1], "right")
        low, high = self.edges[shell] ** 3, self.edges[shell + 1] ** 3
        peaks = np.maximum(self.inner, self.outer)[shell]
        distances = np.empty(n)
        waiting = np.arange(n)
        while len(waiting):  # At least a quarter pass each time.
            trials = np.cbrt(rng.uniform(low[waiting], high[waiting]))
            distances[waiting] = trials
            heights = rng.random(len(waiting)) * peaks[waiting]
            waiting = waiting[heights > self._in_shell(shell[waiting], trials)]
        return distances


#: For a side whose distances do not matter.
ANY_DISTANCE = Selection(np.array([1.0, 2.0]), np.ones(1), np.ones(1))
