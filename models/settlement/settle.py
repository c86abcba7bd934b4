"""The one settlement: offers, a starting state and outcomes of the day give delivery and cash.

It serves the risk report, real days and every baseline. It clears the published steps, never the model's variables.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints
from ..assets.base import States, Trace
from ..assets.operator import Operator, Shift
from ..assets.variable_output import VariableOutput
from ..forecast.protocol import Forecast
from ..markets import imbalance, reserve
from ..markets.curves import cleared_mw
from ..markets.rules import Market
from ..planning.offers import Offers, steered
from ..planning.physics import connection_faults, recheck_delivery
from ..portfolio.schema import Portfolio
from ..program.day_model import DAY_AHEAD_RESULT
from ..scenarios.scenario_set import ScenarioSet
from ..series import DAY_AHEAD_PRICE, INTRADAY_PRICE
from .cash import Calls, market_cash_eur
from .real_time import Expectation, run_day
from .replan import Positions, Replanned, replan


@dataclass(frozen=True)
class Settlement:
    """Arrays are by scenario, or by scenario and period. A real day is one scenario."""

    outcomes: ScenarioSet
    cash_eur: dict[str, Floats]  # day_ahead, intraday, reserve, imbalance, operation, emissions; costs are negative
    imbalance_cost_eur: Floats  # what deviations lost against the day-ahead price
    emissions_kg: dict[str, Floats]
    positions_mw: Positions
    deviation_mw: Floats  # the absolute deviations of the balance groups, added up
    traces: dict[str, Trace]
    end_states: States  # in the first scenario
    projected_states: States  # where the cleared offers were expected to lead, before the day began
    notes: list[str]

    @property
    def profit_eur(self) -> Floats:
        return np.sum(list(self.cash_eur.values()), axis=0)

    def delivery_table(self) -> pd.DataFrame:
        """The first scenario as delivery.csv. A kind with no on/off state is on while it gives or draws."""
        labels, parts = self.outcomes.day.labels, []
        for asset, trace in self.traces.items():
            power_mw = trace["power_mw"][0].round(6) + 0.0
            on = trace["on"][0].round() if "on" in trace else power_mw != 0
            parts.append(pd.DataFrame({"time": labels, "asset": asset, "power_mw": power_mw, "on": on.astype(int)}))
        return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)


def settle(
    portfolio: Portfolio,
    offers: Offers,
    states: States,
    outcomes: ScenarioSet,
    forecast: Forecast,
    firm: Offers | Literal["planned"] | None = None,
) -> Settlement:
    """`firm` is the re-bid. "planned" stands in for one that is still to be made; None sells no reserve or intraday."""
    values, terms = outcomes.values, reserve.terms(portfolio, forecast.point()) if portfolio.reserve else None
    later: list[Market] = [*(terms.markets if terms else ()), *(["intraday"] if portfolio.intraday else [])]
    sold: Positions = {
        (u, "day_ahead"): cleared_mw(offers.table, u, "day_ahead", values[DAY_AHEAD_PRICE]) for u in portfolio.units
    }
    if firm != "planned":
        sold |= {
            (unit, market): _assumed_mw(firm, unit, market, outcomes) for unit in portfolio.units for market in later
        }

    # Scenarios that look the same after the auctions share one re-plan.
    _, first, path = np.unique(
        np.hstack([values[DAY_AHEAD_PRICE], *sold.values()]), axis=0, return_index=True, return_inverse=True
    )
    expected = forecast.given_prices(values[DAY_AHEAD_PRICE][first])
    sold = {key: mw[first] for key, mw in sold.items()}
    open_markets = later if firm == "planned" else []
    if open_markets or not all(isinstance(asset, VariableOutput) for asset in portfolio.assets):
        plan = replan(steered(portfolio, offers.steer_eur_kg), states, offers.held, expected, sold, open_markets)
    else:
        plan = Replanned(
            {a.name: {"power_mw": np.zeros((len(first), outcomes.day.periods))} for a in portfolio.assets}, sold, []
        )
    positions = {key: mw[path] for key, mw in plan.positions.items()}
    notes = list(plan.notes)
    if any(market != "intraday" and (plan.positions[unit, market] != mw).any() for (unit, market), mw in sold.items()):
        notes.append(
            "Some cleared reserve cannot be held from this state. It is not paid, and any penalty is left out."
        )
    if isinstance(firm, Offers) and portfolio.intraday:
        positions |= {
            (u, "intraday"): cleared_mw(firm.table, u, "intraday", values[INTRADAY_PRICE]) for u in portfolio.units
        }

    calls = Calls(terms, outcomes, positions)
    operators = _operators(steered(portfolio, offers.steer_eur_kg), states, outcomes, plan, path, calls)
    due_mw = [
        sum(
            (
                positions[unit, "day_ahead"] + positions.get((unit, "intraday"), 0) + calls.net_mw(unit)
                for unit in group
            ),
            np.zeros(()),
        )
        for group in portfolio.balance_groups
    ]
    of_path = path * (len(expected) // len(first))
    losses = {
        side: imbalance.expected_loss(portfolio.imbalance, expected, side, DAY_AHEAD_RESULT)[of_path]
        for side in (imbalance.SURPLUS, imbalance.SHORTFALL)
    }
    run_day(portfolio, operators, due_mw, Expectation(values[DAY_AHEAD_PRICE], losses))
    traces = {asset: operator.trace for asset, operator in operators.items()}
    recheck_delivery(portfolio, outcomes.day, states, traces)
    notes += [f"No asset could keep delivery within [grid]: {fault}." for fault in connection_faults(portfolio, traces)]

    deviations_mw = np.array(
        [
            sum(traces[asset.name]["power_mw"] for unit in group for asset in portfolio.units[unit]) - mw
            for group, mw in zip(portfolio.balance_groups, due_mw, strict=True)
        ]
    )
    emissions_kg: dict[str, Floats] = {}
    for operator in operators.values():
        for pollutant, kg in operator.emissions_kg().items():
            emissions_kg[pollutant] = emissions_kg.get(pollutant, 0) + kg
    cash_eur = market_cash_eur(outcomes, positions, deviations_mw, calls)
    cash_eur["operation"] = -np.sum([operator.cost_eur() for operator in operators.values()], axis=0)
    if prices := portfolio.emissions.price_eur_kg:
        priced_eur = sum((price * emissions_kg.get(name, 0) for name, price in prices.items()), np.zeros(len(outcomes)))
        cash_eur["emissions"] = np.subtract(portfolio.emissions.allowance_eur, priced_eur)
    at_day_ahead_eur = outcomes.day.period_h * (deviations_mw * values[DAY_AHEAD_PRICE]).sum(axis=(0, 2))
    return Settlement(
        outcomes,
        cash_eur,
        at_day_ahead_eur - cash_eur["imbalance"],
        emissions_kg,
        positions,
        np.abs(deviations_mw).sum(axis=0),
        traces,
        {asset: operator.end_state(operator.trace) for asset, operator in operators.items()},
        {asset: operator.end_state(operator.shift.planned) for asset, operator in operators.items()},
        notes,
    )


def _assumed_mw(firm: Offers | None, unit: str, market: Market, outcomes: ScenarioSet) -> Floats:
    """What the re-plan takes as sold. Across many scenarios it takes every intraday step as cleared, to be shared."""
    shape = outcomes.values[DAY_AHEAD_PRICE].shape
    if firm is None:
        return np.zeros(shape)
    if market != "intraday":
        return cleared_mw(firm.table, unit, market, outcomes.values[reserve.CAPACITY_PRICE[market]])
    if len(outcomes) == 1:
        return cleared_mw(firm.table, unit, market, outcomes.values[INTRADAY_PRICE])
    sales, purchases = (cleared_mw(firm.table, unit, market, np.full(shape, price)) for price in (np.inf, -np.inf))
    return sales.clip(min=0) + purchases.clip(max=0)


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
        asset.name: asset.operate(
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
            )
        )
        for asset in portfolio.assets
    }
