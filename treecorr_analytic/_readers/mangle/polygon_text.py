"""mangle's polygon format: for each polygon a line that heads it, and then a line for each cap.

The pixel numbers of a pixelized file are only an index. Its polygons have been cut at the pixels'
edges by caps of their own, so neither they nor the ``pixelization`` line change the geometry.
"""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from ..._support.arrays import Array
from ..._support.checks import DEGREE
from ..._support.notices import warn
from ..._windows.mangle import Mangle
from ..._windows.types import StrPath
from ..text import read_text

_HEADING = re.compile(r"(?i)polygon\s+[+-]?\d+(?:\s*\(\s*|[\s,]+)(\d+)(?![\d.])\s*(?:caps?)?(.*)")
# Also of a damaged one, whose caps must not then pass for short headings.
_SIGN_OF_HEADING = re.compile(r"(?i)polygon\s+[+-]?\d|\d\s*caps?,")
# The short form has only numbers: the id, the caps, the weight, in newer files the pixel, the area.
_SHORT_HEADING = re.compile(r"[+-]?\d+\s+(\d+)((?:\s+[-+.\d]\S*){2,3})$")
# What follows the number of caps, in the form that mangle writes.
_USUAL_WEIGHT = re.compile(r", *([\d.]+) weight[,)]")
_NUMBER = r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?|nan|inf(?:inity)?)"
_FIELD = re.compile(rf"(?i)({_NUMBER})(?:\s*(weight|pixel|str))?(?:\s*,\s+|(?<=[a-z]),|\s+|$)")
_COUNT = re.compile(r"(?i)(\d+)\s+polygons?\s*$")
_SETTING = re.compile(
    r"(?i)(?:pixelization\s+\S+|snapped|balkanized|spolygon|real\s+\d+|unit\s+\w+)$"
)
_COLUMN_CUT = re.compile(r"(?:skip|end)\s+0*[1-9]\d*$")
_OTHER_FORMAT = re.compile(
    r"(circle|vertices|edges|rectangle|Region|healpix_weight|graphics)(?:$|\s+\d)"
)
# The count of polygons is sought in this many lines, which leaves room for free text.
_PREAMBLE_LINES = 1000
_BARE_ANGLES = re.compile(r"(?:[-+.\d]\S*\s+){2}[-+.\d]")
_AREA = re.compile(r"(\d+\.(\d+)) str")
# A stated area may have been found before the caps were rounded.
_AREA_SLACK = 1e-5
_FORTRAN_EXPONENTS = str.maketrans("dD", "ee")


def read_polygon_text(path: StrPath) -> tuple[tuple[Array, Array, Array], str]:
    """The caps, the number of them in each polygon, and the weights; and the text above them."""
    text = read_text(path)
    has_long_headings = any(_SIGN_OF_HEADING.search(line) for _, line in _content(text))
    has_count = any(_COUNT.match(line) for _, line in islice(_content(text), _PREAMBLE_LINES))
    # A short heading looks like a cap, so it is trusted only where the count confirms it.
    pattern = _SHORT_HEADING if has_count and not has_long_headings else _HEADING
    lines = _content(text)
    cap_lines: list[tuple[int, str]] = []
    counts: list[int] = []
    weights: list[float] = []
    stated: list[int] = []
    first_heading = 0
    for number, line in lines:
        if heading := pattern.match(line):
            first_heading = first_heading or number
            counts.append(int(heading[1]))
            weights.append(_weight(number, heading[2]))
            cap_lines += _cap_lines(lines, number, counts[-1])
        elif count := _COUNT.match(line):
            stated.append(int(count[1]))
        elif fault := _fault_in(line, not counts, has_long_headings or has_count):
            _caps(cap_lines)  # An earlier fault may be the cause of this one.
            raise ValueError(f"line {number} {fault}")
    caps = _caps(cap_lines)
    if stated and sum(stated) != len(counts):
        raise ValueError(
            f"it states {sum(stated)} polygons, but holds {len(counts)}. If it is not cut short, "
            "correct or remove that line"
        )
    if not counts:
        raise ValueError("it holds no polygons")
    if not text[-1].isspace():
        _check_last_area(path, text, caps[len(caps) - counts[-1] :])
    preamble = "\n".join(text.split("\n", first_heading)[: first_heading - 1])
    return (caps, np.array(counts), np.array(weights)), preamble


