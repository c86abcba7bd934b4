import numpy as np
import pytest

from bidflow.models.auctions import DAY_AHEAD
from bidflow.models.bidding.risk import measure_risk
from bidflow.models.planning.offers import make_offers
from bidflow.models.series import DAY_AHEAD_PRICE
from bidflow.models.studies.daily import chosen_from, plan_day
from bidflow.models.studies.front import trace_front
from bidflow.models.studies.root import Root, falling_root
from bidflow.models.studies.steering import Steering
from support.cases import FixedForecast, portfolio_of, scenarios_of
from support.fleets import FLAT, FLEET, unit
from support.papers import example, forecast_of

# It gives 2.5 MW more for each EUR/MWh above 30, so it runs at 50 MW at a price of 50.
CURVED = {**unit("coal", 30, 3), "cost": {"linear_eur_mwh": 30, "quadratic_eur_mw2h": 0.2}}
SHAPE = np.linspace(-6, 6, 24)


class Tried(FixedForecast):
    def trial(self, paths):
        return self.believed


def days_at(*levels):
    return scenarios_of(np.add.outer(levels, SHAPE).round(2))


def steered_bid(portfolio, planned_on, expected):
    states = portfolio.initial_states()
    planned = chosen_from(trace_front(portfolio, planned_on, states, "emissions", 5)).calibrated(Tried(expected))
    risk = measure_risk(planned.plan.portfolio, {DAY_AHEAD: planned.offers()}, states, FixedForecast(expected))
    return planned, risk, " ".join(planned.emission_warnings(risk.emissions_kg))


@pytest.mark.parametrize("cap_kg", [0, 4800, 7200])
def test_delivery_keeps_to_the_chosen_emissions_although_a_surplus_would_pay(cap_kg):
    portfolio = portfolio_of(*FLEET, frontier={"choose": "limits", "max_emissions_kg": cap_kg})
    planned, risk, warnings = steered_bid(portfolio, FLAT, FLAT)
    assert risk.emissions_kg == pytest.approx(cap_kg, abs=10)
    assert risk.expected_profit_eur == pytest.approx(planned.plan.planned_profit_eur, abs=100)
    assert not warnings


@pytest.mark.parametrize("commitment", ["before_auction", "after_auction"])
@pytest.mark.parametrize("level", [40, 90])
def test_the_point_holds_on_a_day_cheaper_or_dearer_than_the_plans(level, commitment):
    portfolio = portfolio_of({**CURVED, "min_mw": 5}, decisions={"commitment": commitment})
    planned, risk, warnings = steered_bid(portfolio, days_at(46, 54), days_at(level - 3, level + 3))
    assert risk.emissions_kg == pytest.approx(planned.steering.point_kg, rel=0.02)
    assert (planned.steering.eur_kg > planned.steering.slope_eur_kg) == (level > 50)
    assert "expected to emit" not in warnings


def test_a_higher_steering_price_raises_each_step_by_its_emissions():
    portfolio = portfolio_of(CURVED)
    plan = plan_day(portfolio, days_at(46, 54), portfolio.initial_states()).plan
    prices = days_at(20, 42, 51, 57, 200).values[DAY_AHEAD_PRICE] + 0.003
    before = make_offers(plan).cleared_mw(portfolio.name, "day_ahead", {DAY_AHEAD_PRICE: prices})
    moved = make_offers(plan, steer_eur_kg=5, planned_eur_kg=0)
    assert moved.cleared_mw(portfolio.name, "day_ahead", {DAY_AHEAD_PRICE: prices + 3 * 5}) == pytest.approx(before)
    assert len(np.unique(before[:, 0])) == 4


@pytest.mark.parametrize("steer_up", [True, False])
def test_running_at_a_loss_to_reach_the_point_is_said_and_can_be_ruled_out(steer_up):
    portfolio = portfolio_of(CURVED, frontier={"steer_up": steer_up})
    planned, risk, warnings = steered_bid(portfolio, days_at(56, 64), days_at(30, 34))
    if steer_up:
        assert risk.emissions_kg == pytest.approx(planned.steering.point_kg, rel=0.02)
        assert "at a loss" in warnings
    else:
        assert risk.emissions_kg < planned.steering.point_kg / 2
        assert (planned.steering.eur_kg, warnings) == (0, "")


def test_a_point_that_a_load_rules_out_is_missed_with_the_reason():
    load = {"name": "works", "kind": "load", "peak_mw": 90, "profile_mw": 20, "value_of_lost_load_eur_mwh": 5000}
    portfolio = portfolio_of(
        CURVED, load, grid={"max_import_mw": 0}, frontier={"choose": "limits", "min_profit_eur": -1e5}
    )
    planned_on, expected = (scenarios_of([[50]], {"works.load_mw": mw}) for mw in (20, 80))
    _, risk, warnings = steered_bid(portfolio, planned_on, expected)
    assert risk.emissions_kg == pytest.approx(80 * 24 * 3)
    assert "No steering price brings them lower" in warnings


@pytest.mark.parametrize(
    ("found", "reason"),
    [
        ({"trial_kg": 1010}, "two samples disagree"),
        ({"trial_kg": 800, "is_between": True}, "jump past"),
        ({"trial_kg": 800}, "brings them higher"),
    ],
)
def test_a_miss_either_way_says_why(found, reason):
    steering = Steering(1000, 2, 3, **found)
    assert steering.warnings(1050) == steering.warnings(950) == []
    assert reason in steering.warnings(940)[0]


def test_a_bid_with_no_emission_point_is_left_alone():
    portfolio = portfolio_of(*FLEET, frontier={"daily_bid": "cvar", "points": 2})
    planned = plan_day(portfolio, FLAT, portfolio.initial_states())
    assert planned.calibrated(None).offers().table.equals(make_offers(planned.plan).table)


def test_the_search_finds_a_root_from_either_side_in_few_trials():
    for root in np.random.default_rng(0).uniform(-40, 40, 50):
        found = falling_root(lambda x, root=root: np.tanh((root - x) / 10), Root(0), 2, (-100, 100), 0.02, 12)
        assert found.at == pytest.approx(root, abs=0.21)


def test_the_search_goes_no_further_than_helps():
    found = falling_root(lambda x: max(10 - x, 4), Root(0), 1, (-1000, 1000), 0.1, 12)
    assert (found.at, found.value, found.is_between) == (7, 4, False)


@pytest.mark.slow
def test_a_papers_point_holds_on_draws_that_did_not_set_it():
    portfolio = example("wind-thermal-storage", day_ahead=3)
    forecast, states = forecast_of(portfolio), portfolio.initial_states()
    planned = chosen_from(trace_front(portfolio, forecast.scenarios(), states, "emissions", 3))
    point_kg = planned.steering.point_kg
    before_kg, after_kg = (
        measure_risk(portfolio, {DAY_AHEAD: each.offers()}, states, forecast).emissions_kg
        for each in (planned, planned.calibrated(forecast))
    )
    assert before_kg > 1.1 * point_kg
    assert after_kg == pytest.approx(point_kg, rel=0.05)
    fresh, trial = (
        {path.tobytes() for path in draws.values[DAY_AHEAD_PRICE]} for draws in (forecast.fresh(), forecast.trial(50))
    )
    assert not fresh & trial
