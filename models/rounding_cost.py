"""What cutting the offers to the market's ticks costs."""

import numpy as np
import pandas as pd

from .markets import imbalance, reserve
from .markets.curves import cleared_mw
from .optimise.plan import Plan
from .series import DAY_AHEAD_PRICE


def rounding_cost_eur(plan: Plan, table: pd.DataFrame, firm: bool) -> float:
    """The planned profit lost when the cut offers clear instead of the model's quantities, with dispatch unchanged."""
    portfolio, scenarios = plan.portfolio, plan.scenarios
    prices, lost_eur = scenarios.values[DAY_AHEAD_PRICE], np.zeros((len(scenarios), scenarios.day.periods))
    surplus, shortfall = (
        imbalance.planned_price(portfolio.imbalance, scenarios, side)
        for side in (imbalance.SURPLUS, imbalance.SHORTFALL)
    )
    for group in [] if firm else portfolio.balance_groups:
        unsold_mw = sum(
            plan.value(f"{unit}:day_ahead") - cleared_mw(table, unit, "day_ahead", prices) for unit in group
        )
        planned_mw = plan.value(f"{group[0]}:surplus") - plan.value(f"{group[0]}:shortfall")
        before, after = (mw * np.where(mw > 0, surplus, shortfall) for mw in (planned_mw, planned_mw + unsold_mw))
        lost_eur += scenarios.day.period_h * (prices * unsold_mw + before - after)
    terms = reserve.terms(portfolio, scenarios)
    for market in terms.markets if terms else ():
        for unit in portfolio.units:
            held_mw = plan.value(f"{unit}:{market}")
            lost_eur += scenarios.values[reserve.CAPACITY_PRICE[market]] * (held_mw - reserve.whole_mw(held_mw))
    return float(scenarios.probability @ lost_eur.sum(axis=1))
