"""The optimiser's entry points, and what they give back."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats
from ..assets.base import States, Trace
from ..assets.charge_sources import with_charge_sources
from ..errors import InputError, SolveError
from ..program.expansion import Overrides
from ..scenarios.scenario_set import ScenarioSet, tail_figures
from ..solver.highs import Hung, run_within
from ..solver.parts import MIN_GAP
from ..solver.search import Answer
from .problem import Goal, Problem

if TYPE_CHECKING:
    from ..portfolio.schema import Portfolio

_DIAGNOSIS_S = 30.0
_REPLAN_GAP = 0.05  # wide, since the bound is loose for storage at negative prices


class Infeasible(InputError):
    """No schedule meets every limit."""


@dataclass(frozen=True)
class Plan:
    """A solved model. Its figures are the optimiser's own, on the scenarios that it saw."""

    portfolio: Portfolio
    scenarios: ScenarioSet
    states: States
    goal: Goal
    problem: Problem
    x: Floats
    objective: float
    bound: float  # on the objective of the unrestricted model
    gap: float
    deadline_hit: bool
    seconds: dict[str, float]  # build, solve
    banked_eur: float = (
        0.0  # what trades that have cleared earned beyond the day-ahead price, at which the model holds them
    )

    def value(self, name: str) -> Floats:
        """A variable by scenario and period, such as `G1/on` or `<unit>:day_ahead`."""
        return self.x[self.problem.expansion.columns_of(self.problem.name_here(name))]

    def accounts(self, measure: str) -> dict[str, Floats]:
        """A measure's parts in each scenario: `profit` by market, `emissions` by pollutant."""
        expansion, totals = self.problem.expansion, {}
        for term, rows in expansion.template.terms:
            if term.measure == measure:
                values = expansion.evaluate(rows, self.x) * (term.price(self.scenarios) if term.price else 1)
                totals[term.account] = totals.get(term.account, 0) + values.sum(axis=1)
        return totals

    @cached_property
    def profit_eur(self) -> Floats:
        return np.sum(list(self.accounts("profit").values()), axis=0) + self.banked_eur

    @property
    def planned_profit_eur(self) -> float:
        return float(self.scenarios.probability @ self.profit_eur)

    @property
    def planned_cvar_eur(self) -> float:
        return tail_figures(self.profit_eur, self.scenarios.probability, self.portfolio.risk.tail_share)[1]

    @property
    def planned_emissions_kg(self) -> float:
        return float(sum(self.scenarios.probability @ kg for kg in self.accounts("emissions").values()))

    def measure(self, name: str) -> float:
        """The value of one of a goal's measures."""
        return self.planned_cvar_eur if name == "cvar" else self.problem.measure(name).at(self.x)

    @cached_property
    def traces(self) -> dict[str, Trace]:
        expansion = self.problem.expansion
        traces: dict[str, Trace] = {leader: {} for leader in self.problem.leader.values()}
        for (asset, name), rows in expansion.template.traces.items():
            traces[asset][name] = expansion.evaluate(rows, self.x)
        for (asset, name), data in expansion.template.model.inputs.items():
            traces[asset][name] = data(self.scenarios)
        of_each = {asset: traces[leader] for asset, leader in self.problem.leader.items()}
        return with_charge_sources(self.portfolio.assets, of_each)

    @property
    def warnings(self) -> list[str]:
        if not self.deadline_hit:
            return []
        solver = self.portfolio.solver
        return [
            f"The solver stopped at its deadline of {solver.deadline_s:g} s with a gap of {self.gap:.2%} "
            f"(asked: {solver.gap:.2%}). Another run may give slightly different offers."
        ]


