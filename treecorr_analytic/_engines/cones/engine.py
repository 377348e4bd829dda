"""The engine for light cones: with each other, or with a sky window, which has no distances."""

import itertools
import math
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np

from ..._geometry.centers import Centers
from ..._geometry.cones.cone import Beam, Cone
from ..._geometry.cones.selection import ANY_DISTANCE
from ..._geometry.labels import Patching
from ..._geometry.points import Points
from ..._geometry.region import FLOAT32
from ..._geometry.scans.product import Scannable
from ..._geometry.space import angles, chords, directions_and_lengths, require_finite
from ..._support.arrays import Array, digest_of
from ..._support.workers import Workers
from ..errors import Error, Estimate, Method
from ..protocol import Bins, Engine, Metric, Sight, TakesCensus, Tally
from ..relabelling import patch_dr, patch_rr
from ..splits import Split
from .accuracy import Plan
from .data import BeamData, Data, Fractions, usual_angles
from .means import means_in_parts
from .pairs import BeamPairs
from .skies import SkyEngines, sky_bins

# Points are far from a beam at this many of its radii from its centre.
_REMOTE = 2.0


def _beams(region: Cone | Scannable) -> list[tuple[float, Beam]]:
    """With their shares of the measure."""
    if isinstance(region, Cone):
        return list(zip(region.shares.tolist(), region.beams, strict=True))
    return [(1.0, Beam(region, ANY_DISTANCE))]


@dataclass(frozen=True)
class _Census:
    count: int
    #: For each beam, that of its sky engine if that takes one.
    of_beams: list[Any]

    def __add__(self, other: "_Census") -> "_Census":
        both = zip(self.of_beams, other.of_beams, strict=True)
        return _Census(self.count + other.count, [a and a + b for a, b in both])


