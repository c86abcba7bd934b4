"""Photovoltaic plants."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal

import numpy as np
from pydantic import Field

from ..arrays import Floats
from ..section import Capacity, Share
from .base import Site, Uncertain
from .variable_output import VariableOutput

if TYPE_CHECKING:
    import pandas as pd


class Pv(VariableOutput):
    """A fixed-tilt PV plant, known from its meter or from irradiance and temperature."""

    kind: Literal["pv"]
    tilt_deg: float = Field(default=30, ge=0, le=90)
    """0 is flat."""
    azimuth_deg: float = Field(default=180, ge=0, le=360)
    """180 faces south."""
    peak_mw: Capacity | None = None
    """The panels' power at 1,000 W/m2 and 25 C. By default, `capacity_mw`."""
    temperature_coefficient_per_c: float = Field(default=-0.004, ge=-0.02, le=0)
    """The relative change in power per degree of cell temperature."""
    noct_c: float = Field(default=45, ge=20, le=80)
    """The nominal operating cell temperature."""
    loss_share: Share = 0.1
    """Soiling, wiring and inverter losses."""

    def uncertain(self) -> Uncertain:
        return Uncertain(
            self.name,
            self.series,
            "sun",
            self.capacity_mw,
            self.output,
            self.site,
            weather=("ghi_w_m2", "temperature_c"),
            from_weather=self.from_weather,
        )

    def from_weather(self, weather: Mapping[str, Floats], times: pd.DatetimeIndex, site: Site) -> Floats:
        """peak x G / 1000 x (1 + coefficient x (air + G x (NOCT - 20) / 800 - 25)), G on the panels' plane"""
        from pvlib import irradiance, pvsystem, solarposition, temperature  # late: it takes a second to import

        sun = solarposition.ephemeris(times, site.latitude, site.longitude)
        zenith_deg, azimuth_deg = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
        ghi_w_m2 = weather["ghi_w_m2"]
        parts = irradiance.erbs(ghi_w_m2, zenith_deg, times.to_series().dt.day_of_year.to_numpy())
        plane_w_m2 = irradiance.get_total_irradiance(
            self.tilt_deg, self.azimuth_deg, zenith_deg, azimuth_deg, parts["dni"], ghi_w_m2, parts["dhi"]
        )["poa_global"]
        cell_c = temperature.ross(plane_w_m2, weather["temperature_c"], self.noct_c)
        direct_mw = pvsystem.pvwatts_dc(
            plane_w_m2, cell_c, self.peak_mw or self.capacity_mw, self.temperature_coefficient_per_c
        )
        return np.clip(np.asarray(direct_mw) * (1 - self.loss_share), 0, self.capacity_mw)
