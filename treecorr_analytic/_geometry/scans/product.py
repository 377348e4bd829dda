"""Products of masks, outlines and weighted polygons, less any holes."""

import math
from collections.abc import Sequence

import numpy as np

from ..._support.arrays import Array
from ..._support.checks import DEGREE
from ..._support.workers import Workers
from ..centers import Centers
from ..region import Region, bounds_of_ball, touches_density
from ..space import SKY
from .scanner import Factor, Scanner, Simple, enclosure_of, frame_for

# Trial points in one round, which bounds the memory; and those beyond the expected need, so that
# the last few take one round.
_MOST_TRIALS, _SPARE_TRIALS = 1 << 20, 64


class Product(Region):
    """The product of two or more `factors`, of which at least one is not a hole."""

    space = SKY

    def __init__(self, factors: Sequence[Factor]) -> None:
        self.factors = tuple(factors)
        #: The centre and radius of a ball in space that holds the region.
        self.enclosure = enclosure_of(factors)
        self.scanner = Scanner(factors, frame_for(factors))

    @property
    def measure(self) -> float:
        return self.scanner.area / DEGREE**2

    @property
    def measure_error(self) -> float:
        """The standard error of `measure`, relative to it."""
        return self.scanner.area_error

    @property
    def bounds(self) -> Array:
        return bounds_of_ball(self.enclosure)

    def density(self, block: Array) -> Array:
        return _product_at(self.factors, block)

    def inside(self, block: Array, slack: float) -> Array:
        return touches_density(self, block, slack)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        """Points of the tightest factor, kept with a chance that goes as the other factors."""
        solid = [factor for factor in self.factors if not factor.hole]
        tightest = min(solid, key=lambda factor: factor.region.measure / factor.peak)
        others = [factor for factor in self.factors if factor is not tightest]
        peak = math.prod(factor.peak for factor in others)
        trials_per_point = tightest.region.measure * peak / self.measure
        points = np.empty((n, 2))
        found = 0
        while found < n:
            count = min(int((n - found) * trials_per_point) + _SPARE_TRIALS, _MOST_TRIALS)
            trials = tightest.region.sample(count, rng)
            passed = rng.random(count) * peak < _product_at(others, SKY.from_user(trials.T))
            kept = trials[passed][: n - found]
            points[found : found + len(kept)] = kept
            found += len(kept)
        return points

    def patch_fractions(self, centers: Centers) -> Array:
        return self._patch_fractions(centers, Workers(1))

    def prepare(self, centers: Centers | None, workers: Workers) -> None:
        """Find the measures now, on these threads. Otherwise they are found on only one."""
        self.scanner.find_area(workers)
        if centers is not None:
            self._patch_fractions(centers, workers)

    def _patch_fractions(self, centers: Centers, workers: Workers) -> Array:
        key = "patch fractions", centers
        return self.memory.recall(key, lambda: self.scanner.patch_fractions(centers, workers))


def _product_at(factors: Sequence[Factor], block: Array) -> Array:
    values = np.ones(block.shape[1])
    order = block[2].argsort()  # An outline of many holes is read far faster along parallels.
    for factor in factors:
        left = order[values[order] > 0]
        values[left] *= factor.density(block.take(left, axis=1))
    return values


#: Whatever can be read along parallels.
Scannable = Simple | Product


def factors_of(region: Scannable) -> tuple[Factor, ...]:
    return region.factors if isinstance(region, Product) else (Factor(region),)


def measure_error_of(region: Scannable) -> float:
    """Relative. Only a product's measure is not exact."""
    return region.measure_error if isinstance(region, Product) else 0.0


def scanner_of(region: Scannable, frame: Array | None = None) -> Scanner:
    """In the given frame, or else in the region's own."""
    factors = factors_of(region)
    axes = frame_for(factors) if frame is None else frame
    if isinstance(region, Product) and (
        frame is None or np.array_equal(axes, region.scanner.frame)
    ):
        return region.scanner
    return region.memory.recall(("scanner", axes.tobytes()), lambda: Scanner(factors, axes))
