"""The distribution of the day-ahead price: whole-day errors around the centre, sized for the day's conditions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import numpy as np

from ..arrays import Floats
from ..inputs.needs import MIN_HISTORY_DAYS
from ..markets.rules import price_limits
from ..scenarios.sampling import even_scores, quasi_normals, stratify
from ..series import DAY_AHEAD_PRICE
from . import copula, within_hour
from .families import MAX_SCORE, goodness_of_fit
from .history import HOURS, History, known_mean, lag, recency, recent_mean, shift_hours, smoothed, to_hours, to_periods
from .outside_prices import OutsidePrices
from .price_centre import Centre, forecast_centre
from .regression import pooled_ridge, stack

_NEAR_ZERO_EUR_MWH = 15.0


class PriceModel:
    """transformed price = centre + deviation x score, with prices below zero drawn in towards it"""

    def __init__(
        self, history: History, family: Literal["normal", "empirical"], price_forecasts: Sequence[str]
    ) -> None:
        self._day, self._family = history.day, family
        prices = history.hours(DAY_AHEAD_PRICE)
        prices[-1] = np.nan  # known after the auction, but never part of the fit
        history.require(DAY_AHEAD_PRICE, np.isfinite(prices), MIN_HISTORY_DAYS - 1)
        outside = OutsidePrices(history, price_forecasts, prices)
        centre = outside.join(forecast_centre(history, prices))
        self.notes = centre.notes

        errors = centre.transform.forward(prices) - centre.forecast
        deviation = _deviation(centre, errors, prices)
        self.past_scores = np.clip(errors / deviation, -MAX_SCORE, MAX_SCORE)[-copula.DAYS - 1 :]
        self.fits = goodness_of_fit(DAY_AHEAD_PRICE, "normal", self.past_scores)  # shown for either family
        self._transform, self._deviation = centre.transform.last(), deviation[-1]
        usual = [lag(recent_mean(prices, half_life_days, np.nan), 1) for half_life_days in (2, 14)]
        year = slice(-copula.DAYS - 1, None)
        self._usual = [values[-1] for values in usual]
        past = _signals(self.past_scores, prices[year], [values[year] for values in usual])
        self.past_signals = np.nan_to_num(past)
        self._negative_share = _negative_share(centre, deviation, prices)
        if days_late := int(np.isfinite(prices[-2::-1]).any(axis=1).argmax()):
            self._deviation = self._deviation * np.sqrt(1 + min(days_late, 6) / 2)
            self.notes.append(f"The last day-ahead prices are {days_late + 1} days old; a wider spread is assumed.")
        self._centre = self._transform.keeping_mean(centre.forecast[-1], self._deviation)

        self._shape = None
        if self._day.period_minutes == 15:
            quarters = history.quarters(DAY_AHEAD_PRICE, within_hour.DAYS)
            quarters[-1] = np.nan
            guides = [values[-len(quarters) :] for values in outside.quarters.values()]
            self._shape = within_hour.WithinHour(quarters, guides, on_trust=outside.is_centre)
            if not self._shape.days:
                self.notes.append("Past prices are hourly, so the shape and spread within each hour are assumed.")

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """[path, period] equally likely prices that cover the distribution evenly."""
        scores = self._normal_scores(count, rng) if self._family == "normal" else self._past_days(count, rng)
        hourly = self._transform.back(self._centre + self._deviation * scores)
        hourly = np.where(hourly < 0, hourly * self._negative_share, hourly)
        paths = self._shape.sample(hourly, rng, calm_below=_NEAR_ZERO_EUR_MWH) if self._shape else hourly
        return to_periods(np.clip(paths, *price_limits("day_ahead", self._day.date)).round(2), self._day)

    def scores(self, prices: Floats) -> Floats:
        """[path, hour] scores of [path, period] prices."""
        errors = self._transform.forward(to_hours(prices, self._day)) - self._centre
        return np.clip(errors / self._deviation, -MAX_SCORE, MAX_SCORE)

    def signals(self, prices: Floats) -> Floats:
        """[path, hour, signal]: what [path, period] prices say about the markets that follow."""
        return np.nan_to_num(_signals(self.scores(prices), to_hours(prices, self._day), self._usual))

    def _normal_scores(self, count: int, rng: np.random.Generator) -> Floats:
        loadings = copula.loadings(self.past_scores)
        variances, shapes = np.linalg.eigh(loadings.T @ loadings)
        shapes = shapes * np.where(shapes.sum(axis=0) < 0, -1, 1) * np.sqrt(np.maximum(variances, 0))
        return stratify(quasi_normals(rng, count, len(HOURS)) @ shapes.T[::-1], 1, rng)

    def _past_days(self, count: int, rng: np.random.Generator) -> Floats:
        """Past days' scores, picked at even steps through their order from cheap to dear."""
        scores = np.nan_to_num(self.past_scores)
        weight = recency(len(scores), 120) * np.isfinite(self.past_scores).any(axis=1)
        order = np.argsort(scores.mean(axis=1), kind="stable")
        steps = (np.arange(count) + rng.random(count)) / count * weight.sum()
        picked = scores[order[np.searchsorted(np.cumsum(weight[order]), steps).clip(max=len(order) - 1)]]
        return (picked - picked.mean(axis=0))[rng.permutation(count)]


