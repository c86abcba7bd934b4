"""Which series a portfolio needs or can use, and when each becomes known."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Literal

from .. import series
from ..assets.base import Uncertain
from ..auctions import AUCTIONS, INTRADAY_AUCTIONS
from ..portfolio.schema import Portfolio

HISTORY_DAYS = 740
"""The days before delivery that a bid looks at: two years, and some days for lagged prices."""
MIN_HISTORY_DAYS = 14
"""With fewer days of day-ahead prices, a bid is refused."""

Timing = Literal["auction", "forecast", "update", "measured", "daily"]

AUCTION_PRICES = (*(auction.price for auction in AUCTIONS), series.RESERVE_UP_PRICE, series.RESERVE_DOWN_PRICE)
NO_RESULTS = tuple(auction.no_result for auction in INTRADAY_AUCTIONS)
BALANCING_PRICES = (
    series.SURPLUS_PRICE,
    series.SHORTFALL_PRICE,
    series.RESERVE_UP_ENERGY_PRICE,
    series.RESERVE_DOWN_ENERGY_PRICE,
)
WIND_SPEED = "wind_speed_ms"
_FORECAST_TWIN = {
    "ghi_w_m2": "ghi_forecast_w_m2",
    "dni_w_m2": "dni_forecast_w_m2",
    "temperature_c": "temperature_forecast_c",
}
_WIND_NAME = re.compile(r"wind_speed_([1-9]\d*)m_(forecast_)?ms")


@dataclass(frozen=True)
class Need:
    """A series that the portfolio uses. Only a required one can stop a run."""

    name: str
    required: bool
    why: str


@dataclass(frozen=True)
class WeatherColumns:
    """Where one kind of weather is in a table. Either twin may be absent; each factor scales wind to hub height."""

    observed: str | None
    forecast: str | None
    observed_factor: float = 1.0
    forecast_factor: float = 1.0


def weather_name(kind: str, *, forecast: bool, height_m: float | None = None) -> str:
    """The series name, without a site, of a kind of weather in `Uncertain.weather`."""
    if kind == WIND_SPEED:
        return f"wind_speed_{max(1, round(height_m or 10))}m_{'forecast_' if forecast else ''}ms"
    return _FORECAST_TWIN[kind] if forecast else kind


def weather_kind(name: str) -> str | None:
    """The kind of weather in a series, observed or forecast, at any site; None for other series."""
    bare = name.rpartition(".")[2]
    if _WIND_NAME.fullmatch(bare):
        return WIND_SPEED
    return next((kind for kind, twin in _FORECAST_TWIN.items() if bare in (kind, twin)), None)


def wind_height_m(name: str) -> float:
    """The height in a wind speed series' name."""
    match = _WIND_NAME.fullmatch(name.rpartition(".")[2])
    assert match is not None
    return float(match[1])


def weather_columns(portfolio: Portfolio, need: Uncertain, columns: Collection[str]) -> dict[str, WeatherColumns]:
    """Each kind of weather that the asset uses, in the order of `need.weather`. Empty without a site.

    A name without a site counts only when the portfolio has one site. Wind is taken at the nearest height.
    """
    if need.site is None:
        return {}
    prefixes = [f"{need.site}."] + ([""] if len(portfolio.sites) == 1 else [])

    def find(kind: str, forecast: bool) -> tuple[str | None, float]:
        if kind != WIND_SPEED:
            names = (prefix + weather_name(kind, forecast=forecast) for prefix in prefixes)
            return next((name for name in names if name in columns), None), 1.0
        for prefix in prefixes:
            heights_m = {
                name: float(match[1])
                for name in columns
                if name.startswith(prefix)
                and (match := _WIND_NAME.fullmatch(name.removeprefix(prefix)))
                and bool(match[2]) == forecast
            }
            if heights_m:
                hub_m = need.hub_height_m or 10
                name = min(heights_m, key=lambda name: (abs(heights_m[name] - hub_m), -heights_m[name]))
                return name, (hub_m / heights_m[name]) ** need.shear_exponent
        return None, 1.0

    found = {kind: (find(kind, False), find(kind, True)) for kind in need.weather}
    return {kind: WeatherColumns(seen[0], ahead[0], seen[1], ahead[1]) for kind, (seen, ahead) in found.items()}


