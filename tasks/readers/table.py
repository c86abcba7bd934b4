"""Series tables and users' own meter exports."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...models.arrays import Bools, Floats
from ...models.portfolio.files import ReadOptions
from .columns import Column, choose_columns, read_columns
from .header import TIME_HEADER, find_header, noted_zone, time_columns
from .layout import Layout
from .numbers import holds_text, read_numbers
from .sheet import HEAD_ROWS, Sheet, rows_where
from .stamps import Placer, Timing, When
from .stated_units import common_unit, is_unit_column, noted_units, split_cells, unit_columns_for
from .times import DATE
from .track import Reading, Unreadable, as_minutes, combined
from .units import has_foreign_unit, slug, split_unit, unit_named

MAX_METERS = 100
_NO_QUANTITY = re.compile(r"^(?:price|precio|coste?|importe)|_(?:no_result|share)$")  # the others' unit is not theirs


def read_table(sheet: Sheet, options: ReadOptions, verbatim: Collection[str], layout: Layout) -> Reading:
    """`verbatim` names are the portfolio's own, whose columns are taken as they are."""
    warnings = list(layout.warnings)
    header, date_columns = find_header(sheet)
    titles, below = list(sheet.cells.loc[header]), sheet.below(header)
    rows = data_rows(below, date_columns[0], warnings)
    around = [row for line, row in sheet.head.items() if line < rows.index[0] and line != header]
    layout = replace(layout, noted_zone=noted_zone(around))
    around += [list(row) for row in below.loc[rows.index[-1] + 1 :].iloc[:HEAD_ROWS].to_numpy()]
    unit_rows = [list(row) for row in sheet.cells.loc[header + 1 : rows.index[0] - 1].iloc[:HEAD_ROWS].to_numpy()]
    unit_rows += [row for line, row in sheet.head.items() if line < header and _is_units_above(row)]

    when, used = time_columns(titles, rows, date_columns)
    meters, readings = _by_meter(titles, rows, when), []
    cells = _value_cells(header, titles, rows, used, warnings)
    described = _describe(cells, titles, rows, unit_rows, around, options, layout)
    every = [(meter, number) for meter in meters for number in described]
    columns = [_of_meter(described[number][0], meter) for meter, number in every]
    chosen = choose_columns(columns, options)
    taken = {number: described[number] for number in dict.fromkeys(every[place][1] for place in chosen)}
    values = _numbers(taken, sheet.separator, options, layout, warnings)
    for meter, within in meters.items():
        parts = [(columns[n], name, values[every[n][1]][within]) for n, name in chosen.items() if every[n][0] == meter]
        if parts:
            blank = np.logical_and.reduce([np.isnan(numbers) for *_, numbers in parts])
            timing = Placer(options, layout, blank, warnings).place(when.of_rows(within) if meter else when)
            readings.append(read_columns(parts, timing, options, verbatim, layout.name))
    return combined([Reading(warnings=warnings), *readings])


def read_frame(frame: pd.DataFrame, options: ReadOptions, verbatim: Collection[str] = ()) -> Reading:
    """A DataFrame with its times in the index or in a `time` column."""
    warnings: list[str] = []
    if dated := [title for title in frame if slug(str(title)) == "time"]:
        frame = frame.set_index(dated[0])
    elif not isinstance(frame.index, pd.DatetimeIndex) and slug(str(frame.index.name)) != "time":
        dated = [title for title in frame.select_dtypes(exclude="number") if TIME_HEADER.search(slug(str(title)))]
        if not dated:
            raise Unreadable("it has no `time` column")
        frame = frame.set_index(dated[0])
    if frame.empty or frame.index.hasnans:
        raise Unreadable("it has no rows of data" if frame.empty else "a row has no time")
    index, at_ends = frame.index, options.stamps == "end"
    if (
        isinstance(index, pd.DatetimeIndex)
        and index.tz is not None
        and (index == index.tz_convert("UTC").floor("min")).all()
    ):
        timing = Timing(
            as_minutes(index), str(index.tz), f"the {'end' if at_ends else 'start'} of each interval", at_ends
        )
    else:
        cells = pd.Series(index.astype(str), index=range(1, len(index) + 1), dtype="str")
        timing = Placer(options, Layout(), np.zeros(len(cells), dtype=bool), warnings).place(When("time", cells))
    given = unit_named(options.unit or "")
    columns, parts = [Column(str(title), split_unit(str(title))[1] or given) for title in frame], []
    for place, name in choose_columns(columns, options).items():
        title = columns[place].title
        try:
            values = pd.Series(pd.to_numeric(frame.iloc[:, place])).to_numpy(dtype=float, na_value=np.nan)
        except (ValueError, TypeError):
            if split_unit(title)[1]:
                raise Unreadable(f"column {title!r} holds something other than numbers") from None
            warnings.append(f"Column {title[:40]!r} holds text, so it is left out.")
            continue
        parts.append((columns[place], name, values))
    return combined([Reading(warnings=warnings), read_columns(parts, timing, options, verbatim, "a table")])


def is_units_row(row: Collection[str]) -> bool:
    return not any(re.match(r"[-+]?\d", cell) for cell in row)


