"""The clock, the noise and the weather of the simulated market.

Every value is a function of the seed, a name and the time alone, so it does not depend on the span asked for.
"""

from __future__ import annotations

import datetime as dt
import hashlib
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats
from ..calendar import MADRID

_EPOCH = pd.Timestamp("1800-01-01", tz=dt.UTC)


class Clock:
    """The middles of the simulated periods, and seeded noise over them."""

    def __init__(self, middles: pd.DatetimeIndex, seed: int) -> None:
        self.seed = seed
        self.hours: Floats = ((middles.as_unit("s") - _EPOCH.as_unit("s")) / pd.Timedelta(hours=1)).to_numpy()
        local = middles.as_unit("s").tz_convert(MADRID).tz_localize(None).to_series()
        self.clock_h: Floats = (local.dt.hour + local.dt.minute / 60).to_numpy()
        self._dates = (local.dt.normalize() - _EPOCH.tz_localize(None).as_unit("s")).dt.days.to_numpy()
        self.weekday = local.dt.day_of_week.to_numpy()
        self.year_rad: Floats = 2 * np.pi * (local.dt.day_of_year.to_numpy() - 1) / 365.25
        self.winter: Floats = np.cos(self.year_rad - 0.3)  # 1 in mid-January, -1 in mid-July
        self._blends: dict[float, tuple[np.ndarray, Floats, Floats]] = {}

    def noise(self, name: str, *lengths_h: float) -> Floats:
        """Standard normal noise: the even sum of smooth waves that each forget their past after one of `lengths_h`."""
        total = np.zeros(len(self.hours))
        for length_h in lengths_h:
            if length_h not in self._blends:
                knot, part = np.divmod(self.hours / length_h, 1)
                self._blends[length_h] = knot.astype(np.int64), np.cos(part * np.pi / 2), np.sin(part * np.pi / 2)
            knot, before, after = self._blends[length_h]
            draws = _normal_draws(f"{self.seed}/{name}/{length_h}", int(knot[0]), int(knot[-1]) + 2)
            total += before * draws[knot - knot[0]] + after * draws[knot - knot[0] + 1]
        return total / np.sqrt(len(lengths_h))

    def on_some_days(self, name: str, share: float) -> Bools:
        """True throughout about this share of the local days."""
        first = int(self._dates[0])
        draws = _normal_draws(f"{self.seed}/{name}", first, int(self._dates[-1]) + 1)
        return draws[self._dates - first] < NormalDist().inv_cdf(share)

    def daily(self, by_clock_hour: dict[float, float]) -> Floats:
        """A shape through these points of the local day."""
        return np.interp(self.clock_h, list(by_clock_hour), list(by_clock_hour.values()), period=24)


def _normal_draws(name: str, first: int, end: int) -> Floats:
    """Draws `first` to `end` of a named, endless sequence. A counter-based generator can start anywhere in it."""
    key = int.from_bytes(hashlib.sha256(name.encode()).digest()[:16], "big")
    uniform = np.random.Generator(np.random.Philox(key=key, counter=first)).random((end - first, 4))
    return np.sqrt(-2 * np.log1p(-uniform[:, 0])) * np.cos(2 * np.pi * uniform[:, 1])


def logistic(values: Floats) -> Floats:
    return 1 / (1 + np.exp(-values))


@dataclass(frozen=True)
class Weather:
    """The weather at a place, as forecast the morning before or as it turns out. With no name, Spain's as a whole."""

    clock: Clock
    forecast: bool
    place: str | None = None
    latitude: float = 39.5
    longitude: float = -3.7
    updated: bool = False  # the forecast is that of the day's own morning

    def error(self, name: str, *lengths_h: float) -> Floats | float:
        """What this view knows of the first forecast's standard normal error. An update knows all but the last wave."""
        if not self.forecast:
            return self.clock.noise(name, *lengths_h)
        return self.clock.noise(name, *lengths_h[:-1]) * np.sqrt(1 - 1 / len(lengths_h)) if self.updated else 0.0

    def _score(self, kind: str, lengths_h: tuple[float, ...], national_error: float, local_error: float) -> Floats:
        """Places share most of the country's weather and some of its forecast error."""
        score = self.clock.noise(kind, *lengths_h)
        if self.place is not None:
            score = 0.85 * score + 0.45 * self.clock.noise(f"{kind} at {self.place}", *lengths_h[1:], 5)
        score = score + national_error * self.error(f"{kind} error", 17, 5)
        if self.place is not None:
            score = score + local_error * self.error(f"{kind} error at {self.place}", 13, 4, 1.1)
        return score

    @cached_property
    def windiness(self) -> Floats:
        """About standard normal; higher in winter and in the evening."""
        evening = self.clock.daily({3: 0.05, 10: -0.2, 19: 0.2})
        return 0.95 * self._score("wind", (91, 53, 29, 11), 0.14, 0.3) + 0.3 * self.clock.winter + evening

    def wind_speed_ms(self, height_m: float) -> Floats:
        """Close to a Weibull distribution of shape 2.3, with a mean of 7 m/s at 80 m."""
        return 7.9 * np.logaddexp(0, 1.7 * self.windiness) ** (1 / 2.3) * (height_m / 80) ** (1 / 7)

    @cached_property
    def sun_height(self) -> Floats:
        """The sine of the sun's elevation; 0 at night."""
        year_rad, latitude_rad = self.clock.year_rad, np.radians(self.latitude)
        declination_rad = np.radians(23.44) * np.sin(year_rad - 1.37)
        equation_of_time_h = 0.165 * np.sin(2 * (year_rad - 1.38)) - 0.128 * np.sin(year_rad - 0.05)
        hour_angle_rad = np.radians(15 * (self.clock.hours % 24 + equation_of_time_h - 12) + self.longitude)
        height = np.sin(latitude_rad) * np.sin(declination_rad)
        return np.maximum(0, height + np.cos(latitude_rad) * np.cos(declination_rad) * np.cos(hour_angle_rad))

    @cached_property
    def clearness(self) -> Floats:
        """The share of a clear sky's irradiance that gets through."""
        spread = 0.9 if self.place is None else 1.6
        cloud = self._score("cloud", (67, 31, 13), 0.2, 0.4)
        return 0.15 + 0.85 * logistic(1.7 - 0.7 * self.clock.winter - spread * cloud)

    @property
    def ghi_w_m2(self) -> Floats:
        return 1050 * self.sun_height**1.15 * self.clearness

    @property
    def dni_w_m2(self) -> Floats:
        return 980 * self.sun_height**0.3 * np.clip((self.clearness - 0.35) / 0.65, 0.03, 1) ** 1.5

    @property
    def solar_share(self) -> Floats:
        """A tilted plant's output as a share of its capacity."""
        return 0.95 * self.sun_height**0.8 * self.clearness

    @cached_property
    def temperature_c(self) -> Floats:
        daily_c = self.clock.daily({2: -3, 7: -5.5, 12: 2, 16: 6, 21: 1})
        return 15.5 - 9 * self.clock.winter + daily_c + 3 * self._score("heat", (127, 47), 0.2, 0.3)
