"""The one protocol between the ways of counting pairs and everything that uses them.

    engine = engine_for(first, second, bins)
    engine.rr(patches1, patches2, workers)    # by (patch, patch, bin), with its error
    engine.dr(points, patches, workers)       # by (patch, bin)
    engine.means(workers)

Patches are `Centers`, or None for one patch that holds the whole region. Counts are fractions of
all ordered pairs, so that over all patches and all separations they add up to 1.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from enum import Enum, IntEnum, auto
from typing import Any, Generic, NamedTuple, Protocol, TypeVar, final, runtime_checkable

import numpy as np

from .._geometry.centers import Centers
from .._geometry.labels import Patching
from .._geometry.points import Points
from .._geometry.region import Region
from .._support.arrays import Array
from .._support.memory import Memory
from .._support.workers import Workers
from .errors import AIM, Error, Estimate, Method, report
from .splits import Split

R = TypeVar("R", bound=Region)
T = TypeVar("T")

# Enough for the DRs of a survey's redshift bins, with their patches.
_KEPT_COUNTS, _KEPT_BYTES = 64, 2e8


class BinKind(Enum):
    """What is binned, as far as that decides the engine."""

    DISTANCE = auto()
    PERIODIC = auto()  # the distance to the nearest image
    GRID = auto()  # (dx, dy), with the same edges on both axes, and dy as the slow index
    SIGHT = auto()  # by a `Sight` from the origin
    AXIS = auto()  # by a `Sight` along an axis


class Metric(IntEnum):
    """TreeCorr's separations of points p and q at an angle t. Kernels take the numbers.

    All but `OLD_RPERP` have rpar along p + q.
    """

    EUCLIDEAN = auto()  # |q - p|
    FISHER_RPERP = auto()  # the part of q - p across p + q
    OLD_RPERP = auto()  # 2 sqrt(|p| |q|) sin(t/2), with rpar = |q| - |p|
    RLENS = auto()  # |p| sin t
    RLENS_SECOND = auto()  # |q| sin t
    ARC = auto()  # t, which is binned by its chord


@dataclass(frozen=True)
class Sight:
    """How pairs are measured and cut, given a line of sight."""

    metric: Metric = Metric.EUCLIDEAN
    #: The range of rpar, which is positive if the second point is the farther.
    rpar: tuple[float, float] = (-math.inf, math.inf)
    #: The edges of a second axis of |rpar|, which is then the fast index of the bins.
    axis: tuple[float, ...] = ()
    #: Whether that axis is of |rpar| over the separation instead.
    axis_is_mu: bool = False
    #: The coordinate axis that is the line of sight, if that is not to each pair's midpoint.
    along: int | None = None

    @property
    def columns(self) -> int:
        """The bins for each of the separation's."""
        return max(len(self.axis) - 1, 1)

    def swapped(self) -> "Sight":
        """For the same pairs, with their two points in the other order."""
        other = {Metric.RLENS: Metric.RLENS_SECOND, Metric.RLENS_SECOND: Metric.RLENS}
        metric = other.get(self.metric, self.metric)
        return replace(self, metric=metric, rpar=(-self.rpar[1], -self.rpar[0]))


@dataclass(frozen=True, eq=False)
class Bins:
    """The separations to count, in the kernel units of the first region: chords on the sky."""

    #: They ascend, and may repeat. Only those of a grid can be negative.
    edges: Array
    #: For each axis, infinite if it does not wrap. Any other is the side of the box.
    periods: tuple[float, ...] = (math.inf,) * 3
    #: Whether mean separations on the sky are those of angles, and not of chords.
    mean_angles: bool = False
    grid: bool = False
    #: Given if either side has distances from an observer. Edges of `Metric.ARC` are chords.
    sight: Sight | None = None
    #: The relative standard error at which a sampled count aims in each.
    aim: float = AIM

    @property
    def count(self) -> int:
        """The number of bins."""
        rows = len(self.edges) - 1
        return rows * (rows if self.grid else 1 if self.sight is None else self.sight.columns)

    @property
    def wraps(self) -> list[bool]:
        """Whether each axis is periodic."""
        return [period < math.inf for period in self.periods]

    @property
    def kind(self) -> BinKind:
        if self.sight is not None:
            return BinKind.SIGHT if self.sight.along is None else BinKind.AXIS
        if self.grid:
            return BinKind.GRID
        return BinKind.PERIODIC if min(self.periods) < math.inf else BinKind.DISTANCE


class Tally(NamedTuple):
    """DR before normalisation, by (patch, bin): each point adds the region's fraction in each."""

    weighted: Array
    #: With weight 1 for each point whose weight is not 0. Valid if `Points.wants_npairs`.
    counted: Array
    #: The number of points that are outside, by `Region.count_outside`.
    outside: int
    #: Of `weighted`. An exact engine leaves it to `Engine.error_of`.
    error: Error | None = None
    #: By (weighted or counted, bin), what a finer count for the sake of the split has added. The
    #: whole catalogue can give that back, so that its total does not depend on its patches.
    surplus: Array | float = 0.0

    @staticmethod
    def total(tallies: Iterable["Tally"]) -> "Tally":
        """The sum of one or more, in order, holding only one at a time."""
        remaining = iter(tallies)
        weighted, counted, outside, error, _ = next(remaining)
        for tally in remaining:
            weighted = weighted + tally.weighted
            counted = counted + tally.counted
            outside += tally.outside
            error = error and tally.error and error + tally.error
        return Tally(weighted, counted, outside, error)


