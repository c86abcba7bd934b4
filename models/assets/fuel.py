"""Fuel, whose price and that of its CO2 may change from day to day."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from ..arrays import Floats
from ..scenarios.scenario_set import ScenarioSet
from ..section import Cost, Section

DailyPrice = Annotated[
    Annotated[Cost, Tag("a number")] | Annotated[str, Field(min_length=1, max_length=200), Tag("a series")],
    Discriminator(lambda value: "a series" if isinstance(value, str) else "a number"),
]
Burn = Annotated[float, Field(ge=0, le=1e6)]


class Fuel(Section):
    """What a plant burns. Each MWh of it costs price + co2_t_mwh x co2_price, on top of the plant's other costs."""

    price: DailyPrice
    """EUR per MWh of fuel: a number, or the name of a daily series such as `gas_price_eur_mwh`."""
    co2_price: DailyPrice = 0
    """EUR per tonne: a number, or the name of a daily series such as `co2_price_eur_t`."""
    co2_t_mwh: float = Field(default=0, ge=0, le=2)
    """Tonnes of CO2 per MWh of fuel. Gas has 0.182 on its higher heating value, on which MIBGAS quotes it."""
    mwh_per_mwh: float = Field(ge=0, le=100)
    """The fuel burnt per MWh of power."""
    no_load_mwh_h: Burn = 0
    """The fuel burnt in each hour on, whatever the power."""
    start_up_mwh: Burn = 0
    """The fuel burnt by a start."""

    @model_validator(mode="after")
    def _co2_is_counted(self) -> Self:
        if self.co2_price and "co2_t_mwh" not in self.model_fields_set:
            raise ValueError("co2_price needs co2_t_mwh, the tonnes that a MWh of fuel emits: 0.182 for gas")
        return self

    @property
    def series(self) -> dict[str, str]:
        """By key, the prices that are daily series."""
        return {key: name for key in ("price", "co2_price") if isinstance(name := getattr(self, key), str)}

    def eur_mwh(self, values: Mapping[str, Floats]) -> Floats | float:
        """What a MWh of fuel costs, by scenario and period if a price is a series."""
        price, co2_price = (values[one] if isinstance(one, str) else one for one in (self.price, self.co2_price))
        return price + self.co2_t_mwh * co2_price

    def costs(self, scenarios: ScenarioSet) -> Floats:
        """The same as data of the day model."""
        return self.eur_mwh(scenarios.values) + np.zeros((len(scenarios), scenarios.day.periods))

    def expected(self, scenarios: ScenarioSet) -> Self:
        """With each series' expectation in place of its name."""
        return self.model_copy(update={key: float(scenarios.mean(name)[0]) for key, name in self.series.items()})

    def burn_mwh_h(self, mw: Floats) -> Floats:
        """While on."""
        return self.no_load_mwh_h + self.mwh_per_mwh * mw
