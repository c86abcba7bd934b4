"""What the weather services' formats share."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...models.arrays import Floats, Ints
from ...models.inputs.needs import WIND_SPEED, weather_kind, weather_name
from ...models.portfolio.files import ReadOptions
from .times import UNPLACED
from .track import Reading, Track, Unreadable, label, local_days, make_track
from .units import convert, split_unit

GHI, DNI, TEMPERATURE = "ghi_w_m2", "dni_w_m2", "temperature_c"
MISSING_MARK = -999


@dataclass(frozen=True)
class Variable:
    kind: str
    height_m: float | None = None
    backward: bool = False  # the mean of the interval that ends at the stamp


def add_weather(
    reading: Reading,
    variable: Variable,
    stamps: Ints,
    values: Floats,
    unit: str,
    options: ReadOptions,
    *,
    forecast: bool,
) -> None:
    is_forecast = options.weather == "forecast" if options.weather else forecast
    name = weather_name(variable.kind, forecast=is_forecast, height_m=variable.height_m)
    if name in reading.tracks:
        raise Unreadable(f"it holds {name} for several places or models; export one per file")
    if len(values) != len(stamps):
        raise Unreadable(f"it has {len(stamps)} times but {len(values)} values of {name}")
    placed = stamps != UNPLACED
    values = np.where(values <= MISSING_MARK, np.nan, values)
    at_ends = options.stamps == "end" if options.stamps else variable.backward
    track = make_track(name, stamps[placed], values[placed], options.duplicates, at_ends=at_ends)
    track = convert(name, track, unit, split_unit(name)[1])
    reading.tracks[name] = _without_dark_days(name, track, reading.warnings) if variable.kind == GHI else track


def with_interval_means(reading: Reading) -> Reading:
    """The services give wind and temperature at the stamp's instant. An interval's mean lies between its two ends."""

    def means(track: Track) -> Track:
        at_ends = pd.Series(track.values, track.starts).reindex(track.starts + track.minutes).to_numpy()
        return replace(track, values=(track.values + at_ends) / 2)

    instants = [name for name in reading.tracks if weather_kind(name) in (WIND_SPEED, TEMPERATURE)]
    return replace(reading, tracks=reading.tracks | {name: means(reading.tracks[name]) for name in instants})


def without_degree_sign(unit: str) -> str:
    """Every code page garbles it in its own way."""
    return re.sub(r"[^\x00-\x7f²]", "", unit)


def _without_dark_days(name: str, track: Track, warnings: list[str]) -> Track:
    """A service that lacks radiation may send zeros. No whole day in Spain is dark."""
    _, day = np.unique(local_days(track.starts), return_inverse=True)
    dark = (np.bincount(day, track.minutes * (track.values == 0)) >= 23 * 60)[day]
    if dark.any():
        warnings.append(f"{name} is zero all day, first on {label(track.starts[dark][0])[:10]}; such days are missing.")
    return replace(track, values=np.where(dark, np.nan, track.values))