class ConeEngine(Engine[Cone | Scannable]):
    """Sums over the pairs of beams. Plain angles go straight to the sky engines."""

    @property
    def _sight(self) -> Sight:
        assert self.bins.sight is not None
        return self.bins.sight

    @property
    def _is_angular(self) -> bool:
        return self._sight == Sight(Metric.ARC)

    def _sky_engine(self, first: Beam, second: Beam) -> Engine[Any]:
        return self.engine_for(first.sky, second.sky, Bins(self.bins.edges, mean_angles=True))

    def _beam_pairs(self) -> Iterator[tuple[float, Beam, Beam]]:
        for (a, first), (b, second) in itertools.product(_beams(self.first), _beams(self.second)):
            yield a * b, first, second

    def _plans(self, workers: Workers) -> list[tuple[float, BeamPairs, tuple[Plan, float]]]:
        """The share, the counter and its plan, for every two beams within reach of each other."""
        skies, plans = SkyEngines(self.engine_for), []
        for share, first, second in self._beam_pairs():
            pairs = BeamPairs(first, second, self.bins.edges, self._sight, skies)
            if pairs.are_in_reach:
                plans.append((share, pairs, pairs.plan(workers)))
        return plans

    def _fractions(
        self, edges: Array, patches: tuple[Patching | None, Patching | None], workers: Workers
    ) -> Split:
        """RR between any edges within those of the bins."""
        # One entry holds them all, since a sum has more pairs than a region's memory has room for.
        plans = self._recall("plans", partial(self._plans, workers), workers)
        parts = [
            pairs.fractions(*plan, edges, patches, share, workers) for share, pairs, plan in plans
        ]
        nothing = np.zeros((1, 1, (len(edges) - 1) * self._sight.columns))
        return Split.sum(parts) if parts else Split.of(*self.exactly(nothing))

    def count_rr(
        self, patches1: Centers | None, patches2: Centers | None, workers: Workers
    ) -> Estimate:
        """Patches go to `labelled_rr`."""
        whole = self._split(None, None, workers)
        assert whole.error is not None
        return Estimate(whole.total().reshape(1, 1, -1), whole.error)

    def labelled_rr(
        self, patches1: Patching | None, patches2: Patching | None, workers: Workers
    ) -> Split:
        if patches1 is None and patches2 is None:
            return Split.of(*self.rr(None, None, workers))
        return self._split(patches1, patches2, workers)

    def _split(
        self, patches1: Patching | None, patches2: Patching | None, workers: Workers
    ) -> Split:
        if not self._is_angular:
            return self._fractions(self.bins.edges, (patches1, patches2), workers)
        parts = [
            patch_rr(self._sky_engine(first, second), patches1, patches2, workers).scaled(share)
            for share, first, second in self._beam_pairs()
        ]
        return Split.sum(parts)

    def count_means(self, workers: Workers) -> Array:
        edges, metric = self.bins.edges, self._sight.metric
        if self._sight.axis:  # The cells of one separation share the means of all their pairs.
            depth = math.inf if self._sight.axis_is_mu else self._sight.axis[-1]
            bins = Bins(edges, sight=Sight(metric, (-depth, depth)))
            means = self.engine_for(self.first, self.second, bins).means(workers)
            return means.repeat(self._sight.columns, axis=1)
        if self._is_angular:
            engines = [(w, self._sky_engine(*beams)) for w, *beams in self._beam_pairs()]
            # An empty bin has nominal means, which the least weight keeps.
            weights = np.array([w * e.whole_rr(workers) + 1e-300 for w, e in engines])
            means = np.array([engine.means(workers) for _, engine in engines])
            return (means * weights[:, np.newaxis]).sum(axis=0) / weights.sum(axis=0)
        if not isinstance(self.first, Cone) and not isinstance(self.second, Cone):
            return means_in_parts(edges, lambda parts: np.diff(parts**2))  # as on a plane

        def shares(parts: Array) -> Array:
            parts = chords(parts) if metric is Metric.ARC else parts
            return self._fractions(parts, (None, None), workers).total()

        return means_in_parts(angles(edges) if metric is Metric.ARC else edges, shares)

    def census(
        self, points: Points, workers: Workers, patches: Patching | None = None
    ) -> "_Census":
        directions, _, weights, _ = _sorted_points(points)
        sky_points = Points(list(directions), weights if self._is_angular else np.abs(weights))
        parts = [
            engine.census(sky_points, workers) if isinstance(engine, TakesCensus) else None
            for engine in self._census_engines()
        ]
        return _Census(len(weights), parts)

    def _census_engines(self) -> Iterator[Engine[Any] | None]:
        for _, beam in _beams(self.first):
            if self._is_angular:
                yield self._sky_engine(beam, beam)
            elif beam.selection is ANY_DISTANCE:  # The angles depend on each patch's distances.
                yield None
            else:
                radii = usual_angles(beam, self.bins.edges, self._sight).radii
                yield self.engine_for(beam.sky, beam.sky, sky_bins(radii))

    def _censuses(self, census: "_Census | None") -> list[Any]:
        return [None] * len(_beams(self.first)) if census is None else census.of_beams

    def dr(self, points: Points, patches: Centers | None, workers: Workers) -> Tally:
        return self.labelled_dr(points, patches, workers)

    def labelled_dr(self, points: Points, patches: Patching | None, workers: Workers) -> Tally:
        found, outside, error = self.dr_by_owner(points, None, patches, workers)
        sums = np.zeros((2, 1 if patches is None else len(patches), self.bins.count))
        for (_, patch), rows in found.items():
            sums[:, patch] = rows
        return Tally(sums[0], sums[1], outside, error)

    def dr_by_owner(
        self, points: Points, owners: Array | None, patches: Patching | None, workers: Workers
    ) -> tuple[dict[tuple[int, int], Array], int, Error]:
        """DR of all the patches of a catalogue at once; the points outside; and its error.

        `owners` has the number of each point's patch. The counts are by (that number, patch of the
        window), and then by (weighted or counted, bin).
        """
        columns = _sorted_points(points, owners)
        directions, distances, weights, _ = columns
        if self._sight.metric in (Metric.ARC, Metric.RLENS_SECOND) and not distances.all():
            raise ValueError("A point at distance 0 has no direction, which this metric needs")
        population = len(weights) if points.census is None else points.census.count
        sums: dict[tuple[int, int], Array] = {}

        errors = [Error.sampled(np.zeros(self.bins.count), Method(0))]

        def add(found: Fractions, share: float, sign: float = 1.0) -> None:
            errors.append(found.error.scaled(share))
            found.counts[:] *= np.reshape([sign * share, share], (2, 1, 1))
            for (owner, patch), rows in zip(found.pairs, found.counts.swapaxes(0, 1), strict=True):
                key = int(owner), int(patch)
                sums[key] = np.add(sums[key], rows, out=sums[key]) if key in sums else rows

        digest = digest_of(columns)
        censuses = self._censuses(points.census)
        for (share, beam), census in zip(_beams(self.first), censuses, strict=True):
            if self._is_angular:
                sky_points = Points(list(directions), weights, None, True, census)
                tally = patch_dr(self._sky_engine(beam, beam), sky_points, patches, workers)
                pairs = np.array([(0, patch) for patch in range(len(tally.weighted))])
                counts = np.array([tally.weighted, tally.counted])
                add(Fractions(pairs, counts, self.error_of(tally)), share)
                continue
            for sign, _, count in self._counts(beam, columns, population, census, digest):
                add(count.fractions(patches, workers), share, sign)
        key = "outside", digest, self._is_angular, self._sight.metric is Metric.RLENS_SECOND
        outside = partial(self._count_outside, directions, distances, weights)
        outside_count = SkyEngines.recall(self.first, key, outside, Workers(1))
        return sums, outside_count, reduce(operator.add, errors)

    def _counts(
        self,
        beam: Beam,
        columns: tuple[Array, ...],
        population: float,
        census: Any,
        digest: bytes,
    ) -> Iterator[tuple[float, Array, BeamData]]:
        """For each of the `_groups` of `_sorted_points`: its sign, its places, and its count."""
        directions, distances, weights, owners = columns
        skies = SkyEngines(self.engine_for)
        for number, (sign, own) in enumerate(_groups(beam, directions, weights)):
            chosen = directions.take(own, axis=1), distances[own], sign * weights[own], owners[own]
            data = Data(*chosen, population, census, (digest, population, number))
            yield sign, own, BeamData(beam, data, self.bins.edges, self._sight, skies)

    def field_sums(
        self,
        points: Points,
        rms: float,
        on_sky: Callable[[Scannable, Array, Array], Estimate],
        patches: Centers | None,
        workers: Workers,
    ) -> Estimate:
        """The sums by (patch, bin) of a field with this `rms`, for points whose weights are not 0.

        `on_sky` gives those of a sky region, for the points at some places, between some radii.
        """
        columns = _sorted_points(points)
        order = directions_and_lengths(points.block(0, len(points)))[1].argsort(kind="stable")
        population = len(order) if points.census is None else points.census.count
        digest = digest_of(columns)
        sums = Estimate.zeros(1 if patches is None else len(patches), self.bins.count)
        censuses = self._censuses(points.census)
        for (share, beam), census in zip(_beams(self.first), censuses, strict=True):
            if self._is_angular:
                sums = sums.plus(on_sky(beam.sky, order, self.bins.edges), share)
                continue
            for _, own, count in self._counts(beam, columns, population, census, digest):
                angular = partial(_of_run, partial(on_sky, beam.sky), order[own])
                sums = sums.plus(count.field_sums(angular, rms, patches, workers), share)
        return sums

    def _count_outside(self, directions: Array, distances: Array, weights: Array) -> int:
        region = self.first
        if isinstance(region, Cone) and self._sight.metric is not Metric.RLENS_SECOND:
            has_distances = not self._is_angular or not np.allclose(distances, 1.0)
            if has_distances:
                return region.count_outside(directions * distances, weights)
        outside = np.ones(len(weights), dtype=bool)
        for _, beam in _beams(region):
            outside[outside] = ~beam.sky.inside(directions[:, outside], FLOAT32)
        return int(outside.sum())


