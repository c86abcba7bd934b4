"""Bids made straight from the models, for tests of the day's report."""

from bidflow.models.bid import Bid
from bidflow.models.forecast.build import make_forecast
from bidflow.models.gate import known_at_gate
from bidflow.models.offers import make_offers
from bidflow.models.optimise.plan import optimise
from bidflow.models.rebid import rebid
from bidflow.models.risk import measure_risk
from bidflow.models.series import DAY_AHEAD_PRICE, on_day


def bid_on(table, portfolio, day, **marks):
    known, states = known_at_gate(table, portfolio, day), portfolio.initial_states()
    forecast = make_forecast(portfolio, known.table, day)
    plan = optimise(portfolio, forecast.scenarios(), states)
    offers = make_offers(plan)
    risk = measure_risk(portfolio, offers, states, forecast)
    return Bid(portfolio, day, states, forecast, plan, offers, risk, warnings=known.warnings, **marks)


def rebid_on(table, bid):
    portfolio, states, forecast, prices = (
        bid.portfolio,
        bid.states,
        bid.forecast,
        on_day(table, DAY_AHEAD_PRICE, bid.day),
    )
    plan, firm = rebid(portfolio, bid.offers, states, forecast, prices)
    risk = measure_risk(portfolio, bid.offers, states, forecast, firm, prices)
    return Bid(portfolio, bid.day, states, forecast, plan, firm, risk, is_rebid=True)
