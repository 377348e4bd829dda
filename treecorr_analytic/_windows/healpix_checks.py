"""The arguments of `HealpixMask`, checked and brought to one form."""

import math
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.arrays import Array
from .._support.checks import ArgumentError

#: A map keeps several arrays with an entry for each of its 4 nside rings, however small it is.
MOST_NSIDE = 1 << 20
#: A dense map's table takes two rows for each pixel, and numbers them with 30 bits.
MOST_PIXELS = 250_000_000
# HEALPix's mark for a missing pixel, and a relative tolerance that lets its float32 form pass.
_UNSEEN, _UNSEEN_TOLERANCE = -1.6375e30, 1e-5
# The largest value is within this factor of 1, so that squares of sums stay in range.
_VALUE_RANGE = 1e100
# A negative value within this share of the largest is rounding: a few steps of float32.
_ROUNDING = 5e-7
_SPELLINGS = {
    "equatorial": (
        *("c", "cel", "celestial", "q", "eq", "equ", "equatorial"),
        *("icrs", "fk5", "j2000", "radec"),
    ),
    "galactic": ("g", "gal", "galactic"),
    "ecliptic": ("e", "ecl", "ecliptic"),
}
_ASTROPY_FRAMES = {"galactic": "galactic", "ecliptic": "barycentricmeanecliptic"}
_COLUMN_HINT = "in a file, pick the mask itself with column="


def frame_name(frame: object) -> str:
    """The name of a frame, from any of the spellings that headers use."""
    spelling = str(frame).strip().lower()
    for name, spellings in _SPELLINGS.items():
        if spelling in spellings:
            return name
    raise ArgumentError("frame", f"must be 'equatorial', 'galactic' or 'ecliptic', not {frame!r}")


@cache
def rotation(frame: str) -> Array | None:
    """The matrix from a frame to ICRS, or None if it is ICRS. The ecliptic is J2000's mean one."""
    if frame == "equatorial":
        return None
    from astropy.coordinates import SkyCoord

    axes = SkyCoord([0, 90, 0], [0, 0, 90], unit="deg", frame=_ASTROPY_FRAMES[frame])
    return np.array(axes.icrs.cartesian.xyz.value)


def ring_pixels(
    values: ArrayLike, nest: object, pixels: ArrayLike | None, nside: object
) -> tuple[int, Array, Array]:
    """nside, and the ascending RING numbers and the values of the pixels that are inside."""
    if not isinstance(nest, bool | np.bool_ | int) or nest not in (0, 1):
        raise ArgumentError("nest", f"must be True (NESTED) or False (RING), not {nest!r}")
    all_values = _one_map(values)
    resolution = _nside(nside, len(all_values), bool(nest), partial=pixels is not None)
    inside = _inside(all_values)
    numbers = (
        inside if pixels is None else pixel_numbers(pixels, len(all_values), resolution)[inside]
    )
    densities = all_values[inside].astype(float)
    largest = densities.max()
    if not 1 / _VALUE_RANGE < largest < _VALUE_RANGE:
        rule = "must be finite and of ordinary size"
        raise ArgumentError("values", f"{rule}, but the largest is {largest:g}")
    if nest:
        import hpgeom

        numbers = hpgeom.nest_to_ring(resolution, numbers)
    return resolution, *_ascending(numbers, densities)


def _one_map(values: ArrayLike) -> Array:
    if isinstance(values, np.ma.MaskedArray):
        values = values.filled(0)
    array = checks.numeric("values", values)
    if array.ndim != 1:
        raise ArgumentError("values", f"must be one map, a 1-d array, but has shape {array.shape}")
    return array


def _nside(given: object, length: int, nest: bool, partial: bool) -> int:
    if given is None and partial:
        raise ArgumentError("pixels", "needs nside too")
    nside = math.isqrt(length // 12) if given is None else checks.count("nside", given, 1)
    if not partial and (length != 12 * nside**2 or length == 0):
        raise ArgumentError(
            "values",
            f"has length {length}, but a full-sky map has 12 nside^2 values; "
            "for a partial map, give pixels= and nside=",
        )
    if nest and nside.bit_count() != 1:
        raise ArgumentError("nside", f"must be a power of 2 when nest=True, not {nside}")
    if nside > MOST_NSIDE:
        raise ArgumentError("nside", f"must be at most {MOST_NSIDE}, not {nside}")
    return nside


def is_negative(values: Array) -> Array:
    """Which values are below zero, other than UNSEEN and those that are so only by rounding."""
    negative = values < 0
    if values.dtype.kind == "f" and negative.any():
        largest = float(values.max(where=np.isfinite(values), initial=0))
        below_zero = values[negative].astype(float)
        unseen = np.abs(below_zero / _UNSEEN - 1) <= _UNSEEN_TOLERANCE
        negative[negative.copy()] = ~unseen & (below_zero < -_ROUNDING * largest)
    return negative


def _inside(values: Array) -> Array:
    """The indices of the positive values. The rest must be 0 to rounding, NaN or UNSEEN."""
    negative = values[is_negative(values)]
    if len(negative):
        raise ArgumentError(
            "values",
            f"must not be negative, but {len(negative)} are, such as {negative[0]:g}. "
            f"Mark the outside with 0, NaN or UNSEEN; {_COLUMN_HINT}",
        )
    inside = np.flatnonzero(values > 0)
    if not len(inside):
        complaint = "is zero (or NaN or UNSEEN) everywhere, so the mask is empty"
        raise ArgumentError("values", f"{complaint}; {_COLUMN_HINT}")
    if len(inside) > MOST_PIXELS:
        raise ValueError(
            f"The mask has {len(inside)} pixels; lower its nside to have at most {MOST_PIXELS}"
        )
    return inside


def pixel_numbers(pixels: ArrayLike, length: int, nside: int) -> Array:
    """`pixels` as integers, if they are `length` valid numbers at `nside`."""
    numbers = checks.numeric("pixels", pixels)
    if numbers.shape != (length,):
        rule = f"must have the shape of values, ({length},)"
        raise ArgumentError("pixels", f"{rule}, not {numbers.shape}")
    fractional = numbers.dtype.kind == "f" and (numbers != np.floor(numbers)).any()
    if fractional or numbers.dtype.kind == "b":
        raise ArgumentError("pixels", "must be whole numbers")
    if numbers.min() < 0 or numbers.max() >= 12 * nside**2:
        rule = f"must run from 0 to {12 * nside**2 - 1} for nside={nside}"
        raise ArgumentError("pixels", f"{rule}, not from {numbers.min()} to {numbers.max()}")
    return numbers.astype(np.int64, copy=False)


def _ascending(numbers: Array, values: Array) -> tuple[Array, Array]:
    if (numbers[1:] > numbers[:-1]).all():
        return numbers, values
    order = np.argsort(numbers)
    numbers = numbers[order]
    if (numbers[1:] == numbers[:-1]).any():
        raise ArgumentError("pixels", "must all differ, but some are listed twice")
    return numbers, values[order]
