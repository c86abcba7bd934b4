"""The intraday auction in the model: a later trade that knows only the day-ahead result."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Floats
from ..program.day_model import DAY_AHEAD_RESULT, DayModel
from ..scenarios.scenario_set import ScenarioSet
from ..series import DAY_AHEAD_PRICE, INTRADAY_PRICE
from .day_ahead import range_mw

if TYPE_CHECKING:
    from ..portfolio.schema import Portfolio

_CHURN_EUR_MWH = 0.001  # breaks the tie between trading and not trading at equal prices


def trade(model: DayModel, portfolio: Portfolio, unit: str, day_ahead_mw: list[Any]) -> list[Any]:
    """position = day-ahead + sale - purchase, each trade within its cap and the position within the unit's range"""
    assert portfolio.intraday is not None
    settings, hours = portfolio.intraday, model.day.period_h
    buy_mw, sell_mw = range_mw(portfolio, unit, model.day)
    sale = model.variable(f"{unit}:intraday_sale", DAY_AHEAD_RESULT, 0.0, settings.cap_share * sell_mw)
    # A producer buys back what it sold, so its purchases are capped by its size in either direction.
    purchase_cap_mw = settings.cap_share * np.maximum(buy_mw, sell_mw)
    purchase = model.variable(f"{unit}:intraday_purchase", DAY_AHEAD_RESULT, 0.0, purchase_cap_mw)
    position = model.each(lambda t: day_ahead_mw[t] + sale[t] - purchase[t])
    overtraded = model.variable(f"{unit}:overtraded", DAY_AHEAD_RESULT, 0.0, 0.0)  # freed once trades are cut to ticks
    model.constrain(f"{unit}:position", lambda t: (-buy_mw[t], position[t] - overtraded[t], sell_mw[t]))

    def planned_price(scenarios: ScenarioSet, side: int) -> Floats:
        """Without arbitrage, each trade is expected to lose at least the floor against the day-ahead price."""
        price = scenarios.values[INTRADAY_PRICE]
        if settings.arbitrage:
            return price
        gain = side * scenarios.mean_given(price - scenarios.values[DAY_AHEAD_PRICE], DAY_AHEAD_RESULT)
        return price - side * np.maximum(gain + portfolio.imbalance.spread_floor_eur_mwh, 0)

    model.add("profit", "intraday", lambda t: hours * sale[t], lambda scenarios: planned_price(scenarios, 1))
    model.add("profit", "intraday", lambda t: -hours * purchase[t], lambda scenarios: planned_price(scenarios, -1))
    model.add("penalty", "intraday", lambda t: _CHURN_EUR_MWH * hours * (sale[t] + purchase[t]))
    return position
