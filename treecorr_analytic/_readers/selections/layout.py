"""Which columns of a table give its selection. What could be read in two ways is refused."""

import re
from typing import NamedTuple

from .columns import AMOUNTS, PLACES, Column, Role
from .units import Unit, parse_unit

_FORMS = (
    "Name its columns, in a line above the numbers, as one of: 'r_low r_high counts' (objects or "
    "summed weights per shell); 'r_low r_high nbar' (per volume, in each shell); 'r_low r_high "
    "dN/dr'; 'r_mid counts' (even shells); 'r nbar' (per volume, linear between the rows). If it "
    "is in redshift, write z for r."
)


class Layout(NamedTuple):
    #: The low and high edges, or the middles, or the nodes.
    places: list[Column]
    #: The first is used, and any others must agree with it.
    amounts: list[Column]

    @property
    def in_redshift(self) -> bool:
        return any(column.axis == "z" for column in self.places + self.amounts)


def find_layout(columns: list[Column], prefers_redshift: bool) -> Layout:
    """Errors complete a sentence that starts with the file's name."""
    if not columns:
        raise ValueError(f"has no header that fits its columns. {_FORMS}")
    places = _places(columns, ("z", "r", "") if prefers_redshift else ("r", "z", ""))
    for place in places:
        _check_unit_of_place(place)
    axis = places[0].axis or "r"
    amounts = _amounts(columns, axis)
    _check_pairing(places, amounts, axis)
    return Layout(places, amounts)


def _listed(columns: list[Column]) -> str:
    return ", ".join(repr(column.name) for column in columns[:30])


def _one_each(columns: list[Column], roles: tuple[Role, ...]) -> dict[Role, Column]:
    found = {}
    for role in roles:
        rivals = [column for column in columns if column.role is role]
        if len(rivals) > 1:
            raise ValueError(f"has {_listed(rivals)}, which stand for the same thing; keep one.")
        if rivals:
            found[role] = rivals[0]
    return found


def _places(columns: list[Column], axes: tuple[str, ...]) -> list[Column]:
    """On the first of `axes` that has them. Edges are preferred to middles."""
    for axis in axes:
        found = _one_each([column for column in columns if column.axis == axis], PLACES)
        for roles in ((Role.LOW, Role.HIGH), (Role.MIDDLE,), (Role.NODE,)):
            if all(role in found for role in roles):
                places = [found[role] for role in roles]
                if len({column.unit for column in places} - {""}) > 1:
                    raise ValueError(f"has {_listed(places)} in different units; convert one.")
                return places
    raise ValueError(
        f"has neither both edges, nor middles, nor nodes among {_listed(columns)}. {_FORMS}"
    )


def _amounts(columns: list[Column], axis: str) -> list[Column]:
    if found := _one_each(columns, AMOUNTS):
        for amount in found.values():
            _check_unit_of_amount(amount, axis)
        return list(found.values())
    if vague := [column for column in columns if column.role is Role.VAGUE]:
        raise ValueError(
            f"has {vague[0].name!r}, which could be a number per shell, per unit of {axis} or per "
            f"volume. These differ by about r^2: rename it to counts, dN/d{axis} or nbar."
        )
    raise ValueError(f"has no counts or density among {_listed(columns)}. {_FORMS}")


def _check_unit_of_place(place: Column) -> None:
    """A distance is in the catalogue's unit, whichever that is, so it only has to be plain."""
    unit = parse_unit(place.unit)
    if place.axis == "z":
        is_plain = unit == Unit()
    elif unit is None:
        is_plain = not re.search(r"(?i)log|dex|\bln\b|^10", place.unit)
    else:
        is_plain = unit.factor == 1 and unit.length_power in (0, 1) and not unit.angle_power
    if not is_plain:
        meaning = "plain redshifts" if place.axis == "z" else "distances in the catalogue's unit"
        raise ValueError(f"has {place.name!r} in {place.unit!r}; convert it to {meaning}.")


def _check_unit_of_amount(amount: Column, axis: str) -> None:
    unit = parse_unit(amount.unit)
    if unit is None or not _fits(amount, unit):
        raise ValueError(
            f"has {amount.name!r} in {amount.unit!r}, which is no unit of "
            f"{amount.role.value.format(axis)}. A number per shell, per unit of {axis} and per "
            f"volume differ by about r^2: rename it to counts, dN/d{axis} or nbar, or correct its "
            "unit. The first two may be per deg^2."
        )


def _fits(amount: Column, unit: Unit) -> bool:
    """An amount may be scaled and, unless it is per volume, per area of the sky."""
    powers = (unit.length_power, unit.redshift_power, unit.shell_power)
    if amount.role is Role.PER_VOLUME:  # The sign of its power is often left out.
        return powers in ((0, 0, 0), (-3, 0, 0), (3, 0, 0)) and not unit.angle_power
    own = {"r": (-1, 0, 0), "z": (0, -1, 0), "": (0, 0, -1)}[amount.axis]
    return powers in ((0, 0, 0), own) and unit.angle_power in (0, -2)


def _check_pairing(places: list[Column], amounts: list[Column], axis: str) -> None:
    place, amount = places[0], amounts[0]
    edges = f"{axis}_low and {axis}_high"
    if amount.axis and place.axis and amount.axis != place.axis:
        raise ValueError(
            f"has {amount.name!r} against {place.name!r}. Multiply it by each shell's width in "
            f"{amount.axis}, and name that counts."
        )
    if place.role is Role.MIDDLE and amount.role is Role.PER_VOLUME:
        raise ValueError(
            f"has {amount.name!r} at {place.name!r}, which could hold for each whole shell or only "
            f"at that place. For shells, give their edges as {edges}. For a density that is linear "
            f"between the rows, and 0 beyond the first and the last, rename {place.name!r} to "
            f"{axis}."
        )
    if place.role is Role.NODE and amount.role is not Role.PER_VOLUME:
        curve = "For a curve of dN/dr, divide it by r^2 and name that nbar."
        raise ValueError(
            f"has {amount.name!r} at {place.name!r}, which could be either edge of a shell or its "
            f"middle. Rename that to {axis}_mid if it has the middles of even shells, or else give "
            f"{edges}. {curve * (amount.role is Role.PER_LENGTH and axis == 'r')}".strip()
        )
