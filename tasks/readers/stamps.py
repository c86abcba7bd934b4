"""The interval that each row of a table stands for: from its start, its end, its range or its number."""

import datetime as dt
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...models.arrays import Bools, Floats, Ints
from ...models.calendar import MADRID
from ...models.portfolio.files import ReadOptions, time_zone
from .layout import Layout
from .periods import place_periods
from .sheet import HEAD_ROWS
from .times import (
    UNPLACED,
    as_floats,
    choose_zone,
    clock_in,
    direction,
    in_zone,
    localise,
    parts_of,
    read_clock,
    refuse,
)
from .track import NeedsOption
from .units import slug

_END_HEADER = re.compile(
    r"(?:^|_|hora|fecha|time|date|interval|period)(?:end|ending|fin|final|hasta)(?:_|time|date|$)"
    r"|(?:^|_)(?:to|until|he)(?:_|$)"
)
NUMBERED = r"(?:he?)?(?P<hour>\d{1,3})(?:[.,]0+)?(?:[ _-]?q(?P<quarter>[1-4]))?"
_DASHES = "\u2013\u2014"
_ZONE = r"(?:\s*\(?(?:z|utc|ces?t|[+-]\d\d:\d\d)\)?)?"
_RANGE = (
    rf"^(?P<start>.*\d[t ]+\d\d?(?:[:.h]\d\d){{0,2}}\s?h?{_ZONE})\s*(?:[-{_DASHES}/~]|a|to)\s*"
    rf"(?P<date>\d+[-/.]\d+[-/.]\d+[t ]+)?(?P<hour>\d\d?)(?:[:.h](?P<minute>\d\d))?(?::\d\d)?\s?h?{_ZONE}$"
)


def names_an_end(title: str) -> bool:
    return bool(_END_HEADER.search(slug(title)))


@dataclass(frozen=True)
class When:
    """A table's cells that tell the time."""

    title: str
    dates: pd.Series  # with the time of day, unless there is a `clock`
    clock: pd.Series | None = None  # times of day, ranges or numbered periods
    quarter: pd.Series | None = None  # within the hour
    summer: pd.Series | None = None  # 1, 0 or NaN

    def of_rows(self, keep: Bools) -> "When":
        parts = (None if part is None else part.loc[keep] for part in (self.clock, self.quarter, self.summer))
        return When(self.title, self.dates.loc[keep], *parts)


@dataclass(frozen=True)
class Timing:
    times: Ints  # UNPLACED for a row that is left out
    zone: str
    marks: str  # what the stamps were taken to mark
    at_ends: bool = False
    minutes: Ints | None = None  # each interval's length, where the file states it


