"""The distribution of the day-ahead price."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..errors import MissingDataError
from ..needs import MIN_HISTORY_DAYS
from ..scenarios.sampling import mirrored_normals, stratify
from ..series import DAY_AHEAD_PRICE
from . import copula, within_hour
from .families import MAX_SCORE, goodness_of_fit
from .history import History, lag, recent_mean, to_hours, to_periods
from .price_centre import centre


class PriceModel:
    def __init__(self, history: History, family: str) -> None:
        self._day = history.day
        prices = history.hours(DAY_AHEAD_PRICE)
        prices[-1] = np.nan
        history.require(DAY_AHEAD_PRICE, np.isfinite(prices), MIN_HISTORY_DAYS - 1)
        if np.isnan(prices[-8:]).all():
            raise MissingDataError(f"{DAY_AHEAD_PRICE} has no value in the week before {self._day.date}")
        fitted, level, scale, self.notes = centre(history, prices)
        errors = np.arcsinh((prices - level) / scale) - fitted
        deviation = np.sqrt(lag(recent_mean(np.square(errors), 20, np.nan), 1)) + 1e-6
        self.past_scores = np.clip(errors / deviation, -MAX_SCORE, MAX_SCORE)[-copula.DAYS - 1 :]
        self._centre, self._level, self._scale, self._deviation = fitted[-1], level[-1], scale[-1], deviation[-1]
        self._floor = min(0, np.nanmin(prices[-60:]))
        self.fits = goodness_of_fit(DAY_AHEAD_PRICE, family, self.past_scores)
        self._shape = None
        if self._day.period_minutes == 15:
            quarters = history.quarters(DAY_AHEAD_PRICE, within_hour.DAYS)
            quarters[-1] = np.nan
            self._shape = within_hour.WithinHour(quarters)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        scores = mirrored_normals(rng, 1, count, copula.DAYS + 1) @ copula.loadings(self.past_scores)
        hourly = self._level + self._scale * np.sinh(self._centre + self._deviation * stratify(scores, 1, rng))
        paths = self._shape.sample(hourly, rng) if self._shape else hourly
        return to_periods(np.clip(paths, self._floor, 4000), self._day)

    def scores(self, prices: Floats) -> Floats:
        errors = np.arcsinh((to_hours(prices, self._day) - self._level) / self._scale) - self._centre
        return np.clip(errors / self._deviation, -MAX_SCORE, MAX_SCORE)
