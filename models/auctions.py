"""A delivery day's energy auctions, in the order in which they close. Times are Madrid's."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass

from . import series
from .calendar import GATE_TIME, ONE_DAY, Day, in_utc


@dataclass(frozen=True, order=True)
class Auction:
    number: int  # 0 is the day-ahead auction
    price: str  # the series of its results
    folder: str  # where its files lie within the day's
    gate_time: dt.time
    days_ahead: int = 1

    def at(self, date: dt.date, time: dt.time) -> dt.datetime:
        """That time on the day on which it closes for delivery on `date`."""
        return in_utc(date - ONE_DAY * self.days_ahead, time)

    def gate(self, day: Day) -> dt.datetime:
        return self.at(day.date, self.gate_time)

    def path(self, name: str) -> str:
        """One of its files, from the day's folder."""
        return f"{self.folder}/{name}" if self.folder else name


DAY_AHEAD = Auction(0, series.DAY_AHEAD_PRICE, "", GATE_TIME)
FIRST_INTRADAY = Auction(1, series.INTRADAY_PRICE, "rebid", dt.time(15))
