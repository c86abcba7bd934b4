"""What wind and PV share: an uncertain output that can be curtailed."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import model_validator

from ..arrays import Floats
from ..calendar import Day
from ..section import Capacity, Name, Price
from .base import Asset, Merit, Metered, State, Trace, within
from .operator import Operator, Options, Shift, Tranche

if TYPE_CHECKING:
    from ..program.block import AssetBlock


class VariableOutput(Asset):
    capacity_mw: Capacity
    """The most that the plant feeds in."""
    output: Metered | None = None
    """Its metered history. Without it, output comes from the weather at `site`."""
    site: Name | None = None
    """The name of an entry in `[[sites]]`."""
    running_cost_eur_mwh: Price = 0
    """The cost of producing; negative for a premium. The plant is curtailed below this price."""

    @model_validator(mode="after")
    def _has_a_source(self) -> Self:
        if self.output is None and self.site is None:
            raise ValueError("give `output` (metered history) or `site` (weather)")
        return self

    def _refuse_beside(self, key: str, *unused: str) -> None:
        if changed := [name for name in unused if getattr(self, name) != type(self).model_fields[name].default]:
            raise ValueError(f"`{key}` takes the place of {' and '.join(changed)}: give one or the other")

    @property
    def series(self) -> str:
        return f"{self.name}.available_mw"

    def available_mw(self, day: Day, values: Mapping[str, Floats]) -> Floats:
        return np.clip(values[self.series], 0, self.capacity_mw) * self.availability(day)

    def range_mw(self, day: Day) -> tuple[Floats, Floats]:
        return np.zeros(day.periods), self.capacity_mw * self.availability(day)

    def merit(self, day: Day, state: State, emission_price_eur_kg: Mapping[Any, float]) -> Merit:
        return Merit(runs_above_eur_mwh=self.running_cost_eur_mwh, follows_weather=True)

    def plan(self, block: AssetBlock) -> None:
        """0 <= power <= available"""
        power = block.curtailable(
            lambda scenarios: self.available_mw(block.day, scenarios.values), self.running_cost_eur_mwh
        )
        block.cost(lambda t: self.running_cost_eur_mwh * block.day.period_h * power[t])

    def operate(self, shift: Shift) -> Operator:
        return _Curtailer(self, shift)

    def recheck(self, day: Day, state: State, trace: Trace) -> Iterator[str]:
        yield from within("output", trace["power_mw"], 0, trace["available_mw"])
        yield from within("output", trace["power_mw"], 0, self.capacity_mw * self.availability(day))


class _Curtailer(Operator):
    """Gives all that the weather allows, unless a surplus would not be paid."""

    def __init__(self, asset: VariableOutput, shift: Shift) -> None:
        super().__init__(shift)
        self._cost_eur_mwh = asset.running_cost_eur_mwh
        self.trace["available_mw"] = asset.available_mw(shift.day, shift.actual)

    def options(self, t: int) -> Options:
        available_mw = self.trace["available_mw"][:, t]
        saving_eur_mwh = self._cost_eur_mwh + self.shift.tax_eur_mwh[:, t]
        return Options(available_mw, down=[Tranche(available_mw, saving_eur_mwh, weighted=False)])

    def cost_eur(self) -> Floats:
        return self._cost_eur_mwh * self.shift.day.period_h * self.trace["power_mw"].sum(axis=1)
