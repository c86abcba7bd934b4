"""The centre of the day-ahead price forecast: the mean of three ridge regressions with different memories."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..arrays import Floats
from ..series import NATIONAL_FORECASTS
from . import merit_order
from .history import HOURS, History, known_mean, lag, recency, recent_mean, shift_hours
from .regression import from_earlier_days, stack

_REFITS_DAYS_BACK = (365, 300, 240, 180, 120, 90, 60, 42, 28, 21, 14, 7, 0)
_LINEAR_RANGE = 3.0  # the transform is nearly straight within this many deviations
_ANCHOR = 0.8  # with no history, the forecast is this share of the merit order's departure from the week's mean
_WEIGHT_WITHOUT_FORECASTS = 0.1
_UNIT_MW = 3000.0


@dataclass(frozen=True)
class Transform:
    """Standardises each day on the seven before it, and tames spikes with an inverse hyperbolic sine."""

    level: Floats
    scale: Floats

    @classmethod
    def of(cls, prices: Floats) -> Transform:
        week = np.concatenate([lag(prices, days) for days in range(1, 8)], axis=1)
        level = known_mean(week, 1)
        return cls(level, np.sqrt(known_mean(np.square(week - level), 1)) + 1)

    def last(self) -> Transform:
        return Transform(self.level[-1], self.scale[-1])

    def forward(self, prices: Floats) -> Floats:
        return _LINEAR_RANGE * np.arcsinh((prices - self.level) / self.scale / _LINEAR_RANGE)

    def back(self, values: Floats) -> Floats:
        return self.level + self.scale * _LINEAR_RANGE * np.sinh(values / _LINEAR_RANGE)

    @staticmethod
    def keeping_mean(values: Floats, deviation: Floats) -> Floats:
        """The centre of a normal with this deviation whose mean, transformed back, is that of `values`."""
        return _LINEAR_RANGE * np.arcsinh(
            np.sinh(values / _LINEAR_RANGE) / np.exp((deviation / _LINEAR_RANGE) ** 2 / 2)
        )


@dataclass(frozen=True)
class Centre:
    """Transformed [day, hour] forecasts. Each is made from earlier days alone, so its errors are true ones."""

    transform: Transform
    forecast: Floats
    disagreement: Floats  # the deviation among the regressions and the merit order
    notes: list[str]


def forecast_centre(history: History, prices: Floats) -> Centre:
    national = {name: history.hours(name) for name in NATIONAL_FORECASTS}
    missing = [name for name, values in national.items() if np.isnan(values[-1]).any()]
    load, wind, solar = (np.zeros_like(prices) if name in missing else national[name] for name in NATIONAL_FORECASTS)
    residual_mw = load - wind - solar

    carried = _carry_forward(prices)
    transform = Transform.of(carried)
    target, known = transform.forward(prices), np.isfinite(prices + transform.level).all(axis=1)
    weight = np.where(known, np.where(np.isfinite(residual_mw).all(axis=1), 1, _WEIGHT_WITHOUT_FORECASTS), 0)
    earlier = {days: np.nan_to_num(transform.forward(lag(carried, days))) for days in (1, 2, 7)}
    merit_prices = [merit_order.read_off(prices, residual_mw, *memory) for memory in ((5, 1, 6), (12, 4, 3))]
    merit_prices = [np.where(np.isnan(values), lag(carried, 1), values) for values in merit_prices]
    merit = np.nan_to_num(transform.forward((merit_prices[0] + merit_prices[1]) / 2))
    day_kinds = np.eye(7)[np.where(history.holidays, 6, history.weekdays)]

    # One hour at a time.
    features = [*earlier.values(), transform.forward(lag(recent_mean(prices, 5, np.nan), 1)), *day_kinds.T[..., None]]
    features += [_day_mean(earlier[1]), earlier[1][:, -1:], _day_mean(earlier[1][:, -4:])]
    features += [earlier[1].max(axis=1, keepdims=True), earlier[1].min(axis=1, keepdims=True)]
    for values in merit_prices:
        today, miss = transform.forward(values), earlier[1] - transform.forward(lag(values, 1))
        features += [today, _day_mean(today), shift_hours(today, 1) + shift_hours(today, -1) - 2 * today]
        features += [miss, _day_mean(miss), _day_mean(miss[:, -2:]), lag(recent_mean(target - today, 7), 1)]
    pairs = [_anomaly(values, days) for values in (load, wind, solar) for days in (0, 1)]
    now, before = _anomaly(residual_mw, 0), _anomaly(residual_mw, 1)
    features += [*pairs, _anomaly(residual_mw, 2), _anomaly(residual_mw, 7), _day_mean(now), _day_mean(before)]
    features += [before[:, -1:], np.maximum(now, 0), np.maximum(before, 0), shift_hours(now, -2), shift_hours(now, 2)]
    by_hour = np.ascontiguousarray(np.nan_to_num(stack(features, prices)).transpose(1, 0, 2))
    # The whole day at once. A block's factor is how much it is trusted before any data.
    blocks = [earlier[1], 0.5 * earlier[2], 0.4 * earlier[7], merit, 2 * day_kinds]
    blocks += [factor * block for factor, block in zip((0.5, 0.35) * 3, pairs, strict=True)]

    rest = np.nan_to_num(target - _ANCHOR * merit)
    members = _ANCHOR * merit + np.stack(
        [
            _rolling(np.hstack(blocks)[None], rest[None], weight, 400, 25, np.ones((1, 1)))[0],
            _rolling(by_hour, rest.T[..., None], weight, 300, 8, _sharing(2))[..., 0].T,
            _rolling(by_hour, rest.T[..., None], weight, 45, 10, _sharing(6))[..., 0].T,
        ]
    )
    notes = [f"The price forecast is made without {' and '.join(missing)}, so it is less accurate."] if missing else []
    forecast = _correct_shape(np.tensordot([0.4, 0.35, 0.25], members, 1), target)
    return Centre(transform, forecast, np.std([*members, merit], axis=0), notes)


def _rolling(
    features: Floats, target: Floats, weight: Floats, half_life_days: float, penalty: float, sharing: Floats
) -> Floats:
    """Ridge forecasts of [model, day, output] from [model, day, feature], refitted as the last year went by.

    The normal equations grow with each stretch of days, so all the refits cost little more than one.
    `sharing` is the weight that each model gives to the others' data.
    """
    models, days, width = features.shape
    weight = weight * recency(days, half_life_days)
    gram, moment = np.zeros((models, width, width)), np.zeros((models, width, target.shape[2]))
    forecasts = np.full(target.shape, np.nan)
    edges = [0, *(days - 1 - back for back in _REFITS_DAYS_BACK), days]
    for (start, now), (_, end) in pairwise(pairwise(edges)):
        weighted = (features[:, start:now] * weight[start:now, None]).swapaxes(1, 2)
        gram += weighted @ features[:, start:now]
        moment += weighted @ target[:, start:now]
        fading = 0.5 ** ((days - 1 - now) / half_life_days)
        system = np.tensordot(sharing, gram, 1) + penalty * fading * np.eye(width)
        forecasts[:, now:end] = features[:, now:end] @ np.linalg.solve(system, np.tensordot(sharing, moment, 1))
    return forecasts


def _correct_shape(forecast: Floats, target: Floats) -> Floats:
    """Takes out what the last month's errors had in common with the forecast's swing, its ripple and the hour.

    Storage trades on the shape, so a shape that is too bold promises a profit that never comes.
    """
    errors = np.clip(target - forecast, -2, 2)
    ripple = forecast - (shift_hours(forecast, -1) + forecast + shift_hours(forecast, 1)) / 3
    habit = lag(recent_mean(errors - known_mean(errors, 1), 14), 1)
    terms = np.nan_to_num(stack([forecast - _day_mean(forecast), ripple, habit], forecast))
    known = np.isfinite(errors[..., None]).all(axis=1, keepdims=True)
    # Few days of errors are worth little.
    penalty = 0.3 + 10 / np.maximum(np.cumsum(known, axis=0), 1)
    return forecast + (terms @ from_earlier_days(terms, errors, 30, penalty))[..., 0]


def _sharing(reach_hours: float) -> Floats:
    return np.exp(-np.abs(HOURS[:, None] - HOURS) / reach_hours)


def _day_mean(values: Floats) -> Floats:
    return values.mean(axis=1, keepdims=True)


def _anomaly(values_mw: Floats, days_back: int) -> Floats:
    """A national forecast for `days_back` days earlier, against its recent level; zero where it is unknown."""
    level_mw = lag(recent_mean(known_mean(values_mw, 1), 4, np.nan), 1)
    return np.nan_to_num(((lag(values_mw, days_back) if days_back else values_mw) - level_mw) / _UNIT_MW)


def _carry_forward(prices: Floats) -> Floats:
    """A missing price takes the same hour of the last day that has it."""
    last_known = np.maximum.accumulate(np.isfinite(prices) * np.arange(len(prices))[:, None], axis=0)
    return prices[last_known, HOURS]
