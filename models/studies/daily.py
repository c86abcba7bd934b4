"""The plan behind the daily bid: the best one, or the point that the portfolio chooses from a front."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..assets.base import States
from ..bidding.risk import Risk
from ..planning.groups import Group, choose_groups, plan_around
from ..planning.plan import Plan, Planner, optimise
from ..portfolio.schema import Portfolio
from ..scenarios.scenario_set import ScenarioSet
from .front import Front, trace_front
from .points import limited, merit_of, with_budget
from .variants import weight_notes

_TOLERATED_EXCESS_SHARE = 0.05


@dataclass(frozen=True)
class Planned:
    plan: Plan
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    emission_cap_kg: float | None = None
    steer_eur_kg: float = 0.0
    judged_as: Portfolio | None = None  # a study measures risk with its own weights
    groups: Sequence[Group] = ()

    def risk_warnings(self, risk: Risk) -> list[str]:
        cap_kg = self.emission_cap_kg
        if cap_kg is None or risk.emissions_kg <= cap_kg * (1 + _TOLERATED_EXCESS_SHARE) + 1:
            return []
        return [
            f"These offers were planned at {cap_kg:,.0f} kg, but on fresh scenarios they are expected to emit "
            f"{risk.emissions_kg:,.0f} kg. The limit holds on the optimiser's scenarios, not in delivery."
        ]


def chosen_from(front: Front, plan: Plan | None = None) -> Planned:
    """The chosen point's plan, or another within its limit, ready to be made into offers."""
    point = front.chosen_point
    cap_kg = point.aim if front.against == "emissions" else None
    return Planned(plan or point.plan, tuple(front.warnings), (front.chosen_note,), cap_kg, front.steer_eur_kg)


def best_plan(portfolio: Portfolio, scenarios: ScenarioSet, states: States) -> Planned:
    return Planned(optimise(portfolio, scenarios, states))


def plan_blocks(paths: ScenarioSet, portfolio: Portfolio, scenarios: ScenarioSet, states: States) -> Planned:
    """Chooses the groups on the price `paths`, then plans everything else around what they clear."""
    groups, warnings = choose_groups(portfolio, scenarios, paths, states)
    return Planned(plan_around(groups, portfolio, scenarios, states), tuple(warnings), groups=groups)


def plan_day(portfolio: Portfolio, scenarios: ScenarioSet, states: States) -> Planned:
    against = portfolio.frontier.daily_bid
    if against is None:
        return best_plan(portfolio, scenarios, states)
    front = trace_front(portfolio, scenarios, states, against)
    return chosen_from(front, _with_own_weights(front, portfolio) if weight_notes(portfolio) else None)


def _with_own_weights(front: Front, portfolio: Portfolio) -> Plan:
    """Delivery weighs deviations as the portfolio says, so the plan must too. It keeps to the chosen point's limit."""
    point, weight = front.chosen_point, portfolio.risk.cvar_weight
    scenarios, states = point.plan.scenarios, point.plan.states
    if front.against == "robustness":
        return Planner(with_budget(portfolio, point.aim), scenarios, states).solve(start=point.plan)
    weights = {"profit": 1 - weight, "cvar": weight, "penalty": -weight}
    goal = limited(front.against, weights, merit_of(point.plan, front.against))
    return Planner(portfolio, scenarios, states).solve(goal, point.plan)
