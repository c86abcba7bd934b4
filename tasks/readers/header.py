"""Where a table's header is, and which of its columns tell the time."""

import datetime as dt
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace

import pandas as pd

from ...models.portfolio.files import time_zone
from .sheet import HEAD_ROWS, Sheet
from .stamps import NUMBERED, When, names_an_end
from .times import DATE
from .track import Unreadable
from .units import slug, split_unit, unit_named

TIME_HEADER = re.compile(
    r"(?:^|_)(?:time|timestamp|datetime|date|day|fecha|dia|start|inicio|desde|from|mtu|statistical_period)(?:_|$)"
)
_OF = r"(?:_(?:utc|local|start|end|ending|inicio|fin|final|del?_dia|of_day|horari[oa]|omie|id|no|num|number))?"
_HOUR_HEADER = re.compile(rf"(?:n_|num_)?(?:horas?|hour|time|h|he){_OF}")
_PERIOD_HEADER = re.compile(rf"(?:n_|num_|settlement_)?(?:period|periodo|interval|intervalo|tramo|franja|mtu|isp){_OF}")
_QUARTER_HEADER = re.compile(r"(?:n_|num_|periodo?_)?(?:cuarto|quarter|qh|q|cuartohorari[oa])(?:_\w+)?")
_MINUTE_HEADER = re.compile(r"min|minutos?|minutes?")
_SUMMER_HEADER = re.compile(r"inv_?ver|ver_?inv|verano|invierno|summer|(?:^|_)dst(?:_|$)|^(?:estacion|season|bandera)$")
_SUMMER, _WINTER = (
    ("1", "v", "ver", "verano", "summer", "dst", "true"),
    ("0", "i", "inv", "invierno", "winter", "false"),
)
_TIME_OF_DAY = r"(?:de )?\d\d?(?::\d\d|h\d*\s?[-a]|\s?-\s?\d\d?h?$).*|h\d\d?[ _-]?q[1-4]"
_SERIAL = r"[3-6]\d{4}"  # a spreadsheet's days since 1900
_CALENDAR = (
    ("year", "ano"),
    ("month", "mes"),
    ("day", "dia"),
    ("hour", "hora", "period", "periodo"),
    ("minute", "minuto"),
)
_NOT_SERIES = "no column of dates was found, and it is not an export that bidflow knows"


def calendar_columns(row: Collection[str]) -> list[int]:
    """Where year, month, day, hour and perhaps minute are; empty unless the first four are there."""
    slugs = [slug(cell) for cell in row]
    found = [next((slugs.index(name) for name in names if name in slugs), -1) for names in _CALENDAR]
    return [number for number in found if number >= 0] if min(found[:4]) >= 0 else []


def calendar_stamps(columns: list[pd.Series]) -> pd.Series:
    hour, *minute = map(_whole, columns[3:])
    return _calendar_dates(columns) + " " + hour + ":" + (minute[0].str.zfill(2) if minute else "00")


def _calendar_dates(columns: Sequence[pd.Series]) -> pd.Series:
    year, month, day = map(_whole, columns[:3])
    return year + "-" + month + "-" + day


def _whole(cells: pd.Series) -> pd.Series:
    return cells.str.replace(r"[.,]0+$", "", regex=True)


