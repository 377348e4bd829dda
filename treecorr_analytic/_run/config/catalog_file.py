"""One catalogue file, as a config describes it, and the reader that TreeCorr gets for text."""

import logging
import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import treecorr

from ..._readers.config_file import Config
from ..._readers.dialect import plain_delimiter
from ..._readers.table import MissingColumnError, TextTable
from ..._support.arrays import Array
from .settings import Settings

# The columns that every catalogue must have if they are set. Randoms may lack a shear, say.
_ESSENTIAL_COLUMNS = ("x", "y", "z", "ra", "dec", "r", "w", "wpos", "flag", "patch")
_NO_COLUMN = "0"  # as the value of a *_col key


@dataclass(frozen=True)
class CatalogFile:
    key: str  # file_name, rand_file_name2 and so on
    name: str
    config: Config
    #: Whether the r_col of `config` stands for the user's redshift_col.
    in_redshift: bool = False

    @property
    def num(self) -> int:
        """Its place in the options that have a value for each catalogue."""
        return int(self.key.endswith("2"))

    @property
    def is_random(self) -> bool:
        return self.key.startswith("rand_")

    @property
    def file_type(self) -> str:
        """As the key of that name spells it."""
        unzipped = re.sub(r"(?i)\.gz$", "", self.name)
        found = treecorr.util.parse_file_type(self.config.get("file_type"), unzipped)
        return "Parquet" if found == "PARQUET" else found

    def option(self, key: str, default: Any = None) -> Any:
        """The value for this catalogue, of a key that may have one for each."""
        value = self.config.get(key)
        if isinstance(value, list):
            if len(value) <= self.num:
                raise ValueError(f"{key} must be one value, or a list with one for each catalogue")
            value = value[self.num]
        return default if value is None else value

    def in_own_words(self, message: str) -> str:
        """With the keys that the user wrote."""
        return re.sub(r"\br_col\b", "redshift_col", message) if self.in_redshift else message

    def columns(self) -> dict[str, str]:
        """The columns that its *_col keys name, by quantity: x, g1 and so on."""
        keys = [key for key in self.config if key.endswith("_col")]
        columns = {key.removesuffix("_col"): self.option(key, _NO_COLUMN) for key in keys}
        return {quantity: name for quantity, name in columns.items() if name != _NO_COLUMN}

    def plain_columns(self) -> dict[str, str]:
        """Those that TreeCorr takes as they stand: no *_eval replaces them, and they are used."""
        return {
            quantity: name
            for quantity, name in self.columns().items()
            if quantity == "patch" or not self.option(f"{quantity}_eval")
            if quantity in _ESSENTIAL_COLUMNS or not self.is_random
        }


def described_file(key: str, name: str, settings: Settings) -> CatalogFile:
    """TreeCorr reads any redshifts as if they were the distances."""
    file = CatalogFile(key, name, settings.all_keys)
    column = file.option("redshift_col", _NO_COLUMN)
    if column == _NO_COLUMN:
        return CatalogFile(key, name, settings.treecorr)
    if "r" in file.columns() or file.option("r_eval"):
        raise ValueError(f"{key}: redshift_col stands in place of r_col and r_eval; keep one")
    return CatalogFile(key, name, settings.treecorr | {"r_col": column}, in_redshift=True)


def open_table(file: CatalogFile, logger: logging.Logger) -> TextTable:
    delimiter = file.option("delimiter")
    by_name = not _is_numbered(file)
    table = TextTable(file.name, delimiter, file.option("comment_marker", "#"), by_name)
    if delimiter and plain_delimiter(delimiter) != table.delimiter:
        found = repr(table.delimiter) if table.delimiter else "whitespace"
        message = "%s: delimiter is %r, but this file's cells are parted by %s, which is used"
        logger.warning(message, file.name, delimiter, found)
    elif not delimiter and not by_name and table.splits_text_between_tabs():
        message = '%s: spaces part its columns too; if only tabs do, set delimiter: "\\t"'
        logger.warning(message, file.name)
    return table


