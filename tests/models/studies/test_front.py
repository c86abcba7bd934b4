from dataclasses import replace

import numpy as np
import pytest

from bidflow.models.errors import InputError
from bidflow.models.markets.curves import cleared_mw
from bidflow.models.planning.physics import recheck_plan
from bidflow.models.planning.plan import Planner, optimise
from bidflow.models.planning.problem import Goal
from bidflow.models.series import DAY_AHEAD_PRICE
from bidflow.models.studies.aims import check_front
from bidflow.models.studies.choice import dominators
from bidflow.models.studies.daily import chosen_from, plan_day
from bidflow.models.studies.front import trace_front, without_dominated
from support.cases import BATTERY, THERMAL, WIND, portfolio_of, random_prices, scenarios_of
from support.fleets import FLAT, FLEET, unit

LOAD = {"name": "works", "kind": "load", "peak_mw": 50, "profile_mw": 20, "max_deviation_share": 0.1}


def front_of(portfolio, scenarios, against, points=5):
    front = trace_front(portfolio, scenarios, portfolio.initial_states(), against, points)
    assert len(front.points) == points
    assert not dominators(*np.transpose([(p.planned_profit_eur, p.merit) for p in front.points])).any()
    return front


def figures(front):
    return np.array([(point.planned_profit_eur, point.aim) for point in front.points])


def windy_day(seed):
    rng = np.random.default_rng(seed)
    wind_mw = (rng.uniform(10, 90, (12, 1)) + rng.normal(0, 10, (12, 24))).clip(0, 100)
    return scenarios_of(random_prices(rng, 3), {"wind.available_mw": wind_mw}, draws=4)


def test_the_emission_front_matches_a_worked_case():
    front = front_of(portfolio_of(*FLEET), FLAT, "emissions")
    worked = [(120_000, 9600), (96_000, 7200), (72_000, 4800), (48_000, 2400), (0, 0)]
    assert figures(front) == pytest.approx(np.array(worked), abs=0.02)
    assert front.chosen == 2
    assert front.slope_eur_kg(front.chosen_point) == pytest.approx(10, rel=1e-3)
    assert not front.warnings


def test_the_weighted_sum_finds_only_corners_and_says_so():
    front = front_of(portfolio_of(*FLEET, frontier={"method": "weighted_sum"}), FLAT, "emissions")
    worked = [(120_000, 9600), (120_000, 9600), (48_000, 2400), (0, 0), (0, 0)]
    assert figures(front) == pytest.approx(np.array(worked), abs=0.02)
    assert "Only 3 of the 5 points differ" in front.warnings[0]


def test_the_cleanest_end_keeps_a_unit_that_must_run_at_its_minimum():
    front = front_of(portfolio_of(FLEET[0], {**FLEET[1], "min_mw": 50, "must_run": True}), FLAT, "emissions", 2)
    assert figures(front)[-1] == pytest.approx([24_000, 1200], abs=0.02)


def test_the_most_profitable_end_is_the_cleanest_of_its_ties():
    front = front_of(portfolio_of(*FLEET, unit("marginal", 60, 2)), FLAT, "emissions", 2)
    assert figures(front)[0] == pytest.approx([120_000, 9600])


@pytest.mark.parametrize(
    ("settings", "point"),
    [
        ({"choose": "limits", "max_emissions_kg": 7500}, 2),
        ({"choose": "limits", "max_emissions_kg": 2400}, 4),
        ({"choose": "limits", "min_profit_eur": 50_000}, 3),
        ({"choose": "emission_trading", "trading_price_eur_kg": 15, "trading_quota_kg": 5000}, 4),
        ({"choose": "emission_trading", "trading_price_eur_kg": 5}, 1),
        ({"choose": "vikor"}, 4),
        ({"profit_weight": 3}, 2),
    ],
)
def test_the_portfolio_says_how_to_choose(settings, point):
    assert front_of(portfolio_of(*FLEET, frontier=settings), FLAT, "emissions").chosen == point - 1


def test_limits_that_no_point_meets_are_refused_with_the_fronts_span():
    settings = {"choose": "limits", "min_profit_eur": 100_000, "max_emissions_kg": 5000}
    with pytest.raises(InputError, match=r"No point .* min_profit_eur = 100,000 .* from 120,000 EUR"):
        front_of(portfolio_of(*FLEET, frontier=settings), FLAT, "emissions")


def test_aims_that_do_not_conflict_give_one_plan_and_a_warning():
    front = front_of(portfolio_of(*FLEET), scenarios_of([[10]]), "emissions")
    assert not figures(front).any()
    assert "do not conflict" in front.warnings[0]


@pytest.mark.parametrize(
    ("against", "points", "settings", "cause"),
    [
        ("emissions", 5, {}, "No asset of 'case' emits"),
        ("robustness", 5, {}, "has no load"),
        ("cvar", 51, {}, "2 to 50 points"),
        ("cvar", 5, {"choose": "emission_trading", "trading_price_eur_kg": 1}, "cannot choose from a front against"),
        ("cvar", 5, {"choose": "limits", "max_emissions_kg": 1}, "needs min_profit_eur or min_cvar_eur"),
    ],
)
def test_a_front_that_cannot_exist_is_refused(against, points, settings, cause):
    with pytest.raises(InputError, match=cause):
        check_front(portfolio_of(THERMAL, frontier=settings), against, points)


