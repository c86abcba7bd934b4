"""An intraday auction in the model.

The morning's model holds the portfolio's first as a later trade that knows only the day-ahead result. At an auction's
own gate the trade is a curve in its price, and dispatch follows what clears.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Floats
from ..auctions import DAY_AHEAD, FIRST_INTRADAY, Auction
from ..calendar import Day
from ..portfolio.schema import Portfolio
from ..program.day_model import DAY_AHEAD_RESULT, ENERGY_RESULTS, Curve, DayModel
from ..scenarios.scenario_set import ScenarioSet
from ..series import DAY_AHEAD_PRICE
from .day_ahead import range_mw
from .reserve import product
from .rules import Positions, energy_mw, reserve_mw

_CHURN_EUR_MWH = 0.001  # breaks the tie between trading and not trading at equal prices


def open_auction(portfolio: Portfolio, scenarios: ScenarioSet) -> Auction | None:
    """The intraday auction that a model on these scenarios trades in."""
    traded = portfolio.intraday_auctions
    return next((auction for auction in traded if scenarios.auction in (DAY_AHEAD, auction)), None)


def caps_mw(portfolio: Portfolio, unit: str, day: Day, auction: Auction) -> tuple[Floats, Floats]:
    """The most that a unit buys and sells. It may buy back what it sold, even if an outage has since cut its power."""
    assert portfolio.intraday is not None
    share = portfolio.intraday.cap_share * auction.covers(day)
    whole = [asset.model_copy(update={"outages": ()}).range_mw(day) for asset in portfolio.units[unit]]
    draw_mw, give_mw = np.array(whole).sum(axis=0)
    # A consumer likewise sells back what it bought.
    return share * np.maximum(draw_mw, give_mw), share * (
        np.maximum(draw_mw, give_mw) if auction > FIRST_INTRADAY else give_mw
    )


def room_mw(portfolio: Portfolio, unit: str, day: Day, auction: Auction, held: Positions) -> tuple[Floats, Floats]:
    """The most that it may buy and sell on top of its energy and reserve so far."""
    (buy_mw, sell_mw), sold_mw = range_mw(portfolio, unit, day), energy_mw(held, unit)
    up_mw, down_mw = reserve_mw(held, unit, is_band=product(portfolio, day) == "band")
    buy_cap_mw, sell_cap_mw = caps_mw(portfolio, unit, day, auction)
    return (buy_mw + sold_mw - down_mw).clip(0, buy_cap_mw), (sell_mw - sold_mw - up_mw).clip(0, sell_cap_mw)


def trade(
    model: DayModel, portfolio: Portfolio, unit: str, held_mw: list[Any], auction: Auction, curve: Curve | None
) -> list[Any]:
    """position = held + sale - purchase, each trade within its cap and the position within the unit's range"""
    assert portfolio.intraday is not None
    settings, hours = portfolio.intraday, model.day.period_h
    buy_mw, sell_mw = range_mw(portfolio, unit, model.day)
    buy_cap_mw, sell_cap_mw = caps_mw(portfolio, unit, model.day, auction)

    def is_held(scenarios: ScenarioSet) -> Floats:
        return scenarios.has_result(auction)[:, None].astype(float)

    sale = model.variable(f"{unit}:intraday_sale", ENERGY_RESULTS, 0.0, lambda s: sell_cap_mw * is_held(s))
    purchase = model.variable(f"{unit}:intraday_purchase", ENERGY_RESULTS, 0.0, lambda s: buy_cap_mw * is_held(s))
    position = model.each(lambda t: held_mw[t] + sale[t] - purchase[t])
    overtraded = model.variable(f"{unit}:overtraded", DAY_AHEAD_RESULT, 0.0, 0.0)  # see `fixing`
    model.constrain(f"{unit}:position", lambda t: (-buy_mw[t], position[t] - overtraded[t], sell_mw[t]))
    if curve:
        offered = model.variable(f"{unit}:{auction.market}", ENERGY_RESULTS, -buy_cap_mw, sell_cap_mw, curve=curve)
        lapsed = model.variable(
            f"{unit}:lapsed",
            ENERGY_RESULTS,
            lambda s: buy_cap_mw * (is_held(s) - 1),
            lambda s: sell_cap_mw * (1 - is_held(s)),
        )
        model.constrain(f"{unit}:cleared", lambda t: sale[t] - purchase[t] == offered[t] - lapsed[t])

    def planned_price(scenarios: ScenarioSet, side: int) -> Floats:
        """Without arbitrage, each trade is expected to lose at least the floor against the day-ahead price."""
        price = scenarios.values[auction.price]
        if settings.arbitrage or scenarios.auction > FIRST_INTRADAY:
            return price
        gain = side * scenarios.mean_given(price - scenarios.values[DAY_AHEAD_PRICE], DAY_AHEAD_RESULT)
        return price - side * np.maximum(gain + portfolio.imbalance.spread_floor_eur_mwh, 0)

    traded_mwh = model.each(lambda t: hours * (sale[t] + purchase[t]))
    model.add("profit", auction.market, lambda t: hours * sale[t], lambda scenarios: planned_price(scenarios, 1))
    model.add("profit", auction.market, lambda t: -hours * purchase[t], lambda scenarios: planned_price(scenarios, -1))
    model.add("profit", "trading_cost", lambda t: -settings.trading_cost_eur_mwh * traded_mwh[t])
    model.add("penalty", "intraday", lambda t: _CHURN_EUR_MWH * traded_mwh[t])
    return position
