import numpy as np
import pytest

from bidflow.models import series
from bidflow.models.errors import InputError
from support.forecasts import PRICE, follows, forecast_of, same
from support.plants import BATTERY, PV_AT_SITE, SITE, WIND_AT_SITE, market, plant, put


def fleet(markets=("reserve", "intraday"), **tree):
    scenarios = {"method": "tree", "tree": {"samples": 300, **tree}}
    return plant(WIND_AT_SITE, PV_AT_SITE, BATTERY, sites=[SITE], scenarios=scenarios, **{name: {} for name in markets})


@pytest.fixture(scope="module")
def table():
    return market(fleet(), days=40)


def test_each_series_follows_its_own_source_alone(table):
    tree = forecast_of(fleet(), table).scenarios()
    values = tree.values
    own = {
        "day_ahead": [values[PRICE]],
        "reserve": [values[series.RESERVE_UP_PRICE], values[series.RESERVE_UP_ENERGY_PRICE]],
        "intraday": [values[series.INTRADAY_PRICE] - values[PRICE]],
        "imbalance": [values[PRICE] - values[series.SURPLUS_PRICE], values[series.SHORTFALL_PRICE] - values[PRICE]],
        "wind": [values["turbines.available_mw"]],
        "sun": [values["panels.available_mw"]],
    }
    assert len(tree) == 5 * 3**5
    for source, all_paths in own.items():
        assert all(follows(tree, paths, source) and not follows(tree, paths) for paths in all_paths)
    assert min(spread.min() for spread in own["imbalance"]) >= 0
    marginals = [np.bincount(outcome, tree.probability)[outcome] for outcome in tree.outcomes.values()]
    assert tree.probability == pytest.approx(np.prod(marginals, axis=0))


def test_wind_and_sun_can_be_one_source(table):
    portfolio = fleet(["intraday"], day_ahead=10, intraday=6, imbalance=6, wind=10, wind_with_sun=True)
    tree = forecast_of(portfolio, table).scenarios()
    assert len(tree) == 3600
    assert np.array_equal(tree.outcomes["wind"], tree.outcomes["sun"])


def test_hours_are_independent_draws_from_the_last_days(table):
    past = table[PRICE]["2024-05-12 22:00":"2024-06-11 21:00":4].to_numpy().reshape(30, 24)
    portfolio = fleet([], day_ahead=200, samples=200, imbalance=1, wind=1, sun=1)
    prices = forecast_of(portfolio, table).scenarios().values[PRICE]
    assert (np.abs(prices.mean(axis=0) - past.mean(axis=0)) < 0.3 * past.std(axis=0)).all()
    assert prices.std(axis=0) == pytest.approx(past.std(axis=0), rel=0.2)
    assert abs(np.diag(np.corrcoef(prices.T), 1).mean()) < 0.06


def test_the_tree_ignores_forecasts_and_its_risk_does_not(table):
    tree = forecast_of(fleet([]), table)
    windy = forecast_of(fleet([]), put(table.copy(), "wind_forecast_mw", "2024-06-12", "2024-06-13", 19_000))
    assert same(tree.scenarios(), windy.scenarios())
    assert not same(tree.fresh(), windy.fresh())
    assert same(tree.fresh(), forecast_of(fleet([]), table, method="paths").fresh())


def test_a_tree_past_the_limit_is_refused_with_its_counts(table):
    with pytest.raises(InputError, match=r"90,000 scenarios \(100 day_ahead x 3 imbalance x 100 wind x 3 sun\)"):
        forecast_of(fleet([], day_ahead=100, wind=100), table)
