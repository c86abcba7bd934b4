"""Times as people write them, turned into UTC. What a file leaves open is asked for, never guessed."""

import datetime as dt
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...models.arrays import Bools, Floats, Ints
from ...models.portfolio.files import ReadOptions, time_zone
from .track import NeedsOption, Unreadable, as_index, as_minutes

UNPLACED = -(2**40)
"""Stands for a clock time in the repeated October hour that could be either of the two."""
FIRST_YEAR, LAST_YEAR = 1940, 2100

DATE = r"(?:\d{1,4}[-/. ](?:\d{1,2}|[a-z]{3,10}\.?)[-/. ]\d{1,4}|(?:19|20)\d{6}(?:$|t| |:\d{4}|\d{4}$))"
_STAMP = (
    r"^(?P<a>\d{1,4})[-/. ](?P<b>\d{1,2}|[a-z]{3,10})\.?[-/. ](?P<c>\d{1,4})"
    r"(?:[t ,_]+(?P<hour>\d{1,2})(?:[:h.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:\.\d+)?))?)?"
    r"\s*(?:h|(?P<half>[ap])\.?\s?m\.?)?)?"
    r"\s*\(?(?P<zone>z|utc|gmt|cet|cest)?(?:(?P<sign>[+-])(?P<zone_h>\d\d?):?(?P<zone_m>\d\d)?)?\)?$"
)
_MONTHS = {
    name: str(number)
    for names in ("jan feb mar apr may jun jul aug sep oct nov dec", "ene feb mar abr may jun jul ago sep oct nov dic")
    for number, name in enumerate(names.split(), 1)
}


def stamps_of(times: Sequence[object]) -> pd.Series:
    return pd.Series([str(time) for time in times], index=range(1, len(times) + 1), dtype="str")


def read_times(
    cells: pd.Series, options: ReadOptions, warnings: list[str], zone: dt.tzinfo | None = None, place: str = "line"
) -> Ints:
    """UTC minutes. `zone` is what the file says of times without an offset; the user's option overrides it."""
    clock, offset = read_clock(cells, options, place)
    bare = np.isnan(offset)
    starts = clock - np.nan_to_num(offset).astype(np.int64)
    if bare.any():
        starts[bare] = localise(
            clock[bare], cells.loc[bare], choose_zone(cells.loc[bare], options, zone), warnings, place
        )
    return starts


def choose_zone(cells: pd.Series, options: ReadOptions, zone: dt.tzinfo | None) -> dt.tzinfo:
    zone = time_zone(options.timezone) if options.timezone else zone
    if zone is None:
        raise NeedsOption(
            f"its times, such as {cells.iloc[0][:40]!r}, name no time zone; give it with --timezone, "
            "as Europe/Madrid, UTC or a fixed +01:00"
        )
    return zone


def read_clock(
    cells: pd.Series, options: ReadOptions, place: str = "line", usual_dates: str | None = None
) -> tuple[Ints, Floats]:
    """Clock times in minutes since 1970, and their offsets from UTC in minutes, NaN where there is none.

    `usual_dates` is the format's order of day and month, if no date shows one.
    """
    if cells.str.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:00Z").all():  # as `read` writes them
        with suppress(pa.ArrowInvalid):  # the long way names the line
            seconds = _arrow(cells).cast(pa.timestamp("s", "UTC")).cast(pa.int64()).to_numpy()
            return _whole_minutes(seconds.astype(float), cells, place), np.zeros(len(cells))
    text = cells.str.lower()
    if text.str.fullmatch(r"\d{9,10}(?:\.0+)?|1\d{11}0").all():  # seconds or milliseconds since 1970
        seconds = text.astype(float).to_numpy()
        return _whole_minutes(np.where(seconds > 1e11, seconds / 1000, seconds), cells, place), np.zeros(len(text))
    if text.str.fullmatch(r"[3-6]\d{4}(?:[.,]\d+)?").all():  # a spreadsheet's days since 1900
        days = text.str.replace(",", ".").astype(float).to_numpy() - 25_569
        return _whole_minutes(days * 86_400, cells, place), np.full(len(text), np.nan)
    text = text.str.replace(r"^(\d{4})(\d\d)(\d\d)[t :]?(\d\d):?(\d\d)(?:00)?", r"\1-\2-\3 \4:\5", regex=True)
    text = text.str.replace(r"^(\d{4})(\d\d)(\d\d)\b", r"\1-\2-\3", regex=True)
    parts = parts_of(text, _STAMP, cells, "is not a date and time", place)

    def number(name: str) -> Floats:
        return as_floats(parts[name])

    named = ~parts["b"].str.isdigit().to_numpy(dtype=bool)
    if named.any():
        parts["b"] = parts["b"].where(~named, parts["b"].str[:3].map(_MONTHS).fillna("0"))
    a, b, c = number("a"), number("b"), number("c")
    year_first = a > 31
    swap = ~year_first & ~named
    swap &= _is_month_first(a[swap], b[swap], cells.loc[swap], options, place, usual_dates)
    year = np.where(year_first, a, np.where(c < 100, c + 2000, c))
    month, day = np.where(swap, a, b), np.where(year_first, c, np.where(swap, b, a))
    months = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + (day - 1).astype(np.int64)
    hour, minute = number("hour"), number("minute")
    wrong = (month < 1) | (month > 12) | (dates.astype("datetime64[M]") != months)
    refuse(wrong | (minute > 59) | (hour * 60 + minute > 1440), cells, place, "is not a date and time")
    hour = np.where(parts["half"] == "", hour, hour % 12 + 12 * (parts["half"] == "p"))
    seconds = dates.astype(np.int64) * 86_400 + hour * 3600 + minute * 60 + number("second")
    offset = (number("zone_h") * 60 + number("zone_m")) * np.where(parts["sign"] == "-", -1, 1)
    offset = offset + 60 * (parts["zone"] == "cet").to_numpy() + 120 * (parts["zone"] == "cest").to_numpy()
    return _whole_minutes(seconds, cells, place), np.where(parts["zone"] + parts["sign"] == "", np.nan, offset)


