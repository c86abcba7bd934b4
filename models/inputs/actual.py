"""What happened on a delivery day. Nothing missing is ever filled."""

from __future__ import annotations

import datetime as dt
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from .. import series
from ..arrays import Floats
from ..assets.base import Uncertain
from ..auctions import AUCTIONS, Auction
from ..calendar import ONE_DAY, Day
from ..errors import InputError, MissingDataError
from ..markets.reserve import product
from ..portfolio.schema import Portfolio
from ..scenarios.scenario_set import ScenarioSet
from ..stretches import QUARTER, when
from . import daily
from .conversions import assumed_imbalance_prices, metered_mw, shaped_meter_mw, weather_mw
from .needs import HISTORY_DAYS, weather_columns, weather_name
from .plausibility import capacity_warnings, placeholder_zeros, plausible_range
from .results import had_no_result


def actual_outcome(
    table: pd.DataFrame,
    portfolio: Portfolio,
    day: Day,
    traded: Collection[Auction] = AUCTIONS,
    metered: Mapping[str, Floats] | None = None,
) -> tuple[ScenarioSet, list[str]]:
    """The day as one scenario, with the series that forecasts have, and notes on what was assumed.

    The results of intraday auctions that are not among `traded` are not asked for, nor is the output of an asset
    that is `metered`, in MW by period.
    """
    record = _Record(table, portfolio, day)
    values = (
        record.prices(traded)
        | record.reserve()
        | record.daily_prices()
        | {need.series: record.asset_mw(need, (metered or {}).get(need.asset)) for need in portfolio.uncertain}
    )
    if record.missing:
        raise MissingDataError("\n".join([f"{day.date} cannot be settled yet:", *dict.fromkeys(record.missing)]))
    return ScenarioSet.single(day, values), list(dict.fromkeys(record.notes))


