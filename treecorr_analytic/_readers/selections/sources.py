"""The columns of a text or FITS table."""

import gzip
from collections.abc import Sequence
from typing import Protocol

from ..._support.arrays import Array
from ..table import TextTable
from ..text import GZIP_SIGNATURE, require_file

_FITS_SIGNATURE = b"SIMPLE  ="


class Source(Protocol):
    names: list[str]
    width: int

    def unit(self, column: int) -> str: ...

    def numbers(self, columns: Sequence[int], /) -> list[Array]: ...


def open_table(path: str) -> Source:
    """By its content."""
    with require_file(path).open("rb") as file:
        is_zipped = file.read(len(GZIP_SIGNATURE)) == GZIP_SIGNATURE
    with (gzip.open if is_zipped else open)(path, "rb") as file:
        is_fits = file.read(len(_FITS_SIGNATURE)) == _FITS_SIGNATURE
    if not is_fits:
        return TextTable(path)
    from ..fits_table import FitsTable  # astropy is slow to import, and many runs do without it.

    return FitsTable(path)