class TextReader:
    """The columns that a config names, with the methods that `Catalog` asks of a reader.

    They keep the types that they have in the file. `allows_inf` is whether a cell may read "inf".
    """

    default_ext = None

    def __init__(
        self, file: CatalogFile, table: TextTable, logger: logging.Logger, allows_inf: bool
    ) -> None:
        places = _find_columns(file, table)
        rows, header_rows = _rows(file, table)
        if not header_rows:
            for title in table.header.titles:
                logger.warning("%s: line %d is taken as a title: %.60r", file.name, *title)
        plain = {
            quantity: places[name]
            for quantity, name in file.plain_columns().items()
            if name in places
        }
        allowed = ("nan", "inf") if allows_inf else ("nan",)
        arrays = table.read(list(places.values()), plain.values(), rows, allowed)
        self._columns = {name: arrays[place] for name, place in places.items()}
        if not all(map(len, arrays.values())):
            raise ValueError(f"{file.key}: {file.name} has no rows from first_row to last_row")
        _report_nan(table, rows, {name: arrays[place] for name, place in plain.items()}, logger)
        #: What may explain a failed expression.
        self.hints = [
            f"column {name} is text, from {table.first_text(place, rows)}"
            for name, place in places.items()
            if arrays[place].dtype == object
        ]
        missing = [name for name in file.config.get("extra_cols", ()) if name not in places]
        self.hints += [f"it lacks the column {name} of extra_cols" for name in missing]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def check_valid_ext(self, ext: str | None) -> None:
        """A text file has none, but may share a config with files that do."""

    def names(self, ext: str | None = None) -> list[str]:
        return list(self._columns)

    def read(self, names: list[str], _: slice, ext: str | None = None) -> dict[str, Array]:
        """The rows that TreeCorr asks for are the only ones that were parsed."""
        return {name: self._columns[name].copy() for name in names}


def _is_numbered(file: CatalogFile) -> bool:
    return all(name.isdecimal() for name in file.columns().values())


def _find_columns(file: CatalogFile, table: TextTable) -> dict[str, int]:
    """The index in `table` of each column that it has, by the config's name for it."""
    wanted = list(file.columns().items())
    wanted += [("extra", name) for name in file.config.get("extra_cols", ())]
    places = {}
    for quantity, name in wanted:
        try:
            places[name] = table.find(name)
        except MissingColumnError as error:
            # TreeCorr knows which of the others this catalogue needs.
            if quantity in _ESSENTIAL_COLUMNS:
                raise ValueError(file.in_own_words(f"{quantity}_col: {error}")) from None
    if not places:
        raise ValueError(
            f"{file.key}: no columns are named for {file.name}; set x_col and y_col, or "
            "ra_col and dec_col"
        )
    return places


def _rows(file: CatalogFile, table: TextTable) -> tuple[slice, int]:
    """The rows of data that are used, and how many lines first_row and last_row count above them.

    With numbered columns, TreeCorr's way past a plain header is first_row, which then counts
    the header's lines too. Values that make no sense are left for TreeCorr to refuse.
    """
    first_row = file.option("first_row", 1)
    last_row = file.option("last_row", -1)
    skips_header = _is_numbered(file) and first_row > table.uncommented_lines
    header_rows = table.uncommented_lines if skips_header else 0
    start = max(first_row - 1 - header_rows, 0)
    stop = max(last_row - header_rows, 0) if last_row > 0 else None
    return slice(start, stop, max(file.option("every_nth", 1), 1)), header_rows


def _report_nan(
    table: TextTable, rows: slice, columns: dict[str, Array], logger: logging.Logger
) -> None:
    """TreeCorr skips such rows, unless it turns the column into integers."""
    is_nan = {quantity: np.isnan(values) for quantity, values in columns.items()}
    skipped = np.flatnonzero(np.any(list(is_nan.values()), axis=0))
    if not len(skipped):
        return
    lines = table.line_numbers()[rows]
    for quantity in ("patch", "flag"):
        if quantity in is_nan and is_nan[quantity].any():
            place = f"{table.path}, line {lines[is_nan[quantity].argmax()]}"
            raise ValueError(f"{place}: {quantity}_col must be an integer, not nan")
    message = "%s: NaN on line %d (%d such rows), skipped"
    logger.warning(message, table.path, lines[skipped[0]], len(skipped))
