"""Hydrogen storage: an electrolyser, a pressurised tank and a fuel cell."""

from __future__ import annotations

from collections.abc import Iterator
from math import inf
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..calendar import Day
from ..section import Capacity, Cost, Megawatts
from .base import TOLERANCE, State, Trace, before, floor_from, within
from .modal_store import DRAWS, GIVES, ModalStore, Mode, Store

_GAS_CONSTANT_BAR_M3_KMOL_K = 0.08314462618
_ZERO_C_K = 273.15
_MJ_PER_MWH = 3600


class Hydrogen(ModalStore):
    """The tank holds an ideal gas at a steady temperature. The electrolyser and the fuel cell never run together."""

    kind: Literal["hydrogen"]
    electrolyser_min_mw: Megawatts = 0
    """The least that the electrolyser draws while on."""
    electrolyser_max_mw: Capacity
    """The most that it draws."""
    electrolyser_efficiency: float = Field(default=0.65, ge=0.01, le=1)
    """The hydrogen's lower heating value per MWh drawn."""
    electrolyser_cost_eur_mwh: Cost = 0
    """Water and wear, per MWh drawn."""
    fuel_cell_min_mw: Megawatts = 0
    """The least that the fuel cell gives while on."""
    fuel_cell_max_mw: Capacity
    """The most that it gives."""
    fuel_cell_efficiency: float = Field(default=0.5, ge=0.01, le=1)
    """MWh given per MWh of the hydrogen's lower heating value."""
    fuel_cell_cost_eur_mwh: Cost = 0
    """Wear, per MWh given."""
    tank_m3: float = Field(ge=0.1, le=1e6)
    """The tank's volume."""
    tank_temperature_c: float = Field(default=25, ge=-50, le=100)
    """The mean temperature inside it."""
    min_bar: float = Field(default=0, ge=0, le=1000)
    """The lowest pressure."""
    max_bar: float = Field(gt=0, le=1000)
    """The highest pressure."""
    initial_bar: float | None = Field(default=None, ge=0)
    """The pressure at the start, when no earlier day or measured state gives it. By default, `min_bar`."""
    final_bar: float | None = Field(default=None, ge=0)
    """The pressure at which each day must end. By default `initial_bar`, or the nearest that can be reached."""
    max_inflow_kmol_h: float | None = Field(default=None, gt=0)
    """The fastest that the tank fills. By default, no limit."""
    max_outflow_kmol_h: float | None = Field(default=None, gt=0)
    """The fastest that it empties. By default, no limit."""
    heating_value_mj_kmol: float = Field(default=241.8, ge=100, le=400)
    """The lower heating value of the gas."""

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        store = self.store()
        faults = [
            f"{mode.name}_min_mw ({mode.min_mw:g}) is above the {mode.max_mw:g} MW that {mode.name}_max_mw and "
            f"max_{flow}_kmol_h allow"
            for mode, flow in ((store.filling, "inflow"), (store.emptying, "outflow"))
            if mode.min_mw > mode.max_mw
        ]
        faults += store.faults() if self.min_bar < self.max_bar else ["min_bar must be below max_bar"]
        if faults:
            raise ValueError("\n".join(faults))
        return self

    def starting_from(self, state: State) -> Self:
        min_bar = floor_from(state["pressure_bar"], self.min_bar, self.max_bar)
        return self.model_copy(update={"min_bar": min_bar, "initial_bar": self.store().initial})

    def store(self) -> Store:
        """kmol = MWh of hydrogen / heating value; the pressure moves by R x T / V per kmol"""
        bar_kmol = _GAS_CONSTANT_BAR_M3_KMOL_K * (self.tank_temperature_c + _ZERO_C_K) / self.tank_m3
        made_kmol_mwh = self.electrolyser_efficiency * _MJ_PER_MWH / self.heating_value_mj_kmol
        used_kmol_mwh = _MJ_PER_MWH / (self.fuel_cell_efficiency * self.heating_value_mj_kmol)
        return Store(
            "pressure_bar",
            self.min_bar,
            self.max_bar,
            self.min_bar if self.initial_bar is None else self.initial_bar,
            self.final_bar,
            Mode(
                "electrolyser",
                DRAWS,
                self.electrolyser_min_mw,
                min(self.electrolyser_max_mw, (self.max_inflow_kmol_h or inf) / made_kmol_mwh),
                bar_kmol * made_kmol_mwh,
                self.electrolyser_cost_eur_mwh,
            ),
            Mode(
                "fuel_cell",
                GIVES,
                self.fuel_cell_min_mw,
                min(self.fuel_cell_max_mw, (self.max_outflow_kmol_h or inf) / used_kmol_mwh),
                bar_kmol * used_kmol_mwh,
                self.fuel_cell_cost_eur_mwh,
            ),
        )

    def recheck(self, day: Day, state: State, trace: Trace) -> Iterator[str]:
        power_mw, pressure_bar, share = trace["power_mw"], trace["pressure_bar"], self.availability(day)
        for machine, mw, least_mw, most_mw in (
            ("electrolyser", (-power_mw).clip(0), self.electrolyser_min_mw, self.electrolyser_max_mw),
            ("fuel cell", power_mw.clip(0), self.fuel_cell_min_mw, self.fuel_cell_max_mw),
        ):
            yield from within(f"the {machine}'s power", mw, np.where(mw > TOLERANCE, least_mw, 0.0), most_mw * share)
        # The flow is rebuilt from net power alone, so running both machines at once shows as a mismatch.
        gas_mw = -power_mw * np.where(power_mw > 0, 1 / self.fuel_cell_efficiency, self.electrolyser_efficiency)
        flow_kmol_h = gas_mw * _MJ_PER_MWH / self.heating_value_mj_kmol
        rise_bar = flow_kmol_h * day.period_h * _GAS_CONSTANT_BAR_M3_KMOL_K * (self.tank_temperature_c + _ZERO_C_K)
        unexplained_bar = pressure_bar - before(pressure_bar, state["pressure_bar"]) - rise_bar / self.tank_m3
        yield from within(
            "the flow into the tank", flow_kmol_h, -(self.max_outflow_kmol_h or inf), self.max_inflow_kmol_h or inf
        )
        yield from within("pressure", pressure_bar, self.min_bar, self.max_bar)
        yield from within("unexplained pressure", unexplained_bar, 0, 0)