class _Record:
    """Reads one day, and gathers all that is missing so that one message can name it."""

    def __init__(self, table: pd.DataFrame, portfolio: Portfolio, day: Day) -> None:
        self._portfolio, self._day = portfolio, day
        self._quarters = Day(day.date, series.GRID_MINUTES)
        self._history = table.loc[day.start - ONE_DAY * HISTORY_DAYS : day.end - QUARTER] if len(table) else table
        self._table = self._history.reindex(self._quarters.index)
        self._index = day.index
        self._step = dt.timedelta(minutes=day.period_minutes)
        self.missing: list[str] = []
        self.notes: list[str] = []

    def prices(self, traded: Collection[Auction]) -> dict[str, Floats]:
        day_ahead = self._read(series.DAY_AHEAD_PRICE)
        if spread := self._portfolio.imbalance.assumed_spread:
            surplus, shortfall = assumed_imbalance_prices(day_ahead, spread)
            self.notes.append("Imbalance was settled at assumed prices: the day-ahead price minus and plus a spread.")
        else:
            surplus, shortfall = self._read(series.SURPLUS_PRICE), self._read(series.SHORTFALL_PRICE)
        values = {series.DAY_AHEAD_PRICE: day_ahead, series.SURPLUS_PRICE: surplus, series.SHORTFALL_PRICE: shortfall}
        for auction in filter(traded.__contains__, self._portfolio.intraday_auctions):
            is_void = had_no_result(self._table, auction, self._day)
            priced = auction.covers(self._day) & (not is_void)
            values[auction.price] = np.where(priced, self._read(auction.price, may_be_blank=~priced), day_ahead)
            values[auction.no_result] = np.full(self._day.periods, float(is_void))
            if is_void:
                self.notes.append(f"The {auction.title} had no result, so nothing cleared in it.")
        return values

    def reserve(self) -> dict[str, Floats]:
        reserve = self._portfolio.reserve
        if reserve is None:
            return {}
        kind = product(self._portfolio, self._day)
        values = {series.RESERVE_UP_PRICE: self._read(series.RESERVE_UP_PRICE)}
        if kind == "up_down":
            values[series.RESERVE_DOWN_PRICE] = self._read(series.RESERVE_DOWN_PRICE)
        directions = [("upward", reserve.up_calls, series.RESERVE_UP_ENERGY_PRICE, series.RESERVE_UP_CALLED)]
        if kind != "spinning":
            directions += [
                ("downward", reserve.down_calls, series.RESERVE_DOWN_ENERGY_PRICE, series.RESERVE_DOWN_CALLED)
            ]
        for direction, calls, price_name, called_name in directions:
            price_eur_mwh = series.on_day(self._table, price_name, self._day)
            no_call = np.isnan(price_eur_mwh)
            if price_name in self._history and self._history[price_name].first_valid_index() is not None:
                values[price_name] = np.where(no_call, 0, price_eur_mwh)
            if no_call.all():
                share = np.zeros(self._day.periods)
                self.notes.append(f"The day has no {price_name}, so no {direction} reserve counts as called.")
            elif calls is None:
                share = np.full(self._day.periods, reserve.call_share)
                self.notes.append(
                    f"With no series of calls, {direction} reserve was settled at the assumed call share "
                    f"of {100 * reserve.call_share:g}%."
                )
            else:
                share = self._read(calls, may_be_blank=no_call)
                if (wrong := (share < 0) | (share > 1)).any():
                    raise InputError(f"{calls} must be a share from 0 to 1, but is not {self._when(wrong)}.")
            values[called_name] = np.where(no_call, 0, share)
        return values

    def daily_prices(self) -> dict[str, Floats]:
        """Each is the last row up to the day itself."""
        values = {}
        for name in self._portfolio.daily_series:
            try:
                prices = daily.by_day(self._history, name, self._day)
            except MissingDataError as error:
                self.missing.append(str(error))
                continue
            latest, (low, high) = daily.last_date(prices), plausible_range(name)
            if not low <= prices.iloc[-1] <= high:
                raise InputError(f"{name} is outside {low:,g} to {high:,g} on {latest}. Check its unit.")
            self.notes += filter(None, [daily.staleness(name, latest, self._day)])
            values[name] = np.full(self._day.periods, prices.iloc[-1])
        return values

    def asset_mw(self, need: Uncertain, delivered_mw: Floats | None) -> Floats:
        if delivered_mw is not None:
            return np.clip(delivered_mw * (-1 if need.source == "load" else 1), 0, need.capacity_mw)
        if need.metered:
            readings = self._read(need.metered.actual)
            quarters = series.on_day(self._table, need.metered.actual, self._quarters)
            self.notes += capacity_warnings(need, quarters, self._quarters.index)
            if (readings == 0).all():
                self.notes.append(f"{need.metered.actual} is 0 all day, which may be an outage of {need.asset!r}.")
            return shaped_meter_mw(need, metered_mw(need, readings), self._day)
        if need.site is None:
            assert need.profile_mw is not None
            self.notes.append(f"Asset {need.asset!r} has no meter, so it was settled on its stated profile.")
            return self._day.by_clock_hour(need.profile_mw)
        at_hand = [name for name in self._table if self._table[name].first_valid_index() is not None]
        prefix = f"{need.site}." if len(self._portfolio.sites) > 1 else ""
        weather = {
            kind: found.observed_factor
            * self._read(found.observed or prefix + weather_name(kind, forecast=False, height_m=need.hub_height_m))
            for kind, found in weather_columns(self._portfolio, need, at_hand).items()
        }
        self.notes.append(f"Asset {need.asset!r} has no meter, so its output was worked out from observed weather.")
        return weather_mw(self._portfolio, need, weather, self._day)

    def _read(self, name: str, may_be_blank: np.ndarray | bool = False) -> Floats:
        values = series.on_day(self._table, name, self._day)
        if (blank := ~(np.isfinite(values) | may_be_blank)).any():
            self.missing.append(f"{name} has no values {self._when(blank)}.")
        quarters = series.on_day(self._table, name, self._quarters)
        if placeholder_zeros(name, quarters, self._quarters.index).all():
            self.missing.append(f"{name} is 0 all day, which is how sources show values not yet out.")
        low, high = plausible_range(name)
        if (wild := (values < low) | (values > high)).any():
            raise InputError(f"{name} is outside {low:,g} to {high:,g} {self._when(wild)}. Check its unit.")
        return values

    def _when(self, flags: np.ndarray) -> str:
        return when(self._index, flags, self._step)
