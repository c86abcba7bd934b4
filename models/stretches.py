"""Runs of consecutive quarter-hours, and how messages name them."""

from __future__ import annotations

import datetime as dt
from typing import TYPE_CHECKING

import numpy as np

from .arrays import Bools, Ints
from .calendar import MADRID, ONE_DAY, Day
from .series import GRID_MINUTES

if TYPE_CHECKING:
    import pandas as pd

QUARTERS_PER_HOUR = 60 // GRID_MINUTES
QUARTER = dt.timedelta(minutes=GRID_MINUTES)
RECENT_DAYS = 30
_NAMED_STRETCHES = 2


def stretches(flags: Bools) -> tuple[Ints, Ints]:
    """Where each run of true flags starts, and one past where it ends."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2]


def run_hours(flags: Bools) -> np.ndarray:
    """For each quarter-hour, the length in hours of the run of true flags that it is in; 0 outside one."""
    starts, ends = stretches(flags)
    hours = np.zeros(len(flags))
    hours[flags] = np.repeat(ends - starts, ends - starts) / QUARTERS_PER_HOUR
    return hours


def rows_before(index: pd.DatetimeIndex, instant: dt.datetime) -> int:
    return int(np.count_nonzero(index < instant))


def long_over(index: pd.DatetimeIndex, flags: Bools, day: Day) -> Bools:
    """The flags in stretches that ended more than `RECENT_DAYS` before the day."""
    recent_row = rows_before(index, day.start - ONE_DAY * RECENT_DAYS)
    starts, ends = stretches(flags)
    old = flags.copy()
    old[starts[ends >= recent_row].min(initial=len(flags)) :] = False
    return old


def local_time(instant: dt.datetime) -> str:
    """Madrid's clock, with the zone in the hour that October repeats."""
    local = dt.datetime.fromtimestamp(instant.timestamp(), MADRID)
    repeated = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
    return local.strftime("%Y-%m-%d %H:%M %Z" if repeated else "%Y-%m-%d %H:%M")


def when(index: pd.DatetimeIndex, flags: Bools, step: dt.timedelta = QUARTER) -> str:
    """The latest flagged stretches, as in "from 2018-08-06 00:00 to 2018-08-23 09:00 (Madrid time)"."""
    starts, ends = stretches(flags)
    times = index[np.concatenate([starts[-_NAMED_STRETCHES:], ends[-_NAMED_STRETCHES:] - 1])].to_pydatetime()
    named = [
        f"from {local_time(first)} to {local_time(last + step)}"
        for first, last in zip(*np.split(times, 2), strict=True)
    ]
    earlier = len(starts) - len(named)
    more = f", and in {earlier} earlier stretch{'es' if earlier > 1 else ''}" if earlier else ""
    return f"{' and '.join(named)} (Madrid time){more}"


def longest_and_last(index: pd.DatetimeIndex, flags: Bools) -> str:
    """As `when`, for a history with many flagged stretches."""
    starts, ends = stretches(flags)
    longest = len(starts) - 1 - (ends - starts)[::-1].argmax()
    named = np.zeros_like(flags)
    for stretch in (longest, -1):
        named[starts[stretch] : ends[stretch]] = True
    others = len(starts) - len(stretches(named)[0])
    return when(index, named) + (f", and in {others} more stretch{'es' if others > 1 else ''}" if others else "")
