"""What has cleared, followed: to the next gate, to a schedule and its state at midnight, or to what it earned."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...models.arrays import Floats
from ...models.assets.base import States
from ...models.auctions import DAY_AHEAD
from ...models.forecast.protocol import Forecast
from ...models.inputs.actual import actual_outcome
from ...models.inputs.results import known_results
from ...models.markets.rules import PRICE_SERIES, RESERVE_MARKETS, Market
from ...models.planning.offers import Offers
from ...models.portfolio.schema import Portfolio
from ...models.scenarios.scenario_set import ScenarioSet
from ...models.series import DAY_AHEAD_PRICE, RESERVE_DOWN_CALLED, RESERVE_UP_CALLED
from ...models.settlement.meters import check_readings
from ...models.settlement.programmes import NO_PROGRAMMES, OUTSIDE, Cleared, Programmes, reconcile
from ...models.settlement.settle import Bids, Settlement, settle
from .bidding import Situation

Gates = Sequence[tuple[Situation, Offers]]
"""The day's offers in order, each with its situation."""

_STRICT_WEIGHT = 100.0  # the most that `spread_weight` may be
_BESIDE_POWER = {
    **{name: name for name in ("energy_mwh", "heat_mwh", "pressure_bar", "available_mw")},
    "up_mw": "reserve_up_mw",
    "down_mw": "reserve_down_mw",
}


@dataclass(frozen=True)
class Followed:
    """One day's delivery of what has cleared."""

    portfolio: Portfolio
    settlement: Settlement
    cleared: Cleared
    warnings: list[str]
    metered: Sequence[str] = ()  # the assets whose delivery is their meter's
    pending: Sequence[Market] = ()  # offered in, and left out since the result is not in

    @property
    def notes(self) -> list[str]:
        return [*self.cleared.notes, *self.settlement.notes]

    @property
    def counted(self) -> list[str]:
        """The markets whose results it holds."""
        offered = [market for _, market in self.settlement.positions_mw if market in RESERVE_MARKETS]
        markets = [auction.market for auction in self.cleared.bids] + offered * (len(self.cleared.bids) > 1)
        return [market for market in dict.fromkeys(markets) if market not in self.pending]

    def delivery_table(self) -> pd.DataFrame:
        table = self.settlement.delivery_table()
        return table.assign(metered=table["asset"].isin(self.metered).astype(int)) if self.metered else table

    def schedule_table(self) -> pd.DataFrame:
        """The rows of schedule.csv. A level is the one at the period's end."""
        table, traces = self.settlement.delivery_table(), self.settlement.traces.values()
        blank = np.full((1, self.settlement.outcomes.day.periods), np.nan)
        for name, column in _BESIDE_POWER.items():
            if any(name in trace for trace in traces):
                table[column] = np.vstack([trace.get(name, blank) for trace in traces]).T.ravel().round(6) + 0.0
        return table


def on_programmes(situation: Situation, programmes: Programmes) -> tuple[Situation, Cleared]:
    """A re-bid's situation, on the positions in those files that its gate may know."""
    known = programmes.before(situation.auction, situation.day)
    cleared = reconcile(situation.portfolio, situation.day, situation.earlier, situation.results, known)
    if later := [file.name for file in programmes.files if file.stage not in [own.stage for own in known.files]]:
        note = f"Left out, since they come after the gate of the {situation.auction.title}: {', '.join(later)}."
        cleared = replace(cleared, notes=[*cleared.notes, note])
    return replace(situation, earlier=cleared.bids), cleared


