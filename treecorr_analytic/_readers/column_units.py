"""The units that a table states: in its columns' names, or in a row of their own."""

import math
import re

from .._windows.types import StrPath

# Radians per unit, by its spellings in lower case.
_ANGLES = {
    "rad|radians?": 1.0,
    "deg|degs|degrees?|°": math.pi / 180,
    "arc_?min(?:ute)?s?|'|\u2032": math.pi / 10_800,
    "arc_?sec(?:ond)?s?|\"|''|\u2033": math.pi / 648_000,
    "mas": math.pi / 648_000_000,
    "h|hrs?|hours?|hourangle": math.pi / 12,
}
# Not a bare h, which in RAh is only the first part of a sexagesimal angle.
_ANGLE_SUFFIX = re.compile(
    r"(?i)(?P<name>.+?[\W_]|ra|dec?|[ge]?lon|[ge]?lat|radius|[xyr])"
    r"(?P<unit>deg(?:rees?)?|rad(?:ians?)?|arcmin|arcsec|mas|hours?)"
)
_BRACKETED = re.compile(r"(?P<name>.*?)\s*[\[(]\s*(?P<unit>[^\[\]()]*?)\s*[\])]")
# Square brackets may hold round ones, as in nbar [(Mpc/h)^-3].
_SQUARE_BRACKETED = re.compile(r"(?P<name>.+?)\s*\[\s*(?P<unit>[^\[\]]*\([^\[\]]*?)\s*\]")
_NARROW_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")
# What is put in brackets after RA and Dec, and is no unit.
_FRAME = re.compile(r"(?i)[JB]?(?:19|20)\d\d(?:\.0)?|icrs|fk[45]")
_LENGTH = re.compile(r"(?i)c?[kmg]?pc(?: ?/ ?h)?|[kcm]?m|pix(?:els?)?|px")
# With angles and lengths, the units by which a row of units is recognised.
_OTHER_UNITS = ("mag", "km/s")
_DENSITY = re.compile(r"(?i)(?=.*(?:pc|deg|sr))(?:[\W\deh]|c?[kmg]?pc|deg|sr)+")
_NO_UNIT = re.compile(r"-*|(?i:none|n/a)")
# Two spellings of one unit agree to rounding, and different units differ by far more.
_SAME_UNIT = 1e-12


def radians_per(unit: str) -> float | None:
    """None, if `unit` is no angle that we know."""
    sizes = (size for names, size in _ANGLES.items() if re.fullmatch(names, unit.lower()))
    return next(sizes, None)


def is_length(unit: str) -> bool:
    """Whether `unit` is one of the usual lengths, in space or on a detector."""
    return _LENGTH.fullmatch(unit) is not None


def same_size(first: float, second: float) -> bool:
    """Whether the sizes of two units differ only by rounding."""
    return math.isclose(first, second, rel_tol=_SAME_UNIT)


def split_name(name: str) -> tuple[str, str]:
    """A column's name without its unit, and that unit, which may be empty."""
    if match := _SQUARE_BRACKETED.fullmatch(name):
        return match["name"], match["unit"]
    match = _BRACKETED.fullmatch(name.translate(_NARROW_BRACKETS))
    if match and not match["name"]:
        return split_name(match["unit"])
    if match and not _FRAME.fullmatch(match["unit"]):
        return match["name"], _plain_unit(match["unit"])
    if match := _ANGLE_SUFFIX.fullmatch(name):
        return match["name"].rstrip("_-/. "), match["unit"]
    return name, ""


def stated_unit(path: StrPath, name: str, in_header: str) -> str:
    """The unit that a header gives a column, or else the one in its name. The two must agree."""
    in_name = split_name(name)[1]
    sizes = radians_per(in_name), radians_per(in_header)
    if all(sizes) and sizes[0] != sizes[1]:
        raise ValueError(f"{path}: the column {name!r} is also said to be in {in_header}")
    return in_header or in_name


def join_units(cells: list[str]) -> list[str]:
    """A header's names, where splitting at spaces has cut ``ra [deg]`` in two."""
    names: list[str] = []
    for cell in cells:
        if names and cell.startswith(("[", "(")) and not names[-1].startswith(("[", "(")):
            names[-1] += f" {cell}"
        else:
            names.append(cell)
    return names


def units_in_row(cells: list[str]) -> list[str]:
    """The unit in each cell, if this is a row of units; otherwise nothing."""
    units = [_plain_unit(cell) for cell in cells]
    # A single letter, such as h or m, is more often a name.
    words = [unit for unit in units if not (len(unit) == 1 and unit.isalpha())]
    known = sum(map(_is_unit, words))
    filled = list(filter(None, units))
    # A header may have names such as rad and mag, but it has more others, and repeats none.
    repeats = len(set(filled)) < len(filled)
    return units if 2 * known > len(filled) or (known > 1 and repeats) else []


def _is_unit(word: str) -> bool:
    is_density = _DENSITY.fullmatch(word)
    return bool(radians_per(word) or is_length(word) or is_density or word in _OTHER_UNITS)


def _plain_unit(cell: str) -> str:
    unit = cell.strip("[] ")
    if unit.count("(") < 2 and not re.search(r"\S\(|\)\S", unit):  # Else they group its parts.
        unit = unit.strip("() ")
    return "" if _NO_UNIT.fullmatch(unit) else unit
