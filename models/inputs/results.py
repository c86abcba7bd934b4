"""An auction's result for a day. "No result" clears nothing; "not in yet" is never guessed."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..auctions import INTRADAY_AUCTIONS, Auction
from ..calendar import MADRID, Day
from ..portfolio.schema import Portfolio
from ..series import DAY_AHEAD_PRICE, RESERVE_DOWN_PRICE, RESERVE_UP_PRICE, on_day


def mark_no_results(table: pd.DataFrame) -> pd.DataFrame:
    """For data files: an auction had no result on a day that is all blank between earlier and later values."""
    marks = {}
    for auction in INTRADAY_AUCTIONS:
        if auction.price in table and (known := table[auction.price].notna().to_numpy()).any():
            dates = (
                pd.DatetimeIndex(table.index).tz_convert(MADRID).tz_localize(None).to_numpy().astype("datetime64[D]")
            )
            held = np.unique(dates[known])
            blank = (dates > held[0]) & (dates < held[-1]) & ~np.isin(dates, held)
            if blank.any():
                given = table[auction.no_result].to_numpy() if auction.no_result in table else np.nan
                marks[auction.no_result] = np.where(blank, 1.0, given)
    return table.assign(**marks)


def had_no_result(table: pd.DataFrame, auction: Auction, day: Day) -> bool:
    """Prices that have come since outrank the mark."""
    marked = (on_day(table, auction.no_result, day) == 1).any()
    return bool(marked and np.isnan(on_day(table, auction.price, day)).all())


def known_results(table: pd.DataFrame, portfolio: Portfolio, day: Day) -> dict[str, Floats]:
    """The day's results that are wholly in, by series. Where an auction has no price, the day-ahead one stands."""
    prices = {name: on_day(table, name, day) for name in (DAY_AHEAD_PRICE, RESERVE_UP_PRICE, RESERVE_DOWN_PRICE)}
    values = {name: path for name, path in prices.items() if np.isfinite(path).all()}
    for auction in portfolio.intraday_auctions:
        is_void = had_no_result(table, auction, day)
        path = np.where(auction.covers(day) & (not is_void), on_day(table, auction.price, day), prices[DAY_AHEAD_PRICE])
        if np.isfinite(path).all():
            values |= {auction.price: path, auction.no_result: np.full(day.periods, float(is_void))}
    return values
