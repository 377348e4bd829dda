"""The engine for a weighted region with itself, with another, or with an outline on the sky."""

import numpy as np

from ..._geometry.centers import Centers
from ..._geometry.jumps.products import shared_integrals
from ..._geometry.outlines.border import Border
from ..._geometry.outlines.outline import Bordered
from ..._geometry.points import Points
from ..._geometry.weighted import Weighted, weighted_cells
from ..._support.arrays import Array
from ..._support.workers import Workers
from ..protocol import Tally
from . import border_counts
from .engine import BorderEngine


class WeightedEngine(BorderEngine[Weighted | Bordered]):
    """The integrals of outlines, with each arc weighted by the jump across it."""

    def borders(
        self, patches1: Centers | None, patches2: Centers | None
    ) -> tuple[Border, Border, Array]:
        first = weighted_cells(self.first, patches1)
        second = weighted_cells(self.second, patches2)
        if first is second:
            return first, second, np.diag(first.integrals(2))
        wholes = weighted_cells(self.first, None), weighted_cells(self.second, None)
        key = "shared integrals", self.second, first.centers, second.centers
        shared = self.first.memory.recall(
            key, lambda: shared_integrals(*wholes, first.centers, second.centers)
        )
        return first, second, shared

    def arc_count(self) -> int:
        return sum(len(weighted_cells(region, None).arcs) for region in (self.first, self.second))

    def count_dr(self, points: Points, patches: Centers | None, workers: Workers) -> Tally:
        cells = weighted_cells(self.first, patches)
        return border_counts.point_fractions(
            cells, points, self.bins.edges, workers, self.first.count_outside
        )
