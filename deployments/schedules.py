"""Which jobs a portfolio is served with, and when the daily ones start."""

import datetime as dt

from ..models.calendar import MADRID, ONE_DAY, in_utc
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
