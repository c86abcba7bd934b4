"""The distributions of imbalance, intraday and reserve prices, given the day-ahead price and the portfolio's output."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..arrays import Floats
from ..series import NATIONAL_FORECASTS
from . import copula
from .families import SCORE_GRID, at_scores
from .history import HOURS, MORNING, History, known_mean, lag, recency, recent_mean, shift_hours
from .later_series import LaterSeries
from .regression import pooled_ridge, stack

_HALF_LIFE_DAYS = 60
_PENALTY = 100
_LEVELS = 200
# Only about half of a forecast difference between the two imbalance spreads came true in 2016 to March 2018.
_TRUST_IN_SKEW = 0.5


class LaterPriceModel:
    """Each hour's values are those seen around that hour on recent days, in order; a normal score picks one.

    Drawing real values keeps what no family has: in a dual-price hour one of the two spreads is exactly zero.
    The score's mean follows recent scores, the national forecasts, the day-ahead price and the portfolio's own error.
    """

    def __init__(self, later: LaterSeries, history: History, past_signals: Floats, past_surprise: Floats) -> None:
        self.series = later
        self._values, scores = _order(later.past)
        delay = 1 if later.is_auction else 2
        latest = lag(known_mean(scores if later.is_auction else scores[:, MORNING], 1), 1)
        known = [1.0, latest, latest * np.exp(-HOURS / 8), *_system_conditions(history)]
        for days in (1, 4, 30):
            recent = lag(recent_mean(np.nan_to_num(scores), days), delay)
            known += [recent, recent.mean(axis=1, keepdims=True)]
        features = np.nan_to_num(stack([*self._conditions(past_signals, past_surprise), *known], scores))
        fitted, coefficients = pooled_ridge(features, scores, recency(len(scores), 120), _PENALTY)
        given = features.shape[2] - len(known)
        self._responses, self._base = coefficients[:given], features[-1, :, given:] @ coefficients[given:]

        rest = scores - fitted
        unexplained = recent_mean(known_mean(np.square(rest), 1), 90)[-1, 0]
        self._deviation = np.sqrt(np.clip(unexplained / max(np.nanmean(np.square(scores)), 1e-9), 0.05, 1))
        self._loadings = copula.loadings(rest)
        edges = special.ndtri(np.linspace(0, 1, _LEVELS + 1))
        chances = np.diff(special.ndtr((edges - SCORE_GRID[:, None]) / self._deviation), axis=1)
        self._expected = np.einsum("gl,hln->ngh", chances, self._values)

    def _conditions(self, signals: Floats, surprise: Floats) -> list[Floats]:
        # Reserve is auctioned before output is known, so its prices follow the day-ahead price alone.
        own = [] if self.series.source == "reserve" else copula.hour_and_day(surprise)
        return [*np.moveaxis(signals, -1, 0), *own]

    def _mean_score(self, signals: Floats, surprise: Floats) -> Floats:
        return self._base + np.stack(self._conditions(signals, surprise), axis=-1) @ self._responses

    def expected(self, signals: Floats, surprise: Floats) -> Floats:
        """[scenario, hour, name] expectations."""
        mean_score = self._mean_score(signals, surprise)
        expected = np.stack([at_scores(table, mean_score) for table in self._expected], axis=-1)
        if self.series.source == "imbalance":
            expected -= (1 - _TRUST_IN_SKEW) * expected.mean(axis=-1, keepdims=True)
        return expected

    def draw(self, signals: Floats, surprise: Floats, mix: Floats) -> Floats:
        """[scenario, hour, name] draws, one for each row of the copula's `mix`."""
        scores = self._mean_score(signals, surprise) + self._deviation * (mix @ self._loadings)
        return self._values[HOURS, np.minimum((special.ndtr(scores) * _LEVELS).astype(int), _LEVELS - 1)]


def _system_conditions(history: History) -> list[Floats]:
    """The day of rest, and how each national forecast stands against recent days, yesterday and the hours around."""
    resting = (history.holidays | (history.weekdays >= 5))[-copula.DAYS - 1 :, None]
    conditions = [resting - resting.mean()]
    for name in NATIONAL_FORECASTS:
        values = history.hours(name, copula.DAYS)
        if np.isfinite(values[-1]).all():
            usual = lag(recent_mean(values, 14, np.nan), 1)
            conditions += [values - usual, values - lag(values, 1), shift_hours(values, 1) - shift_hours(values, -1)]
    return conditions


def _order(past: Floats) -> tuple[Floats, Floats]:
    """[hour, level, name] values at evenly spaced levels of their sum, and each past hour's score among them."""
    total = past.sum(axis=2)
    weight = recency(len(past), _HALF_LIFE_DAYS)[:, None] * np.isfinite(total)
    values, scores = np.empty((24, _LEVELS, past.shape[2])), np.full(total.shape, np.nan)
    for hour in HOURS:
        near = weight * np.maximum(2 - np.abs(HOURS - hour), 0)
        near = near if near.any() else weight  # an hour in which reserve was never called
        pool = near > 0
        order = np.argsort(total[pool], kind="stable")
        ordered, level = total[pool][order], np.append(0, np.cumsum(near[pool][order])) / near.sum()
        values[hour] = past[pool][order][np.searchsorted(level, (np.arange(_LEVELS) + 0.5) / _LEVELS) - 1]
        below, above = (level[np.searchsorted(ordered, total[:, hour], side)] for side in ("left", "right"))
        scores[:, hour] = special.ndtri(np.clip((below + above) / 2, 0.002, 0.998))
    return values, np.where(np.isfinite(total), scores, np.nan)
