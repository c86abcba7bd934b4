"""A model solved path by path, against the same model solved whole."""

import numpy as np
import pytest

from bidflow.models.planning.plan import Planner
from bidflow.models.planning.problem import Goal, Problem
from bidflow.models.solver import parts, search
from support.cases import BATTERY, PV, THERMAL, checked_plan, portfolio_of, random_prices, scenarios_of

GAS = THERMAL | {"min_up_h": 3, "start_up_cost_eur": 300, "ramp_up_mw_h": 40, "ramp_down_mw_h": 40}
CASES = {
    "storage and sun": ((BATTERY, PV), 50, {"grid": {"max_export_mw": 45}}),
    "negative prices": ((BATTERY, PV), 8, {}),
    "a thermal unit": ((GAS, PV), 55, {}),
}


def case(name, seed, **more):
    assets, mean, tables = CASES[name]
    rng = np.random.default_rng(seed)
    sun = {"pv.available_mw": rng.uniform(20, 50, (18, 24))}
    return portfolio_of(*assets, **tables, **more), scenarios_of(random_prices(rng, 6, mean=mean), sun, draws=3)


def problem_of(portfolio, scenarios, with_cvar=False):
    return Problem(portfolio, scenarios, portfolio.initial_states(), {}, twins_apart=False, with_cvar=with_cvar)


@pytest.fixture(autouse=True)
def any_size(monkeypatch):
    monkeypatch.setattr(parts, "MIN_COLUMNS", 0)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("name", CASES)
def test_the_whole_models_optimum_lies_between_the_answer_and_the_bound(name, seed):
    portfolio, scenarios = case(name, seed)
    problem = problem_of(portfolio, scenarios)
    found = problem.parts().solve(problem.aim(Goal.of(portfolio)), 0.005, 0, np.inf)
    whole = checked_plan(*case(name, seed, solver={"gap": 0.0005, "gap_eur": 0}))
    assert found.objective <= whole.bound + 1e-6 and whole.objective <= found.bound + 1e-6
    assert found.objective >= 0.99 * whole.objective
    rows, activity = problem.search.rows, problem.search.rows.matrix @ found.x
    assert (rows.lower - 1e-6 <= activity).all() and (activity <= rows.upper + 1e-6).all()
    assert not problem.search.binaries.fractional(found.x).any()


def test_the_answer_is_the_same_on_any_number_of_threads(monkeypatch):
    answers = []
    for threads in (1, 3):
        monkeypatch.setattr(parts, "_THREADS", threads)
        answers.append(checked_plan(*case("negative prices", 2, solver={"gap": 0.01})).x.tobytes())
    assert answers[0] == answers[1]


def test_a_model_that_something_else_ties_together_is_solved_whole():
    assert len(problem_of(*case("a thermal unit", 0)).parts()) == 6
    assert problem_of(*case("a thermal unit", 0), with_cvar=True).parts() is None
    assert problem_of(*case("a thermal unit", 0, decisions={"commitment": "before_auction"})).parts() is None


def test_without_a_rough_solution_the_whole_model_is_solved(monkeypatch):
    monkeypatch.setattr(parts, "rough_optimum", lambda *_: None)
    assert checked_plan(*case("storage and sun", 0, solver={"gap": 0.005})).gap <= 0.005


@pytest.mark.parametrize("share", [0.3, 0.8, 1.5])
def test_a_cap_that_is_first_priced_gives_the_optimum_of_the_plain_cap(share, monkeypatch):
    _, scenarios = case("a thermal unit", 3)
    portfolio = portfolio_of(GAS | {"emissions_kg": {"co2": {"per_mwh": 400}}}, PV, solver={"gap": 1e-4, "gap_eur": 0})
    cap_kg = share * checked_plan(portfolio, scenarios).planned_emissions_kg
    plans = []
    for entries in (np.inf, 0):
        monkeypatch.setattr(search, "MIN_ENTRIES", entries)
        planner = Planner(portfolio, scenarios, portfolio.initial_states())
        plans.append(planner.solve(Goal({"profit": 1.0}, at_most={"emissions": cap_kg})))
    assert plans[1].objective == pytest.approx(plans[0].objective, rel=2e-4)
    assert plans[1].planned_emissions_kg <= cap_kg + 1e-3


@pytest.mark.parametrize("product", ["up_down", "spinning"])
def test_reserve_that_keeps_a_batterys_mode_never_turns_it_round(product):
    rng = np.random.default_rng(4)
    reserve_prices = {f"reserve_{side}_price_eur_mw": rng.uniform(5, 30, 24) for side in ("up", "down")}
    energy_prices = {f"reserve_{side}_energy_price_eur_mwh": 50 for side in ("up", "down")}
    portfolio = portfolio_of(
        BATTERY | {"reserve_keeps_mode": True}, reserve={"product": product, "call_share": 0.05, "backing_h": 0}
    )
    plan = checked_plan(portfolio, scenarios_of(random_prices(rng, 1), reserve_prices | energy_prices))
    trace = plan.traces["battery"]
    highest_mw, lowest_mw = trace["power_mw"] + trace["headroom_mw"], trace["power_mw"] - trace["footroom_mw"]
    assert trace["up_mw"].sum() > 10
    assert ((highest_mw <= 1e-6) | (lowest_mw >= -1e-6)).all()
