"""DR in one beam.

The data are cut into *slices* of distance. Each slice's angular DR is counted by a sky engine, and
weighted by the mean response of its own points. What that leaves out is any correlation, within a
slice, between a point's distance and its surroundings on the sky. Joining the slices in twos shows
how much that is, and they are cut finer until it does not matter.

The points may have several *owners*, which are the patches of a catalogue. Each has its own slices,
and all share each cell's table of responses.
"""

import itertools
import math
import operator
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from ..._geometry.cones.cone import Beam
from ..._geometry.cones.selection import ANY_DISTANCE
from ..._geometry.labels import Patching
from ..._geometry.points import Points
from ..._geometry.space import SKY_DIAMETER, diameter_of
from ..._support.arrays import Array
from ..._support.workers import Workers, spans
from ..errors import PROMISE, Error, Estimate, Method
from ..protocol import Sight, TakesCensus
from ..relabelling import patch_dr
from ..splits import Split
from . import accuracy
from .accuracy import Goal, Plan
from .angles import Angles
from .averages import Averages, add_averages, add_counts
from .cells import cells_of, finest_chord, widest_chord
from .metrics import Cell
from .pairs import BeamPairs
from .responses import responses, table, table_size
from .skies import SkyEngines, sky_bins
from .slices import Slices, cut_slices

# A third of the stated 1e-4 for outlines, and a quarter of the 2e-4 for masks.
_EXACT_ERROR, _SAMPLED_ERROR = 3e-5, 5e-5
# The slices at first. They are powers of 2, as later ones are, so that slices of rpar ask for the
# same ones. On an outline each costs only a call, which matters only once there are patches.
_MANY_SLICES, _FEW_SLICES = 256, 32
# Their error falls with the root of the points, so this many start with half as few. So few need
# many on any sky, and each new cut would count them all again.
_LARGE_CATALOGUE, _SMALL_CATALOGUE = 300_000, 10_000
# Limits on the time and the memory: of slices, and of those times the window's patches.
_MOST_SLICES, _MOST_ROWS = 4096, 100_000
# With fewer points than this, or than a table has nodes, each gets its own response.
_FEW_POINTS = 256
# A few points see every kink of a border, so they start with finer angles.
_FEW_FOR_ANGLES, _HEAD_START = 1000, 2
_BINS_PER_TASK = 4


class Data(NamedTuple):
    """Points whose weights are positive, in order of owner and distance."""

    directions: Array
    distances: Array
    weights: Array
    owners: Array
    #: The number of points in the whole catalogue, and any sky engine's census at `usual_angles`.
    population: float
    census: Any
    #: The same only for the same points.
    name: Hashable


class _Angular(NamedTuple):
    """A sky engine's DR of each slice."""

    #: Rows of an owner, and a patch of the window that it reaches.
    pairs: Array
    #: By (weighted or counted, row, shell). Without weights there is only the first. A slice has a
    #: row for each patch that it reaches.
    shells: Array
    #: The first row of each slice, and then their number.
    starts: Array
    #: The place of each row among the `pairs`.
    places: Array
    #: Of the weighted shells of all slices together.
    error: Error

    @property
    def nbytes(self) -> int:
        return self.shells.nbytes


class _Sums(NamedTuple):
    #: By (weighted or counted, reading, bin).
    readings: Array
    #: The slices' standard error, by bin. It is known only for bins that are tried.
    slicing: Array
    angular: _Angular
    #: By (weighted or counted, pair, bin).
    split: Array


class Fractions(NamedTuple):
    #: Rows of (owner, patch).
    pairs: Array
    #: By (weighted or counted, row, bin).
    counts: Array
    error: Error


def usual_angles(beam: Beam, edges: Array, sight: Sight) -> Angles:
    """For a large catalogue that lies within the beam."""
    diameter = diameter_of(beam.sky.enclosure, beam.sky.enclosure)
    near, far = beam.selection.near, beam.selection.far
    top = widest_chord(edges, sight, (near, near), diameter)
    return Angles.spanning(finest_chord(edges, sight, far), top, diameter)


