"""Tries each family of distributions on real wind speed and irradiance, a day ahead and with no weather forecast.

python benchmarks/families.py DATA
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special
from threadpoolctl import threadpool_limits

from bidflow.models.calendar import Day
from bidflow.models.forecast.driver_fit import fit_driver
from bidflow.models.forecast.drivers import drivers_of, find_plants
from bidflow.models.forecast.families import at_scores
from bidflow.models.forecast.history import History, to_periods
from bidflow.models.inputs.gate import known_at_gate
from bidflow.models.portfolio.schema import Portfolio
from bidflow.models.series import on_day
from bidflow.tasks.readers.files import read_series

_LEVELS = np.linspace(0.05, 0.95, 19)[:, None]
_SOTAVENTO = {"name": "sotavento", "latitude": 43.354, "longitude": -7.881}
_GRANADA = {"name": "granada", "latitude": 37.320, "longitude": -3.071}


def _score(table: pd.DataFrame, portfolio: Portfolio, year: int) -> str:
    """Every fourth day from February, so that January is history."""
    distances, inside, losses = [], [], []
    for date in pd.date_range(f"{year}-02-01", f"{year}-12-30", freq="4D").date:
        day = Day.of(date)
        history = History(known_at_gate(table, portfolio, day).table, day)
        driver = drivers_of(find_plants(portfolio, history))[0]
        fit = fit_driver(driver, history, seed=0)
        quantiles = to_periods(at_scores(fit.quantiles, np.tile(special.ndtri(_LEVELS), 24)), day)
        actual = on_day(table, driver.name, day)
        scored = np.isfinite(actual) & (to_periods(fit.quantiles[-1], day) > 0)
        misses = (actual - quantiles)[:, scored]
        distances.append(fit.fits[0].ks_distance)
        inside += list((misses[0] >= 0) & (misses[-1] <= 0))
        losses += list(np.maximum(_LEVELS * misses, (_LEVELS - 1) * misses).mean(axis=0))
    return f"KS {np.mean(distances):.3f}, {np.mean(inside):.1%} in the 5 to 95% band, pinball {np.mean(losses):.3f}"


def main() -> None:
    parser = argparse.ArgumentParser(description="Tries each family on real wind speed and irradiance.")
    parser.add_argument("data", type=Path, help="the folder with spain_2015_2018.csv.gz and the Granada weather")
    folder = parser.parse_args().data
    wind = read_series([folder / "spain_2015_2018.csv.gz"])[0]
    # The anemometer's height does not matter here: nothing is scaled.
    wind = wind.rename(columns={"farm_wind_speed_ms": "wind_speed_80m_ms"})
    sun = read_series([folder / "granada_2023_weather.csv.gz"])[0]
    cases = [(wind, 2017, _SOTAVENTO, "wind", "wind_distribution", family) for family in ("weibull", "rayleigh")]
    cases += [(sun, 2023, _GRANADA, "pv", "sun_distribution", family) for family in ("beta", "normal")]
    for table, year, site, kind, key, family in cases:
        asset = {"name": kind, "kind": kind, "capacity_mw": 1, "site": site["name"]}
        settings = {"name": "fits", "sites": [site], "assets": [asset], "scenarios": {key: family}}
        with threadpool_limits(1):
            print(f"{site['name']} {year}, {family}: {_score(table, Portfolio.model_validate(settings), year)}")


if __name__ == "__main__":
    main()