class Placer:
    """Places one table's rows. `blank` rows hold no value, so it is no fault if their time does not exist."""

    def __init__(self, options: ReadOptions, layout: Layout, blank: Bools, warnings: list[str]) -> None:
        self._options, self._layout, self._blank, self._warnings = options, layout, blank, warnings

    def place(self, when: When) -> Timing:
        if when.clock is None and re.search(r"(?i) h\d\d?q[1-4]$", when.dates.iloc[0]):
            dates, labels = (when.dates.str.replace(r"^(.*) (\S+)$", part, regex=True) for part in (r"\1", r"\2"))
            return self._numbered(replace(when, dates=dates), labels)
        if when.clock is None:
            return self._stamped(when, when.dates)
        dates = when.dates.str.replace(r"[Tt ]00:00(?::00)?$", "", regex=True)
        if when.quarter is not None or when.clock.str.lower().str.fullmatch(NUMBERED).mean() > 0.5:
            return self._numbered(replace(when, dates=dates), when.clock)
        return self._stamped(when, dates + " " + when.clock.str.replace(r"^(?i:de) ", "", regex=True))

    def _zone(self, when: When, cells: pd.Series, usual: dt.tzinfo | None = None) -> dt.tzinfo:
        """A known export's zone is certain. A header's gives way to the user's."""
        given, words = self._options.timezone, slug(when.title)
        stated = self._layout.zone or self._layout.noted_zone
        if re.search(r"(?:^|_)(?:utc|gmt)(?:_\D|$)", words):
            stated = dt.UTC
        elif "cet_cest" in words:
            stated = MADRID
        zone = self._layout.zone or choose_zone(cells, self._options, stated or usual)
        if given and stated and _offsets(time_zone(given)) != _offsets(stated):
            self._warnings.append(
                f"Its times are in {stated} by the file and in {given} by --timezone; {zone} is used."
            )
        return zone

    def _numbered(self, when: When, cells: pd.Series) -> Timing:
        text = cells.str.lower().str.replace(r":00(?::00)?$", "", regex=True)
        parts = parts_of(text, f"^{NUMBERED}$", cells, "is not the number of an hour or a period")
        numbers, quarters = (as_floats(parts[name]).astype(np.int64) for name in ("hour", "quarter"))
        if when.quarter is not None:
            quarters = _quarters(when.quarter)
        if numbers.min() == 0 and numbers.max() > 25:
            numbers = numbers + 1
        from_one = numbers.max() >= 24 or self._layout.at_ends or text.str.startswith("h").any()
        from_one |= names_an_end(when.title) and self._options.stamps is None
        if numbers.min() > 0 and not from_one and self._options.stamps is None:
            raise NeedsOption(
                f"{when.title!r} could count hours from 0 or from 1; say --stamps start if 1 is 01:00 to 02:00, "
                "or --stamps end if it is 00:00 to 01:00"
            )
        if numbers.min() == 0 or (self._options.stamps == "start" and not from_one):
            minutes = pd.Series((quarters - 1).clip(0) * 15, cells.index).astype(str).str.zfill(2)
            return self._stamped(when, when.dates + " " + parts["hour"] + ":" + minutes, from_hours=True)
        zone, (clock, _) = self._zone(when, when.dates), self._clock(when.dates)
        starts, lengths = place_periods(
            when.dates, clock, numbers, quarters if quarters.any() else None, zone, self._blank
        )
        return Timing(starts, str(zone), "periods counted from 1 at midnight", minutes=lengths)

    def _clock(self, stamps: pd.Series) -> tuple[Ints, Floats]:
        return read_clock(stamps, self._options, usual_dates=self._layout.dates)

    def _stamped(self, when: When, stamps: pd.Series, from_hours: bool = False) -> Timing:
        if (suffixed := stamps.str.endswith(("DST", "dst", "DST)", "dst)"))).any():
            when = replace(when, summer=suffixed.astype(float))
            stamps = stamps.str.replace(r"(?i)\s*\(?dst\)?$", "", regex=True)
        if _are_ranges(stamps):
            return self._ranged(when, stamps)
        clock, offset, late = self._past_midnight(stamps)
        if self._layout.whole_hours:
            clock = clock - clock % 60
        closing = _listed_last(clock, late)
        clock = clock + 1440 * closing
        sign = self._sign_of_ends(when, clock, offset, late | closing, from_hours)
        at_ends = self._options.stamps == "end" if self._options.stamps else bool(sign)
        marks = f"the end of each interval ({sign or 'as given'})" if at_ends else "the start of each interval"
        times, zone = self._in_utc(when, stamps, clock, offset, at_ends)
        if at_ends and self._options.duplicates is None:
            self._drop_second_midnights(times, stamps, late, clock)
        return Timing(times, zone, marks, at_ends)

    def _past_midnight(self, stamps: pd.Series) -> tuple[Ints, Floats, Bools]:
        """Clock times and offsets, and the rows that close their day as 24:00 or later, or as 23:59."""
        if stamps.str.contains(r"23:59(?::\d\d)?$").any() and not stamps.str.contains(r"23:58").any():
            if not stamps.iloc[:HEAD_ROWS].str.contains(r"[Tt ]\d\d?:\d[49]").all():
                stamps = stamps.str.replace(r"23:59(?::\d\d)?$", "24:00", regex=True)
            else:  # each interval's last minute
                clock, offset = self._clock(stamps.str.replace(r"(:\d\d):59$", r"\1", regex=True))
                return clock + 1, offset, (clock + 1) % 1440 == 0
        late = stamps.str.contains(r"\d[Tt ]+2[45]:\d\d").to_numpy(dtype=bool)
        for hour in (4, 5) if late.any() else ():
            stamps = stamps.str.replace(rf"(\d[Tt ]+)2{hour}:", rf"\1 {hour - 4}:", regex=True)
        clock, offset = self._clock(stamps)
        return clock + 1440 * late, offset, late

    def _sign_of_ends(self, when: When, clock: Ints, offset: Floats, closing: Bools, from_hours: bool) -> str:
        """What shows that the stamps mark ends, if anything does and the user has not said."""
        if self._options.stamps:
            return ""
        if self._layout.at_ends and not (from_hours and clock.min() % 1440 == 0):
            return "as this export has them"
        sign = ""
        if names_an_end(when.title):
            sign = "the header says so"
        elif closing.any():
            sign = "midnight closes its days"
        elif np.isnan(offset).any():
            sign = "its days run from after midnight to 00:00" if _runs_to_midnight(clock) else ""
        else:
            self._question_whole_days(when, clock, offset)
        if sign:
            self._warnings.append(
                f"Its times are read as the ends of their intervals, since {sign}; --stamps start says otherwise."
            )
        return sign

    def _question_whole_days(self, when: When, clock: Ints, offset: Floats) -> None:
        """Times with offsets mark starts in a series table, so there the span of the days settles nothing."""
        doubt = "days run from after midnight to 00:00, as if the times marked the ends of their intervals"
        times = clock - offset.astype(np.int64)
        in_utc_days = times.min() % 1440 == 0  # which in winter begin at 01:00 in Madrid
        if not (_runs_to_midnight(clock) or (not in_utc_days and _runs_to_midnight(clock_in(times, MADRID)))):
            return
        if slug(when.title) != "time" or (offset.any() and not in_utc_days):
            raise NeedsOption(f"its {doubt}; say which they mark with --stamps end or --stamps start")
        self._warnings.append(f"Its {doubt}. They are read as starts; --stamps end says otherwise.")

    def _ranged(self, when: When, stamps: pd.Series) -> Timing:
        parts = parts_of(stamps.str.lower(), _RANGE, stamps, "is not a range of times like the rest")
        clock, offset = self._clock(parts["start"])
        lengths = (as_floats(parts["hour"]) * 60 + as_floats(parts["minute"]) - clock).astype(np.int64) % 1440
        lengths += lengths % 5 == 4  # up to 00:59
        changing = (clock % 1440 < 180) & ((lengths <= 120) | (lengths > 1380))  # it may span a clock change
        refuse(((lengths > 60) | (lengths == 0)) & ~changing, stamps, "line", "is longer than an hour")
        lengths = (lengths - 1) % 60 + 1
        refuse((60 % lengths != 0) | (clock % lengths != 0), stamps, "line", "is not an hour or an even part of one")
        times, zone = self._in_utc(when, stamps, clock, offset, at_ends=False)
        return Timing(times, zone, "ranges from start to end", minutes=lengths)

    def _in_utc(self, when: When, stamps: pd.Series, clock: Ints, offset: Floats, at_ends: bool) -> tuple[Ints, str]:
        if not np.isnan(offset).any():
            return clock - offset.astype(np.int64), "as each time states" if offset.any() else "UTC"
        are_days = not (clock % 1440).any() and (len(clock) > 1 or ":" not in stamps.iloc[0])
        zone = self._zone(when, stamps.loc[np.isnan(offset)], MADRID if are_days else None)
        if at_ends:
            offset = np.where(np.isnan(offset), _offsets_of_counted_days(clock, stamps, zone), offset)
        if when.summer is not None:
            offset = np.where(
                np.isnan(offset), self._flagged_offsets(when.summer.to_numpy(), clock, zone, at_ends), offset
            )
        bare, times = np.isnan(offset), clock - np.nan_to_num(offset).astype(np.int64)
        # An end belongs to the interval before it, so its last minute is placed.
        inside = _last_minutes(clock[bare], zone, self._blank[bare]) if at_ends else clock[bare]
        placed = localise(inside, stamps.loc[bare], zone, self._warnings, blank=self._blank[bare])
        times[bare] = np.where(placed == UNPLACED, UNPLACED, placed + at_ends)
        return times, str(zone)

    def _flagged_offsets(self, summer: Floats, clock: Ints, zone: dt.tzinfo, at_ends: bool) -> Floats:
        """The offsets that a summer flag gives, NaN where the zone's clocks never showed that time."""
        in_winter, in_summer = _offsets(zone)
        offset = np.where(summer == 1, in_summer, in_winter)
        fits = clock_in(clock - offset, zone) == clock
        if at_ends:
            fits |= clock_in(clock - offset - 1, zone) == clock - 1
        fits |= np.isnan(summer)
        if in_winter == in_summer and (summer == 1).any():
            raise NeedsOption(f"it marks summer time, which {zone} lacks; give its zone, as --timezone Europe/Madrid")
        if fits.mean() < 0.5:
            raise NeedsOption(
                f"its summer flag contradicts the clocks of {zone}; if the file keeps one offset all year, give it, "
                "as --timezone +01:00"
            )
        if not fits.all():
            self._warnings.append(f"Its summer flag contradicts {zone} in {(~fits).sum()} rows, which follow the zone.")
        return np.where(fits & ~np.isnan(summer), offset, np.nan)

    def _drop_second_midnights(self, times: Ints, stamps: pd.Series, late: Bools, clock: Ints) -> None:
        """A 00:00 row beside a 24:00 row is the same interval."""
        twins = ~late & (clock % 1440 == 0) & np.isin(clock, clock[late & ~self._blank])
        if twins.any():
            times[twins] = UNPLACED
            self._warnings.append(
                f"Line {stamps.index[twins.argmax()]}: 00:00 ends the same interval as 24:00, so only the 24:00 row is "
                f"read ({twins.sum()} in all)."
            )