class BeamData:
    def __init__(
        self, beam: Beam, data: Data, edges: Array, sight: Sight, skies: SkyEngines
    ) -> None:
        self._beam, self._data, self._skies = beam, data, skies
        self._edges, self._sight = edges, sight
        self._is_exact = skies.is_exact(beam.sky)
        self._is_weighted = bool((data.weights != 1).any())
        count = _FEW_SLICES // (2 if data.population > _LARGE_CATALOGUE else 1)
        has_one_owner = data.owners[0] == data.owners[-1]
        are_cheap = self._is_exact or data.population < _SMALL_CATALOGUE
        if are_cheap and has_one_owner and len(data.weights) >= data.population / 2:
            count = _MANY_SLICES
        self._near, self._far = float(data.distances.min()), float(data.distances.max())
        self._slices = self._cut_slices(count)
        self._plan: Plan | None = None

    def fractions(self, patches: Patching | None, workers: Workers) -> Fractions:
        bins = cells_of(self._edges, self._sight)
        angles = self._first_angles()
        if angles is None:
            error = Error.sampled(np.zeros(len(bins)), Method.DISTANCES)
            return Fractions(np.empty((0, 2), int), np.empty((2, 0, len(bins))), error)
        tried = accuracy.tried_bins(bins)
        sums = {}

        def count(plan: Plan) -> Array:
            sums[plan] = self._sums(tried, plan, patches, workers)
            return sums[plan].readings[0]

        goal = self._goal()
        if self._foresees_finer(angles, goal, workers):
            angles = angles.refined()
        plan, radial = accuracy.refine(angles, count, goal, len(self._beam.selection.inner))
        most = min(_MOST_SLICES, _MOST_ROWS // (1 if patches is None else len(patches)))
        while (slicing := self._slicing_error(sums[plan])) > goal.radial:
            if self._slices.asked >= most:
                break
            growth = 2 ** math.ceil(math.log2(slicing / goal.radial))
            self._slices = self._cut_slices(min(self._slices.asked * growth, most))
            count(plan)
        self._plan = plan
        found = sums[plan] if tried is bins else self._sums(bins, plan, patches, workers)
        for readings, split in zip(found.readings, found.split, strict=True):
            accuracy.shared_out(split, accuracy.cleaned(readings))
        counts = found.split if self._is_weighted else found.split.repeat(2, axis=0)
        error = accuracy.error_of_count(
            found.readings[0], found.angular.error, goal, radial, slicing
        )
        return Fractions(found.angular.pairs, counts, error)

    def field_sums(
        self,
        angular: Callable[[slice, Array], Estimate],
        rms: float,
        patches: Patching | None,
        workers: Workers,
    ) -> Estimate:
        """A field's sums by (patch, bin), on the slices and angles that the weights need.

        `angular` gives the sky's sums for a run of the points, between any radii. The integrals
        in distance are taken to err as those of the weights do, times the field's `rms`.
        """
        error = self.fractions(patches, workers).error.scaled(rms)
        sums = np.zeros((1 if patches is None else len(patches), len(self._edges) - 1), complex)
        plan = self._plan
        if plan is None:
            return Estimate(sums, error)
        runs = itertools.starmap(slice, itertools.pairwise(self._slices.starts))
        shells, sky_errors = zip(*(angular(run, plan.angles.radii) for run in runs), strict=True)
        finer, coarser = plan.angles.splines(np.array(shells))
        # By (own or noise, slice, shell), and what each shell adds to each coefficient.
        of_sky = np.array([np.broadcast_arrays(e.own, e.noise) for e in sky_errors]).swapaxes(0, 1)
        of_shells = plan.angles.splines(np.eye(plan.angles.steps))[0]
        own, noise = np.zeros((2, len(self._edges) - 1))
        for place, cells in enumerate(cells_of(self._edges, self._sight)):
            responses = self._averages(cells, plan).responses[0]
            sums[:, place] = np.einsum("spk,sk->p", finer, responses)
            change = abs(np.einsum("spk,sk->", finer - coarser, responses))
            shares = np.einsum("hk,sk->sh", of_shells, responses)
            sampled, noise[place] = np.sqrt(np.square(shares * of_sky).sum(axis=(1, 2)))
            own[place] = math.hypot(sampled, change / (accuracy.GAIN - 1))
        methods = error.methods | np.bitwise_or.reduce([e.methods for e in sky_errors], axis=None)
        own = np.hypot(own, error.own)
        return Estimate(sums, replace(error, own=own, noise=noise, methods=methods))

    def _goal(self) -> Goal:
        population, size = self._data.population, len(self._data.weights)
        # The errors of a catalogue's patches are mostly independent.
        slack = math.sqrt(max(population / size, 1.0))
        radial = slack * (_EXACT_ERROR if self._is_exact else _SAMPLED_ERROR)
        angular = radial if self._is_exact else slack * accuracy.SAMPLED_ANGLES_ERROR
        # A bin that is faint in one patch is seldom so in the whole catalogue.
        told = accuracy.FAINT if size >= population / 2 else accuracy.NEARLY_EMPTY
        is_cheap = self._is_exact and population < _FEW_FOR_ANGLES
        promise = PROMISE if self._is_exact else 2 * PROMISE
        return Goal(radial, angular, promise, told if is_cheap else accuracy.NEARLY_EMPTY, told)

    def _foresees_finer(self, angles: Angles, goal: Goal, workers: Workers) -> bool:
        """A large catalogue needs the angles that RR would, and RR is far cheaper to try."""
        beam, sight = self._beam, self._sight
        is_dear = len(self._data.weights) > _LARGE_CATALOGUE and self._is_exact and sight.axis
        if not is_dear or angles != usual_angles(beam, self._edges, sight):
            return False
        found = BeamPairs(beam, beam, self._edges, sight, self._skies).tried(Plan(angles), workers)
        return accuracy.error_of(found, found[1], goal.floor) > goal.angular

    def _cut_slices(self, count: int) -> Slices:
        cut = partial(cut_slices, self._data.distances, self._data.owners, self._kinds, count)
        return self._skies.recall(
            self._beam.sky, ("slices", self._data.name, count), cut, Workers(1)
        )

    @property
    def _kinds(self) -> Array:
        """The points' weights, and then ones if those differ."""
        weights = self._data.weights
        return np.array([weights, np.ones(len(weights))][: 1 + self._is_weighted])

    def _slicing_error(self, sums: _Sums) -> float:
        if self._slices.are_exact:
            return 0.0
        return accuracy.relative_error(sums.readings[0], sums.slicing, accuracy.NEARLY_EMPTY)

    def _first_angles(self) -> Angles | None:
        """None if no point is within reach of the beam."""
        beam, data, edges, sight = self._beam, self._data, self._edges, self._sight
        ball = beam.sky.enclosure
        spreads = np.linalg.norm(data.directions - ball[:3, np.newaxis], axis=0)
        bottom = max(float(spreads.min() - ball[3]), 0.0)
        diameter = min(float(max(spreads.max(), ball[3]) + ball[3]), SKY_DIAMETER)
        top = widest_chord(edges, sight, (self._near, beam.selection.near), diameter)
        if top <= bottom:
            return None
        angles = usual_angles(beam, edges, sight)
        if top > angles.top or bottom > 0 or beam.selection is ANY_DISTANCE:
            finest = finest_chord(edges, sight, max(self._far, beam.selection.far))
            angles = Angles.spanning(finest, top, diameter, bottom)
        for _ in range(_HEAD_START if data.population < _FEW_FOR_ANGLES else 0):
            angles = angles.refined()
        return angles

    def _angular(self, angles: Angles, patches: Patching | None, workers: Workers) -> _Angular:
        sky, data = self._beam.sky, self._data
        engine = self._skies.engine(sky, sky, sky_bins(angles.radii))
        census = (
            data.census if angles == usual_angles(self._beam, self._edges, self._sight) else None
        )
        if census is None and isinstance(engine, TakesCensus):
            census = engine.census(Points(list(data.directions), data.weights), workers)
        starts = self._slices.starts
        pooling = self._slices.pooling(data.weights)

        def count(number: int, within: Workers) -> Split:
            own = slice(starts[number], starts[number + 1])
            weights = data.weights[own] if self._is_weighted else None
            columns = list(data.directions[:, own])
            points = Points(columns, weights, None, True, census, pooling=pooling[number])
            tally = patch_dr(engine, points, patches, within)
            side_by_side = np.hstack([tally.weighted, tally.counted][: 1 + self._is_weighted])
            reached = Split.of(side_by_side[np.newaxis], tally.error)
            return reached._replace(pairs=reached.pairs + [self._slices.owners[number], 0])

        # The first slice builds the sky's tables. Then threads share the slices, if they are many.
        numbers = range(1, len(starts) - 1)
        found = [count(0, workers)]
        if self._is_exact and not isinstance(engine, TakesCensus):
            found += workers.map(partial(count, within=Workers(1)), numbers)
        else:
            found += [count(number, workers) for number in numbers]
        pairs, places = np.unique(np.vstack([s.pairs for s in found]), axis=0, return_inverse=True)
        shells = np.array(np.hsplit(np.vstack([s.counts for s in found]), 1 + self._is_weighted))
        row_starts = np.cumsum([0, *(len(s.pairs) for s in found)])
        error = reduce(operator.add, [s.error for s in found if s.error])
        return _Angular(pairs, shells, row_starts, places.ravel(), error)

    def _averages(self, cells: list[Cell], plan: Plan) -> Averages:
        """Each slice's response to a bin's cells."""
        sky, selection = self._beam
        atoms = self._slices.atoms
        span = min(selection.near, self._near), max(selection.far, self._far)
        sharers = self._data.population / len(self._data.weights)  # the patches that use one table
        are_few = len(atoms.distances) <= max(_FEW_POINTS, table_size(selection, plan) / sharers)
        sums = Averages.blank(1 + self._is_weighted, len(atoms.starts) - 1, plan.angles.steps + 3)
        for cell in cells:
            if are_few:
                each = responses(cell, atoms.distances, selection, plan)
                shares = atoms.shares.T[..., np.newaxis]
                sums.responses[:] += np.add.reduceat(shares * each, atoms.starts[:-1], axis=1)
                sums.used[:] = 0, each.shape[1]
                continue
            make = partial(table, cell, span, selection, plan)
            key = "table", cell, span, selection, plan
            # A second axis comes with the whole catalogue, and its tables are too many to keep.
            is_kept = sharers > 1 and not self._sight.axis
            found = self._skies.recall(sky, key, make, Workers(1)) if is_kept else make()
            add_averages(found, atoms, sums)
        return sums

    def _sums(
        self, bins: list[list[Cell]], plan: Plan, patches: Patching | None, workers: Workers
    ) -> _Sums:
        key = "dr", self._data.name, self._slices.asked, plan.angles, patches
        count = partial(self._angular, plan.angles, patches, workers)
        angular = self._skies.recall(self._beam.sky, key, count, workers)
        kinds, slice_count = len(angular.shells), len(angular.starts) - 1
        by_row = np.ascontiguousarray(plan.angles.splines(angular.shells)[0].swapaxes(1, 2))
        rows = itertools.starmap(slice, itertools.pairwise(angular.starts))
        shells = np.stack([angular.shells[:, own].sum(axis=1) for own in rows], axis=1)
        by_slice = accuracy.reading_splines(
            plan.angles, shells, angular.error, shells[0].sum(axis=0)
        )
        # The readings are summed as if they were so many pairs of patches.
        size = by_slice.shape[2]
        as_rows = by_slice.reshape(kinds, size * slice_count, -1).swapaxes(1, 2).copy()
        layout = size * np.arange(slice_count + 1), np.tile(np.arange(size), slice_count)
        is_tried = len(bins) <= accuracy.MOST_TRIED + 1

        def task(part: tuple[int, int]) -> tuple[Array, Array, Array]:
            readings = np.zeros((part[1] - part[0], kinds, size))
            slicing = np.zeros(len(readings))
            split = np.zeros((len(readings), kinds, len(angular.pairs)))
            for place, cells in enumerate(bins[slice(*part)] if len(angular.pairs) else ()):
                found = self._averages(cells, plan)
                add_counts(found, as_rows, *layout, readings[place])
                add_counts(found, by_row, angular.starts, angular.places, split[place])
                if is_tried:
                    slicing[place] = self._slices.error(by_slice[0, :, 0], found.responses[0])
            return readings.transpose(1, 2, 0), slicing, split.transpose(1, 2, 0)

        readings, slicing = np.empty((kinds, size, len(bins))), np.empty(len(bins))
        split = np.empty((kinds, len(angular.pairs), len(bins)))
        parts = spans(len(bins), _BINS_PER_TASK)
        for part, found in zip(parts, workers.map(task, parts), strict=True):
            own = slice(*part)
            readings[..., own], slicing[own], split[..., own] = found
        return _Sums(readings, slicing, angular, split)
