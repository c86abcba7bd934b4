"""A thermal unit's parameters."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from ...arrays import Floats
from ...calendar import Day
from ...section import KG_PER_LB, Capacity, Cost, Hours, Megawatts, Pollutant
from ..base import Asset, Merit, State, Trace
from ..fuel import Fuel
from ..operator import Operator, Shift
from .curves import CostCurve, EmissionCurve, Segments, segment_count
from .delivery import ThermalOperator
from .formulation import plan_unit
from .limits import LONG_AGO_H, limits_of
from .recheck import recheck_unit

if TYPE_CHECKING:
    from ...program.block import AssetBlock

Costs = Annotated[
    tuple[Cost, ...], BeforeValidator(lambda value: value if isinstance(value, list | tuple) else (value,))
]


class Thermal(Asset):
    """A fuel-burning unit that is started, ramped and stopped. A micro-turbine is a small one."""

    kind: Literal["thermal", "micro_turbine"]
    min_mw: Megawatts = 0
    """The least output while on."""
    max_mw: Capacity
    """The most output."""
    cost: CostCurve
    """The running cost, apart from `fuel`. With that table it may be left out."""
    fuel: Fuel | None = None
    ramp_up_mw_h: Capacity | None = None
    """The fastest rise. By default, no limit."""
    ramp_down_mw_h: Capacity | None = None
    """The fastest fall. By default, no limit."""
    start_up_mw: Megawatts | None = None
    """The most output in the first period on. By default one period's ramp, or `min_mw` if that is more."""
    shut_down_mw: Megawatts | None = None
    """The most output in the last period on, with the same default."""
    start_up_cost_eur: Costs = Field(default=(0,), min_length=1, max_length=168)
    """One cost, or a rising list: after 1 hour off, after 2, and so on. The last holds from then on."""
    shut_down_cost_eur: Cost = 0
    """Paid at each stop."""
    min_up_h: Hours = 0
    """The shortest run."""
    min_down_h: Hours = 0
    """The shortest rest."""
    forbidden_zones_mw: tuple[tuple[Megawatts, Megawatts], ...] = Field(default=(), max_length=10)
    """Pairs of outputs between which the unit may not run."""
    must_run: bool = False
    """Keeps the unit on, except in outages and the minimum rest that they start."""
    max_reserve_mw: Megawatts | None = None
    """The most reserve in each direction. By default, what it can ramp in `reserve.response_minutes`."""
    emissions_kg: dict[Pollutant, EmissionCurve] = Field(default_factory=dict)
    """A curve in kilograms per pollutant."""
    emissions_lb: dict[Pollutant, EmissionCurve] = Field(default_factory=dict)
    """The same in pounds. Results are always in kilograms."""
    initial_on: bool = False
    """Whether it is on at the start, when no earlier day or measured state says."""
    initial_mw: Megawatts | None = None
    """Its output then. By default `min_mw` if it is on."""
    initial_hours: Hours = LONG_AGO_H
    """How long it has been on, or off."""

    @model_validator(mode="before")
    @classmethod
    def _fuel_may_be_the_whole_cost(cls, data: Any) -> Any:
        return {"cost": {}, **data} if isinstance(data, dict) and data.get("fuel") else data

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        if faults := list(self._faults()):
            raise ValueError("\n".join(faults))
        return self

    def _faults(self) -> Iterator[str]:
        if self.min_mw > self.max_mw:
            yield f"min_mw ({self.min_mw:g}) is above max_mw ({self.max_mw:g})"
        for key, limit_mw in (("start_up_mw", self.start_up_mw), ("shut_down_mw", self.shut_down_mw)):
            if limit_mw is not None and limit_mw < self.min_mw:
                yield f"{key} ({limit_mw:g}) is below min_mw ({self.min_mw:g}), so the unit could never start or stop"
        if self.cost.blocks and self.cost.blocks[-1].up_to_mw < self.max_mw:
            yield f"the last cost block ends at {self.cost.blocks[-1].up_to_mw:g} MW, below max_mw ({self.max_mw:g})"
        if any(a > b for a, b in pairwise(self.start_up_cost_eur)):
            yield "start_up_cost_eur must not fall with the hours off"
        edges_mw = [self.min_mw, *(mw for zone in sorted(self.forbidden_zones_mw) for mw in zone), self.max_mw]
        if self.forbidden_zones_mw and (
            edges_mw != sorted(edges_mw) or any(a >= b for a, b in self.forbidden_zones_mw)
        ):
            yield "forbidden_zones_mw must be [low, high] pairs between min_mw and max_mw that do not overlap"
        if both := sorted(self.emissions_kg.keys() & self.emissions_lb.keys()):
            yield f"{', '.join(both)} is in both emissions_kg and emissions_lb"
        if self.initial_mw is not None:
            yield from (f"initial state: {fault} (see initial_on)" for fault in self.state_faults(self.initial_state()))

    def initial_state(self) -> State:
        power_mw = self.min_mw * self.initial_on if self.initial_mw is None else self.initial_mw
        return {"on": float(self.initial_on), "power_mw": power_mw, "hours": self.initial_hours}

    def state_faults(self, state: State) -> Iterator[str]:
        if state["on"] not in (0, 1) or state["hours"] < 0:
            yield "on must be 0 or 1, and hours must not be negative"
        elif not self.min_mw * state["on"] <= state["power_mw"] <= self.max_mw * state["on"]:
            yield f"power must be {self.min_mw:g} to {self.max_mw:g} MW when on, and 0 when off"

    def emission_rates_kg_h(self, mw: Floats) -> dict[Pollutant, Floats]:
        rates: dict[Pollutant, Floats] = {}
        for curves, kg_per_unit in ((self.emissions_kg, 1.0), (self.emissions_lb, KG_PER_LB)):
            for name, curve in curves.items():
                rates[name] = kg_per_unit * curve.mass_h(mw)
        return rates

    def cost_before_fuel_eur_h(self, mw: Floats, emission_price_eur_kg: Mapping[Any, float]) -> Floats:
        priced = (emission_price_eur_kg.get(name, 0) * rate for name, rate in self.emission_rates_kg_h(mw).items())
        return self.cost.eur_h(mw) + sum(priced)

    def full_cost_eur_h(self, mw: Floats, emission_price_eur_kg: Mapping[Any, float]) -> Floats:
        fuel_eur_h = self.fuel.burn_mwh_h(mw) * self.fuel.eur_mwh({}) if self.fuel else 0.0
        return self.cost_before_fuel_eur_h(mw, emission_price_eur_kg) + fuel_eur_h

    @property
    def start_fuel_eur(self) -> float:
        return self.fuel.start_up_mwh * float(self.fuel.eur_mwh({})) if self.fuel else 0.0

    def segments(self) -> Segments:
        span_mw, top = self.max_mw - self.min_mw, np.array(self.max_mw)
        parabolas = [(self.cost.quadratic_eur_mw2h, self.cost.eur_h(top))]
        parabolas += [(c.per_mw2h, c.mass_h(top)) for c in (*self.emissions_kg.values(), *self.emissions_lb.values())]
        count = max(segment_count(quadratic, span_mw, float(value)) for quadratic, value in parabolas)
        bends_mw = np.r_[
            np.linspace(self.min_mw, self.max_mw, count + 1), [block.up_to_mw for block in self.cost.blocks]
        ]
        zones = self.forbidden_zones_mw
        allowed_mw = [mw for mw in bends_mw.clip(self.min_mw, self.max_mw) if not any(a < mw < b for a, b in zones)]
        edges_mw = np.unique(np.r_[allowed_mw, np.array(zones).ravel()].round(9))
        return Segments(
            edges_mw, tuple(any(a < (low + high) / 2 < b for a, b in zones) for low, high in pairwise(edges_mw))
        )

    def range_mw(self, day: Day) -> tuple[Floats, Floats]:
        available_mw = self.max_mw * self.availability(day)
        return np.zeros(day.periods), np.where(available_mw >= self.min_mw, available_mw, 0)

    def merit(self, day: Day, state: State, emission_price_eur_kg: Mapping[Any, float]) -> Merit:
        mw = self.segments().edges_mw
        mw = mw[mw > 0]
        cost_eur_h = self.full_cost_eur_h(mw, emission_price_eur_kg)
        return Merit(
            runs_above_eur_mwh=float((cost_eur_h / mw).min()),
            sells_out_above_eur_mwh=float(max([cost_eur_h[-1] / self.max_mw, *(np.diff(cost_eur_h) / np.diff(mw))])),
            sell_out_mw=limits_of(self, day, state).reachable_mw(),
            start_eur=self.start_up_cost_eur[-1] + self.start_fuel_eur + self.shut_down_cost_eur,
            min_run_mwh=self.min_mw * max(self.min_up_h - day.period_h, 0),
        )

    def plan(self, block: AssetBlock) -> None:
        plan_unit(self, block)

    def operate(self, shift: Shift) -> Operator:
        return ThermalOperator(self, shift)

    def recheck(self, day: Day, state: State, trace: Trace) -> Iterator[str]:
        return recheck_unit(self, day, state, trace)

    def reserve_room_mw(self, day: Day, trace: Trace, backing_h: float) -> tuple[Floats, Floats]:
        power_mw, on = trace["power_mw"], trace["on"].round()
        return self.max_mw * self.availability(day) * on - power_mw, power_mw - self.min_mw * on