def _offsets(zone: dt.tzinfo) -> tuple[int, int]:
    """Minutes ahead of UTC in winter and in summer."""
    winter, summer = (zone.utcoffset(dt.datetime(2025, month, 15)) or dt.timedelta() for month in (1, 7))
    return winter // dt.timedelta(minutes=1), summer // dt.timedelta(minutes=1)


def _quarters(cells: pd.Series) -> Ints:
    """1 to 4, however the file counts them, and 0 for a whole hour."""
    parts = parts_of(cells.str.lower(), r"^(?:qh?|c)?(?P<n>\d{0,3})(?:[.,]0+)?$", cells, "is not a quarter of an hour")
    given, numbers = (parts["n"] != "").to_numpy(dtype=bool), as_floats(parts["n"]).astype(np.int64)
    in_minutes = numbers.max() > 4 and not (numbers % 15).any()
    numbers = numbers // 15 if in_minutes else numbers
    numbers = numbers + (given & (numbers.max() < 4) & (numbers[given] == 0).any())
    refuse(numbers > 4, cells, "line", "is not a quarter of an hour")
    return numbers


def _are_ranges(stamps: pd.Series) -> bool:
    """After `10:00`, `-11:00` could also be an offset, but then it would be the same in every row."""
    sample = stamps.iloc[:HEAD_ROWS].str.lower()
    found = [match for cell in sample if len(cell) < 80 and (match := re.match(_RANGE, cell))]
    is_offset = all(re.search(r"\d-\d\d(?::\d\d)?$", match[0]) for match in found) and (
        len({match[0].rpartition("-")[2] for match in found}) <= min(2, len(found) - 1) or "t" in sample.iloc[0]
    )
    return len(found) > len(sample) / 2 and not is_offset


