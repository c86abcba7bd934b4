"""A seeded, simulated market shaped like Spain's: a solar dip, cheap windy days, spikes and negative prices."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from .. import series
from ..arrays import Floats
from ..assets.base import Uncertain
from ..auctions import FIRST_INTRADAY, SECOND_INTRADAY, THIRD_INTRADAY
from ..calendar import FIRST_QUARTER_HOURLY_DAY, ONE_DAY, in_utc
from ..inputs.needs import WIND_SPEED, call_series, series_needs, weather_kind, wind_height_m
from ..portfolio.schema import Portfolio
from ..portfolio.sources import Simulation
from ..stretches import QUARTER, QUARTERS_PER_HOUR
from .weather import Clock, Weather, logistic

_NATIONAL_PEAK_MW = {"load": 42_000, "wind": 21_000, "solar": 21_000}
# The day-ahead price in EUR/MWh by the load that is left after wind and sun, in GW.
_SUPPLY_CURVE = {-12: -25, -2: -4, 4: 0, 7: 10, 10: 36, 13: 50, 19: 65, 24: 82, 29: 108, 36: 160}
_LOAD_SHAPE: dict[float, float] = {0: 0.62, 4: 0.53, 6: 0.56, 9: 0.73, 13: 0.76, 17: 0.71, 21: 0.8, 23: 0.68}
_FUEL_EUR_MWH, _CO2_EUR_T = 20, 55  # at which a combined-cycle plant is near the margin of that curve
_NO_RESULT_SHARE = {FIRST_INTRADAY: 0.08, SECOND_INTRADAY: 0.03, THIRD_INTRADAY: 0.03}


def simulate_market(portfolio: Portfolio, first: dt.date, last: dt.date) -> pd.DataFrame:
    """A series table from `first` to `last`, both included, with every series that the portfolio can use.

    Only the intraday auctions that it trades have days with no result.
    """
    settings = portfolio.simulation or Simulation()
    index = pd.date_range(in_utc(first), in_utc(last + ONE_DAY), freq=QUARTER, inclusive="left", name="time", unit="us")
    hourly = np.asarray(index < in_utc(FIRST_QUARTER_HOURLY_DAY))
    if settings.period_minutes:
        hourly = np.full(len(index), settings.period_minutes == 60)
    begins_period = ~hourly | (np.arange(len(index)) % QUARTERS_PER_HOUR == 0)
    quarters = np.where(hourly, QUARTERS_PER_HOUR, 1)[begins_period]
    clock = Clock(index[begins_period] + pd.to_timedelta(quarters * QUARTER.seconds // 2, unit="s"), settings.seed)

    national = _national_mw(clock)
    fitted = _fitted_to_meters(national, portfolio)
    columns = _prices(clock, national) | {name: values for name, values in fitted.items() if "_update_" not in name}
    for name, values in _portfolio_series(clock, portfolio, fitted):
        columns.setdefault(name, values)
    columns |= _fuel_prices(clock, portfolio)
    for name in portfolio.day_ahead.price_forecasts:
        columns.setdefault(name, columns[series.DAY_AHEAD_PRICE] + 7 * clock.noise(name, 13, 2.9))
    for auction in portfolio.intraday_auctions:
        is_void = clock.on_some_days(f"no result in {auction.market}", _NO_RESULT_SHARE[auction])
        columns[auction.price] = np.where(is_void, np.nan, columns[auction.price])
        columns[auction.no_result] = np.where(is_void, 1, np.nan)
    columns = {name: np.repeat(values, quarters) for name, values in columns.items()}
    for name in filter(weather_kind, columns):  # weather services give hours
        columns[name] = columns[name].reshape(-1, QUARTERS_PER_HOUR).mean(axis=1).repeat(QUARTERS_PER_HOUR)
    # Adding 0 turns -0.0 into 0.0.
    return pd.DataFrame({name: values.round(4) + 0 for name, values in columns.items()}, index)


def _national_mw(clock: Clock) -> dict[str, Floats]:
    columns = {}
    for view in ("forecast", "update", "actual"):
        weather = Weather(clock, forecast=view != "actual", updated=view == "update")
        shares = {
            "load": _load_share(weather, error=0.012),
            "wind": 0.02 + 0.98 * logistic(0.9 * weather.windiness - 0.8),
            "solar": weather.solar_share,
        }
        columns |= {f"{kind}_{view}_mw": _NATIONAL_PEAK_MW[kind] * share for kind, share in shares.items()}
    return columns


def _load_share(weather: Weather, error: float) -> Floats:
    """Lower at weekends, higher in cold and heat."""
    clock = weather.clock
    share = clock.daily(_LOAD_SHAPE) * np.array([0.99, 1, 1, 1, 0.99, 0.89, 0.83])[clock.weekday]
    share *= 0.95 + 0.0075 * np.abs(weather.temperature_c - 17)
    share *= 1 + error * weather.error(f"load error at {weather.place}", 19, 3)
    return np.minimum(share, 1)


def _prices(clock: Clock, national_mw: dict[str, Floats]) -> dict[str, Floats]:
    expected_gw, updated_gw, actual_gw = (
        (national_mw[f"load_{view}_mw"] - national_mw[f"wind_{view}_mw"] - national_mw[f"solar_{view}_mw"]) / 1000
        for view in ("forecast", "update", "actual")
    )
    cleared_gw = expected_gw + 1.3 * clock.noise("supply", 37, 9, 2.3) + 0.25 * clock.noise("blocks", 0.25)
    day_ahead = _fuel_level(clock) * np.interp(cleared_gw, list(_SUPPLY_CURVE), list(_SUPPLY_CURVE.values()))
    day_ahead += 130 * np.maximum(0, clock.noise("scarcity", 7) - 1.9) * logistic((cleared_gw - 24) / 1.5)

    # A deviation loses money only when it adds to the system's own.
    surprise_gw = actual_gw - expected_gw
    system_short = surprise_gw + 0.9 * clock.noise("system", 6, 1.1) > 0
    spread = (4 + 0.15 * np.abs(day_ahead)) * np.exp(0.55 * clock.noise("spread", 23, 1.7))
    tightness = np.clip(np.abs(cleared_gw - 15) / 10, 0, 2)  # few plants can move at either end of the curve
    up_eur_mw_h = (11 + 5 * tightness) * np.exp(0.3 * clock.noise("reserve up", 150, 21, 3.1))
    down_eur_mw_h = (9 + 9 * logistic((9 - cleared_gw) / 3)) * np.exp(0.3 * clock.noise("reserve down", 150, 21, 3.1))
    first = day_ahead + surprise_gw + 3 * clock.noise("intraday", 11, 1.3)
    second = first + 0.5 * (updated_gw - expected_gw) + 2.5 * clock.noise("second intraday", 11, 1.3)
    third = second + (actual_gw - updated_gw) + 3 * clock.noise("third intraday", 11, 1.3)
    prices = {
        series.DAY_AHEAD_PRICE: day_ahead,
        FIRST_INTRADAY.price: first,
        SECOND_INTRADAY.price: second,
        THIRD_INTRADAY.price: np.where(clock.clock_h < THIRD_INTRADAY.first_hour, np.nan, third),
        series.SURPLUS_PRICE: day_ahead - spread * ~system_short,
        series.SHORTFALL_PRICE: day_ahead + spread * system_short,
        series.RESERVE_UP_PRICE: up_eur_mw_h / QUARTERS_PER_HOUR,
        series.RESERVE_DOWN_PRICE: down_eur_mw_h / QUARTERS_PER_HOUR,
        series.RESERVE_UP_ENERGY_PRICE: day_ahead + 0.8 * spread,
        series.RESERVE_DOWN_ENERGY_PRICE: day_ahead - 0.8 * spread,
    }
    return {name: values.round(2) for name, values in prices.items()}


def _fuel_level(clock: Clock) -> Floats:
    return np.exp(0.11 * clock.noise("fuel", 1900, 410, 71))


def _fuel_prices(clock: Clock, portfolio: Portfolio) -> Iterator[tuple[str, Floats]]:
    """One price a day. Fuel moves with the level of the day-ahead price, and CO2 on its own."""
    midnight = np.maximum.accumulate(np.arange(len(clock.clock_h)) * (np.diff(clock.clock_h, prepend=0) < -12))
    for asset in portfolio.assets:
        for key, name in asset.burns.series.items() if asset.burns else ():
            co2_eur_t = _CO2_EUR_T * np.exp(0.06 * clock.noise("co2", 1900, 410))
            yield name, (_FUEL_EUR_MWH * _fuel_level(clock) if key == "price" else co2_eur_t)[midnight].round(2)


def _largest_reading(portfolio: Portfolio, name: str) -> float:
    """The most that a meter can show without passing the capacity of an asset that reads it."""
    meters = [(need.capacity_mw, need.metered) for need in portfolio.uncertain if need.metered]
    return min((capacity_mw / meter.scale for capacity_mw, meter in meters if meter.actual == name), default=np.inf)


def _fitted_to_meters(national_mw: dict[str, Floats], portfolio: Portfolio) -> dict[str, Floats]:
    """Shrinks a national series that an asset follows, if the asset's scale was set for a smaller fleet."""
    columns = {}
    for name, values in national_mw.items():
        kind = name.partition("_")[0]
        largest_mw = min(_largest_reading(portfolio, f"{kind}_{view}_mw") for view in ("forecast", "actual"))
        columns[name] = values * min(1, 0.999 * largest_mw / _NATIONAL_PEAK_MW[kind])
    return columns


