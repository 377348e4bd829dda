"""Slices of the data in distance, whose points share one angular count."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Array

# Distances that agree to this differ only by rounding, as those of unit vectors do.
_ONE_DISTANCE = 1e-12


class Atoms(NamedTuple):
    """Distinct distances in groups, within each of which they ascend."""

    distances: Array
    #: The first of each group, and then their number.
    starts: Array
    #: By (atom, weighted or counted).
    shares: Array
    #: By (atom, weighted or counted, power): the sums of share x (distance less the group's
    #: first)^power, over the group as far as this atom. It may be empty, if groups are short.
    running: Array


class Slices(NamedTuple):
    #: How many were asked for, for each owner. Empty ones are left out.
    asked: int
    #: The first point of each, and then the number of points.
    starts: Array
    weights: Array
    owners: Array
    #: A group for each, whose shares add up to 1.
    atoms: Atoms
    #: Whether each holds only one distance.
    are_exact: bool

    @property
    def nbytes(self) -> int:
        return sum(column.nbytes for column in self.atoms)

    def pooling(self, weights: Array) -> list[float]:
        """Each one's `Points.pooling`, given the weights of all the points."""
        squares = np.add.reduceat(np.square(weights / weights.max()), self.starts[:-1])
        shares = self.weights / self.weights.sum()
        # A slice of next to no weight would have a ratio of 0 / 0.
        ratios = squares / squares.sum() / np.maximum(np.square(shares), np.finfo(float).tiny)
        return [max(float(ratio), 1.0) for ratio in ratios]

    def error(self, splines: Array, responses: Array) -> float:
        """The standard error of a count, from its two factors by (slice, coefficient)."""
        places = np.arange(len(self.owners) - 1)
        is_even = (places - self.owners.searchsorted(self.owners[:-1])) % 2 == 0
        near = places[is_even & (self.owners[:-1] == self.owners[1:])]
        far = near + 1
        share = (self.weights[near] / (self.weights[near] + self.weights[far]))[:, np.newaxis]
        contrasts = (1 - share) * splines[near] - share * splines[far]
        changes = np.einsum("sk,sk->s", contrasts, responses[near] - responses[far])
        # Joining slices in twos makes four times a steady error, and the variance of a random one.
        return max(abs(float(changes.sum())) / 3, math.sqrt(np.square(changes).sum() / 3))


def cut_slices(distances: Array, owners: Array, kinds: Array, count: int) -> Slices:
    """Of points in order of owner and distance, with positive weights by (kind, point)."""
    ends = np.append(_run_starts(owners), len(owners))
    parts = [_places(distances[start:stop], count) for start, stop in itertools.pairwise(ends)]
    starts = np.union1d(_run_starts(np.concatenate(parts)), ends)
    totals = np.add.reduceat(kinds, starts[:-1], axis=1)
    near, far = distances[starts[:-1]], distances[starts[1:] - 1]
    is_exact = far - near <= _ONE_DISTANCE * far

    slices = np.arange(len(near)).repeat(np.diff(starts))
    steps = np.floor(distances / (_ONE_DISTANCE * far[slices] + np.finfo(float).tiny))
    repeats = np.union1d(_run_starts(steps), starts[:-1])
    sums = np.add.reduceat(kinds, repeats, axis=1)
    means = np.add.reduceat(distances * kinds[0], repeats) / sums[0]
    shares = np.ascontiguousarray((sums / totals[:, slices[repeats]]).T)
    atoms = _atoms(means, repeats.searchsorted(starts), shares)
    return Slices(count, starts, totals[0], owners[starts[:-1]], atoms, bool(is_exact.all()))


def _run_starts(values: Array) -> Array:
    """Where each run of equal values, which are not negative, begins."""
    return np.flatnonzero(np.diff(values, prepend=-1))


def _places(distances: Array, count: int) -> Array:
    """The slice of each. They are halfway between equal in count and equal in depth."""
    size, depth = len(distances), distances[-1] - distances[0]
    if depth <= _ONE_DISTANCE * distances[-1]:
        return np.zeros(size)
    if size <= count:
        return np.arange(size, dtype=float)
    return np.floor(((distances - distances[0]) / depth + np.arange(size) / size) / 2 * count)


def _atoms(distances: Array, starts: Array, shares: Array) -> Atoms:
    offsets = distances - distances[starts[:-1]].repeat(np.diff(starts))
    running = shares[..., np.newaxis] * np.vander(offsets, 4, increasing=True)[:, np.newaxis]
    for start, stop in itertools.pairwise(starts.tolist()):
        running[start:stop].cumsum(axis=0, out=running[start:stop])
    return Atoms(distances, starts, shares, running)
