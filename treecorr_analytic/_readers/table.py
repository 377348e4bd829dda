"""Text tables of numbers.

A clean body is read by pandas. Any doubt sends it through a line-by-line reading, which names the
line at fault.
"""

import difflib
import io
import re
import warnings
from collections.abc import Collection, Iterator, Sequence
from itertools import islice

import numpy as np
import pandas as pd

from .._support.arrays import Array
from .._windows.types import StrPath
from .column_units import split_name, stated_unit
from .declared import read_declared
from .dialect import GAP, SPREADSHEET_ERROR, Layout, find_layout
from .header import Header, find_header
from .text import read_utf8

# The layout is sought in this many of a file's first bytes. The larger numbers are for files with
# very long preambles; the last limits the time that is spent on a file with no table in it.
_SNIFFED_BYTES = (1 << 18, 1 << 20, 1 << 22, 1 << 24, 1 << 26)
# Words are counted in this many bytes at a time, so that the temporary arrays stay in the cache.
_COUNTED_BYTES = 1 << 18
# How a spreadsheet labels a last row that sums up the others.
_SUMMARY_LABEL = re.compile(r"(?i)(?:grand |sub)?totals?:?|sum:?|average:?")
# The cells that pandas, and so TreeCorr, takes for a missing number and for a truth value.
_MISSING = re.compile(r"(?i)|[+-]?nan|#?n/?a|<na>|null|none")
_TRUTHS = {"true": True, "false": False}
_INFINITY = re.compile(r"(?i)[+-]?inf(?:inity)?")
_INTEGER = re.compile(r"[+-]?\d{1,20}")  # 64 bits hold no more digits


class MissingColumnError(ValueError):
    """A table has no such column. The message says what it does have."""


