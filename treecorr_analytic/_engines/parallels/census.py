"""What is known of a whole catalogue before any part of it is counted.

A census is the same however the catalogue is cut into parts. It alone decides the effort that goes
into each point, so DR is the same too.
"""

import operator
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ..._geometry.points import Points
from ..._geometry.scans.product import Scannable
from ..._geometry.space import require_finite
from ..._support.arrays import Array
from ..._support.memory import Memory
from ..._support.workers import Workers, spans
from .discs import AT_ONCE, Discs, Reader, discs_at, in_frame, place_hashes

#: The places in a pilot. They give its error to about a tenth.
PILOT_SIZE = 512
# A point outside the region is drawn as if its square weight were so much less. It seldom has many
# pairs, and such points may be nearly all of a catalogue. Beyond the region's enclosure, that falls
# further, as this power of the distance.
_OUTSIDE, _FAR_POWER = 0.02, 6
# A place's luck is its hash, turned so often that it has nothing to do with its phase.
_TURNS = 1 << 20


class _Places(NamedTuple):
    hashes: Array
    #: (n, 3).
    points: Array
    #: The sum of |w| at each.
    weights: Array
    #: 1 within the region, and less outside.
    boosts: Array

    def taken(self, chosen: Array) -> "_Places":
        return _Places(*(column[chosen] for column in self))

    def merged(self) -> "_Places":
        """With each place once."""
        order = self.hashes.argsort()
        firsts = np.flatnonzero(np.diff(self.hashes[order], prepend=-1.0))
        weights = np.add.reduceat(self.weights[order], firsts)
        return self.taken(order[firsts])._replace(weights=weights)

    @property
    def sizes(self) -> Array:
        return self.boosts * self.weights**2

    @property
    def priorities(self) -> Array:
        return self.sizes / (1 - self.hashes * _TURNS % 1)

    def drawn(self) -> "_Places":
        """A priority sample, from the highest down. Its last, if it is full, is the threshold."""
        costs = -self.priorities
        best = costs.argpartition(min(PILOT_SIZE, len(costs) - 1))[: PILOT_SIZE + 1]
        return self.taken(best[costs[best].argsort()])


_NOWHERE = _Places(np.empty(0), np.empty((0, 3)), np.empty(0), np.empty(0))


@dataclass(frozen=True, eq=False)
class Census:
    """Of the points that have weight. Those of a catalogue's parts add up."""

    count: int = 0
    #: The number of different places, in each part.
    places: int = 0
    #: The sums of |w| and of w^2.
    weight: float = 0.0
    square_weight: float = 0.0
    sample: _Places = _NOWHERE
    #: The sums of any bins on meshes.
    on_meshes: Array | float = 0.0
    #: By a name for each part, any of its count that was made on the way.
    of_parts: dict[Hashable, Any] = field(default_factory=dict)
    #: For what follows from it.
    memory: Memory = field(default_factory=Memory)

    def __add__(self, other: "Census") -> "Census":
        both = _Places(*map(np.concatenate, zip(self.sample, other.sample, strict=True)))
        return Census(
            self.count + other.count,
            self.places + other.places,
            self.weight + other.weight,
            self.square_weight + other.square_weight,
            both.merged().drawn() if len(both.hashes) else both,
            self.on_meshes + other.on_meshes,
            self.of_parts | other.of_parts,
        )

    def pilot(self, reader: Reader) -> Discs:
        """A sample of the places, each of which counts for as many as it stands for."""
        sample = self.sample.taken(np.arange(min(len(self.sample.hashes), PILOT_SIZE)))
        threshold = self.sample.priorities[PILOT_SIZE:].sum()
        counts = np.maximum(threshold / sample.sizes, 1.0)
        return discs_at(reader, sample.points.T, sample.weights, counts)


def weighted_block(points: Points, span: tuple[int, int]) -> tuple[Array, Array]:
    """The unit vectors and the weights of those points in a span that have any."""
    block, weights = require_finite(points.block(*span)), points.block_weights(*span)
    return (block, weights) if weights.all() else (block[:, weights != 0], weights[weights != 0])


def _boosts(region: Scannable, points: Array) -> Array:
    distances = np.linalg.norm(points - region.enclosure[:3], axis=1) / region.enclosure[3]
    outside = _OUTSIDE / np.maximum(distances, 1.0) ** _FAR_POWER
    return np.where(region.density(points.T.copy()) > 0, 1.0, outside)


def take_census(region: Scannable, frame: Array, points: Points, workers: Workers) -> Census:
    """`frame` is that of the region's reader."""

    def task(span: tuple[int, int]) -> Census:
        block, weights = weighted_block(points, span)
        if not len(weights):
            return Census()
        sizes = np.abs(weights)
        places = _Places(place_hashes(in_frame(frame, block)), block.T, sizes, np.ones(len(sizes)))
        places = places.merged()
        count = len(places.hashes)

        # The density is dear, and is needed only where it could change what is drawn.
        places = places.taken(np.argsort(-places.priorities))
        looked = 0
        while looked < count:
            more = slice(looked, looked := min(4 * looked + 2 * PILOT_SIZE, count))
            places.boosts[more] = _boosts(region, places.points[more])
            sample = places.taken(np.arange(min(looked + 1, count))).drawn()
            if looked < count and places.hashes[looked] not in sample.hashes:
                break
        return Census(len(sizes), count, sizes.sum(), np.square(sizes).sum(), sample)

    return reduce(operator.add, workers.map(task, spans(len(points), AT_ONCE // 4)), Census())
