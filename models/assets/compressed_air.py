"""Compressed air energy storage."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..calendar import Day
from ..section import Capacity, Cost
from .base import State, Trace, before, within
from .fuel import Fuel
from .modal_store import DRAWS, GIVES, ModalStore, Mode, Store

MWH_PER_MBTU = 0.29307107


class CompressedAir(ModalStore):
    """A cavern with a compressor and a gas-fired expander, which can also run in simple cycle as a gas turbine."""

    kind: Literal["compressed_air"]
    charge_mw: Capacity
    """The most that the compressor draws."""
    discharge_mw: Capacity
    """The most that the expander gives, from the cavern or in simple cycle."""
    energy_mwh: float = Field(gt=0, le=1e7)
    """The most that the cavern holds."""
    initial_mwh: float = Field(default=0, ge=0)
    """The level at the start, when no earlier day or measured state gives it."""
    final_mwh: float | None = Field(default=None, ge=0)
    """The level at which each day must end. By default `initial_mwh`, or the nearest level that can be reached."""
    stored_per_mwh: float = Field(default=0.95, ge=0.01, le=1)
    """What the cavern gains per MWh drawn."""
    taken_per_mwh: float = Field(default=0.95, ge=0.01, le=10)
    """What the cavern loses per MWh given. It can be below 1, because the fuel adds energy."""
    fuel_price_eur_mbtu: Cost | None = None
    """A fixed price of gas, needed unless there is a `fuel` table. One MBtu is a million Btu, or 0.293 MWh."""
    discharge_fuel_mbtu_mwh: float | None = Field(default=None, ge=0, le=100)
    """The heat rate when giving power from the cavern, likewise. In a `fuel` table it is `mwh_per_mwh`."""
    fuel: Fuel | None = None
    simple_cycle_fuel_mbtu_mwh: float | None = Field(default=None, gt=0, le=100)
    """The heat rate in simple cycle. Without it, the plant has no such mode."""
    compressor_cost_eur_mwh: Cost = 0
    """Operation and maintenance, paid when charging and in simple cycle."""
    expander_cost_eur_mwh: Cost = 0
    """Operation and maintenance, paid when discharging and in simple cycle."""
    co2_kg_mbtu: float = Field(default=0, ge=0, le=1000)
    """What the fuel emits."""

    @model_validator(mode="after")
    def _levels_fit(self) -> Self:
        if faults := list(self._fuel_faults()) or list(self.store().faults()):
            raise ValueError("\n".join(faults))
        return self

    def _fuel_faults(self) -> Iterator[str]:
        for key in ("fuel_price_eur_mbtu", "discharge_fuel_mbtu_mwh"):
            if (getattr(self, key) is None) == (self.fuel is None):
                yield f"give {key} or a `fuel` table{', not both' * bool(self.fuel)}"
        if self.fuel and (self.fuel.no_load_mwh_h or self.fuel.start_up_mwh):
            yield "compressed air burns fuel only per MWh: leave out no_load_mwh_h and start_up_mwh"

    def store(self) -> Store:
        def burning(name: str, taken_per_mwh: float, mbtu_mwh: float, upkeep_eur_mwh: float) -> Mode:
            cost_eur_mwh = mbtu_mwh * (self.fuel_price_eur_mbtu or 0) + upkeep_eur_mwh
            burnt = mbtu_mwh * self.co2_kg_mbtu, mbtu_mwh * MWH_PER_MBTU
            return Mode(name, GIVES, 0.0, self.discharge_mw, taken_per_mwh, cost_eur_mwh, *burnt)

        cavern_mbtu_mwh = self.fuel.mwh_per_mwh / MWH_PER_MBTU if self.fuel else self.discharge_fuel_mbtu_mwh or 0
        simple_mbtu_mwh = self.simple_cycle_fuel_mbtu_mwh
        both_eur_mwh = self.compressor_cost_eur_mwh + self.expander_cost_eur_mwh
        return Store(
            "energy_mwh",
            0.0,
            self.energy_mwh,
            self.initial_mwh,
            self.final_mwh,
            Mode("charge", DRAWS, 0.0, self.charge_mw, self.stored_per_mwh, self.compressor_cost_eur_mwh),
            burning("discharge", self.taken_per_mwh, cavern_mbtu_mwh, self.expander_cost_eur_mwh),
            burning("simple_cycle", 0.0, simple_mbtu_mwh, both_eur_mwh) if simple_mbtu_mwh else None,
        )

    def recheck(self, day: Day, state: State, trace: Trace) -> Iterator[str]:
        power_mw, level_mwh, share = trace["power_mw"], trace["energy_mwh"], self.availability(day)
        simple_mw = trace.get("simple_cycle_mw", np.zeros_like(power_mw))
        cavern_mw = power_mw - simple_mw
        # The level is rebuilt from net power alone, so charging and discharging at once shows as a mismatch.
        change_mwh = -day.period_h * cavern_mw * np.where(cavern_mw > 0, self.taken_per_mwh, self.stored_per_mwh)
        yield from within("power", power_mw, -self.charge_mw * share, self.discharge_mw * share)
        yield from within("simple cycle beside another mode", np.minimum(simple_mw, np.abs(cavern_mw)), 0, 0)
        yield from within("stored energy", level_mwh, 0, self.energy_mwh)
        yield from within("unexplained energy", level_mwh - before(level_mwh, state["energy_mwh"]) - change_mwh, 0, 0)
