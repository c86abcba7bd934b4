import numpy as np
import pytest
from pydantic import ValidationError

from bidflow.models.markets.curves import cleared_mw
from bidflow.models.planning.plan import Infeasible
from bidflow.models.settlement.reliability import measure_reliability
from support.cases import QUARTER_HOURLY, THERMAL, WIND, bid_and_settle, checked_plan, portfolio_of, scenarios_of
from support.flexible_assets import LOAD, by_hour, two_days

PROFILED = LOAD | {"demand": None, "profile_mw": 20}


def drawing(prices, load_mw, **more):
    return scenarios_of(prices, {"works.load_mw": load_mw}, **more)


def retail(peak_eur_mwh, **keys):
    hours = {"low": range(8), "medium": range(8, 16), "peak": range(16, 24)}
    prices = {"low": 60, "medium": 100, "peak": peak_eur_mwh}
    return {"retail": {band: {"hours": list(hours[band]), "price_eur_mwh": prices[band]} for band in hours} | keys}


def test_it_buys_the_newsvendor_quantile():
    load_mw = np.arange(11, 20.0)[:, None]
    plan = checked_plan(portfolio_of(LOAD), drawing(50, load_mw, draws=9, spreads=(5, 15)))
    assert plan.value("case:day_ahead") == pytest.approx(np.full((9, 24), -17))  # 15 / (5 + 15) of nine outcomes


def test_it_buys_at_any_price_up_to_the_value_of_lost_load():
    portfolio = portfolio_of(LOAD | {"value_of_lost_load_eur_mwh": 900})
    _, offers, settled = bid_and_settle(portfolio, drawing(50, 20), drawing(by_hour(-100, h8=899, h9=950), 20))
    assert cleared_mw(offers.table, "case", "day_ahead", np.full((1, 24), 899.0)) == pytest.approx(-20)
    assert settled.traces["works"]["shed_mw"][0] == pytest.approx(by_hour(0, h9=20))
    assert settled.profit_eur == pytest.approx([20 * (22 * 100 - 899 - 900)])


def test_the_robust_margin_is_bought_and_then_is_a_surplus():
    keys = {"robustness": 0.5, "max_deviation_share": 0.2}
    plan, _, settled = bid_and_settle(portfolio_of(LOAD | keys), drawing(50, 20))
    assert plan.planned_profit_eur == pytest.approx(-24 * 22 * 50)
    assert settled.profit_eur == pytest.approx([-24 * (22 * 50 - 2 * 40)])


def test_the_indices_of_a_full_connection():
    load_mw = np.full((4, 96), 20.0)
    load_mw[0, 40:44], load_mw[1, 40:42] = 38, 32
    scenarios = drawing(50, load_mw, day=QUARTER_HOURLY, draws=4)
    plan, _, settled = bid_and_settle(portfolio_of(LOAD, grid={"max_import_mw": 30}), scenarios)
    for traces in (plan.traces, settled.traces):
        found = measure_reliability(traces, scenarios)
        assert (found.elns_mw, found.eens_mwh) == pytest.approx(((8 + 2) / 4, (8 * 1 + 2 * 0.5) / 4))
        assert (found.lole_h, found.lolp_share) == pytest.approx((1.5 / 4, 1.5 / 4 / 24))
    assert measure_reliability({"wind": {"power_mw": load_mw}}, scenarios) is None


@pytest.mark.parametrize(
    ("key", "limit", "turbine_mwh"),
    [
        ("max_eens_mwh", 100, 0),
        ("max_eens_mwh", 5, 2),  # it is run where it spares both outcomes
        ("max_elns_mw", 3, 4),
        ("max_lole_h", 1, 2),
        ("max_lolp_share", 0.5 / 24, 4),
    ],
)
def test_a_reliability_limit_buys_the_cheapest_cover(key, limit, turbine_mwh):
    """Two outcomes overload the connection: by 10 and 2 MW at 08:00, and by 2 and 0 MW at 09:00."""
    load_mw = np.array([by_hour(20, h8=40, h9=32), by_hour(20, h8=32)])
    turbine = THERMAL | {"kind": "micro_turbine", "min_mw": 0, "cost": {"linear_eur_mwh": 2000}}
    keys = LOAD | {"value_of_lost_load_eur_mwh": 500, key: limit}
    scenarios = drawing(50, load_mw, draws=2)
    plan = checked_plan(portfolio_of(keys, turbine, grid={"max_import_mw": 30}), scenarios)
    assert plan.traces["gas"]["power_mw"][0].sum() == pytest.approx(turbine_mwh, abs=1e-3)
    assert getattr(measure_reliability(plan.traces, scenarios), key.removeprefix("max_")) <= limit + 1e-6


def test_a_limit_that_cannot_be_met_is_named():
    with pytest.raises(Infeasible, match=r"max_eens_mwh by 9|max_import_mw by 9"):
        checked_plan(
            portfolio_of(LOAD | {"max_eens_mwh": 1}, grid={"max_import_mw": 30}), drawing(50, by_hour(20, h8=40))
        )


def test_the_retail_price_with_the_best_margin_is_picked_and_kept():
    """With load 20 x (2 - p / 100), (p - 80) x load peaks at p = 140."""
    keys = PROFILED | retail([100, 120, 140, 160], elasticity=-1, reference_price_eur_mwh=100)
    plan, _, settled = bid_and_settle(portfolio_of(keys), drawing(80, 20), drawing(30, 20))
    demand_mw, prices = by_hour(20, h0_8=28, h16_24=12), by_hour(100, h0_8=60, h16_24=140)
    assert plan.planned_profit_eur == pytest.approx(demand_mw @ (prices - 80))
    assert settled.traces["works"]["retail_price_eur_mwh"][0] == pytest.approx(prices)
    assert settled.profit_eur == pytest.approx([demand_mw @ (prices - 30)])


def test_the_robust_margin_earns_no_retail_income():
    profits_eur = [
        checked_plan(portfolio_of(LOAD | retail(140) | {"robustness": budget}), drawing(50, 20)).planned_profit_eur
        for budget in (0, 1)
    ]
    assert profits_eur == pytest.approx([24 * 20 * 50, 24 * (20 * 50 - 2 * 50)])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 5))
def test_load_is_served_or_lost_and_the_connection_holds(seed):
    keys = PROFILED | retail([100, 140], elasticity=-0.3, reference_price_eur_mwh=100) | {"robustness": 0.5}
    for _, _, trace in two_days(seed, keys, grid={"max_import_mw": 30}):
        assert -trace["power_mw"] == pytest.approx(np.minimum(trace["demand_mw"], 30), abs=1e-6)
        assert trace["shed_mw"] == pytest.approx((trace["demand_mw"] - 30).clip(0), abs=1e-6)


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ({"profile_mw": 50}, r"(?s)give either.*above peak_mw"),
        (retail(140, elasticity=-1), "needs reference_price_eur_mwh"),
        (retail(240, elasticity=-1, reference_price_eur_mwh=100), "below zero"),
        (retail(140, elasticity=-1, reference_price_eur_mwh=100), "elasticity needs profile_mw"),
        (retail(140, low={"hours": [0, 8], "price_eur_mwh": 60}), r"(?s)no band: 1, 2.*more than one band: 8"),
        (retail(20_000), "above every retail price"),
    ],
)
def test_faults_in_the_keys_are_named(keys, fault):
    with pytest.raises(ValidationError, match=fault):
        portfolio_of(LOAD | keys, WIND)
