"""The positions and radii in a table, brought from its own units and frame to the window's."""

import math
import re

import numpy as np

from ..._support import checks
from ..._support.arrays import Array
from ..._support.notices import warn
from ..._windows.types import Units
from ..column_units import radians_per, same_size
from ..frames import Frame
from .columns import Columns
from .sources import Table

_DEGREE = math.pi / 180
_HOUR = math.pi / 12
_UNIT_NAMES = ("degrees", "radians", "hours", "arcmin", "arcsec")
_UNIT_IN_PROSE = re.compile(r"(?i)\b(?:radians|arcmin(?:utes?)?|arcsec(?:onds?)?)\b")


def read_positions(
    table: Table, columns: Columns, frame: Frame | None, units: Units | None
) -> tuple[Array, Units | None]:
    """The positions and any radii, (nrows, 2 or 3), and their units: on the sky, degrees."""
    places = [columns[role] for role in ("first", "second", "radius") if role in columns]
    values = np.column_stack(table.numbers(places)).astype(float)
    stated = [table.unit(place) for place in places]
    if frame is None:
        units = units or _window_units(stated[0])
        return values * _flat_scales(table, stated, units), units
    sizes = _sky_sizes(table, stated, units)
    if not units and not all(stated):
        _warn_of_units_in_prose(table, sizes)
    values = values * [1 if same_size(size, _DEGREE) else size / _DEGREE for size in sizes]
    if frame.mask_name != "equatorial":
        values[:, :2] = _to_equatorial(table, frame, values[:, :2])
    return values, "degrees"


def _window_units(unit: str) -> str | None:
    """TreeCorr's name for `unit`, or arcsec for an angle that it has no name for."""
    size = radians_per(unit)
    if size is None:
        return None
    return next(
        (name for name in _UNIT_NAMES if same_size(size, checks.angle_unit(name))), "arcsec"
    )


def _flat_scales(table: Table, stated: list[str], units: Units | None) -> list[float]:
    """What turns each column into `units` or, without those, into the unit of x."""
    scales = []
    for role, unit in zip(("x", "y", "radius"), stated, strict=False):
        size = radians_per(unit)
        if size and not units and not stated[0]:
            raise ValueError(f"{table.path}: {role} is in {unit}, so give units for x and y")
        if unit and units and not size:
            raise ValueError(f"{table.path}: {role} is in {unit}, but the window is in {units}")
        if size and units:
            wanted = checks.angle_unit(units)
            scales.append(1 if same_size(size, wanted) else size / wanted)
        else:
            scales.append(_length_ratio(table, role, unit, stated[0]))
    return scales


def _length_ratio(table: Table, role: str, unit: str, x_unit: str) -> float:
    if unit in ("", x_unit):
        return 1
    import astropy.units

    try:
        return float(astropy.units.Unit(unit).to(x_unit))
    except ValueError:
        raise ValueError(
            f"{table.path}: {role} is in {unit}, but x is in {x_unit or 'no stated unit'}; state "
            "one unit for both"
        ) from None


def _sky_sizes(table: Table, stated: list[str], units: Units | None) -> list[float]:
    """Radians per unit of each column. `units` is for those that state none."""
    default = checks.angle_unit(units) if units else _DEGREE
    if same_size(default, _HOUR):
        raise ValueError(
            f"{table.path}: only RA can be in hours, so leave out units and name it ra_hour"
        )
    sizes = []
    for role, unit in zip(("longitude", "latitude", "radius"), stated, strict=False):
        size = radians_per(unit) if unit else default
        if size is None:
            raise ValueError(f"{table.path}: its {role} is in {unit!r}, which is no known angle")
        # A radius, or RA in hours, commonly has a unit of its own.
        if units and role != "radius" and size != _HOUR and not same_size(size, default):
            raise ValueError(
                f"{table.path}: its {role} is in {unit}, but units is {units}. Leave that out, "
                "and state a radius's unit in its name, as in radius_arcsec."
            )
        sizes.append(size)
    unusual = [
        unit for unit, size in zip(stated[:2], sizes, strict=False) if size not in (_DEGREE, _HOUR)
    ]
    if unusual and not units and not all(stated):
        warn(f"{table.path}: a column is in {unusual[0]}, but those with no unit are in degrees")
    return sizes


def _warn_of_units_in_prose(table: Table, sizes: list[float]) -> None:
    for line in table.header.comments:
        for word in _UNIT_IN_PROSE.findall(line.text):
            if radians_per(word) not in sizes:
                warn(
                    f"{table.path}: line {line.number} mentions {word}, but columns with no unit "
                    "are in degrees; a name such as radius_arcsec or ra_rad states one"
                )
                return


def _to_equatorial(table: Table, frame: Frame, points: Array) -> Array:
    """A rotation, which keeps great circles and the radii of caps; from FK4, to 2e-6 of each."""
    heights = np.abs(points[:, 1])
    if (heights > 90).any():
        line = table.line_numbers()[heights.argmax()]
        raise ValueError(f"{table.path}, line {line}: the latitude is beyond 90 degrees")
    return frame.to_equatorial(points)
