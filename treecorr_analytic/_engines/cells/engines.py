"""The closed forms, each joined to the method that splits its pairs among patches."""

from typing import TypeVar

from ..._geometry.balls import FlatBall, SolidBall
from ..._geometry.boxes import FlatBox, SolidBox
from ..._geometry.cells.solid import Solid
from ..._geometry.centers import Centers
from ..._geometry.outlines.outline import Bordered
from ..._geometry.points import Points
from ..._support.arrays import Array
from ..._support.workers import Workers
from ..borders.engine import OutlineEngine
from ..closed_forms.engine import ClosedFormEngine
from ..closed_forms.shapes import BallFormulas, BoxFormulas
from ..protocol import Tally
from .solid import RaySplit

SomeFlat = TypeVar("SomeFlat", bound=Bordered)
SomeSolid = TypeVar("SomeSolid", bound=Solid)


class SplitByOutlines(ClosedFormEngine[SomeFlat]):
    """On the plane, a patch is one more outline."""

    def split_rr(
        self, patches1: Centers | None, patches2: Centers | None, workers: Workers
    ) -> Array:
        outlines = OutlineEngine(self.first, self.first, self.bins)
        return outlines.count_rr(patches1, patches2, workers).value

    def split_dr(self, points: Points, patches: Centers, workers: Workers) -> Tally:
        return OutlineEngine(self.first, self.first, self.bins).dr(points, patches, workers)


class SplitByRays(ClosedFormEngine[SomeSolid]):
    """In three dimensions, rays find how the exact totals divide."""

    def split_rr(
        self, patches1: Centers | None, patches2: Centers | None, workers: Workers
    ) -> Array:
        # A side without patches borrows those of the other side, and is summed over afterwards.
        sources, targets = patches1 or patches2, patches2 or patches1
        assert sources is not None and targets is not None
        split = self._rays(targets).rr(self.first.cells(sources), workers)
        if patches1 is None:
            return split.sum(axis=0, keepdims=True)
        if patches2 is None:
            return split.sum(axis=1, keepdims=True)
        return split

    def split_dr(self, points: Points, patches: Centers, workers: Workers) -> Tally:
        return self._rays(patches).dr(points, self.dr(points, None, workers), workers)

    def _rays(self, patches: Centers) -> RaySplit:
        return RaySplit(self.first.cells(patches), self.bins)


class RectangleEngine(BoxFormulas[FlatBox], SplitByOutlines[FlatBox]):
    """An open rectangle."""


class DiscEngine(BallFormulas[FlatBall], SplitByOutlines[FlatBall]):
    """A disc."""


class SolidBoxEngine(BoxFormulas[SolidBox], SplitByRays[SolidBox]):
    """A cuboid, open or periodic."""


class SolidBallEngine(BallFormulas[SolidBall], SplitByRays[SolidBall]):
    """A solid sphere."""
