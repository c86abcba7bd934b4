from dataclasses import replace

import numpy as np
import pytest

from bidflow.models.errors import CheckError
from bidflow.models.planning.offers import Offers, make_offers
from bidflow.models.planning.physics import recheck_plan
from support.cases import (
    BATTERY,
    THERMAL,
    WIND,
    FixedForecast,
    bid_and_settle,
    checked_plan,
    portfolio_of,
    random_prices,
    scenarios_of,
    settle_offers,
)

HYBRID = portfolio_of(WIND, BATTERY, THERMAL | {"ramp_up_mw_h": 40, "ramp_down_mw_h": 40}, solver={"gap": 0.02})


def hybrid_day(seed, paths):
    rng = np.random.default_rng(seed)
    return scenarios_of(random_prices(rng, paths), {"wind.available_mw": rng.uniform(20, 80, (paths, 24))})


@pytest.fixture(scope="module")
def deliver():
    believed = hybrid_day(0, 4)
    offers = make_offers(checked_plan(HYBRID, believed))
    return lambda outcomes: settle_offers(HYBRID, offers, HYBRID.initial_states(), outcomes, FixedForecast(believed))


def changed(outcomes, **series):
    return replace(outcomes, values={**outcomes.values, **series})


def test_delivery_does_not_know_later_output(deliver):
    actual = hybrid_day(1, 1)
    calm_evening = changed(actual, **{"wind.available_mw": actual.values["wind.available_mw"] * (np.arange(24) < 15)})
    first, second = (deliver(outcomes).traces["gas"]["power_mw"][0] for outcomes in (actual, calm_evening))
    assert (first[:15] == second[:15]).all()
    assert (first[15:] != second[15:]).any()


def test_delivery_does_not_know_imbalance_prices_but_cash_is_at_the_true_ones(deliver):
    actual = hybrid_day(1, 1)
    price = actual.values["day_ahead_price_eur_mwh"]
    plain, level = deliver(actual), deliver(changed(actual, surplus_price_eur_mwh=price, shortfall_price_eur_mwh=price))
    assert plain.delivery_table().equals(level.delivery_table())
    assert level.imbalance_cost_eur == pytest.approx(0, abs=1e-6)
    assert plain.imbalance_cost_eur == pytest.approx(10 * plain.deviation_mw.sum())
    assert level.profit_eur - plain.profit_eur == pytest.approx(plain.imbalance_cost_eur)


def test_the_published_steps_are_cleared_not_the_plan():
    portfolio, scenarios = portfolio_of(WIND), scenarios_of(np.full(24, 50), {"wind.available_mw": 60})
    table = make_offers(checked_plan(portfolio, scenarios)).table.assign(quantity_mw=45.0)
    settled = settle_offers(portfolio, Offers(table), {"wind": {}}, scenarios, FixedForecast(scenarios))
    assert settled.profit_eur == pytest.approx(24 * (45 * 50 + 15 * 40))


@pytest.mark.parametrize(("netted", "hourly_loss_eur"), [(True, 0), (False, 20 * 10 + 20 * 10)])
def test_deviations_net_over_units_unless_told_not_to(netted, hourly_loss_eur):
    farms = [WIND | {"name": name, "unit": name} for name in ("north", "south")]
    believed, actual = (
        scenarios_of(np.full(24, 50), {"north.available_mw": north, "south.available_mw": 100 - north})
        for north in (50, 70)
    )
    _, _, settled = bid_and_settle(portfolio_of(*farms, imbalance={"netted": netted}), believed, actual)
    assert settled.imbalance_cost_eur == pytest.approx(24 * hourly_loss_eur)


def test_a_running_unit_covers_a_shortfall_only_when_that_is_the_cheaper():
    for cost_eur_mwh, power_mw in ((55, 50), (70, 20)):
        unit = THERMAL | {"must_run": True, "cost": {"linear_eur_mwh": cost_eur_mwh}}
        believed, actual = (scenarios_of(np.full(24, 50), {"wind.available_mw": mw}) for mw in (60, 30))
        _, _, settled = bid_and_settle(portfolio_of(WIND, unit, imbalance={"spread_weight": 1}), believed, actual)
        assert settled.traces["gas"]["power_mw"] == pytest.approx(power_mw)


def test_the_export_limit_holds_in_delivery():
    believed, actual = (scenarios_of(np.full(24, 50), {"wind.available_mw": mw}) for mw in (40, 90))
    _, _, settled = bid_and_settle(portfolio_of(WIND, grid={"max_export_mw": 55}), believed, actual)
    assert settled.traces["wind"]["power_mw"] == pytest.approx(55)


def test_commitment_fixed_before_the_auction_is_kept_whatever_the_price():
    portfolio = portfolio_of(THERMAL, decisions={"commitment": "before_auction"})
    _, offers, settled = bid_and_settle(portfolio, scenarios_of([[20], [30]]), scenarios_of(np.full(24, 300)))
    assert offers.table.empty
    assert not settled.traces["gas"]["on"].any()


def test_commitment_that_the_true_state_rules_out_is_planned_again_and_said_so():
    portfolio = portfolio_of(THERMAL | {"min_down_h": 3}, decisions={"commitment": "before_auction"})
    scenarios = scenarios_of(np.full(24, 80))
    offers = make_offers(checked_plan(portfolio, scenarios))
    just_stopped = {"gas": {"on": 0.0, "power_mw": 0.0, "hours": 1.0}}
    settled = settle_offers(portfolio, offers, just_stopped, scenarios, FixedForecast(scenarios))
    assert settled.traces["gas"]["on"][0, :4].tolist() == [0, 0, 1, 1]
    assert "planned again" in settled.notes[0]


def test_a_plan_that_sells_what_it_does_not_make_is_refused():
    plan = checked_plan(HYBRID, hybrid_day(0, 2))
    x = plan.x.copy()
    x[plan.problem.expansion.columns_of("case:day_ahead")[0, 3]] += 1
    with pytest.raises(CheckError, match=r"neither sold nor a deviation is -1\.000 in period 4"):
        recheck_plan(replace(plan, x=x))
