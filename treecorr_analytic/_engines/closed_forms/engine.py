"""What the paper's four shapes share: RR from a formula, and DR from a fast and a slow kernel."""

from abc import abstractmethod

import numpy as np

from ..._geometry.centers import Centers
from ..._geometry.points import CHUNK, Points
from ..._geometry.space import require_finite
from ..._support.arrays import Array
from ..._support.workers import Workers, spans
from ..cumulative import cumulative_at, differences, exact_means, within
from ..errors import Estimate
from ..protocol import Engine, R, Tally

# With this many bins a task of `CHUNK` points takes long enough to delay Ctrl-C, so it is cut.
_MANY_BINS = 5000
_CHUNK_FOR_MANY_BINS = CHUNK // 8


class ClosedFormEngine(Engine[R]):
    """One box or ball. The formulas know no patches, so those are left to `split_rr` and
    `split_dr`, which the engines in `cells` supply."""

    @property
    @abstractmethod
    def kinks(self) -> Array:
        """The ascending separations at which RR changes its form. The last is the diameter."""

    @abstractmethod
    def pair_fractions(self, radii: Array) -> Array:
        """Cumulative RR, at ascending `radii`."""

    @abstractmethod
    def fast_sums(self, block: Array, weights: Array, radii: Array, stray: Array) -> Array:
        """Sum of weight x measure within each radius, but for the points it flags in `stray`.

        `block` is (d, n), `radii` ascend and are positive, and `stray` starts all false.
        """

    @abstractmethod
    def slow_sums(self, block: Array, weights: Array, radii: Array) -> Array:
        """The same for any finite points."""

    @abstractmethod
    def split_rr(
        self, patches1: Centers | None, patches2: Centers | None, workers: Workers
    ) -> Array:
        """`count_rr`, where there are patches on at least one side."""

    @abstractmethod
    def split_dr(self, points: Points, patches: Centers, workers: Workers) -> Tally:
        """`dr`, where there are patches."""

    def count_rr(
        self, patches1: Centers | None, patches2: Centers | None, workers: Workers
    ) -> Estimate:
        if patches1 is not None or patches2 is not None:
            return self.exactly(self.split_rr(patches1, patches2, workers))
        cumulative = cumulative_at(self.bins.edges, self.kinks[-1], self.pair_fractions)
        return self.exactly(np.maximum(differences(cumulative), 0.0).reshape(1, 1, -1))

    def count_means(self, workers: Workers) -> Array:
        return exact_means(self.bins.edges, self.kinks, self.pair_fractions)

    def dr(self, points: Points, patches: Centers | None, workers: Workers) -> Tally:
        if patches is not None:
            return self.split_dr(points, patches, workers)
        second_pass = points.wants_npairs and points.weights is not None

        def cumulative_tally(span: tuple[int, int]) -> Tally:
            block, weights = points.block(*span), points.block_weights(*span)
            weighted, outside = self._cumulative(block, weights)
            counted = weighted
            if second_pass:
                counted, _ = self._cumulative(block, (weights != 0).astype(float))
            return Tally(weighted, counted, outside)

        size = CHUNK if len(self.bins.edges) < _MANY_BINS else _CHUNK_FOR_MANY_BINS
        total = Tally.total(workers.map(cumulative_tally, spans(len(points), size)))
        bins = differences(np.array([[total.weighted], [total.counted]]))
        if not points.has_negative_weights():
            np.maximum(bins, 0.0, out=bins)  # Only rounding can be below 0.
        return Tally(bins[0], bins[1], total.outside)

    def _cumulative(self, block: Array, weights: Array) -> tuple[Array, int]:
        """The weighted fraction of the region within each edge, and the count of points outside."""
        radii, measure = self.bins.edges, self.first.measure
        fractions = np.zeros(len(radii))
        stray = np.zeros(len(weights), dtype=bool)
        inner = within(radii, self.kinks[-1])
        if inner.stop > inner.start:
            fractions[inner] = self.fast_sums(block, weights, radii[inner], stray) / measure
        else:  # The kernel still has to find the strays, and any one radius will do for that.
            self.fast_sums(block, weights, self.kinks[:1] / 2, stray)
        if inner.stop < len(radii):
            fractions[inner.stop :] = weights.sum(where=~stray)
        if not np.count_nonzero(stray):  # which is quicker than `any`
            return fractions, 0

        block = require_finite(block.compress(stray, axis=1))
        weights = weights[stray]
        inner = within(radii, self._covering_radius(block))
        fractions[inner] += self.slow_sums(block, weights, radii[inner]) / measure
        fractions[inner.stop :] += weights.sum()
        return fractions, self.first.count_outside(block, weights)

    def _covering_radius(self, block: Array) -> float:
        """A radius that holds the whole region, from each of these points."""
        low, high = self.first.bounds
        farthest = np.maximum(block.max(axis=1) - low, high - block.min(axis=1))
        return float(np.linalg.norm(farthest))
