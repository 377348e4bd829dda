"""Between what users pass (arrays, catalogues, units) and a region's `Space`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import treecorr

from .._geometry.points import Points
from .._geometry.space import PLANE, Space, require_declinations, require_finite
from .._support import checks
from .._support.arrays import Array
from .._support.notices import OutsideWarning, warn

#: This many points at distance 0 are taken for failed redshifts. One may be the Milky Way.
LEAST_PILE = 2

_UNIT_NAMES = ("radians", "hours", "degrees", "arcmin", "arcsec")
_CATALOG_COLUMNS = {"flat": "x, y", "3d": "x, y, z or ra, dec, r", "spherical": "ra, dec"}


def plane(units: Any, *arguments: Any) -> Space:
    """The plane in `units`. Without them, `arguments` that are angles put it in degrees."""
    if units is None and not any(checks.has_units(argument) for argument in arguments):
        return PLANE
    scale = checks.DEGREE if units is None else checks.angle_unit(units)
    for name in _UNIT_NAMES:
        if math.isclose(scale, checks.angle_unit(name)):
            return replace(PLANE, scale=checks.angle_unit(name), unit_name=name)
    raise checks.ArgumentError("units", f"must be one of {', '.join(_UNIT_NAMES)}, not {units!r}")


def as_radii(space: Space, edges: Any) -> Array:
    """A user's bin edges, checked and in kernel units."""
    return space.radii(checks.bin_edges(edges, space.scale))


def as_points(space: Space, points: Any, weights: Any = None) -> Points:
    """From an (N, d) array, a SkyCoord or a catalogue. `weights` replace a catalogue's own."""
    if isinstance(points, treecorr.Catalog):
        found = catalog_points(space, points)
    else:
        found = _array_points(space, points)
    if weights is None:
        return found
    weights = checks.numeric("weights", weights)
    if weights.shape != (len(found),):
        raise ValueError(f"weights must have shape {(len(found),)}, not {weights.shape}")
    return Points(found.columns, weights, found.convert)


def _array_points(space: Space, points: Any) -> Points:
    if space.is_sky and hasattr(points, "icrs"):  # An astropy SkyCoord.
        points = np.column_stack([points.icrs.ra.deg, points.icrs.dec.deg])
    if space.has_observer and hasattr(points, "icrs"):
        raise TypeError(
            "A SkyCoord's distances have units, and a light cone's do not; give (ra, dec, r)"
        )
    array = checks.numeric("points", points, space.scale)
    dimensions = len(space.names)
    if array.shape == (dimensions,):
        array = array[np.newaxis]
    if array.ndim != 2 or array.shape[1] != dimensions:
        raise ValueError(
            f"points must have shape (N, {dimensions}), with columns "
            f"{', '.join(space.names)}, not {array.shape}"
        )
    return Points(tuple(array.T), None, space.from_user)


def catalog_points(space: Space, cat: treecorr.Catalog) -> Points:
    """A catalogue's positions and weights. On the sky, any distances are divided out."""
    has_directions = space.is_sky and cat.coords == "3d"
    if space.has_observer and cat.coords == "spherical":
        raise ValueError(
            "The window is a light cone, but the catalogue has no distances among its coordinates; "
            "give it r (r_col in a config)"
        )
    if cat.coords != space.coords and not has_directions:
        raise ValueError(
            f"The window has {space.coords} coordinates ({', '.join(space.names)}), but the "
            f"catalogue has {cat.coords} coordinates ({_CATALOG_COLUMNS[cat.coords]})"
        )
    weights = cat.w if cat.nontrivial_w else None
    if space.patch_space.is_sky and cat.dec is not None:
        require_declinations(np.degrees([cat.dec.min(), cat.dec.max()]))
    if space.has_observer and cat.r is not None and cat.r.min() < 0:
        raise ValueError(
            f"r must not be negative, but it is for {np.count_nonzero(cat.r < 0)} of {cat.ntot} "
            f"points, down to {cat.r.min():g}. They lie outside every cone: keep only r > 0."
        )
    if space.is_sky:
        return Points((cat.x, cat.y, cat.z), weights, directions if has_directions else None)
    columns = (cat.x, cat.y, cat.z)[: len(space.names)]
    scale = space.to_treecorr
    return Points(columns, weights, None if scale == 1.0 else lambda block: block / scale)


def at_observer(columns: Sequence[Array], weights: Array | None) -> Array:
    """Which points have weight, and 0 in each of these columns."""
    flags = np.logical_and.reduce([column == 0 for column in columns])
    return flags if weights is None else flags & (weights != 0)


def warn_of_pile(count: int, total: int) -> None:
    """For data of which `count` are `at_observer`. A cone's tip holds one, but not a pile."""
    if count >= LEAST_PILE:
        warn(
            f"{count} of {total} points are in a pile at distance 0, as failed redshifts would be. "
            "They lie outside the cone, and make xi too high: keep only r > 0.",
            OutsideWarning,
        )


def directions(block: Array) -> Array:
    """Columns of unit vectors, from columns of positions."""
    lengths = np.linalg.norm(require_finite(block), axis=0)
    if not lengths.all():
        raise ValueError("A point at distance 0 has no direction on the sky")
    return block / lengths


def as_catalog(space: Space, points: Array, **options: Any) -> treecorr.Catalog:
    """From rows of the user's coordinates."""
    columns = dict(zip(space.names, points.T, strict=True))
    units = {f"{name}_units": space.unit_name for name in space.names if space.unit_name}
    if space.has_observer:
        units = {"ra_units": "deg", "dec_units": "deg"}
    return treecorr.Catalog(**columns, **units, **options)
