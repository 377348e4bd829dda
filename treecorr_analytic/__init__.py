"""Exact RR and DR for TreeCorr: a window stands wherever a random catalogue stood."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._adapter.correlation import NNCorrelation
from ._windows.ball import Circle, Sphere
from ._windows.base import Window
from ._windows.box import Cuboid, Rectangle
from ._windows.combined import union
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
    "corr2",
    "read_window",
    "union",
    "validate",
]

# These bring heavy imports with them, so they are loaded on first use.
_LATE = {
    "HealpixMask": "._windows.healpix",
    "corr2": "._run.corr2",
    "read_window": "._readers.window",
    "validate": "._run.validation",
}

if _TYPE_CHECKING:
    from ._readers.window import read_window
    from ._run.corr2 import corr2
    from ._run.validation import validate
    from ._windows.healpix import HealpixMask
else:

    def __getattr__(name: str) -> object:
        if name not in _LATE:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_import_module(_LATE[name], __name__), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *_LATE})


# Pickles then name these by their public path, and outlive any change to the private layout.
for _name in set(__all__) - set(_LATE):
    globals()[_name].__module__ = __name__
