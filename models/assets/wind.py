"""Wind farms."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..arrays import Floats
from .base import Site, Uncertain
from .variable_output import VariableOutput

if TYPE_CHECKING:
    import pandas as pd


class Wind(VariableOutput):
    """A wind farm, known from its meter or from the weather through a power curve."""

    kind: Literal["wind"]
    cut_in_ms: float = Field(default=3, ge=0)
    """No output below this wind speed."""
    rated_ms: float = Field(default=12, gt=0)
    """Full output from this wind speed."""
    cut_out_ms: float = Field(default=25, gt=0)
    """No output above this wind speed."""
    power_curve: Literal["linear", "cubic"] = "linear"
    """The shape between cut-in and rated speed."""
    hub_height_m: float = Field(default=80, gt=0, le=300)
    """Wind speed is scaled to this height."""
    shear_exponent: float = Field(default=0.143, ge=0, le=1)
    """The exponent of that scaling."""

    @model_validator(mode="after")
    def _speeds_rise(self) -> Self:
        if not self.cut_in_ms < self.rated_ms <= self.cut_out_ms:
            raise ValueError("cut_in_ms, rated_ms and cut_out_ms must rise in that order")
        return self

    def uncertain(self) -> Uncertain:
        return Uncertain(
            self.name,
            self.series,
            "wind",
            self.capacity_mw,
            self.output,
            self.site,
            weather=("wind_speed_ms",),
            hub_height_m=self.hub_height_m,
            shear_exponent=self.shear_exponent,
            from_weather=self.from_weather,
        )

    def from_weather(self, weather: Mapping[str, Floats], times: pd.DatetimeIndex, site: Site) -> Floats:
        """capacity x ((speed - cut_in) / (rated - cut_in)) ^ n, with n 1 or 3, and nothing above cut-out"""
        speed_ms = weather["wind_speed_ms"]
        share = np.clip((speed_ms - self.cut_in_ms) / (self.rated_ms - self.cut_in_ms), 0, 1)
        return np.where(
            speed_ms > self.cut_out_ms, 0, self.capacity_mw * share ** (3 if self.power_curve == "cubic" else 1)
        )
