"""Concentrating solar power: a solar field, a heat store and a steam power block."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from math import inf
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..arrays import Floats
from ..calendar import Day
from ..portfolio.section import Capacity, Cost, Hours, Megawatts, Name, Section, Share
from ..portfolio.sources import Site
from ..scenarios.scenario_set import ScenarioSet, Source
from ..series import DAY_AHEAD_PRICE
from .base import Asset, Merit, Metered, State, Trace, Uncertain
from .csp_delivery import CspOperator, recheck_plant
from .hourly import HourlyMegawatts
from .operator import Operator, Shift
from .thermal.limits import LONG_AGO_H

if TYPE_CHECKING:
    import pandas as pd

    from ..optimise.block import AssetBlock

_SUN: frozenset[Source] = frozenset({"sun"})
_BORROWING_MARKUP = 1.25  # on the day's highest price, so that ending low never pays by itself


class Ramp(Section):
    """How fast a flow may change. A stop, an outage or a lack of heat may cut it faster."""

    up_mw_h: Capacity | None = None
    """The fastest rise. By default, no limit."""
    down_mw_h: Capacity | None = None
    """The fastest fall. By default, no limit."""

    def per_period_mw(self, day: Day) -> tuple[float, float]:
        return (self.up_mw_h or inf) * day.period_h, (self.down_mw_h or inf) * day.period_h


class Csp(Asset):
    """Field heat drives the power block, is stored, or is spilled. An outage takes the block, not the field."""

    kind: Literal["csp"]
    max_mw: Capacity
    """The most electric output."""
    field_mw: Capacity
    """The most heat that the field gives."""
    site: Name | None = None
    """The name of an entry in `[[sites]]`, whose direct normal irradiance drives the field."""
    design_dni_w_m2: float = Field(default=850, ge=100, le=1400)
    """The irradiance on the collectors at which the field gives `field_mw`."""
    collector: Literal["trough", "two_axis"] = "trough"
    """A `trough` turns about a north-south axis and misses part of a low sun; `two_axis` faces it."""
    field_heat: Metered | None = None
    """Instead of a site: the field's metered heat."""
    profile_mw: HourlyMegawatts | None = None
    """Instead of either: the field's mean heat, in 24 values by local hour."""
    profile_deviation_share: Share = 0
    """The standard deviation around the profile. A real day is settled on the profile itself."""
    min_heat_mw: Megawatts = 0
    """The least heat that the block takes while on."""
    max_heat_mw: Capacity
    """The most heat that it takes."""
    field_efficiency: float = Field(default=0.4, ge=0.01, le=1)
    """Electricity per MWh of heat straight from the field."""
    charge_efficiency: float = Field(default=0.98, ge=0.01, le=1)
    """Heat stored per MWh sent to the store."""
    discharge_efficiency: float = Field(default=0.37, ge=0.01, le=1)
    """Electricity per MWh of heat from the store."""
    storage_mwh: float = Field(default=0, ge=0, le=1e7)
    """The most heat in the store."""
    min_mwh: float = Field(default=0, ge=0)
    """The least heat in it."""
    initial_mwh: float | None = Field(default=None, ge=0)
    """The heat at the start, when no earlier day or measured state gives it. By default, `min_mwh`."""
    final_mwh: float | None = Field(default=None, ge=0)
    """The least heat with which every planned day must end. By default the plan aims at `initial_mwh`, and pays a
    notional price for ending lower, so that one dull outcome does not keep the block off in all the others."""
    heat_loss_share_h: float = Field(default=0, ge=0, le=0.5)
    """The share of the heat above `min_mwh` that the store loses in an hour."""
    start_up_mwh: float = Field(default=0, ge=0, le=1e5)
    """The heat that a start takes, through the store."""
    running_cost_eur_mwh: Cost = 0
    """Per MWh of electricity."""
    min_up_h: Hours = 0
    """The shortest run, unless the heat runs out."""
    min_down_h: Hours = 0
    """The shortest rest."""
    ramp: Ramp = Ramp()
    """Of the electric output. A start may always reach the block's minimum."""
    discharge_ramp: Ramp = Ramp()
    """Of the electricity made from stored heat."""
    charge_ramp: Ramp = Ramp()
    """Of the heat that enters the store."""

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        if faults := list(self._faults()):
            raise ValueError("\n".join(faults))
        return self

    def _faults(self) -> Iterator[str]:
        if sum(source is not None for source in (self.site, self.field_heat, self.profile_mw)) != 1:
            yield "give one of `site` (weather), `field_heat` (metered history) and `profile_mw`"
        if self.profile_mw and max(self.profile_mw) > self.field_mw:
            yield f"profile_mw reaches {max(self.profile_mw):g}, above field_mw ({self.field_mw:g})"
        if self.profile_deviation_share and self.profile_mw is None:
            yield "profile_deviation_share needs profile_mw"
        if self.min_heat_mw > self.max_heat_mw or self.forced_mw > self.max_mw:
            yield f"min_heat_mw ({self.min_heat_mw:g}) is more than max_heat_mw or max_mw allows"
        if self.min_mwh > self.storage_mwh:
            yield f"min_mwh ({self.min_mwh:g}) is above storage_mwh ({self.storage_mwh:g})"
        for key, level in (("initial_mwh", self.initial_mwh), ("final_mwh", self.final_mwh)):
            if level is not None and not self.min_mwh <= level <= self.storage_mwh:
                yield f"{key} is {level:g}, outside min_mwh to storage_mwh ({self.min_mwh:g} to {self.storage_mwh:g})"

    @property
    def series(self) -> str:
        return f"{self.name}.field_heat_mw"

    @property
    def lowest_mw(self) -> float:
        return self.min_heat_mw * min(self.field_efficiency, self.discharge_efficiency)

    @property
    def forced_mw(self) -> float:
        """The most output that the block's minimum heat can force."""
        return self.min_heat_mw * max(self.field_efficiency, self.discharge_efficiency)

    def uncertain(self) -> Uncertain:
        return Uncertain(
            self.name,
            self.series,
            "sun",
            self.field_mw,
            self.field_heat,
            self.site,
            weather=("dni_w_m2",),
            from_weather=self.from_weather,
            profile_mw=self.profile_mw,
            profile_deviation_share=self.profile_deviation_share,
        )

    def from_weather(self, weather: Mapping[str, Floats], times: pd.DatetimeIndex, site: Site) -> Floats:
        """field_mw x min(1, DNI x cos(incidence) / design DNI)"""
        from pvlib import solarposition  # late: it takes a second to import

        sun = solarposition.ephemeris(times, site.latitude, site.longitude)
        zenith, azimuth = np.radians(sun["apparent_zenith"].to_numpy()), np.radians(sun["azimuth"].to_numpy())
        along_axis = np.sin(zenith) * np.cos(azimuth) * (self.collector == "trough")
        cosine = np.sqrt(1 - along_axis**2) * (zenith < np.pi / 2)
        return self.field_mw * np.clip(weather["dni_w_m2"] * cosine / self.design_dni_w_m2, 0, 1)

    def initial_state(self) -> State:
        heat_mwh = self.min_mwh if self.initial_mwh is None else self.initial_mwh
        return {"heat_mwh": heat_mwh, "on": 0.0, "hours": LONG_AGO_H, "power_mw": 0.0}

    def state_faults(self, state: State) -> Iterator[str]:
        if not self.min_mwh <= state["heat_mwh"] <= self.storage_mwh:
            yield f"heat_mwh must be between {self.min_mwh:g} and {self.storage_mwh:g}"
        if state["on"] not in (0, 1) or state["hours"] < 0:
            yield "on must be 0 or 1, and hours must not be negative"
        elif not self.lowest_mw * state["on"] <= state["power_mw"] <= self.max_mw * state["on"]:
            yield f"power_mw must be {self.lowest_mw:g} to {self.max_mw:g} when on, and 0 when off"

    def midnight_draw_mw(self, state: State) -> float:
        """The heat behind last night's output, all of it from the store."""
        return min(max(state["power_mw"] / self.discharge_efficiency, self.min_heat_mw * state["on"]), self.max_heat_mw)

    def block_share(self, day: Day) -> Floats:
        """Availability, or 0 where a derate leaves less than the block's minimum."""
        share = self.availability(day)
        return share * (share * self.max_heat_mw >= self.min_heat_mw) * (share * self.max_mw >= self.forced_mw)

    def kept_share(self, day: Day) -> float:
        """Of the stored heat above the minimum, after one period."""
        return (1 - self.heat_loss_share_h) ** day.period_h

    def range_mw(self, day: Day) -> tuple[Floats, Floats]:
        return np.zeros(day.periods), self.max_mw * self.block_share(day)

    def merit(self, day: Day, state: State, emission_price_eur_kg: Mapping[Any, float]) -> Merit:
        return Merit(runs_above_eur_mwh=self.running_cost_eur_mwh)

    def plan(self, block: AssetBlock) -> None:
        model = _Plant(self, block)
        model.commitment()
        model.heat()
        model.ramps()
        model.end_of_day()

    def operate(self, shift: Shift) -> Operator:
        return CspOperator(self, shift)

    def recheck(self, day: Day, state: State, trace: Trace) -> Iterator[str]:
        return recheck_plant(self, day, state, trace)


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
        """on(t) - on(t-1) = start - stop; the starts of the last min_up periods <= on; the stops likewise <= off"""
        on, start, stop, block = self.on, self.start, self.stop, self.block
        up, down = (max(self.day.periods_in(hours), 1) for hours in (self.plant.min_up_h, self.plant.min_down_h))
        earlier = [block.state["on"], *on]
        block.constrain("switch", lambda t: on[t] - earlier[t] == start[t] - stop[t])
        block.constrain("min_up", lambda t: sum(start[max(t - up + 1, 0) : t + 1]) <= on[t])
        block.constrain("min_down", lambda t: sum(stop[max(t - down + 1, 0) : t + 1]) <= 1 - on[t])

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
