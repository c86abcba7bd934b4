"""From what has been sold to what the assets do: a re-plan, then the operators."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Ints
from ..assets.base import States
from ..assets.operator import Operator, Shift
from ..assets.variable_output import VariableOutput
from ..auctions import Auction
from ..forecast.protocol import Forecast
from ..markets import imbalance
from ..markets.rules import Market, Positions, energy_mw
from ..planning.offers import Offers, steered
from ..portfolio.schema import Portfolio
from ..program.block import ReserveTerms
from ..program.day_model import DAY_AHEAD_RESULT
from ..scenarios.scenario_set import ScenarioSet
from ..series import DAY_AHEAD_PRICE
from .cash import Calls
from .real_time import Expectation, run_day
from .replan import Replanned, hoping_for_repair, replan


@dataclass(frozen=True)
class _Morning:
    """The part of a day that was delivered before the last auction's hours."""

    periods: int
    expected: ScenarioSet  # what its plans were made on, path by path
    plan: Replanned
    path: Ints  # by scenario
    power_mw: dict[str, Floats]


class Delivery:
    """Delivers a day in one stretch, or in two: each is re-planned for what has been sold by then."""

    def __init__(
        self, portfolio: Portfolio, morning: Offers, states: States, outcomes: ScenarioSet, terms: ReserveTerms | None
    ) -> None:
        self._portfolio, self._held = steered(portfolio, morning.steer_eur_kg), morning.held
        self._states, self._outcomes, self._terms = states, outcomes, terms
        self._morning: _Morning | None = None
        self.notes: list[str] = []

    def deliver(
        self, sold: Positions, forecast: Forecast, open_markets: Sequence[Market] = (), until: Auction | None = None
    ) -> tuple[Positions, Calls, dict[str, Operator], list[Floats]]:
        """The positions held, the reserve called, the operators once they have run, and each balance group's due."""
        portfolio, outcomes, morning = self._portfolio, self._outcomes, self._morning
        prices, day = outcomes.values[DAY_AHEAD_PRICE], outcomes.day
        start, end = morning.periods if morning else 0, int(until.covers(day).argmax()) if until else day.periods
        voids = {
            a.no_result: 1.0 - outcomes.has_result(a)[:, None]
            for a in portfolio.intraday_auctions
            if a.market in open_markets
        }

        # Scenarios that look the same after the auctions share one re-plan.
        seen = np.hstack([prices, *sold.values(), *voids.values()])
        _, first, path = np.unique(seen, axis=0, return_index=True, return_inverse=True)
        expected = forecast.given_prices(prices[first])
        levels = len(expected) // len(first)
        values = {**expected.values, **{name: np.repeat(void[first], levels, axis=0) for name, void in voids.items()}}
        if morning:  # its dispatch is held, so it must meet the data that it was planned on
            rows = (morning.path[first, None] * levels + np.arange(levels)).ravel()
            for need in portfolio.uncertain:
                values[need.series] = np.hstack(
                    [morning.expected.values[need.series][rows, :start], values[need.series][:, start:]]
                )
        expected, sold = replace(expected, values=values), {key: mw[first] for key, mw in sold.items()}
        if open_markets or not all(isinstance(asset, VariableOutput) for asset in portfolio.assets):
            plan = replan(
                portfolio,
                self._states,
                self._held,
                hoping_for_repair(portfolio, expected, until) if until else expected,
                sold,
                open_markets,
                keep_until=end if until else 0,
                mornings=[morning.plan.mornings[one] for one in morning.path[first]] if morning else (),
            )
        else:
            plan = Replanned(
                {a.name: {"power_mw": np.zeros((len(first), day.periods))} for a in portfolio.assets}, sold, []
            )
        self.notes += plan.notes

        held = {key: mw[path] for key, mw in plan.positions.items()}
        calls = Calls(self._terms, outcomes, held)
        operators = _operators(portfolio, self._states, outcomes, plan, path, calls)
        due_mw = [
            np.sum([energy_mw(held, u) + calls.net_mw(u) for u in group], axis=0) for group in portfolio.balance_groups
        ]
        for asset, power_mw in morning.power_mw.items() if morning else ():
            for t in range(start):
                operators[asset].options(t)
                operators[asset].run(t, power_mw[:, t])
        losses = {
            side: imbalance.expected_loss(portfolio.imbalance, expected, side, DAY_AHEAD_RESULT)[path * levels]
            for side in (imbalance.SURPLUS, imbalance.SHORTFALL)
        }
        run_day(portfolio, operators, due_mw, Expectation(prices, losses), range(start, end))
        self._morning = _Morning(
            end, expected, plan, path, {name: o.trace["power_mw"] for name, o in operators.items()}
        )
        return held, calls, operators, due_mw


def _operators(
    portfolio: Portfolio, states: States, outcomes: ScenarioSet, plan: Replanned, path: Ints, calls: Calls
) -> dict[str, Operator]:
    day, values = outcomes.day, outcomes.values
    planned = {asset: {name: mw[path] for name, mw in trace.items()} for asset, trace in plan.traces.items()}
    supply_mw = {kind: np.zeros((len(outcomes), day.periods)) for kind in ("wind", "pv", "thermal")}
    for asset in portfolio.assets:
        if asset.supply_kind in supply_mw:
            follows_weather = isinstance(asset, VariableOutput)
            supply_mw[asset.supply_kind] += (
                asset.available_mw(day, values) if follows_weather else planned[asset.name]["power_mw"]
            )
    return {
        asset.name: asset.starting_from(states[asset.name]).operate(
            Shift(
                day=day,
                state=states[asset.name],
                planned=planned[asset.name],
                actual=values,
                day_ahead_eur_mwh=values[DAY_AHEAD_PRICE],
                extra_call_mw=calls.extra_mw(planned[asset.name]),
                reserve_backing_h=calls.terms.backing_h if calls.terms else 0.0,
                supply_mw=supply_mw,
                emission_price_eur_kg=portfolio.emissions.price_eur_kg,
                tax_eur_mwh=asset.tax_eur_mwh(day, values[DAY_AHEAD_PRICE]),
            )
        )
        for asset in portfolio.assets
    }
