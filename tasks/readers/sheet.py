"""Delimited text and workbooks as one grid of text cells."""

from __future__ import annotations

import datetime as dt
import io
import re
import unicodedata
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .track import MAX_CELLS, Unreadable

HEAD_ROWS = 200
MAX_COLUMNS = 2000
_LOOKALIKES = re.compile(r"[\xa0\u202f\uff08\uff09\uff10-\uff19\uff21-\uff3b\uff3d\uff41-\uff5a]+")
_TOO_LARGE = f"it passes the limit of {MAX_COLUMNS:,} columns or {MAX_CELLS:,} values"


@dataclass
class Sheet:
    cells: pd.DataFrame  # trimmed text by line number and column number, without blank rows
    separator: str

    @cached_property
    def head(self) -> dict[int, list[str]]:
        """The first rows by line number, in lower case."""
        rows = self.cells.iloc[:HEAD_ROWS]
        return {line: [cell.lower() for cell in row] for line, row in zip(rows.index, rows.to_numpy(), strict=True)}

    def find(self, matches: Callable[[Sequence[str]], object]) -> int | None:
        return next((line for line, row in self.head.items() if matches(row)), None)

    def below(self, header: int) -> pd.DataFrame:
        """The rows under a header, without its repeats, which joined files have."""
        rows = self.cells.loc[header + 1 :]
        column = next(number for number, cell in enumerate(self.head[header]) if cell)
        rows = rows_where(rows, rows[column].str.lstrip("\ufeff").str.lower() != self.head[header][column])
        for number in range(max(number for number, cell in enumerate(self.head[header]) if cell) + 1, rows.shape[1]):
            if len(extra := rows.loc[rows[number] != ""]):
                raise _too_many_fields(extra.index[0], self.separator)
        if rows.empty:
            raise Unreadable("it has a header but no rows of data")
        return rows


def rows_where(rows: pd.DataFrame, keep: ArrayLike) -> pd.DataFrame:
    """Spares a large table the copy when every row is kept."""
    return rows if np.all(keep) else rows.loc[keep]


def _too_many_fields(line: object, separator: str) -> Unreadable:
    hint = "; with decimal commas, separate fields by semicolons" if separator == "," else ""
    return Unreadable(f"line {line} has more fields than the header{hint}")


def _sheet(cells: pd.DataFrame, separator: str) -> Sheet:
    cells = pd.DataFrame({number: cells[number].fillna("").str.strip() for number in cells})
    cells.index = pd.RangeIndex(1, len(cells) + 1)
    filled = (cells != "").any(axis=1)
    if not filled.any():
        raise Unreadable("it is empty")
    return Sheet(rows_where(cells, filled), separator)


def sheet_from_records(records: Sequence[Mapping[str, object]]) -> Sheet:
    """JSON records under a header on line 0, so that a line's number is its record's."""
    titles = list(dict.fromkeys(title for record in records for title in record))
    if len(titles) > MAX_COLUMNS or len(titles) * len(records) > MAX_CELLS:
        raise Unreadable(_TOO_LARGE)
    rows = [titles, *([as_text(record.get(title)) for title in titles] for record in records)]
    cells = _sheet(pd.DataFrame(rows, dtype=str), "").cells
    return Sheet(cells.set_axis(cells.index - 1), "")


def _plain(text: str) -> str:
    """With ordinary spaces, digits, letters and brackets in place of their no-break and full-width forms."""
    return text if text.isascii() else _LOOKALIKES.sub(lambda found: unicodedata.normalize("NFKC", found[0]), text)


def sheet_from_text(text: str) -> Sheet:
    text = _plain(text)
    if re.match(r'(?:"[^"\n]+[,;]""(?:[^"\n]|"")*"\n){2}', text[:10_000]):  # a spreadsheet took each row for one cell
        text = re.sub(r'(?m)^"(.*)"$', lambda row: row[1].replace('""', '"'), text)
    lines = [
        re.sub(r'"[^"]*"', "", line) for line in text[:2_000_000].split("\n", HEAD_ROWS)[:HEAD_ROWS] if line.strip()
    ]
    holding = {mark: sum(mark in line for line in lines) for mark in "\t;|,"}
    # Commas come last, since they may be decimal marks.
    separator = next((mark for mark, count in holding.items() if count > max(holding.values()) / 2), ",")
    width = max((line.count(separator) for line in lines), default=0) + 1
    if width > MAX_COLUMNS or width * text.count("\n") > MAX_CELLS:
        raise Unreadable(_TOO_LARGE)
    try:
        cells = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=separator,
            names=range(width),
            dtype=str,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        if found := re.search(r"fields in line (\d+)", str(error)):
            raise _too_many_fields(found[1], separator) from None
        raise Unreadable("a quote is opened and never closed, or the file is cut short") from None
    return _sheet(cells, separator)


def sheets_from_workbook(content: bytes) -> dict[str, Sheet]:
    """The visible sheets that hold anything."""
    import openpyxl  # late: few runs need it

    sheets, count = {}, 0
    with warnings.catch_warnings(action="ignore"):
        for page in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets:
            if page.sheet_state != "visible":
                continue
            page.reset_dimensions()  # pyright: ignore[reportAttributeAccessIssue]
            rows, width = [], 0
            for row in page.iter_rows(values_only=True):
                rows.append([as_text(value) for value in row])
                width = max(width, len(row))
                if width > MAX_COLUMNS or count + width * len(rows) > MAX_CELLS:
                    raise Unreadable(_TOO_LARGE)
            count += width * len(rows)
            if any(any(cell.strip() for cell in row) for row in rows):
                sheets[page.title] = _sheet(pd.DataFrame(rows, dtype=str), "")
    return sheets


def as_text(value: object) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return f"{text}0" if re.search(r"\.\d{3}$", text) else text  # so that 1.234 cannot be taken for thousands
    if isinstance(value, dt.datetime) and value.date() == dt.date(1900, 1, 1):  # a cell that shows 24:00
        return f"{24 + value.hour}:{value.minute:02}"
    if isinstance(value, dt.timedelta):
        return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return "" if value is None else _plain(str(value))
