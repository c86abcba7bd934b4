"""What each decision may know, CVaR, and the ways in which a solve ends."""

import itertools
import threading
from types import SimpleNamespace

import highspy
import numpy as np
import pytest

from bidflow.models.errors import InputError, SolveError
from bidflow.models.planning.plan import Infeasible, Planner
from bidflow.models.planning.problem import Goal
from bidflow.models.program import expansion
from bidflow.models.scenarios.scenario_set import ScenarioSet, tail_figures
from bidflow.models.solver import highs
from bidflow.models.solver.search import Search
from support.cases import BATTERY, PV, THERMAL, WIND, checked_plan, portfolio_of, random_prices, scenarios_of


def windy(seed, paths=4, draws=3):
    rng = np.random.default_rng(seed)
    output = {name: rng.uniform(0, mw, (paths * draws, 24)) for name, mw in (("wind", 100), ("pv", 50))}
    return scenarios_of(random_prices(rng, paths), {f"{k}.available_mw": v for k, v in output.items()}, draws=draws)


def test_scenarios_under_one_price_path_share_the_decisions_that_know_only_the_price():
    plan = checked_plan(
        portfolio_of(WIND, BATTERY, THERMAL, decisions={"dispatch": "real_time"}, solver={"gap": 0.1}), windy(0)
    )
    for name in ("case:day_ahead", "gas/on", "battery/charging"):
        by_path = plan.value(name).reshape(4, 3, 24)
        assert (by_path == by_path[:, :1]).all()
        assert (by_path != by_path[:1]).any()
    output = plan.traces["gas"]["power_mw"].reshape(4, 3, 24)
    assert (output != output[:, :1]).any()


def test_a_decision_that_knows_more_never_earns_less():
    profits = [
        checked_plan(
            portfolio_of(WIND, THERMAL, decisions={"commitment": stage, "dispatch": "real_time"}),
            windy(1, paths=3, draws=2),
        ).objective
        for stage in ("before_auction", "after_auction", "real_time")
    ]
    assert profits[0] < profits[1] < profits[2]


def test_a_product_tree_has_one_copy_of_a_decision_for_each_outcome_that_it_knows():
    rng = np.random.default_rng(2)
    price, wind, spread = np.array(list(itertools.product(range(2), range(3), range(4)))).T
    prices, spreads = random_prices(rng, 2)[price], rng.uniform(2, 9, (4, 24))[spread]
    values = {
        "day_ahead_price_eur_mwh": prices,
        "surplus_price_eur_mwh": prices - spreads,
        "shortfall_price_eur_mwh": prices + spreads,
        "wind.available_mw": rng.uniform(0, 100, (3, 24))[wind],
    }
    tree = ScenarioSet(
        windy(0).day, np.full(24, 1 / 24), values, {"day_ahead": price, "wind": wind, "imbalance": spread}
    )
    columns = checked_plan(portfolio_of(WIND, THERMAL), tree).problem.expansion.columns_of
    assert [len(np.unique(columns(name)[:, 0])) for name in ("gas/on", "wind/power_mw", "case:surplus")] == [2, 6, 6]


@pytest.mark.parametrize("steps", [1, 3, 20])
def test_curves_rise_with_the_price_and_equal_prices_get_equal_quantities(steps):
    prices = (random_prices(np.random.default_rng(3), 8) / 10).round() * 10
    plan = checked_plan(portfolio_of(BATTERY, THERMAL, day_ahead={"price_steps": steps}), scenarios_of(prices))
    sold = plan.value("case:day_ahead")
    for a, b in itertools.permutations(range(8), 2):
        assert (sold[a] <= sold[b] + 1e-6)[prices[a] <= prices[b]].all()
    assert max(len(np.unique(sold[:, t].round(5))) for t in range(24)) in range(min(steps, 2), steps + 1)


def test_zero_risk_weight_is_risk_neutral():
    portfolio, scenarios = portfolio_of(WIND, BATTERY), windy(4)
    with_tail = Planner(portfolio, scenarios, portfolio.initial_states()).solve(
        Goal({"profit": 1, "cvar": 0}, at_least={"cvar": -1e9})
    )
    assert with_tail.problem.has_cvar
    assert with_tail.objective == pytest.approx(checked_plan(portfolio, scenarios).objective)


