import datetime as dt

import numpy as np
import pytest

from bidflow.models import series
from bidflow.models.calendar import Day
from bidflow.models.errors import MissingDataError
from support.forecasts import ASSUMED, PRICE, correlation, forecast_of
from support.plants import BATTERY, FARM, market, plant, put

RESERVE = plant(BATTERY, imbalance=ASSUMED, reserve={})


def dual_prices():
    """The system is long, and a surplus loses 12 EUR/MWh, when the farm is; otherwise a shortfall loses 4."""
    table, rng = market(plant(), days=60), np.random.default_rng(0)
    error_mw = rng.normal(size=len(table) // 4).repeat(4)
    table["vendor_mw"] = rng.uniform(7, 13, len(table) // 4).repeat(4)
    table["farm_mw"] = table["vendor_mw"] + error_mw
    table[series.SURPLUS_PRICE] = table[PRICE] - 12 * (error_mw > 0)
    table[series.SHORTFALL_PRICE] = table[PRICE] + 4 * (error_mw <= 0)
    return forecast_of(plant(FARM), table)


def spreads(values):
    return values[PRICE] - values[series.SURPLUS_PRICE], values[series.SHORTFALL_PRICE] - values[PRICE]


def test_fresh_spreads_are_real_pairs_that_follow_the_portfolios_own_error():
    values = dual_prices().fresh().values
    surplus, shortfall = spreads(values)
    assert set(zip(surplus.round(6).ravel(), shortfall.round(6).ravel(), strict=True)) == {(12, 0), (0, 4)}
    assert correlation(surplus, values["farm.available_mw"]) > 0.4


def test_planning_spreads_are_the_expectations_of_the_fresh_ones_with_half_their_skew():
    forecast = dual_prices()
    planned, fresh = spreads(forecast.scenarios().values), spreads(forecast.fresh().values)
    surplus, shortfall = (spread.mean() for spread in fresh)
    halfway = [(3 * surplus + shortfall) / 4, (surplus + 3 * shortfall) / 4]
    assert [spread.mean() for spread in planned] == pytest.approx(halfway, rel=0.05)
    assert [surplus, shortfall] == pytest.approx([6, 2], rel=0.25)
    assert planned[0].std() < 0.8 * fresh[0].std()


def test_an_assumed_spread_replaces_the_series():
    values = forecast_of(RESERVE, market(RESERVE)).fresh().values
    for spread in spreads(values):
        assert spread == pytest.approx(np.maximum(0.15 * np.abs(values[PRICE]), 5))


def test_capacity_prices_are_per_period_across_the_change_to_quarter_hours():
    day = Day.of(dt.date(2025, 10, 1))
    table = market(RESERVE, day).assign(**{series.RESERVE_UP_PRICE: 5.0})  # 20 EUR/MW for an hour
    assert forecast_of(RESERVE, table, day).scenarios().values[series.RESERVE_UP_PRICE] == pytest.approx(5)
    hourly = Day.of(dt.date(2025, 9, 30))
    assert forecast_of(RESERVE, table, hourly).scenarios().values[series.RESERVE_UP_PRICE] == pytest.approx(20)


def test_the_band_era_is_not_joined_to_the_next():
    day = Day.of(dt.date(2024, 11, 23))
    table = put(market(RESERVE, day), series.RESERVE_UP_PRICE, "2024-01-01", "2024-11-20", 500)
    assert forecast_of(RESERVE, table, day).fresh().values[series.RESERVE_UP_PRICE].max() < 500
    with pytest.raises(MissingDataError, match=series.RESERVE_UP_PRICE):
        forecast_of(RESERVE, table, Day.of(dt.date(2024, 11, 20)))


@pytest.mark.parametrize("method", ["paths", "tree", "history"])
def test_blank_energy_prices_are_no_calls_and_never_reach_a_scenario(method):
    portfolio = plant(BATTERY, imbalance=ASSUMED, reserve={}, scenarios={"tree": {"samples": 200}})
    table = market(portfolio).drop(columns=series.RESERVE_DOWN_ENERGY_PRICE)
    table.loc[table.index.hour < 8, series.RESERVE_UP_ENERGY_PRICE] = np.nan
    values = forecast_of(portfolio, table, method=method).scenarios().values
    assert np.isfinite(values[series.RESERVE_UP_ENERGY_PRICE]).all()
    assert not {series.RESERVE_DOWN_ENERGY_PRICE, series.RESERVE_DOWN_PRICE} & set(values)
