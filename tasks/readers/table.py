"""Series tables and users' own meter exports."""

import datetime as dt
import re
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from ...models.arrays import Floats, Ints
from ...models.portfolio.files import ReadOptions
from .numbers import holds_text, read_numbers
from .sheet import Sheet, rows_where
from .times import DATE, UNPLACED, choose_zone, localise, read_clock, read_times
from .track import NeedsOption, Reading, Track, Unreadable, as_minutes, make_track
from .units import UNITS, convert, slug, split_unit, unit_named

_TIME_HEADER = re.compile(r"(?:^|_)(?:time|timestamp|datetime|date|day|fecha|dia|start|inicio|desde|from)(?:_|$)")
_END_HEADER = re.compile(r"(?:^|_)(?:end|ending|fin|final|hasta|to|until)(?:_|$)")
_CLOCK_HEADER = re.compile(r"(?:hora|hour|time|period|periodo)(?:_(?:utc|local|start|end|ending|inicio|fin))?")
_CALENDAR = (("year", "ano"), ("month", "mes"), ("day", "dia"), ("hour", "hora"), ("minute", "minuto"))
_NOT_SERIES = "no column of dates was found, and it is not an ESIOS, OMIE, meteoblue or Open-Meteo file"


def read_table(sheet: Sheet, options: ReadOptions, verbatim: Collection[str] = ()) -> Reading:
    """`verbatim` names are the portfolio's own, whose columns are taken as they are."""
    reading = Reading()
    header, time_columns = _find_header(sheet)
    titles, rows = list(sheet.cells.loc[header]), sheet.below(header)
    first_row = list(rows.iloc[0])
    if is_units_row(first_row):
        titles = [
            f"{title} ({unit})" if unit_named(unit) and split_unit(title)[1] != unit_named(unit) else title
            for title, unit in zip(titles, first_row, strict=True)
        ]
    rows = data_rows(rows, time_columns[0], reading.warnings)
    starts, at_ends = _starts(
        [rows.loc[:, number] for number in time_columns], [titles[n] for n in time_columns], options, reading
    )
    columns = {}
    for number, title in enumerate(titles):
        cells = rows.loc[:, number]
        if number in time_columns or (not title and (number == 0 or (cells == "").all())):
            continue
        if not title:
            raise Unreadable(f"line {header}: column {number + 1} has values but no name")
        if split_unit(title)[1] is None and (holds_text(cells) or cells.str.lower().str.match(DATE).all()):
            reading.warnings.append(f"Column {title[:40]!r} holds text, so it is left out.")
        else:
            columns[number] = (title, cells)
    names = choose_columns([title for title, _ in columns.values()], options)
    columns = {number: column for number, column in columns.items() if column[0] in names}
    usual = (
        "point" if sheet.separator == "," and not any(c.str.contains(",").any() for _, c in columns.values()) else None
    )
    values = read_numbers(columns, options.decimal, usual)
    for number, (title, cells) in columns.items():
        if len(errors := cells[cells.str.startswith("#")]):
            reading.warnings.append(f"Line {errors.index[0]}: {errors.iloc[0]} in {title} is read as missing.")
        _add(reading, title, names[title], starts, values[number], options, at_ends, verbatim)
    return reading


def read_frame(frame: pd.DataFrame, options: ReadOptions, verbatim: Collection[str] = ()) -> Reading:
    """A DataFrame with its times in the index or in a `time` column."""
    reading = Reading()
    if dated := [title for title in frame if slug(str(title)) == "time"]:
        frame = frame.set_index(dated[0])
    elif not isinstance(frame.index, pd.DatetimeIndex) and slug(str(frame.index.name)) != "time":
        dated = [title for title in frame.select_dtypes(exclude="number") if _TIME_HEADER.search(slug(str(title)))]
        if not dated:
            raise Unreadable("it has no `time` column")
        frame = frame.set_index(dated[0])
    if frame.empty or frame.index.hasnans:
        raise Unreadable("it has no rows of data" if frame.empty else "a row has no time")
    index = frame.index
    if (
        isinstance(index, pd.DatetimeIndex)
        and index.tz is not None
        and (index == index.tz_convert("UTC").floor("min")).all()
    ):
        starts = as_minutes(index)
    else:
        cells = pd.Series(index.astype(str), index=range(1, len(index) + 1), dtype="str")
        starts = read_times(cells, options, reading.warnings, place="row")
    names = choose_columns([str(title) for title in frame], options)
    for title, column in ((str(title), column) for title, column in frame.items() if str(title) in names):
        try:
            values = pd.Series(pd.to_numeric(column)).to_numpy(dtype=float, na_value=np.nan)
        except (ValueError, TypeError):
            if split_unit(title)[1]:
                raise Unreadable(f"column {title!r} holds something other than numbers") from None
            reading.warnings.append(f"Column {title[:40]!r} holds text, so it is left out.")
            continue
        _add(reading, title, names[title], starts, values, options, options.stamps == "end", verbatim)
    return reading


