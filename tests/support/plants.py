"""Small portfolios, and simulated series for them, for tests of the inputs."""

import datetime as dt
import functools

import pandas as pd

from bidflow.models.calendar import Day
from bidflow.models.portfolio.schema import Portfolio
from bidflow.models.simulation.market import simulate_market

DAY = Day.of(dt.date(2024, 6, 12))
FARM = {"name": "farm", "kind": "wind", "capacity_mw": 20, "output": {"actual": "farm_mw", "predictors": ["vendor_mw"]}}
SITE = {"name": "granada", "latitude": 37.3, "longitude": -3.1}
WIND_AT_SITE = {"name": "turbines", "kind": "wind", "capacity_mw": 30, "site": "granada"}
PV_AT_SITE = {"name": "panels", "kind": "pv", "capacity_mw": 50, "site": "granada"}
BATTERY = {
    "name": "battery",
    "kind": "battery",
    "charge_mw": 10,
    "discharge_mw": 8,
    "energy_mwh": 40,
    "charge_efficiency": 0.9,
    "discharge_efficiency": 0.9,
    "initial_mwh": 0,
}


def plant(*assets, **tables):
    return Portfolio.model_validate({"name": "plant", "assets": assets or [FARM], **tables})


def market(portfolio, day=DAY, days=30):
    """The simulated series from `days` before the day until two days after it."""
    return simulate_market(portfolio, day.date - dt.timedelta(days), day.date + dt.timedelta(2))


def local(text):
    return pd.Timestamp(text, tz="Europe/Madrid").tz_convert("UTC")


def put(table, name, start, end, value):
    """Sets a series from one Madrid time until another."""
    table.loc[(table.index >= local(start)) & (table.index < local(end)), name] = value
    return table


@functools.cache
def real_table(folder, *names):
    from bidflow.tasks.readers.files import read_series

    return read_series([folder / f"{name}.csv.gz" for name in names])[0]
