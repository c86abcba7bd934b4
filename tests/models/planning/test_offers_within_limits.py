"""No mix of prices may clear more than the portfolio can do, or clear at a plain loss."""

from dataclasses import replace

import numpy as np
import pytest

from bidflow.models.markets.curves import cleared_mw
from bidflow.models.planning.offers import make_offers
from support.cases import (
    BATTERY,
    HOURLY,
    PV,
    THERMAL,
    WIND,
    FixedForecast,
    bid_and_settle,
    checked_plan,
    portfolio_of,
    scenarios_of,
)
from support.day_bids import rebid


def at(offers, price, market="day_ahead", unit="case"):
    return cleared_mw(offers.table, unit, market, np.full((1, 24), float(price)))[0]


def test_reserve_is_never_backed_by_falling_short_of_the_energy_sold():
    portfolio = portfolio_of(THERMAL, reserve={"product": "spinning"})
    morning = make_offers(checked_plan(portfolio, scenarios_of(np.full(24, 85), {"reserve_up_price_eur_mw": 1})))
    dear_reserve = FixedForecast(scenarios_of(np.full(24, 85), {"reserve_up_price_eur_mw": 600}))
    _, firm = rebid(portfolio, morning, portfolio.initial_states(), dear_reserve, np.full(24, 85.0))
    assert (at(morning, 85) == 100).all()
    assert firm.table.empty


def test_upward_and_downward_reserve_fit_the_unit_when_both_clear_in_full():
    prices = {"reserve_up_price_eur_mw": [[60], [1]], "reserve_down_price_eur_mw": [[1], [60]]}
    scenarios = replace(
        scenarios_of(np.full(24, 50), prices, draws=2, spreads=(1, 1)), outcomes={"reserve": np.arange(2)}
    )
    offers = make_offers(checked_plan(portfolio_of(THERMAL, reserve={"product": "up_down"}), scenarios))
    both_mw = at(offers, 99, "reserve_up") + at(offers, 99, "reserve_down")
    assert ((both_mw > 70) & (both_mw <= 80)).all()


def test_units_behind_one_connection_share_it_in_offers_and_in_delivery():
    units = [
        THERMAL | {"name": name, "unit": name, "cost": {"linear_eur_mwh": cost}}
        for name, cost in (("a", 50), ("b", 55))
    ]
    portfolio = portfolio_of(*units, grid={"max_export_mw": 100})
    _, offers, settled = bid_and_settle(portfolio, scenarios_of([[60], [70]]), scenarios_of(np.full(24, 120)))
    assert at(offers, 4000, unit="a") + at(offers, 4000, unit="b") == pytest.approx(100)
    assert sum(trace["power_mw"] for trace in settled.traces.values()) == pytest.approx(100)


def test_curtailing_a_surplus_never_takes_the_site_past_its_import_limit():
    portfolio = portfolio_of(WIND | {"unit": "w"}, BATTERY | {"unit": "b"}, grid={"max_import_mw": 0})
    believed, actual = (scenarios_of([p] * 12 + [90] * 12, {"wind.available_mw": 40}) for p in (20, -5))
    _, _, settled = bid_and_settle(portfolio, believed, actual)
    assert sum(trace["power_mw"] for trace in settled.traces.values()).min() >= -1e-6
    assert not settled.notes


def test_a_plant_does_not_offer_the_wind_of_another_unit():
    portfolio = portfolio_of(WIND | {"unit": "w"}, THERMAL | {"unit": "t", "cost": {"linear_eur_mwh": 200}})
    scenarios = scenarios_of([[20], [40], [60]], {"wind.available_mw": [[10], [40], [70]]})
    assert not at(make_offers(checked_plan(portfolio, scenarios)), 199, unit="t").any()


def test_an_idle_unit_offers_a_spike_only_at_a_price_that_pays_for_its_whole_run():
    unit = THERMAL | {"min_mw": 80, "min_up_h": 8, "start_up_cost_eur": 500, "cost": {"linear_eur_mwh": 100}}
    offers = make_offers(checked_plan(portfolio_of(unit), scenarios_of([[40], [50]])))
    assert set(offers.table["price"]) == {100 + (500 + 7 * 80 * 50) / 100}


def test_an_intraday_sale_of_fuel_is_not_offered_below_its_cost():
    portfolio = portfolio_of(THERMAL, intraday={"arbitrage": True})
    offers = make_offers(checked_plan(portfolio, scenarios_of(np.full(24, 45), {"intraday_price_eur_mwh": 60})))
    assert [at(offers, price, "intraday")[0] for price in (49, 55)] == [0, 30]


def test_all_weight_on_the_tail_still_sells_when_it_pays():
    plan = checked_plan(portfolio_of(THERMAL, risk={"cvar_weight": 1}), scenarios_of([[30], [60], [90]]))
    assert plan.planned_profit_eur == pytest.approx(24 * 100 * (10 + 40) / 3)


def test_a_battery_that_the_sun_cannot_refill_ends_as_near_its_target_as_it_can():
    portfolio = portfolio_of(PV, BATTERY | {"initial_mwh": 10, "charge_from": ["pv"]})
    scenarios = scenarios_of(np.full(24, 50), {"pv.available_mw": [5.0] + [0] * 23})
    plan = checked_plan(portfolio, scenarios, {"pv": {}, "battery": {"energy_mwh": 4.0}})
    assert plan.traces["battery"]["energy_mwh"][0, -1] == pytest.approx(8.5)


def test_a_unit_that_must_run_takes_its_minimum_rest_after_a_short_outage():
    outage = {"start": HOURLY.starts[10], "end": HOURLY.starts[12]}
    unit = THERMAL | {"must_run": True, "min_down_h": 4, "outages": [outage]}
    plan = checked_plan(portfolio_of(unit), scenarios_of(np.full(24, 40)))
    assert np.flatnonzero(plan.traces["gas"]["on"][0] < 0.5).tolist() == [10, 11, 12, 13]


def test_the_order_of_assets_in_the_file_changes_no_profit():
    believed, actual = (scenarios_of(np.full(24, 50), {"wind.available_mw": mw}) for mw in (45, [70] * 12 + [30] * 12))
    first, second = (
        bid_and_settle(portfolio_of(*assets, grid={"max_export_mw": 50}), believed, actual)[2].profit_eur
        for assets in ((WIND, BATTERY), (BATTERY, WIND))
    )
    assert first == pytest.approx(second)
