"""A warm start for a relaxation with a limit on a sum over most columns, such as an emission cap.

While such a row binds, every simplex step touches the whole model. Pricing the row instead keeps the steps cheap, and
at the right price it leads to a basis next to the optimum.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from .expansion import Linear
from .highs import Highs

MIN_ENTRIES = 2000
_MAX_PRICED_SOLVES = 8
_NEAR_SHARE = 0.01  # of the range of values that the row has taken


class PricedStart:
    def __init__(self, lp: Highs, row: int, vector: Floats) -> None:
        self._lp, self._row, self._vector = lp, row, vector
        self._value_at: dict[float, float] = {}  # by price, kept from one limit to the next

    def approach(self, objective: Linear, limit: float, until: float) -> None:
        """Leaves the model with its own objective and limit, and a better basis."""
        lp, price = self._lp, 0.0
        lp.bound_row(self._row, -np.inf, np.inf)
        for _ in range(_MAX_PRICED_SOLVES):
            price = self._next_price(objective, limit)
            lp.maximise(objective.vector - price * self._vector, objective.constant)
            if lp.run(until) != "solved" or (x := lp.x) is None:
                break
            value = self._value_at[price] = float(self._vector @ x)
            if price == 0 and value <= limit:
                break
            if abs(value - limit) <= _NEAR_SHARE * max(map(abs, self._value_at.values())):
                break
        if price > 0:
            # Held at the limit, the priced objective differs from the true one by a constant, so the basis serves both.
            lp.bound_row(self._row, limit, limit)
            lp.run(until)
        lp.bound_row(self._row, -np.inf, limit)
        lp.maximise(objective.vector, objective.constant)

    def _next_price(self, objective: Linear, limit: float) -> float:
        over = [price for price, value in self._value_at.items() if value > limit]
        if not over:
            return 0.0
        low = max(over)
        under = [price for price, value in self._value_at.items() if value <= limit and price > low]
        if not under:
            return (
                1.5 * low or float(np.abs(objective.vector[self._vector != 0]).sum() / np.abs(self._vector).sum()) / 3
            )
        high = min(under)
        share = (self._value_at[low] - limit) / (self._value_at[low] - self._value_at[high])
        return low + (high - low) * min(max(share, 0.1), 0.9)
