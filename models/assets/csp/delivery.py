"""A concentrating solar plant in real time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Bools, Floats
from ..base import State, Trace
from ..operator import Operator, Options, Shift, Tranche
from ..thermal.limits import LONG_AGO_H

if TYPE_CHECKING:
    from .plant import Csp

_ROUNDING = 1e-5
_STANDING_SHARE = 0.02  # a meter that reads less than this share of its power shows a block that is off


class CspOperator(Operator):
    """Follows the plan on field heat first and stored heat second, and stops the block when both run out.

    Heat that the store will have no room for is turned into power, even if that takes a start that was not planned.
    """

    def __init__(self, plant: Csp, shift: Shift) -> None:
        super().__init__(shift)
        self._plant, self._day, planned = plant, shift.day, shift.planned
        self._share = plant.block_share(shift.day)
        self.trace["field_mw"] = shift.actual[plant.series].clip(0, plant.field_mw)
        midnight = shift.state | {"from_store_mw": plant.midnight_draw_mw(shift.state)}
        self._last = {name: np.full(len(planned["on"]), float(value)) for name, value in midnight.items()}
        fullest_ahead_mwh = np.maximum.accumulate(planned["heat_mwh"][:, ::-1], axis=1)[:, ::-1]
        self._ceiling_mwh = planned["heat_mwh"] + plant.storage_mwh - fullest_ahead_mwh
        # Heat that is kept or spent is valued at the mean price of the planned output.
        weights = planned["power_mw"] + _ROUNDING
        self._value_eur_mwh = np.average(shift.day_ahead_eur_mwh, axis=1, weights=weights).clip(
            plant.running_cost_eur_mwh
        )

    def options(self, t: int) -> Options:
        plant, hours, last = self._plant, self._day.period_h, self._last
        field_mw, was_on = self.trace["field_mw"][:, t], last["on"] > 0
        self._carried_mwh = plant.min_mwh + plant.kept_share(self._day) * (last["heat_mwh"] - plant.min_mwh)
        least_charge_mw, self._most_charge_mw = self._charge_range_mw(t)
        rise_mw, fall_mw = (mw / plant.discharge_efficiency for mw in plant.discharge_ramp.per_period_mw(self._day))

        # What the block could take if it ran. A start that the store cannot pay for takes field heat through it.
        stock_mw = (self._carried_mwh - plant.min_mwh - plant.start_up_mwh * ~was_on) / hours
        owed_mw = (-stock_mw).clip(0) / plant.charge_efficiency
        most_stored_mw = np.minimum(stock_mw.clip(0), last["from_store_mw"] + rise_mw)
        has_heat = (owed_mw <= np.minimum(field_mw, self._most_charge_mw) + _ROUNDING) & (
            field_mw - owed_mw + most_stored_mw >= plant.min_heat_mw - _ROUNDING
        )
        rested = was_on | (last["hours"] >= plant.min_down_h - 1e-9)
        self._on = on = self._wants_to_run(t) & has_heat & rested & (self._share[t] > 0)

        most_heat_mw, most_mw = plant.max_heat_mw * self._share[t], plant.max_mw * self._share[t]
        direct_mw = np.maximum(field_mw - least_charge_mw, plant.min_heat_mw - most_stored_mw)
        self._most_direct_mw = np.minimum(direct_mw, field_mw - owed_mw).clip(0) * on
        self._most_stored_mw = most_stored_mw.clip(max=min(most_heat_mw, most_mw / plant.discharge_efficiency)) * on
        self._least_stored_mw = (last["from_store_mw"] - fall_mw).clip(0, self._most_stored_mw)

        rise_mw, fall_mw = plant.ramp.per_period_mw(self._day)
        floor_mw = self._power_at(np.maximum(plant.min_heat_mw, self._least_stored_mw))
        high_mw = self._power_at(np.minimum(most_heat_mw, self._most_direct_mw + self._most_stored_mw))
        high_mw = np.maximum(np.minimum(high_mw, np.minimum(most_mw, last["power_mw"] + rise_mw)), floor_mw) * on
        low_mw = np.minimum(np.maximum(floor_mw, last["power_mw"] - fall_mw), high_mw)
        free_mw = self._power_that_cannot_wait(t).clip(low_mw, high_mw)
        power_mw = self.shift.planned["power_mw"][:, t].clip(free_mw, high_mw)
        return Options(
            power_mw,
            up=[Tranche(high_mw - power_mw, self._value_eur_mwh)],
            down=[
                Tranche(power_mw - free_mw, self._value_eur_mwh),
                Tranche(free_mw - low_mw, plant.running_cost_eur_mwh, weighted=False),
            ],
        )

    def _charge_range_mw(self, t: int) -> tuple[Floats | float, Floats | float]:
        if not t:
            return 0.0, np.inf
        plant, earlier_mw = self._plant, self.trace["to_store_mw"][:, t - 1]
        rise_mw, fall_mw = (mw / plant.charge_efficiency for mw in plant.charge_ramp.per_period_mw(self._day))
        return (earlier_mw - fall_mw).clip(0), earlier_mw + rise_mw

    def _wants_to_run(self, t: int) -> Bools:
        plant, last, planned = self._plant, self._last, self.shift.planned
        # A stop now must leave time to rest before the next planned run.
        needed_soon = (planned["on"][:, t : t + self._day.periods_in(plant.min_down_h)] > 0.5).any(axis=1)
        must_go_on = (last["on"] > 0) & ((last["hours"] < plant.min_up_h - 1e-9) | needed_soon)
        overflows = self._heat_left_over_mw(t, plant.storage_mwh) > plant.min_heat_mw + _ROUNDING
        pays = self.shift.day_ahead_eur_mwh[:, t] > plant.running_cost_eur_mwh
        return (
            (planned["on"][:, t] > 0.5) | must_go_on | (overflows & pays & (planned["may_start_unplanned"][:, t] > 0))
        )

    def _heat_left_over_mw(self, t: int, ceiling_mwh: Floats | float) -> Floats:
        room_mw = (ceiling_mwh - self._carried_mwh).clip(0) / (self._day.period_h * self._plant.charge_efficiency)
        return self.trace["field_mw"][:, t] - np.minimum(room_mw, self._most_charge_mw)

    def _power_that_cannot_wait(self, t: int) -> Floats:
        plant, ceiling_mwh = self._plant, self._ceiling_mwh[:, t]
        excess_mw = (self._carried_mwh - ceiling_mwh).clip(0) / self._day.period_h
        return plant.field_efficiency * self._heat_left_over_mw(t, ceiling_mwh) + plant.discharge_efficiency * excess_mw

    def _power_at(self, heat_mw: Floats) -> Floats:
        stored_mw = (heat_mw - self._most_direct_mw).clip(self._least_stored_mw, self._most_stored_mw)
        return self._plant.field_efficiency * (heat_mw - stored_mw) + self._plant.discharge_efficiency * stored_mw

    def run(self, t: int, power_mw: Floats) -> None:
        plant, hours, last, on = self._plant, self._day.period_h, self._last, self._on
        stored_mw = (power_mw - plant.field_efficiency * self._most_direct_mw) / plant.discharge_efficiency
        stored_mw = stored_mw.clip(self._least_stored_mw, self._most_stored_mw)
        direct_mw = (power_mw - plant.discharge_efficiency * stored_mw) / plant.field_efficiency
        level_mwh = self._carried_mwh - hours * stored_mw - plant.start_up_mwh * (on > last["on"])
        room_mw = (plant.storage_mwh - level_mwh) / (hours * plant.charge_efficiency)
        charge_mw = np.minimum(self.trace["field_mw"][:, t] - direct_mw, np.minimum(room_mw, self._most_charge_mw))
        charge_mw = charge_mw.clip(0)
        now = {
            "heat_mwh": level_mwh + hours * plant.charge_efficiency * charge_mw,
            "on": 1.0 * on,
            "power_mw": power_mw,
            "from_store_mw": stored_mw,
        }
        for name, values in (now | {"direct_mw": direct_mw, "to_store_mw": charge_mw}).items():
            self.trace[name][:, t] = values
        self._last = now | {"hours": np.where(on == last["on"], last["hours"], 0) + hours}

    def take_readings(self, power_mw: Floats) -> None:
        """The readings are taken to come from field heat first, and the rest of that heat to be stored."""
        super().take_readings(power_mw)
        plant, hours, state = self._plant, self._day.period_h, self.shift.state
        on = self.trace["on"] = (power_mw > _STANDING_SHARE * plant.max_mw).astype(float)
        direct_mw = np.minimum(self.trace["field_mw"], on * power_mw / plant.field_efficiency)
        stored_mw = (on * power_mw - plant.field_efficiency * direct_mw) / plant.discharge_efficiency
        change_mwh = hours * (plant.charge_efficiency * (self.trace["field_mw"] - direct_mw) - stored_mw)
        change_mwh -= plant.start_up_mwh * (np.diff(on, prepend=state["on"]) > 0)
        level_mwh = np.full(len(on), state["heat_mwh"])
        for t in range(self._day.periods):
            level_mwh = plant.min_mwh + plant.kept_share(self._day) * (level_mwh - plant.min_mwh) + change_mwh[:, t]
            level_mwh = self.trace["heat_mwh"][:, t] = level_mwh.clip(plant.min_mwh, plant.storage_mwh)

    def cost_eur(self) -> Floats:
        return self._plant.running_cost_eur_mwh * self._day.period_h * self.trace["power_mw"].sum(axis=1)

    def end_state(self, trace: Trace) -> State:
        plant, state, on = self._plant, self.shift.state, trace["on"][0].round()
        switches = np.flatnonzero(np.diff(on, prepend=state["on"]))
        since = len(on) - switches[-1] if len(switches) else len(on) + state["hours"] / self._day.period_h
        return {
            "heat_mwh": float(np.clip(trace["heat_mwh"][0, -1].round(6), plant.min_mwh, plant.storage_mwh)),
            "on": float(on[-1]),
            "hours": min(float(since * self._day.period_h), LONG_AGO_H),
            "power_mw": float(np.clip(trace["power_mw"][0, -1].round(6), plant.lowest_mw, plant.max_mw) * on[-1]),
        }
