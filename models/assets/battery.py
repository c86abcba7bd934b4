"""Batteries."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..arrays import Floats
from ..calendar import Day
from ..section import Capacity, Cost, Efficiency, Megawatts
from .base import Asset, Merit, State, Trace, before, floor_from, within
from .operator import Operator, Options, Shift, Tranche

if TYPE_CHECKING:
    from ..program.block import AssetBlock

_MISSED_TARGET_EUR_MWH = 10_000.0  # above any price, so the target is missed only when it cannot be met
_BEFORE_CURTAILING_EUR_MWH = 1e-6


class Battery(Asset):
    """Storage that charges or discharges, never both."""

    kind: Literal["battery"]
    charge_mw: Capacity
    """The most that it draws, at the grid."""
    discharge_mw: Capacity
    """The most that it gives, at the grid."""
    energy_mwh: float = Field(gt=0, le=1e7)
    """The most that it stores."""
    min_mwh: float = Field(default=0, ge=0)
    """The least that it keeps."""
    charge_efficiency: Efficiency = 0.95
    """Stored per MWh drawn."""
    discharge_efficiency: Efficiency = 0.95
    """Given per MWh taken from the store."""
    initial_mwh: float = Field(default=0, ge=0)
    """The level at the start, when no earlier day or measured state gives it."""
    final_mwh: float | None = Field(default=None, ge=0)
    """The level at which each day must end. By default `initial_mwh`. From a carried level that cannot
    reach it, the day ends as near as it can."""
    wear_cost_eur_mwh: Cost = 0
    """Charged on energy discharged at the grid."""
    max_cycles: float | None = Field(default=None, ge=0)
    """The most that a day takes from the store, in multiples of its usable energy."""
    charge_from: tuple[Literal["market", "wind", "pv", "thermal"], ...] | None = Field(default=None, min_length=1)
    """Splits charging by source, and allows no other source."""
    max_reserve_mw: Megawatts | None = None
    """The most reserve in each direction; 0 keeps it out of that market. By default, its whole range."""
    reserve_keeps_mode: bool = False
    """Whether reserve may only charge more or less, or discharge more or less, instead of swinging between the two."""

    @model_validator(mode="after")
    def _levels_fit(self) -> Self:
        faults = [
            f"{key} is {level:g}, outside min_mwh to energy_mwh ({self.min_mwh:g} to {self.energy_mwh:g})"
            for key, level in (("initial_mwh", self.initial_mwh), ("final_mwh", self.final_mwh))
            if level is not None and not self.min_mwh <= level <= self.energy_mwh
        ]
        if faults:
            raise ValueError("\n".join(faults))
        return self

    @property
    def buys(self) -> bool:
        return self.charge_from is None or "market" in self.charge_from

    @property
    def own_sources(self) -> list[str]:
        return [kind for kind in ("wind", "pv", "thermal") if kind in (self.charge_from or ())]

    @property
    def cycle_limit_mwh(self) -> float:
        return np.inf if self.max_cycles is None else self.max_cycles * (self.energy_mwh - self.min_mwh)

    def initial_state(self) -> State:
        return {"energy_mwh": self.initial_mwh}

    def starting_from(self, state: State) -> Self:
        return self.model_copy(update={"min_mwh": floor_from(state["energy_mwh"], self.min_mwh, self.energy_mwh)})

    def state_faults(self, state: State) -> Iterator[str]:
        if not self.min_mwh <= state["energy_mwh"] <= self.energy_mwh:
            yield f"energy_mwh must be between {self.min_mwh:g} and {self.energy_mwh:g}"

    def power_limits_mw(self, day: Day) -> tuple[Floats, Floats]:
        share = self.availability(day)
        return self.charge_mw * share, self.discharge_mw * share

    def range_mw(self, day: Day) -> tuple[Floats, Floats]:
        charge_mw, discharge_mw = self.power_limits_mw(day)
        return charge_mw * self.buys, discharge_mw

    def merit(self, day: Day, state: State, emission_price_eur_kg: Mapping[Any, float]) -> Merit:
        return Merit(runs_above_eur_mwh=self.wear_cost_eur_mwh)

    def plan(self, block: AssetBlock) -> None:
        hours, start_mwh = block.day.period_h, block.state["energy_mwh"]
        charge_mw, discharge_mw = self.power_limits_mw(block.day)
        charge = block.variable("charge_mw", block.dispatch, 0.0, charge_mw)
        discharge = block.variable("discharge_mw", block.dispatch, 0.0, discharge_mw)
        level = block.variable("energy_mwh", block.dispatch, self.min_mwh, self.energy_mwh)
        charging = block.variable("charging", block.storage_mode, binary=True)
        stored = [self.charge_efficiency * hours * mw for mw in charge]
        taken = [hours / self.discharge_efficiency * mw for mw in discharge]
        earlier = [start_mwh, *level]

        block.constrain("level", lambda t: level[t] == earlier[t] + stored[t] - taken[t])
        block.constrain("charge_mode", lambda t: charge[t] <= charge_mw[t] * charging[t])
        block.constrain("discharge_mode", lambda t: discharge[t] <= discharge_mw[t] * (1 - charging[t]))
        # Implied once modes are whole; they stop the relaxation from burning energy in a full or empty store.
        block.constrain("room", lambda t: earlier[t] + stored[t] <= self.energy_mwh)
        block.constrain("stock", lambda t: earlier[t] - taken[t] >= self.min_mwh)
        self._plan_end(block, level[-1])
        if self.max_cycles is not None:
            block.constrain("max_cycles", lambda t: sum(taken) <= self.cycle_limit_mwh, [len(level) - 1])

        block.power(lambda t: discharge[t] - charge[t])
        block.cost(lambda t: self.wear_cost_eur_mwh * hours * discharge[t])
        block.record("energy_mwh", level.__getitem__)
        self._plan_reserve(block, level, charge, discharge, charging)
        self._plan_sources(block, charge)

    def _plan_end(self, block: AssetBlock, last_mwh: Any) -> None:
        """The day ends at its target. From a carried level, outages or supply may allow only getting near it."""
        target_mwh = self.initial_mwh if self.final_mwh is None else self.final_mwh
        start_mwh, missed_mwh = block.state["energy_mwh"], 0.0
        if start_mwh != self.initial_mwh:
            (missed,) = block.variable("missed_mwh", block.dispatch, 0.0, abs(start_mwh - target_mwh), size=1)
            block.penalty(lambda t: _MISSED_TARGET_EUR_MWH * missed if t == 0 else 0.0)
            missed_mwh = missed if start_mwh > target_mwh else -missed
        block.constrain("final_mwh", lambda t: last_mwh == target_mwh + missed_mwh, [block.day.periods - 1])

    def _plan_reserve(
        self, block: AssetBlock, level: list[Any], charge: list[Any], discharge: list[Any], charging: list[Any]
    ) -> None:
        """A full call stays within the power limits, and the store can sustain it for `backing_h`."""
        if block.reserve is None or self.max_reserve_mw == 0:
            return
        charge_mw, discharge_mw = self.power_limits_mw(block.day)
        most_mw = np.minimum(charge_mw + discharge_mw, self.max_reserve_mw or np.inf)
        block.hold_reserve(most_mw, most_mw)
        power, up, down, backing_h = block.power_mw, block.headroom_mw, block.footroom_mw, block.reserve.backing_h
        if self.reserve_keeps_mode:
            # Each mode holds its own part of the reserve. Rows on the net power alone would let the relaxation hold
            # all of it with a sliver of each mode and no power in either.
            head, foot = block.reserve_part("charging")
            block.constrain("headroom", lambda t: discharge[t] + up[t] - head[t] <= discharge_mw[t] * (1 - charging[t]))
            block.constrain("keeps_discharging", lambda t: down[t] - foot[t] <= discharge[t])
            block.constrain("keeps_charging", lambda t: head[t] <= charge[t])
            block.constrain("footroom", lambda t: charge[t] + foot[t] <= charge_mw[t] * charging[t])
        else:
            block.constrain("headroom", lambda t: power[t] + up[t] <= discharge_mw[t])
            block.constrain("footroom", lambda t: power[t] - down[t] >= -charge_mw[t])
        if backing_h:
            block.constrain(
                "up_energy", lambda t: level[t] - backing_h / self.discharge_efficiency * up[t] >= self.min_mwh
            )
            block.constrain(
                "down_room", lambda t: level[t] + backing_h * self.charge_efficiency * down[t] <= self.energy_mwh
            )

    def _plan_sources(self, block: AssetBlock, charge: list[Any]) -> None:
        """charge = the sum of what each source supplies. Where the market is one, that limits nothing."""
        if self.buys:
            return
        block.draws_mw = {kind: block.variable(f"from_{kind}_mw", block.real_time) for kind in self.own_sources}
        block.constrain("sources", lambda t: charge[t] == sum(mw[t] for mw in block.draws_mw.values()))

    def operate(self, shift: Shift) -> Operator:
        return _BatteryOperator(self, shift)

    def recheck(self, day: Day, state: State, trace: Trace) -> Iterator[str]:
        power_mw, level_mwh, share = trace["power_mw"], trace["energy_mwh"], self.availability(day)
        # The level is rebuilt from net power alone, so charging and discharging at once shows as a mismatch.
        change_mwh = (
            -day.period_h * power_mw * np.where(power_mw > 0, 1 / self.discharge_efficiency, self.charge_efficiency)
        )
        yield from within("power", power_mw, -self.charge_mw * share, self.discharge_mw * share)
        yield from within("stored energy", level_mwh, self.min_mwh, self.energy_mwh)
        yield from within("unexplained energy", level_mwh - before(level_mwh, state["energy_mwh"]) - change_mwh, 0, 0)
        if self.max_cycles is not None:
            taken_mwh = np.cumsum(-change_mwh.clip(max=0), axis=1)
            yield from within("energy cycled", taken_mwh, 0, self.max_cycles * (self.energy_mwh - self.min_mwh))

    def reserve_room_mw(self, day: Day, trace: Trace, backing_h: float) -> tuple[Floats, Floats]:
        power_mw, level_mwh, share = trace["power_mw"], trace["energy_mwh"], self.availability(day)
        up_mw, down_mw = self.discharge_mw * share - power_mw, self.charge_mw * share + power_mw
        if backing_h:
            up_mw = np.minimum(up_mw, (level_mwh - self.min_mwh) * self.discharge_efficiency / backing_h)
            down_mw = np.minimum(down_mw, (self.energy_mwh - level_mwh) / self.charge_efficiency / backing_h)
        return up_mw, down_mw


class _BatteryOperator(Operator):
    """Follows the plan, takes in a surplus only where the rest of the plan leaves room, and gives back only that."""

    def __init__(self, asset: Battery, shift: Shift) -> None:
        super().__init__(shift)
        self._asset, planned = asset, shift.planned
        self._charge_mw, self._discharge_mw = asset.power_limits_mw(shift.day)
        self._level_mwh = np.full(len(planned["power_mw"]), shift.state["energy_mwh"], dtype=float)
        self._cycles_left_mwh = np.full_like(self._level_mwh, asset.cycle_limit_mwh)
        kept_free_mwh = planned.get("footroom_mw", 0) * shift.reserve_backing_h * asset.charge_efficiency
        room_mwh = asset.energy_mwh - planned["energy_mwh"] - kept_free_mwh
        self._room_ahead_mwh = np.minimum.accumulate(room_mwh[:, ::-1], axis=1)[:, ::-1]
        taken_mwh = planned["power_mw"].clip(0) * shift.day.period_h / asset.discharge_efficiency
        self._taken_later_mwh = taken_mwh.sum(axis=1, keepdims=True) - taken_mwh.cumsum(axis=1)
        self._dearest_eur_mwh = np.abs(shift.day_ahead_eur_mwh).max(axis=1) + asset.wear_cost_eur_mwh
        self._sources = [] if asset.buys else asset.own_sources
        self.trace = {name: values for name, values in self.trace.items() if not name.startswith("from_")}

    def _power_to_reach(self, level_mwh: Floats | float) -> Floats:
        fall_mwh = self._level_mwh - level_mwh
        factor = np.where(fall_mwh > 0, self._asset.discharge_efficiency, 1 / self._asset.charge_efficiency)
        return fall_mwh * factor / self.shift.day.period_h

    def options(self, t: int) -> Options:
        asset, shift = self._asset, self.shift
        lowest_mw = np.maximum(-self._charge_mw[t], self._power_to_reach(asset.energy_mwh))
        if self._sources:
            lowest_mw = np.maximum(lowest_mw, -sum(shift.supply_mw[kind][:, t] for kind in self._sources))
        floor_mwh = np.maximum(asset.min_mwh, self._level_mwh - self._cycles_left_mwh)
        highest_mw = np.minimum(self._discharge_mw[t], self._power_to_reach(floor_mwh))
        power_mw = np.clip(shift.planned["power_mw"][:, t] + shift.extra_call_mw[:, t], lowest_mw, highest_mw)

        headroom_mw, footroom_mw = self.reserve_left_mw(t)
        planned_mwh = shift.planned["energy_mwh"][:, t]
        spare_mwh = (self._cycles_left_mwh - self._taken_later_mwh[:, t]).clip(0)
        up_to_mw = np.minimum(
            highest_mw - headroom_mw, self._power_to_reach(np.maximum(planned_mwh, self._level_mwh - spare_mwh))
        )
        down_to_mw = np.maximum(lowest_mw + footroom_mw, self._power_to_reach(planned_mwh + self._room_ahead_mwh[:, t]))
        up_to_mw, down_to_mw = np.maximum(up_to_mw, power_mw), np.minimum(down_to_mw, power_mw)
        # Energy held beyond the plan may never be sold, so it is worth taking in only what would otherwise be unpaid.
        return Options(
            power_mw,
            up=[
                Tranche(up_to_mw - power_mw, asset.wear_cost_eur_mwh, weighted=False),
                Tranche((highest_mw - headroom_mw - up_to_mw).clip(0), self._dearest_eur_mwh, last_resort=True),
            ],
            down=[
                Tranche(power_mw - down_to_mw, _BEFORE_CURTAILING_EUR_MWH, weighted=False),
                Tranche((down_to_mw - lowest_mw - footroom_mw).clip(0), -self._dearest_eur_mwh, last_resort=True),
            ],
        )

    def run(self, t: int, power_mw: Floats) -> None:
        super().run(t, power_mw)
        asset, hours = self._asset, self.shift.day.period_h
        taken_mwh, drawn_mw = power_mw.clip(0) * hours / asset.discharge_efficiency, (-power_mw).clip(0)
        self._level_mwh = self._level_mwh + drawn_mw * hours * asset.charge_efficiency - taken_mwh
        self._cycles_left_mwh = (self._cycles_left_mwh - taken_mwh).clip(0)
        self.trace["energy_mwh"][:, t] = self._level_mwh

    def take_readings(self, power_mw: Floats) -> None:
        asset = self._asset
        self._level_mwh = np.full(len(power_mw), self.shift.state["energy_mwh"], dtype=float)
        for t in range(power_mw.shape[1]):
            self.run(t, power_mw[:, t])
            # Real losses differ from the stated ones, and the store cannot have passed its limits.
            self._level_mwh = self.trace["energy_mwh"][:, t] = self._level_mwh.clip(asset.min_mwh, asset.energy_mwh)

    def cost_eur(self) -> Floats:
        return self._asset.wear_cost_eur_mwh * self.shift.day.period_h * self.trace["power_mw"].clip(0).sum(axis=1)

    def end_state(self, trace: Trace) -> State:
        level_mwh = round(float(trace["energy_mwh"][0, -1]), 6)
        return {"energy_mwh": min(max(level_mwh, self._asset.min_mwh), self._asset.energy_mwh)}
