"""A thermal unit in real time."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Floats
from ..base import State, Trace
from ..operator import Operator, Options, Shift, Tranche
from .limits import LONG_AGO_H, limits_of

if TYPE_CHECKING:
    from .unit import Thermal

_STANDING_SHARE = 0.01  # of its power: a meter at rest does not read exactly zero


class ThermalOperator(Operator):
    """Keeps the planned commitment, and moves only as far as lets it rejoin the plan in the next period."""

    def __init__(self, unit: Thermal, shift: Shift) -> None:
        super().__init__(shift)
        self._unit, self._limits = unit, limits_of(unit, shift.day, shift.state)
        self.trace["on"] = self.trace["on"].round()
        self._on = self.trace["on"] > 0
        self._was_on = np.column_stack([np.full(len(self._on), self._limits.was_on), self._on[:, :-1]])
        segments = unit.segments()
        self._edges_mw = segments.edges_mw
        self._slopes = segments.slopes(unit.cost_before_fuel_eur_h(segments.edges_mw, shift.emission_price_eur_kg))
        fuel_eur_mwh = unit.fuel.mwh_per_mwh * unit.fuel.eur_mwh(shift.actual) if unit.fuel else 0.0
        self._on_top_eur_mwh = shift.tax_eur_mwh + fuel_eur_mwh

    def _corridor_mw(self, t: int) -> tuple[Floats, Floats]:
        limits, planned_mw = self._limits, self.shift.planned["power_mw"]
        earlier_mw = self.trace["power_mw"][:, t - 1] if t else limits.was_mw
        high = np.minimum(
            limits.available_mw[t], np.where(self._was_on[:, t], earlier_mw + limits.ramp_up_mw, limits.start_up_mw)
        )
        low = np.maximum(self._unit.min_mw, np.where(self._was_on[:, t], earlier_mw - limits.ramp_down_mw, 0))
        if t + 1 < planned_mw.shape[1]:
            stays_on, next_mw = self._on[:, t + 1], planned_mw[:, t + 1]
            headroom_mw, footroom_mw = self.planned_reserve_mw(t + 1)
            high = np.minimum(
                high, np.where(stays_on, next_mw - footroom_mw + limits.ramp_down_mw, limits.shut_down_mw)
            )
            low = np.maximum(low, np.where(stays_on, next_mw + headroom_mw - limits.ramp_up_mw, 0))
        for zone_low_mw, zone_high_mw in self._unit.forbidden_zones_mw:
            is_below = planned_mw[:, t] < (zone_low_mw + zone_high_mw) / 2
            high = np.where(is_below, np.minimum(high, zone_low_mw), high)
            low = np.where(is_below, low, np.maximum(low, zone_high_mw))
        on = self._on[:, t]
        return np.minimum(low, planned_mw[:, t]) * on, np.maximum(high, planned_mw[:, t]) * on

    def options(self, t: int) -> Options:
        low_mw, high_mw = self._corridor_mw(t)
        power_mw = np.clip(self.shift.planned["power_mw"][:, t] + self.shift.extra_call_mw[:, t], low_mw, high_mw)
        headroom_mw, footroom_mw = self.reserve_left_mw(t)
        top_mw, bottom_mw = np.maximum(high_mw - headroom_mw, power_mw), np.minimum(low_mw + footroom_mw, power_mw)
        up, down = [], []
        # A segment is reached only through the ones between, so it is never cheaper than they are.
        dearest, cheapest = np.full_like(power_mw, -np.inf), np.full_like(power_mw, np.inf)
        pieces = list(zip(pairwise(self._edges_mw), self._slopes[:, None] + self._on_top_eur_mwh[:, t], strict=True))
        for (a, b), slope in pieces:
            mw = top_mw.clip(a, b) - power_mw.clip(a, b)
            dearest = np.where(mw > 0, np.maximum(dearest, slope), dearest)
            up.append(Tranche(mw, np.maximum(dearest, slope)))
        for (a, b), slope in reversed(pieces):
            mw = power_mw.clip(a, b) - bottom_mw.clip(a, b)
            cheapest = np.where(mw > 0, np.minimum(cheapest, slope), cheapest)
            down.append(Tranche(mw, np.minimum(cheapest, slope)))
        return Options(power_mw, up, down)

    def take_readings(self, power_mw: Floats) -> None:
        super().take_readings(power_mw)
        self._on = power_mw > _STANDING_SHARE * self._unit.max_mw
        self._was_on = np.column_stack([np.full(len(self._on), self._limits.was_on), self._on[:, :-1]])
        self.trace["on"] = self._on.astype(float)

    def cost_eur(self) -> Floats:
        unit, day = self._unit, self.shift.day
        total_eur = day.period_h * (unit.cost.eur_h(self.trace["power_mw"]) * self._on).sum(axis=1)
        total_eur += unit.shut_down_cost_eur * (self._was_on & ~self._on).sum(axis=1)
        if fuel := unit.fuel:
            burnt_mwh = day.period_h * fuel.burn_mwh_h(self.trace["power_mw"]) + fuel.start_up_mwh * ~self._was_on
            total_eur += (burnt_mwh * self._on * fuel.eur_mwh(self.shift.actual)).sum(axis=1)
        hours_off = np.full(len(total_eur), 0 if self._limits.was_on else self.shift.state["hours"], dtype=float)
        for t in range(day.periods):
            tier = np.clip(np.floor(hours_off + 1e-9), 1, len(unit.start_up_cost_eur)).astype(int) - 1
            total_eur += np.array(unit.start_up_cost_eur)[tier] * (self._on[:, t] & ~self._was_on[:, t])
            hours_off = np.where(self._on[:, t], 0, hours_off + day.period_h)
        return total_eur

    def emissions_kg(self) -> dict[str, Floats]:
        rates = self._unit.emission_rates_kg_h(self.trace["power_mw"])
        return {name: self.shift.day.period_h * (kg_h * self._on).sum(axis=1) for name, kg_h in rates.items()}

    def end_state(self, trace: Trace) -> State:
        day, on = self.shift.day, self._on[0]
        switches = np.flatnonzero(on != self._was_on[0])
        since = day.periods - switches[-1] if len(switches) else day.periods + self.shift.state["hours"] / day.period_h
        power_mw = np.clip(round(float(trace["power_mw"][0, -1]), 6), self._unit.min_mw, self._unit.max_mw) * on[-1]
        return {"on": float(on[-1]), "power_mw": float(power_mw), "hours": min(float(since * day.period_h), LONG_AGO_H)}
