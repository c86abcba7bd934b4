"""Scores the day-ahead price forecast on past days, each forecast from what its gate knew.

python benchmarks/prices.py DATA/spain_2019_2023.csv.gz --from 2022-01-01 --to 2023-05-31
"""

from __future__ import annotations

import argparse
import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from rich.progress import track
from threadpoolctl import threadpool_limits

from bidflow.models.calendar import Day
from bidflow.models.forecast.build import make_forecast
from bidflow.models.inputs.gate import known_at_gate
from bidflow.models.portfolio.schema import Portfolio
from bidflow.models.series import DAY_AHEAD_PRICE, on_day
from bidflow.tasks.readers.files import read_series

# Any portfolio gets the same price forecast. This one needs no other series.
_STORAGE = {"charge_mw": 1, "discharge_mw": 1, "energy_mwh": 1, "charge_efficiency": 1, "discharge_efficiency": 1}
_PORTFOLIO = Portfolio.model_validate(
    {
        "name": "prices",
        "imbalance": {"assumed_spread": {}},
        "assets": [{"name": "battery", "kind": "battery", "initial_mwh": 0, **_STORAGE}],
    }
)


@dataclass(frozen=True)
class PriceScore:
    days: int
    mae_eur_mwh: float  # of the forecast's mean
    rmae: float  # that over the error of the price 168 hours earlier
    coverage: float  # the share of prices in the 5 to 95% band


def score_prices(data_files: Sequence[Path], first: dt.date, last: dt.date) -> PriceScore:
    table, _ = read_series(data_files)
    week_before = table[[DAY_AHEAD_PRICE]].shift(freq="7D")
    days = []
    with threadpool_limits(1):
        for date in track(list(pd.date_range(first, last).date), "Forecasting prices", transient=True):
            day = Day.of(date)
            rows = make_forecast(_PORTFOLIO, known_at_gate(table, _PORTFOLIO, day).table, day).table()
            actual, naive = (on_day(prices, DAY_AHEAD_PRICE, day) for prices in (table, week_before))
            days.append(rows[rows["series"] == DAY_AHEAD_PRICE].assign(date=date, actual=actual, naive=naive))
    scored = pd.concat(days).dropna()
    actual, mean, naive, low, high = (np.asarray(scored[name]) for name in ("actual", "mean", "naive", "p05", "p95"))
    mae_eur_mwh = float(np.abs(actual - mean).mean())
    return PriceScore(
        len(set(scored["date"])),
        mae_eur_mwh,
        mae_eur_mwh / float(np.abs(actual - naive).mean()),
        float(((low <= actual) & (actual <= high)).mean()),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="Scores the day-ahead price forecast on past days.")
    parser.add_argument("data", nargs="+", type=Path, help="series tables")
    parser.add_argument("--from", dest="first", type=dt.date.fromisoformat, default=dt.date(2022, 1, 1))
    parser.add_argument("--to", dest="last", type=dt.date.fromisoformat, default=dt.date(2023, 5, 31))
    arguments = parser.parse_args()
    score = score_prices(arguments.data, arguments.first, arguments.last)
    print(
        f"{score.days} days: MAE {score.mae_eur_mwh:.2f} EUR/MWh, rMAE {score.rmae:.3f}, "
        f"{score.coverage:.1%} of prices in the 5 to 95% band"
    )


if __name__ == "__main__":
    main()
