"""The columns of a text or FITS table, and how a user's own script would load them."""

import gzip
from collections.abc import Sequence
from typing import Protocol

from ..._support.arrays import Array
from ..dialect import GAP
from ..fits_table import FitsTable
from ..table import TextTable
from ..text import GZIP_SIGNATURE, require_file

_FITS_SIGNATURE = b"SIMPLE  ="


class Source(Protocol):
    names: list[str]
    width: int

    def unit(self, column: int) -> str: ...

    def numbers(self, columns: Sequence[int], /) -> list[Array]: ...

    def loader(self, columns: Sequence[int]) -> str:
        """Python, given numpy as np, that sets t to a list of those columns."""


def open_table(path: str) -> Source:
    """By its content."""
    with require_file(path).open("rb") as file:
        is_zipped = file.read(len(GZIP_SIGNATURE)) == GZIP_SIGNATURE
    with (gzip.open if is_zipped else open)(path, "rb") as file:
        is_fits = file.read(len(_FITS_SIGNATURE)) == _FITS_SIGNATURE
    return _Fits(path) if is_fits else _Text(path)


class _Text(TextTable):
    def loader(self, columns: Sequence[int]) -> str:
        options = f"usecols={list(columns)}, skiprows={self.line_numbers()[0] - 1}"
        if self.delimiter not in (None, GAP):
            options += f", delimiter={self.delimiter!r}"
        return f"t = np.loadtxt({str(self.path)!r}, {options}, ndmin=2).T"


class _Fits(FitsTable):
    def loader(self, columns: Sequence[int]) -> str:
        return (
            f"from astropy.io import fits; rows = fits.getdata({self.path!r}, {self.extension}); "
            f"t = [rows.field(k).astype(float) for k in {list(columns)}]"
        )
