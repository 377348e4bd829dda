"""Polygons, flat and on the sky."""

from typing import Any

import numpy as np

from .._geometry.outlines.outline import Outline
from .._geometry.outlines.rings import ring_border
from .._geometry.space import SKY, Space, unit_vectors
from .._support import checks
from .._support.arrays import Array, FloatArray
from .base import Window
from .conversion import plane
from .types import Numbers, Units


def _checked_columns(space: Space, first: Numbers, second: Numbers) -> tuple[Array, Array]:
    first_name, second_name = space.names
    u = checks.vector(first_name, first, None, space.scale)
    v = checks.vector(second_name, second, None, space.scale)
    if len(u) != len(v) or len(u) < 3:
        raise checks.ArgumentError(
            first_name,
            f"and {second_name} must list the same 3 or more vertices, but have {len(u)} and "
            f"{len(v)} values",
        )
    checks.within_limit(first_name, len(u), "vertices", checks.USE_A_MASK)
    return u, v


def _ring(space: Space, vertices: Array) -> Outline:
    """The border is built at once, since that is what finds a ring that crosses itself."""
    border = ring_border(vertices, float(space.is_sky), space.name_point)
    return Outline(space, lambda: border)


class Polygon(Window):
    """A polygon on the plane, convex or not.

    It may be open or closed, wind either way, repeat vertices and touch itself, but it may not
    cross itself.

    Parameters
    ----------
    x, y : array_like, shape (nvertices,)
        Three or more vertices in order, in `units`. They are kept as attributes.
    units : str or astropy unit, optional
        As for `Rectangle`.

    Examples
    --------
    >>> round(tca.Polygon(x=[0, 4, 0], y=[0, 0, 3]).measure, 9)
    6.0
    """

    def __init__(self, x: Numbers, y: Numbers, units: Units | None = None) -> None:
        space = plane(units, x, y)
        columns = _checked_columns(space, x, y)
        self.x: FloatArray = columns[0]
        self.y: FloatArray = columns[1]
        self._region = _ring(space, np.column_stack([self.x, self.y, np.zeros_like(self.x)]))

    def _arguments(self) -> dict[str, Any]:
        return {"x": self.x, "y": self.y, "units": self._region.space.unit_name}


class SkyPolygon(Window):
    """A polygon on the sky, whose sides are great circles. The inside is its smaller side.

    It may be open or closed, wind either way, repeat vertices and touch itself, but it may not
    cross itself.

    Parameters
    ----------
    ra, dec : array_like, shape (nvertices,)
        Three or more vertices in order, in degrees. They are kept as attributes.

    Examples
    --------
    >>> octant = tca.SkyPolygon(ra=[0, 90, 0], dec=[0, 0, 90])
    >>> round(octant.measure / tca.FullSky().measure, 9)
    0.125
    """

    def __init__(self, ra: Numbers, dec: Numbers) -> None:
        columns = _checked_columns(SKY, ra, dec)
        self.ra: FloatArray = columns[0]
        self.dec: FloatArray = columns[1]
        checks.declination(max(self.dec, key=abs))
        self._region = _ring(SKY, unit_vectors(self.ra, self.dec).T)

    def _arguments(self) -> dict[str, Any]:
        return {"ra": self.ra, "dec": self.dec}