def choose_columns(titles: list[str], options: ReadOptions) -> Mapping[str, str | None]:
    """The columns to take, each with the name that the user gave it."""
    if not titles:
        raise Unreadable("it has no column of numbers")
    if not options.series:
        return dict.fromkeys(titles)
    chosen: dict[str, str | None] = {}
    for entry in options.series:
        column, _, name = (part.strip() for part in entry.rpartition("="))
        wanted = slug(column or name)
        matching = [title for title in titles if wanted in (slug(title), split_unit(title)[0], _standard_name(title))]
        if not matching and not column and len(titles) == len(options.series) == 1:
            matching = titles
        if len(matching) != 1 or not slug(name):
            raise NeedsOption(
                f"--series {entry!r} does not pick one of its columns ({', '.join(titles[:20])}); "
                'write --series "COLUMN=NAME"'
            )
        chosen[matching[0]] = name
    return chosen


def renamed(title: str, name: str, track: Track) -> Track:
    """A column in the unit that its new name ends in."""
    written, wanted = split_unit(title)[1], split_unit(name)[1]
    return convert(name, track, written, wanted) if written and wanted else track


def _standard_name(title: str) -> str:
    stem, unit = split_unit(title)
    return f"{stem or 'meter'}_{UNITS[unit].standard}" if unit else stem


def _add(
    reading: Reading,
    title: str,
    given: str | None,
    starts: Ints,
    values: Floats,
    options: ReadOptions,
    at_ends: bool,
    verbatim: Collection[str],
) -> None:
    placed = starts != UNPLACED
    track = make_track(title, starts[placed], values[placed], options.duplicates, at_ends=at_ends)
    name = given or next((name for name in verbatim if slug(name) == slug(title)), None) or _standard_name(title)
    if name in reading.tracks:
        raise Unreadable(f"two columns are both {name}; rename or remove one")
    reading.tracks[name] = renamed(title, name, track)
    if reading.tracks[name] is not track:
        reading.warnings.append(f"Column {title[:40]!r} is converted to {name}.")


def is_units_row(row: Collection[str]) -> bool:
    return not any(re.match(r"[-+]?\d", cell) for cell in row)


def data_rows(rows: pd.DataFrame, time_column: int, warnings: list[str]) -> pd.DataFrame:
    """Drops a row of units, comments, and the totals or notes under the last time."""
    rows = rows.iloc[1:] if len(rows) and is_units_row(list(rows.iloc[0])) else rows
    rows = rows_where(rows, ~rows[0].str.match(r"#(?:\s|$)"))
    timed = np.flatnonzero(rows[time_column].str.match(r"\d"))
    if not len(timed):
        raise Unreadable("it has a header but no rows of data")
    if timed[-1] + 1 < len(rows):
        warnings.append(f"From line {rows.index[timed[-1] + 1]} on there is no time, so that part is left out.")
    return rows.iloc[: timed[-1] + 1]


def calendar_columns(row: Collection[str]) -> list[int]:
    """Where year, month, day, hour and perhaps minute are; empty unless the first four are there."""
    slugs = [slug(cell) for cell in row]
    found = [next((number for number, cell in enumerate(slugs) if cell in names), -1) for names in _CALENDAR]
    return [number for number in found if number >= 0] if min(found[:4]) >= 0 else []


def calendar_stamps(columns: list[pd.Series]) -> pd.Series:
    year, month, day, hour, *minute = (column.str.replace(r"[.,]0+$", "", regex=True) for column in columns)
    return year + "-" + month + "-" + day + " " + hour + ":" + (minute[0].str.zfill(2) if minute else "00")


