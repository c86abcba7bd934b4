"""The one settlement: offers, a starting state and outcomes of the day give delivery and cash.

It serves the risk report, real days and every baseline. It clears the published steps, never the model's variables.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..assets.base import States, Trace
from ..auctions import DAY_AHEAD, FIRST_INTRADAY, THIRD_INTRADAY, Auction
from ..calendar import Day
from ..forecast.protocol import Forecast
from ..markets import reserve
from ..markets.blocks import rejection_note
from ..markets.day_ahead import TAX_ACCOUNT
from ..markets.rules import RESERVE_MARKETS, Market, Positions
from ..planning.offers import Offers
from ..planning.physics import connection_faults, recheck_delivery
from ..portfolio.schema import Portfolio
from ..scenarios.scenario_set import ScenarioSet
from ..series import DAY_AHEAD_PRICE
from .by_asset import AssetShare, asset_shares
from .cash import market_cash_eur, unbacked_mw
from .delivery import Delivery

Bids = Mapping[Auction, Offers]
"""A day's offers so far."""


@dataclass(frozen=True)
class Settlement:
    """Arrays are by scenario, or by scenario and period. A real day is one scenario."""

    outcomes: ScenarioSet
    cash_eur: dict[str, Floats]  # by auction, then trading_cost, reserve, imbalance, operation, tax and emissions
    imbalance_cost_eur: Floats  # what deviations lost against the day-ahead price
    emissions_kg: dict[str, Floats]
    positions_mw: Positions
    deviation_mw: Floats  # the absolute deviations of the balance groups, added up
    traces: dict[str, Trace]
    end_states: States  # in the first scenario
    projected_states: States  # where the cleared offers were expected to lead, before the day began
    notes: list[str]
    by_asset: dict[str, AssetShare]
    planned: dict[str, Trace]  # the re-plan that the operators followed

    @property
    def profit_eur(self) -> Floats:
        return np.sum(list(self.cash_eur.values()), axis=0)

    @property
    def unassigned_eur(self) -> Floats:
        """The profit that is no one asset's: trading and deviations, against the day-ahead price, and quotas."""
        return self.profit_eur - sum(share.profit_eur for share in self.by_asset.values())

    def delivery_table(self) -> pd.DataFrame:
        """The first scenario as delivery.csv. A kind with no on/off state is on while it gives or draws."""
        labels, parts = self.outcomes.day.labels, []
        for asset, trace in self.traces.items():
            power_mw = trace["power_mw"][0].round(6) + 0.0
            on = trace["on"][0].round() if "on" in trace else power_mw != 0
            parts.append(pd.DataFrame({"time": labels, "asset": asset, "power_mw": power_mw, "on": on.astype(int)}))
        return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)


def cleared(portfolio: Portfolio, day: Day, bids: Bids, values: Mapping[str, Floats]) -> Positions:
    """What these offers have sold, by scenario and period, given the markets' results."""
    positions: Positions = {}
    for auction, offers in sorted(bids.items()):
        markets: list[Market] = [auction.market] if auction in (DAY_AHEAD, *portfolio.intraday_auctions) else []
        if auction == FIRST_INTRADAY and (product := reserve.product(portfolio, day)):
            markets = [*RESERVE_MARKETS[: 1 + (product == "up_down")], *markets]
        positions |= {(u, market): offers.cleared_mw(u, market, values) for u in portfolio.units for market in markets}
    return positions


def settle(
    portfolio: Portfolio,
    bids: Bids,
    states: States,
    outcomes: ScenarioSet,
    forecast: Forecast,
    *,
    at_midnight: Forecast | None = None,
    with_planned_rebid: bool = False,
    metered: Mapping[str, Floats] | None = None,
) -> Settlement:
    """`forecast` is the last gate's, and `at_midnight` the last before the day began, if that is another.

    `with_planned_rebid` stands in for the reserve and first intraday offers, while they are still to be made.
    `metered` has the MW by period of assets whose real delivery is known, in place of their simulated one.
    """
    values, day = outcomes.values, outcomes.day
    terms = reserve.terms(portfolio, forecast.point()) if portfolio.reserve else None
    later: list[Market] = [*(terms.markets if terms else ()), *(a.market for a in portfolio.intraday_auctions[:1])]
    nothing = {} if with_planned_rebid else dict.fromkeys(portfolio.gates, Offers(bids[DAY_AHEAD].table.iloc[:0]))
    sold = cleared(portfolio, day, {**nothing, **bids}, values)
    run = Delivery(portfolio, bids[DAY_AHEAD], states, outcomes, terms)
    if THIRD_INTRADAY in portfolio.intraday_auctions and not with_planned_rebid:
        # The morning is delivered as if that auction's result were not known.
        before = {key: mw for key, mw in sold.items() if key[1] != THIRD_INTRADAY.market}
        run.deliver(before, at_midnight or forecast, until=THIRD_INTRADAY)
    held, calls, operators, due_mw = run.deliver(sold, forecast, later if with_planned_rebid else [])

    traces = {asset: operator.trace for asset, operator in operators.items()}
    recheck_delivery(portfolio, day, states, traces)
    for asset, power_mw in (metered or {}).items():
        operators[asset].take_readings(power_mw[None, :].copy())
    positions, notes = held | sold, list(dict.fromkeys(run.notes))
    if any((unit, "day_ahead") not in bids[DAY_AHEAD].awarded for unit in portfolio.block_units):
        notes.append(rejection_note(portfolio))
    unbacked = unbacked_mw(portfolio, day, positions, held, traces, calls)
    if any(mw.any() for mw in unbacked.values()):
        notes.append(
            "Some awarded reserve is not backed by the starting or the delivered state. "
            f"It is paid, less {reserve.PENALTY_MULTIPLE:g} times its price."
        )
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
    cash_eur = market_cash_eur(portfolio, outcomes, positions, unbacked, deviations_mw, calls)
    cash_eur["operation"] = -np.sum([operator.cost_eur() for operator in operators.values()], axis=0)
    if any(asset.revenue_tax_share for asset in portfolio.assets):
        cash_eur[TAX_ACCOUNT] = 0.0 - np.sum([operator.tax_eur() for operator in operators.values()], axis=0)
    if prices := portfolio.emissions.price_eur_kg:
        priced_eur = sum((price * emissions_kg.get(name, 0) for name, price in prices.items()), np.zeros(len(outcomes)))
        cash_eur["emissions"] = np.subtract(portfolio.emissions.allowance_eur, priced_eur)
    at_day_ahead_eur = day.period_h * (deviations_mw * values[DAY_AHEAD_PRICE]).sum(axis=(0, 2))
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
        asset_shares(portfolio, outcomes, operators, positions, unbacked),
        {asset: operator.shift.planned for asset, operator in operators.items()},
    )
