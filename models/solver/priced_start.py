"""A warm start for a relaxation with a limit on a sum over most columns, such as an emission cap.

While such a row binds, every simplex step touches the whole model. Pricing the row instead keeps the steps cheap, and
at the right price it leads to a basis next to the optimum.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from .highs import Highs, Linear

MIN_ENTRIES = 2000
_MAX_PRICED_SOLVES = 6
_NEAR_SHARE = 0.015  # of the most that the row has been
_FAR_SHARE = 0.06  # a price that moves by more than this leaves little of the basis
_FAR_STRIDE, _NEAR_STRIDE = 1.5, 1.05  # by which a price is multiplied or divided until the limit is bracketed


class PricedStart:
    def __init__(self, lp: Highs, row: int, vector: Floats) -> None:
        self._lp, self._row, self._vector = lp, row, vector
        self._relaxed_value_at: dict[float, float] = {}  # by price, kept from one limit to the next
        self._relaxed_price = self._last_price = self._most = 0.0

    def for_relaxation(self, objective: Linear, limit: float, until: float) -> None:
        first_price = float(np.abs(objective.vector[self._vector != 0]).sum() / np.abs(self._vector).sum()) / 3
        self._relaxed_price = self._approach(objective, limit, until, self._relaxed_value_at, first_price, _FAR_STRIDE)

    def for_trial(self, objective: Linear, limit: float, until: float) -> None:
        """With some binaries fixed, the row's value at each price is another, but the right price is near."""
        self._approach(objective, limit, until, {}, self._relaxed_price, _NEAR_STRIDE)

    def _approach(
        self, objective: Linear, limit: float, until: float, value_at: dict[float, float], price: float, stride: float
    ) -> float:
        """Leaves the model with its own objective and limit, and a better basis. Gives the price that it came to."""
        lp, is_near = self._lp, False
        lp.bound_row(self._row, -np.inf, np.inf)
        for _ in range(_MAX_PRICED_SOLVES):
            price = self._next_price(limit, value_at, stride) if value_at else price
            lp.maximise(objective.vector - price * self._vector, objective.constant)
            far, self._last_price = abs(price - self._last_price) > _FAR_SHARE * price, price
            if lp.run_after_new_prices(until, far=far) != "solved" or (x := lp.x) is None:
                break
            value = value_at[price] = float(self._vector @ x)
            self._most = max(self._most, abs(value))
            if is_near := abs(value - limit) <= _NEAR_SHARE * self._most:
                break
        if min(value_at.values(), default=limit) <= limit <= max(value_at.values(), default=limit) or is_near:
            # Held at the limit, the priced objective differs from the true one by a constant, so the basis serves both.
            lp.bound_row(self._row, limit, limit)
            lp.run(until, steps=len(self._vector))
        lp.bound_row(self._row, -np.inf, limit)
        lp.maximise(objective.vector, objective.constant)
        return price

    def _next_price(self, limit: float, value_at: dict[float, float], stride: float) -> float:
        over = [price for price, value in value_at.items() if value > limit]
        if not over:
            return min(value_at) / stride
        low = max(over)
        under = [price for price, value in value_at.items() if value <= limit and price > low]
        if not under:
            return stride * low
        high = min(under)
        share = (value_at[low] - limit) / (value_at[low] - value_at[high])
        return low + (high - low) * min(max(share, 0.1), 0.9)
