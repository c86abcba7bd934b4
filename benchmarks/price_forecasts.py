"""What `day_ahead.price_forecasts` is worth to a battery, on real prices with simulated forecasts.

python benchmarks/price_forecasts.py DATA/all_markets_2024_2026.csv.gz --from 2025-11-01 --to 2025-12-31
"""

from __future__ import annotations

import argparse
import datetime as dt
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal, stats

from bidflow import api
from bidflow.models.arrays import Floats
from bidflow.models.series import DAY_AHEAD_PRICE

_BATTERY = Path(__file__).parent / "portfolios" / "battery.toml"
_NOISE_EUR_MWH = 12
_NOISE_MEMORY = 0.9  # from one quarter-hour to the next: errors that last cannot be averaged away


def simulated_forecasts(prices: Floats) -> dict[str, Floats]:
    rng = np.random.default_rng(0)
    one, other = signal.lfilter([np.sqrt(1 - _NOISE_MEMORY**2)], [1, -_NOISE_MEMORY], rng.normal(size=(2, len(prices))))
    return {
        "simulated, the true price plus lasting noise": prices + _NOISE_EUR_MWH * one,
        "simulated, pure noise": np.nanmean(prices) + np.nanstd(prices) * other,
        "simulated, the true price plus independent noise": prices + _NOISE_EUR_MWH * rng.normal(size=len(prices)),
    }


def daily_profit_eur(table: pd.DataFrame, forecast: Floats | None, dates: list[dt.date]) -> Floats:
    """Each day starts as the one before ended."""
    keys = tomllib.loads(_BATTERY.read_text())
    if forecast is not None:
        keys["day_ahead"] = {"price_forecasts": ["simulated_eur_mwh"]}
        table = table.assign(simulated_eur_mwh=forecast)
    portfolio, state, profit_eur = api.load_portfolio(keys), None, []
    for date in dates:
        settled = api.settle(api.bid(portfolio, table, date, state=state), table)
        state = settled.end_state
        profit_eur.append(settled.profit_eur)
    return np.array(profit_eur)


def main() -> None:
    parser = argparse.ArgumentParser(description="Backfills a battery with and without simulated price forecasts.")
    parser.add_argument("data", nargs="+", type=Path, help="series tables")
    parser.add_argument("--from", dest="first", type=dt.date.fromisoformat, default=dt.date(2025, 11, 1))
    parser.add_argument("--to", dest="last", type=dt.date.fromisoformat, default=dt.date(2025, 12, 31))
    arguments = parser.parse_args()
    table, dates = api.read_series(*arguments.data), list(pd.date_range(arguments.first, arguments.last).date)
    own_eur = daily_profit_eur(table, None, dates)
    print(f"{len(dates)} days with no outside forecast: {own_eur.sum():,.0f} EUR", flush=True)
    for label, forecast in simulated_forecasts(table[DAY_AHEAD_PRICE].to_numpy()).items():
        profit_eur = daily_profit_eur(table, forecast, dates)
        gain = (profit_eur - own_eur) / own_eur.mean()
        low, high = stats.ttest_1samp(gain, 0).confidence_interval()
        print(
            f"{label}: {profit_eur.sum():,.0f} EUR, {gain.mean():+.2%} (95% interval {low:+.2%} to {high:+.2%})",
            flush=True,
        )


if __name__ == "__main__":
    main()
