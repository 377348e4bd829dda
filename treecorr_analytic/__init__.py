"""Exact RR and DR for TreeCorr: a window stands wherever a random catalogue stood."""

from ._adapter.correlation import NNCorrelation
from ._windows.ball import Circle, Sphere
from ._windows.base import Window
from ._windows.box import Cuboid, Rectangle
from ._windows.combined import union
from ._windows.healpix import HealpixMask
from ._windows.polygon import Polygon, SkyPolygon
from ._windows.sky import FullSky, SkyBox, SkyCap

__version__ = "0.1.0"
__all__ = [
    "Circle",
    "Cuboid",
    "FullSky",
    "HealpixMask",
    "NNCorrelation",
    "Polygon",
    "Rectangle",
    "SkyBox",
    "SkyCap",
    "SkyPolygon",
    "Sphere",
    "Window",
    "union",
]

# Pickles then name these by their public path, and outlive any change to the private layout.
for _name in __all__:
    globals()[_name].__module__ = __name__
