"""A day's exclusive groups: each block's schedule, price and chance of clearing."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...models.arrays import Floats
from ...models.bidding.bid import Bid
from ...models.calendar import Day
from ...models.markets.blocks import group_of, rejection_note
from ...models.markets.curves import cleared_mw
from ...models.portfolio.schema import Portfolio
from ...models.series import DAY_AHEAD_PRICE
from .charts import BLUE, GREY, chart
from .day_axis import band, label_day
from .page import Banner, Chart, Section, Table, number, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CHARTS = 6
_LANE_SHARE = 0.78  # of a lane's height, at the group's highest power


@dataclass(frozen=True)
class _Group:
    unit: str
    eur_mwh: Floats
    block_mw: Floats
    least_mw: Floats
    chances: Floats  # of none, then of each block


def rejection_banners(portfolio: Portfolio) -> list[Banner]:
    return [Banner("Blocks", rejection_note(portfolio), "info")] if portfolio.block_units else []


def block_section(bid: Bid) -> Section:
    groups = [_group(bid, unit) for unit in bid.portfolio.block_units] if bid.offers.blocks is not None else []
    parts: list[Chart | Table | None] = []
    for place, group in enumerate(groups):
        is_drawn = place < _MOST_CHARTS and len(group.eur_mwh)
        parts += [_schedules(group, bid.day) if is_drawn else None, _table(group, bid.day)]
    intro = (
        "Of a unit's blocks, the one with the largest surplus clears in full, or none. Their rows are in blocks.csv."
    )
    return Section("Blocks", parts, intro)


def _group(bid: Bid, unit: str) -> _Group:
    assert bid.offers.blocks is not None
    outcomes = bid.risk.settlement.outcomes
    prices = outcomes.values[DAY_AHEAD_PRICE]
    eur_mwh, block_mw = group_of(bid.offers.blocks, unit, bid.day.periods)
    chances = np.bincount(bid.offers.cleared_block(unit, prices), outcomes.probability, len(eur_mwh) + 1)
    return _Group(
        unit, eur_mwh, block_mw, cleared_mw(bid.offers.table, unit, "day_ahead", prices[:1])[0], chances.astype(float)
    )


def _schedules(group: _Group, day: Day) -> Chart:
    top_mw, count = (group.least_mw + group.block_mw).max(), len(group.eur_mwh)
    lanes, scale = np.arange(count)[::-1], _LANE_SHARE / top_mw

    def draw(axes: Axes) -> None:
        for lane, mw in zip(lanes, group.block_mw, strict=True):
            least = lane + scale * group.least_mw
            band(axes, day, least, least + scale * mw, color=BLUE, alpha=0.8, label="The block")
            if group.least_mw.any():
                band(axes, day, lane + 0 * least, least, color=GREY, alpha=0.6, label="Sold at any price")
        label_day(axes, day, "")
        labels = [
            f"Block {n}: {percent(chance)}\n{number(price, 2)} EUR/MWh"
            for n, (price, chance) in enumerate(zip(group.eur_mwh, group.chances[1:], strict=True), 1)
        ]
        axes.set_yticks(lanes + _LANE_SHARE / 2, labels)
        axes.set_yticks(lanes, minor=True)
        axes.tick_params(axis="y", which="minor", length=0)
        axes.grid(False, axis="y")
        axes.grid(True, axis="y", which="minor")
        axes.grid(True, axis="x")
        axes.set_ylim(0, count)

    caption = f"Each block with its chance of clearing and its price. The tallest point is {number(top_mw, 1)} MW."
    return chart(f"Schedules of {group.unit}", draw, caption, height_in=0.6 + 0.5 * count)


def _table(group: _Group, day: Day) -> Table:
    rows = [
        [str(n), _hours(mw, day), number(day.period_h * mw.sum()), number(price, 2), percent(chance)]
        for n, (mw, price, chance) in enumerate(zip(group.block_mw, group.eur_mwh, group.chances[1:], strict=True), 1)
    ]
    rows.append(["None", "", "", "", percent(group.chances[0])])
    caption = "A block's price is its whole cost over its energy: starts, fuel and tax included."
    if least_mwh := day.period_h * group.least_mw.sum():
        caption += (
            f" The unit cannot avoid making {number(least_mwh, 1)} MWh ({_hours(group.least_mw, day)}). That is "
            "in offers.csv at the lowest price, and each block comes on top."
        )
    return Table(f"Blocks of {group.unit}", ["Block", "Sells", "MWh", "EUR/MWh", "Chance"], rows, caption, 2)


def _hours(mw: Floats, day: Day) -> str:
    clock = [*(label[11:16] for label in day.labels), "24:00"]
    edges = np.flatnonzero(np.diff(mw > 0, prepend=False, append=False)).reshape(-1, 2)
    return ", ".join(f"{clock[start]}\N{EN DASH}{clock[end]}" for start, end in edges)
