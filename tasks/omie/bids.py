"""A unit's net curve as the bids of its registered selling and buying units, and the check that they are the same."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import NamedTuple

import pandas as pd

from ...models.arrays import Floats
from ...models.auctions import DAY_AHEAD, Auction
from ...models.calendar import Day
from ...models.errors import CheckError
from ...models.markets.day_ahead import range_mw
from ...models.markets.rules import MAX_STEPS, QUANTITY_TICK_MW, price_limits
from ...models.portfolio.omie import RegisteredUnits
from ...models.portfolio.schema import Portfolio

SIGN = {"sell": 1, "buy": -1}
OTHER_SIDE = {"sell": "buy", "buy": "sell"}
TICK_MW = QUANTITY_TICK_MW["day_ahead"]

Registered = Mapping[str, Floats]
"""Each registered unit's programme so far: net MW sold by period, by its code."""


class Step(NamedTuple):
    period: int
    number: int
    ticks: int
    price: float


@dataclass(frozen=True)
class UnitBid:
    """One registered unit's steps on one side."""

    code: str
    side: str
    steps: tuple[Step, ...]


def split(rows: pd.DataFrame, unit: str, codes: RegisteredUnits, held_mw: Registered) -> list[UnitBid]:
    """`rows` are one unit's in one auction.

    A registered unit may trade against its side only to undo its own programme. The keenest steps do that, so that
    the two units never hold opposite positions, and the rest go to the unit of their side.
    """
    steps: dict[tuple[str, str], list[Step]] = {}
    ordered = rows.sort_values(["side", "period", "step"])
    curves = zip(*(ordered[name].tolist() for name in ("side", "period", "quantity_mw", "price")), strict=True)
    for (side, period), curve in groupby(curves, key=lambda row: row[:2]):
        adding, undoing = getattr(codes, side), getattr(codes, OTHER_SIDE[side])
        left = max(_held_ticks(held_mw, undoing, OTHER_SIDE[side], period), 0)
        numbers = Counter[str]()
        for _, _, quantity_mw, price in curve:
            whole = round(quantity_mw / TICK_MW)
            undone = min(whole, left)
            left -= undone
            for code, ticks in ((undoing, undone), (adding, whole - undone)):
                if not ticks:
                    continue
                if code is None:
                    raise CheckError(
                        f"Unit {unit!r} offers to {side} in period {period} beyond any programme that it can undo, "
                        f"and [omie.units] gives it no `{side}` code."
                    )
                numbers[code] += 1
                steps.setdefault((code, side), []).append(Step(period, numbers[code], ticks, price))
    return [UnitBid(code, side, tuple(steps[code, side])) for code, side in sorted(steps)]


def faults(
    bids: Sequence[UnitBid],
    rows: pd.DataFrame,
    units: Mapping[str, RegisteredUnits],
    held_mw: Registered,
    portfolio: Portfolio,
    day: Day,
    auction: Auction,
) -> Iterator[str]:
    """Where bids that were read back from a file differ from `rows`, or would be rejected by the market."""
    owners = {code: (unit, side) for unit, codes in units.items() for side, code in codes.by_side.items()}
    differences = Counter[tuple[str, str, int, float]]()
    for *key, quantity_mw in rows[["unit", "side", "period", "price", "quantity_mw"]].to_numpy().tolist():
        differences[tuple(key)] += round(quantity_mw / TICK_MW)
    for bid in bids:
        unit, own_side = owners[bid.code]
        most_mw = range_mw(portfolio, unit, day)[own_side == "sell"]
        for period, curve in groupby(sorted(bid.steps), key=lambda step: step.period):
            steps, held = list(curve), _held_ticks(held_mw, bid.code, own_side, period)
            room = _whole_ticks(most_mw[period - 1]) - held if bid.side == own_side else held
            for fault in _broken_rules(steps, bid.side, room, day, auction):
                yield f"the {bid.side} bid of {bid.code} {fault} in period {period}"
            for step in steps:
                differences[unit, bid.side, period, step.price] -= step.ticks
    for (unit, side, period, price), ticks in differences.items():
        if ticks:
            yield f"the {side} step of {unit!r} at {price:.2f} in period {period} is not that of offers.csv"


def _broken_rules(steps: Sequence[Step], side: str, room_ticks: int, day: Day, auction: Auction) -> list[str]:
    lowest, highest = price_limits(auction.market, day.date)
    beyond = "the unit's power" if auction == DAY_AHEAD else "what the unit's programme and power allow"
    rules = {
        f"is more than {beyond}": sum(step.ticks for step in steps) > room_ticks,
        "has too many steps": len(steps) > MAX_STEPS[auction.market],
        "has steps that do not count 1, 2, 3": [step.number for step in steps] != list(range(1, len(steps) + 1)),
        "has an empty step": any(step.ticks < 1 for step in steps),
        "has prices out of order": any(SIGN[side] * (b.price - a.price) <= 0 for a, b in pairwise(steps)),
        "has a price past the market's limit": any(not lowest <= step.price <= highest for step in steps),
        "is outside the auction's hours": not auction.covers(day)[steps[0].period - 1],
    }
    return [fault for fault, applies in rules.items() if applies]


def _held_ticks(held_mw: Registered, code: str | None, own_side: str, period: int) -> int:
    return _whole_ticks(SIGN[own_side] * held_mw[code][period - 1]) if code is not None and code in held_mw else 0


def _whole_ticks(mw: float) -> int:
    return math.floor(mw / TICK_MW + 1e-4)
