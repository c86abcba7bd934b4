"""A concentrating solar plant's parameters."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from math import inf
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ...arrays import Floats
from ...calendar import Day
from ...section import Capacity, Cost, HourlyMegawatts, Hours, Megawatts, Name, Section, Share
from ..base import Asset, Merit, Metered, Site, State, Trace, Uncertain, floor_from
from ..operator import Operator, Shift
from ..thermal.limits import LONG_AGO_H
from .delivery import CspOperator
from .formulation import plan_plant
from .recheck import recheck_plant

if TYPE_CHECKING:
    import pandas as pd

    from ...program.block import AssetBlock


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

    def starting_from(self, state: State) -> Self:
        min_mwh = floor_from(state["heat_mwh"], self.min_mwh, self.storage_mwh)
        return self.model_copy(update={"min_mwh": min_mwh, "initial_mwh": self.initial_state()["heat_mwh"]})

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
        plan_plant(self, block)

    def operate(self, shift: Shift) -> Operator:
        return CspOperator(self, shift)

    def recheck(self, day: Day, state: State, trace: Trace) -> Iterator[str]:
        return recheck_plant(self, day, state, trace)