class Planner:
    """Keeps one model warm, so that it can be solved for many goals or many outcomes."""

    def __init__(
        self, portfolio: Portfolio, scenarios: ScenarioSet, states: States, overrides: Overrides | None = None
    ) -> None:
        self._portfolio, self._scenarios, self._states = portfolio, scenarios, states
        self._overrides = overrides or {}
        self._problems: dict[tuple[bool, bool], Problem] = {}
        self._build_s = 0.0

    def retarget(self, scenarios: ScenarioSet, overrides: Overrides | None = None) -> None:
        """Moves to another set with the same shape and probabilities. Both must hold a single price path."""
        self._scenarios, self._overrides = scenarios, overrides or {}
        for problem in self._problems.values():
            problem.retarget(scenarios, self._overrides)

    def is_binding(self, name: str) -> bool:
        problem = next(iter(self._problems.values()))
        return any(v.binding and v.name == problem.name_here(name) for v in problem.expansion.template.model.variables)

    def solve(self, goal: Goal | None = None, start: Plan | None = None, *, prove: bool = True) -> Plan:
        """Solves for `goal`, by default the portfolio's own with its limits.

        `start` is a plan on the same scenarios whose commitments are worth trying. With `prove` off, a good answer
        is enough.
        """
        began, self._build_s = time.monotonic(), 0.0
        settings, goal = self._portfolio.solver, goal or Goal.of(self._portfolio)
        is_foreign = start is not None and start.problem not in self._problems.values()
        # Another model's plan, in which twins went their own ways, can be matched only with twins apart.
        problem = self._problem(goal, grouped=not (start and is_foreign and start.problem.twins_apart))
        if prove and not self._overrides:  # for one outcome, or fixed offers, a limit on an expectation is out of place
            goal = replace(goal, at_most={**problem.expansion.template.model.limits, **goal.at_most})
        until = began + settings.deadline_s

        gap = settings.gap + 1e-9 if prove else max(settings.gap, _REPLAN_GAP)
        gap_eur = settings.gap_eur if goal.weights.get("profit", 0) + goal.weights.get("cvar", 0) >= 1 else -np.inf

        def is_final(answer: Answer) -> bool:
            return answer.is_within(gap, gap_eur) or answer.deadline_hit or answer.bound == -np.inf

        def work() -> Answer:
            nonlocal problem
            hint, objective = problem.columns_from(start.problem, start.x) if start else None, problem.aim(goal)
            in_parts = Answer()
            if hint is None and prove and gap >= MIN_GAP and (parts := problem.parts()):
                in_parts = problem.search.best = parts.solve(objective, gap, gap_eur, until)
                if is_final(in_parts):
                    return in_parts
                hint = in_parts.x
            problem.price_caps(goal, until)
            answer = problem.search.quick(objective, settings.gap, until, hint)
            if answer.x is None and answer.deadline_hit:
                return replace(in_parts, deadline_hit=True)
            if (
                hint is not None
                and (is_foreign or answer.x is hint or not is_final(answer))
                and answer.gap > 0
                and np.isfinite(answer.bound)
            ):
                answer = problem.search.complete(hint, settings.gap)
            for step in (problem.search.branch, problem.search.nearby):
                if not is_final(answer):
                    answer = step(settings.gap)
            if is_final(answer) or (not prove and answer.x is not None):
                return answer
            if len(set(problem.leader.values())) < len(problem.leader):
                grouped, full = problem, self._problem(goal, grouped=False)
                if answer.x is not None:
                    x = full.columns_from(grouped, answer.x)
                    x[full.expansion.size :] = answer.x[grouped.expansion.size :]
                    answer = replace(answer, x=x)
                full.search.best, problem = answer, full
            return problem.search.exact(problem.aim(goal), settings.gap, until, answer)

        try:
            answer = run_within(work, settings.deadline_s)
        except Hung:
            answer, self._problems = replace(problem.search.best, deadline_hit=True), {}
            if answer.x is None:
                raise
        if answer.x is None:
            raise self._failure(problem, answer)
        seconds = {"build": self._build_s, "solve": time.monotonic() - began - self._build_s}
        figures = answer.objective, answer.bound, answer.gap, answer.deadline_hit
        return Plan(self._portfolio, self._scenarios, self._states, goal, problem, answer.x, *figures, seconds)

    def _problem(self, goal: Goal, grouped: bool) -> Problem:
        key = grouped, "cvar" in goal.measures
        if key not in self._problems:
            began = time.monotonic()
            self._problems[key] = Problem(
                self._portfolio,
                self._scenarios,
                self._states,
                self._overrides,
                twins_apart=not grouped,
                with_cvar=key[1],
            )
            self._build_s += time.monotonic() - began
        return self._problems[key]

    def _failure(self, problem: Problem, answer: Answer) -> Exception:
        if answer.bound > -np.inf:
            return SolveError(
                f"The solver found no schedule within its deadline of {self._portfolio.solver.deadline_s:g} s. "
                "Raise solver.deadline_s, or lower the counts in [scenarios]."
            )
        conflicts = run_within(lambda: problem.conflicts(_DIAGNOSIS_S), _DIAGNOSIS_S)
        cause = (
            "These limits cannot be met: " + "; ".join(conflicts[:5]).replace("/", ": ") + "."
            if conflicts
            else "Minimum outputs, forbidden zones or minimum up and down times leave no whole on/off schedule."
        )
        return Infeasible(
            f"Portfolio {self._portfolio.name!r} has no feasible schedule on {self._scenarios.day.date}. {cause}"
        )


def optimise(portfolio: Portfolio, scenarios: ScenarioSet, states: States) -> Plan:
    """The plan with the best mix of expected profit and CVaR."""
    return Planner(portfolio, scenarios, states).solve()
