"""Offer curves as the market takes them: few steps, on its ticks."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats
from ..series import PRICE_TICK
from .rules import MAX_STEPS, QUANTITY_TICK_MW, RESERVE_MARKETS, Market, price_limits

if TYPE_CHECKING:
    import pandas as pd

Rise = tuple[float, float]
"""From this price up, the net sale is greater by this many MW."""
Step = tuple[str, int, float, float]
"""side, step, price, quantity_mw"""


def cut_to_ticks(
    market: Market, date: dt.date, lowest_mw: float, rises: Sequence[Rise], range_mw: tuple[float, float]
) -> Iterator[Step]:
    """A net sale that starts at `lowest_mw` and rises with the price, as buy and sell steps within the unit's range."""
    tick_mw = QUANTITY_TICK_MW[market]
    floor, cap = (round(limit / PRICE_TICK) for limit in price_limits(market, date))

    def whole_ticks(mw: float) -> int:
        return math.floor(mw / tick_mw + 1e-4)

    def quantity(mw: float) -> int:
        # Reserve that is offered must be backed in full, so it is never rounded up.
        ticks = whole_ticks(mw) if market in RESERVE_MARKETS else round(mw / tick_mw)
        return min(max(ticks, -whole_ticks(range_mw[0])), whole_ticks(range_mw[1]))

    level_at, mw = {floor: quantity(lowest_mw)}, lowest_mw
    for price, rise_mw in sorted(rises):
        mw += rise_mw
        level_at[max(math.ceil(min(price, 1e9) / PRICE_TICK - 1e-6), floor) if price > -math.inf else floor] = quantity(
            mw
        )
    sells, buys, previous = [], [], None
    for price, level in level_at.items():
        if price > cap:
            break
        sells.append((price, max(level, 0) - max(previous or 0, 0)))
        if previous is not None:
            buys.append((price - 1, min(level, 0) - min(previous, 0)))
        previous = level
    buys.append((cap, -min(previous or 0, 0)))
    for side, steps in (("buy", buys[::-1]), ("sell", sells)):
        for number, (price, ticks) in enumerate(
            _thin([step for step in steps if step[1] > 0], MAX_STEPS[market]), start=1
        ):
            yield side, number, round(price * PRICE_TICK, 2), round(ticks * tick_mw, 1)


def _thin(steps: list[tuple[int, int]], most: int) -> list[tuple[int, int]]:
    """Folds steps into the next, where that moves the least, so that nothing trades at a worse price than planned."""
    while len(steps) > most:
        i = min(range(len(steps) - 1), key=lambda i: steps[i][1] * abs(steps[i + 1][0] - steps[i][0]))
        steps[i : i + 2] = [(steps[i + 1][0], steps[i][1] + steps[i + 1][1])]
    return steps


def cleared_mw(offers: pd.DataFrame, unit: str, market: Market, price: Floats) -> Floats:
    """The net sale at each [scenario, period] price. A step clears in full at its price or a better one."""
    rows = offers.loc[(offers["unit"] == unit) & (offers["market"] == market)]
    period, limit = rows["period"].to_numpy(dtype=int) - 1, rows["price"].to_numpy(dtype=float)
    sign = np.where(rows["side"] == "sell", 1.0, -1.0)
    clears = sign * (price[:, period] - limit) >= -1e-9
    total = np.zeros(price.shape[::-1])
    np.add.at(total, period, (clears * sign * rows["quantity_mw"].to_numpy(dtype=float)).T)
    return total.T.round(6)
