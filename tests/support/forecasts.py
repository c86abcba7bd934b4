"""Forecasts of small portfolios on simulated series."""

import numpy as np

from bidflow.models.auctions import DAY_AHEAD
from bidflow.models.forecast.build import make_forecast
from bidflow.models.inputs.gate import known_at_gate
from support.plants import DAY

PRICE = "day_ahead_price_eur_mwh"
ASSUMED = {"assumed_spread": {"share_of_price": 0.15, "minimum_eur_mwh": 5}}


def forecast_of(portfolio, table, day=DAY, auction=DAY_AHEAD, **options):
    return make_forecast(portfolio, known_at_gate(table, portfolio, day, auction).table, day, auction, **options)


def same(one, other):
    return one.values.keys() == other.values.keys() and all(
        np.array_equal(paths, other.values[name]) for name, paths in one.values.items()
    )


def follows(scenarios, values, *sources):
    """Whether scenarios that these sources cannot tell apart have the same values."""
    return np.allclose(scenarios.mean_given(values, sources), values)


def correlation(one, other):
    """Of the whole days' totals."""
    return np.corrcoef(one.sum(axis=1), other.sum(axis=1))[0, 1]
