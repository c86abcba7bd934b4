"""Which prices besides the day-ahead one a portfolio meets, and their history."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .. import series
from ..arrays import Floats
from ..calendar import Day
from ..inputs.conversions import assumed_imbalance_prices
from ..markets.reserve import FIRST_UP_DOWN_DAY, product
from ..portfolio.schema import Portfolio
from ..scenarios.scenario_set import Source
from .copula import DAYS
from .history import History, to_periods

MIN_DAYS = 7
MIN_RESERVE_DAYS = 1


@dataclass(frozen=True, eq=False)
class LaterSeries:
    """Prices that are drawn together: the two imbalance prices, or any other one alone."""

    names: tuple[str, ...]
    source: Source
    past: Floats  # [day, hour, name]
    is_spread: bool  # `past` holds differences from the day-ahead price
    is_auction: bool  # known for the whole of the day before delivery

    def prices(self, values: Floats, day_ahead_eur_mwh: Floats, day: Day) -> dict[str, Floats]:
        """[scenario, period] series from [scenario, hour, name] values like those in `past`."""
        base = day_ahead_eur_mwh if self.is_spread else 0
        return {
            name: base + to_periods(values[..., k], day) * (day.period_h if series.is_paid_per_period(name) else 1)
            for k, name in enumerate(self.names)
        }


def find_later_series(portfolio: Portfolio, history: History, *, energy_as_spread: bool = True) -> list[LaterSeries]:
    day_ahead = history.hours(series.DAY_AHEAD_PRICE, DAYS)[..., None]
    # Reserve prices from either side of the change of product are not one series.
    is_up_down = np.array(history.dates[-DAYS - 1 :]) >= FIRST_UP_DOWN_DAY

    def read(names: tuple[str, ...], source: Source, *, is_spread: bool, is_auction: bool) -> LaterSeries:
        past = np.stack([history.hours(name, DAYS) for name in names], axis=-1) - (day_ahead if is_spread else 0)
        past[np.isnan(past).any(axis=2)] = past[-1] = np.nan
        if source == "reserve" and portfolio.simulation is None:
            past[is_up_down != is_up_down[-1]] = np.nan
        return LaterSeries(names, source, past, is_spread, is_auction)

    found = []
    if portfolio.imbalance.assumed_spread is None:
        names = (series.SURPLUS_PRICE, series.SHORTFALL_PRICE)
        found.append(read(names, "imbalance", is_spread=True, is_auction=False))
    for auction in [auction for auction in portfolio.intraday_auctions if auction >= history.auction][:1]:
        found.append(read((auction.price,), "intraday", is_spread=True, is_auction=True))
        past = found[-1].past
        past[np.isfinite(past).any(axis=(1, 2)), : auction.first_hour] = 0
    if portfolio.reserve:
        both_ways = product(portfolio, history.day) == "up_down"
        for name in (series.RESERVE_UP_PRICE, series.RESERVE_DOWN_PRICE)[: 1 + both_ways]:
            found.append(read((name,), "reserve", is_spread=False, is_auction=True))
    for later in found:
        days = MIN_RESERVE_DAYS if later.source == "reserve" else MIN_DAYS
        history.require(" with ".join(later.names), np.isfinite(later.past[..., 0]), days)
    if portfolio.reserve:
        for name in (series.RESERVE_UP_ENERGY_PRICE, series.RESERVE_DOWN_ENERGY_PRICE):
            later = read((name,), "reserve", is_spread=energy_as_spread, is_auction=False)
            if np.isfinite(later.past).any():
                found.append(later)
    return found


def with_assumed_spread(portfolio: Portfolio, values: Mapping[str, Floats]) -> dict[str, Floats]:
    """The values, with the imbalance prices that the portfolio assumes, if it does."""
    if (spread := portfolio.imbalance.assumed_spread) is None:
        return dict(values)
    surplus, shortfall = assumed_imbalance_prices(values[series.DAY_AHEAD_PRICE], spread)
    return {**values, series.SURPLUS_PRICE: surplus, series.SHORTFALL_PRICE: shortfall}
