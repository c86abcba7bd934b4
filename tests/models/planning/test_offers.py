import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bidflow.models.markets.curves import cleared_mw, cut_to_ticks
from bidflow.models.markets.rules import price_limits
from bidflow.models.planning.offers import make_offers
from support.cases import BATTERY, THERMAL, WIND, checked_plan, portfolio_of, random_prices, scenarios_of

DATE = dt.date(2025, 11, 5)


def sold_at(offers, price, unit="case"):
    return cleared_mw(offers.table, unit, "day_ahead", np.full((1, 24), float(price)))[0]


def test_the_published_curve_clears_the_planned_quantities_at_the_sampled_prices():
    rng = np.random.default_rng(0)
    prices = random_prices(rng, 12, mean=25, swing=40)
    scenarios = scenarios_of(prices, {"wind.available_mw": rng.uniform(0, 100, (12, 24))})
    plan = checked_plan(portfolio_of(WIND, BATTERY, THERMAL, solver={"gap": 0.02}), scenarios)
    offers = make_offers(plan)
    assert cleared_mw(offers.table, "case", "day_ahead", prices) == pytest.approx(
        plan.value("case:day_ahead"), abs=0.0501
    )
    assert set(offers.table["side"]) == {"buy", "sell"}
    assert (sold_at(offers, -500) <= 0).all()
    assert (sold_at(offers, 4000) >= 0).all()


@pytest.mark.parametrize("sampled", [(40, 60), (-20, -5), (-8, 30)])
def test_wind_sells_at_any_price_that_pays_and_at_no_other(sampled):
    scenarios = scenarios_of(np.array(sampled)[:, None], {"wind.available_mw": 70})
    offers = make_offers(checked_plan(portfolio_of(WIND), scenarios))
    assert [sold_at(offers, price)[0] for price in (-500, -0.01, 0.01, 4000)] == [0, 0, 70, 70]


def test_a_thermal_unit_sells_out_in_a_spike_and_withdraws_below_its_cost():
    idle, running = (
        make_offers(checked_plan(portfolio_of(THERMAL), scenarios_of(p))) for p in ([[20], [30]], [[70], [90]])
    )
    assert [sold_at(idle, price)[5] for price in (45, 60)] == [0, 100]
    assert [sold_at(running, price)[5] for price in (49, 55)] == [0, 100]


def test_a_spike_offer_stays_within_what_the_unit_can_reach_from_its_state():
    unit = THERMAL | {"ramp_up_mw_h": 30, "min_down_h": 3, "initial_hours": 1}
    offers = make_offers(checked_plan(portfolio_of(unit), scenarios_of([[20], [30]])))
    assert sold_at(offers, 4000)[:6] == pytest.approx([0, 0, 30, 60, 90, 100])


def test_each_unit_offers_its_own_assets_even_though_deviations_net():
    portfolio = portfolio_of(WIND | {"unit": "farm"}, THERMAL | {"unit": "plant"})
    offers = make_offers(checked_plan(portfolio, scenarios_of([[40], [60]], {"wind.available_mw": 30})))
    assert [sold_at(offers, price, unit)[0] for unit in ("farm", "plant") for price in (40, 60)] == [30, 30, 0, 100]


def test_quantities_at_any_price_sit_at_the_market_limits():
    plan = checked_plan(portfolio_of(BATTERY), scenarios_of([10] * 12 + [90] * 12))
    table = make_offers(plan, any_price=True).table
    assert table.groupby("side")["price"].agg(set).to_dict() == {"buy": {4000}, "sell": {-500}}


def test_the_cost_of_cutting_to_ticks_is_reported():
    plan = checked_plan(portfolio_of(WIND), scenarios_of(np.full(24, 50), {"wind.available_mw": 10.04}))
    assert make_offers(plan).rounding_cost_eur == pytest.approx(24 * 0.04 * 10)


def test_the_price_floor_falls_for_delivery_on_29_may_2026():
    assert [price_limits("day_ahead", dt.date(2026, 5, day))[0] for day in (28, 29)] == [-500, -600]


@pytest.mark.slow
@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.floats(-80, 80), st.lists(st.tuples(st.floats(-700, 4500), st.floats(0, 9)), max_size=60))
def test_any_rising_curve_is_cut_to_a_valid_offer(lowest_mw, rises):
    steps = list(cut_to_ticks("day_ahead", DATE, lowest_mw, rises, (60.07, 99.99)))
    table = pd.DataFrame(steps, columns=["side", "step", "price", "mw"])
    buys, sells = (table[table["side"] == side] for side in ("buy", "sell"))
    for rows, sign, most_mw in ((buys, -1, 60.07), (sells, 1, 99.99)):
        assert rows["step"].tolist() == list(range(1, len(rows) + 1))
        assert len(rows) <= 25
        assert (sign * np.diff(rows["price"]) > 0).all()
        assert rows["mw"].sum() <= most_mw
    assert table["price"].between(-500, 4000).all()
    assert (table["mw"] >= 0.1).all()
    assert buys.empty or sells.empty or buys["price"].max() < sells["price"].min()
    at_cap_mw = lowest_mw + sum(mw for price, mw in rises if price <= 4000)
    assert sells["mw"].sum() == pytest.approx(np.clip(at_cap_mw, 0, 99.9), abs=0.0501)
