"""The firm reserve and intraday offers, made once the day-ahead result is in."""

from ..assets.base import States
from ..markets.curves import cleared_mw
from ..planning.offers import Offers
from ..planning.plan import Plan
from ..planning.problem import Goal
from ..portfolio.schema import Portfolio
from ..scenarios.scenario_set import ScenarioSet
from ..series import DAY_AHEAD_PRICE
from ..settlement.replan import CommittedPlanner, Positions


def plan_rebid(portfolio: Portfolio, morning: Offers, states: States, scenarios: ScenarioSet) -> Plan:
    """Solves the morning's model again with the cleared schedule fixed. The scenarios share one day-ahead result."""
    prices_eur_mwh = scenarios.values[DAY_AHEAD_PRICE][:1]
    cleared: Positions = {
        (unit, "day_ahead"): cleared_mw(morning.table, unit, "day_ahead", prices_eur_mwh)[0] for unit in portfolio.units
    }
    goal = Goal.of(portfolio, morning.steer_eur_kg)
    return CommittedPlanner(portfolio, states, morning.held).solve(scenarios, cleared, goal, prove=True)
