from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bidflow.models.markets.curves import cleared_mw
from bidflow.models.markets.rules import OFFER_COLUMNS
from bidflow.models.planning.offers import Offers, make_offers
from support.cases import (
    BATTERY,
    HOURLY,
    QUARTER_HOURLY,
    THERMAL,
    FixedForecast,
    bid_and_settle,
    checked_plan,
    portfolio_of,
    random_prices,
    scenarios_of,
    settle_offers,
)
from support.day_bids import rebid

RUNNING = THERMAL | {"max_reserve_mw": 30, "initial_on": True}
PRICES = {"reserve_up_price_eur_mw": 15, "reserve_down_price_eur_mw": 4}


@pytest.mark.parametrize(
    ("product", "day", "hourly_eur"),
    [
        ("spinning", HOURLY, 70 * 10 + 30 * 15),
        ("band", HOURLY, 70 * 10 + 30 * 15),
        ("up_down", HOURLY, 70 * 10 + 30 * 15 + 30 * 4),
        (None, QUARTER_HOURLY, 70 * 10 + 4 * (30 * 15 + 30 * 4)),
    ],
)
def test_capacity_is_paid_per_period_and_a_band_once(product, day, hourly_eur):
    portfolio = portfolio_of(RUNNING, reserve={"product": product})
    plan, _, settled = bid_and_settle(portfolio, scenarios_of(np.full(day.periods, 60), PRICES, day=day))
    assert plan.planned_profit_eur == pytest.approx(24 * hourly_eur)
    assert settled.profit_eur == pytest.approx(24 * hourly_eur)


def test_a_band_needs_room_both_ways():
    portfolio = portfolio_of(RUNNING | {"max_reserve_mw": 80}, reserve={"product": "band"})
    plan = checked_plan(portfolio, scenarios_of(np.full(24, 60), PRICES))
    assert plan.value("case:reserve_up") == pytest.approx(40)
    assert plan.value("case:day_ahead") == pytest.approx(60)


def test_a_unit_holds_what_it_can_ramp_in_the_response_time():
    portfolio = portfolio_of(THERMAL | {"ramp_up_mw_h": 60}, reserve={"product": "spinning"})
    assert checked_plan(portfolio, scenarios_of(np.full(24, 60), PRICES)).value(
        "case:reserve_up"
    ).max() == pytest.approx(10)


@pytest.mark.parametrize(("backing_h", "up_mw"), [(0, 10), (1, 9), (2, 4.5)])
def test_stored_energy_backs_a_batterys_reserve(backing_h, up_mw):
    battery = BATTERY | {"energy_mwh": 10, "initial_mwh": 10}
    portfolio = portfolio_of(battery, reserve={"product": "spinning", "backing_h": backing_h})
    plan = checked_plan(portfolio, scenarios_of(np.full(24, 500), PRICES))
    assert plan.value("case:reserve_up").mean() == pytest.approx(up_mw)


def firm_day(portfolio, believed, actual):
    plan, forecast = checked_plan(portfolio, believed), FixedForecast(believed)
    offers = make_offers(plan)
    _, firm = rebid(portfolio, offers, plan.states, forecast, actual.values["day_ahead_price_eur_mwh"][0])
    return offers, firm, settle_offers(portfolio, offers, plan.states, actual, forecast, firm)


def test_called_energy_is_delivered_paid_and_costed_at_the_days_own_share():
    series = PRICES | {"reserve_up_energy_price_eur_mwh": 90}
    called = np.array([1.0] * 6 + [0.0] * 18)
    believed, actual = (
        scenarios_of(np.full(24, 60), s) for s in (series, series | {"reserve_up_called_share": called})
    )
    _, _, settled = firm_day(portfolio_of(RUNNING, reserve={"product": "spinning"}), believed, actual)
    assert settled.traces["gas"]["power_mw"][0] == pytest.approx(70 + 30 * called)
    assert settled.cash_eur["reserve"] == pytest.approx(24 * 30 * 15 + 6 * 30 * 90)
    assert settled.cash_eur["operation"] == pytest.approx(-50 * (24 * 70 + 6 * 30))
    assert settled.deviation_mw == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_cleared_energy_and_firm_reserve_together_never_exceed_the_unit(seed):
    rng = np.random.default_rng(seed)
    portfolio = portfolio_of(
        THERMAL | {"ramp_up_mw_h": 90}, BATTERY, reserve={"product": "up_down"}, solver={"gap": 0.02}
    )
    believed, actual = (scenarios_of(random_prices(rng, paths, mean=60), PRICES) for paths in (3, 1))
    _, firm, settled = firm_day(portfolio, believed, actual)
    energy, up, down = (settled.positions_mw["case", market] for market in ("day_ahead", "reserve_up", "reserve_down"))
    assert (firm.table["quantity_mw"] % 1 == 0).all()
    assert up.any()
    assert (energy + up <= 110 + 1e-6).all()
    assert (energy - down >= -10 - 1e-6).all()


def test_without_a_rebid_no_reserve_is_sold():
    _, offers, settled = bid_and_settle(
        portfolio_of(RUNNING, reserve={}), scenarios_of(np.full(24, 60), PRICES), firm=None
    )
    assert "reserve_up" in set(offers.table["market"])
    assert settled.cash_eur["reserve"] == 0


def test_a_reserve_curve_rises_with_its_own_price():
    # Energy earns 5 EUR/MWh, so the capacity is worth keeping for reserve only at the higher reserve price.
    scenarios = scenarios_of(np.full(24, 55), {"reserve_up_price_eur_mw": [[2], [30]]}, draws=2, spreads=(1, 1))
    scenarios = replace(scenarios, outcomes={"reserve": np.arange(2)})
    portfolio = portfolio_of(RUNNING, reserve={"product": "spinning"}, imbalance={"spread_weight": 1})
    table = make_offers(checked_plan(portfolio, scenarios)).table
    assert [cleared_mw(table, "case", "reserve_up", np.full((1, 24), price))[0, 0] for price in (2.0, 30.0)] == [0, 30]


@pytest.mark.parametrize(
    ("start_mwh", "called", "unbacked_mw"),
    [
        (20, 0, 0),
        (4, 0, 24 * 6),  # from the start, only 4 MW can be backed for an hour
        (10, 1, 23 * 10),  # a full call in the first hour empties the store, and was itself delivered
    ],
)
def test_awarded_reserve_is_paid_less_one_and_a_half_times_what_is_not_backed(start_mwh, called, unbacked_mw):
    store = {"charge_efficiency": 1, "discharge_efficiency": 1, "initial_mwh": start_mwh, "charge_from": ["wind"]}
    portfolio = portfolio_of(BATTERY | store, reserve={"product": "spinning", "call_share": 0})
    series = {"reserve_up_price_eur_mw": 15, "reserve_up_energy_price_eur_mwh": 0}
    believed = scenarios_of(np.full(24, 60), series)
    actual = scenarios_of(np.full(24, 60), series | {"reserve_up_called_share": [called] + [0] * 23})
    rows = [("case", "reserve_up", "sell", t, label, 1, 0.0, 10.0) for t, label in enumerate(believed.day.labels, 1)]
    firm = Offers(pd.DataFrame(rows, columns=list(OFFER_COLUMNS)))
    nothing = Offers(firm.table.iloc[:0])
    settled = settle_offers(portfolio, nothing, portfolio.initial_states(), actual, FixedForecast(believed), firm)
    assert settled.cash_eur["reserve"] == pytest.approx(15 * (24 * 10 - 1.5 * unbacked_mw))
