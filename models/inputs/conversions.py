"""From series to an asset's MW and to assumed prices. Forecasts and settlement convert by the same rules."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats
from ..assets.base import Uncertain
from ..portfolio.markets import AssumedSpread
from ..portfolio.schema import Portfolio

if TYPE_CHECKING:
    import pandas as pd


def assumed_imbalance_prices(day_ahead_eur_mwh: Floats, spread: AssumedSpread) -> tuple[Floats, Floats]:
    """The surplus and shortfall prices: day-ahead minus and plus the larger of the two amounts."""
    spread_eur_mwh = np.maximum(spread.share_of_price * np.abs(day_ahead_eur_mwh), spread.minimum_eur_mwh)
    return day_ahead_eur_mwh - spread_eur_mwh, day_ahead_eur_mwh + spread_eur_mwh


def metered_mw(need: Uncertain, readings: Floats) -> Floats:
    """Meter readings scaled, and clipped to between 0 and capacity. Blanks stay blank."""
    assert need.metered is not None
    return np.clip(readings * need.metered.scale, 0, need.capacity_mw)


def weather_mw(
    portfolio: Portfolio, need: Uncertain, weather: Mapping[str, Floats], starts: pd.DatetimeIndex, period_minutes: int
) -> Floats:
    """The asset's MW from weather by kind, each [..., period], with wind at hub height. Blanks stay blank."""
    assert need.from_weather is not None and need.site is not None
    middles = starts + dt.timedelta(minutes=period_minutes / 2)
    # Sensors read slightly below zero at night.
    filled = {
        kind: np.nan_to_num(values if kind == "temperature_c" else np.maximum(values, 0))
        for kind, values in weather.items()
    }
    power_mw = need.from_weather(filled, middles, portfolio.site(need.site))
    return np.where(np.isnan(sum(weather.values())), np.nan, power_mw)
