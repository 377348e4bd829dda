"""What the unit of a selection's column says: its size, and its powers of length and of angle.

astropy is not used for this, as it parses neither (Mpc/h)^-3 nor words such as "per sq. deg".
"""

import re
from typing import NamedTuple

from ..column_units import radians_per


class Unit(NamedTuple):
    """`factor` times powers of a length, an angle, the Hubble parameter h, redshift and shell."""

    factor: float = 1.0
    #: The sizes of the length and of the angle, each to its power.
    parsecs: float = 1.0
    radians: float = 1.0
    length_power: int = 0
    angle_power: int = 0
    h_power: int = 0
    redshift_power: int = 0
    shell_power: int = 0

    def times(self, other: "Unit", power: int) -> "Unit":
        """This, times `other` to that power."""
        return Unit(
            self.factor * other.factor**power,
            self.parsecs * other.parsecs**power,
            self.radians * other.radians**power,
            self.length_power + other.length_power * power,
            self.angle_power + other.angle_power * power,
            self.h_power + other.h_power * power,
            self.redshift_power + other.redshift_power * power,
            self.shell_power + other.shell_power * power,
        )


_WORDS = {
    "c?pc": Unit(length_power=1),
    "c?kpc": Unit(parsecs=1e3, length_power=1),
    "c?mpc": Unit(parsecs=1e6, length_power=1),
    "c?gpc": Unit(parsecs=1e9, length_power=1),
    "sr|steradians?": Unit(angle_power=2),
    "h": Unit(h_power=1),
    "d?z|redshift": Unit(redshift_power=1),
    "bin|shell": Unit(shell_power=1),
    "%|percent": Unit(0.01),
    "thousands?": Unit(1e3),
    "gals?|galaxies|obj|objects|counts?|number|n|weighted|x": Unit(),
}
# From the ways in which people write a unit, in lower case, to what `_TERM` matches.
_SPELLINGS = {
    r"\\(?:mathrm|rm|times|[,; ])|[${}#×·]|\b(?:comoving|units?|of|in)\b": " ",
    r"h_?(?:70|100)": "h",
    r"\bsq(?:uare)?[. ]*([a-z]+)\.?": r"\1^2",
    r"\bper\b": "/",
    r"\*\*": "^",
    r"\^\s*\(([+-]?\d+)\)": r"^\1",
    r"\bx(?=\d)": "",
}
_SUPERSCRIPT = re.compile("⁻?[¹²³⁴⁵⁶]")
_PLAIN_DIGITS = str.maketrans("⁻¹²³⁴⁵⁶", "-123456")
_TERM = re.compile(
    r"(?:[\s*]|\.(?!\d))*(?P<divides>/)?\s*"
    r"(?:\((?P<group>[^()]*)\)|(?P<number>\d*\.?\d+(?:e[+-]?\d\d?)?)|(?P<word>[a-z%]+))"
    r"(?:(?:\s*\^\s*)?(?P<power>[+-]?\d\d?))?\s*"
)
# What shows that some text is a unit, and no remark such as "masked" or the r of n(r).
_SIGN_OF_UNIT = re.compile(r"[\d/%]|pc|deg|arcmin|\b(?:sr|log|ln|dex|percent|thousands?)\b")


def parse_unit(text: str) -> Unit | None:
    """None, if `text` is a unit of anything else, or cannot be understood."""
    text = _SUPERSCRIPT.sub(lambda power: "^" + power[0].translate(_PLAIN_DIGITS), text.lower())
    for pattern, spelling in _SPELLINGS.items():
        text = re.sub(pattern, spelling, text)
    return _product(text) if _SIGN_OF_UNIT.search(text) else Unit()


def _product(text: str) -> Unit | None:
    """A slash divides by the next term alone."""
    unit = Unit()
    while text.strip():
        term = _TERM.match(text)
        base = _base(term) if term else None
        if not term or not base or not base.factor:
            return None
        unit = unit.times(base, int(term["power"] or 1) * (-1 if term["divides"] else 1))
        text = text[term.end() :]
    return unit


def _base(term: re.Match[str]) -> Unit | None:
    if term["group"] is not None:
        return _product(term["group"])
    if term["number"]:
        return Unit(float(term["number"]))
    for pattern, unit in _WORDS.items():
        if re.fullmatch(pattern, term["word"]):
            return unit
    radians = radians_per(term["word"])
    return Unit(radians=radians, angle_power=1) if radians else None
