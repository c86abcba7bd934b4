"""Exclusive groups in the day-ahead auction: a few whole-day blocks, of which one clears in full, or none."""

from __future__ import annotations

import datetime as dt
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats, Ints
from ..calendar import Day
from ..errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from ..portfolio.schema import Portfolio

MAX_BLOCKS = 5
FIRST_GROUP_DAY = dt.date(2025, 3, 19)
_TIE_EUR_H = 1e-6


def require_groups(portfolio: Portfolio, day: Day) -> None:
    if portfolio.day_ahead.blocks and day.date < FIRST_GROUP_DAY:
        raise InputError(
            f"{day.date} cannot be bid in blocks: the market has taken exclusive groups only since {FIRST_GROUP_DAY}. "
            "Choose a later day, or set blocks = false in [day_ahead]."
        )


def rejection_note(portfolio: Portfolio) -> str:
    margin = portfolio.day_ahead.block_margin_eur_mwh
    counted = f"only when it is in the money by {margin:g} EUR/MWh" if margin else "whenever it is in the money"
    advice = "" if margin else " Set day_ahead.block_margin_eur_mwh to allow for that."
    return (
        f"A unit's best block is taken to clear {counted}. The market may reject a profitable block, so real "
        f"earnings can be lower.{advice}"
    )


def surplus_eur_h(block_eur_mwh: Floats, block_mw: Floats, market_eur_mwh: Floats, margin_eur_mwh: float) -> Floats:
    """[block, scenario] sums of (market price - block price) x MW; minus infinity where the margin is missed."""
    total_mw = block_mw.sum(axis=1, keepdims=True)
    surplus = (block_mw @ market_eur_mwh.T - block_eur_mwh[:, None] * total_mw).round(6)
    return np.where(surplus >= margin_eur_mwh * total_mw - _TIE_EUR_H, surplus, -np.inf)


def winner(surplus: Floats) -> Ints:
    """By scenario, the block with the largest surplus, counted from 1; 0 where none clears."""
    return np.vstack([np.full(surplus.shape[1], -1.0), surplus]).argmax(axis=0)


def group_of(blocks: pd.DataFrame, unit: str, periods: int) -> tuple[Floats, Floats]:
    """One unit's rows of blocks.csv as each block's price, and its [block, period] MW."""
    rows = blocks.loc[blocks["unit"] == unit]
    _, first, block = np.unique(rows["block"].to_numpy(dtype=int), return_index=True, return_inverse=True)
    block_mw = np.zeros((len(first), periods))
    block_mw[block, rows["period"].to_numpy(dtype=int) - 1] = rows["quantity_mw"].to_numpy(dtype=float)
    return rows["price"].to_numpy(dtype=float)[first], block_mw
