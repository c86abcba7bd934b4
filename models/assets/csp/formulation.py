"""A concentrating solar plant in the day model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ...arrays import Floats
from ...scenarios.scenario_set import ScenarioSet, Source
from ...series import DAY_AHEAD_PRICE

if TYPE_CHECKING:
    from ...program.block import AssetBlock
    from .plant import Csp, Ramp

_SUN: frozenset[Source] = frozenset({"sun"})
_BORROWING_MARKUP = 1.25  # on the day's highest price, so that ending low never pays by itself


def plan_plant(plant: Csp, block: AssetBlock) -> None:
    model = _Plant(plant, block)
    model.commitment()
    model.heat()
    model.ramps()
    model.end_of_day()


class _Plant:
    """Commitment does not know the sun, so it must be feasible in every outcome. Heat flows follow the sun."""

    def __init__(self, plant: Csp, block: AssetBlock) -> None:
        self.plant, self.block, self.day = plant, block, block.day
        self.share, self.knows = plant.block_share(block.day), block.dispatch | _SUN
        was_on, held = bool(block.state["on"]), np.arange(self.day.periods) < self._held_periods()
        may_run = (self.share > 0) & ~(held & (not was_on))
        self.on = block.variable(
            "on", block.commitment, (held & was_on).astype(float), may_run.astype(float), binary=True
        )
        self.start, self.stop = (block.variable(name, block.commitment, 0.0, 1.0) for name in ("start", "stop"))
        self.field = block.variable("field_mw", _SUN, self._field_mw, self._field_mw)
        # The rows imply these upper bounds, but the simplex method is faster and steadier with them.
        self.direct = block.variable(
            "direct_mw", self.knows, 0.0, lambda s: self._field_mw(s).clip(max=plant.max_heat_mw)
        )
        self.to_store = block.variable("to_store_mw", self.knows, 0.0, self._field_mw)
        self.from_store = block.variable("from_store_mw", self.knows, 0.0, plant.max_heat_mw)
        self.level = block.variable("heat_mwh", self.knows, plant.min_mwh, plant.storage_mwh)
        block.power(lambda t: plant.field_efficiency * self.direct[t] + plant.discharge_efficiency * self.from_store[t])
        block.cost(lambda t: plant.running_cost_eur_mwh * self.day.period_h * block.power_mw[t])
        traced = {"on": self.on, "field_mw": self.field, "direct_mw": self.direct, "heat_mwh": self.level}
        for name, values in (traced | {"to_store_mw": self.to_store, "from_store_mw": self.from_store}).items():
            block.record(name, values.__getitem__)
        block.record("may_start_unplanned", lambda t: float(bool(block.commitment)))

    def _field_mw(self, scenarios: ScenarioSet) -> Floats:
        return scenarios.values[self.plant.series].clip(0, self.plant.field_mw)

    def _held_periods(self) -> int:
        """How long last night's state binds. A run binds only while the store alone is sure to sustain it."""
        plant, day, state = self.plant, self.day, self.block.state
        if not state["on"]:
            return day.periods_in(plant.min_down_h - state["hours"])
        due = min(day.periods_in(plant.min_up_h - state["hours"]), day.periods)
        stock_mwh, draw_mw = state["heat_mwh"] - plant.min_mwh, plant.midnight_draw_mw(state)
        for t in range(due):
            stock_mwh = stock_mwh * plant.kept_share(day) - draw_mw * day.period_h
            if stock_mwh < 0 or not self.share[t]:
                return t
        return due

    def commitment(self) -> None:
        up, down = (max(self.day.periods_in(hours), 1) for hours in (self.plant.min_up_h, self.plant.min_down_h))
        self.block.switch(self.on, self.start, self.stop, up, down)

    def heat(self) -> None:
        """direct + to_store <= field; min x on <= direct + from_store <= max x on; the store's balance"""
        plant, block, on, hours = self.plant, self.block, self.on, self.day.period_h
        taken = [direct + stored for direct, stored in zip(self.direct, self.from_store, strict=True)]
        earlier, kept = [block.state["heat_mwh"], *self.level], plant.kept_share(self.day)
        block.constrain("field", lambda t: self.direct[t] + self.to_store[t] <= self.field[t])
        block.constrain("min_heat_mw", lambda t: taken[t] >= plant.min_heat_mw * on[t])
        block.constrain("max_heat_mw", lambda t: taken[t] <= plant.max_heat_mw * self.share[t] * on[t])
        if plant.max_heat_mw * max(plant.field_efficiency, plant.discharge_efficiency) > plant.max_mw:
            block.constrain("max_mw", lambda t: block.power_mw[t] <= plant.max_mw * self.share[t] * on[t])
        block.constrain(
            "level",
            lambda t: (
                self.level[t] - plant.min_mwh
                == kept * (earlier[t] - plant.min_mwh)
                + hours * (plant.charge_efficiency * self.to_store[t] - self.from_store[t])
                - plant.start_up_mwh * self.start[t]
            ),
        )

    def ramps(self) -> None:
        """-down <= a flow's change <= up, except that a stop or a derate may cut the block's flows at once"""
        plant, state, efficiency = self.plant, self.block.state, self.plant.discharge_efficiency
        discharged = [efficiency * mw for mw in (plant.midnight_draw_mw(state), *self.from_store)]
        self._block_ramp("ramp", plant.ramp, [state["power_mw"], *self.block.power_mw], plant.forced_mw, plant.max_mw)
        self._block_ramp("discharge_ramp", plant.discharge_ramp, discharged, 0.0, efficiency * plant.max_heat_mw)
        up_mw, down_mw = plant.charge_ramp.per_period_mw(self.day)
        if min(up_mw, down_mw) < plant.field_mw:
            self.block.constrain(
                "charge_ramp",
                lambda t: (-down_mw, plant.charge_efficiency * (self.to_store[t] - self.to_store[t - 1]), up_mw),
                range(1, self.day.periods),
            )

    def _block_ramp(self, name: str, ramp: Ramp, mw: list[Any], at_start_mw: float, most_mw: float) -> None:
        """`mw` begins with the period before the day."""
        # Scaling a ramp by `on` is tighter, but lets a fractional `on` grow geometrically, which stalls the simplex.
        (up_mw, down_mw), start, stop = ramp.per_period_mw(self.day), self.start, self.stop
        if up_mw < most_mw:
            extra_mw = max(at_start_mw - up_mw, 0)
            self.block.constrain(f"{name}_up", lambda t: mw[t + 1] - mw[t] <= up_mw + extra_mw * start[t])
        if down_mw < most_mw:
            self.block.constrain(
                f"{name}_down",
                lambda t: mw[t] - mw[t + 1] <= down_mw + (most_mw - down_mw) * stop[t],
                np.flatnonzero(np.diff(self.share, prepend=1) >= 0).tolist(),
            )

    def end_of_day(self) -> None:
        """level + borrowed >= min(initial, what an idle plant would reach); borrowing costs more than it can earn"""
        plant, block, last = self.plant, self.block, self.day.periods - 1
        if (final_mwh := plant.final_mwh) is not None:
            block.constrain("final_mwh", lambda t: self.level[t] >= final_mwh, [last])
            return
        kept = plant.kept_share(self.day) ** np.arange(last + 1, -1, -1)

        def aim_mwh(scenarios: ScenarioSet) -> Floats:
            gained_mwh = plant.charge_efficiency * self.day.period_h * self._field_mw(scenarios) @ kept[1:]
            idle_mwh = plant.min_mwh + kept[0] * (block.state["heat_mwh"] - plant.min_mwh) + gained_mwh
            return np.minimum(idle_mwh, plant.initial_state()["heat_mwh"])[:, None]

        def price_eur_mwh(scenarios: ScenarioSet) -> Floats:
            prices = scenarios.values[DAY_AHEAD_PRICE]
            highest = prices.max(axis=1, keepdims=True).clip(1)
            efficiency = max(plant.discharge_efficiency, plant.field_efficiency / plant.charge_efficiency)
            return np.broadcast_to(_BORROWING_MARKUP * efficiency * highest, prices.shape)

        (aim,) = block.variable("aim_mwh", _SUN, aim_mwh, aim_mwh, size=1)
        (borrowed,) = block.variable("borrowed_mwh", self.knows, 0.0, plant.storage_mwh, size=1)
        block.constrain("aim", lambda t: self.level[t] + borrowed >= aim, [last])
        # A cost, not a penalty: CVaR must see it too, or the worst outcomes would be rescued by emptying the store.
        block.cost(lambda t: borrowed if t == last else 0.0, price_eur_mwh)
