"""A small hybrid plant and its series, for tests that run the commands."""

import datetime as dt
import functools
import json
import tomllib

import pandas as pd

from bidflow.models.simulation.market import simulate_market
from bidflow.tasks.config.portfolio_file import validate_portfolio
from support.commands import run
from support.portfolios import PLANT

DAY = dt.date(2024, 3, 12)
EVE, NEXT_DAY = DAY - dt.timedelta(days=1), DAY + dt.timedelta(days=1)


@functools.cache
def _series():
    portfolio = validate_portfolio({"name": "plant", **tomllib.loads(PLANT)})
    return simulate_market(portfolio, DAY - dt.timedelta(days=45), NEXT_DAY)


def series():
    """Quarter-hourly values from the simulator, which the tests hand over as a user's own."""
    return _series().copy()


def madrid(date, clock="00:00"):
    return pd.Timestamp(f"{date} {clock}", tz="Europe/Madrid")


class Desk:
    """A folder with a portfolio, a data file and an output folder."""

    def __init__(self, folder, extra="", name="plant"):
        self.folder, self.name, self.out = folder, name, folder / "out"
        self.portfolio, self.data = folder / "portfolio.toml", folder / "series.parquet"
        self.write_portfolio(extra)
        self.write_series(series())

    def write_portfolio(self, extra="", plant=PLANT):
        self.portfolio.write_text(f"name = {json.dumps(self.name)}\n{extra}\n{plant}", encoding="utf-8")

    def write_series(self, table):
        table.reset_index().to_parquet(self.data)

    def run(self, command, *more, day=DAY, status=0, data=True):
        given = ("--data", self.data) if data else ()
        return run(command, self.portfolio, "--day", day, "--out", self.out, *given, *more, status=status)

    def day(self, date=DAY):
        return self.out / self.name / str(date)

    def summary(self, date=DAY, inner=""):
        return json.loads((self.day(date) / inner / "summary.json").read_text(encoding="utf-8"), parse_constant=_refuse)

    def table(self, name, date=DAY):
        return pd.read_csv(self.day(date) / name)


def cleared_mw(offers, market, prices):
    """Net MW sold in each period, by the market's rule and nothing of bidflow's."""
    rows = offers[offers["market"] == market]
    price = prices[rows["period"].to_numpy() - 1]
    sold = rows["quantity_mw"] * ((rows["side"] == "sell") & (price >= rows["price"]))
    bought = rows["quantity_mw"] * ((rows["side"] == "buy") & (price <= rows["price"]))
    return (sold - bought).groupby(rows["period"]).sum().reindex(range(1, len(prices) + 1), fill_value=0).to_numpy()


def hourly(name, date=DAY):
    quarters = series()[name][madrid(date) : madrid(date, "23:45")].to_numpy().reshape(24, 4)
    return quarters.sum(axis=1) if name.endswith("_eur_mw") else quarters.mean(axis=1)


def _refuse(constant):
    raise AssertionError(f"{constant} is not JSON")