def _of_run(
    count: Callable[[Array, Array], Estimate], places: Array, run: slice, radii: Array
) -> Estimate:
    return count(places[run], radii)


def _groups(beam: Beam, directions: Array, weights: Array) -> Iterator[tuple[float, Array]]:
    """The sign and the places of each set of points that is counted together.

    A mean response needs weights of one sign, and points far from the beam need other angles.
    """
    ball = beam.sky.enclosure
    is_remote = np.linalg.norm(directions - ball[:3, np.newaxis], axis=0) > _REMOTE * ball[3]
    for sign, chosen in itertools.product((1.0, -1.0), (~is_remote, is_remote)):
        if len(own := np.flatnonzero(chosen & (sign * weights > 0))):
            yield sign, own


def _sorted_points(points: Points, owners: Array | None = None) -> tuple[Array, ...]:
    """The directions, distances, weights and owners of those that have weight.

    They are in order of owner, and then from near to far.
    """
    weights = points.block_weights(0, len(points))
    owners = np.zeros(len(points), int) if owners is None else owners
    directions, distances = directions_and_lengths(require_finite(points.block(0, len(points))))
    order = np.flatnonzero(weights)
    order = order[np.lexsort((distances[order], owners[order]))]
    return directions.take(order, axis=1), distances[order], weights[order], owners[order]
