import datetime as dt

import numpy as np
import pandas as pd
import pytest

from bidflow.models.calendar import Day
from bidflow.models.forecast.history import History, recent_mean, to_hours, to_periods
from bidflow.models.forecast.regression import pooled_ridge


@pytest.mark.parametrize(("date", "third_hour"), [("2024-03-31", 1), ("2024-10-27", 2), ("2024-06-12", 2)])
def test_days_are_laid_out_by_the_local_clock(date, third_hour):
    day = Day(dt.date.fromisoformat(date), 15)
    index = pd.date_range("2024-01-01", "2024-12-31", freq="15min", tz="UTC")
    local = index.tz_convert("Europe/Madrid")
    table = pd.DataFrame({"clock": local.hour + local.minute / 60, "x_eur_mw": 1.0}, index)
    history = History(table, day)
    assert history.quarters("clock", 1)[:, :, 0].tolist() == [[*range(24)], [0, 1, third_hour, *range(3, 24)]]
    assert to_periods(history.quarters("clock", 0).ravel(), day).tolist() == table["clock"][day.index].tolist()
    assert to_hours(day.clock_hours.astype(float), day) == pytest.approx([0, 1, third_hour, *range(3, 24)])
    assert (history.hours("x_eur_mw", 3) == 4).all()
    assert np.isnan(history.hours("clock")[0]).all()


def test_holidays_are_spains():
    history = History(pd.DataFrame(), Day.of(dt.date(2023, 4, 7)))  # Good Friday
    assert history.holidays[-3:].tolist() == [False, False, True]


def test_recent_mean_matches_pandas_across_gaps():
    values = np.array([[1.0], [np.nan], [4], [2], [np.nan], [7]])
    assert recent_mean(values, 2) == pytest.approx(pd.DataFrame(values).ewm(halflife=2).mean().to_numpy())


def test_ridge_predicts_each_day_as_statsmodels_does_without_it():
    from statsmodels.regression.linear_model import WLS

    rng = np.random.default_rng(0)
    features, weight = rng.normal(size=(8, 24, 3)), rng.uniform(0.2, 1, 8)
    target = features @ [1, -2, 0.5] + rng.normal(size=(8, 24))
    target[5, :6] = np.nan
    predicted, _ = pooled_ridge(features, target, weight, 1e-9)
    others = np.arange(8) != 2
    fit = WLS(target[others].ravel(), features[others].reshape(-1, 3), weight[others].repeat(24), missing="drop").fit()
    assert predicted[2] == pytest.approx(features[2] @ fit.params)
