"""Each asset's part in a day's profit, energy and emissions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..assets.operator import Operator
from ..markets.reserve import PENALTY_MULTIPLE
from ..markets.rules import PRICE_SERIES, Positions
from ..portfolio.schema import Portfolio
from ..scenarios.scenario_set import ScenarioSet
from ..series import DAY_AHEAD_PRICE


@dataclass(frozen=True)
class AssetShare:
    """By scenario."""

    profit_eur: Floats  # its power at the day-ahead price and its part of the reserve's, less its costs and tax
    given_mwh: Floats
    drawn_mwh: Floats
    emissions_kg: Floats


def asset_shares(
    portfolio: Portfolio,
    outcomes: ScenarioSet,
    operators: Mapping[str, Operator],
    positions: Positions,
    unbacked: Positions,
) -> dict[str, AssetShare]:
    hours, values, shares = outcomes.day.period_h, outcomes.values, {}
    emission_prices = {str(name): price for name, price in portfolio.emissions.price_eur_kg.items()}
    for asset in portfolio.assets:
        operator, unit = operators[asset.name], asset.unit or portfolio.name
        power_mw, emitted_kg = operator.trace["power_mw"], operator.emissions_kg()
        profit_eur = hours * (power_mw * values[DAY_AHEAD_PRICE]).sum(axis=1) - operator.cost_eur() - operator.tax_eur()
        profit_eur -= sum(emission_prices.get(name, 0) * kg for name, kg in emitted_kg.items())
        for (own, market), missing_mw in unbacked.items():
            backing, awarded_mw = "up_mw" if market == "reserve_up" else "down_mw", positions[own, market]
            if own == unit and backing in operator.trace and awarded_mw.any():
                part = np.divide(operator.trace[backing], awarded_mw, out=0 * power_mw, where=awarded_mw > 0)
                profit_eur += (part * (awarded_mw - PENALTY_MULTIPLE * missing_mw) * values[PRICE_SERIES[market]]).sum(
                    axis=1
                )
        shares[asset.name] = AssetShare(
            profit_eur,
            hours * power_mw.clip(0).sum(axis=1),
            hours * (-power_mw).clip(0).sum(axis=1),
            sum(emitted_kg.values(), np.zeros(len(outcomes))),
        )
    return shares
