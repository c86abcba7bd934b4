"""The plan for an auction after the day-ahead one, around all that has cleared."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..assets.base import States
from ..forecast.protocol import Forecast
from ..markets.rules import INTRADAY_MARKETS, PRICE_SERIES, Positions
from ..planning.offers import Offers, steered
from ..planning.plan import Plan
from ..planning.problem import Goal
from ..portfolio.schema import Portfolio
from ..scenarios.scenario_set import ScenarioSet
from ..series import DAY_AHEAD_PRICE
from ..settlement.replan import CommittedPlanner, hoping_for_repair, replan


def plan_rebid(
    morning: Offers,
    held: Positions,
    results: Mapping[str, Floats],
    forecast: Forecast,
    portfolio: Portfolio,
    scenarios: ScenarioSet,
    states: States,
) -> Plan:
    """Solves the morning's model again with the positions that are `held` fixed. Arrays are by period."""
    auction, past = scenarios.auction, None
    if start := int(auction.covers(scenarios.day).argmax()):
        # The hours before it are run as planned without it, so their uncertainty plays no part.
        expected = forecast.given_prices(results[DAY_AHEAD_PRICE])
        sold = {key: mw[None, :] for key, mw in held.items()}
        hoped = hoping_for_repair(portfolio, expected, auction)
        (past,) = replan(
            steered(portfolio, morning.steer_eur_kg), states, morning.held, hoped, sold, keep_until=start
        ).mornings
        is_traded, series = auction.covers(scenarios.day), [need.series for need in portfolio.uncertain]
        settled = {name: np.where(is_traded, scenarios.values[name], expected.mean(name)) for name in series}
        scenarios = replace(scenarios, values={**scenarios.values, **settled})
    goal = Goal.of(portfolio, morning.steer_eur_kg)
    plan = CommittedPlanner(portfolio, states, morning.held).solve(scenarios, held, goal, past, prove=True)

    cost_eur_mwh = portfolio.intraday.trading_cost_eur_mwh if portfolio.intraday else 0.0
    banked_eur_h = sum(
        mw @ (results[PRICE_SERIES[market]] - results[DAY_AHEAD_PRICE]) - cost_eur_mwh * np.abs(mw).sum()
        for (_, market), mw in held.items()
        if market in INTRADAY_MARKETS and mw.any()
    )
    return replace(plan, banked_eur=float(scenarios.day.period_h * banked_eur_h))
