"""RR and DR for TreeCorr from geometry: a window stands wherever a random catalogue stood."""

import typing as _typing
from importlib import import_module as _import_module

from ._adapter.correlation import NNCorrelation
from ._adapter.field_correlations import (
    NGCorrelation,
    NKCorrelation,
    NQCorrelation,
    NTCorrelation,
    NVCorrelation,
    NZCorrelation,
)
from ._adapter.two_axes import RpPiCorrelation, SMuCorrelation
from ._support.notices import OutsideWarning, UnfilledWarning, WindowWarning
from ._support.version import __version__ as __version__
from ._windows.balls import Circle, Sphere
from ._windows.base import Window, union
from ._windows.boxes import Cuboid, Rectangle
from ._windows.cones import LightCone
from ._windows.healpix import HealpixMask
from ._windows.mangle import Mangle
from ._windows.polygons import Polygon, SkyPolygon
from ._windows.sky import FullSky, SkyBox, SkyCap

__all__ = [
    "Circle",
    "Cuboid",
    "FullSky",
    "HealpixMask",
    "LightCone",
    "Mangle",
    "NGCorrelation",
    "NKCorrelation",
    "NNCorrelation",
    "NQCorrelation",
    "NTCorrelation",
    "NVCorrelation",
    "NZCorrelation",
    "OutsideWarning",
    "Polygon",
    "Rectangle",
    "Report",
    "RpPiCorrelation",
    "SMuCorrelation",
    "SkyBox",
    "SkyCap",
    "SkyPolygon",
    "Sphere",
    "UnfilledWarning",
    "Window",
    "WindowWarning",
    "corr2",
    "read_window",
    "union",
    "validate",
]

# These bring heavy imports with them, so they are loaded on first use.
_LATE = {
    "Report": "._run.validation",
    "corr2": "._run.corr2",
    "read_window": "._readers.window",
    "validate": "._run.validation",
}

if _typing.TYPE_CHECKING:
    from ._readers.window import read_window
    from ._run.corr2 import corr2
    from ._run.validation import Report, validate
else:

    def __getattr__(name: str) -> object:
        if name not in _LATE:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_import_module(_LATE[name], __name__), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *_LATE})
