"""The plan behind the daily bid: the best one, or the point that the portfolio chooses from a front."""

from dataclasses import dataclass

from ..assets.base import States
from ..optimise.plan import Plan, Planner, optimise
from ..portfolio.schema import Portfolio
from ..scenarios.scenario_set import ScenarioSet
from .front import Front, trace_front
from .points import limited, merit_of, with_budget
from .variants import weight_notes


@dataclass(frozen=True)
class Planned:
    plan: Plan
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def plan_day(portfolio: Portfolio, scenarios: ScenarioSet, states: States) -> Planned:
    against = portfolio.frontier.daily_bid
    if against is None:
        return Planned(optimise(portfolio, scenarios, states))
    front = trace_front(portfolio, scenarios, states, against)
    plan = _with_own_weights(front, portfolio) if weight_notes(portfolio) else front.chosen_point.plan
    return Planned(front.steered(plan), tuple(front.warnings), (front.chosen_note,))


def _with_own_weights(front: Front, portfolio: Portfolio) -> Plan:
    """Delivery weighs deviations as the portfolio says, so the plan must too. It keeps to the chosen point's limit."""
    point, weight = front.chosen_point, portfolio.risk.cvar_weight
    scenarios, states = point.plan.scenarios, point.plan.states
    if front.against == "robustness":
        return Planner(with_budget(portfolio, point.aim), scenarios, states).solve(start=point.plan)
    weights = {"profit": 1 - weight, "cvar": weight, "penalty": -weight}
    goal = limited(front.against, weights, merit_of(point.plan, front.against))
    return Planner(portfolio, scenarios, states).solve(goal, point.plan)
