"""A FITS table of vertices, circles or a selection, with the members of a `TextTable`."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from astropy.io import fits
from astropy.table import meta

from .._support.arrays import Array
from .._windows.types import StrPath
from .column_units import stated_unit
from .fits_headers import hdus_with_data
from .header import Header

_ASTROPY_BLOCK = re.compile(
    r"(?s)--BEGIN-ASTROPY-SERIALIZED-COLUMNS--\n(.*)\n--END-ASTROPY-SERIALIZED-COLUMNS--"
)
# astropy cuts a line of that block after 70 characters, and marks the cut with a backslash.
_CUT_LINE = re.compile(r"(?m)^(.{70})\\\n")


class FitsTable:
    """The one table of a file. Its rows stand for lines.

    Attributes
    ----------
    metadata : dict
        Its keywords, with what astropy records of columns such as a `SkyCoord`.
    """

    def __init__(self, path: StrPath) -> None:
        self.path = path
        with fits.open(path, memmap=False) as hdus:
            tables = [(hdu, keys) for hdu, keys in hdus_with_data(hdus) if "TFIELDS" in keys]
            if len(tables) != 1:
                raise ValueError(f"{path} must hold one table, but has {len(tables)}")
            [(hdu, keywords)] = tables
            self.extension = hdus.index(hdu)
            try:
                self._rows = hdu.data
            except (TypeError, ValueError) as error:
                raise ValueError(f"{path} is cut short or damaged ({error})") from None
        described = described_by_astropy(path, hdu.header)
        self.metadata: dict[str, Any] = keywords | dict(described.get("meta", {}))
        self.names = list(self._rows.names)
        self.width = len(self.names)
        # FITS has no name for some of astropy's units, such as the hour of right ascension.
        own_units = {entry["name"]: entry.get("unit") for entry in described.get("datatype", [])}
        units = [str(own_units.get(column.name) or column.unit or "") for column in hdu.columns]
        self.header = Header(self.names, units, [], [])

    def unit(self, column: int) -> str:
        """The unit that the file states for a column; empty if it states none."""
        return stated_unit(self.path, self.names[column], self.header.units[column].strip())

    def labels(self, column: int) -> list[str]:
        """The text of a column's cells."""
        return [str(cell).strip() for cell in self._rows.field(column)]

    def line_numbers(self) -> list[int]:
        """The number of each row, from 1."""
        return list(range(1, len(self._rows) + 1))

    def numbers(self, columns: Sequence[int]) -> list[Array]:
        """One array for each of `columns`."""
        arrays = [np.asarray(self._rows.field(column)) for column in columns]
        for column, array in zip(columns, arrays, strict=True):
            is_numeric = array.ndim == 1 and array.size and array.dtype.kind in "fiu"
            if not is_numeric or not np.isfinite(array).all() or self._has_null(column, array):
                raise ValueError(
                    f"{self.path}: column {self.names[column]} must have a finite number in each "
                    "row"
                )
        return [array.astype(float) for array in arrays]

    def _has_null(self, number: int, values: Array) -> bool:
        column = self._rows.columns[number]
        if not isinstance(column.null, int):
            return False
        return bool((values == column.null * (column.bscale or 1) + (column.bzero or 0)).any())


def described_by_astropy(path: StrPath, header: fits.Header) -> dict[str, Any]:
    """The header of ECSV, which astropy puts in comments where FITS cannot say it all."""
    block = _ASTROPY_BLOCK.search("\n".join(header.get("COMMENT", [])))
    if not block:
        return {}
    try:
        return dict(meta.get_header_from_yaml(_CUT_LINE.sub(r"\1", block[1]).split("\n")))
    except meta.YamlParseError:
        raise ValueError(f"{path}: astropy's description of its columns is damaged") from None
