import datetime as dt

import numpy as np
import pytest
from pydantic import ValidationError

from bidflow.models import series
from bidflow.models.auctions import FIRST_INTRADAY
from bidflow.models.calendar import Day
from support.forecasts import ASSUMED, PRICE, follows, forecast_of, same
from support.plants import BATTERY, DAY, FARM, PV_AT_SITE, SITE, market, plant

OUTPUT = "farm.available_mw"


def everything(**scenarios):
    return plant(FARM, PV_AT_SITE, BATTERY, sites=[SITE], reserve={}, intraday={}, scenarios=scenarios)


@pytest.fixture(scope="module")
def table():
    return market(everything())


@pytest.fixture(scope="module")
def forecast(table):
    return forecast_of(everything(), table)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("date", "periods"), [("2024-03-31", 23), ("2024-10-27", 25), ("2025-10-26", 100), ("2026-03-29", 92)]
)
@pytest.mark.parametrize("method", ["paths", "tree", "history"])
def test_every_set_is_whole_on_days_when_the_clocks_change(date, periods, method):
    day, portfolio = Day.of(dt.date.fromisoformat(date)), everything(tree={"samples": 200})
    forecast = forecast_of(portfolio, market(portfolio, day), day, method=method)
    point, sets = forecast.point(), [forecast.scenarios()]
    if method == "paths":
        prices = point.values[PRICE]
        later = forecast_of(portfolio, market(portfolio, day), day, auction=FIRST_INTRADAY)
        sets += [forecast.fresh(), later.fresh(), forecast.given_prices(prices), point, later.scenarios()]
    for scenarios in sets:
        assert scenarios.probability.sum() == pytest.approx(1)
        assert scenarios.values.keys() - {FIRST_INTRADAY.no_result} == point.values.keys()
        assert all(v.shape == (len(scenarios), periods) and np.isfinite(v).all() for v in scenarios.values.values())
        assert 0 <= scenarios.values[OUTPUT].min() <= scenarios.values[OUTPUT].max() <= 20


@pytest.mark.parametrize(("name", "paths", "draws"), [("scenarios", 80, 6), ("fresh", 100, 5)])
def test_a_price_path_holds_several_draws_of_output_and_one_of_reserve(forecast, name, paths, draws):
    scenarios = getattr(forecast, name)()
    scenarios = scenarios.take(np.flatnonzero(scenarios.has_result(FIRST_INTRADAY)))
    assert np.bincount(scenarios.outcomes["day_ahead"]).tolist() == [draws] * paths
    for known in (PRICE, series.RESERVE_UP_PRICE, series.RESERVE_UP_ENERGY_PRICE):
        assert follows(scenarios, scenarios.values[known], "day_ahead")
    assert not follows(scenarios, scenarios.values[OUTPUT], "day_ahead", "reserve")


def test_the_same_seed_gives_the_same_sets_in_any_order_of_calls(table, forecast):
    again = forecast_of(everything(), table)
    assert same(again.fresh(), forecast.fresh())
    assert same(again.scenarios(), again.scenarios()) and same(again.scenarios(), forecast.scenarios())
    assert not same(forecast_of(everything(seed=1), table).scenarios(), forecast.scenarios())


def test_fresh_paths_are_not_the_optimisers(table):
    forecast = forecast_of(everything(paths=100), table)
    planned, fresh = ({row.tobytes() for row in s.values[PRICE]} for s in (forecast.scenarios(), forecast.fresh()))
    assert not planned & fresh


def test_all_views_describe_one_distribution(forecast):
    rows = forecast.table()
    assert list(rows) == ["time", "series", "mean", "p05", "p50", "p95"]
    for name in (PRICE, OUTPUT):
        shown = rows[rows["series"] == name]
        width = (shown["p95"] - shown["p05"]).mean()
        assert shown["time"].tolist() == forecast.day.labels
        assert forecast.point().values[name][0] == pytest.approx(shown["mean"].to_numpy(), abs=1e-3)
        for scenarios in (forecast.scenarios(), forecast.fresh()):
            quantiles = np.quantile(scenarios.values[name], [0.05, 0.5, 0.95], axis=0)
            assert np.abs(quantiles.T - shown[["p05", "p50", "p95"]].to_numpy()).mean() < 0.03 * width


def test_given_prices_are_kept_and_each_path_is_answered_alone(forecast):
    prices = forecast.fresh().values[PRICE][::200]
    together, alone = forecast.given_prices(prices), forecast.given_prices(prices[1:2])
    assert np.array_equal(together.values[PRICE], prices.repeat(5, axis=0))
    assert all(together.values[name][5:10] == pytest.approx(paths) for name, paths in alone.values.items())
    assert (np.diff((alone.values[OUTPUT] + alone.values["panels.available_mw"]).sum(axis=1)) > 0).all()


def test_prices_far_outside_the_forecast_give_sane_expectations(forecast):
    values = forecast.given_prices(np.repeat([[-500.0], [4000]], 24, axis=1)).values
    assert all(np.isfinite(paths).all() for paths in values.values())


def test_after_the_auction_only_later_prices_and_output_are_open(table):
    forecast, prices = forecast_of(everything(), table, auction=FIRST_INTRADAY), series.on_day(table, PRICE, DAY)
    for scenarios in (forecast.scenarios(), forecast.fresh()):
        assert (scenarios.values[PRICE] == prices).all() and not scenarios.outcomes["day_ahead"].any()
        assert follows(scenarios, scenarios.values[series.RESERVE_UP_PRICE], "reserve")
        assert not follows(scenarios, scenarios.values[series.RESERVE_UP_PRICE], "day_ahead")
    assert forecast.fresh().has_result(FIRST_INTRADAY).sum() == 500


def test_without_uncertain_output_a_path_is_one_scenario(table):
    forecast = forecast_of(plant(BATTERY, imbalance=ASSUMED), table)
    assert len(forecast.scenarios()) == 80
    assert len(forecast.given_prices(forecast.point().values[PRICE])) == 1


def test_too_many_scenarios_are_refused():
    with pytest.raises(ValidationError, match="50,000 scenarios, above the limit of 20,000"):
        everything(paths=1000, draws=50)
