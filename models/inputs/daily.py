"""Series with one price a day, such as a fuel's. A day without a row takes the last one before it."""

from __future__ import annotations

import datetime as dt
from typing import cast

import pandas as pd

from ..calendar import MADRID, ONE_DAY, Day
from ..errors import MissingDataError
from ..series import GAS_PRICE

STALE_DAYS = 7


def last_known_date(name: str, day: Day) -> dt.date:
    """The last row that a bid may know. Gas is dated by delivery, so its rows are out a day sooner."""
    return day.date - ONE_DAY * (1 if name == GAS_PRICE else 2)


def by_day(table: pd.DataFrame, name: str, day: Day) -> pd.Series:
    """The series' prices up to the delivery day, by date. There is at least one."""
    rows = table[name].loc[table.index < day.end].dropna() if name in table else pd.Series()
    if rows.empty:
        raise MissingDataError(f"{name} has no price for {day.date}, nor for a day before it.")
    dates = pd.DatetimeIndex(rows.index).tz_convert(MADRID).tz_localize(None).normalize()
    return pd.Series(rows.groupby(dates).mean()).round(9)


def last_date(prices: pd.Series) -> dt.date:
    return cast(dt.datetime, prices.index[-1]).date()


def staleness(name: str, latest: dt.date, day: Day) -> str | None:
    """A warning, if the price that stands for the day is over a week old."""
    age_days = (day.date - latest).days
    if age_days <= STALE_DAYS:
        return None
    return f"{name} is stale: its last price, of {latest}, is {age_days} days old, and stands for {day.date}."
