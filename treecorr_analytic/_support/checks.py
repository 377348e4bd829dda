"""Argument checks. Each error gives the argument, the rule and the value.

`scale` is always radians per unit of the window, or None for a window without units.
"""

import math
import numbers
import reprlib
from typing import Any

import coord
import numpy as np

from .arrays import Array

DEGREE = math.pi / 180

#: The most of each kind of input. Each is well above what surveys bring, and turns a slip of the
#: keyboard into a message where it would fill the memory or run for days. docs/performance.md has
#: what they cost.
LIMITS = {
    "bins": 250_000,
    "patches": 5_000,  # in use; TreeCorr keeps an object for every two of them
    "shells": 100_000,
    "light cones": 1_000,
    "vertices": 1_000_000,  # of one polygon
    "sides": 20_000_000,  # of a union, or of a region file
    "slits": 3_000,  # that join holes to one polygon
    "polygons": 30_000_000,
    "caps": 10_000,  # of one polygon
    "bytes": 20_000_000_000,  # of a text file
}
#: The advice for an outline or a mangle window that is past its limit.
USE_A_MASK = "draw so much detail as a HealpixMask"


class ArgumentError(ValueError):
    """A bad value. The message starts with `argument`, so that a config can prefix its key."""

    def __init__(self, argument: str, complaint: str) -> None:
        super().__init__(f"{argument} {complaint}")
        self.argument = argument

    def __reduce__(self) -> tuple[Any, ...]:
        return ValueError, self.args  # so that it can cross from a worker process


def within_limit(name: str, size: int, kind: str, advice: str) -> None:
    """Refuse more of a `kind` of input than `LIMITS` allows."""
    if size > LIMITS[kind]:
        complaint = f"has {size:,} {kind}, beyond the limit of {LIMITS[kind]:,}; {advice}"
        raise ArgumentError(name, complaint)


def angle_unit(units: Any) -> float:
    """Radians per unit, for one of TreeCorr's unit names or an astropy or Coord unit."""
    try:
        if isinstance(units, coord.AngleUnit):
            return float(units.value)
        if isinstance(units, str):
            return float(coord.AngleUnit.from_name(units).value)
        return float(units.to("rad"))
    except (ValueError, TypeError, AttributeError):
        rule = "must be an angle (radians, hours, degrees, arcmin or arcsec)"
        raise ArgumentError("units", f"{rule}, not {units!r}") from None


def has_units(value: Any) -> bool:
    """Whether `value` is, or starts with, an astropy quantity or a Coord angle."""
    if isinstance(value, list | tuple):
        # Three items cover a range or a centre. A long list is not searched to its end.
        return any(has_units(item) for item in value[:3])
    return getattr(value, "unit", None) is not None or isinstance(value, coord.Angle)


def _strip_units(name: str, value: Any, scale: float | None) -> Any:
    if not has_units(value):
        return value
    if isinstance(value, list | tuple):
        return [_strip_units(name, item, scale) for item in value]
    if scale is None:
        raise ArgumentError(name, "has units, but the window has none; pass plain numbers")
    if isinstance(value, coord.Angle):
        return value.rad / scale
    try:
        factor = value.unit.to("rad") / scale
    except ValueError:
        raise ArgumentError(name, f"must be an angle, but is in {value.unit}") from None
    if math.isclose(factor, 1.0):
        factor = 1.0  # Values that are already in the window's units keep their bits.
    return np.asarray(value, dtype=float) * factor


def numeric(name: str, value: Any, scale: float | None = None) -> Array:
    """`value` as an array of real numbers, uncopied if it is one. Angles go into `scale`."""
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise ArgumentError(name, "has masked entries; remove or fill them")
    plain = _strip_units(name, value, scale)
    try:
        array = np.asarray(plain)
    except (ValueError, TypeError):
        array = None
    if array is None or array.dtype.kind not in "fiub":
        raise TypeError(f"{name} must be real numbers, not {reprlib.repr(value)}")
    return array


def _finite(name: str, array: Array) -> Array:
    if not np.isfinite(array).all():
        raise ArgumentError(name, f"must be finite, not {reprlib.repr(array.tolist())}")
    return array


def number(name: str, value: Any, scale: float | None = None) -> float:
    """One finite number."""
    if isinstance(value, float) and math.isfinite(value):
        return float(value)  # the usual case, kept quick because holes come in thousands
    array = numeric(name, value, scale).astype(float)
    if array.ndim != 0:
        raise ArgumentError(name, f"must be one number, not {reprlib.repr(value)}")
    return float(_finite(name, array))


def vector(name: str, value: Any, size: int | None, scale: float | None = None) -> Array:
    """A read-only copy of a list of finite numbers, which has `size` items if that is given."""
    array = numeric(name, value, scale).astype(float)
    if array.ndim != 1 or size not in (None, len(array)):
        expected = f"{size or 'a list of'} numbers"
        raise ArgumentError(name, f"must be {expected}, not {reprlib.repr(value)}")
    array.flags.writeable = False
    return _finite(name, array)


def interval(name: str, value: Any, scale: float | None = None) -> tuple[float, float]:
    """A range (low, high) that is not empty."""
    low, high = vector(name, value, 2, scale).tolist()
    if not low < high:
        raise ArgumentError(name, f"must be (low, high) with low < high, not ({low:g}, {high:g})")
    return low, high


def positive(name: str, value: Any, scale: float | None = None) -> float:
    """One finite number above 0."""
    found = number(name, value, scale)
    if found <= 0:
        raise ArgumentError(name, f"must be positive, not {found:g}")
    return found


def declination(dec: float) -> None:
    """Refuse a declination that passes a pole by more than a conversion of units can round."""
    if abs(dec) > 90 + 1e-12:
        raise ArgumentError("dec", f"must be within -90 to 90 degrees, not {dec:g}")


def count(name: str, value: Any, least: int) -> int:
    """A whole number, which may be written as a float such as 1e6."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and math.isfinite(value) and value == math.floor(value) and value >= least):
        raise ArgumentError(name, f"must be a whole number of at least {least}, not {value!r}")
    return int(value)


def bin_edges(edges: Any, scale: float | None) -> Array:
    """Two or more separations, from 0 up and strictly increasing."""
    array = vector("edges", edges, None, scale)
    if len(array) < 2 or array[0] < 0 or not (array[1:] > array[:-1]).all():
        rule = "must be two or more separations, from 0 up and strictly increasing"
        raise ArgumentError("edges", f"{rule}, not {reprlib.repr(array.tolist())}")
    return array


def generator(rng: Any) -> np.random.Generator:
    """A numpy generator, from a seed or from either kind of numpy's generators."""
    if isinstance(rng, np.random.RandomState):  # What TreeCorr scripts pass around.
        return np.random.default_rng(rng.randint(2**31, size=4))
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        rule = "must be a seed (>= 0) or a numpy generator"
        raise ArgumentError("rng", f"{rule}, not {rng!r}") from None
