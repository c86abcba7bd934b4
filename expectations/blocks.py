"""Checks of the rows of blocks.csv against the market's rules for an exclusive group."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..models.calendar import Day
from ..models.markets import day_ahead
from ..models.markets.blocks import FIRST_GROUP_DAY, MAX_BLOCKS
from ..models.markets.curves import cleared_mw
from ..models.portfolio.schema import Portfolio
from .offer_rows import Rows

PLACE = "Unit {unit!r}, block {block}, period {period} ({start}), {quantity_mw} MW at {price}"


def expect_fields(rows: Rows, portfolio: Portfolio, day: Day) -> None:
    blocks = rows.table
    days_since = np.full(len(blocks), (day.date - FIRST_GROUP_DAY).days)
    rows.between("The market takes groups", days_since, 0, None, f"groups began only on {FIRST_GROUP_DAY}")
    rows.among("Units are those that bid blocks", blocks["unit"], portfolio.block_units, "that unit bids no blocks")
    rows.among("Blocks sell", blocks["side"], ["sell"], "a thermal unit's blocks can only sell")
    rows.expect_numbers_and_periods(["block", "price", "period", "quantity_mw"], day)


def expect_groups(rows: Rows, offers: pd.DataFrame, portfolio: Portfolio, day: Day) -> None:
    """`offers` has the simple steps, on top of which each block must fit."""
    blocks = rows.table
    number, price, quantity_mw = (blocks[name].astype(float) for name in ("block", "price", "quantity_mw"))
    place = number.groupby(blocks["unit"]).rank(method="dense")
    rows.between("Blocks count from 1", number - place, 0, 0, "the blocks do not count 1, 2, 3")
    rows.between("Groups have few enough blocks", place, 1, MAX_BLOCKS, f"a group has at most {MAX_BLOCKS} blocks")
    first_price = price.groupby([blocks["unit"], number]).transform("first")
    rows.between("A block has one price", price - first_price, 0, 0, "the block has another price in an earlier row")
    repeats = blocks.duplicated(["unit", "block", "period"]).astype(float)
    rows.between("A block has a period once", repeats, 0, 0, "the block already has that period")
    rows.expect_ticks(pd.Series("day_ahead", blocks.index), day)

    any_price = np.full((1, day.periods), np.inf)
    spare_mw: dict[Any, Any] = {
        unit: day_ahead.range_mw(portfolio, unit, day)[1] - cleared_mw(offers, unit, "day_ahead", any_price)[0]
        for unit in portfolio.block_units
    }
    room_mw = [spare_mw[unit][int(period) - 1] for unit, period in zip(blocks["unit"], blocks["period"], strict=True)]
    fault = "the block and the simple steps add up to more than the unit's power"
    rows.between("Blocks are within available power", np.subtract(room_mw, quantity_mw), 0, None, fault)