def settle_day(
    gates: Gates,
    states: States,
    table: pd.DataFrame,
    programmes: Programmes = NO_PROGRAMMES,
    readings: Mapping[str, Floats] | None = None,
) -> Followed:
    """`states` is what the day began in, and `readings` the MW by period of the assets that are metered."""
    portfolio, day, readings = gates[-1][0].portfolio, gates[0][0].day, readings or {}
    warnings, kinds = check_readings(portfolio, day, states, readings), {a.name: a.kind for a in portfolio.assets}
    # A solar thermal plant's meter shows its power, and not the heat from its field.
    outputs = {asset: mw for asset, mw in readings.items() if kinds[asset] != "csp"}
    outcome, notes = actual_outcome(table, portfolio, day, {*_bids(gates), *programmes.auctions}, outputs)
    cleared = reconcile(portfolio, day, _bids(gates), known_results(table, portfolio, day), programmes)
    notes[:0] = [
        f"No re-bid was made for the {gate.title}, so nothing was sold there."
        for gate in portfolio.gates
        if gate not in cleared.bids
    ]
    if readings:
        others = ", ".join(asset for asset in kinds if asset not in readings)
        notes.insert(0, f"Metered: {', '.join(readings)}." + f" Delivery is simulated for: {others}." * bool(others))
    settlement = _settle(gates, cleared.bids, states, lambda _: outcome, readings)
    cash_eur = dict(settlement.cash_eur)
    if cleared.outside_mw.any():
        cash_eur[OUTSIDE] = day.period_h * outcome.values[DAY_AHEAD_PRICE] @ cleared.outside_mw
        cash_eur["day_ahead"] = cash_eur["day_ahead"] - cash_eur[OUTSIDE]
    settlement = replace(settlement, cash_eur=cash_eur, notes=[*notes, *settlement.notes])
    return Followed(portfolio, settlement, cleared, [*cleared.warnings, *warnings], list(readings))


def schedule_day(gates: Gates, states: States, table: pd.DataFrame, programmes: Programmes = NO_PROGRAMMES) -> Followed:
    """What the assets should do for all that has cleared, on the central forecast and before any call of reserve.

    Only the day's auction results are read from `table`.
    """
    portfolio, day = gates[-1][0].portfolio, gates[0][0].day
    results = known_results(table, portfolio, day)
    cleared = reconcile(portfolio, day, _bids(gates), results, programmes)
    bids, pending = {}, []
    for auction, offers in cleared.bids.items():
        rows = offers.table[["unit", "market"]].to_numpy().tolist()
        is_in = np.array([PRICE_SERIES[row[1]] in results or tuple(row) in offers.awarded for row in rows], dtype=bool)
        bids[auction] = replace(offers, table=offers.table.loc[is_in])
        pending += offers.table.loc[~is_in, "market"].unique().tolist() if auction > DAY_AHEAD else []

    def central(forecast: Forecast) -> ScenarioSet:
        expected = forecast.given_prices(results[DAY_AHEAD_PRICE])
        expected = expected.take(np.array([len(expected) // 2]))
        known = results | dict.fromkeys((RESERVE_UP_CALLED, RESERVE_DOWN_CALLED), np.zeros(day.periods))
        return replace(expected, values={**expected.values, **{name: path[None, :] for name, path in known.items()}})

    warnings = [
        f"The result of {day.date} for the {market} offers is not in, so they are left out." for market in pending
    ]
    settlement = _settle(gates, bids, states, central)
    if len(cleared.table) and not portfolio.is_consumer:  # a consumer would shed load to keep to a programme
        # The usual rule weighs a deviation by its price, and may run a plant that the system operator has stopped.
        imbalance = portfolio.imbalance.model_copy(update={"spread_weight": _STRICT_WEIGHT})
        strict = _settle(gates, bids, states, central, portfolio=portfolio.model_copy(update={"imbalance": imbalance}))
        if strict.deviation_mw.sum() < settlement.deviation_mw.sum() / 2 - 1:
            note = "The schedule keeps to the programmes although a deviation is expected to pay."
            settlement = replace(strict, notes=[note, *strict.notes])
    return Followed(portfolio, settlement, cleared, [*warnings, *cleared.warnings], pending=pending)


def _bids(gates: Gates) -> Bids:
    return {situation.auction: offers for situation, offers in gates}


def _settle(
    gates: Gates,
    bids: Bids,
    states: States,
    outcome: Callable[[Forecast], ScenarioSet],
    readings: Mapping[str, Floats] | None = None,
    portfolio: Portfolio | None = None,
) -> Settlement:
    last = gates[-1][0]
    forecast, at_midnight = last.forecast(), None if last.auction.days_ahead else gates[-2][0].forecast()
    portfolio = portfolio or last.portfolio
    return settle(portfolio, bids, states, outcome(forecast), forecast, at_midnight=at_midnight, metered=readings)
