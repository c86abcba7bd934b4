"""Whole-day schedules for one unit of thermal assets, each the day model's best for one price path."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..assets.base import State, States
from ..assets.operator import Shift
from ..assets.thermal.ticks import on_ticks, rounded
from ..assets.thermal.unit import Thermal
from ..calendar import Day
from ..markets.rules import QUANTITY_TICK_MW
from ..portfolio.schema import Portfolio
from ..program.expansion import Within
from ..scenarios.scenario_set import ScenarioSet
from ..series import DAY_AHEAD_PRICE, SHORTFALL_PRICE, SURPLUS_PRICE
from .plan import Planner

TICK_MW = QUANTITY_TICK_MW["day_ahead"]
_RUINOUS_EUR_MWH = -1e5  # at this price nothing runs that could stop


@dataclass(frozen=True)
class Schedule:
    """Arrays are [machine, period], and power is on the market's ticks."""

    power_mw: Floats
    on: Floats
    cost_eur: float  # starts, stops, fuel and priced emissions included, and before tax

    @classmethod
    def joined(cls, parts: Sequence[Schedule]) -> Schedule:
        power_mw, on = np.vstack([part.power_mw for part in parts]), np.vstack([part.on for part in parts])
        return cls(power_mw, on, sum(part.cost_eur for part in parts))

    @property
    def total_mw(self) -> Floats:
        return self.power_mw.sum(axis=0).round(6)

    @property
    def starts(self) -> int:
        """After the day's first period."""
        return int((np.diff(self.on) > 0).sum())


def full_load_eur_mwh(portfolio: Portfolio, machines: Sequence[Thermal]) -> float:
    prices = portfolio.emissions.price_eur_kg
    cost_eur_h = sum(machine.full_cost_eur_h(np.array(machine.max_mw), prices) for machine in machines)
    return float(cost_eur_h / sum(machine.max_mw for machine in machines))


class Scheduler:
    """Nothing but the connection ties a unit's machines together, so each is solved alone, which is far quicker."""

    def __init__(self, portfolio: Portfolio, unit: str, scenarios: ScenarioSet, states: States, *, prove: bool) -> None:
        self.unit, self.day, self.states = unit, scenarios.day, states
        machines = [a.priced(scenarios) for a in portfolio.units[unit] if isinstance(a, Thermal)]
        self.machines = sorted(machines, key=lambda machine: full_load_eur_mwh(portfolio, [machine]))
        self._tax_shares = np.array([machine.tax_share(self.day) for machine in self.machines])
        self._models = [_Machine(portfolio, one, self.day, states[one.name], prove) for one in self.machines]
        self.least = Schedule.joined([model.least for model in self._models])  # every other lies on or above it
        self.room_mw = np.full(self.day.periods, np.inf)  # what the connection leaves above that

    @property
    def deadline_hit(self) -> bool:
        return any(model.deadline_hit for model in self._models)

    def best_for(self, prices: Floats, on_at_midnight: Collection[int] = ()) -> Schedule:
        """Where the connection is too small, machines take it in order of cost, with or without room for the next."""
        free = [model.best_for(prices, n in on_at_midnight) for n, model in enumerate(self._models)]
        together, room_mw = Schedule.joined(free), self.room_mw.clip(0)
        if (together.total_mw - self.least.total_mw <= room_mw + 1e-6).all():
            return together
        entry_mw = (together.on * [[model.ticked.min_mw] for model in self._models] - self.least.power_mw).clip(0)
        entry_mw *= entry_mw.cumsum(axis=0) <= room_mw
        later_mw, found = entry_mw.sum(axis=0) - entry_mw.cumsum(axis=0), []
        for kept_mw in [0 * later_mw, later_mw][: 1 + later_mw.any()]:
            left_mw, parts = room_mw, []
            for n, (model, part) in enumerate(zip(self._models, free, strict=True)):
                top_mw = model.least.total_mw + (left_mw - kept_mw[n]).clip(0)
                fits = (part.total_mw <= top_mw + 1e-6).all()
                parts.append(part if fits else model.best_for(prices, n in on_at_midnight, top_mw))
                left_mw = left_mw - (parts[-1].total_mw - model.least.total_mw)
            found.append(Schedule.joined(parts))
        return max(found, key=lambda schedule: float(self.profit_eur(schedule, prices)))

    def taxed_mw(self, schedule: Schedule) -> Floats:
        """The part of its power whose value goes in tax."""
        return self._tax_shares @ schedule.power_mw

    def profit_eur(self, schedule: Schedule, prices: Floats) -> Floats:
        """On each path of [..., period] prices."""
        income_eur_h = prices @ schedule.total_mw - prices.clip(0) @ self.taxed_mw(schedule)
        return self.day.period_h * income_eur_h - schedule.cost_eur

    def faults(self, schedule: Schedule) -> Iterator[str]:
        """Found without the model. A starting power between two ticks is taken at the nearer one."""
        for model, power_mw, on in zip(self._models, schedule.power_mw, schedule.on, strict=True):
            state = model.start | {"power_mw": float(rounded(np.array(model.start["power_mw"]), TICK_MW))}
            trace = {"power_mw": power_mw[None, :], "on": on[None, :]}
            yield from (f"{model.ticked.name}: {fault}" for fault in model.ticked.recheck(self.day, state, trace))