def _find_header(sheet: Sheet) -> tuple[int, list[int]]:
    """The header's line, and the one, two or more columns that together give the time."""
    if (line := sheet.find(calendar_columns)) is not None and not any(
        re.match(DATE, cell) for cell in list(sheet.head.values())[-1]
    ):
        return line, calendar_columns(sheet.head[line])
    head, width = sheet.head, sheet.cells.shape[1]
    for pattern in (DATE, r"\d{9,13}(?:\.0+)?$|[3-6]\d{4}(?:[.,]\d+)?$"):
        dated = {n: [line for line, row in head.items() if re.match(pattern, row[n])] for n in range(width)}
        most = max(map(len, dated.values()))
        found = []
        for number, lines in dated.items():
            if len(lines) <= most / 2:
                continue
            above = [line for line in head if line < lines[len(lines) // 2] and line not in lines]
            named = [line for line in above if _TIME_HEADER.search(slug(head[line][number]))]
            wordy = [line for line in above if line < lines[0] and not all(unit_named(c) for c in head[line] if c)]
            if candidates := named or (wordy if pattern == DATE else []):
                first_data = next(line for line in lines if line > candidates[0])
                header = max(line for line in candidates if line < first_data)
                found.append((bool(_END_HEADER.search(slug(head[header][number]))), not named, number, header))
        if found:
            *_, number, header = min(found)
            sample = [head[line][number] for line in dated[number]]
            clocks = [n for n, cell in enumerate(head[header]) if n != number and _CLOCK_HEADER.fullmatch(slug(cell))]
            only_dates = all(re.fullmatch(DATE + r"(?:[t ]00:00(?::00)?)?", cell) for cell in sample)
            return header, [number, *clocks[:1]] if only_dates else [number]
        if most and pattern == DATE:
            raise Unreadable("it has no header: put a row above the data with `time` and each series' name")
    has_header = any(_TIME_HEADER.search(slug(cell)) for cell in list(head.values())[-1])
    raise Unreadable("it has a header but no rows of data" if has_header else _NOT_SERIES)


def _starts(columns: list[pd.Series], titles: list[str], options: ReadOptions, reading: Reading) -> tuple[Ints, bool]:
    """Each row's time, and whether that is the end of its interval."""
    words = slug(" ".join(titles))
    zone = dt.UTC if re.search(r"(?:^|_)(?:utc|gmt)(?:_\D|$)", words) else None
    stamps = columns[0]
    if len(columns) > 2:
        stamps = calendar_stamps(columns)
    elif len(columns) == 2:
        dates, clock = stamps.str.replace(r"[Tt ]00:00(?::00)?$", "", regex=True), columns[1]
        if clock.str.fullmatch(r"\d{1,3}").all() and clock.astype(int).min() > 0:
            if clock.astype(int).max() >= 24 or options.stamps == "end":
                return _numbered(dates, clock, options, choose_zone(dates, options, zone)), False
            if options.stamps is None:
                raise NeedsOption(
                    f"{titles[1]!r} could count hours from 0 or from 1; say --stamps start if 1 is 01:00 to 02:00, "
                    "or --stamps end if it is 00:00 to 01:00"
                )
        stamps = dates + " " + clock
    says_end = bool(_END_HEADER.search(words)) or bool(stamps.str.contains(r"[Tt ]24:00").any())
    if says_end and options.stamps is None:
        reading.warnings.append("Its times are read as the ends of their intervals; --stamps start says otherwise.")
    at_ends = options.stamps == "end" or (says_end and options.stamps is None)
    return read_times(stamps, options, reading.warnings, zone), at_ends


def _numbered(dates: pd.Series, periods: pd.Series, options: ReadOptions, zone: dt.tzinfo) -> Ints:
    """Periods counted from 1 at local midnight, as Spanish meters and markets number them."""
    numbers, midnights = periods.astype(int).to_numpy(), read_clock(dates, options)[0]
    begins, ends = (localise(midnights + days * 1440, dates, zone, []) for days in (0, 1))
    starts = begins + (numbers - 1) * (60 if numbers.max() <= 25 else 30 if numbers.max() <= 50 else 15)
    if (past := starts >= ends).any():
        row = int(past.argmax())
        raise Unreadable(f"line {dates.index[row]}: {dates.iloc[row]} has no period {numbers[row]} in {zone}")
    return starts
