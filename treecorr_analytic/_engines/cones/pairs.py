"""RR between two beams."""

from functools import partial

import numpy as np

from ..._geometry.cones.cone import Beam
from ..._geometry.labels import Patching
from ..._support.arrays import Array
from ..._support.workers import Workers, spans
from ..protocol import Metric, Sight
from ..relabelling import patch_rr
from ..splits import Split
from . import accuracy
from .accuracy import Goal, Plan
from .angles import Angles
from .averages import Averages, add_averages
from .cells import cells_of, chord_range, finest_chord, widest_chord
from .metrics import Cell
from .responses import table
from .skies import SkyEngines, sky_bins
from .slices import Atoms

# A mask's own noise would not let it reach the promise of an outline.
_EXACT = Goal(3e-6, 3e-6, 1e-5, accuracy.FAINT)
_SAMPLED = Goal(3e-5, accuracy.SAMPLED_ANGLES_ERROR, 2e-4, accuracy.NEARLY_EMPTY)
# Bins in a task. Each takes from a third of a millisecond to some milliseconds.
_BINS_PER_TASK = 4


class BeamPairs:
    def __init__(
        self, first: Beam, second: Beam, edges: Array, sight: Sight, skies: SkyEngines
    ) -> None:
        self._first, self._second = first, second
        self._edges, self._sight, self._skies = edges, sight, skies
        # Within one selection, the two sides of rpar = 0 are mirror images.
        self._mirrored = first.selection is second.selection and sight.metric is not Metric.RLENS
        self._mirrored &= sight.metric is not Metric.RLENS_SECOND
        self._bottom, self._diameter = chord_range(first.sky.enclosure, second.sky.enclosure)
        nears = first.selection.near, second.selection.near
        self._top = widest_chord(edges, sight, nears, self._diameter)
        self._goal = _EXACT if skies.is_exact(first.sky, second.sky) else _SAMPLED

    @property
    def are_in_reach(self) -> bool:
        return self._top > self._bottom

    def plan(self, workers: Workers) -> tuple[Plan, float]:
        """The angles and the radial level that RR needs; see `accuracy.refine`."""
        first, second = self._first, self._second
        far = max(first.selection.far, second.selection.far)
        finest = finest_chord(self._edges, self._sight, far)
        angles = Angles.spanning(finest, self._top, self._diameter, self._bottom)
        count = partial(self.tried, workers=workers)
        return accuracy.refine(angles, count, self._goal, len(second.selection.inner))

    def tried(self, plan: Plan, workers: Workers) -> Array:
        """The readings of the `tried_bins`."""
        bins = accuracy.tried_bins(cells_of(self._edges, self._sight))
        return self._readings(self._weights(bins, plan, workers.local), plan.angles, workers)

    def fractions(
        self,
        plan: Plan,
        radial_error: float,
        edges: Array,
        patches: tuple[Patching | None, Patching | None],
        share: float,
        workers: Workers,
    ) -> Split:
        """RR times `share`, between any `edges` within those of the plan."""
        weights = self._weights(cells_of(edges, self._sight), plan, workers)
        readings = self._readings(weights, plan.angles, workers)
        totals = share * accuracy.cleaned(readings)
        on_sky = self._on_sky(plan.angles, *patches, workers)
        assert on_sky.error is not None
        error = accuracy.error_of_count(readings, on_sky.error, self._goal, radial_error)
        if patches == (None, None):
            return Split.of(totals.reshape(1, 1, -1), error.scaled(share))
        split = np.einsum("pk,bk->pb", plan.angles.splines(on_sky.counts)[0], weights)
        return Split(on_sky.pairs, accuracy.shared_out(split, totals), error.scaled(share))

    def _readings(self, weights: Array, angles: Angles, workers: Workers) -> Array:
        whole = self._on_sky(angles, None, None, workers)
        assert whole.error is not None
        splines = accuracy.reading_splines(angles, whole.total(), whole.error, whole.total())
        return np.einsum("sk,bk->sb", splines, weights)

    def _on_sky(
        self, angles: Angles, patches1: Patching | None, patches2: Patching | None, workers: Workers
    ) -> Split:
        first, second = self._first.sky, self._second.sky
        engine = self._skies.engine(first, second, sky_bins(angles.radii))
        count = partial(patch_rr, engine, patches1, patches2, workers)
        key = "rr", second, angles, patches1, patches2
        return self._skies.recall(first, key, count, workers)

    def _weights(self, bins: list[list[Cell]], plan: Plan, workers: Workers) -> Array:
        """By (bin, coefficient)."""
        own, other = self._first.selection, self._second.selection

        def add(cell: Cell, times: int, row: Array) -> None:
            found = table(cell, (own.near, own.far), other, plan)
            distances, shares = own.atoms(found.cuts)
            starts, running = np.array([0, len(shares)]), np.empty((0, 1, 4))
            atoms = Atoms(distances, starts, times * shares.reshape(-1, 1), running)
            add_averages(found, atoms, Averages(row.reshape(1, 1, -1), np.zeros((1, 2), int)))

        def task(span: tuple[int, int]) -> Array:
            sums = np.zeros((span[1] - span[0], plan.angles.steps + 3))
            for row, cells in zip(sums, bins[slice(*span)], strict=True):
                if self._mirrored:
                    cells = [cell._replace(side=1.0) for cell in cells]
                for cell in dict.fromkeys(cells):
                    add(cell, cells.count(cell), row)
            return sums

        return np.vstack(list(workers.map(task, spans(len(bins), _BINS_PER_TASK))))
