"""What the columns of a selection's table are, by their names and units."""

import re
from enum import Enum
from typing import NamedTuple

from ..column_units import split_name
from .units import parse_unit


class Role(Enum):
    """Each value is the name that advice gives it, in which {} is r or z."""

    LOW = "{}_low"
    HIGH = "{}_high"
    MIDDLE = "{}_mid"
    NODE = "{}"
    COUNTS = "counts"
    PER_VOLUME = "nbar"
    PER_LENGTH = "dN/d{}"
    #: A name that is in use for more than one of those three.
    VAGUE = "n"
    #: A weight that the data may have, and that the amounts do not include.
    FKP = "wfkp"
    #: What tables often add, and which does not change the selection.
    ASIDE = "aside"
    UNKNOWN = "unknown"


PLACES = (Role.LOW, Role.HIGH, Role.MIDDLE, Role.NODE)
AMOUNTS = (Role.COUNTS, Role.PER_VOLUME, Role.PER_LENGTH)


class Column(NamedTuple):
    number: int  # from 0
    name: str
    role: Role
    #: "r" for distance and "z" for redshift, or empty if the name has neither.
    axis: str
    unit: str


# These match names in lower case, without anything but their letters and digits.
_AXES = {
    "r": r"(?:comoving|com)?(?:r|chi|d|dist|distance|radius)(?:c|com|comov|comoving)?",
    "z": r"z|redshift|zspec|zphot|zcmb",
    "": r"bin|shell|edge|",
}
_ENDS = {
    Role.NODE: r"nodes?|",
    Role.LOW: r"lo|low|lower|min|left|start|inner|near|from",
    Role.HIGH: r"hi|high|upper|max|right|end|stop|outer|far|to",
    Role.MIDDLE: r"mid|middle|cen|cent|center|centre",
}
_OTHERS = {
    Role.COUNTS: r"(?:weighted)?counts?|n(?:bin|gals?|galaxies|obj|objects)|sum(?:w|weights?)|wsum"
    r"|totalweightedgals",
    Role.PER_VOLUME: r"nbar[rz]?|(?:comoving)?numberdensity|dndv",
    # numpy's histogram calls dN/dr a density, and a cosmologist calls the number per volume that.
    Role.VAGUE: r"n|n[rz]|nchi|nof[rz]|dens|density|rho|number|num|phi|sel|selection|hist",
    Role.FKP: r"(?:w|weights?)?fkp(?:w|weights?)?",
    Role.ASIDE: r"(?:shell|bin)?vol(?:ume)?(?:bin|shell)?|.*err(?:or)?|sigma.*|i|id|index|bin"
    r"|shell|(?:r|chi|z)(?:mean|eff)|mean(?:r|chi|z)|",
}


def classify(number: int, name: str, unit: str) -> Column:
    """`unit` is what the table states for it. In a name such as n(z), that is the argument."""
    letters = re.sub(r"[\W_]", "", split_name(name)[0].lower())
    for axis, quantity in _AXES.items():
        for role, end in _ENDS.items():
            pattern = f"(?:{quantity})(?:bin)?(?:{end})(?:edge)?|(?:{end})(?:{quantity})"
            if (axis or role is not Role.NODE) and re.fullmatch(pattern, letters):
                return Column(number, name, role, axis, unit)
        if axis and re.fullmatch(f"dnd(?:{quantity})", letters):
            return Column(number, name, Role.PER_LENGTH, axis, unit)
    roles = (role for role, pattern in _OTHERS.items() if re.fullmatch(pattern, letters))
    return Column(number, name, _given_unit(next(roles, Role.UNKNOWN), unit), "", unit)


def _given_unit(role: Role, text: str) -> Role:
    """A unit per volume settles a vague name."""
    unit = parse_unit(text) if role is Role.VAGUE else None
    is_per_volume = unit and abs(unit.length_power) == 3 and not unit.angle_power
    return Role.PER_VOLUME if is_per_volume else role
