"""Known series laid out by day and local clock time, which is how every model here sees them."""

from __future__ import annotations

import datetime as dt
from functools import cached_property

import holidays
import numpy as np
import pandas as pd

from ..arrays import Bools, Floats, Ints
from ..auctions import DAY_AHEAD, Auction
from ..calendar import MADRID, Day, in_utc
from ..errors import MissingDataError
from ..inputs.gate import MEASURED_DELAY, UPDATE_TIME
from ..inputs.needs import HISTORY_DAYS
from ..series import GRID_MINUTES, is_paid_per_period

HOURS = np.arange(24)
MORNING = slice(8, 11)
"""The last hours of the day before delivery that a meter has reported by the day-ahead gate."""


class History:
    """Rows are days, oldest first, and the last is the delivery day.

    Every day has 24 hours here: the spring day repeats 01:00 in place of 02:00, and the autumn day drops its second
    02:00. `to_periods` undoes that for the delivery day.
    """

    def __init__(self, table: pd.DataFrame, day: Day, auction: Auction = DAY_AHEAD) -> None:
        self.table, self.day, self.auction = table, day, auction  # the table is what that auction's gate knows
        midnights = pd.date_range(end=day.date + dt.timedelta(days=1), periods=HISTORY_DAYS + 2, tz=MADRID)
        self.dates: list[dt.date] = list(midnights.date[:-1])
        origin = table.index[0] if len(table) else day.start
        first = np.asarray((midnights - origin) // dt.timedelta(minutes=GRID_MINUTES))
        change, quarter = np.diff(first)[:, None] - 96, np.arange(96)
        self._rows = first[:-1, None] + quarter + change * (quarter >= np.where(change < 0, 8, 12))
        self._origin = pd.Timestamp(origin)

    def quarters(self, name: str | None, days: int = HISTORY_DAYS) -> Floats:
        """[day, hour, quarter] values of the last `days` days and the delivery day; NaN where unknown."""
        rows = self._rows[-days - 1 :]
        values = np.full(rows.shape, np.nan)
        if name is not None and name in self.table:
            inside = (rows >= 0) & (rows < len(self.table))
            values[inside] = self.table[name].to_numpy(dtype=float)[rows[inside]]
        return values.reshape(-1, 24, 4)

    def hours(self, name: str | None, days: int = HISTORY_DAYS) -> Floats:
        """[day, hour] values. A price paid per period is the sum over the hour."""
        return self.quarters(name, days).mean(axis=2) * (4 if name and is_paid_per_period(name) else 1)

    def starts(self, days: int) -> pd.DatetimeIndex:
        """The start of each quarter of `quarters`, flattened."""
        offsets = pd.to_timedelta(self._rows[-days - 1 :].ravel() * GRID_MINUTES, unit="min")
        return pd.DatetimeIndex(self._origin + offsets)

    @property
    def measured_until_h(self) -> int:
        """Up to when the gate may know a meter, in clock hours from the delivery day's start: negative before it."""
        return self.auction.gate_time.hour - MEASURED_DELAY // dt.timedelta(hours=1) - 24 * self.auction.days_ahead

    @property
    def knows_updates(self) -> bool:
        return self.auction.gate(self.day) >= in_utc(self.day.date, UPDATE_TIME)

    @cached_property
    def weekdays(self) -> Ints:
        return np.array([date.weekday() for date in self.dates])

    @cached_property
    def holidays(self) -> Bools:
        """Spain's national holidays."""
        calendar = holidays.country_holidays("ES", years={date.year for date in self.dates})
        return np.array([date in calendar for date in self.dates])

    def require(self, name: str, known: Bools, days: int) -> None:
        """Refuses a series whose [day, hour] `known` values add up to fewer than `days` days."""
        if known.sum() < 24 * days:
            raise MissingDataError(
                f"{name} has {known.sum() // 24} usable days in the {len(known) - 1} before {self.day.date}, "
                f"and its forecast needs {days}"
            )


def to_periods(values: Floats, day: Day) -> Floats:
    """[..., 24] values by clock hour, or [..., 96] by clock quarter, over the day's own periods."""
    if values.shape[-1] == 24:
        return values[..., day.clock_hours]
    return values[..., day.clock_hours * 4 + np.arange(day.periods) % 4]


def to_hours(values: Floats, day: Day) -> Floats:
    """The mean in each clock hour of [..., period] values. An hour that the day skips takes the one before."""
    member = (day.clock_hours[:, None] == HOURS).astype(float)
    for hour in np.flatnonzero(~member.any(axis=0)):
        member[:, hour] = member[:, hour - 1]
    return values @ (member / member.sum(axis=0))


def lag(values: Floats, days: int) -> Floats:
    """Each row replaced by the one `days` earlier."""
    return np.concatenate([np.full_like(values[:days], np.nan), values[: -days or None]])


def shift_hours(values: Floats, hours: int) -> Floats:
    """Each hour replaced by the one `hours` later in the same day, or by the day's nearest."""
    return values[..., np.clip(HOURS + hours, 0, 23)]


def smoothed(values: Floats) -> Floats:
    """Each hour blended with its two neighbours."""
    return (shift_hours(values, -1) + 2 * values + shift_hours(values, 1)) / 4


def known_mean(values: Floats, axis: int, default: float = np.nan) -> Floats:
    """The mean of what is not NaN, keeping the axis."""
    count = np.isfinite(values).sum(axis=axis, keepdims=True)
    return np.where(count > 0, np.nansum(values, axis=axis, keepdims=True) / np.maximum(count, 1), default)


def recent_mean(values: Floats, half_life_days: float, default: float = 0.0) -> Floats:
    """For each row, the mean of the known values in it and in earlier rows, recent ones weighing more."""
    from scipy.signal import lfilter

    def faded(terms: Floats) -> Floats:
        return np.asarray(lfilter([1], [1, -(0.5 ** (1 / half_life_days))], terms, axis=0))

    weight = faded(np.isfinite(values).astype(float))
    return np.where(weight > 1e-9, faded(np.nan_to_num(values)) / np.maximum(weight, 1e-9), default)


def recency(days: int, half_life_days: float) -> Floats:
    """Weights for `days` rows: 1 for the last, halving with every `half_life_days` before it."""
    return 0.5 ** (np.arange(days)[::-1] / half_life_days)
