"""Works out how a table of numbers is laid out: its separator, decimal mark and first row."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

#: A cell like these marks a failed formula. It starts with '#', but its row is no comment.
SPREADSHEET_ERROR = re.compile(r"#(?:N/A|NV\b|[A-Z][A-Z0-9/_]{1,12}[!?])")
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?")
_MISSING = re.compile(r"[+-]?(?:nan|inf|infinity)|n/?a|null|none|-|\?|#.*", re.IGNORECASE)


@dataclass(frozen=True)
class Dialect:
    delimiter: str | None  # None is any whitespace
    decimal: str
    comment: str

    def cells(self, line: str) -> list[str]:
        """The cells of a line; none for a comment or a blank row."""
        start = line.find(self.comment) if self.comment else -1
        while start >= 0 and (
            SPREADSHEET_ERROR.match(line, start) or line.count('"', 0, start) % 2 == 1
        ):
            start = line.find(self.comment, start + 1)
        line = line if start < 0 else line[:start]
        if '"' in line or (self.delimiter and len(self.delimiter) == 1):
            line = line if self.delimiter else line.replace("\t", " ").strip()
            cells = next(
                csv.reader([line], delimiter=(self.delimiter or " ")[0], skipinitialspace=True)
            )
        else:
            cells = line.split(self.delimiter)
        cells = [cell.strip() for cell in cells]
        return cells if any(cells) else []

    def number(self, cell: str) -> float | None:
        if self.decimal == ",":
            cell = "" if "." in cell else cell.replace(",", ".")
        return float(cell.lower().replace("d", "e")) if _NUMBER.fullmatch(cell) else None


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    width: int
    first: int  # the index of the first line of data


def _numeric_columns(dialect: Dialect, lines: list[str]) -> tuple[int, list[int]]:
    """The usual number of cells, and which of them usually hold numbers."""
    rows = [
        row for row in map(dialect.cells, lines) if any(dialect.number(c) is not None for c in row)
    ]
    if not rows or len(rows) < sum(bool(dialect.cells(line)) for line in lines) / 2 - 2:
        return 0, []
    width = Counter(len(row) for row in reversed(rows)).most_common(1)[0][0]
    rows = [row for row in rows if len(row) == width]
    counts = [sum(dialect.number(row[i]) is not None for row in rows) for i in range(width)]
    return width, [i for i, count in enumerate(counts) if count >= len(rows) / 2]


def find_layout(lines: list[str], delimiter: str | None, comment: str) -> Layout | None:
    """From a file's first lines. The layout that explains the most numbers wins."""
    sample = [line for line in lines if Dialect(None, ".", comment).cells(line)][-60:]
    # Where a comma could be either, semicolons or tabs beside it make it a decimal mark.
    options = [(d, m) for d in (";", "\t", "|") for m in ".,"] + [
        (",", "."),
        (None, "."),
        (None, ","),
        (",", ","),
    ]
    if delimiter:
        options = [(delimiter, "."), (delimiter, ",")] + options
    if not any("\t\t" in line for line in sample) and delimiter != "\t":
        options.insert(0, (None, "."))
    best, score = None, 0.0
    for separator, decimal in options:
        dialect = Dialect(separator, decimal, comment)
        width, numeric = _numeric_columns(dialect, sample)
        cells = [cell for line in sample for cell in dialect.cells(line)]
        found = sum(dialect.number(cell) is not None for cell in cells)
        merit = found / max(len(cells), 1) + 10 * min(len(numeric), 2)
        torn = any(
            re.search(r"\d[;\t|]\s*[+-]?\d|\d +[+-]?\d+$", cell) for cell in cells[-2 * width :]
        )
        if numeric and merit - 10 * torn > score:
            best, score = (dialect, width, numeric), merit - 10 * torn
    if best is None:
        return None
    dialect, width, numeric = best
    for index, line in enumerate(lines):
        cells = dialect.cells(line)
        own = [cells[i] for i in numeric if i < len(cells)]
        numbers = sum(dialect.number(cell) is not None for cell in own)
        missing = sum(bool(_MISSING.fullmatch(cell)) for cell in own)
        # A damaged first row must be reported, and not pass for a title.
        if own and (
            numbers + missing == len(own) or (len(cells) == width and 2 * numbers >= len(own))
        ):
            return Layout(dialect, width, index)
    return None