def _signals(scores: Floats, prices: Floats, usual: list[Floats]) -> Floats:
    """How a price stands against its forecast, against that hour on recent days, and against the rest of its day."""
    unit_eur_mwh = 10 + 0.2 * np.abs(known_mean(usual[-1], -1))
    gaps = [prices - values for values in (*usual, known_mean(prices, -1))]
    return stack([*copula.hour_and_day(scores), *(np.clip(gap / unit_eur_mwh, -3, 3) for gap in gaps)], scores)


def _deviation(centre: Centre, errors: Floats, prices: Floats) -> Floats:
    """Recent errors at each hour set the size; a regression then adjusts it to the day's conditions."""
    scale, forecast = centre.transform.scale, centre.forecast
    sizes = np.abs(errors) * scale
    smooth = smoothed(sizes)
    daily = known_mean(sizes, 1)

    def recent(values: Floats, half_life_days: float) -> Floats:
        return lag(recent_mean(values, half_life_days, np.nan), 1) / scale

    usual = np.nan_to_num(0.7 * recent(smooth, 14) + 0.3 * recent(daily, 14), nan=0.4) + 0.01
    forecast_eur_mwh = centre.transform.back(forecast)
    conditions = [
        recent(daily, 2),
        recent(smooth, 3),
        centre.disagreement,
        centre.disagreement.mean(axis=1, keepdims=True),
        np.abs(forecast - centre.transform.forward(lag(prices, 1))),
        np.abs(shift_hours(forecast, 1) - shift_hours(forecast, -1)),
    ]
    features = [1.0, 1 / usual, np.clip(forecast, -3, 0), np.clip(forecast, 0, 3)]
    features.append(np.clip(1 - forecast_eur_mwh / _NEAR_ZERO_EUR_MWH, 0, 1))
    features += [np.nan_to_num(np.minimum(condition / usual, 4), nan=1) - 1 for condition in conditions]
    relative = np.minimum(np.abs(errors) / usual, 6) - 1
    year = slice(-copula.DAYS - 1, None)
    deviation = np.full_like(errors, np.nan)
    fitted, _ = pooled_ridge(stack(features, errors)[year], relative[year], recency(copula.DAYS + 1, 180), 100)
    deviation[year] = usual[year] * np.clip(1 + fitted, 0.35, 3)
    # From mean size to standard deviation, leaning on the normal's ratio while there are few errors.
    squares = np.minimum(np.square(errors / deviation), 25)
    weight = recency(len(errors), 90)[:, None] * np.isfinite(squares)
    return deviation * np.sqrt((np.nansum(weight * squares) + 48 * np.pi / 2) / (weight.sum() + 48))


def _negative_share(centre: Centre, deviation: Floats, prices: Floats) -> float:
    """How deep recent prices went below zero, as a share of what a normal expected: bids pile up at zero."""
    expected = centre.transform.back(centre.forecast + deviation * even_scores(20)[:, None, None])
    weight = recency(len(prices), 14)[:, None] * np.isfinite(prices + deviation)
    seen, foreseen = (np.nansum(weight * np.minimum(values, 0)) for values in (prices, expected))
    return float(np.clip(seen / (foreseen / len(expected) - 1), 0.01, 1))
