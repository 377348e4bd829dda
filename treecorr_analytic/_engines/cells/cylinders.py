"""A periodic cuboid in bins of (r_p, pi) or (s, mu), with the line of sight along an axis.

Within half a side, a cell holds the same share of the box about every point: its own volume. So RR
and DR are one formula. Only their split among patches takes `rays`.
"""

from functools import partial

import numpy as np

from ..._geometry.boxes import SolidBox
from ..._geometry.cells.solid import SolidCells
from ..._geometry.centers import Centers
from ..._geometry.labels import Patching
from ..._geometry.points import Points
from ..._geometry.space import require_finite
from ..._support.arrays import Array
from ..._support.workers import Workers, spans
from ..cumulative import differences, exact_means
from ..errors import Estimate
from ..protocol import Bins, Engine, Tally
from ..splits import Split
from . import rays

# The rays for all patches, over the root of their number. With 16 patches, a split that is summed
# over the second axis is then good to a standard error of about 2e-4.
_RAYS = 8e6
# Each point of RR sends this many. Those of the data send at least the second number, and at most
# the third, beyond which a small catalogue's own noise hides any gain.
_RR_RAYS_PER_POINT, _FEWEST_RAYS, _MOST_RAYS = 16, 12, 20_000
# A task has at least this many rays, and more if they would not pay for its table of events.
_RAYS_PER_TASK = 1 << 18
# What rounding may leave in an empty bin, relative to the fullest cell. Events nearly cancel.
_NOISE = 1e-11
# An edge this close to half a side, relatively, is that but for rounding.
_JUST_WITHIN = 1 + 1e-12


