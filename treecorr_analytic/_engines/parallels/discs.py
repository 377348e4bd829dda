"""Points with concentric discs about each, and what integrates a density over those discs.

Each disc is summed over evenly spaced parallels, its *nodes*, at a phase that is a hash of its
place. So each estimate is unbiased and repeats exactly, and the errors of different places cancel.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from ..._geometry.centers import Centers
from ..._geometry.points import CHUNK
from ..._geometry.scans.product import Scannable
from ..._support.arrays import Array
from ..._support.workers import Workers, spans
from ..errors import Method

T = TypeVar("T")
R = TypeVar("R")

#: Points are sorted this many at a time. More would save little, and each takes about 200 bytes.
AT_ONCE = 1 << 20
# Points within about this angle, 20 µas, are one place. That is far above their rounding.
_ONE_PLACE = 1e-10
# With this many jobs, threads take whole ones and do not share each.
_MANY_JOBS = 4


class Discs(NamedTuple):
    """Their centres, in a reader's frame and in its order."""

    colatitudes: Array
    sines: Array  # of those
    longitudes: Array
    #: From 0 to 1: where each one's parallels begin.
    phases: Array
    weights: Array
    #: How many points each stands for.
    counts: Array
    #: The density at each or, for a sum, that which is expected about it.
    levels: Array
    #: The group in which each is summed.
    groups: Array
    #: The distance from the centre of the region's enclosure.
    distances: Array

    def taken(self, chosen: Array | slice) -> "Discs":
        return Discs(*(column[chosen] for column in self))


class Rings(Protocol):
    """A density's integrals in one run of bins."""

    #: Whether the nodes cover whole discs, so that what they miss of a ring's area is known.
    #: Otherwise they are spent on the latitudes of the region alone.
    are_whole: bool
    #: The relative error that all discs have in common.
    shared_error: float

    def sums(self, discs: Discs, nodes: int, patches: Centers | None, workers: Workers) -> Array:
        """Within each radius, by (group, patch, radius, weighted or counted).

        One more patch has the sums of the discs' levels, in place of the density.
        """


class Reader(Protocol):
    """One way of reading a region along parallels."""

    method: Method
    #: Its axes, as columns.
    frame: Array
    region: Scannable

    def sort_keys(self, colatitudes: Array, longitudes: Array, phases: Array) -> Array:
        """For the order in which discs are best read. Different places have different keys."""

    def rings(self, radii: Array, pilot: Discs, aim: float) -> Rings:
        """For discs that are spread like the `pilot`, and a relative error of `aim`."""


def in_frame(frame: Array, block: Array) -> Array:
    """Without BLAS, which would round by the size of the block."""
    return np.einsum("ji,jn->in", frame, block)


def place_hashes(own: Array) -> Array:
    """From 0 to 1, and as good as random, for unit vectors (3, n). The mixing is SplitMix64's."""
    mixed = np.zeros(own.shape[1], np.uint64)
    for row in np.rint(own / _ONE_PLACE).astype(np.int64).view(np.uint64):
        mixed += row + np.uint64(0x9E3779B97F4A7C15)
        mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (mixed >> np.uint64(11)) * 2.0**-53


def discs_at(
    reader: Reader,
    block: Array,
    weights: Array,
    counts: Array | None = None,
    groups: Array | None = None,
    workers: Workers | None = None,
) -> Discs:
    """About equatorial unit vectors. Points at one place become one disc."""
    workers = workers or Workers(1)
    if not len(weights):
        return Discs._make(np.empty((len(Discs._fields), 0)))

    def locate(span: tuple[int, int]) -> Array:
        x, y, z = own = in_frame(reader.frame, block[:, slice(*span)])
        sines = np.sqrt(x * x + y * y)
        colatitudes, longitudes, phases = np.arctan2(sines, z), np.arctan2(y, x), place_hashes(own)
        keys = reader.sort_keys(colatitudes, longitudes, phases)
        return np.array([colatitudes, sines, longitudes, phases, keys])

    located = np.hstack(list(workers.map(locate, spans(len(weights), CHUNK))))
    order = located[-1].argsort()
    firsts = np.flatnonzero(np.diff(located[3, order], prepend=-1.0))
    weights = np.add.reduceat(weights[order], firsts)
    counts = np.add.reduceat(np.ones(len(order)) if counts is None else counts[order], firsts)
    order = order[firsts]
    groups = np.zeros(len(order), np.int64) if groups is None else groups[order]

    def gather(span: tuple[int, int]) -> Array:
        chosen = order[slice(*span)]
        points = block.take(chosen, axis=1)
        levels = reader.region.density(points)
        distances = np.linalg.norm(points - reader.region.enclosure[:3, np.newaxis], axis=0)
        return np.vstack([located[:-1].take(chosen, axis=1), levels, distances])

    *place, levels, distances = np.hstack(list(workers.map(gather, spans(len(order), CHUNK))))
    return Discs._make([*place, weights, counts, levels, groups, distances])


def each_job(job: Callable[[T, Workers], R], items: Sequence[T], workers: Workers) -> Iterable[R]:
    """For jobs that can use workers themselves, and give the same result with any."""
    if len(items) >= _MANY_JOBS:
        return workers.map(lambda item: job(item, Workers(1)), items)
    return [job(item, workers) for item in items]