def timing(portfolio: Portfolio, name: str) -> Timing:
    """When a series becomes known. Naming a price, a meter or observed weather as a predictor does not hasten it."""
    if name in AUCTION_PRICES + NO_RESULTS:
        return "auction"
    if name in portfolio.daily_series:
        return "daily"
    meters = [need.metered for need in portfolio.uncertain if need.metered]
    if name in BALANCING_PRICES or name in call_series(portfolio) or any(name == meter.actual for meter in meters):
        return "measured"
    if weather_kind(name) is None and any(name in meter.updates for meter in meters):
        return "update"
    if "_forecast_" in name.rpartition(".")[2]:
        return "forecast"
    is_predictor = name in portfolio.day_ahead.price_forecasts or any(name in meter.predictors for meter in meters)
    return "forecast" if is_predictor and weather_kind(name) is None else "measured"


def call_series(portfolio: Portfolio) -> list[str]:
    """The user's series of reserve calls, which only settlement reads."""
    reserve = portfolio.reserve
    return [name for name in (reserve.up_calls, reserve.down_calls) if name] if reserve else []


def series_needs(portfolio: Portfolio, columns: Collection[str] = ()) -> list[Need]:
    """Each series once. `columns`, the series at hand, settles which names the weather goes by."""
    merged: dict[str, Need] = {}
    for need in (*_market_needs(portfolio), *_asset_needs(portfolio, columns)):
        if need.name not in merged or (need.required and not merged[need.name].required):
            merged[need.name] = need
    return list(merged.values())


def _market_needs(portfolio: Portfolio) -> Iterator[Need]:
    yield Need(series.DAY_AHEAD_PRICE, True, "every bid is made on a forecast of it")
    if portfolio.imbalance.assumed_spread is None:
        for name in (series.SURPLUS_PRICE, series.SHORTFALL_PRICE):
            yield Need(name, True, "it prices deviations, unless [imbalance] sets assumed_spread")
    for name in portfolio.day_ahead.price_forecasts:
        yield Need(name, False, "it is one of day_ahead.price_forecasts")
    for auction in portfolio.intraday_auctions:
        yield Need(auction.price, True, f"the portfolio's [intraday] table trades the {auction.title}")
    if reserve := portfolio.reserve:
        yield Need(series.RESERVE_UP_PRICE, True, "the portfolio has a [reserve] table")
        if reserve.product in (None, "up_down"):
            # Without a stated product, the day decides whether it is required.
            yield Need(series.RESERVE_DOWN_PRICE, reserve.product is not None, "downward reserve has its own auction")
        yield Need(series.RESERVE_UP_ENERGY_PRICE, False, "it prices called reserve")
        if reserve.product != "spinning":
            yield Need(series.RESERVE_DOWN_ENERGY_PRICE, False, "it prices called reserve")
        for name in call_series(portfolio):
            yield Need(name, False, "settlement takes reserve calls from it")
    for name in series.NATIONAL_FORECASTS:
        yield Need(name, False, "it improves the price forecast")


def _asset_needs(portfolio: Portfolio, columns: Collection[str]) -> Iterator[Need]:
    for asset in portfolio.assets:
        for name in asset.burns.series.values() if asset.burns else ():
            yield Need(name, True, f"it prices the fuel of asset {asset.name!r}")
    for need in portfolio.uncertain:
        if need.metered:
            yield Need(need.metered.actual, True, f"it is the meter of asset {need.asset!r}")
            for name in need.metered.predictors:
                yield Need(name, True, f"it is a predictor of asset {need.asset!r}")
            for name in need.metered.updates:
                yield Need(name, False, f"it updates the forecast of asset {need.asset!r} on the delivery day")
        prefix = f"{need.site}." if len(portfolio.sites) > 1 else ""
        for kind, found in weather_columns(portfolio, need, columns).items():
            observed = found.observed or prefix + weather_name(kind, forecast=False, height_m=need.hub_height_m)
            forecast = found.forecast or prefix + weather_name(kind, forecast=True, height_m=need.hub_height_m)
            # One twin is enough, and a meter makes both optional.
            required = None if need.metered else found.observed or found.forecast or observed
            yield Need(observed, observed == required, f"it is the weather of asset {need.asset!r}")
            yield Need(forecast, forecast == required, f"it is the weather forecast of asset {need.asset!r}")
