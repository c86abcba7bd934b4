"""Reserve capacity in the model: Spain's two auctions, its former single band, and the papers' spinning reserve."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Floats
from ..calendar import Day
from ..program.block import Product, ReserveTerms
from ..program.day_model import AFTER_AUCTION, BEFORE_AUCTION, DAY_AHEAD_RESULT, Curve, DayModel
from ..series import RESERVE_DOWN_ENERGY_PRICE, RESERVE_UP_ENERGY_PRICE
from .day_ahead import range_mw
from .rules import PRICE_SERIES

if TYPE_CHECKING:
    from ..portfolio.schema import Portfolio
    from ..program.block import AssetBlock
    from ..scenarios.scenario_set import ScenarioSet

FIRST_UP_DOWN_DAY = dt.date(2024, 11, 20)
PENALTY_MULTIPLE = 1.5  # of the capacity price, on what is awarded and not backed
_UNBACKED_EUR_MW = 10_000.0  # a re-plan gives up cleared reserve only when it cannot be held at all


def product(portfolio: Portfolio, day: Day) -> Product | None:
    if portfolio.reserve is None:
        return None
    return portfolio.reserve.product or ("up_down" if day.date >= FIRST_UP_DOWN_DAY else "band")


def whole_mw(mw: Floats) -> Floats:
    return np.floor(mw + 1e-4).clip(0)


def terms(portfolio: Portfolio, scenarios: ScenarioSet) -> ReserveTerms | None:
    """A direction with no energy price is never called."""
    settings, kind = portfolio.reserve, product(portfolio, scenarios.day)
    if settings is None or kind is None:
        return None
    return ReserveTerms(
        kind,
        settings.call_share * (RESERVE_UP_ENERGY_PRICE in scenarios.values),
        settings.call_share * (RESERVE_DOWN_ENERGY_PRICE in scenarios.values and kind != "spinning"),
        settings.response_minutes / 60,
        settings.backing_h,
        settings.price_steps,
    )


def offer(
    model: DayModel,
    portfolio: Portfolio,
    terms: ReserveTerms,
    unit: str,
    blocks: Sequence[AssetBlock],
    sold_mw: Sequence[list[Any]],
) -> None:
    """cash = capacity price x held, per period, + energy price x called x hours; energy sold + reserve <= the unit

    `sold_mw` has each energy position that the reserve must fit on top of.
    """
    buy_mw, sell_mw = range_mw(portfolio, unit, model.day)
    # Only an outage declared after the auction can put the cleared energy itself out of range.
    oversold = model.variable(f"{unit}:oversold", DAY_AHEAD_RESULT)
    model.add("penalty", "reserve", lambda t: 2 * _UNBACKED_EUR_MW * oversold[t])
    given = BEFORE_AUCTION if terms.product == "spinning" else DAY_AHEAD_RESULT
    held = {}
    for market in terms.markets:
        price = PRICE_SERIES[market]
        sold = model.variable(f"{unit}:{market}", AFTER_AUCTION, curve=Curve(price, terms.price_steps, given))
        unbacked = model.variable(f"{unit}:{market}_unbacked", AFTER_AUCTION, 0.0, 0.0)
        held[market] = model.each(lambda t, sold=sold, unbacked=unbacked: sold[t] - unbacked[t])
        model.add("profit", "reserve", held[market].__getitem__, lambda s, price=price: s.values[price])
        model.add("penalty", "reserve", lambda t, unbacked=unbacked: _UNBACKED_EUR_MW * unbacked[t])
    up, hours = held["reserve_up"], model.day.period_h
    model.constrain(f"{unit}:up_backed", lambda t: up[t] == sum(b.count * b.up_mw[t] for b in blocks))
    for k, mw in enumerate(sold_mw):
        model.constrain(f"{unit}:up_range_{k}", lambda t, mw=mw: mw[t] + up[t] - oversold[t] <= sell_mw[t])
    if terms.up_share:
        model.add(
            "profit", "reserve", lambda t: terms.up_share * hours * up[t], lambda s: s.values[RESERVE_UP_ENERGY_PRICE]
        )
    if terms.product == "spinning":
        return
    down = held.get("reserve_down", up)
    model.constrain(f"{unit}:down_backed", lambda t: down[t] == sum(b.count * b.down_mw[t] for b in blocks))
    for k, mw in enumerate(sold_mw):
        model.constrain(f"{unit}:down_range_{k}", lambda t, mw=mw: mw[t] - down[t] + oversold[t] >= -buy_mw[t])
    if terms.down_share:
        model.add(
            "profit",
            "reserve",
            lambda t: -terms.down_share * hours * down[t],
            lambda s: s.values[RESERVE_DOWN_ENERGY_PRICE],
        )