def _check_last_area(path: StrPath, text: str, caps: Array) -> None:
    """A file that stops within its last number shows it only by that polygon's area."""
    stated = _AREA.search(text, max(text.rfind("polygon"), 0))
    if stated is None:
        return
    area = Mangle(caps, [len(caps)]).measure * DEGREE**2
    last_digit = 10.0 ** -len(stated[2])
    if abs(area - float(stated[1])) > last_digit + _AREA_SLACK * area:
        warn(
            f"{path} may be cut short: its last line has no end, and its last polygon covers "
            f"{area:.9g} steradians where it states {stated[1]}."
        )


def _content(text: str) -> Iterator[tuple[int, str]]:
    """The lines with their numbers, less comments and blanks."""
    for number, line in enumerate(text.split("\n"), 1):
        if content := line.partition("#")[0].strip():
            yield number, content


def _weight(number: int, fields: str) -> float:
    """From the numbers after that of the caps. Without labels the first is the weight."""
    if (usual := _USUAL_WEIGHT.match(fields)) and re.fullmatch(_NUMBER, usual[1]):
        return float(usual[1])
    rest = fields.strip(" \t,():")
    values: dict[str, str] = {}
    while field := _FIELD.match(rest):
        values.setdefault((field[2] or ("" if values else "weight")).lower(), field[1])
        rest = rest[field.end() :]
    if rest and "weight" not in values:
        raise ValueError(f"line {number} should give a weight after the caps, not {rest!r}")
    return float(values.get("weight", "1").translate(_FORTRAN_EXPONENTS))


def _cap_lines(lines: Iterator[tuple[int, str]], heading: int, count: int) -> list[tuple[int, str]]:
    found = [line for _, line in zip(range(count), lines, strict=False)]
    if len(found) < count:
        raise ValueError(
            f"it is cut short: the polygon at line {heading} has {count} caps, but only "
            f"{len(found)} lines follow"
        )
    return found


def _fault_in(line: str, is_preamble: bool, has_polygons: bool) -> str | None:
    """Free text may precede the polygons, unless it is a part of one or changes their meaning."""
    if other := _OTHER_FORMAT.match(line):
        return (
            f"is in mangle's {other[1]} format, which is not read. Convert the file "
            "to the polygon format with mangle's poly2poly"
        )
    if _COLUMN_CUT.match(line):
        return f"has mangle's {line!r}, which is not applied; cut the columns and remove it"
    is_text = not re.match(r"(?i)polygon\s+[+-]?\d", line) and not _is_cap(line)
    if is_preamble and _BARE_ANGLES.match(line) and not has_polygons:
        return (
            "is in mangle's circle, rectangle, vertices or edges format, which is not read. "
            "Convert the file to the polygon format with mangle's poly2poly"
        )
    if _SETTING.match(line) or (is_preamble and is_text):
        return None
    return (
        f"should start a polygon, as in 'polygon 0 ( 4 caps, 1 weight ):', but "
        f"is {line[:80]!r}. Check the number of caps in the polygon above it"
    )


def _is_cap(line: str) -> bool:
    words = line.split()
    return len(words) == 4 and all(re.fullmatch(_NUMBER, word, re.I) for word in words)


def _caps(cap_lines: list[tuple[int, str]]) -> Array:
    if not cap_lines:
        return np.empty((0, 4))
    rows = (line.replace("D", "e").replace("d", "e") for _, line in cap_lines)
    try:
        return np.loadtxt(rows, ndmin=2).reshape(len(cap_lines), 4)
    except ValueError:
        for number, line in cap_lines:
            if not _is_cap(line):
                raise ValueError(
                    f"line {number} should be a cap, the four numbers x y z cm, but is "
                    f"{line[:80]!r}. Check it, and the number of caps in its polygon"
                ) from None
        raise