def parts_of(text: pd.Series, pattern: str, cells: pd.Series, cause: str, place: str = "line") -> dict[str, pd.Series]:
    """The pattern's named groups in each row of `text`. A row without them is refused, as `cells` has it."""
    found = pc.call_function("extract_regex", [_arrow(text)], pc.ExtractRegexOptions(pattern))
    refuse(found.is_null().to_numpy(zero_copy_only=False), cells, place, cause)
    return {field.name: pd.Series(found.field(field.name), dtype="str").set_axis(text.index) for field in found.type}


def as_floats(digits: pd.Series) -> Floats:
    """A part that is absent counts as zero."""
    return digits.replace("", "0").astype("float64[pyarrow]").to_numpy(dtype=float)


def _arrow(text: pd.Series) -> pa.Array:
    array = pa.array(text)
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def refuse(wrong: np.ndarray, cells: pd.Series, place: str, cause: str, kind: type[Unreadable] = Unreadable) -> None:
    if wrong.any():
        row = int(wrong.argmax())
        raise kind(f"{place} {cells.index[row]}: {cells.iloc[row][:40]!r} {cause}")


def _whole_minutes(seconds: Floats, cells: pd.Series, place: str) -> Ints:
    minutes = np.round(seconds / 60)
    years = 1970 + minutes / (365.25 * 1440)
    refuse((years < FIRST_YEAR) | (years > LAST_YEAR), cells, place, f"is outside {FIRST_YEAR} to {LAST_YEAR}")
    off_minute = np.abs(seconds - minutes * 60) >= 1  # spreadsheets drift a little
    refuse(off_minute, cells, place, "is not on a whole minute")
    return minutes.astype(np.int64)


def _is_month_first(
    first: Floats, second: Floats, cells: pd.Series, options: ReadOptions, place: str, usual: str | None
) -> bool:
    if options.dates:
        return options.dates == "month-first"
    if (first > 12).any() or (second > 12).any():
        return not (first > 12).any()
    if usual:
        return usual == "month-first"
    cause = "could have the day or the month first; say which with --dates day-first or --dates month-first"
    refuse(first != second, cells, place, cause, NeedsOption)
    return False


def in_zone(clock: Ints, zone: dt.tzinfo) -> tuple[Ints, Ints, Bools]:
    """The earlier and the later UTC minute of each clock time, and whether the clocks skip it."""
    naive = as_index(clock).tz_localize(None)
    summer, winter = (
        naive.tz_localize(zone, ambiguous=np.full(len(clock), is_summer), nonexistent="NaT")
        for is_summer in (True, False)
    )
    return as_minutes(summer), as_minutes(winter), np.asarray(summer.isna())


def clock_in(times: Ints, zone: dt.tzinfo) -> Ints:
    return as_minutes(as_index(times).tz_convert(zone).tz_localize(None))


def direction(clock: Ints) -> int:
    """1 if the rows run forward in time, -1 if backward, and 0 if they are in no order."""
    moves = np.sign(np.diff(clock))
    rising, falling = (moves > 0).sum(), (moves < 0).sum()
    return 0 if min(rising, falling) > 0.05 * max(rising, falling) else -1 if falling > rising else 1


def localise(
    clock: Ints, cells: pd.Series, zone: dt.tzinfo, warnings: list[str], place: str = "line", blank: Bools | None = None
) -> Ints:
    """UTC minutes of clock times. The order of the rows tells the two October hours apart.

    A `blank` row may stand for the hour that March skips.
    """
    starts, later, skipped = in_zone(clock, zone)
    cause = f"does not exist in {zone}, where clocks skip that hour; if the file keeps one offset all year, give it"
    refuse(skipped if blank is None else skipped & ~blank, cells, place, f"{cause}, as --timezone +01:00", NeedsOption)
    repeated = starts != later
    order = direction(clock[~repeated]) if repeated.any() else 0
    for time in np.unique(clock[repeated]):
        rows = np.flatnonzero(clock == time)
        if len(rows) == 2 and order:
            second = rows[0 if order < 0 else 1]
            starts[second] = later[second]
        else:
            starts[rows] = UNPLACED
    if len(lost := cells.loc[starts == UNPLACED]):
        warnings.append(
            f"{lost.iloc[0]} is in the hour that {zone} has twice, and the file does not show which is meant, so "
            f"it is left out ({len(lost)} rows in all)."
        )
    return np.where(skipped, UNPLACED, starts)