def _portfolio_series(
    clock: Clock, portfolio: Portfolio, national_mw: dict[str, Floats]
) -> Iterator[tuple[str, Floats]]:
    """Site weather, meters, predictors, updates and reserve calls. The first values given under a name stand."""
    skies = {
        site.name: [Weather(clock, forecast, site.name, site.latitude, site.longitude) for forecast in (False, True)]
        for site in portfolio.sites
    }
    for need in series_needs(portfolio):
        site = need.name.rpartition(".")[0] or (portfolio.sites[0].name if len(skies) == 1 else None)
        if site in skies and weather_kind(need.name):
            yield need.name, _weather_series(need.name, *skies[site])

    metered = [(need, need.metered) for need in portfolio.uncertain if need.metered]
    for need, meter in metered:
        place = need.site or meter.actual
        if place not in skies:
            skies[place] = [Weather(clock, forecast, place) for forecast in (False, True)]
        yield meter.actual, 0.999 * _largest_reading(portfolio, meter.actual) * _asset_share(need, skies[place][0])
    for need, meter in metered:
        observed, forecast = skies[need.site or meter.actual]
        update = replace(forecast, updated=True)
        views = dict.fromkeys(meter.updates, update) | dict.fromkeys(meter.predictors, forecast)
        for name, view in views.items():
            if weather_kind(name):
                yield name, _weather_series(name, observed, forecast)
            elif view.updated and meter.actual in national_mw:
                yield name, national_mw[meter.actual.replace("_actual_", "_update_")]
            else:
                own_error = np.exp((0.02 if view.updated else 0.04) * clock.noise(name, 9))
                yield name, _largest_reading(portfolio, meter.actual) * _asset_share(need, view) * own_error

    if portfolio.reserve:
        for name in call_series(portfolio):
            yield name, np.minimum(1, portfolio.reserve.call_share * np.exp(clock.noise(name, 1.3) - 0.5))


def _weather_series(name: str, observed: Weather, forecast: Weather) -> Floats:
    weather = forecast if "_forecast_" in name.rpartition(".")[2] else observed
    kind = weather_kind(name)
    return weather.wind_speed_ms(wind_height_m(name)) if kind == WIND_SPEED else getattr(weather, str(kind))


def _asset_share(need: Uncertain, weather: Weather) -> Floats:
    """A metered asset's MW as a share of its capacity."""
    if need.source == "wind":
        # Wakes and terrain round off a farm's curve, so it sits neither at zero nor at its capacity.
        return np.tanh((weather.wind_speed_ms(80) / 10.7) ** 2.8)
    if need.source == "sun":
        return weather.dni_w_m2 / 1000 if "dni_w_m2" in need.weather else weather.solar_share
    return _load_share(weather, error=0.04)