class _Machine:
    """One machine alone in the day model, kept warm. It makes exactly what it sells."""

    def __init__(self, portfolio: Portfolio, machine: Thermal, day: Day, state: State, prove: bool) -> None:
        self._machine, self._day, self._state, self._prove = machine, day, state, prove
        self._unit, self._emissions = machine.unit or portfolio.name, portfolio.emissions
        self.ticked = ticked = on_ticks(machine, day, TICK_MW)
        self.start = state | {"power_mw": min(max(state["power_mw"], ticked.min_mw), ticked.max_mw) * state["on"]}
        # One candidate among many needs no proof, which takes twenty times as long as rounding the relaxation.
        solver = portfolio.solver if prove else portfolio.solver.model_copy(update={"gap_eur": math.inf})
        alone = Portfolio.model_construct(
            name=portfolio.name, assets=(ticked,), emissions=self._emissions, solver=solver
        )
        self._planner = Planner(alone, self._at(np.zeros(day.periods)), {machine.name: self.start})
        self._solved: dict[bytes, Schedule] = {}
        self.deadline_hit = False
        self.least = self._solve(np.full(day.periods, _RUINOUS_EUR_MWH), False, 0.0, np.inf)

    def best_for(self, prices: Floats, on_at_midnight: bool, top_mw: Floats | float = np.inf) -> Schedule:
        key, least_mw = np.r_[prices, top_mw].tobytes(), self.least.total_mw
        top_mw = np.maximum(np.floor(top_mw / TICK_MW + 1e-6) * TICK_MW, least_mw)
        if key not in self._solved:
            self._solved[key] = self._solve(prices, False, least_mw, top_mw)
        if on_at_midnight and not self._solved[key].on[0, -1]:
            return self._solve(prices, True, least_mw, top_mw)
        return self._solved[key]

    def _solve(self, prices: Floats, on_at_midnight: bool, low_mw: Floats | float, top_mw: Floats | float) -> Schedule:
        name, zeros = self._machine.name, np.zeros(self._day.periods)
        self._planner.retarget(
            self._at(prices),
            {
                f"{self._unit}:day_ahead": Within(zeros + low_mw, zeros + top_mw),
                **{f"{self._unit}:{deviation}": (0.0, 0.0) for deviation in ("surplus", "shortfall")},
                f"{name}/on": (
                    np.r_[zeros[1:], on_at_midnight],
                    (zeros + top_mw >= self.ticked.min_mw - 1e-6).astype(float),
                ),
            },
        )
        plan = self._planner.solve(prove=self._prove)
        self.deadline_hit |= plan.deadline_hit
        trace = {"power_mw": rounded(plan.traces[name]["power_mw"], TICK_MW), "on": plan.traces[name]["on"].round()}
        # Its cost is counted as settlement will count it.
        nothing, emission_prices = zeros[None, :], self._emissions.price_eur_kg
        shift = Shift(self._day, self._state, trace, {}, nothing, nothing, 0.0, {}, emission_prices, nothing)
        operator = self._machine.operate(shift)
        emitted_kg = operator.emissions_kg()
        emissions_eur = sum(
            price * emitted_kg[kind][0] for kind, price in emission_prices.items() if kind in emitted_kg
        )
        return Schedule(trace["power_mw"], trace["on"], float(operator.cost_eur()[0] + emissions_eur))

    def _at(self, prices: Floats) -> ScenarioSet:
        return ScenarioSet.single(self._day, dict.fromkeys((DAY_AHEAD_PRICE, SURPLUS_PRICE, SHORTFALL_PRICE), prices))
