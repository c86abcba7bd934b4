"""The names of market series, and the one grid that all series share.

A series table is a DataFrame with a regular quarter-hourly UTC index named `time` and a float column per series.
An hourly value fills its four quarters, so NaN always means missing. Capacity prices (`*_eur_mw`) are paid per
period, so an hourly one is split between its quarters and quarters add up to the hour.
"""

from __future__ import annotations

import datetime as dt
from typing import TYPE_CHECKING

import numpy as np

from .arrays import Floats
from .calendar import Day

if TYPE_CHECKING:
    import pandas as pd

DAY_AHEAD_PRICE = "day_ahead_price_eur_mwh"
INTRADAY_PRICE = "intraday_price_eur_mwh"
SURPLUS_PRICE = "surplus_price_eur_mwh"
SHORTFALL_PRICE = "shortfall_price_eur_mwh"
RESERVE_UP_PRICE = "reserve_up_price_eur_mw"
RESERVE_DOWN_PRICE = "reserve_down_price_eur_mw"
RESERVE_UP_ENERGY_PRICE = "reserve_up_energy_price_eur_mwh"
RESERVE_DOWN_ENERGY_PRICE = "reserve_down_energy_price_eur_mwh"
GAS_PRICE = "gas_price_eur_mwh"
CO2_PRICE = "co2_price_eur_t"
NATIONAL_FORECASTS = ("load_forecast_mw", "wind_forecast_mw", "solar_forecast_mw")

# Only outcomes of real days hold these: the share of the reserve held that was called in each period.
RESERVE_UP_CALLED = "reserve_up_called_share"
RESERVE_DOWN_CALLED = "reserve_down_called_share"

GRID_MINUTES = 15
PRICE_TICK = 0.01  # prices are published, and offered, in cents


def is_paid_per_period(name: str) -> bool:
    return name.endswith("_eur_mw")


def on_day(table: pd.DataFrame, name: str, day: Day) -> Floats:
    """One series over the day's periods; NaN where any quarter of a period is missing."""
    if name not in table:
        return np.full(day.periods, np.nan)
    quarters = Day(day.date, GRID_MINUTES)
    last_start = quarters.end - dt.timedelta(minutes=GRID_MINUTES)
    values = table[name].loc[quarters.start : last_start].reindex(quarters.index).to_numpy(dtype=float)
    by_period = values.reshape(day.periods, -1)
    return by_period.sum(axis=1) if is_paid_per_period(name) else by_period.mean(axis=1)