class CylinderEngine(Engine[SolidBox]):
    def __init__(self, first: SolidBox, second: SolidBox, bins: Bins) -> None:
        super().__init__(first, second, bins)
        assert bins.sight is not None and bins.sight.along is not None
        self._sight, self._along = bins.sight, bins.sight.along
        #: The measure within a separation goes as this power of it.
        self._power = 3 if bins.sight.axis_is_mu else 2
        halves = np.array(first.sides) / 2
        across = halves if bins.sight.axis_is_mu else np.delete(halves, self._along)
        _require_within("max_sep", bins.edges[-1], across.min())
        if not bins.sight.axis_is_mu:
            _require_within("max_pi", bins.sight.axis[-1], halves[self._along])

    @property
    def _fractions(self) -> Array:
        """Each cell's share of the box."""
        factor = 4 / 3 * np.pi if self._sight.axis_is_mu else 2 * np.pi
        volumes = factor * np.outer(
            np.diff(self.bins.edges**self._power), np.diff(self._sight.axis)
        )
        return volumes.ravel() / self.first.measure

    def count_rr(
        self, patches1: Centers | None, patches2: Centers | None, workers: Workers
    ) -> Estimate:
        """Patches go to `rr_by_pair`."""
        return self.exactly(self._fractions.reshape(1, 1, -1))

    def count_means(self, workers: Workers) -> Array:
        edges = self.bins.edges
        means = exact_means(edges, edges[-1:], lambda radii: (radii / edges[-1]) ** self._power)
        return means.repeat(self._sight.columns, axis=1)

    def rr_by_pair(
        self, patches1: Centers | None, patches2: Centers | None, workers: Workers
    ) -> Split:
        error = self.rr(None, None, workers).error
        if patches1 is None or patches2 is None:
            first, second = (
                np.ones(1) if patches is None else self.first.patch_fractions(patches)
                for patches in (patches1, patches2)
            )
            return Split.of(np.multiply.outer(np.outer(first, second), self._fractions), error)
        sources, targets = self.first.cells(patches1), self.first.cells(patches2)
        row = partial(self._rr_of_cell, sources, targets)
        split = Split.sum(list(workers.map(row, np.flatnonzero(sources.fractions).tolist())))
        if sources is targets:  # Each pair of cells was measured from both sides.
            split = Split.sum([split, split.transposed()]).scaled(0.5)
        return split._replace(error=error)

    def _rr_of_cell(self, sources: SolidCells, targets: SolidCells, cell: int) -> Split:
        count = int(_RAYS / len(sources) ** 0.5 / _RR_RAYS_PER_POINT)
        events = self._no_events(targets)
        for block, spins in sources.sample(cell, count, seed=cell):
            self._cast(targets, block, np.ones(len(spins)), spins, _RR_RAYS_PER_POINT, events)
        shares = _shares(self._measures(targets, events)[1])
        split = Split.of(sources.fractions[cell] * shares[np.newaxis] * self._fractions)
        return split._replace(pairs=split.pairs + [cell, 0])

    def census(self, points: Points, workers: Workers, patches: Patching | None = None) -> Array:
        return np.array([float(len(points))])

    def dr(self, points: Points, patches: Centers | None, workers: Workers) -> Tally:
        count = len(points) if points.weights is None else np.count_nonzero(points.weights)
        weighted, counted = np.outer([points.total_weight(), count], self._fractions)
        is_outside = self.first.outside(points)
        outside = int(np.count_nonzero(is_outside * points.block_weights(0, len(points))))
        if patches is None:
            return Tally(weighted[np.newaxis], counted[np.newaxis], outside)

        cells = self.first.cells(patches)
        population = len(points) if points.census is None else points.census[0]
        ray_count = int(np.clip(_RAYS * len(cells) ** 0.5 / population, _FEWEST_RAYS, _MOST_RAYS))

        def events_of(span: tuple[int, int]) -> Array:
            block = (require_finite(points.block(*span)) - cells.middle[:, np.newaxis]) / cells.unit
            spins = np.random.default_rng(span[0]).random((block.shape[1], 3))
            events = self._no_events(cells)
            self._cast(cells, block, points.block_weights(*span), spins, ray_count, events)
            return events

        task_size = max(_RAYS_PER_TASK, len(cells) * self.bins.count) // ray_count
        events = workers.sum(events_of, spans(len(points), task_size))
        by_weight, by_count = self._measures(cells, events)
        shares = _shares(by_count)
        # Weights of both signs may cancel, so their rays are not scaled to their total. What they
        # miss of it is shared out as the points are.
        by_weight = _ratio(by_weight, by_count.sum(axis=0)) * counted
        by_weight += shares * (weighted - by_weight.sum(axis=0))
        return Tally(by_weight, shares * counted, outside)

    def _no_events(self, cells: SolidCells) -> Array:
        return np.zeros((self._sight.columns, len(cells), len(self.bins.edges) + 1, 4))

    def _cast(
        self,
        cells: SolidCells,
        block: Array,
        weights: Array,
        spins: Array,
        ray_count: int,
        events: Array,
    ) -> None:
        x, y, z = cells.halves.tolist()
        container = rays.Container((x, y, z), (True, True, True), False)
        depth = 0.0 if self._sight.axis_is_mu else self._sight.axis[-1] / cells.unit
        spiral = rays.Spiral(ray_count, self._along, depth)
        radii = self.bins.edges / cells.unit
        rays.cast_spirals(block, weights, spins, spiral, container, cells.walls, radii, events)

    def _measures(self, cells: SolidCells, events: Array) -> Array:
        """In proportion to the volumes, by (weighted or counted, cell, bin)."""
        reached = np.flatnonzero(events.any(axis=(0, 2, 3)))
        powers = (self.bins.edges / cells.unit) ** self._power
        cumulative = rays.summed_events(events[:, reached], powers)
        fullest = np.abs(cumulative[..., 1:]).max(axis=2, keepdims=True)
        found = differences(cumulative, _NOISE * fullest).transpose(0, 2, 3, 1)
        # A bin of the second axis that no ray met divides as the others do.
        is_missed = ~found[1].any(axis=(0, 1))
        found[..., is_missed] = found.sum(axis=3, keepdims=True)
        measures = np.zeros((2, len(cells), self.bins.count))
        measures[:, reached] = found.reshape(2, len(reached), -1)
        return measures


def _ratio(measures: Array, totals: Array) -> Array:
    return np.divide(measures, totals, out=np.zeros_like(measures), where=totals != 0)


def _shares(measures: Array) -> Array:
    return _ratio(measures, measures.sum(axis=0))


def _require_within(name: str, reach: float, half: float) -> None:
    if reach > half * _JUST_WITHIN:
        raise ValueError(
            f"{name} is {reach:g}, but in a periodic box it can be at most half the side, {half:g}"
        )
