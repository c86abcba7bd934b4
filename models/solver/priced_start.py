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
_NEAR_SHARE = 0.03  # of the limit
_FAR_SHARE = 0.06  # a price that moves by more than this leaves little of the basis
_FIRST_STRIDE = 1.04  # by which a price is multiplied or divided; it is squared until the limit is bracketed


class PricedStart:
    def __init__(self, lp: Highs, row: int, vector: Floats) -> None:
        self._lp, self._row, self._vector = lp, row, vector
        self.price = 0.0  # the best guess so far
        self._solved_price = np.inf

    def approach(self, objective: Linear, limit: float, until: float) -> None:
        """Leaves the model with its own objective and limit, and a better basis."""
        lp, is_near = self._lp, False
        value_at: dict[float, float] = {}
        lp.bound_row(self._row, -np.inf, np.inf)
        for _ in range(_MAX_PRICED_SOLVES):
            price = self.price = _next_price(limit, value_at) if value_at else self.price
            lp.maximise(objective.vector - price * self._vector, objective.constant)
            far, self._solved_price = abs(price - self._solved_price) > _FAR_SHARE * price, price
            if lp.run_after_new_prices(until, far=far) != "solved" or (x := lp.x) is None:
                break
            value = value_at[price] = float(self._vector @ x)
            if is_near := abs(value - limit) <= _NEAR_SHARE * abs(limit):
                break
        if min(value_at.values(), default=limit) <= limit <= max(value_at.values(), default=limit) or is_near:
            # Held at the limit, the priced objective differs from the true one by a constant, so the basis serves both.
            lp.bound_row(self._row, limit, limit)
            lp.run(until, steps=len(self._vector))
        lp.bound_row(self._row, -np.inf, limit)
        lp.maximise(objective.vector, objective.constant)


def _next_price(limit: float, value_at: dict[float, float]) -> float:
    over, stride = (
        [price for price, value in value_at.items() if value > limit],
        _FIRST_STRIDE**2 ** (len(value_at) - 1),
    )
    if not over:
        return min(value_at) / stride
    low = max(over)
    under = [price for price, value in value_at.items() if value <= limit and price > low]
    if not under:
        return stride * low
    high = min(under)
    share = (value_at[low] - limit) / (value_at[low] - value_at[high])
    return low + (high - low) * min(max(share, 0.1), 0.9)
