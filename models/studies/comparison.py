"""Each arrangement planned on the same scenarios, and its offers settled on the same fresh ones."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from ..assets.base import States
from ..forecast.protocol import Forecast
from ..markets import day_ahead
from ..markets.blocks import rejection_note
from ..planning.offers import make_offers
from ..planning.plan import Infeasible, Plan, Planner
from ..portfolio.schema import Portfolio
from ..scenarios.scenario_set import ScenarioSet
from .arrangements import Arrangement, arrangements, bid_forms
from .daily import Planned, best_plan, plan_blocks
from .detail import Detail
from .figures import Figures
from .information import Worth, gain, mean_value_plan, value_of_perfect_information
from .variants import in_blocks, on_profit_alone, weight_notes, with_keys


@dataclass(frozen=True)
class Case:
    arrangement: Arrangement
    detail: Detail
    joint_gain: Worth | None  # what `joint` plans to earn above it

    @property
    def figures(self) -> Figures:
        return self.detail.figures


@dataclass(frozen=True)
class Comparison:
    cases: Sequence[Case]  # from `separate` to `joint`, then the market cases, then any curves and blocks
    stochastic_solution: Worth | None
    perfect_information: Worth
    warnings: Sequence[str]
    notes: Sequence[str]

    @property
    def joint(self) -> Case:
        return next(case for case in self.cases if case.arrangement.name == "joint")

    @property
    def bid_forms(self) -> list[Case]:
        return [case for case in self.cases if case.arrangement.group == "bid_form"]


def comparable(portfolio: Portfolio, scenarios: ScenarioSet, states: States) -> list[Arrangement]:
    """The arrangements, on profit alone and with the same price steps, so that a looser one can copy a tighter one."""
    plain = on_profit_alone(portfolio)
    steps = day_ahead.price_steps(plain, day_ahead.merits_of(plain, plain.assets, scenarios, states).values())
    return arrangements(with_keys(plain, "day_ahead", price_steps=steps))


def plan_in_turn(
    cases: Sequence[Arrangement],
    scenarios: ScenarioSet,
    states: States,
    advance: Callable[[], object] = lambda: None,
    tighter_than_last: Plan | None = None,
) -> dict[str, Plan]:
    """One that falls below an arrangement that it loosens starts again from that plan, so gaps do not turn the order.

    One with no feasible schedule is left out, unless it is the last.
    """
    plans: dict[str, Plan] = {}
    for case in cases:
        starts = [plans[name] for name in case.loosens if name in plans]
        if case is cases[-1] and tighter_than_last:
            starts.append(tighter_than_last)
        start = max(starts, key=lambda plan: plan.planned_profit_eur, default=None)
        same = next((plan for plan in plans.values() if plan.portfolio == case.portfolio), None)
        try:
            plans[case.name] = same or _no_worse_than(start, Planner(case.portfolio, scenarios, states))
        except Infeasible:
            if case is cases[-1]:
                raise
        advance()
    return plans


def _no_worse_than(tighter: Plan | None, planner: Planner) -> Plan:
    """A first solve from scratch is quicker, and is not drawn towards the tighter plan."""
    plan = planner.solve()
    if tighter is None or plan.gap == 0 or plan.planned_profit_eur >= tighter.planned_profit_eur:
        return plan
    return max(plan, planner.solve(start=tighter), key=lambda each: each.planned_profit_eur)


def step_count(portfolio: Portfolio) -> int:
    """How often `compare_arrangements` advances."""
    return 2 * len(arrangements(portfolio)) + len(bid_forms(portfolio)) + 2


def compare_arrangements(
    portfolio: Portfolio,
    scenarios: ScenarioSet,
    states: States,
    forecast: Forecast,
    advance: Callable[[], object] = lambda: None,
) -> Comparison:
    every = comparable(portfolio, scenarios, states)
    mean_value = mean_value_plan(every[-1].portfolio, scenarios, states)
    advance()
    plans = plan_in_turn(every, scenarios, states, advance, mean_value)
    joint, cases, measured = plans["joint"], [], {}
    for case in sorted(every, key=lambda case: case.group):
        if plan := plans.get(case.name):
            if id(plan) not in measured:
                measured[id(plan)] = Detail.measured(plan, make_offers(plan), forecast)
            cases.append(Case(case, measured[id(plan)], None if plan is joint else gain(joint, plan)))
        advance()
    information = value_of_perfect_information(joint)
    advance()

    warnings = _warnings(every, plans)
    for form in bid_forms(portfolio):
        if form.portfolio.block_units:
            planned = plan_blocks(forecast.price_paths(), form.portfolio, scenarios, states)
        else:  # one unit's curve is the joint one
            planned = Planned(joint) if len(portfolio.units) == 1 else best_plan(form.portfolio, scenarios, states)
        detail = measured.get(id(planned.plan)) or Detail.measured(planned.plan, planned.offers(), forecast)
        cases.append(Case(form, detail, None))
        warnings += [f"{form.name}: {warning}" for warning in (*planned.warnings, *planned.plan.warnings)]
        advance()
    if mean_value is None:
        warnings.append("A bid for the mean day cannot meet the portfolio's limits, so it has no value to compare.")
    notes = weight_notes(in_blocks(portfolio, False))
    if portfolio.block_units:
        notes += ["Every arrangement but blocks bids curves.", rejection_note(portfolio)]
    if plans.get("separate") is joint:
        notes.append("The portfolio has one technology, so separate, netted and joint are the same bid.")
    return Comparison(cases, mean_value and gain(joint, mean_value), information, warnings, notes)


def _warnings(cases: Sequence[Arrangement], plans: Mapping[str, Plan]) -> list[str]:
    warnings = []
    for case in cases:
        if (plan := plans.get(case.name)) is None:
            warnings.append(f"{case.name} has no feasible schedule, and is left out.")
            continue
        warnings += [f"{case.name}: {warning}" for warning in plan.warnings]
        for name in case.loosens:
            if name in plans and (worth := gain(plan, plans[name])).eur < -0.5:
                within = "within" if worth.high_eur >= 0 else "beyond"
                warnings.append(f"{case.name} plans {-worth.eur:,.0f} EUR less than {name}, {within} the solver's gap.")
    return warnings
