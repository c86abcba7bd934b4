import itertools

import numpy as np
import pytest

from bidflow.models import series
from bidflow.models.planning.plan import Planner
from bidflow.models.planning.problem import Goal
from bidflow.models.portfolio.schema import Portfolio
from bidflow.models.scenarios.scenario_set import ScenarioSet
from support.cases import HOURLY, random_prices
from support.scripts import ROOT


@pytest.fixture
def load(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return __import__


def tiny_tree(prices):
    """`prices` energy and reserve price paths, two of wind and two of the imbalance spread."""
    rng = np.random.default_rng(0)
    e, r, w, i = np.array(list(itertools.product(range(prices), range(prices), range(2), range(2)))).T
    price = (random_prices(rng, 1, swing=15).clip(25) + rng.uniform(-2, 2, (prices, 24)))[e]
    paid = np.isin(np.arange(24), [3, 8, 9, 20])  # reserve pays in few hours, or storage modes are slow to prove
    values = {
        series.DAY_AHEAD_PRICE: price,
        series.SURPLUS_PRICE: price - rng.uniform(5, 15, (2, 24))[i],
        series.SHORTFALL_PRICE: price + rng.uniform(5, 15, (2, 24))[i],
        series.RESERVE_UP_PRICE: rng.uniform(10, 14, (prices, 24))[r] * paid,
        series.RESERVE_UP_ENERGY_PRICE: rng.uniform(50, 60, (prices, 24))[r] * paid,
        "wind.available_mw": rng.uniform(100, 200, (2, 24))[w],
    }
    outcomes = {"day_ahead": e, "reserve": r, "wind": w, "imbalance": i}
    return ScenarioSet(HOURLY, np.full(len(e), 1 / len(e)), values, outcomes)


# With one path of each price the two models are the same. With more, bidflow's dispatch may know a little more.
@pytest.mark.slow
@pytest.mark.parametrize(("prices", "cap_kg", "share"), [(1, None, 1e-5), (1, 40_000, 1e-3), (2, None, 2e-3)])
def test_the_printed_model_and_ours_agree(load, prices, cap_kg, share):
    example = load("speed_portfolios").example("wind-thermal-storage")
    assets = [asset for asset in example["assets"] if asset["name"] in ("wind", "battery", "G1", "G10", "G14")]
    for unit in assets[2:]:  # the models ramp reserve differently, so ramps must not bind
        unit |= dict.fromkeys(("ramp_up_mw_h", "ramp_down_mw_h", "start_up_mw", "shut_down_mw"), unit["max_mw"])
    portfolio = Portfolio.model_validate(example | {"assets": assets, "solver": {"gap": share / 4, "gap_eur": 0}})
    scenarios = tiny_tree(prices)
    plain = load("speed_plain").solve_plain(portfolio, scenarios, cap_kg, limit_s=600, gap=share / 4)
    goal = Goal({"profit": 1}, at_most={"emissions": cap_kg} if cap_kg else {})
    ours = Planner(portfolio, scenarios, portfolio.initial_states()).solve(goal)
    assert ours.planned_profit_eur == pytest.approx(plain["objective_eur"], rel=share)
    if cap_kg:
        assert all(0.9 * cap_kg < kg < cap_kg + 0.1 for kg in (plain["emissions_kg"], ours.planned_emissions_kg))


@pytest.mark.parametrize(("stopped", "ratio"), [(False, "12.0"), (True, "at least 12.0")])
def test_a_stopped_baseline_gives_only_a_lower_bound(load, stopped, ratio):
    assert load("speed_cases").compared("", {"seconds": 5}, {"seconds": 60, "stopped": stopped})[-1] == ratio


def test_a_perturbed_fleet_is_valid_and_has_no_twins(load):
    portfolios = load("speed_portfolios")
    fleet = Portfolio.model_validate(portfolios.none_alike(portfolios.example("wind-thermal-storage"), 2))
    assert len({asset.model_dump_json(exclude={"name"}) for asset in fleet.assets}) == 32
