"""Text files as people save them: the one place where bytes become text."""

import codecs
import gzip
from pathlib import Path

from .._support import checks
from .._windows.types import StrPath

GZIP_SIGNATURE = b"\x1f\x8b"
_ZIP_SIGNATURE = b"PK\x03\x04"  # what .xlsx and .ods files start with
_END_PADDING = b"\x1a\x00"  # DOS's end-of-file mark, and nulls

# UTF-32 comes first, as its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# In UTF-16 every other byte of ASCII text is null. A file without a mark is taken for UTF-16 if
# that holds for this share of its first bytes, which leaves room for a title in another script.
_SNIFFED_BYTES = 4096
_LEAST_NULL_SHARE = 0.8

# Unusual spaces and line ends, the typographic minus, and invisible marks.
_TO_PLAIN = str.maketrans("\xa0\u2009\u202f\u3000\u2028\x85\u2212", "    \n\n-", "\ufeff\u200b")


def require_file(path: StrPath) -> Path:
    """`path`, unless it is missing, a folder or an empty file."""
    file = Path(path)
    if file.is_dir():
        raise IsADirectoryError(f"{file} is a folder, not a file")
    if not file.exists():
        raise FileNotFoundError(f"{file} does not exist")
    if file.is_file() and not file.stat().st_size:
        raise ValueError(f"{file} is empty")
    return file


def read_utf8(path: StrPath, most_bytes: int | None = None) -> bytes:
    """A file's text in UTF-8, with plain line ends. Clean files are not decoded, for speed.

    A gzipped file is unpacked, but not under `most_bytes`, which it could outgrow.
    """
    data = _as_utf8(_read_bytes(path, most_bytes)).rstrip(_END_PADDING)
    if b"\x00" in data or data.startswith(_ZIP_SIGNATURE):
        raise ValueError(f"{path} is not a text file; save a spreadsheet as CSV")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not data or data.isspace():
        raise ValueError(f"{path} is empty")
    return data


def read_text(path: StrPath, most_bytes: int | None = None) -> str:
    """`read_utf8`, decoded."""
    return read_utf8(path, most_bytes).decode()


def _read_bytes(path: StrPath, most_bytes: int | None) -> bytes:
    file = require_file(path)
    if most_bytes is None:
        advice = "a text file is held in memory whole, so convert it to FITS"
        checks.within_limit(str(path), file.stat().st_size, "bytes", advice)
        data = file.read_bytes()
        return gzip.decompress(data) if data.startswith(GZIP_SIGNATURE) else data
    with file.open("rb") as stream:
        data = stream.read(most_bytes + 1)
    if len(data) > most_bytes:
        raise ValueError(f"{path} is larger than the limit of {most_bytes:,} bytes")
    return data


def _as_utf8(data: bytes) -> bytes:
    encoding = _encoding(data)
    if encoding == "utf-8" and data.isascii():
        return data
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # What is not UTF-8 is in a legacy code page, and those all agree on numbers.
        fallback = "cp1252" if encoding.startswith("utf-8") else encoding
        text = data.decode(fallback, "replace")
    return text.translate(_TO_PLAIN).encode()


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:_SNIFFED_BYTES]
    for high_bytes, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if high_bytes.count(0) > _LEAST_NULL_SHARE * len(high_bytes):
            return encoding
    return "utf-8"
