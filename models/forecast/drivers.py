"""What makes each asset's output uncertain: a meter, the weather at its site, or a stated profile."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Bools, Floats
from ..assets.base import Asset, Site, Uncertain
from ..calendar import Day
from ..errors import MissingDataError
from ..inputs.conversions import metered_mw, shaped_meter_mw, weather_mw
from ..inputs.needs import WIND_SPEED, WeatherColumns, weather_columns, weather_name
from ..portfolio.schema import Portfolio
from ..scenarios.scenario_set import Source
from ..series import on_day
from .copula import DAYS
from .families import Family
from .history import History, lag, shift_hours

_OUTAGE_HOURS = 36
"""A wind or solar meter that reads zero for this long is taken to have been out of service."""
_OVERCAST_HOURS = 120  # a concentrating field gives nothing under cloud, so its zeros must last longer


@dataclass(frozen=True, eq=False)
class Driver:
    """One uncertain series. Arrays are [day, hour], and their last day is the delivery day."""

    name: str
    source: Source
    kind: str  # "meter", "profile" or a kind of weather
    family: Family
    quarters: Floats  # [day, hour, quarter] as observed
    predictors: Mapping[str, Floats]
    ceiling: Floats
    daylight: Floats | None = None  # the size that the sun gives to values and to their errors
    stated: Floats | None = None  # [hour]: a weather forecast or a profile, taken as it is without a history
    stated_deviation: Floats | None = None  # [hour]
    notes: tuple[str, ...] = ()
    updates: Mapping[str, Floats] = field(default_factory=dict)  # newer predictors, at a gate that may know them
    so_far: Floats | float = np.nan  # [period] of the delivery day, where it has been measured already

    @property
    def observed(self) -> Floats:
        return self.quarters.mean(axis=2)

    @property
    def floor(self) -> float:
        return -np.inf if self.kind == "temperature_c" else 0.0


@dataclass(frozen=True)
class Plant:
    """An asset's MW from its drivers. Assets with the same meter or weather share the driver."""

    portfolio: Portfolio
    need: Uncertain
    inputs: Mapping[str, tuple[Driver, float]]  # kind -> the driver, and the factor that this asset applies to it

    def output_mw(self, values: Mapping[Driver, Floats], day: Day) -> Floats:
        """[scenario, period] MW from the drivers' [scenario, period] values. What has been measured stands."""
        scaled = {
            kind: np.where(np.isnan(driver.so_far), values[driver], driver.so_far) * factor
            for kind, (driver, factor) in self.inputs.items()
        }
        if "meter" in scaled:
            return shaped_meter_mw(self.need, np.clip(scaled["meter"], 0, self.need.capacity_mw), day)
        if "profile" in scaled:
            return np.clip(scaled["profile"], 0, self.need.capacity_mw)
        return weather_mw(self.portfolio, self.need, scaled, day)


def find_plants(portfolio: Portfolio, history: History) -> list[Plant]:
    """Each uncertain asset with its drivers."""
    made: dict[Hashable, Driver] = {}

    def shared(key: Hashable, make: Callable[..., Driver], *arguments: object) -> Driver:
        if key not in made:
            made[key] = make(portfolio, history, *arguments)
        return made[key]

    def inputs(asset: Asset, need: Uncertain) -> dict[str, tuple[Driver, float]]:
        weather = weather_columns(portfolio, need, list(history.table.columns))
        if meter := need.metered:
            ahead = [columns.forecast for columns in weather.values() if columns.forecast]
            predictors = tuple(dict.fromkeys([*meter.predictors, *ahead]))
            updates = tuple(name for name in meter.updates if history.knows_updates and name not in predictors)
            most = f"{need.capacity_mw / meter.scale:.9g}"
            key = (meter.actual, predictors, updates, most, need.weather, asset.outages)
            return {"meter": (shared(key, _meter, asset, need, predictors, updates), meter.scale)}
        if need.profile_mw is not None:
            return {"profile": (shared(need.series, _profile, need), 1.0)}
        return {
            kind: (
                shared((need.site, kind, columns.observed, columns.forecast), _weather, need, kind, columns),
                columns.observed_factor if columns.observed else columns.forecast_factor,
            )
            for kind, columns in weather.items()
        }

    return [Plant(portfolio, need, inputs(asset, need)) for asset in portfolio.assets if (need := asset.uncertain())]


def drivers_of(plants: list[Plant]) -> list[Driver]:
    return list(dict.fromkeys(driver for plant in plants for driver, _ in plant.inputs.values()))


def _meter(
    portfolio: Portfolio,
    history: History,
    asset: Asset,
    need: Uncertain,
    predictors: tuple[str, ...],
    updates: tuple[str, ...],
) -> Driver:
    assert need.metered is not None
    name, scale = need.metered.actual, need.metered.scale
    quarters = metered_mw(need, history.quarters(name, DAYS)) / scale
    if asset.outages:
        starts = history.starts(DAYS)
        for start, end in (outage.span() for outage in asset.outages):
            quarters[np.asarray((starts >= start) & (starts < end)).reshape(quarters.shape)] = np.nan
    notes = ()
    if need.source != "load":
        hourly = quarters.mean(axis=2)
        hours = _OVERCAST_HOURS if "dni_w_m2" in need.weather else _OUTAGE_HOURS
        out = _long_zero_runs(hourly, hours)
        if out.any() and out[np.isfinite(hourly)][-1]:
            notes = (
                f"{name} has read zero for {hours} hours or more, but the forecast is of a plant in service. "
                "If it is still out, add the outage to the portfolio.",
            )
        quarters[out] = np.nan
    ceiling = np.full((DAYS + 1, 24), need.capacity_mw / scale)
    families: dict[Source, Family] = {"wind": "beta", "sun": portfolio.scenarios.sun_distribution}
    return Driver(
        name,
        need.source,
        "meter",
        families.get(need.source, "normal"),
        quarters,
        {predictor: history.hours(predictor, DAYS) for predictor in predictors},
        ceiling,
        _recent_best(quarters.mean(axis=2)) if need.source == "sun" else None,
        notes=notes,
        updates={update: history.hours(update, DAYS) for update in updates},
        so_far=_so_far(history, name),
    )


