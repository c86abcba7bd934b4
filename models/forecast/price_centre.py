"""The centre of the day-ahead price forecast: an ensemble of ridge regressions."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..series import NATIONAL_FORECASTS
from .history import History, known_mean, lag, recency, recent_mean
from .regression import ridge


def centre(history: History, prices: Floats) -> tuple[Floats, Floats, Floats, list[str]]:
    week = np.concatenate([lag(prices, days) for days in range(1, 8)], axis=1)
    level = known_mean(week, 1)
    scale = np.sqrt(known_mean(np.square(week - level), 1)) + 1

    def squash(values: Floats) -> Floats:
        return np.arcsinh((values - level) / scale)

    target = squash(prices)
    blocks = [np.nan_to_num(squash(lag(prices, days))) for days in (1, 2, 7)]
    for name in NATIONAL_FORECASTS:
        values = history.hours(name)
        if np.isfinite(values[-1]).all():
            anomaly = (values - lag(recent_mean(values, 4, np.nan), 1)) / 3000
            blocks += [np.nan_to_num(anomaly), np.nan_to_num(lag(anomaly, 1))]
    blocks.append(np.eye(7)[np.where(history.holidays, 6, history.weekdays)] * 2)
    weight = recency(len(prices), 300) * np.isfinite(target).all(axis=1)
    return ridge(np.hstack(blocks), np.nan_to_num(target), weight, 15), level, scale, []
