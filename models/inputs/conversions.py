"""From series to an asset's MW and to assumed prices. Forecasts and settlement convert by the same rules."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats
from ..assets.base import Uncertain
from ..calendar import Day
from ..portfolio.markets import AssumedSpread
from ..portfolio.schema import Portfolio
from ..series import GRID_MINUTES
from ..stretches import QUARTERS_PER_HOUR

if TYPE_CHECKING:
    import pandas as pd

IRRADIANCE = ("ghi_w_m2", "dni_w_m2")
_HAZE = 0.16  # the aerosol depth that puts the clear sky's shape midway between pvlib's three models
# Each quarter's mean of the parabola that is 1 at the hour's start, 0 at its end and 0 on average.
_EDGE_PULL = np.array([9, -1, -5, -3]) / 16


def assumed_imbalance_prices(day_ahead_eur_mwh: Floats, spread: AssumedSpread) -> tuple[Floats, Floats]:
    """The surplus and shortfall prices: day-ahead minus and plus the larger of the two amounts."""
    spread_eur_mwh = np.maximum(spread.share_of_price * np.abs(day_ahead_eur_mwh), spread.minimum_eur_mwh)
    return day_ahead_eur_mwh - spread_eur_mwh, day_ahead_eur_mwh + spread_eur_mwh


def metered_mw(need: Uncertain, readings: Floats) -> Floats:
    """Meter readings scaled, and clipped to between 0 and capacity. Blanks stay blank."""
    assert need.metered is not None
    return np.clip(readings * need.metered.scale, 0, need.capacity_mw)


def weather_mw(portfolio: Portfolio, need: Uncertain, weather: Mapping[str, Floats], day: Day) -> Floats:
    """The asset's MW from weather by kind, each [..., period], with wind at hub height. Blanks stay blank."""
    assert need.from_weather is not None and need.site is not None
    site, filled = portfolio.site(need.site), {}
    for kind, values in weather.items():
        # Sensors read slightly below zero at night.
        filled[kind] = np.nan_to_num(values if kind == "temperature_c" else np.maximum(values, 0))
        if kind in IRRADIANCE and day.period_minutes == GRID_MINUTES:
            filled[kind] = _by_clear_sky(filled[kind], _clear_sky_w_m2(site.latitude, site.longitude, day)[kind])
    power_mw = need.from_weather(filled, _middles(day), site)
    return np.where(np.isnan(sum(weather.values())), np.nan, power_mw)


def shaped_meter_mw(need: Uncertain, power_mw: Floats, day: Day) -> Floats:
    """[..., period] MW, with a solar meter's day of hourly means made smooth. Each hour keeps its energy.

    The neighbouring hours give the shape, since a metered plant need not say where or how its panels stand.
    """
    if need.source != "sun" or day.period_minutes != GRID_MINUTES:
        return power_mw
    quarters = power_mw.reshape(*power_mw.shape[:-1], -1, QUARTERS_PER_HOUR)
    is_hourly = (quarters == quarters[..., :1]).all(axis=(-2, -1))
    if not is_hourly.any():
        return power_mw
    hours = quarters[..., :1]
    before, after = np.concatenate([hours[..., :1, :], hours], -2), np.concatenate([hours, hours[..., -1:, :]], -2)
    # Within three times the smaller mean, the curve stays above zero (Fritsch and Carlson 1980).
    edges = np.minimum((before + after) / 2, 3 * np.minimum(before, after))
    swing = (edges[..., :-1, :] - hours) * _EDGE_PULL + (edges[..., 1:, :] - hours) * _EDGE_PULL[::-1]
    fitting = np.minimum(1, (need.capacity_mw - hours) / np.maximum(swing.max(axis=-1, keepdims=True), 1e-12))
    shaped = np.clip(hours + fitting * swing, 0, need.capacity_mw)
    return np.where(is_hourly[..., None], shaped.reshape(power_mw.shape), power_mw)


def _by_clear_sky(irradiance_w_m2: Floats, clear_w_m2: Floats) -> Floats:
    """Shares an hour's or a half-hour's mean among its quarters. Beside a low sun, the mean would pass for a beam."""
    hours = irradiance_w_m2.reshape(*irradiance_w_m2.shape[:-1], -1, QUARTERS_PER_HOUR)
    shaped = hours
    for quarters in (2, QUARTERS_PER_HOUR):
        clear = clear_w_m2.reshape(-1, quarters)
        mean = clear.mean(axis=1, keepdims=True)
        shares = np.divide(clear, mean, out=np.ones_like(clear), where=mean > 0).reshape(-1, QUARTERS_PER_HOUR)
        is_mean = (hours == np.repeat(hours[..., ::quarters], quarters, axis=-1)).all(axis=-1, keepdims=True)
        shaped = np.where(is_mean, hours * shares, shaped)
    return shaped.reshape(irradiance_w_m2.shape)


@lru_cache(maxsize=64)
def _clear_sky_w_m2(latitude: float, longitude: float, day: Day) -> dict[str, Floats]:
    from pvlib import clearsky, solarposition  # late: it takes a second to import

    sun = solarposition.ephemeris(_middles(day), latitude, longitude)
    elevation_deg = sun["apparent_elevation"].to_numpy()
    clear = clearsky.simplified_solis(elevation_deg, aod700=_HAZE)
    return {kind: np.where(elevation_deg > 0, clear[kind.removesuffix("_w_m2")], 0) for kind in IRRADIANCE}


def _middles(day: Day) -> pd.DatetimeIndex:
    return day.index + dt.timedelta(minutes=day.period_minutes / 2)