class TextTable:
    """A table in a text file, in whatever dialect it was saved.

    Attributes
    ----------
    names : list of str
        The header's names; empty if there is no header that fits the data.
    header : Header
        Those names, with the other lines above the data.
    preamble : bytes
        All the text above the data.
    delimiter : str or None
        What parts the cells; None is whitespace.
    uncommented_lines : int
        How many lines above the data are neither blank nor comments.
    width : int
        The number of columns, not counting the empty one after a delimiter that ends each row.
    """

    def __init__(
        self, path: StrPath, delimiter: str | None = None, comment: str = "#", by_name: bool = True
    ) -> None:
        self.path = path
        data = read_utf8(path)
        declared = read_declared(path, data)
        preamble: list[str] = []
        if declared:
            layout = declared.layout
        else:
            layout, preamble = _sniff(path, data, delimiter, comment, by_name)
        self._dialect = layout.dialect
        self._cells_per_row = layout.width
        self._first_line = layout.first_line
        *lines_above, body = data.split(b"\n", layout.first_line)
        self._body = declared.body if declared else body
        self.preamble = b"\n".join([*lines_above, b""])
        self.delimiter = layout.dialect.delimiter

        _, first_row = next(self._rows(), (0, []))
        if not first_row:
            raise ValueError(f"{path} has no rows of numbers")
        self.width = layout.width if declared or first_row[-1] else layout.width - 1

        if declared:
            self.uncommented_lines = 1
            self.header = Header(declared.names, declared.units, [], [])
        else:
            self.uncommented_lines = sum(bool(self._dialect.cells(line)) for line in preamble)
            self.header = find_header(preamble, layout, self.width, lambda: self.labels(0))
        self.names = self.header.names

    def unit(self, column: int) -> str:
        """The unit that the file states for a column; empty if it states none."""
        name = self.names[column] if self.names else ""
        return stated_unit(self.path, name, self.header.units[column] if self.header.units else "")

    def splits_text_between_tabs(self) -> bool:
        """Whether the first row has tabs, and yet was also cut at a space within some text."""
        first_row = self._body[: self._body.find(b"\n")].partition(b"#")[0].strip()
        has_spaced_text = re.search(rb"[A-Za-z] +\S", first_row) is not None
        return self.delimiter is None and b"\t" in first_row and has_spaced_text

    def find(self, column: str) -> int:
        """The index of a column, given by name or by its number from 1."""
        wanted = column.strip()
        exact = [index for index, name in enumerate(self.names) if name == wanted]
        places = exact or [
            index for index, name in enumerate(self.names) if name.casefold() == wanted.casefold()
        ]
        if not places and not column.isdecimal():
            bare_names = (split_name(name)[0].casefold() for name in self.names)
            places = [index for index, name in enumerate(bare_names) if name == wanted.casefold()]
        if len(places) > 1:
            raise ValueError(f"{self.path} has {len(places)} columns named {column!r}")
        if places:
            return places[0]
        if column.isdecimal() and 1 <= int(column) <= self._cells_per_row:
            return int(column) - 1
        raise MissingColumnError(f"{self.path} has no column {column!r}: {self._hint(column)}")

    def labels(self, column: int) -> list[str]:
        """The text of a column's cells."""
        return [cells[column] if column < len(cells) else "" for _, cells in self._rows()]

    def line_numbers(self) -> list[int]:
        """The line of each row, from 1."""
        return [number for number, _ in self._rows()]

    def numbers(self, columns: Sequence[int]) -> list[Array]:
        """An array of finite floats for each of `columns`, however its cells are spelt."""
        arrays = self.read(columns, numeric=columns)
        return [arrays[column].astype(float) for column in columns]

    def read(
        self,
        columns: Sequence[int],
        numeric: Collection[int],
        rows: slice = slice(None),
        allowed: Sequence[str] = (),
    ) -> dict[int, Array]:
        """Each of `columns` within `rows`, in its own type: integers, floats, truths or text.

        Within `rows`, those that are `numeric` may hold no text, and of "nan" and "inf" only what
        is `allowed`. In the others an empty cell is NaN, unless they are text.
        """
        if rows.stop is None:
            self._refuse_summary_row()
        columns = list(dict.fromkeys(columns))
        clean = self._read_clean(columns, numeric, rows, allowed)
        return self._read_checked(columns, numeric, rows, allowed) if clean is None else clean

    def first_text(self, column: int, rows: slice) -> str:
        """The first cell that makes a column text, and its line."""
        for line, cells in islice(self._rows(), rows.start, rows.stop, rows.step):
            if column < len(cells) and self._value(cells[column]) is None:
                return f"{cells[column][:40]!r} on line {line}"
        raise ValueError(f"{self.path}: column {column + 1} is not text")

    def _refuse_summary_row(self) -> None:
        last_line = self._body.rstrip().rpartition(b"\n")[-1].decode()
        cells = self._dialect.cells(last_line)
        if cells and _SUMMARY_LABEL.fullmatch(cells[0]):
            raise ValueError(
                f"{self.path}, line {self.line_numbers()[-1]}: the row {cells[0]!r} seems to sum "
                "up the others; remove it"
            )

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        """The line number and the cells of each row."""
        for number, line in enumerate(io.BytesIO(self._body), self._first_line + 1):
            if cells := self._dialect.cells(line.decode().rstrip("\n")):
                yield number, cells

    def _hint(self, column: str) -> str:
        """What may help someone who asked for a column that is not there."""
        title = self.header.titles[-1] if self.header.titles else None
        if not self.names:
            hint = f"it has {self._cells_per_row} columns and no header that fits them"
            if title and not column.isdecimal():
                hint += f" (line {title.number} is {title.text[:60]!r})"
                hint += "; text with spaces needs quotes, or tabs or commas between the cells"
            return hint
        if title and column in self._dialect.cells(title.text):
            return f"a second header row, or a bad row, follows line {title.number}; remove it"
        if column.isdecimal():
            return f"it has {self._cells_per_row} columns"
        hint = f"its columns are {', '.join(self.names[:30])}"
        if near := difflib.get_close_matches(column, self.names, 1):
            hint += f"; did you mean {near[0]!r}?"
        return hint

    def _read_clean(
        self, columns: list[int], numeric: Collection[int], rows: slice, allowed: Sequence[str]
    ) -> dict[int, Array] | None:
        """None, unless every row is whole and pandas finds only good numbers where it has to."""
        if self.delimiter == GAP:
            return None
        if b"#" in self._body and SPREADSHEET_ERROR.search(self._body.decode()):
            return None  # pandas would take it for a comment.
        try:
            frame = self._data_frame(columns)
        except ValueError:
            return None
        # pandas overlooks rows of the wrong length, in which the cells may have shifted.
        if self._count_cells(len(frame)) != len(frame) * self._cells_per_row:
            return None
        arrays = {column: frame[column].to_numpy()[rows] for column in columns}
        doubtful = [
            column
            for column, array in arrays.items()
            if array.dtype.kind not in "fiub" or not np.isfinite(array).all()
        ]
        if doubtful:
            texts = self._data_frame(doubtful, str)
            for column in doubtful:
                cells = [cell.strip() for cell in texts[column].tolist()[rows]]
                arrays[column] = self._typed(cells)
                if (
                    column in numeric
                    and self._first_bad(cells, arrays[column], allowed) is not None
                ):
                    return None
        return arrays

    def _data_frame(self, columns: Sequence[int], dtype: type | None = None) -> pd.DataFrame:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return pd.read_csv(
                io.BytesIO(self._body),
                sep=self._dialect.delimiter or r"\s+",
                decimal=self._dialect.decimal,
                comment=self._dialect.comment[:1] or None,
                header=None,
                usecols=sorted(set(columns)),
                dtype=dtype,
                na_filter=False,
                skipinitialspace=True,
                engine="c",
            )

    def _count_cells(self, row_count: int) -> int:
        body = self._body
        comment = self._dialect.comment.encode()
        if comment and comment in body:
            body = re.sub(re.escape(comment) + rb"[^\n]*", b"", body)
        if self._dialect.delimiter:
            return body.count(self._dialect.delimiter.encode()) + row_count
        return _count_words(body)

    def _read_checked(
        self, columns: list[int], numeric: Collection[int], rows: slice, allowed: Sequence[str]
    ) -> dict[int, Array]:
        lines = []
        texts: dict[int, list[str]] = {column: [] for column in columns}
        numbered_rows = islice(enumerate(self._rows()), rows.start, rows.stop, rows.step)
        for index, (line, cells) in numbered_rows:
            # Later rows may leave out a delimiter that ends the first.
            least_cells = self.width if index else self._cells_per_row
            if len(cells) < least_cells or any(cells[self._cells_per_row :]):
                raise ValueError(
                    f"{self.path}, line {line}: {len(cells)} cells where the other rows have "
                    f"{self._cells_per_row}: {' '.join(cells)[:80]!r}"
                )
            lines.append(line)
            for column in columns:
                texts[column].append(cells[column] if column < len(cells) else "")
        arrays = {column: self._typed(texts[column]) for column in columns}
        firsts = {
            column: self._first_bad(texts[column], arrays[column], allowed) for column in numeric
        }
        if faults := [(row, column) for column, row in firsts.items() if row is not None]:
            row, column = min(faults)
            name = self.names[column] if self.names else column + 1
            fault = self._fault(texts[column][row])
            raise ValueError(f"{self.path}, line {lines[row]}, column {name}: {fault}")
        return arrays

    def _typed(self, cells: list[str]) -> Array:
        """One column in the narrowest type that holds it. Integers keep all their 64 bits."""
        if all(map(_INTEGER.fullmatch, cells)):
            integers = list(map(int, cells))
            for kind in (np.int64, np.uint64):
                limits = np.iinfo(kind)
                if (
                    limits.min <= min(integers, default=0)
                    and max(integers, default=0) <= limits.max
                ):
                    return np.array(integers, kind)
        if all(cell.lower() in _TRUTHS for cell in cells):
            return np.array([_TRUTHS[cell.lower()] for cell in cells])
        values = []
        for cell in cells:
            if (value := self._value(cell)) is None:
                return np.array(cells, object)
            values.append(value)
        return np.array(values)

    def _value(self, cell: str) -> float | None:
        """NaN for a missing number, and None for text."""
        if (value := self._dialect.number(cell)) is not None:
            return value
        if _INFINITY.fullmatch(cell):
            return float(cell)
        return np.nan if _MISSING.fullmatch(cell) else None

    def _first_bad(self, cells: list[str], array: Array, allowed: Sequence[str]) -> int | None:
        """The first row that is neither a finite number nor spelt as one of `allowed`."""
        if array.dtype == object:
            array = np.array([self._dialect.number(cell) for cell in cells], float)
        suspects = np.flatnonzero(~np.isfinite(array)).tolist()
        return next(
            (row for row in suspects if cells[row].lower().lstrip("+-") not in allowed), None
        )

    def _fault(self, cell: str) -> str:
        fault = f"{cell[:40]!r} is not a finite number" if cell else "the cell is empty"
        if "," in cell or "." in cell:
            fault += f" (the decimal mark is {self._dialect.decimal!r}; no thousands separator)"
        return fault


def _sniff(
    path: StrPath, data: bytes, delimiter: str | None, comment: str, by_name: bool
) -> tuple[Layout, list[str]]:
    """The layout of a file, and its lines above the data."""
    for size in _SNIFFED_BYTES:
        whole = len(data) <= size
        lines = data[:size].decode(errors="replace").split("\n")
        if not whole:
            lines.pop()  # It was cut short.
        if layout := find_layout(lines, delimiter, comment, by_name):
            return layout, lines[: layout.first_line]
        if whole:
            break
    parted = f" with the delimiter {delimiter!r}" if delimiter else ""
    raise ValueError(f"{path} has no rows of numbers{parted}")


def _count_words(text: bytes) -> int:
    """As ``len(text.split())``, without making an object of each word."""
    codes = np.frombuffer(text, np.uint8)
    space = ord(" ")  # Tabs and line ends have lower codes.
    count = int(codes[0] > space)
    for start in range(0, len(codes), _COUNTED_BYTES):
        blank = codes[start : start + _COUNTED_BYTES + 1] <= space
        word_starts = blank[:-1] > blank[1:]
        count += int(np.count_nonzero(word_starts))
    return count