def _so_far(history: History, name: str | None) -> Floats | float:
    if name is None or history.measured_until_h <= 0:
        return np.nan
    return np.where(
        history.day.clock_hours < history.measured_until_h, on_day(history.table, name, history.day), np.nan
    )


def _long_zero_runs(hourly: Floats, hours: int) -> Bools:
    """Where a meter read zero, or nothing, for `hours` on end."""
    flat = hourly.ravel()
    run = np.cumsum(flat > 0)
    zeros = np.bincount(run, flat == 0)
    return ((flat == 0) & (zeros[run] >= hours)).reshape(hourly.shape)


def _recent_best(hourly: Floats) -> Floats:
    """Each hour's highest value in the last three weeks with readings: the meter's own clear sky."""
    rows = np.flatnonzero(np.isfinite(hourly).all(axis=1))
    if not rows.size:
        return np.zeros_like(hourly)
    best = np.fmax.reduce([hourly[rows], *(lag(hourly[rows], days) for days in range(1, 21))])
    best = best[np.maximum(np.searchsorted(rows, np.arange(len(hourly)) - 2, side="right") - 1, 0)]
    # Lengthening days and clock changes bring light to the hours next to the lit ones.
    return np.maximum(best, 0.1 * np.maximum(shift_hours(best, -1), shift_hours(best, 1)))


def _profile(portfolio: Portfolio, history: History, need: Uncertain) -> Driver:
    mean_mw = np.array(need.profile_mw, dtype=float)
    return Driver(
        need.series,
        need.source,
        "profile",
        "normal",
        history.quarters(None, DAYS),
        {},
        np.full((DAYS + 1, 24), need.capacity_mw),
        stated=mean_mw,
        stated_deviation=need.profile_deviation_share * mean_mw,
    )


def _weather(portfolio: Portfolio, history: History, need: Uncertain, kind: str, columns: WeatherColumns) -> Driver:
    assert need.site is not None
    name = columns.observed or columns.forecast
    if name is None:
        wanted = weather_name(kind, forecast=False, height_m=need.hub_height_m)
        raise MissingDataError(f"asset {need.asset!r} needs {wanted} at site {need.site!r}, or its forecast")
    # A wind forecast for another height is brought to the height of the observations.
    factor = columns.forecast_factor / columns.observed_factor if columns.observed else 1.0
    forecast = history.hours(columns.forecast, DAYS) * factor
    stated, quarters = forecast[-1], history.quarters(columns.observed, DAYS)
    predictors, notes = {columns.forecast: forecast} if columns.forecast else {}, ()
    if np.isnan(stated).any() and np.isnan(quarters).all():
        quarters, predictors = history.quarters(columns.forecast, DAYS) * factor, {}
        notes = (f"{columns.forecast} does not cover the delivery day; its past values stand in for observations.",)
    ceiling, daylight = np.full(forecast.shape, np.inf), None
    family: Family
    if kind == WIND_SPEED:
        family, deviation = portfolio.scenarios.wind_distribution, 1 + 0.15 * stated
    elif kind == "temperature_c":
        family, deviation = "normal", np.full(24, 2.0)
    else:
        daylight = _clear_sky_w_m2(history, portfolio.site(need.site), kind)
        family, deviation, ceiling = portfolio.scenarios.sun_distribution, 0.15 * daylight[-1], daylight.copy()
        ceiling[-1] = np.fmax(ceiling[-1], 1.05 * stated)
    return Driver(
        name,
        need.source,
        kind,
        family,
        quarters if kind == "temperature_c" else np.maximum(quarters, 0),
        predictors,
        ceiling,
        daylight,
        stated if np.isfinite(stated).all() else None,
        deviation,
        notes,
        so_far=_so_far(history, columns.observed),
    )


def _clear_sky_w_m2(history: History, site: Site, kind: str) -> Floats:
    """A little more than a cloudless sky gives in each hour, with the sun at its highest in that hour."""
    from pvlib import solarposition  # late: it takes a second to import

    starts = history.starts(DAYS)
    day_of_year = np.asarray(starts.to_series().dt.day_of_year)
    noon_offset_h = site.longitude / 15 + solarposition.equation_of_time_spencer71(day_of_year) / 60
    hours = np.asarray(starts - starts.floor("D")) / np.timedelta64(1, "h") + 0.125
    zenith = solarposition.solar_zenith_analytical(
        np.radians(site.latitude),
        np.radians(15 * (hours + noon_offset_h - 12)),
        solarposition.declination_spencer71(day_of_year),
    )
    height = np.maximum(np.cos(zenith) + 0.02, 0).reshape(-1, 24, 4).max(axis=2)
    return 1100 * height ** (1.1 if kind == "ghi_w_m2" else 0.25)