def data_rows(rows: pd.DataFrame, time_column: int, warnings: list[str]) -> pd.DataFrame:
    """Drops the rows of units, comments, and the totals or notes under the last time."""
    first = next((n for n, row in enumerate(rows.iloc[:4].to_numpy()) if not is_units_row(row)), 1)
    rows = rows.iloc[first:]
    rows = rows_where(rows, ~rows[0].str.match(r"#(?:\s|$)"))
    timed = np.flatnonzero(rows[time_column].str.match(r"\d"))
    if not len(timed):
        raise Unreadable("it has a header but no rows of data")
    if timed[-1] + 1 < len(rows):
        warnings.append(f"From line {rows.index[timed[-1] + 1]} on there is no time, so that part is left out.")
    return rows.iloc[: timed[-1] + 1]


def _is_units_above(row: Sequence[str]) -> bool:
    """Two or more units, or one alone. A label and one unit are a note about every column."""
    units = sum(bool(unit_named(cell)) for cell in row)
    return units > 1 or units == sum(map(bool, row))


def _by_meter(titles: Sequence[str], rows: pd.DataFrame, when: When) -> Mapping[str, Bools]:
    """Each supply point's rows, if the table holds several for the same times."""
    codes = next(
        (rows.loc[:, number].str.upper() for number, title in enumerate(titles) if slug(title) == "cups"), None
    )
    times = [part for part in (when.dates, when.clock, when.quarter) if part is not None]
    if codes is None or codes.nunique() == 1 or codes.groupby(times).nunique().max() == 1:
        return {"": np.ones(len(rows), dtype=bool)}
    if codes.nunique() > MAX_METERS:
        raise Unreadable(f"it holds more than the limit of {MAX_METERS} supply points; keep only your own rows")
    if len(unnamed := codes.index[codes == ""]):
        raise Unreadable(f"line {unnamed[0]} does not say which of the supply points it is for")
    return {code: (codes == code).to_numpy(dtype=bool) for code in codes.unique()}


def _of_meter(column: Column, meter: str) -> Column:
    return replace(column, title=f"{meter} {column.title}") if meter else column


def _value_cells(
    header: int, titles: Sequence[str], rows: pd.DataFrame, used: Collection[int], warnings: list[str]
) -> dict[int, pd.Series | None]:
    """The columns of numbers by their places, and None for those of units."""
    found: dict[int, pd.Series | None] = {}
    for number, title in enumerate(titles):
        cells = rows.loc[:, number]
        if number in used or (not title and (number == 0 or (cells == "").all())):
            continue
        if split_unit(title)[1] is None and is_unit_column(title, cells):
            found[number] = None
        elif not title:
            raise Unreadable(f"line {header}: column {number + 1} has values but no name")
        elif (
            split_unit(title)[1] is None
            and split_cells(cells)[1] is None
            and (holds_text(cells) or cells.str.lower().str.match(DATE).all())
        ):
            warnings.append(f"Column {title[:40]!r} holds text, so it is left out.")
        else:
            found[number] = cells
    return found


def _describe(
    found: Mapping[int, pd.Series | None],
    titles: Sequence[str],
    rows: pd.DataFrame,
    unit_rows: Sequence[Sequence[str]],
    around: Sequence[Sequence[str]],
    options: ReadOptions,
    layout: Layout,
) -> dict[int, tuple[Column, pd.Series, Floats | None]]:
    """Each column of numbers with its unit, its cells, and what brings each row to that unit.

    The statement nearest to a value holds: its cell, a row of units, the title, a column of units, the user, a note.
    """
    values = {number: cells for number, cells in found.items() if cells is not None}
    beside = unit_columns_for(list(values), [number for number in found if number not in values])
    declared, mentioned = noted_units([row for row in around if row not in unit_rows])
    described = {}
    for number, written in values.items():
        title, factors = titles[number], None
        cells, in_cells = split_cells(written)
        in_row = next(
            (row[number] for row in unit_rows if unit_named(row[number]) or has_foreign_unit(row[number])), ""
        )
        unit = unit_named(in_row) or split_unit(title)[1]
        is_open = unit is None and not has_foreign_unit(title) and not _NO_QUANTITY.search(slug(title))
        if in_cells is None and number in beside and (is_open or len(values) == 1):
            in_cells = rows.loc[:, beside[number]]
        stated = [in_row] if in_cells is None else [cell for cell in in_cells.unique() if cell]
        if all(map(has_foreign_unit, stated)):
            title, unit = f"{title} ({stated[0]})", None
        elif in_cells is not None:
            in_title, (unit, factors) = unit, common_unit(title, in_cells)
            if in_title not in (None, unit):
                raise Unreadable(f"line {in_cells.index[0]}: {in_cells.iloc[0]!r} is not the unit of {title[:40]!r}")
        elif is_open:
            unit = unit_named(options.unit or "") or declared
        elif unit is None and "EUR" in (options.unit or ""):
            unit = unit_named(options.unit or "")
        column = Column(title, unit, layout.names.get(title), title in layout.counters, mentioned)
        described[number] = column, cells, factors
    return described


def _numbers(
    taken: Mapping[int, tuple[Column, pd.Series, Floats | None]],
    separator: str,
    options: ReadOptions,
    layout: Layout,
    warnings: list[str],
) -> dict[int, Floats]:
    columns = {number: (column.title, cells) for number, (column, cells, _) in taken.items()}
    has_points = separator == "," and not any(cells.str.contains(",").any() for _, cells in columns.values())
    values = read_numbers(columns, options.decimal, layout.decimal or ("point" if has_points else None))
    for title, cells in columns.values():
        if len(errors := cells.loc[cells.str.startswith("#")]):
            warnings.append(f"Line {errors.index[0]}: {errors.iloc[0]} in {title} is read as missing.")
    return {
        number: values[number] if factors is None else values[number] * factors
        for number, (*_, factors) in taken.items()
    }
