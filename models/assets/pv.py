"""Photovoltaic plants."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..arrays import Floats
from ..section import Capacity, Section, Share
from .base import Site, Uncertain
from .variable_output import VariableOutput

if TYPE_CHECKING:
    import pandas as pd


class Tracker(Section):
    """Rows that turn about a level axis to follow the sun, and turn back so as not to shade each other."""

    axis_azimuth_deg: float = Field(default=180, ge=0, le=360)
    """180 is a north-south axis."""
    max_angle_deg: float = Field(default=55, gt=0, le=90)
    """The furthest that a row turns from flat."""
    ground_cover_share: float = Field(default=0.35, gt=0, le=1)
    """A row's width over the distance from one axis to the next."""


class Pv(VariableOutput):
    """A PV plant, fixed or on trackers, known from its meter or from irradiance and temperature."""

    kind: Literal["pv"]
    tilt_deg: float = Field(default=30, ge=0, le=90)
    """0 is flat."""
    azimuth_deg: float = Field(default=180, ge=0, le=360)
    """180 faces south."""
    tracker: Tracker | None = None
    """Single-axis trackers with backtracking, in place of `tilt_deg` and `azimuth_deg`. The table may be empty."""
    peak_mw: Capacity | None = None
    """The panels' power at 1,000 W/m2 and 25 C. By default, `capacity_mw`."""
    temperature_coefficient_per_c: float = Field(default=-0.004, ge=-0.02, le=0)
    """The relative change in power per degree of cell temperature."""
    noct_c: float = Field(default=45, ge=20, le=80)
    """The nominal operating cell temperature."""
    loss_share: Share = 0.1
    """Soiling, wiring and inverter losses."""

    @model_validator(mode="after")
    def _stands_one_way(self) -> Self:
        if self.tracker:
            self._refuse_beside("tracker", "tilt_deg", "azimuth_deg")
        return self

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
            *self._facing_deg(zenith_deg, azimuth_deg), zenith_deg, azimuth_deg, parts["dni"], ghi_w_m2, parts["dhi"]
        )["poa_global"]
        cell_c = temperature.ross(plane_w_m2, weather["temperature_c"], self.noct_c)
        direct_mw = pvsystem.pvwatts_dc(
            plane_w_m2, cell_c, self.peak_mw or self.capacity_mw, self.temperature_coefficient_per_c
        )
        return np.clip(np.asarray(direct_mw) * (1 - self.loss_share), 0, self.capacity_mw)

    def _facing_deg(self, zenith_deg: Floats, azimuth_deg: Floats) -> tuple[Floats | float, Floats | float]:
        """The panels' tilt and azimuth with the sun there. Trackers lie flat while it is down."""
        from pvlib import pvsystem

        if self.tracker is None:
            return self.tilt_deg, self.azimuth_deg
        mount = pvsystem.SingleAxisTrackerMount(
            axis_azimuth=self.tracker.axis_azimuth_deg,
            max_angle=self.tracker.max_angle_deg,
            backtrack=True,
            gcr=self.tracker.ground_cover_share,
        )
        turned = mount.get_orientation(zenith_deg, azimuth_deg)
        return np.nan_to_num(turned["surface_tilt"]), np.nan_to_num(turned["surface_azimuth"])
