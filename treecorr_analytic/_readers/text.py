"""Text files as people save them: the one place where bytes become text."""

import codecs
import gzip
import os
from pathlib import Path

StrPath = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Unusual spaces and line ends, the typographic minus, and invisible marks.
_PLAIN = str.maketrans("\xa0\u2009\u202f\u3000\u2028\x85\u2212", "    \n\n-", "\ufeff\u200b")


def require_file(path: StrPath) -> Path:
    file = Path(path)
    if file.is_dir():
        raise IsADirectoryError(f"{file} is a folder, not a file")
    if not file.exists():
        raise FileNotFoundError(f"{file} does not exist")
    if file.is_file() and not file.stat().st_size:
        raise ValueError(f"{file} is empty")
    return file


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    for nulls, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if nulls.count(0) > 0.8 * len(nulls) > 0:
            return encoding
    return "utf-8"


def read_utf8(path: StrPath, limit: int = -1) -> bytes:
    """A file's text in UTF-8, with plain line ends. Clean files are not decoded, for speed."""
    with require_file(path).open("rb") as file:
        data = file.read(limit + 1 if limit > 0 else -1)
    if 0 < limit < len(data):
        raise ValueError(f"{path} is larger than the limit of {limit:,} bytes")
    if data.startswith(b"\x1f\x8b") and limit < 0:
        data = gzip.decompress(data)
    encoding = _encoding(data)
    if encoding != "utf-8" or not data.isascii():
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:  # A legacy code page; they all agree on numbers.
            text = data.decode("cp1252" if encoding.startswith("utf-8") else encoding, "replace")
        data = text.translate(_PLAIN).encode()
    data = data.rstrip(b"\x1a\x00") if data[-1:] in b"\x1a\x00" else data
    if b"\x00" in data or data.startswith(b"PK\x03\x04"):
        raise ValueError(f"{path} is not a text file; save a spreadsheet as CSV")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not data or data.isspace():
        raise ValueError(f"{path} is empty")
    return data


def read_text(path: StrPath, limit: int = -1) -> str:
    return read_utf8(path, limit).decode()
