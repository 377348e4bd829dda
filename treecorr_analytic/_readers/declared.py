"""Formats whose header declares the layout and the units: ECSV and IPAC. astropy parses both."""

import csv
import io
import re
from typing import Any, NamedTuple

from .._windows.types import StrPath
from .dialect import Dialect, Layout
from .frames import keywords_in_text

_ECSV_START = re.compile(rb"\s*#\s*%ECSV")
_ECSV_HEAD = re.compile(rb"(?:[ \t]*(?:#[^\n]*)?\n)*[^\n]*\n?")
# Keywords, then names and types between bars, then a row that has no bars.
_IPAC_START = re.compile(rb"(?:\\[^\n]*\n|[ \t]*\n)*(?:\|[^\n]*\|[ \t]*\n){1,4}\s*[^|\s][^|\n]*\n")
# Keywords are sought no further, so that a long table is not searched to its end.
HEADER_BYTES = 1 << 18


class Declared(NamedTuple):
    """A table that needs no guesses."""

    layout: Layout
    names: list[str]
    units: list[str]  # empty where there is none
    body: bytes  # with each row on the line that it has in the file


def read_declared(path: StrPath, data: bytes) -> Declared | None:
    """None, if `data` is in neither format."""
    if _ECSV_START.match(data):
        kind, read = "ECSV", _read_ecsv
    elif _IPAC_START.match(data):
        kind, read = "IPAC", _read_ipac
    else:
        return None
    try:
        return read(data)
    except (ValueError, KeyError, TypeError, IndexError) as error:
        raise ValueError(f"{path} is not a valid {kind} table: {error}") from None


def read_metadata(data: bytes) -> dict[str, Any]:
    """What a valid table of any kind says of itself: the meta of ECSV, and keywords in text."""
    if not _ECSV_START.match(data):
        return keywords_in_text(data[:HEADER_BYTES].decode(errors="ignore"))
    stated = dict(_ecsv_header(_ecsv_head(data)).get("meta") or {})
    # astropy keeps these two from a table that it has read as plain text or as IPAC.
    comments = keywords_in_text("\n".join(map(str, stated.get("comments") or [])))
    entries = stated.get("keywords")
    if not isinstance(entries, dict):
        return comments | stated
    values = {key: item.get("value") for key, item in entries.items() if isinstance(item, dict)}
    return comments | entries | values | stated


def _ecsv_head(data: bytes) -> bytes:
    """Its comments, and its line of names."""
    match = _ECSV_HEAD.match(data)
    return match[0] if match else b""


def _ecsv_header(head: bytes) -> dict[str, Any]:
    from astropy.table import meta

    stripped = (line.strip() for line in head.decode().split("\n"))
    yaml_lines = [line[2:] for line in stripped if line.startswith("# ")]
    try:
        return dict(meta.get_header_from_yaml(yaml_lines))
    except meta.YamlParseError:
        raise ValueError("its header is not valid YAML") from None


def _read_ecsv(data: bytes) -> Declared:
    head = _ecsv_head(data)
    *comments, name_line = head.decode().rstrip("\n").split("\n")
    header = _ecsv_header(head)
    delimiter = header.get("delimiter", " ")
    dialect = Dialect(None if delimiter == " " else delimiter, ".", "#")
    names = [str(column["name"]) for column in header["datatype"]]
    if dialect.cells(name_line) != names:
        raise ValueError(
            f"line {len(comments) + 1} should be {delimiter.join(names)!r}, as its header says, "
            f"not {name_line[:60]!r}"
        )
    units = [str(column.get("unit") or "") for column in header["datatype"]]
    return Declared(Layout(dialect, len(names), len(comments) + 1), names, units, data[len(head) :])


def _read_ipac(data: bytes) -> Declared:
    """Its cells lie in fixed places and may hold spaces, so the body is rewritten with commas."""
    from astropy.io import ascii as astropy_ascii

    lines = data.decode().split("\n")
    row_lines = [line for line in lines if line.strip() and line[0] not in "\\|"]
    table = astropy_ascii.read(lines, format="ipac", guess=False)
    first_line = lines.index(row_lines[0])
    rows = zip(*(column.tolist() for column in table.itercols()), strict=True)
    body = io.StringIO()
    writer = csv.writer(body, lineterminator="\n")
    for line in lines[first_line:]:
        cells = next(rows, ()) if line.strip() and line[0] not in "\\|" else ()
        writer.writerow("nan" if cell is None else cell for cell in cells)
    units = [str(column.unit or "") for column in table.itercols()]
    layout = Layout(Dialect(",", ".", ""), len(units), first_line)
    return Declared(layout, table.colnames, units, body.getvalue().encode())
