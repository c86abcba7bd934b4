"""Delivery days and their periods. Hours become periods here and nowhere else."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

import numpy as np

from .arrays import Floats, Ints

if TYPE_CHECKING:
    import pandas as pd

MADRID = ZoneInfo("Europe/Madrid")
FIRST_QUARTER_HOURLY_DAY = dt.date(2025, 10, 1)
GATE_TIME = dt.time(12)
ONE_DAY = dt.timedelta(days=1)


def in_utc(date: dt.date, local_time: dt.time = dt.time()) -> dt.datetime:
    """The instant at which Madrid's clocks show `local_time` on `date`."""
    return dt.datetime.combine(date, local_time, MADRID).astimezone(dt.UTC)


def next_open_day(now: dt.datetime) -> dt.date:
    """The first delivery day whose gate has not closed at `now`."""
    local = now.astimezone(MADRID)
    return local.date() + ONE_DAY * (1 if local.time() < GATE_TIME else 2)


@dataclass(frozen=True)
class Day:
    """A delivery day in Europe/Madrid: 23 to 25 hours, or 92 to 100 quarter-hours."""

    date: dt.date
    period_minutes: int

    @classmethod
    def of(cls, date: dt.date, period_minutes: int | None = None) -> Day:
        """The day with the period length that the market used, unless another is given."""
        return cls(date, period_minutes or (15 if date >= FIRST_QUARTER_HOURLY_DAY else 60))

    @property
    def start(self) -> dt.datetime:
        return in_utc(self.date)

    @property
    def end(self) -> dt.datetime:
        return in_utc(self.date + ONE_DAY)

    @property
    def gate(self) -> dt.datetime:
        return in_utc(self.date - ONE_DAY, GATE_TIME)

    @property
    def period_h(self) -> float:
        return self.period_minutes / 60

    @cached_property
    def periods(self) -> int:
        return (self.end - self.start) // dt.timedelta(minutes=self.period_minutes)

    @cached_property
    def starts(self) -> list[dt.datetime]:
        """Each period's start in UTC."""
        return [self.start + dt.timedelta(minutes=self.period_minutes * t) for t in range(self.periods)]

    @cached_property
    def labels(self) -> list[str]:
        """Each period's start in ISO 8601 with the local offset, as output files show it."""
        return [start.astimezone(MADRID).isoformat() for start in self.starts]

    @cached_property
    def clock_hours(self) -> Ints:
        """Each period's local hour, 0 to 23. October's long day has hour 2 twice."""
        return np.array([start.astimezone(MADRID).hour for start in self.starts])

    @property
    def index(self) -> pd.DatetimeIndex:
        import pandas as pd  # late, so that a mistyped portfolio is answered at once

        return pd.DatetimeIndex(self.starts, name="time")

    def periods_in(self, hours: float) -> int:
        """The fewest whole periods that last `hours`."""
        return max(0, math.ceil(hours / self.period_h - 1e-9))

    def by_clock_hour(self, values: float | Sequence[float]) -> Floats:
        """One value, or 24 values by local hour, spread over the periods."""
        return np.broadcast_to(np.asarray(values, dtype=float), 24)[self.clock_hours]