def test_risk_weight_trades_expected_profit_for_the_tail():
    neutral, averse = (
        checked_plan(portfolio_of(WIND, risk={"cvar_weight": weight}, imbalance={"spread_weight": 1}), windy(5))
        for weight in (0, 0.9)
    )
    assert averse.planned_cvar_eur > neutral.planned_cvar_eur
    assert averse.planned_profit_eur < neutral.planned_profit_eur
    assert averse.objective == pytest.approx(0.1 * averse.planned_profit_eur + 0.9 * averse.planned_cvar_eur)


@pytest.mark.parametrize("asset", [WIND, PV, BATTERY, THERMAL], ids=lambda asset: asset["kind"])
def test_each_asset_runs_alone_with_cvar_and_a_one_scenario_tail_is_the_worst_case(asset):
    portfolio = portfolio_of(asset, risk={"cvar_weight": 1, "tail_share": 1 / 12}, imbalance={"spread_weight": 1})
    plan = checked_plan(portfolio, windy(6))
    assert plan.objective == pytest.approx(0.999 * plan.profit_eur.min() + 0.001 * plan.planned_profit_eur)
    assert plan.objective > 0


def test_tail_figures_split_the_outcome_on_the_boundary():
    var, cvar = tail_figures(np.array([30.0, 10, 20]), np.array([0.87, 0.03, 0.1]), 0.05)
    assert (var, cvar) == (20, pytest.approx((0.03 * 10 + 0.02 * 20) / 0.05))


def fleet(rng, twins):
    units = []
    for k in range(3):
        low = float(rng.integers(10, 40))
        unit = THERMAL | {
            "min_mw": low,
            "cost": {"linear_eur_mwh": rng.uniform(35, 60), "quadratic_eur_mw2h": 0.03, "fixed_eur_h": 150},
            "ramp_up_mw_h": 35,
            "ramp_down_mw_h": 35,
            "start_up_cost_eur": rng.uniform(100, 900),
            "min_up_h": int(rng.integers(1, 6)),
            "min_down_h": int(rng.integers(1, 5)),
            "emissions_kg": {"co2": {"per_mwh": rng.uniform(300, 900)}},
        }
        units += [unit | {"name": f"G{k}{copy}"} for copy in range(twins)]
    return units


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_fast_path_is_within_its_reported_gap_of_exact_branch_and_bound(seed):
    rng = np.random.default_rng(seed)
    assets, scenarios = [*fleet(rng, twins=2), BATTERY], scenarios_of(random_prices(rng, 2, mean=45, swing=35))
    # Naming a twin's unit, which is the default anyway, keeps the solver from grouping it.
    apart = [asset | {"unit": "case"} if i % 2 else asset for i, asset in enumerate(assets)]
    goal = Goal({"profit": 1}, at_most={"emissions": 1.5e6})
    plans = []
    for units, gap in ((assets, 0.05), (apart, 1e-3)):
        portfolio = portfolio_of(*units, solver={"gap": gap}, decisions={"commitment": "before_auction"})
        plans.append(Planner(portfolio, scenarios, portfolio.initial_states()).solve(goal))
    fast, exact = plans
    assert len(set(fast.problem.leader.values())) == 4
    assert len(set(exact.problem.leader.values())) == 7
    assert fast.objective <= exact.bound + 1e-6
    assert exact.objective <= fast.bound + 1e-6
    assert exact.objective - fast.objective <= fast.gap * fast.objective + 1e-6
    assert fast.planned_emissions_kg <= 1.5e6 + 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_grouped_units_split_into_feasible_schedules(seed):
    rng = np.random.default_rng(seed)
    portfolio = portfolio_of(*fleet(rng, twins=3), solver={"gap": 0.02})
    plan = checked_plan(portfolio, scenarios_of(random_prices(rng, 3)))
    assert len(set(plan.problem.leader.values())) == 3
    assert len(plan.traces) == 9
    assert sum(trace["on"].sum() for trace in plan.traces.values()) > 0


