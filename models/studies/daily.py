"""The plan behind the daily bid: the best one, or the point that the portfolio chooses from a front."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..assets.base import States
from ..forecast.protocol import Forecast
from ..markets.rules import Positions
from ..planning.groups import Group, choose_groups, plan_around
from ..planning.offers import Offers, make_offers
from ..planning.plan import Plan, Planner, optimise
from ..portfolio.schema import Portfolio
from ..scenarios.scenario_set import ScenarioSet
from .front import Front, trace_front
from .points import limited, merit_of, with_budget
from .steering import Steering, calibrated
from .variants import weight_notes


@dataclass(frozen=True)
class Planned:
    plan: Plan
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    steering: Steering | None = None
    judged_as: Portfolio | None = None  # a study measures risk with its own weights
    groups: Sequence[Group] = ()

    def calibrated(self, forecast: Forecast) -> Planned:
        """With the steering price at which its offers are expected to emit what its point says, if it has one."""
        if self.steering is None:
            return self
        steering = calibrated(self.steering, self.plan, forecast)
        return replace(self, steering=steering, notes=(*self.notes, steering.note))

    def offers(self, any_price: bool = False, held: Positions | None = None) -> Offers:
        eur_kg, slope_eur_kg = (self.steering.eur_kg, self.steering.slope_eur_kg) if self.steering else (0.0, 0.0)
        return make_offers(
            self.plan, any_price, steer_eur_kg=eur_kg, planned_eur_kg=slope_eur_kg, held=held, groups=self.groups
        )

    def emission_warnings(self, expected_kg: float) -> list[str]:
        return self.steering.warnings(expected_kg) if self.steering else []


def chosen_from(front: Front, plan: Plan | None = None) -> Planned:
    """The chosen point's plan, or another within its limit, ready to be made into offers."""
    point, steering = front.chosen_point, None
    if front.against == "emissions":
        slope_eur_kg = front.slope_eur_kg(point)
        steering = Steering(
            point.aim, slope_eur_kg, slope_eur_kg, is_ceiling=not point.plan.portfolio.frontier.steer_up
        )
    return Planned(plan or point.plan, tuple(front.warnings), (front.chosen_note,), steering)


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
