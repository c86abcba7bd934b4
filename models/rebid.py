"""The firm reserve and intraday offers, made once the day-ahead result is in."""

from .arrays import Floats
from .assets.base import States
from .forecast.protocol import Forecast
from .markets.curves import cleared_mw
from .offers import Offers, make_offers
from .optimise.plan import Plan
from .optimise.problem import Goal
from .portfolio.schema import Portfolio
from .settlement.replan import CommittedPlanner, Positions


def rebid(
    portfolio: Portfolio,
    offers: Offers,
    states: States,
    forecast: Forecast,
    day_ahead_eur_mwh: Floats,
    any_price: bool = False,
) -> tuple[Plan, Offers]:
    """Solves the morning's model again with the cleared schedule fixed. Prices are one per period."""
    cleared: Positions = {
        (unit, "day_ahead"): cleared_mw(offers.table, unit, "day_ahead", day_ahead_eur_mwh[None, :])[0]
        for unit in portfolio.units
    }
    planner = CommittedPlanner(portfolio, states, offers.held)
    goal = Goal.of(portfolio, offers.steer_eur_kg)
    plan = planner.solve(forecast.after_auction(day_ahead_eur_mwh), cleared, goal, prove=True)
    return plan, make_offers(plan, any_price, firm=True)
