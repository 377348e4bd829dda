"""The engine for any two outlines, flat or on the sky."""

from abc import abstractmethod

import numpy as np

from ..._geometry.centers import Centers
from ..._geometry.outlines.border import Border
from ..._geometry.outlines.outline import Bordered
from ..._geometry.points import Points
from ..._geometry.space import angles, chords
from ..._support.arrays import Array
from ..._support.workers import Workers
from .. import sampled_means
from ..cumulative import Cumulative, cumulative_at, differences
from ..errors import Estimate, Method
from ..protocol import Engine, R, Tally
from . import border_counts

# With more arcs than this in each border, mean separations are interpolated and not integrated,
# since each further radius would cost about as much as a bin of RR.
_MOST_ARCS_TO_REFINE = 1500
# The error allowed in each panel of a mean: a tenth of the 1e-6 that the docs state.
_MEAN_TOLERANCE = 1e-7
# The quadrature is good to about this much of the cumulative count, so a smaller bin is empty.
_NOISE = 1e-10
# Two patches that barely reach each other have the rounding of a pair at least this large,
# relative to the largest pair.
_LEAST_PAIR = 1e-3


def refines_means(arc_count: int) -> bool:
    """Whether mean separations are integrated, given the arcs of both borders together."""
    return arc_count <= 2 * _MOST_ARCS_TO_REFINE


class BorderEngine(Engine[R]):
    """Integrals along the borders; see `border_counts`."""

    exactness = Method.BORDERS, 1e-8

    @abstractmethod
    def borders(
        self, patches1: Centers | None, patches2: Centers | None
    ) -> tuple[Border, Border, Array]:
        """Both borders about one origin, and the measure that each two of their patches share."""

    @abstractmethod
    def arc_count(self) -> int:
        """Of both borders together, without patches."""

    @abstractmethod
    def count_dr(self, points: Points, patches: Centers | None, workers: Workers) -> Tally:
        """`dr`, which rounding may have left below 0."""

    def count_rr(
        self, patches1: Centers | None, patches2: Centers | None, workers: Workers
    ) -> Estimate:
        cumulative_rr, _ = self._cumulative(patches1, patches2, workers)
        cumulative = cumulative_rr(self.bins.edges)
        upper = cumulative[..., 1:]
        noise = _NOISE * np.maximum(upper, _LEAST_PAIR * upper.max(axis=(0, 1)))
        return self.exactly(np.maximum(differences(cumulative, noise), 0.0))

    def count_means(self, workers: Workers) -> Array:
        cumulative_rr, diameter = self._cumulative(None, None, workers)
        edges = np.minimum(self.bins.edges, diameter)
        in_angles = self.bins.mean_angles
        if in_angles:
            edges, diameter = angles(edges), float(angles(diameter))

        def cumulative(separations: Array) -> Array:
            return cumulative_rr(chords(separations) if in_angles else separations)[0, 0]

        at_edges = np.append(0.0, self.whole_rr(workers).cumsum()) + cumulative(edges[:1])
        if refines_means(self.arc_count()):
            return sampled_means.refined_means(edges, at_edges, cumulative, _MEAN_TOLERANCE)
        return sampled_means.spline_means(
            edges, at_edges, diameter, lambda nodes: np.diff(cumulative(nodes))
        )

    def dr(self, points: Points, patches: Centers | None, workers: Workers) -> Tally:
        tally = self.count_dr(points, patches, workers)
        if not points.has_negative_weights():
            np.maximum(tally.weighted, 0.0, out=tally.weighted)  # Only rounding can be below 0.
        return tally

    def _cumulative(
        self, patches1: Centers | None, patches2: Centers | None, workers: Workers
    ) -> tuple[Cumulative, float]:
        """Cumulative RR by (patch, patch, radius) as a function, and a radius that holds all."""
        first, second, shared = self.borders(patches1, patches2)
        diameter = border_counts.diameter(first, second)
        all_pairs = np.outer(first.areas / first.area, second.areas / second.area)

        def fractions(radii: Array) -> Array:
            pairs = border_counts.pair_measures(first, second, shared, radii, workers)
            return pairs / (first.area * second.area)

        return (lambda radii: cumulative_at(radii, diameter, fractions, all_pairs)), diameter


class OutlineEngine(BorderEngine[Bordered]):
    """For uniform regions."""

    def borders(
        self, patches1: Centers | None, patches2: Centers | None
    ) -> tuple[Border, Border, Array]:
        first = self.first.cells(patches1)
        to_first_units = self.second.space.to_treecorr / self.first.space.to_treecorr
        second = self.second.cells(patches2).moved(first.origin, to_first_units)
        return first, second, border_counts.shared_areas(first, second)

    def arc_count(self) -> int:
        return len(self.first.border.arcs) + len(self.second.border.arcs)

    def count_dr(self, points: Points, patches: Centers | None, workers: Workers) -> Tally:
        cells = self.first.cells(patches)
        return border_counts.point_fractions(cells, points, self.bins.edges, workers)