def test_twins_part_when_only_one_of_them_fits():
    twins = [THERMAL | {"name": name, "min_mw": 80} for name in "AB"]
    plan = checked_plan(portfolio_of(*twins, grid={"max_export_mw": 120}), scenarios_of(np.full(24, 60)))
    assert plan.planned_profit_eur == pytest.approx(24 * 100 * 10)


def test_an_infeasible_portfolio_gets_its_cause():
    battery = BATTERY | {"charge_mw": 0.5, "final_mwh": 20}
    with pytest.raises(Infeasible, match=r"no feasible schedule on 2018-09-19.*battery: final_mwh by 9\.2"):
        checked_plan(portfolio_of(battery), scenarios_of(np.full(24, 50)))


def test_a_unit_that_must_run_above_the_export_limit_gets_its_cause():
    portfolio = portfolio_of(THERMAL | {"must_run": True}, grid={"max_export_mw": 5})
    with pytest.raises(Infeasible, match="grid: max_export_mw by 15"):
        checked_plan(portfolio, scenarios_of(np.full(24, 50)))


def test_a_model_past_the_size_limit_is_refused_with_the_setting_to_lower(monkeypatch):
    monkeypatch.setattr(expansion, "MAX_COLUMNS", 500)
    with pytest.raises(InputError, match=r"limit is 500.*\[scenarios\]"):
        checked_plan(portfolio_of(WIND), windy(0))


@pytest.fixture
def hang(monkeypatch):
    monkeypatch.setattr(highs, "GRACE_S", 0.0)
    release = threading.Event()
    yield lambda *_: release.wait(60)
    release.set()


def test_a_hung_solver_with_no_answer_fails_clearly(monkeypatch, hang):
    monkeypatch.setattr(highs.Highs, "run", hang)
    with pytest.raises(SolveError, match=r"did not stop at its deadline of 0\.2 s"):
        checked_plan(portfolio_of(BATTERY, solver={"deadline_s": 0.2}), windy(0))


@pytest.mark.slow
def test_a_solver_that_hangs_after_finding_an_answer_gives_it_with_its_gap_and_a_warning(monkeypatch, hang):
    monkeypatch.setattr(Search, "nearby", hang)
    portfolio = portfolio_of(BATTERY, solver={"gap": 0, "gap_eur": 0, "deadline_s": 2})
    plan = checked_plan(portfolio, scenarios_of(np.full(24, -50)))
    assert plan.deadline_hit
    assert 0 < plan.gap < 1
    assert f"gap of {plan.gap:.2%}" in plan.warnings[0]


def test_a_deadline_with_no_answer_names_the_settings():
    with pytest.raises(SolveError, match=r"no schedule within its deadline.*solver\.deadline_s"):
        checked_plan(portfolio_of(WIND, BATTERY, solver={"deadline_s": 1e-6}), windy(0, paths=20))


def blur_optima(monkeypatch, excess, until_cold=False):
    """HiGHS can call a linear model optimal and its point infeasible, as it does at 2e-7 past a limit."""

    class Blurred(highspy.Highs):
        is_blurred = True

        def clearSolver(self):
            self.is_blurred = not until_cold
            return super().clearSolver()

        def getInfo(self):
            info = super().getInfo()
            if not self.is_blurred:
                return info
            status = int(highspy.SolutionStatus.kSolutionStatusInfeasible)
            return SimpleNamespace(primal_solution_status=status, max_primal_infeasibility=excess)

    monkeypatch.setattr(highspy, "Highs", Blurred)


@pytest.mark.parametrize(("excess", "until_cold"), [(2e-7, False), (1e-3, True)])
def test_an_optimum_just_past_a_limit_is_taken_and_one_further_off_is_solved_again(monkeypatch, excess, until_cold):
    best_eur = checked_plan(portfolio_of(WIND), windy(0)).objective
    blur_optima(monkeypatch, excess, until_cold)
    plan = checked_plan(portfolio_of(WIND), windy(0))
    assert plan.objective == pytest.approx(best_eur)
    assert not plan.deadline_hit


def test_an_optimum_that_stays_past_a_limit_is_not_blamed_on_the_deadline(monkeypatch):
    blur_optima(monkeypatch, 1e-3)
    with pytest.raises(SolveError, match="its optimum breaks a limit"):
        checked_plan(portfolio_of(WIND), windy(0))