class Engine(ABC, Generic[R]):
    """Counts pairs between two regions. For an auto-correlation, `second` is `first`.

    An engine is cheap to make: what is worth keeping goes into a region's memory. A new one
    supplies `count_rr`, `count_means` and `dr`.
    """

    #: The table's own function, for an engine that needs others. The table sets it.
    engine_for: Callable[[Region, Region, Bins], "Engine[Any]"]

    #: For an exact engine: how it counts, and its bound; see `Error.exact`.
    exactness = Method.FORMULAS, 1e-10

    def __init__(self, first: R, second: R, bins: Bins) -> None:
        self.first = first
        self.second = second
        self.bins = bins

    @abstractmethod
    def count_rr(
        self, patches1: Centers | None, patches2: Centers | None, workers: Workers
    ) -> Estimate:
        """RR by (patch of the first, patch of the second, bin).

        With patches, only the proportions within each bin matter, and the error of their
        split; `rr` takes the rest from the whole.
        """

    @abstractmethod
    def count_means(self, workers: Workers) -> Array:
        """Rows of the mean r and the mean ln r of RR's pairs in each bin."""

    @abstractmethod
    def dr(self, points: Points, patches: Centers | None, workers: Workers) -> Tally:
        """DR of any points, inside or not. It takes one region, so `second` must be `first`."""

    @final
    def exactly(self, counts: Array) -> Estimate:
        """An exact engine's counts by (..., bin), with their bound."""
        total = counts.reshape(-1, counts.shape[-1]).sum(axis=0)
        return Estimate(counts, Error.exact(total, *self.exactness))

    @final
    def error_of(self, tally: Tally) -> Error:
        return tally.error or self.exactly(tally.weighted).error

    @final
    def rr(self, patches1: Centers | None, patches2: Centers | None, workers: Workers) -> Estimate:
        """`count_rr`, such that patches always add up to the whole. Do not write to it."""
        whole = self._recall("rr", lambda: self.count_rr(None, None, workers), workers)
        if patches1 is None and patches2 is None:
            return whole
        split = self.count_rr(patches1, patches2, workers)
        sums = split.value.sum(axis=(0, 1), keepdims=True)
        factors = np.divide(whole.value, sums, out=np.zeros_like(sums), where=sums != 0)
        return Estimate(split.value * factors, replace(whole.error, split=split.error.split))

    def rr_by_pair(
        self, patches1: Centers | None, patches2: Centers | None, workers: Workers
    ) -> Split:
        """`rr`. An engine with too many bins to hold every pair of patches counts them here."""
        return Split.of(*self.rr(patches1, patches2, workers))

    @final
    def whole_rr(self, workers: Workers) -> Array:
        """RR by bin, remembered. Do not write to it."""
        return self.rr(None, None, workers).value[0, 0]

    @final
    def means(self, workers: Workers) -> Array:
        """`count_means`, remembered. Do not write to it."""
        key = "means", self.bins.mean_angles
        return self._recall(key, lambda: self.count_means(workers), workers)

    @final
    def recall_count(self, what: Hashable, compute: Callable[[], T], workers: Workers) -> T:
        """A count that a script may ask for again, as one with several samples does."""
        store = self.first.memory.recall("counts", lambda: Memory(_KEPT_COUNTS, _KEPT_BYTES))
        return store.recall(self._key(what), compute, workers)

    def _recall(self, what: Hashable, compute: Callable[[], T], workers: Workers) -> T:
        return self.first.memory.recall(self._key(what), compute, workers)

    def _key(self, what: Hashable) -> Hashable:
        partner = None if self.second is self.first else self.second
        bins = self.bins
        return what, partner, bins.edges.tobytes(), bins.periods, bins.grid, bins.sight, bins.aim


def reported_rr(engine: Engine[Any]) -> Array:
    """A user's own copy of RR by bin, with a warning if it misses its promise."""
    found, error = engine.rr(None, None, Workers())
    report("RR", found[0, 0], error)
    return found[0, 0].copy()


@runtime_checkable
class TakesCensus(Protocol):
    """An engine whose effort on each point depends on the size of the whole catalogue.

    A caller that counts a catalogue in parts adds up their `census`, and passes the sum on in each
    part's `Points.census`. DR is then the same however the catalogue is cut.
    """

    def census(self, points: Points, workers: Workers, patches: Patching | None = None) -> Any:
        """Anything that supports `+`. It may get ahead with a count in these `patches`."""


@runtime_checkable
class FollowsLabels(Protocol):
    """An engine that is a client of others, and so hands any kind of patches on to them."""

    def labelled_rr(
        self, patches1: Patching | None, patches2: Patching | None, workers: Workers
    ) -> Split: ...

    def labelled_dr(self, points: Points, patches: Patching | None, workers: Workers) -> Tally: ...
