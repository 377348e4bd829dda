"""The syntax of a DS9 region file: which shapes it lists, in which system, and which are excluded.

The package `regions` is not used for this. It skips what it cannot read, keeps only the first shape
of a line, overlooks some spellings of an exclusion, and is slow for a star mask.
"""

import re
from collections.abc import Iterator
from string import ascii_lowercase
from typing import NamedTuple

NO_AREA = {"line", "point", "text", "vector", "ruler", "compass", "projection", "segment"}

_FRAMES = {
    "image": "image",
    "icrs": "icrs",
    "fk5": "fk5",
    "j2000": "fk5",
    "fk4": "fk4",
    "b1950": "fk4",
    "galactic": "galactic",
    "ecliptic": "ecliptic",
}
# These choose one of an image's mappings to the sky, which does not change a sky position.
_WCS_NAMES = {"wcs", *(f"wcs{letter}" for letter in ascii_lowercase)}
_IS_EXCLUDED = {
    **dict.fromkeys(["0", "false", "no", "off", "f", "n"], True),
    **dict.fromkeys(["1", "true", "yes", "on", "t", "y"], False),
}

# Labels may hold the characters that end a statement. A quote after a digit is a unit.
_LABEL = re.compile(r"""\{[^}]*\}|(?<=[=,\s])(?:"[^"]*"|'[^']*')""")
# DS9 writes these behind a hash sign, so that other programs take them for comments.
_HIDDEN_SHAPE = re.compile(
    rf"\s*#\s*(?=[+-]?(?:(?:{'|'.join(NO_AREA)}|composite)\(|composite[\s(]+[-+.\d]+[\s,:]+[-+.\d]))"
)
_POINT_SYMBOL = re.compile(r"\b(?:circle|box|diamond|cross|x|arrow|boxcircle)\s+(?=point\b)")
# A sign and a name. The letters in a number follow a digit, and the n of "n=3" stands alone.
_SIGNED_WORD = re.compile(r"(?:([+-])\s*)?(?<![\w.])([a-z]\w+)")
_TILE = re.compile(r"\s*#?\s*tile[\s(]+(\d+)[\s)]*")
_INCLUDE = re.compile(r"(?<![\w-])include\s*=\s*([^\s,]*)")


class Statement(NamedTuple):
    line: int  # from 1
    word: str  # the name of a shape, or any word that is not understood
    arguments: str  # in lower case
    frame: str | None
    excluded: bool
    tile: int  # of a mosaic, each of whose images has pixels of its own


def read_statements(text: str) -> list[Statement]:
    """All but the comments, and the lines that only set a system or a default."""
    reader = _Reader()
    for number, line in enumerate(text.lower().split("\n"), 1):
        try:
            for code, properties in _parts(line):
                reader.read(number, code, properties)
        except ValueError as error:
            raise ValueError(f"line {number}: {error}") from None
    return reader.statements


def _parts(line: str) -> Iterator[tuple[str, str]]:
    """The code and the properties of each stretch between semicolons."""
    for part in _LABEL.sub("{}", line).split(";"):
        if _TILE.fullmatch(part):
            yield part, ""
            continue
        hidden = _HIDDEN_SHAPE.match(part)
        if hidden:
            yield _split_hidden(part[hidden.end() :])
            continue
        code, hash_sign, properties = part.partition("#")
        if code.strip():
            yield code.strip(), properties
        elif hash_sign:
            return


def _split_hidden(part: str) -> tuple[str, str]:
    """Its properties follow its arguments with no second hash sign."""
    _, sign, word, properties = _SIGNED_WORD.split(part, maxsplit=1)
    return (sign or "") + word, properties


class _Reader:
    """Keeps what earlier lines have set for later ones."""

    def __init__(self) -> None:
        self.statements: list[Statement] = []
        self._frame: str | None = None
        self._tile = 1
        self._global_excluded = False
        self._composite_excluded: bool | None = None  # None outside a composite

    def read(self, line: int, code: str, properties: str) -> None:
        if tile := _TILE.fullmatch(code):
            self._tile = int(tile[1])
            return
        if re.match(r"global\b", code):
            self._global_excluded = _excluded("", code, self._global_excluded)
            return
        if "point" in code:
            code = _POINT_SYMBOL.sub("", code)
        if re.match(r"[+-]?composite\b", code):
            sign = code[0] if code[0] in "+-" else ""
            stated = f"{code} {properties}"
            self._composite_excluded = _excluded(sign, stated, self._global_excluded)
            return
        before, *pieces = _SIGNED_WORD.split(code)
        if before.strip("| \t") or not pieces:
            raise ValueError(f"expected a shape or a coordinate system, not {code[:40]!r}")
        words = list(zip(pieces[::3], pieces[1::3], pieces[2::3], strict=True))
        for count, (sign, word, arguments) in enumerate(words, 1):
            own_properties = properties if count == len(words) else ""
            if word in _FRAMES or word in _WCS_NAMES:
                self._set_frame(word, f"{sign or ''}{arguments}")
            else:
                self._add(line, sign or "", word, arguments, own_properties)

    def _set_frame(self, word: str, surplus: str) -> None:
        if surplus.strip(", \t"):
            raise ValueError(f"{word} takes no sign or value, but has {surplus.strip()[:40]!r}")
        if word in _FRAMES:
            self._frame = _FRAMES[word]
        elif self._frame == "image":
            self._frame = None

    def _add(self, line: int, sign: str, word: str, arguments: str, properties: str) -> None:
        inherited = self._composite_excluded
        if inherited is None:
            inherited = self._global_excluded
        excluded = _excluded(sign, properties, inherited)
        if "||" not in arguments and "||" not in properties:
            self._composite_excluded = None  # Bars follow all of its members but the last.
        self.statements.append(
            Statement(line, word, arguments.rstrip("| \t"), self._frame, excluded, self._tile)
        )


def _excluded(sign: str, properties: str, inherited: bool) -> bool:
    """The property counts first, then the sign, and then what is inherited."""
    values = _INCLUDE.findall(properties)
    if not values:
        return sign == "-" if sign else inherited
    if not set(values) <= _IS_EXCLUDED.keys():
        raise ValueError("include must be 1 or 0, true or false, or yes or no, without quotes")
    stated = {_IS_EXCLUDED[value] for value in values}
    if sign == "-":
        stated.add(True)
    if len(stated) > 1:
        raise ValueError("this is both included and excluded; keep only one sign or include=")
    return stated.pop()
