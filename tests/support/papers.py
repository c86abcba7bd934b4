"""The papers' example portfolios on small trees and the simulated market."""

import datetime as dt

from bidflow.models.calendar import Day
from bidflow.models.forecast.build import make_forecast
from bidflow.models.inputs.gate import known_at_gate
from bidflow.models.simulation.market import simulate_market
from bidflow.tasks.config.examples import example_path
from bidflow.tasks.config.portfolio_file import load_portfolio, validate_portfolio

DAY = Day.of(dt.date(2026, 12, 23), 60)
_SOURCES = ("day_ahead", "reserve", "intraday", "imbalance", "wind", "sun", "load")


def example(name, gap=None, **branches):
    """With `branches`, those sources keep that many outcomes, and the others one."""
    data = load_portfolio(example_path(name)).model_dump(exclude_unset=True)
    if branches:
        data["scenarios"]["tree"] |= dict.fromkeys(_SOURCES, 1) | branches | {"samples": 200}
    if gap is not None:
        data["solver"] = {"gap": gap}
    return validate_portfolio(data)


def forecast_of(portfolio):
    table = simulate_market(portfolio, DAY.date - dt.timedelta(days=45), DAY.date)
    return make_forecast(portfolio, known_at_gate(table, portfolio, DAY).table, DAY)
