"""Offers settled against what happened, or followed to the state that they are expected to lead to."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...models.assets.base import States
from ...models.auctions import DAY_AHEAD
from ...models.errors import MissingDataError
from ...models.forecast.protocol import Forecast
from ...models.inputs.actual import actual_outcome
from ...models.inputs.results import known_results
from ...models.markets.rules import PRICE_SERIES
from ...models.planning.offers import Offers
from ...models.scenarios.scenario_set import ScenarioSet
from ...models.series import DAY_AHEAD_PRICE
from ...models.settlement.settle import Settlement, settle
from .bidding import Situation


def settle_day(gates: Sequence[tuple[Situation, Offers]], states: States, table: pd.DataFrame) -> Settlement:
    """`gates` has the day's offers in order, each with its situation. `states` is what the day began in."""
    portfolio, day = gates[-1][0].portfolio, gates[0][0].day
    made = [situation.auction for situation, _ in gates]
    outcome, notes = actual_outcome(table, portfolio, day, made)
    missed = [
        f"No re-bid was made for the {gate.title}, so nothing was sold there."
        for gate in portfolio.gates
        if gate not in made
    ]
    settlement = _settle(gates, states, lambda _: outcome)
    return replace(settlement, notes=[*missed, *notes, *settlement.notes])


def project_end_states(
    gates: Sequence[tuple[Situation, Offers]], states: States, table: pd.DataFrame
) -> tuple[States, list[str]]:
    """Where the cleared offers lead, and warnings. Only the day's auction results are read from `table`."""
    portfolio, day = gates[-1][0].portfolio, gates[0][0].day
    results = {name: path[None, :] for name, path in known_results(table, portfolio, day).items()}
    if DAY_AHEAD_PRICE not in results:
        raise MissingDataError(f"The day-ahead prices of {day.date} are not known.")
    known, warnings = [], []
    for situation, offers in gates:
        is_in = offers.table["market"].map(PRICE_SERIES.get).isin(list(results))
        warnings += [
            f"The result of {day.date} for the {market} offers is not in, so the starting state leaves them out."
            for market in offers.table.loc[~is_in, "market"].unique()
            if situation.auction > DAY_AHEAD
        ]
        known.append((situation, replace(offers, table=offers.table.loc[is_in])))

    def central(forecast: Forecast) -> ScenarioSet:
        expected = forecast.given_prices(results[DAY_AHEAD_PRICE])
        expected = expected.take(np.array([len(expected) // 2]))
        return replace(expected, values={**expected.values, **results})

    return _settle(known, states, central).projected_states, warnings


def _settle(
    gates: Sequence[tuple[Situation, Offers]], states: States, outcome: Callable[[Forecast], ScenarioSet]
) -> Settlement:
    last, bids = gates[-1][0], {situation.auction: offers for situation, offers in gates}
    forecast, at_midnight = last.forecast(), None if last.auction.days_ahead else gates[-2][0].forecast()
    return settle(last.portfolio, bids, states, outcome(forecast), forecast, at_midnight=at_midnight)
