"""Which jobs a portfolio is served with, when the daily ones start, and which day each works on."""

import datetime as dt
from dataclasses import dataclass
from typing import Self

from ..models.auctions import AUCTIONS, DAY_AHEAD, INTRADAY_AUCTIONS, RESERVE_RESULT_TIME, Auction
from ..models.calendar import MADRID, ONE_DAY, in_utc, next_open_day
from ..models.markets.rules import Market
from ..models.portfolio.schema import Portfolio

ON_DEMAND = ("backfill", "frontier", "compare", "sweep")
BIDDING_JOBS = {auction.folder or "bid": auction for auction in AUCTIONS}
_TIME_TO_SETTLE = dt.timedelta(minutes=30)


@dataclass(frozen=True)
class Timetable:
    """One auction's bid for one delivery day."""

    start: dt.datetime
    cut_off: dt.datetime  # it stops waiting for data
    gate: dt.datetime

    @classmethod
    def of(cls, portfolio: Portfolio, auction: Auction, date: dt.date) -> Self:
        operations, gate = portfolio.operations, portfolio.closes(auction, date)
        before_gate = gate - dt.timedelta(minutes=operations.rebid_margin_minutes)
        cut_off = auction.at(date, operations.cut_off_time) if auction == DAY_AHEAD else before_gate
        return cls(auction.at(date, operations.start_time(auction)), cut_off, gate)

    @property
    def alarm(self) -> dt.datetime:
        """Half-way from the cut-off to the gate, people are told that there is no bid yet."""
        return self.cut_off + (self.gate - self.cut_off) / 2


def daily_times(portfolio: Portfolio) -> dict[str, list[dt.time]]:
    """Each daily job's starting times in Madrid. The schedule is made after each result."""
    operations, gates = portfolio.operations, portfolio.gates
    bids = {job: [operations.start_time(auction)] for job, auction in BIDDING_JOBS.items() if auction in gates}
    results = [auction.result_time for auction in (DAY_AHEAD, *portfolio.intraday_auctions)]
    results += [RESERVE_RESULT_TIME] if portfolio.reserve else []
    delay = dt.timedelta(minutes=operations.schedule_delay_minutes)
    schedules = [(dt.datetime.combine(dt.date.min, time) + delay).time() for time in results]
    return bids | {"schedule": schedules, "settle": [operations.settle_time]}


def result_is_due(market: Market, date: dt.date, now: dt.datetime) -> bool:
    auction = next((auction for auction in AUCTIONS if auction.market == market), None)
    return now >= (auction.at(date, auction.result_time) if auction else DAY_AHEAD.at(date, RESERVE_RESULT_TIME))


def last_due_settlement(portfolio: Portfolio, now: dt.datetime) -> dt.date:
    """The last day that should be settled by now."""
    latest_start = next_start(portfolio.operations.settle_time, now - _TIME_TO_SETTLE) - ONE_DAY
    return day_for(portfolio, "settle", latest_start)


def cron(time: dt.time) -> str:
    return f"{time.minute} {time.hour} * * *"


def next_start(time: dt.time, now: dt.datetime) -> dt.datetime:
    """The first instant after `now` at which Madrid's clocks show `time`."""
    today = now.astimezone(MADRID).date()
    return start if (start := in_utc(today, time)) > now else in_utc(today + ONE_DAY, time)


def day_for(portfolio: Portfolio, job: str, scheduled_for: dt.datetime) -> dt.date:
    """The delivery day that a job scheduled for that instant works on, when it is given none."""
    today = scheduled_for.astimezone(MADRID).date()
    days = {auction.folder: today + ONE_DAY * auction.days_ahead for auction in INTRADAY_AUCTIONS}
    days["schedule"] = today + ONE_DAY * result_is_due("day_ahead", today + ONE_DAY, scheduled_for)
    days["settle"] = today - ONE_DAY * _settle_after_days(portfolio)
    return days.get(job, next_open_day(scheduled_for))


def _settle_after_days(portfolio: Portfolio) -> int:
    sources = portfolio.sources if portfolio.simulation is None else None
    weather = sources and (sources.meteoblue or sources.open_meteo)
    waits = any(need.site and not need.metered for need in portfolio.uncertain)
    delay_days = weather.history_delay.days if weather and waits else 0
    # A reanalysis is often a day later than it says.
    return portfolio.operations.settle_after_days or (delay_days + 2 if delay_days else 1)