def find_header(sheet: Sheet) -> tuple[int, list[int]]:
    """The header's line, and the column of dates, or those of year, month and day."""
    if (line := sheet.find(calendar_columns)) is not None and not any(
        re.match(DATE, cell) for cell in list(sheet.head.values())[-1]
    ):
        return line, calendar_columns(sheet.head[line])[:3]
    head, width = sheet.head, sheet.cells.shape[1]
    for pattern in (DATE, rf"\d{{9,13}}(?:\.0+)?$|{_SERIAL}(?:[.,]\d+)?$"):
        dated = {n: [line for line, row in head.items() if re.match(pattern, row[n])] for n in range(width)}
        most = max(map(len, dated.values()))
        found = []
        for number, lines in dated.items():
            if len(lines) <= most / 2:
                continue
            above = [line for line in head if line < lines[len(lines) // 2] and line not in lines]
            named = [line for line in above if TIME_HEADER.search(slug(head[line][number]))]
            wordy = [line for line in above if line < lines[0] and not _holds_units(head[line], number)]
            if candidates := named or (wordy if pattern == DATE else []):
                first_data = next(line for line in lines if line > candidates[0])
                header = max(line for line in candidates if line < first_data)
                found.append((names_an_end(head[header][number]), not named, number, header))
        if found:
            *_, number, header = min(found)
            return header, [number]
        if most and pattern == DATE:
            raise Unreadable("it has no header: put a row above the data with `time` and each series' name")
    has_header = any(TIME_HEADER.search(slug(cell)) for cell in list(head.values())[-1])
    raise Unreadable("it has a header but no rows of data" if has_header else _NOT_SERIES)


def _holds_units(row: Sequence[str], time_column: int) -> bool:
    """Whether a row has nothing but units, and perhaps the pattern of the dates."""
    return all(unit_named(cell) or (n == time_column and "yy" in cell) for n, cell in enumerate(row) if cell)


def time_columns(titles: Sequence[str], rows: pd.DataFrame, date_columns: Sequence[int]) -> tuple[When, set[int]]:
    """The cells that tell the time, and the columns that they take up."""
    dates = (
        _calendar_dates([rows.loc[:, n] for n in date_columns])
        if len(date_columns) > 1
        else rows.loc[:, date_columns[0]]
    )
    when = When(titles[date_columns[0]], dates)
    free = {n: slug(title) for n, title in enumerate(titles) if n not in date_columns and not split_unit(title)[1]}
    candidates = set(free)
    only_dates = dates.iloc[:HEAD_ROWS].str.lower().str.fullmatch(rf"(?:{DATE}|{_SERIAL})(?:[t ]00:00(?::00)?)?").all()
    if only_dates and sum(bool(re.fullmatch(rf"{NUMBERED}|{_TIME_OF_DAY}", title.lower())) for title in titles) >= 23:
        raise Unreadable("its periods run across the page; give a row to each, with its date, period and value")
    if only_dates and (number := _clock_column(free, rows.iloc[:HEAD_ROWS])) is not None:
        when = replace(when, title=f"{when.title} {titles[number]}", clock=rows.loc[:, number])
        del free[number]
    if (number := _part_column(free, rows, when)) is not None:
        when = _with_part(when, free.pop(number), rows.loc[:, number])
    for number in (number for number, name in free.items() if _SUMMER_HEADER.search(name)):
        words = _whole(rows.loc[:, number]).str.lower()
        flags = words.map(dict.fromkeys(_SUMMER, 1.0) | dict.fromkeys(_WINTER, 0.0)).astype(float)
        if flags.notna().sum() > (words != "").sum() * 0.9:
            when = replace(when, summer=flags if (flags == 0).any() else flags.where(words != "", 0.0))
            del free[number]
            break
    return when, {*date_columns, *(candidates - set(free))}


def _clock_column(names: dict[int, str], sample: pd.DataFrame) -> int | None:
    """Times of day show by their form, and numbered periods by their title. A start comes before an end."""
    found = []
    for number, name in names.items():
        cells = sample[number].str.lower()
        titled = [bool(header.fullmatch(name)) for header in (_HOUR_HEADER, _PERIOD_HEADER, _QUARTER_HEADER)]
        titled.append(bool(re.match(r"hora|hour|period", name)))
        is_time = cells.str.fullmatch(_TIME_OF_DAY).mean() > 0.5
        if is_time or titled[0] or (any(titled) and cells.str.fullmatch(NUMBERED).mean() > 0.5):
            is_idle = is_time and cells.nunique() == 1
            found.append((is_idle, not is_time, [not each for each in titled], names_an_end(name), number))
    return min(found)[-1] if found else None


def _part_column(names: dict[int, str], rows: pd.DataFrame, when: When) -> int | None:
    """The column that tells an hour's rows apart. A tariff's period, or a year's quarter, does not."""
    for number, name in names.items():
        if _MINUTE_HEADER.fullmatch(name) and when.clock is not None and not when.clock.str.contains(":").any():
            return number
    if not names or (when.clock is None and when.dates.is_unique):
        return None
    stamps = when.dates if when.clock is None else when.dates + " " + when.clock
    if stamps.is_unique:
        return None
    for number, name in names.items():
        is_titled = any(header.fullmatch(name) for header in (_QUARTER_HEADER, _PERIOD_HEADER, _MINUTE_HEADER))
        form = r"(?:qh?|c)?\d{0,3}" if is_titled else r"(?:qh?|c)?0?[1-4]?"
        cells = _whole(rows.loc[:, number]).str.lower()
        least = 2 if _QUARTER_HEADER.fullmatch(name) and cells.nunique() <= 5 else 3  # October has an hour twice
        if cells.str.fullmatch(form).all() and cells.groupby(stamps).nunique().max() >= least:
            return number
    return None


def _with_part(when: When, name: str, cells: pd.Series) -> When:
    """Adds a column of minutes, of the hour's quarters or of the day's."""
    dates, hours, cells = when.dates, when.clock, _whole(cells)
    if hours is None:
        dates, hours = (dates.str.replace(r"^(.*\d)[T ](\d\d?:.*)$", part, regex=True) for part in (r"\1", r"\2"))
    hours = _whole(hours).str.replace(r":00(?::00)?$", "", regex=True)
    numbers = set(cells.unique()) - {""}
    if _MINUTE_HEADER.fullmatch(name) or numbers <= {"0", "00", "15", "30", "45", "60"}:
        # Minutes past hour 24 show that hours count from 1.
        if "60" not in numbers and not (hours.isin(("24", "25")) & ~cells.isin(("0", "00"))).any():
            return replace(when, dates=dates, clock=hours + ":" + cells.str.zfill(2))
    elif len(numbers) > 5:
        return replace(when, dates=dates, clock=cells)
    return replace(when, dates=dates, clock=hours, quarter=cells)


def noted_zone(lines: Sequence[Sequence[str]]) -> dt.tzinfo | None:
    """The zone that a line such as `Time zone: UTC` names."""
    for line in lines:
        if found := re.search(r"(?:time ?zone|zona horaria)\W+(utc|[a-z]+/\w+)\W*$", " ".join(line)[:200]):
            with suppress(ValueError):
                return time_zone(found[1])
    return None