def _listed_last(clock: Ints, late: Bools) -> Bools:
    """Rows of 00:00 that follow the evening of their own date, and so close it."""
    midnight = (clock % 1440 == 0) & ~late
    order = direction(clock[~midnight])
    if not order:
        return np.zeros(len(clock), dtype=bool)
    since = np.append(0, -np.diff(clock[::order]))[::order]
    return midnight & (since >= 23 * 60) & (since <= 1440)


def _runs_to_midnight(clock: Ints) -> bool:
    """Whether whole days begin one step after midnight and end at midnight."""
    if clock.max() % 1440 or not 0 < clock.min() % 1440 <= 60 or clock.max() - clock.min() < 23 * 60:
        return False
    opening = clock[clock <= clock.min() + 180] % 1440
    return bool(len(opening) > 1 and opening.min() == np.gcd.reduce(opening, initial=60))


def _offsets_of_counted_days(ends: Ints, stamps: pd.Series, zone: dt.tzinfo) -> Floats:
    """A clock change's day that runs to 23:00 or 25:00 without a break keeps midnight's offset. NaN for other days."""
    beyond = stamps.str.contains(r"\d[Tt ]+(?:25:|24:(?:[1-5]|0[1-9]))").to_numpy(dtype=bool)
    days, day = np.unique((ends - 1) // 1440 - beyond, return_inverse=True)
    begins, finishes = (in_zone((days + later) * 1440, zone)[0] for later in (0, 1))
    lengths, elapsed = (finishes - begins)[day], ends - days[day] * 1440
    refuse(beyond & (elapsed > lengths), stamps, "line", f"is past the end of that day in {zone}")
    offsets = np.full(len(ends), np.nan)
    for changing in np.flatnonzero(finishes - begins != 1440):
        rows = day == changing
        if elapsed[rows].max() == lengths[rows][0] and {120, 180} <= set(elapsed[rows]):
            offsets[rows] = days[changing] * 1440 - begins[changing]
    return offsets


def _last_minutes(ends: Ints, zone: dt.tzinfo, blank: Bools) -> Ints:
    """The clock time a minute before each end.

    An end at a clock change may be written by the old clock or by the new. Those by the new are moved to the old.
    """
    last = ends - 1
    early, late, skipped = in_zone(ends, zone)
    early_last, late_last, skipped_last = in_zone(last, zone)
    last[skipped_last & ~skipped & ~np.isin(ends - 60, ends[~blank])] -= 60
    for end in np.unique(ends[(early != late) & (early_last == late_last)]):
        rows = np.flatnonzero(ends == end)
        if len(rows) == 2 and (ends == end + 60).sum() < 2:
            last[rows[0 if direction(ends[early == late]) < 0 else 1]] += 60
    return last
