"""One run of bins on parallels: how many nodes its points need, and what error those leave.

A *pilot* is a sample of the very points that are to be counted. Each is summed at several phases,
whose scatter is its error.

What the nodes miss of a ring's area is known. That, times the density which is expected about the
point, is added as a *correction*. This control variate has a mean of 0, and removes all of the
error where the density is even.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._geometry.centers import Centers
from ..._support.arrays import Array
from ..._support.workers import Workers
from ..runs import TINY
from .census import PILOT_SIZE
from .discs import Discs, Reader

# The nodes of the first trial, and the fewest that any point gets.
_FIRST_NODES, _LEAST_NODES = 8, 3
# A trial sums at most so many discs, and so many nodes in all, which take some hundredths of a
# second. A pilot of a few places needs at least the third number of discs to tell their scatter.
_MOST_DISCS, _TRIAL_WORK, _LEAST_DISCS = 2 * PILOT_SIZE, 1 << 17, 32
# A point's error falls as a power of its nodes: 1 across a side that runs along a parallel, and
# 1.5 otherwise. Whichever is the worse is assumed beyond a trial.
_SLOW, _FAST = 1.0, 1.5
# An error that is within this factor of its goal is not worth another trial.
_NEAR_ENOUGH = 1.3
# The shares of a point's own density, against the usual one, that are tried as its level.
_OWN_SHARES = 0.0, 0.5, 1.0
# A shell with less than this share of its outer disc is only the rounding of a difference.
_ROUNDING = 1e-11


class _Trial(NamedTuple):
    nodes: int
    #: By (place, phase, bin): the integrals of the density, and of 1.
    integrals: Array
    areas: Array


class Run:
    """The bins between the chords `radii`, for a relative error of about `aim`.

    The weights of the `pilot` are positive, and its counts are the places that each stands for.
    The bins may have more sums `beside` these, from elsewhere.
    """

    def __init__(
        self, reader: Reader, radii: Array, pilot: Discs, aim: float, beside: Array
    ) -> None:
        self._radii = radii
        self._radius = reader.region.enclosure[3]
        self._areas = np.pi * np.diff(radii**2)
        self._beside = beside
        self._pilot = self._within_reach(pilot)
        #: The share of the places that are near enough to the region to cost any work.
        self.busy = float(self._pilot.counts.sum() / max(pilot.counts.sum(), TINY))
        pilot = self._pilot
        self._rings = reader.rings(radii, pilot, aim)
        self.shared_error = self._rings.shared_error
        self._squares = pilot.counts * pilot.weights**2
        self._trial = self._try(_FIRST_NODES)

        inner = pilot.counts * pilot.weights * (pilot.levels > 0)
        around = self._trial.integrals.mean(axis=1).sum(axis=1) / self._areas.sum()
        self._usual = float((inner * around).sum() / max(inner.sum(), TINY))
        self._own_share = min(_OWN_SHARES, key=lambda share: self._variances(share).sum())

    @property
    def counts(self) -> Array:
        """Roughly, the weighted integrals of all the points, by bin."""
        weights = self._pilot.counts * self._pilot.weights
        return np.einsum("n,nb->b", weights, self._trial.integrals.mean(axis=1))

    @property
    def population(self) -> float:
        """The number of equal weights that would average errors away as well as these do."""
        weight = (self._pilot.counts * self._pilot.weights).sum()
        return float(weight**2 / self._squares.sum()) if len(self._squares) else 1.0

    def nodes_for(self, aim: float, scales: Array, most: float) -> int:
        """The fewest, up to `most`, that bring the errors down to `aim` times the `scales`."""
        most_tried = _TRIAL_WORK // max(2 * len(self._squares), _LEAST_DISCS)
        while True:
            nodes = self._trial.nodes
            excess = float((self.errors(nodes) / scales).max() / aim)
            likely = min(math.ceil(nodes * excess ** (1 / _FAST)), most_tried, int(most))
            if excess <= _NEAR_ENOUGH or likely <= nodes:
                break
            self._trial = self._try(likely)
        return self.nodes_beyond(nodes, excess, most)

    @staticmethod
    def nodes_beyond(nodes: int, excess: float, most: float) -> int:
        """Those, up to `most`, that divide the error of so many `nodes` by `excess`."""
        needed = nodes * excess ** (1 / _SLOW if excess > 1 else 1 / _FAST)
        return max(math.ceil(min(needed, most)), _LEAST_NODES)

    @staticmethod
    def error_ratio(nodes: int, other: int) -> float:
        """The error of `other` nodes, over that of `nodes`."""
        return float((nodes / other) ** (_FAST if other < nodes else _SLOW))

    def errors(self, nodes: int, corrected: bool = True) -> Array:
        """The standard errors of all the points' sums, by bin."""
        seen = np.sqrt(self._variances(self._own_share if corrected else None))
        # The trial may have just missed a rare border, where a whole node would count wrongly.
        unseen = (self.counts + self._beside) / self._trial.nodes
        unseen /= math.sqrt(max(self._trial.areas[..., 0].size, 1) * self.population)
        return np.hypot(seen, unseen) * self.error_ratio(self._trial.nodes, nodes)

    def sums(self, discs: Discs, nodes: int, patches: Centers | None, workers: Workers) -> Array:
        """By (weighted or counted, group, patch, bin). One more patch holds the correction.

        The levels of the `discs` are their own densities.
        """
        groups = int(discs.groups.max(initial=0)) + 1
        discs = self._within_reach(discs)
        discs = discs._replace(levels=self._levels(discs.levels, self._own_share))
        sums = self._shells(discs, groups, nodes, patches, workers)
        for kind, weights in zip(sums, (discs.weights, discs.counts), strict=True):
            expected = np.bincount(discs.groups, discs.levels * weights, groups)
            kind[:, -1] = np.outer(expected, self._areas) - kind[:, -1]
        return sums

    def _within_reach(self, discs: Discs) -> Discs:
        is_near = discs.distances < self._radii[-1] + self._radius
        is_near &= discs.distances > self._radii[0] - self._radius
        return discs if is_near.all() else discs.taken(is_near)

    def _shells(
        self, discs: Discs, groups: int, nodes: int, patches: Centers | None, workers: Workers
    ) -> Array:
        within = np.zeros((2, groups, 2 if patches is None else len(patches) + 1, len(self._radii)))
        if len(discs.weights):
            found = self._rings.sums(discs, nodes, patches, workers)
            within[:, : len(found)] = found.transpose(3, 0, 1, 2)
        shells = within[..., 1:] - within[..., :-1]
        shells[np.abs(shells) <= _ROUNDING * np.abs(within[..., 1:])] = 0.0
        return shells

    def _try(self, nodes: int) -> _Trial:
        places = len(self._pilot.weights)
        tries = min(_MOST_DISCS, _TRIAL_WORK // nodes) // max(places, 1)
        rows = self._pilot.taken(np.arange(places).repeat(tries))
        ones, groups = np.ones(places * tries), np.arange(places * tries)
        phases = np.random.default_rng(nodes).random(len(ones))
        rows = rows._replace(phases=phases, weights=ones, levels=ones, groups=groups)
        shells = self._shells(rows, len(ones), nodes, None, Workers(1))[0]
        shells = shells.reshape(places, tries, 2, len(self._areas))
        return _Trial(nodes, shells[:, :, 0], shells[:, :, 1])

    def _levels(self, densities: Array, own_share: float) -> Array:
        """About a point outside, the density is not the usual one, so it goes uncorrected."""
        levels = own_share * densities + (1 - own_share) * self._usual
        return levels * ((densities > 0) & self._rings.are_whole)

    def _variances(self, own_share: float | None) -> Array:
        """Of the sums of all the points, at the trial's nodes; with None, uncorrected."""
        found = self._trial.integrals
        if own_share is not None:
            levels = self._levels(self._pilot.levels, own_share)
            found = found - levels[:, np.newaxis, np.newaxis] * self._trial.areas
        return np.einsum("n,nb->b", self._squares, found.var(axis=1, ddof=1))


def absorb_correction(sums: Array) -> Array:
    """Spread the last row of (..., patches + 1, bin) over the patches, in proportion."""
    patches, correction = sums[..., :-1, :], sums[..., -1:, :]
    total = patches.sum(axis=-2, keepdims=True)
    ratio = np.divide(correction, total, out=np.zeros_like(total), where=total != 0)
    return patches * (1 + ratio)
