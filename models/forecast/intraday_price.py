"""An intraday auction's price at its own gate, from the auctions before it, and how often it has no result."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..arrays import Floats
from ..auctions import INTRADAY_AUCTIONS, Auction
from ..markets.rules import price_limits
from ..scenarios.sampling import even_scores, mirrored_normals, stratify
from ..series import DAY_AHEAD_PRICE
from .families import goodness_of_fit
from .history import History, known_mean, lag, recency, recent_mean, to_periods
from .later_series import MIN_DAYS
from .regression import pooled_ridge, stack
from .within_hour import varies_within_hours

DAYS = 120
_HALF_LIFE_DAYS = 30
_PENALTY = 3000  # the last price is hard to beat, so a departure from it must earn its place
_CALM_BELOW_EUR_MWH = 40.0  # nearer to zero, prices differ less from one auction to the next
_OUTLIER_DEVIATIONS = 4
_NO_RESULT_HALF_LIFE_DAYS = 60
_QUARTER_IN_HOUR = np.arange(96) % 4 - 1.5


def no_result_chance(history: History, auctions: Sequence[Auction]) -> float:
    """How often, lately, none of these had a result. Only days between earlier and later results can tell."""
    held = np.array([np.isfinite(history.hours(auction.price, DAYS)[:-1]).any(axis=1) for auction in auctions])
    tells = (np.maximum.accumulate(held, axis=1) & np.maximum.accumulate(held[:, ::-1], axis=1)[:, ::-1]).all(axis=0)
    weight = recency(DAYS, _NO_RESULT_HALF_LIFE_DAYS) * tells
    return float(weight @ ~held.any(axis=0) / weight.sum()) if tells.any() else 0.0


class IntradayPriceModel:
    """price = the last auction's + a regression on how the auctions so far differ + a mix of past days' errors"""

    def __init__(self, history: History) -> None:
        self._day, self._auction = history.day, history.auction

        def by_quarter(name: str) -> Floats:
            return history.quarters(name, DAYS).reshape(-1, 96)

        price, known = by_quarter(self._auction.price), [by_quarter(DAY_AHEAD_PRICE)]
        price[-1] = np.nan
        for before in INTRADAY_AUCTIONS[: self._auction.number - 1]:
            earlier = by_quarter(before.price)
            if np.isfinite(earlier[-1]).all() and np.isfinite(earlier + price).any(axis=1).sum() >= MIN_DAYS:
                known.append(earlier)
        # Days with hourly day-ahead prices left the shape within each hour to these auctions, and are another market.
        by_quarters = varies_within_hours(known[0].reshape(-1, 24, 4))
        alike = (by_quarters == by_quarters[-1]) & np.isfinite(price + known[-1]).any(axis=1)
        if alike.sum() >= MIN_DAYS:
            price[~alike] = np.nan
        change = price - known[-1]
        usable = np.isfinite(change).any(axis=1, keepdims=True)
        history.require(self._auction.price, np.repeat(usable, 24, axis=1), MIN_DAYS)

        size = np.clip(np.abs(_smooth(known[-1], 9)) / _CALM_BELOW_EUR_MWH, 0.3, 1)
        limit = _OUTLIER_DEVIATIONS * np.nanstd(change / size)
        relative, weight = np.clip(change / size, -limit, limit), recency(DAYS + 1, _HALF_LIFE_DAYS)
        features = np.nan_to_num(stack(_features(relative * size, price, known), change)) / size[..., None]
        fitted, _ = pooled_ridge(features, relative, weight, _PENALTY)
        self._mean = known[-1][-1] + size[-1] * fitted[-1]

        errors = relative - fitted
        deviation = np.sqrt(np.abs(_smooth(recent_mean(np.square(errors), _HALF_LIFE_DAYS, np.nan)[-1:], 9)))[0]
        scores = errors / np.maximum(deviation, 1e-9)
        self.fits = goodness_of_fit(self._auction.price, "normal", scores)
        self._deviation = size[-1] * deviation
        # Some days are wild throughout. Their shapes count like any other's, and their size is drawn apart.
        wildness = np.sqrt(known_mean(np.square(scores), 1))
        shapes = np.nan_to_num(scores / np.maximum(wildness, 1e-9)) * np.sqrt(weight)[:, None]
        self._loadings = shapes / np.maximum(np.linalg.norm(shapes, axis=0), 1e-9)
        self._wildness = float(np.nanstd(np.log(np.maximum(wildness, 0.1))))

    def mean(self) -> Floats:
        return self._on_periods(self._mean[None, :])

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """[path, period] equally likely prices."""
        scores = stratify(mirrored_normals(rng, 1, count, DAYS + 1) @ self._loadings, 1, rng)
        half = np.exp(self._wildness * rng.permutation(even_scores((count + 1) // 2)) - self._wildness**2)
        return self._on_periods(self._mean + self._deviation * scores * np.tile(half, 2)[:count, None])

    def _on_periods(self, quarters: Floats) -> Floats:
        paths = quarters if self._day.period_minutes == 15 else quarters.reshape(-1, 24, 4).mean(axis=2)
        return to_periods(np.clip(paths, *price_limits(self._auction.market, self._day.date)).round(2), self._day)


def _smooth(values: Floats, quarters: int) -> Floats:
    """The mean of what is known among each quarter's neighbours."""
    total, count = (
        uniform_filter1d(x, quarters, axis=1, mode="nearest")
        for x in (np.nan_to_num(values), 1.0 * np.isfinite(values))
    )
    return np.where(count > 1e-9, total / np.maximum(count, 1e-9), 0)


def _features(change: Floats, price: Floats, known: Sequence[Floats]) -> list[Floats | float]:
    """Much of an auction's difference from the one before is its own noise, which the next takes back."""
    last = known[-1]
    features: list[Floats | float] = [1.0]
    for earlier in known[:-1]:
        features += [last - earlier, _smooth(last - earlier, 5), known_mean(last - earlier, 1)]
    for earlier in known:
        hourly = np.repeat(earlier.reshape(-1, 24, 4).mean(axis=2), 4, axis=1)
        features += [earlier - _smooth(earlier, 3), earlier - _smooth(earlier, 9), earlier - hourly]
    trend = np.gradient(_smooth(last, 9), axis=1)
    features += [trend, trend * _QUARTER_IN_HOUR, last - known_mean(last, 1)]
    for days in (2, 14):
        habit = lag(recent_mean(change, days), 1)
        features += [habit, _smooth(habit, 9)]
    return [*features, lag(recent_mean(price - _smooth(price, 9), 7), 1)]
