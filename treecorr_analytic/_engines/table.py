"""Which engine counts which regions in which bins."""

from types import UnionType
from typing import Any, NamedTuple

from .._geometry.balls import FlatBall, SolidBall
from .._geometry.boxes import FlatBox, SolidBox
from .._geometry.cones.cone import Cone
from .._geometry.outlines.outline import Bordered
from .._geometry.region import Region
from .._geometry.scans.product import Product, Scannable
from .._geometry.weighted import Weighted
from .borders.engine import OutlineEngine
from .cells.cylinders import CylinderEngine
from .cells.engines import DiscEngine, RectangleEngine, SolidBallEngine, SolidBoxEngine
from .cells.periodic import PeriodicRectangleEngine
from .cones.engine import ConeEngine
from .grid.engine import GridEngine
from .protocol import BinKind, Bins, Engine
from .sampled.differences import DifferenceEngine
from .sampled.engine import SampledEngine
from .sampled.polygons import PolygonEngine

#: In place of the second kind of region: only the first region itself will do.
ITSELF = None


class Route(NamedTuple):
    first: type | UnionType  # of region
    second: type | UnionType | None
    bins: BinKind
    engine: type[Engine[Any]]

    def takes(self, first: Region, second: Region, kind: BinKind) -> bool:
        if kind is not self.bins or not isinstance(first, self.first):
            return False
        return second is first if self.second is ITSELF else isinstance(second, self.second)


#: The first row that fits is used, so closed forms come before the general methods.
ROUTES = (
    Route(FlatBox, ITSELF, BinKind.DISTANCE, RectangleEngine),
    Route(FlatBox, ITSELF, BinKind.PERIODIC, PeriodicRectangleEngine),
    Route(FlatBox, ITSELF, BinKind.GRID, GridEngine),
    Route(FlatBall, ITSELF, BinKind.DISTANCE, DiscEngine),
    Route(SolidBox, ITSELF, BinKind.DISTANCE, SolidBoxEngine),
    Route(SolidBox, ITSELF, BinKind.PERIODIC, SolidBoxEngine),
    Route(SolidBox, ITSELF, BinKind.AXIS, CylinderEngine),
    Route(SolidBall, ITSELF, BinKind.DISTANCE, SolidBallEngine),
    Route(Bordered, Bordered, BinKind.DISTANCE, OutlineEngine),
    Route(Weighted, Weighted, BinKind.DISTANCE, PolygonEngine),
    Route(Weighted, Bordered, BinKind.DISTANCE, PolygonEngine),
    Route(Bordered, Weighted, BinKind.DISTANCE, PolygonEngine),
    Route(Product, ITSELF, BinKind.DISTANCE, DifferenceEngine),
    Route(Scannable, Scannable, BinKind.DISTANCE, SampledEngine),
    Route(Cone | Scannable, Cone | Scannable, BinKind.SIGHT, ConeEngine),
)

_WHAT_IS_NEEDED = {
    BinKind.DISTANCE: (
        "RR between two different three-dimensional windows is not supported; cut both catalogues "
        "to one window"
    ),
    BinKind.PERIODIC: (
        "metric='Periodic' would wrap pairs, which needs one Rectangle or Cuboid that fills the "
        "period"
    ),
    BinKind.SIGHT: "A LightCone crosses only another one, or a sky window",
    BinKind.AXIS: "A line of sight along an axis needs one Cuboid",
    BinKind.GRID: "bin_type='TwoD' needs one Rectangle",
}


class NoEngineError(ValueError):
    """No row of the table fits. The message says what would."""


def engine_for(first: Region, second: Region, bins: Bins) -> Engine[Any]:
    """The engine for two regions in the same space."""
    kind = bins.kind
    for route in ROUTES:
        if route.takes(first, second, kind):
            engine = route.engine(first, second, bins)
            engine.engine_for = engine_for
            return engine
    raise NoEngineError(_WHAT_IS_NEEDED[kind])
