"""Periods numbered from 1 at local midnight, as Spanish meters and markets count them."""

import datetime as dt

import numpy as np
import pandas as pd

from ...models.arrays import Bools, Ints
from .times import UNPLACED, direction, localise
from .track import Unreadable

_STEPS = (60, 30, 15, 10, 5)
_LONGEST_DAY = 25 * 60


def place_periods(
    dates: pd.Series, clock: Ints, numbers: Ints, quarters: Ints | None, zone: dt.tzinfo, blank: Bools
) -> tuple[Ints, Ints]:
    """Each period's start and length. With `quarters` the numbers are hours, and quarter 0 is the whole hour."""
    begins, ends = (localise(clock + days * 1440, dates, zone, []) for days in (0, 1))
    if quarters is None:
        quarters, steps = np.zeros_like(numbers), _steps(dates, begins, ends, numbers)
    else:
        steps, days = np.full(len(numbers), 60), pd.Series(quarters).groupby(begins)
        # A day from before the quarter-hours may call each of its hours a first quarter.
        last, count = (np.asarray(days.transform(how)) for how in ("max", "size"))
        quarters = np.where((last == 1) & (count >= 23), 0, quarters)
    numbers = _counted_through(begins, ends, numbers, quarters, steps == 60)
    starts = begins + (numbers - 1) * steps + (quarters - 1).clip(0) * 15
    outside = (starts >= ends) | (numbers < 1)
    if (wrong := outside & ~blank).any():
        row = int(wrong.argmax())
        raise Unreadable(f"line {dates.index[row]}: {dates.iloc[row]} has no period {numbers[row]} in {zone}")
    return np.where(outside, UNPLACED, starts), np.where(quarters > 0, 15, steps)


def _steps(dates: pd.Series, begins: Ints, ends: Ints, numbers: Ints) -> Ints:
    """Day by day, since hours may give way to quarter-hours part of the way through."""
    fine = next((step for step in _STEPS if numbers.max() * step <= _LONGEST_DAY), _STEPS[-1])
    if fine == 60:
        return np.full(len(numbers), 60)
    _, first, day = np.unique(begins, return_index=True, return_inverse=True)
    last = np.zeros(len(first), dtype=np.int64)
    np.maximum.at(last, day, numbers)
    lengths = (ends - begins)[first]
    whole_in_hours = (last * 60 >= np.minimum(lengths, 1440)) & (last <= 25)
    before = np.arange(len(last)) < np.argmax(last > 25)
    unclear = whole_in_hours & ~before if whole_in_hours[before].any() else whole_in_hours | before
    if fine != 15 and not (last * fine >= lengths).any():
        unclear = last == last.max()
    if unclear.any():
        at = unclear.argmax()
        raise Unreadable(
            f"line {dates.index[first[at]]}: {dates.iloc[first[at]]} stops at period {last[at]}, which does not show "
            "how long its periods are; give that day whole, or in a file of its own, or leave it out"
        )
    return np.where(before, 60, fine)[day]


def _counted_through(begins: Ints, ends: Ints, hours: Ints, quarters: Ints, hourly: Bools) -> Ints:
    """Some meters number a clock change's hours by the clock, so that one is skipped or comes twice."""
    hours, changing = hours.copy(), hourly & (ends - begins != 1440)
    order = direction(begins + hours * 60 + quarters * 15) if changing.any() else 0
    for begin, quarter in set(zip(begins[changing], quarters[changing], strict=True)):
        rows = np.flatnonzero((begins == begin) & (quarters == quarter))[:: order or 1]
        rows = rows[np.argsort(hours[rows], kind="stable")]
        count = (ends[rows[0]] - begin) // 60
        by_clock = [sorted([*range(1, 25), odd]) if count > 24 else np.delete(range(1, 25), odd - 1) for odd in (2, 3)]
        if (order or count < 24) and any(np.array_equal(hours[rows], each) for each in by_clock):
            hours[rows] = np.arange(1, count + 1)
    return hours
