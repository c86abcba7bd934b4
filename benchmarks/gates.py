"""Scores the output forecast at each auction's gate, on the hours from 12:00, which all of them trade.

python benchmarks/gates.py DATA/all_markets_2024_2026.csv.gz --from 2025-11-01 --to 2026-02-27
"""

from __future__ import annotations

import argparse
import datetime as dt
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bidflow.models.arrays import Floats
from bidflow.models.auctions import AUCTIONS, THIRD_INTRADAY, Auction
from bidflow.models.calendar import Day
from bidflow.models.forecast import copula
from bidflow.models.forecast.history import History
from bidflow.models.forecast.output import OutputModel
from bidflow.models.inputs.conversions import metered_mw
from bidflow.models.inputs.gate import known_at_gate
from bidflow.models.portfolio.schema import Portfolio
from bidflow.models.series import on_day
from bidflow.tasks.readers.files import read_series

_FLEETS = {"wind": "wind", "solar": "pv"}


def _plant(fleet: str) -> Portfolio:
    """The national fleet scaled to 100 MW, as in wind-real-imbalance.toml and solar-battery.toml, with its update."""
    output = {"actual": f"{fleet}_actual_mw", "predictors": [f"{fleet}_forecast_mw"], "updates": [f"{fleet}_update_mw"]}
    asset = {"name": fleet, "kind": _FLEETS[fleet], "capacity_mw": 100, "output": output | {"scale": 0.004}}
    return Portfolio.model_validate({"name": fleet, "assets": [asset]})


def _forecast_mw(table: pd.DataFrame, portfolio: Portfolio, day: Day, auction: Auction) -> Floats:
    """The mean and the 5 and 95% quantiles in each period, before the day-ahead price is taken into account."""
    history = History(known_at_gate(table, portfolio, day, auction).table, day, auction)
    model = OutputModel(portfolio, history, np.zeros((copula.DAYS + 1, 24)))
    (output_mw,) = model.output_mw(model.levels(np.zeros((1, 24)), 200)).values()
    return np.vstack([output_mw.mean(axis=0), np.quantile(output_mw, [0.05, 0.95], axis=0)])


def score_gates(table: pd.DataFrame, fleet: str, first: dt.date, last: dt.date) -> None:
    portfolio = _plant(fleet)
    days = [Day.of(date) for date in pd.date_range(first, last).date]
    days = [day for day in days if np.isfinite(on_day(table, f"{fleet}_forecast_mw", day)).all()]
    actual_mw = np.hstack(
        [metered_mw(portfolio.uncertain[0], on_day(table, f"{fleet}_actual_mw", day)) for day in days]
    )
    scored = np.hstack([THIRD_INTRADAY.covers(day) for day in days]) & np.isfinite(actual_mw)
    producing = scored & (actual_mw > 1)
    for auction in AUCTIONS:
        mean_mw, low_mw, high_mw = np.hstack([_forecast_mw(table, portfolio, day, auction) for day in days])
        inside = (low_mw <= actual_mw) & (actual_mw <= high_mw)
        print(
            f"{fleet}, {len(days)} days, {auction.title}: MAE {np.abs(mean_mw - actual_mw)[scored].mean():.2f} MW, "
            f"{inside[producing].mean():.1%} of readings above 1 MW in the 5 to 95% band"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description="Scores the output forecast at each auction's gate.")
    parser.add_argument("data", nargs="+", type=Path, help="series tables")
    parser.add_argument("--from", dest="first", type=dt.date.fromisoformat, default=dt.date(2025, 11, 1))
    parser.add_argument("--to", dest="last", type=dt.date.fromisoformat, default=dt.date(2026, 2, 27))
    arguments = parser.parse_args()
    table, _ = read_series(arguments.data)
    with threadpool_limits(1):
        for fleet in _FLEETS:
            score_gates(table, fleet, arguments.first, arguments.last)


if __name__ == "__main__":
    main()
