"""Bids made straight from the models."""

from bidflow.models.auctions import FIRST_INTRADAY
from bidflow.models.bidding.bid import Bid
from bidflow.models.bidding.rebid import plan_rebid
from bidflow.models.bidding.risk import measure_risk
from bidflow.models.forecast.build import make_forecast
from bidflow.models.inputs.gate import known_at_gate
from bidflow.models.planning.offers import make_offers
from bidflow.models.planning.plan import optimise
from bidflow.models.series import DAY_AHEAD_PRICE, on_day


def bid_on(table, portfolio, day, **marks):
    known, states = known_at_gate(table, portfolio, day), portfolio.initial_states()
    forecast = make_forecast(portfolio, known.table, day)
    plan = optimise(portfolio, forecast.scenarios(), states)
    offers = make_offers(plan)
    risk = measure_risk(portfolio, offers, states, forecast)
    return Bid(portfolio, day, states, forecast, plan, offers, risk, warnings=known.warnings, **marks)


def rebid(portfolio, morning, states, forecast, prices):
    plan = plan_rebid(portfolio, morning, states, forecast.after_auction(prices))
    return plan, make_offers(plan, firm=True)


def rebid_on(table, bid):
    portfolio, states, forecast = bid.portfolio, bid.states, bid.forecast
    prices = on_day(table, DAY_AHEAD_PRICE, bid.day)
    plan, firm = rebid(portfolio, bid.offers, states, forecast, prices)
    risk = measure_risk(portfolio, bid.offers, states, forecast, firm, prices)
    return Bid(portfolio, bid.day, states, forecast, plan, firm, risk, auction=FIRST_INTRADAY)
