"""Wind farms."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..arrays import Floats
from ..section import Share
from .base import Site, Uncertain
from .variable_output import VariableOutput

if TYPE_CHECKING:
    import pandas as pd

_LOWEST_CUT_OUT_MS = 15
_Point = tuple[Annotated[float, Field(ge=0, le=100)], Annotated[float, Field(ge=0)]]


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
    power_table: tuple[_Point, ...] | None = Field(default=None, min_length=2, max_length=500)
    """In place of the four keys above: pairs of wind speed in m/s and power, as in `[[3, 0], [8, 1400], [12, 3000],
    [25, 3000]]`. Power may be in any unit, such as one turbine's kW: the highest stands for `capacity_mw`. Straight
    lines join the pairs, and there is no output outside them."""
    loss_share: Share = 0
    """Wake, electrical and availability losses, taken off the power curve."""
    hub_height_m: float = Field(default=80, gt=0, le=300)
    """Wind speed is scaled to this height."""
    shear_exponent: float = Field(default=0.143, ge=0, le=1)
    """The exponent of that scaling."""

    @model_validator(mode="after")
    def _speeds_rise(self) -> Self:
        if not self.cut_in_ms < self.rated_ms <= self.cut_out_ms:
            raise ValueError("cut_in_ms, rated_ms and cut_out_ms must rise in that order")
        return self

    @model_validator(mode="after")
    def _table_is_a_curve(self) -> Self:
        if self.power_table is None:
            return self
        self._refuse_beside("power_table", "cut_in_ms", "rated_ms", "cut_out_ms", "power_curve")
        speeds_ms, powers = zip(*self.power_table, strict=True)
        for one, following in pairwise(speeds_ms):
            if following <= one:
                raise ValueError(f"power_table's speeds must rise, but {following:g} m/s follows {one:g}")
        if not any(powers):
            raise ValueError("power_table has no power above 0")
        if speeds_ms[-1] < _LOWEST_CUT_OUT_MS:
            raise ValueError(
                f"power_table ends at {speeds_ms[-1]:g} m/s, so any stronger wind would give nothing: "
                f"continue it to the cut-out speed, {_LOWEST_CUT_OUT_MS} m/s or more"
            )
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
        """capacity x (1 - loss_share) x the power curve's share of its highest power"""
        speed_ms = weather["wind_speed_ms"]
        if self.power_table:
            speeds_ms, powers = np.array(self.power_table).T
            share = np.interp(speed_ms, speeds_ms, powers / powers.max(), left=0, right=0)
        else:
            rise = np.clip((speed_ms - self.cut_in_ms) / (self.rated_ms - self.cut_in_ms), 0, 1)
            share = np.where(speed_ms > self.cut_out_ms, 0, rise ** (3 if self.power_curve == "cubic" else 1))
        return self.capacity_mw * (1 - self.loss_share) * share
