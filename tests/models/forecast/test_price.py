import datetime as dt

import numpy as np
import pandas as pd
import pytest

from bidflow.models.calendar import Day
from bidflow.models.errors import MissingDataError
from bidflow.models.forecast import merit_order
from bidflow.models.forecast.history import History
from bidflow.models.forecast.price import PriceModel
from bidflow.models.series import on_day
from support.forecasts import ASSUMED, PRICE, forecast_of, same
from support.plants import BATTERY, DAY, market, plant, put, real_table

STORE = plant(BATTERY, imbalance=ASSUMED)


def paths(table, day=DAY, family="normal"):
    return PriceModel(History(table, day), family, ()).sample(256, np.random.default_rng(0))


def test_the_merit_order_recovers_a_straight_supply_curve():
    residual_mw = np.random.default_rng(0).uniform(5_000, 30_000, (10, 24))
    read = merit_order.read_off(0.004 * residual_mw, residual_mw, 5, 1, 6)
    assert np.isnan(read[0]).all()
    assert np.abs(read[-1] - 0.004 * residual_mw[-1]).mean() < 1


def test_real_prices_are_forecast_well_and_inside_the_band(real_data):
    table = real_table(real_data, "spain_2019_2023")
    errors, naive, inside = [], [], []
    for date in pd.date_range("2020-01-09", periods=24, freq="15D").date:
        day = Day.of(date)
        drawn, actual = paths(table, day), on_day(table, PRICE, day)
        errors += list(actual - drawn.mean(axis=0))
        naive += list(actual - on_day(table[[PRICE]].shift(freq="7D"), PRICE, day))
        inside += list((np.quantile(drawn, 0.05, axis=0) <= actual) & (actual <= np.quantile(drawn, 0.95, axis=0)))
    assert np.abs(errors).mean() < 0.5 * np.abs(naive).mean()
    assert 0.82 < np.mean(inside) < 0.97


def test_the_days_own_prices_never_enter_the_fit():
    table = market(STORE)
    assert np.array_equal(paths(table), paths(put(table.copy(), PRICE, "2024-06-12", "2024-06-14", 900)))


def test_a_windier_forecast_lowers_the_price():
    table = market(STORE, days=60)
    windy = table.copy()
    windy.loc[DAY.start :, "wind_forecast_mw"] += 5000
    assert paths(windy).mean() < paths(table).mean() - 3


@pytest.mark.parametrize("family", ["normal", "empirical"])
def test_errors_run_through_the_day(family):
    drawn = paths(market(STORE, days=60), family=family)
    assert np.corrcoef(drawn[:, 2], drawn[:, 3])[0, 1] > 0.4


def test_few_paths_keep_the_spread_of_many():
    forecast = forecast_of(plant(BATTERY, imbalance=ASSUMED, scenarios={"paths": 20}), market(STORE, days=60))
    few, many = forecast.scenarios().values[PRICE], forecast.fresh().values[PRICE]
    assert few.std(axis=0) == pytest.approx(many.std(axis=0), rel=0.1)
    assert few.sum(axis=1).std() == pytest.approx(many.sum(axis=1).std(), rel=0.15)


def test_prices_go_well_below_zero_only_where_they_have():
    table = market(STORE, days=60)
    table[PRICE] -= 30
    assert paths(table).min() < -20
    table[PRICE] = table[PRICE].clip(lower=0)
    assert paths(table).min() > -2


def test_paths_keep_to_the_markets_limits():
    table = market(STORE)
    table[PRICE] = (table[PRICE] * 50).clip(-500, 4000)
    assert (paths(table).min() >= -500) and paths(table).max() == 4000


def test_a_constant_price_is_forecast_as_it_is():
    assert paths(market(STORE).assign(**{PRICE: 50.0})) == pytest.approx(50, abs=0.1)


def test_a_missing_national_forecast_is_noted():
    table = market(STORE)
    late = forecast_of(STORE, put(table.copy(), "wind_forecast_mw", "2024-06-12 06:00", "2024-06-13", np.nan))
    assert same(late.scenarios(), forecast_of(STORE, table.drop(columns="wind_forecast_mw")).scenarios())
    assert "without wind_forecast_mw" in late.notes[0]


def test_old_prices_are_used_with_a_note():
    forecast = forecast_of(STORE, put(market(STORE, days=40), PRICE, "2024-06-01", "2024-06-14", np.nan))
    assert "12 days old" in forecast.notes[0]
    assert np.isfinite(forecast.fresh().values[PRICE]).all()


def test_two_weeks_of_prices_are_enough_and_one_is_not():
    assert 0 < paths(market(STORE, days=14)).mean() < 150
    with pytest.raises(MissingDataError, match=f"{PRICE} has 7 usable days"):
        paths(market(STORE, days=7))


def test_the_shape_within_the_hour_is_learnt():
    day = Day.of(dt.date(2025, 10, 12))  # eleven quarter-hourly days after hourly ones
    table = market(plant(BATTERY, simulation={"period_minutes": 60}), day)
    table.loc[Day.of(dt.date(2025, 10, 1)).start :, PRICE] += 10
    table[PRICE] += 50
    recent = table.index >= Day.of(dt.date(2025, 10, 1)).start
    table.loc[recent, PRICE] += np.tile([6, 2, -2, -6], recent.sum() // 4)
    by_hour = paths(table, day).mean(axis=0).reshape(24, 4)
    assert (by_hour - by_hour.mean(axis=1, keepdims=True)).mean(axis=0) == pytest.approx([6, 2, -2, -6], abs=1)


def test_the_first_quarter_hourly_day_says_what_is_assumed():
    day = Day.of(dt.date(2025, 10, 1))
    forecast = forecast_of(STORE, market(STORE, day), day)
    assert "within each hour are assumed" in forecast.notes[0]
    assert np.ptp(forecast.point().values[PRICE].reshape(24, 4), axis=1).max() > 1