@pytest.mark.parametrize(
    "settings",
    [{"choose": "limits"}, {"max_emissions_kg": 1}, {"choose": "emission_trading"}, {"trading_price_eur_kg": 1}],
)
def test_a_choice_and_its_keys_go_together(settings):
    with pytest.raises(ValueError, match="choose = "):
        portfolio_of(THERMAL, frontier=settings)


@pytest.mark.parametrize("seed", range(2))
def test_cvar_points_are_evenly_spaced_and_their_ends_beat_the_plain_weighted_sums(seed):
    portfolio = portfolio_of(WIND, BATTERY, imbalance={"spread_weight": 1}, risk={"tail_share": 0.25})
    scenarios = windy_day(seed)
    profit_eur, cvar_eur = figures(front_of(portfolio, scenarios, "cvar")).T
    assert np.diff(cvar_eur) == pytest.approx(np.ptp(cvar_eur) / 4, abs=0.05)
    assert np.ptp(cvar_eur) > 100

    planner = Planner(portfolio, scenarios, portfolio.initial_states())
    neutral, averse = planner.solve(Goal({"profit": 1})), planner.solve(Goal({"cvar": 1}))
    assert profit_eur[0] == pytest.approx(neutral.planned_profit_eur, rel=1e-5)
    assert cvar_eur[0] >= neutral.planned_cvar_eur - 0.01
    assert cvar_eur[-1] == pytest.approx(averse.planned_cvar_eur, rel=1e-5)
    assert profit_eur[-1] >= averse.planned_profit_eur - 0.01


@pytest.mark.parametrize("method", ["epsilon", "weighted_sum"])
def test_each_gap_covers_the_exact_optimum_under_the_points_own_emissions(method):
    lumpy = [
        {**unit(name, eur, kg), "min_mw": 70, "start_up_cost_eur": 900, "min_up_h": 5}
        for name, eur, kg in (("coal", 35, 3), ("gas", 45, 1))
    ]
    scenarios = scenarios_of(random_prices(np.random.default_rng(3), 1))
    rough = portfolio_of(*lumpy, solver={"gap": 0.2}, frontier={"method": method}, imbalance={"spread_weight": 1})
    exact = Planner(portfolio_of(*lumpy, imbalance={"spread_weight": 1}), scenarios, rough.initial_states())
    for point in front_of(rough, scenarios, "emissions").points:
        recheck_plan(point.plan)
        best_eur = exact.solve(Goal({"profit": 1}, at_most={"emissions": point.aim + 0.005})).planned_profit_eur
        assert -0.5 <= best_eur - point.planned_profit_eur <= point.gap * max(point.planned_profit_eur, 1) + 0.5


@pytest.mark.parametrize("again_helps", [True, False])
def test_a_dominated_point_is_solved_again_or_takes_the_better_plan(again_helps):
    points = list(front_of(portfolio_of(*FLEET), FLAT, "emissions").points)
    poor = replace(points[1], plan=points[3].plan)
    if not again_helps:
        poor = replace(poor, solve_again=lambda start, same=poor: same)
    mended, notes = without_dominated([points[0], poor, *points[2:]])
    assert mended[1].planned_profit_eur == pytest.approx(96_000 if again_helps else 72_000, abs=0.02)
    assert "1 of the 5 solves" in notes[0]


def test_the_robustness_front_steps_the_budget_and_prices_the_margin():
    front = front_of(portfolio_of(LOAD), scenarios_of([[50]], {"works.load_mw": 20}), "robustness", 3)
    assert figures(front) == pytest.approx(np.array([(-24_000, 0), (-25_200, 0.5), (-26_400, 1)]))


@pytest.mark.parametrize("spread_weight", [1, 4])
def test_the_daily_bid_keeps_to_the_chosen_point_with_the_portfolios_own_weights(spread_weight):
    settings = {"daily_bid": "emissions", "points": 5}
    portfolio = portfolio_of(*FLEET, frontier=settings, imbalance={"spread_weight": spread_weight})
    planned = plan_day(portfolio, FLAT, portfolio.initial_states())
    assert planned.plan.planned_emissions_kg == pytest.approx(4800)
    assert planned.plan.portfolio.imbalance.spread_weight == spread_weight
    assert "point 3 of 5" in planned.notes[0]


def test_without_a_daily_front_the_plan_is_the_optimum():
    portfolio = portfolio_of(*FLEET)
    states = portfolio.initial_states()
    assert (
        plan_day(portfolio, FLAT, states).plan.planned_profit_eur
        == optimise(portfolio, FLAT, states).planned_profit_eur
    )


def test_each_point_says_what_it_sells_and_which_units_it_runs():
    fleet = [{**asset, "min_mw": 10} for asset in FLEET]
    front = front_of(portfolio_of(*fleet), FLAT, "emissions")
    schedules = [point.schedule for point in front.points]
    sold_mwh = [schedule.totals_mwh["offered_energy_mwh"] for schedule in schedules]
    assert sold_mwh == pytest.approx([4800, 4000, 3200, 2400, 0], abs=0.01)
    hours = [{name: on.sum() for name, on in schedules[index].on_share.items()} for index in (0, 3, 4)]
    assert hours == [{"coal": 24, "gas": 24}, {"coal": 0, "gas": 24}, {"coal": 0, "gas": 0}]

    offers = front.offers_by_point(chosen_from(front).offers())
    cleared_mwh = [
        cleared_mw(table, portfolio_of(*fleet).name, "day_ahead", FLAT.values[DAY_AHEAD_PRICE]).sum()
        for table in offers
    ]
    assert cleared_mwh == pytest.approx(sold_mwh, abs=1)
