"""OMIE's price files: one row per period, or the periods across the page."""

import datetime as dt
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...models import series
from ...models.arrays import Floats
from ...models.calendar import FIRST_QUARTER_HOURLY_DAY, Day
from ...models.portfolio.files import ReadOptions
from .intraday import old_session_warnings, throughout
from .numbers import read_numbers
from .sheet import Sheet
from .track import Reading, Track, Unreadable, join, make_track, minute_of
from .units import convert, slug, split_unit

FIRST_QUARTER_HOURLY_INTRADAY = dt.date(2025, 3, 19)
VERSIONED_NAME = re.compile(r"(?i)(marginalp[di]bc_\d{8,10})\.(\d+)$")


def is_list_header(row: Sequence[str]) -> bool:
    return bool({"marginalpdbc", "marginalpibc"} & set(row))


def is_wide_price_row(row: Sequence[str]) -> bool:
    return bool(re.match(r"precio_marginal(?:_.*espa|_cent_kwh|_eur_mwh)", slug(row[0])))


def read_list(sheet: Sheet, header: int, options: ReadOptions, file_name: str) -> Reading:
    """Rows of year, month, day, period, Portugal's price and Spain's."""
    reading = Reading()
    name = series.DAY_AHEAD_PRICE
    if "marginalpibc" in sheet.head[header]:
        named = re.search(r"(?i)marginalpibc_(\d{8})(\d\d)", file_name)
        name = _intraday_name(int(named[2]) if named else None, reading)
        if [cell for cell in sheet.cells.loc[header + 1 :, 0] if cell] == ["*"]:
            return _no_result(name, named[1] if named else "")
    rows = sheet.cells.loc[sheet.cells[0].str.match(r"\d")]
    if rows.empty or rows.shape[1] < 6:
        raise Unreadable("it has no rows of year, month, day, period and two prices")
    if rows.shape[1] > 6 and len(long := rows[rows[6].str.match(r"-?\d")]):
        raise Unreadable(f"line {long.index[0]} has more than year, month, day, period and two prices")
    if "*" not in list(sheet.cells[0]):
        rows = rows.iloc[:-1] if rows.shape[1] == 6 or len(rows) < 23 else rows
        reading.warnings.append("The closing * is missing, so the file may be cut short.")
    titles = ("year", "month", "day", "period", "Portugal's price", "Spain's price")
    values = read_numbers({n: (title, rows[n]) for n, title in enumerate(titles)}, options.decimal, "point")
    numbers = pd.DataFrame(values, index=rows.index)
    tracks = []
    if len(short := numbers.index[numbers[[0, 1, 2, 3]].isna().any(axis=1)]):
        raise Unreadable(f"line {short[0]} lacks its date or period")
    for _, group in numbers.groupby([0, 1, 2]):
        try:
            date = dt.date(*(int(part) for part in group.iloc[0, :3]))
        except (ValueError, OverflowError):
            raise Unreadable(f"line {group.index[0]} does not start with a date") from None
        tracks.append(_day_track(name, date, group[3].to_numpy(), group[5].to_numpy(), options))
    if not tracks:
        raise Unreadable("it is cut short before its first price")
    reading.tracks[name] = join(name, tracks)
    reading.warnings += old_session_warnings(name, reading.tracks[name])
    return reading


def _no_result(name: str, digits: str) -> Reading:
    """A header and the closing star, with nothing between. Only the file's name tells the day."""
    try:
        date = dt.date.fromisoformat(digits)
    except ValueError:
        raise Unreadable(
            "its auction had no result, but on which day is not known; keep OMIE's name, marginalpibc_YYYYMMDDSS.1"
        ) from None
    mark = name.replace("price_eur_mwh", "no_result")
    # The blank prices keep --series from taking the mark for the file's only column, and so for a price.
    tracks = {name: throughout([date], np.nan), mark: throughout([date], 1.0)}
    return Reading(tracks, [f"The auction had no result for {date}, so {mark} is 1 on that day."])


def read_wide(sheet: Sheet, line: int, options: ReadOptions) -> Reading:
    reading = Reading()
    title = sheet.head[sheet.find(lambda row: any(cell.startswith("omie") or "omel" in cell for cell in row)) or line]
    # The title also holds the day of issue, but within a longer cell.
    found = next(filter(None, (re.fullmatch(r"(\d\d?)/(\d\d?)/(\d{4})", cell) for cell in title)), None)
    periods_line = sheet.find(lambda row: sum(bool(re.fullmatch(r"\d+|h\d+q[1-4]", cell)) for cell in row) >= 4)
    if found is None or periods_line is None:
        raise Unreadable("OMIE's title row with the delivery day, or its row of periods, is missing")
    name = series.DAY_AHEAD_PRICE
    if "intradiario" in (words := slug(" ".join(title))):
        session = re.search(r"sesion_(?:no?_)?(\d)", words)
        name = _intraday_name(int(session[1]) if session else None, reading)
    labels = {n: re.fullmatch(r"(\d+)|h(\d+)q([1-4])", cell) for n, cell in enumerate(sheet.head[periods_line])}
    periods = {n: int(m[1]) if m[1] else int(m[2]) * 4 + int(m[3]) - 4 for n, m in labels.items() if m}
    if any(cell and n not in periods for n, cell in enumerate(sheet.head[line]) if n):
        raise Unreadable(f"line {line} has more prices than there are periods")
    cells = {n: (f"period {period}", sheet.cells.loc[[line], n]) for n, period in periods.items()}
    prices = np.concatenate(list(read_numbers(cells, options.decimal, "comma").values()))
    numbers = np.array(list(periods.values()), dtype=float)
    if (np.diff(numbers) < 0).any() and (np.diff(numbers) > 0).any():
        raise Unreadable("its periods span two days; use the marginalpibc file of the same session")
    track = _day_track(name, dt.date(int(found[3]), int(found[2]), int(found[1])), numbers, prices, options)
    reading.tracks[name] = convert(name, track, split_unit(sheet.head[line][0])[1] or "eur_mwh")
    reading.warnings += old_session_warnings(name, track)
    return reading


def _intraday_name(session: int | None, reading: Reading) -> str:
    if session is None:
        reading.warnings.append("The intraday session is not stated, so it is taken to be the first.")
    return series.INTRADAY_PRICE if session in (None, 1) else f"intraday_{session}_price_eur_mwh"


def _day_track(name: str, date: dt.date, numbers: Floats, prices: Floats, options: ReadOptions) -> Track:
    """Period n starts n - 1 steps after local midnight, whatever the clocks do."""
    periods, prices = numbers[~np.isnan(prices)].astype(np.int64), prices[~np.isnan(prices)]
    since = FIRST_QUARTER_HOURLY_DAY if name == series.DAY_AHEAD_PRICE else FIRST_QUARTER_HOURLY_INTRADAY
    day = Day(date, 15 if date >= since or periods.max(initial=0) > 25 else 60)
    if len(outside := periods[(periods < 1) | (periods > day.periods)]):
        raise Unreadable(f"{date} has {day.periods} periods, but there is a price for period {outside[0]}")
    if day.period_minutes == 15 and periods.max(initial=0) == day.periods // 4:
        raise Unreadable(f"{date} has {day.periods} quarter-hours, but the file stops at period {periods.max()}")
    starts = minute_of(day.start) + (periods - 1) * day.period_minutes
    return make_track(name, starts, prices, options.duplicates, minutes=day.period_minutes)
