"""Offers settled against what happened, or followed to the state that they are expected to lead to."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ...models.assets.base import States
from ...models.errors import MissingDataError
from ...models.inputs.actual import actual_outcome
from ...models.planning.offers import Offers
from ...models.series import DAY_AHEAD_PRICE, RESERVE_DOWN_PRICE, RESERVE_UP_PRICE, on_day
from ...models.settlement.settle import Settlement, settle
from .bidding import Situation


def settle_day(situation: Situation, offers: Offers, firm: Offers | None, table: pd.DataFrame) -> Settlement:
    """`situation` has what was known when the last offers were made, and the state that the day began in."""
    portfolio = situation.portfolio
    outcome, notes = actual_outcome(table, portfolio, situation.day)
    settlement = settle(portfolio, offers, situation.states, outcome, situation.forecast(), firm)
    if portfolio.needs_rebid and firm is None:
        notes.insert(0, "No re-bid was made, so no reserve or intraday energy was sold.")
    return replace(settlement, notes=[*notes, *settlement.notes])


def project_end_states(situation: Situation, offers: Offers, firm: Offers | None, table: pd.DataFrame) -> States:
    """Where the cleared offers lead. Only the day's auction prices are read from `table`."""
    day, forecast = situation.day, situation.forecast()
    prices = {name: on_day(table, name, day) for name in (DAY_AHEAD_PRICE, RESERVE_UP_PRICE, RESERVE_DOWN_PRICE)}
    prices = {name: path[None, :] for name, path in prices.items() if not np.isnan(path).any()}
    if DAY_AHEAD_PRICE not in prices:
        raise MissingDataError(f"The day-ahead prices of {day.date} are not known.")
    expected = forecast.given_prices(prices[DAY_AHEAD_PRICE])
    expected = expected.take(np.array([len(expected) // 2]))
    outcome = replace(expected, values={name: prices.get(name, path) for name, path in expected.values.items()})
    return settle(situation.portfolio, offers, situation.states, outcome, forecast, firm).projected_states
