"""Fuel and CO2 prices on the delivery day: the last known ones, give or take their recent changes."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..inputs.daily import by_day, last_date
from ..portfolio.schema import Portfolio
from .history import History

_CHANGE_DAYS = 60
_LARGEST_CHANGE_SHARE = 0.9


class FuelPrices:
    def __init__(self, portfolio: Portfolio, history: History) -> None:
        self._periods = history.day.periods
        self._last: dict[str, float] = {}
        self._change_shares: dict[str, Floats] = {}
        for name in portfolio.daily_series:
            prices = by_day(history.table, name, history.day)
            latest, self._last[name] = last_date(prices), float(prices.iloc[-1])
            filled, age_days = prices.asfreq("D").ffill(), (history.day.date - latest).days
            shares = pd.Series(filled.diff(age_days) / filled.shift(age_days)).to_numpy()[-_CHANGE_DAYS:]
            shares = shares[np.isfinite(shares)].clip(-_LARGEST_CHANGE_SHARE, _LARGEST_CHANGE_SHARE)
            self._change_shares[name] = np.sort(np.r_[shares, -shares]) if len(shares) else np.zeros(1)

    def expected(self, count: int) -> dict[str, Floats]:
        return {name: np.full((count, self._periods), price) for name, price in self._last.items()}

    def draw(self, count: int, rng: np.random.Generator) -> dict[str, Floats]:
        """Each scenario takes a recent change over as many days, either way up."""
        drawn = self.expected(count)
        for name, shares in self._change_shares.items():
            drawn[name] *= 1 + np.quantile(shares, (rng.permutation(count) + 0.5) / count)[:, None]
        return drawn
