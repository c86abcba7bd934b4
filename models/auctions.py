"""A delivery day's energy auctions, in the order in which they close. Times are Madrid's."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass
from typing import Literal

from .arrays import Bools
from .calendar import GATE_TIME, ONE_DAY, Day, in_utc

EnergyMarket = Literal["day_ahead", "intraday", "intraday_2", "intraday_3"]

BIDDING_WINDOW = dt.timedelta(hours=1)  # an intraday auction takes bids only for this long before its gate
RESERVE_GATE_TIME, RESERVE_RESULT_TIME = dt.time(16), dt.time(16, 30)


@dataclass(frozen=True, order=True)
class Auction:
    number: int  # 0 is the day-ahead auction
    market: EnergyMarket
    title: str
    folder: str  # where its files lie within the day's
    gate_time: dt.time
    result_time: dt.time
    days_ahead: int = 1
    first_hour: int = 0  # it trades the day from this hour on

    @property
    def price(self) -> str:
        """The series of its results."""
        return f"{self.market}_price_eur_mwh"

    @property
    def no_result(self) -> str:
        """The series that is 1 throughout a day on which it is known to have had no result."""
        return f"{self.market}_no_result"

    def at(self, date: dt.date, time: dt.time) -> dt.datetime:
        """That time on the day on which it closes for delivery on `date`."""
        return in_utc(date - ONE_DAY * self.days_ahead, time)

    def gate(self, day: Day) -> dt.datetime:
        return self.at(day.date, self.gate_time)

    def covers(self, day: Day) -> Bools:
        return day.clock_hours >= self.first_hour

    def path(self, name: str) -> str:
        """One of its files, from the day's folder."""
        return f"{self.folder}/{name}" if self.folder else name


AUCTIONS = (
    Auction(0, "day_ahead", "day-ahead auction", "", GATE_TIME, dt.time(13)),
    Auction(1, "intraday", "first intraday auction", "rebid", dt.time(15), dt.time(15, 20)),
    Auction(2, "intraday_2", "second intraday auction", "rebid_2", dt.time(22), dt.time(22, 20)),
    Auction(3, "intraday_3", "third intraday auction", "rebid_3", dt.time(10), dt.time(10, 20), 0, 12),
)
DAY_AHEAD, FIRST_INTRADAY, SECOND_INTRADAY, THIRD_INTRADAY = AUCTIONS
INTRADAY_AUCTIONS = AUCTIONS[1:]
