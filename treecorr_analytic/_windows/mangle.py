"""Windows of mangle polygons."""

import hashlib
from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._geometry.mangle.mosaic import Mosaic
from .._geometry.mangle.region import WeightedPolygons
from .._support import checks
from .._support.arrays import Array
from .base import Window

# An axis that was typed with two decimals is within this of unit length.
_AXIS_SLACK = 0.01


class Mangle(Window):
    """A density on the sky that is constant on polygons, each of them an intersection of caps.

    `read_window` makes one from a mangle file. Where polygons overlap, the later one's weight
    holds. Circles that agree to the digits of the axes, and to 1e-6 radians, are taken as one.
    Subtracting this window from another cuts out all its polygons, whatever their weights.

    Parameters
    ----------
    caps : array_like, shape (sum(ncaps), 4)
        Rows of ``x, y, z, cm``, polygon after polygon. A cap holds the points whose angle from the
        equatorial unit vector ``x, y, z`` has ``1 - cos(angle) < cm``; or, if ``cm`` is negative,
        ``1 - cos(angle) > -cm``.
    ncaps : array_like of int, shape (npolygons,)
        How many caps each polygon has. One with none is the whole sky.
    weights : array_like, shape (npolygons,), optional
        The density in each polygon. It must not be negative. The default is 1.

    Examples
    --------
    >>> north_at_half_weight = tca.Mangle([[0, 0, 1, 1]], ncaps=[0, 1], weights=[1, 0.5])
    >>> round(north_at_half_weight.measure / tca.FullSky().measure, 9)
    0.75
    """

    _region: WeightedPolygons

    def __init__(self, caps: ArrayLike, ncaps: ArrayLike, weights: ArrayLike | None = None) -> None:
        counts = _checked_counts(ncaps)
        mosaic = Mosaic(_checked_caps(caps, counts), counts)
        self._region = WeightedPolygons(mosaic, _checked_weights(weights, len(counts)))

    def _arguments(self) -> dict[str, Any]:
        mosaic = self._region.mosaic
        return {"caps": mosaic.caps, "ncaps": mosaic.counts, "weights": self._region.weights}

    @cached_property
    def _shape_identity(self) -> Hashable:
        """Digests, since the caps of a survey take tens of megabytes."""
        arrays = self._arguments().values()
        return Mangle, *(hashlib.sha256(array.ravel().data).digest() for array in arrays)

    def _describe(self) -> str:
        return f"Mangle(<{len(self._region.weights)} polygons>)"

    def _outside_hint(self, fraction: float) -> str:
        return (
            "Polygons of weight 0 are outside. Check the units and the frame, and that the "
            "polygons are the survey's and not its holes."
        )


def _floats(name: str, values: ArrayLike) -> Array:
    """A copy, in which -0 is 0 so that equal windows have equal digests."""
    return np.ascontiguousarray(checks.numeric(name, values), dtype=float) + 0.0


def _checked_counts(ncaps: ArrayLike) -> Array:
    counts = _floats("ncaps", ncaps)
    if counts.ndim != 1 or not len(counts):
        raise ValueError(f"ncaps must list one or more polygons, but has shape {counts.shape}")
    checks.within_limit("The window", len(counts), "polygons", checks.USE_A_MASK)
    is_bad = ~np.isfinite(counts) | (counts < 0) | (counts != np.round(counts))
    if is_bad.any():
        raise ValueError(f"ncaps must be whole numbers from 0 up, not {counts[is_bad][0]:g}")
    advice = "give its holes as later polygons of weight 0"
    checks.within_limit(f"Polygon {counts.argmax()}", int(counts.max()), "caps", advice)
    return counts.astype(np.int64)


def _checked_caps(caps: ArrayLike, counts: Array) -> Array:
    rows = _floats("caps", caps)
    if not rows.size:
        rows = np.empty((0, 4))
    if rows.shape != (counts.sum(), 4):
        raise ValueError(
            f"caps must have shape ({counts.sum()}, 4), as ncaps adds up to that, not {rows.shape}"
        )
    needs_axis = (rows[:, 3] != 0) & (np.abs(rows[:, 3]) < 2)
    is_skewed = np.abs(np.hypot.reduce(rows[:, :3], axis=1) - 1) > _AXIS_SLACK
    is_bad = ~np.isfinite(rows).all(axis=1) | (needs_axis & is_skewed)
    if is_bad.any():
        polygon = np.searchsorted(np.cumsum(counts), is_bad.argmax(), side="right")
        raise ValueError(
            f"caps must be a unit vector and a finite cm, but polygon {polygon} (counted from 0) "
            f"has {rows[is_bad][0].tolist()}"
        )
    return rows


def _checked_weights(weights: ArrayLike | None, count: int) -> Array:
    values = np.ones(count) if weights is None else _floats("weights", weights)
    if values.shape != (count,):
        raise ValueError(f"weights must have the shape of ncaps, ({count},), not {values.shape}")
    is_bad = ~np.isfinite(values) | (values < 0)
    if is_bad.any():
        raise ValueError(
            f"weights must be finite and not negative, but polygon {is_bad.argmax()} (counted "
            f"from 0) has {values[is_bad][0]:g}"
        )
    return values
