"""MOCs in text and JSON. mocpy parses the cells, after checks for what it would misread."""

import json
import re

from ..._support.extras import require
from ..._windows.sparse_maps import DEEPEST_ORDER, StoredMap, from_moc
from ..._windows.types import StrPath
from ..fits_headers import Header
from ..frames import keywords_in_text
from ..text import read_text
from .options import MaskOptions, refuse_overrides

# An order, a cell or a range of cells, or an order with one of those: 3/, 7, 7-9, 3/7-9.
_WORD = re.compile(r"(?:(?P<order>\d+)/)?(?:(?P<first>\d+)(?:-(?P<last>\d+)|\+\d+)?)?", re.ASCII)
# The formats have no place for a frame, but people note one in a comment or as a further key.
_STATED_FRAME = re.compile(r"(?i)\bCOORDSYS\W+(\w+)")
_JSON_KEYWORDS = ("COORDSYS", "MOCORDER")


def read_text_moc(path: StrPath, options: MaskOptions) -> tuple[StoredMap, Header]:
    """The map, and the frame if the file notes one."""
    mocpy = require("mocpy", "masks", "Reading a MOC in text or JSON")
    if options.column is not None:
        raise ValueError(f"a MOC has no columns, so column={options.column!r} does not apply")
    text = read_text(path)
    # Without comments, and without the fences of text that was copied from Markdown.
    body = re.sub(r"(?m)#.*|^\s*(?://|```).*", "", text).strip()
    words = _json_words(body) if body.startswith("{") else _text_words(body)
    for word in words:
        _check_word(word)
    stored = from_moc(mocpy.MOC.from_string(" ".join(words)), options.nside, options.part)
    refuse_overrides(options, stored.nside)
    frame = _STATED_FRAME.search(text)
    return stored, keywords_in_text(text) | ({"COORDSYS": frame[1]} if frame else {})


def _text_words(text: str) -> list[str]:
    """Version 1 of the standard has commas, and version 2 may start with "s", for space."""
    return re.sub(r"^s(?=\d)|,", " ", text).split()


def _json_words(text: str) -> list[str]:
    """The words of the same MOC as text. mocpy's JSON parser skips what it does not expect."""
    try:
        entries = json.loads(text, object_pairs_hook=tuple)
    except json.JSONDecodeError as error:
        raise ValueError(f"it starts as a MOC in JSON, but is not valid JSON: {error}") from None
    words = []
    for key, cells in entries:
        if key.upper() in _JSON_KEYWORDS:
            continue
        if not key.isdecimal() or not isinstance(cells, list):
            raise ValueError(f"a MOC in JSON has a list of cells for each order, but not {key!r}")
        words += [f"{key}/", *(_json_cell(key, cell) for cell in cells)]
    return words


def _json_cell(order: str, cell: object) -> str:
    # Floats that are too large to be exact are written with an exponent or 16 digits.
    whole = re.fullmatch(r"(\d+)|(\d{1,15})\.0", str(cell))
    if not whole:
        raise ValueError(f"a MOC's cells are whole numbers, but order {order} has {cell!r}")
    return whole[1] or whole[2]


def _check_word(word: str) -> None:
    parts = _WORD.fullmatch(word)
    if not parts:
        raise ValueError(
            f"it holds a MOC, but {word!r} is no order, cell or range, as in '3/1 5-9'; "
            "start any other line with #"
        )
    if parts["order"] and int(parts["order"]) > DEEPEST_ORDER:
        raise ValueError(f"a MOC's orders run from 0 to {DEEPEST_ORDER}, but it has {word!r}")
    if parts["last"] and int(parts["last"]) < int(parts["first"]):
        raise ValueError(f"the MOC's range {word!r} runs backwards")
