"""Which jobs a portfolio is served with, when the daily ones start, and which day each works on."""

import datetime as dt

from ..models.calendar import MADRID, ONE_DAY, in_utc, next_open_day
from ..models.portfolio.schema import Portfolio

ON_DEMAND = ("backfill", "frontier", "compare", "sweep")


def daily_times(portfolio: Portfolio) -> dict[str, dt.time]:
    """Each daily job's starting time in Madrid."""
    operations = portfolio.operations
    rebid = {"rebid": operations.rebid_time} if portfolio.needs_rebid else {}
    return {"bid": operations.bid_time, **rebid, "settle": operations.settle_time}


def cron(time: dt.time) -> str:
    return f"{time.minute} {time.hour} * * *"


def next_start(time: dt.time, now: dt.datetime) -> dt.datetime:
    """The first instant after `now` at which Madrid's clocks show `time`."""
    today = now.astimezone(MADRID).date()
    return start if (start := in_utc(today, time)) > now else in_utc(today + ONE_DAY, time)


def day_for(portfolio: Portfolio, job: str, scheduled_for: dt.datetime) -> dt.date:
    """The delivery day that a job scheduled for that instant works on, when it is given none."""
    today = scheduled_for.astimezone(MADRID).date()
    days = {"rebid": today + ONE_DAY, "settle": today - ONE_DAY * _settle_after_days(portfolio)}
    return days.get(job, next_open_day(scheduled_for))


def _settle_after_days(portfolio: Portfolio) -> int:
    sources = portfolio.sources if portfolio.simulation is None else None
    weather = sources and (sources.meteoblue or sources.open_meteo)
    waits = any(need.site and not need.metered for need in portfolio.uncertain)
    delay_days = weather.history_delay.days if weather and waits else 0
    # A reanalysis is often a day later than it says.
    return portfolio.operations.settle_after_days or (delay_days + 2 if delay_days else 1)
