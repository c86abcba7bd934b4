"""The solves that make the points of a front, from the most profitable one to the best on the second aim."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from ..assets.base import States
from ..planning.plan import Plan, Planner
from ..planning.problem import Goal
from ..portfolio.schema import Portfolio
from ..portfolio.studies import Against
from ..scenarios.scenario_set import ScenarioSet
from .aims import SIGN
from .schedule import Schedule
from .variants import with_assets

DECIMALS: dict[Against, int] = {"cvar": 2, "emissions": 2, "robustness": 4}  # points are ranked as they are printed
_AUGMENTATION = 1e-3  # the reward for slack, as a share of the front's mean slope
_TIE_BREAK_EUR: dict[Against, float] = {"cvar": 1e-3, "emissions": 1e-4}  # per EUR or kg, while the slope is unknown
_PROHIBITIVE_FACTOR = 1000  # times the profit per kilogram of the most profitable plan
_CVAR_WEIGHTS = (0.1, 1.0, 10.0, 100.0, 1000.0, 30.0, 1.0)  # against 1 on profit
_FLAT_SHARE = 1e-6  # ends that differ by less than this share of their size are one point
_LEEWAY_SHARE = 1e-8  # a limit set exactly at an optimum can prove infeasible in floating point


@dataclass(frozen=True)
class Point:
    """No plan within the point's limit on the second aim earns more than `gap` above it."""

    against: Against
    plan: Plan
    aim: float  # CVaR in EUR, emissions in kg or the robustness budget
    gap: float
    solve_again: Callable[[Plan], Point] = field(repr=False)  # the same solve, trying another plan's commitments

    @property
    def planned_profit_eur(self) -> float:
        return round(self.plan.planned_profit_eur, 2) + 0.0

    @cached_property
    def schedule(self) -> Schedule:
        return Schedule.of(self.plan)

    @property
    def merit(self) -> float:
        """The second aim, signed so that more is better."""
        return SIGN[self.against] * self.aim


def limited(against: Against, weights: dict[str, float], merit: float) -> Goal:
    """A goal whose second aim must be at least as good as `merit`."""
    merit -= _LEEWAY_SHARE * max(abs(merit), 1.0)
    return Goal(weights, at_least={against: merit}) if SIGN[against] > 0 else Goal(weights, at_most={against: -merit})


def merit_of(plan: Plan, against: Against) -> float:
    return SIGN[against] * plan.measure(against)


class TradeOff:
    """Profit against CVaR or emissions, on one warm model."""

    def __init__(self, portfolio: Portfolio, scenarios: ScenarioSet, states: States, against: Against) -> None:
        self._planner, self._settings = Planner(portfolio, scenarios, states), portfolio.frontier
        self._against: Against = against

    def points(self, count: int, advance: Callable[[], object]) -> list[Point]:
        first, last = self._pay_off_table(advance)
        best, worst = merit_of(last.plan, self._against), merit_of(first.plan, self._against)
        if best - worst <= _FLAT_SHARE * max(abs(best), abs(worst), 1.0):
            return [first] * count
        slope = max(first.planned_profit_eur - last.planned_profit_eur, 0.01) / (best - worst)
        found = [last]
        for share in np.linspace(1, 0, count)[1:-1]:  # back from the last solve, whose basis is the nearest
            if self._settings.method == "weighted_sum":
                found.append(self._solve(slope * share / (1 - share), None, found[-1].plan))
            else:
                reward = _AUGMENTATION * slope / self._settings.profit_weight
                found.append(self._solve(reward, worst + share * (best - worst), found[-1].plan))
            advance()
        return [first, *reversed(found)]

    def _pay_off_table(self, advance: Callable[[], object]) -> tuple[Point, Point]:
        """The two ends, each the best on its own aim and then on the other.

        A small weight stands in for pinning profit at its optimum, which is slow and means little within a gap.
        """
        first = self._solve(_TIE_BREAK_EUR[self._against], None)
        advance()
        last = self._safest(first) if self._against == "cvar" else self._cleanest(first)
        if last.planned_profit_eur > first.planned_profit_eur:
            first = max(first.solve_again(last.plan), last, key=lambda point: point.planned_profit_eur)
        advance()
        return first, last

    def _cleanest(self, first: Point) -> Point:
        # A price that stops every unit is many times quicker than a cap of zero, and nothing is cleaner.
        stopped = self._solve(_PROHIBITIVE_FACTOR * abs(first.planned_profit_eur) / max(first.aim, 1.0), None)
        if stopped.aim == 0:
            return stopped
        extreme = min(self._planner.solve(Goal({"emissions": -1.0})), first.plan, key=lambda p: p.planned_emissions_kg)
        return self._solve(0.0, merit_of(extreme, "emissions"), extreme)

    def _safest(self, first: Point) -> Point:
        """The weight on CVaR rises and falls in steps: each keeps most of the basis, and one leap would lose it."""

        def step(weight: float, best: Plan, *, prove: bool = False) -> Plan:
            goal = Goal({"profit": 1.0, "cvar": weight}, at_most=first.plan.goal.at_most)
            return max(best, self._planner.solve(goal, best, prove=prove), key=lambda plan: plan.planned_cvar_eur)

        extreme = first.plan
        for weight in _CVAR_WEIGHTS:
            extreme = step(weight, extreme, prove=weight == max(_CVAR_WEIGHTS))
        return self._solve(0.0, extreme.planned_cvar_eur, extreme)

    def _solve(self, reward: float, limit: float | None, start: Plan | None = None) -> Point:
        """max profit + reward x merit, with merit >= limit"""
        against = self._against
        weights = {"profit": 1.0, against: SIGN[against] * reward}
        plan = self._planner.solve(Goal(weights) if limit is None else limited(against, weights, limit), start)
        # The bound holds for profit + reward x merit, so it caps the profit of every plan within the limit.
        merit, profit_eur = merit_of(plan, against), plan.measure("profit")
        most_eur = plan.bound - reward * (merit if limit is None else limit)
        gap = max(most_eur - profit_eur, 0.0) / max(abs(profit_eur), 1.0)
        aim = round(plan.measure(against), DECIMALS[against]) + 0.0
        return Point(against, plan, aim, gap, partial(self._solve, reward, limit))


def robustness_points(
    portfolio: Portfolio, scenarios: ScenarioSet, states: States, count: int, advance: Callable[[], object]
) -> list[Point]:
    """One plan for each budget from 0 to 1, each started from the more robust one before it."""

    def solve(budget: float, start: Plan | None) -> Point:
        plan = Planner(with_budget(portfolio, budget), scenarios, states).solve(start=start)
        return Point("robustness", plan, budget, plan.gap, partial(solve, budget))

    points: list[Point] = []
    for budget in np.linspace(1, 0, count).round(DECIMALS["robustness"]):
        points.append(solve(float(budget), points[-1].plan if points else None))
        advance()
    return points[::-1]


def with_budget(portfolio: Portfolio, budget: float) -> Portfolio:
    return with_assets(portfolio, lambda asset: {"robustness": budget} if asset.kind == "load" else {})
