"""Bids made without the flows."""

from dataclasses import replace

from bidflow.expectations.suite import checked_directly
from bidflow.models.auctions import DAY_AHEAD, FIRST_INTRADAY
from bidflow.models.bidding.rebid import plan_rebid
from bidflow.models.inputs.gate import known_at_gate
from bidflow.models.planning.offers import make_offers
from bidflow.models.series import DAY_AHEAD_PRICE
from bidflow.models.settlement.settle import cleared
from bidflow.tasks.pipeline.bidding import Findings, Situation, make_bid
from bidflow.tasks.pipeline.stopwatch import Stopwatch


def bid_on(table, portfolio, day, auction=DAY_AHEAD, earlier=None, **marks):
    known = known_at_gate(table, portfolio, day, auction)
    situation = Situation(portfolio, day, known.table, portfolio.initial_states(), None, auction, earlier or {})
    with checked_directly():
        return replace(make_bid(situation, Findings(warnings=known.warnings), Stopwatch()), **marks)


def rebid_on(table, bid):
    return bid_on(table, bid.portfolio, bid.day, FIRST_INTRADAY, {DAY_AHEAD: bid.offers})


def rebid(portfolio, morning, states, forecast, prices):
    """The first re-bid's plan and offers, on what a `FixedForecast` expects."""
    sold = cleared(portfolio, forecast.day, {DAY_AHEAD: morning}, {DAY_AHEAD_PRICE: prices[None, :]})
    held, scenarios = {key: mw[0] for key, mw in sold.items()}, forecast.given_prices(prices)
    results, scenarios = {DAY_AHEAD_PRICE: prices}, replace(scenarios, auction=FIRST_INTRADAY)
    plan = plan_rebid(morning, held, results, forecast, portfolio, scenarios, states)
    return plan, make_offers(plan, held=held)
