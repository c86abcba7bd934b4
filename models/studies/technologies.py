"""What each technology earns, gives and offers, as a bid's offers are settled on fresh scenarios."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..assets.base import Asset
from ..forecast.protocol import Forecast
from ..markets import reserve
from ..markets.rules import INTRADAY_MARKETS, PRICE_SERIES, RESERVE_MARKETS, Positions, energy_mw
from ..portfolio.schema import Portfolio
from ..scenarios.scenario_set import tail_figures
from ..series import DAY_AHEAD_PRICE
from ..settlement.cash import Calls, market_cash_eur
from ..settlement.settle import Settlement

SHARED = "shared"
"""Stands for what is no one technology's: joint offers, trades and deviations, and any emission quota."""


@dataclass(frozen=True)
class Technology:
    """All assets of one kind. Figures are expectations, and NaN where the technology has none of its own."""

    name: str
    totals: Mapping[str, float]  # by column of technologies.csv
    by_period: Mapping[str, Floats]  # by column of technology_periods.csv


def by_technology(portfolio: Portfolio, settlement: Settlement, forecast: Forecast) -> list[Technology]:
    """Profits, imbalance costs and offers add up to the bid's, with `SHARED` last if anything is left for it."""
    split = _Split(portfolio, settlement, forecast)
    kinds: dict[str, list[Asset]] = {}
    for asset in portfolio.assets:
        kinds.setdefault(asset.kind, []).append(asset)
    rows = [split.take(kind, assets) for kind, assets in kinds.items()]
    return rows + split.rest()


class _Split:
    """Hands each technology what is its own, and keeps count of the rest."""

    def __init__(self, portfolio: Portfolio, settlement: Settlement, forecast: Forecast) -> None:
        self._portfolio, self._settlement, self._outcomes = portfolio, settlement, settlement.outcomes
        self._terms = reserve.terms(portfolio, forecast.point()) if portfolio.reserve else None
        self._zeros = np.zeros((len(self._outcomes), self._outcomes.day.periods))
        self._left_eur, self._left_imbalance_eur = settlement.profit_eur, settlement.imbalance_cost_eur
        self._left_units, self._left_groups = list(portfolio.units), portfolio.balance_groups

    def take(self, kind: str, assets: Sequence[Asset]) -> Technology:
        portfolio, outcomes, probability = self._portfolio, self._outcomes, self._outcomes.probability
        shares = [self._settlement.by_asset[asset.name] for asset in assets]
        traces = [self._settlement.traces[asset.name] for asset in assets]

        def total(*names: str) -> Floats:
            found = [trace[name] for trace in traces for name in names if name in trace]
            return np.sum(found, axis=0) if found else self._zeros + np.nan

        units = [unit for unit, held in portfolio.units.items() if all(asset.kind == kind for asset in held)]
        if sum(len(portfolio.units[unit]) for unit in units) < len(assets):
            units = []  # some of it bids with other technologies
        groups = [group for group in portfolio.balance_groups if set(group) <= set(units)]
        profit_eur = np.sum([share.profit_eur for share in shares], axis=0) + self._trading_eur(units)
        imbalance_eur = sum((self._imbalance_cost_eur(group) for group in groups), self._zeros[:, 0])
        profit_eur = profit_eur - imbalance_eur
        self._left_eur, self._left_imbalance_eur = self._left_eur - profit_eur, self._left_imbalance_eur - imbalance_eur
        self._left_units = [unit for unit in self._left_units if unit not in units]
        self._left_groups = [group for group in self._left_groups if group not in groups]

        power_mw = total("power_mw")
        figures = {
            name: float(probability @ np.sum([getattr(share, name) for share in shares], axis=0))
            for name in ("given_mwh", "drawn_mwh", "emissions_kg")
        }
        by_period = {
            "power_mw": probability @ power_mw,
            "revenue_eur": outcomes.day.period_h * probability @ (power_mw * outcomes.values[DAY_AHEAD_PRICE]),
            "reserve_mw": np.nan_to_num(probability @ total("up_mw")),
            "stored_mwh": probability @ total("energy_mwh", "heat_mwh"),
        }
        return self._row(kind, profit_eur, imbalance_eur if groups else None, units, figures, by_period)

    def rest(self) -> list[Technology]:
        if not self._left_groups and np.abs(self._left_eur).max() < 0.005:
            return []
        imbalance_eur = self._left_imbalance_eur if self._left_groups else None
        return [self._row(SHARED, self._left_eur, imbalance_eur, self._left_units, {}, {})]

    def _row(
        self,
        name: str,
        profit_eur: Floats,
        imbalance_eur: Floats | None,
        units: Sequence[str],
        figures: Mapping[str, float],
        by_period: Mapping[str, Floats],
    ) -> Technology:
        probability, hours, positions = self._outcomes.probability, self._outcomes.day.period_h, self._positions(units)
        nothing = self._zeros + (0 if units else np.nan)
        sold_mw = {
            column: probability @ sum((mw for (_, market), mw in positions.items() if market in markets), nothing)
            for column, markets in (("day_ahead_mw", ("day_ahead",)), ("intraday_mw", INTRADAY_MARKETS))
        }
        totals = {
            "expected_profit_eur": float(probability @ profit_eur),
            "cvar_eur": tail_figures(profit_eur, probability, self._portfolio.risk.tail_share)[1],
            "imbalance_cost_eur": np.nan if imbalance_eur is None else float(probability @ imbalance_eur),
            **{f"{column}h": hours * float(mw.sum()) for column, mw in sold_mw.items()},
        }
        return Technology(name, {**totals, **figures}, {**sold_mw, **by_period})

    def _positions(self, units: Sequence[str]) -> Positions:
        return {key: mw for key, mw in self._settlement.positions_mw.items() if key[0] in units}

    def _due_mw(self, units: Sequence[str]) -> Floats:
        positions = self._positions(units)
        calls = Calls(self._terms, self._outcomes, positions)
        return sum((energy_mw(positions, unit) + calls.net_mw(unit) for unit in units), self._zeros)

    def _beyond_day_ahead_eur(self, positions: Positions, deviation_mw: Floats, total_mw: Floats) -> Floats:
        """What energy earns above the day-ahead price, at which an asset's own share values it.

        Reserve capacity is in those shares already, so it is left out here.
        """
        outcomes, values = self._outcomes, self._outcomes.values
        held = {key: mw for key, mw in positions.items() if key[1] in RESERVE_MARKETS}
        unbacked = dict.fromkeys(held, self._zeros)
        calls = Calls(self._terms, outcomes, positions)
        cash_eur = market_cash_eur(self._portfolio, outcomes, positions, unbacked, deviation_mw[None], calls)
        counted_eur = outcomes.day.period_h * total_mw * values[DAY_AHEAD_PRICE]
        counted_eur += sum(mw * values[PRICE_SERIES[market]] for (_, market), mw in held.items())
        return sum(cash_eur.values()) - counted_eur.sum(axis=1)

    def _trading_eur(self, units: Sequence[str]) -> Floats:
        return self._beyond_day_ahead_eur(self._positions(units), self._zeros, self._due_mw(units))

    def _imbalance_cost_eur(self, group: Sequence[str]) -> Floats:
        assets = [asset for unit in group for asset in self._portfolio.units[unit]]
        deviation_mw = sum(self._settlement.traces[asset.name]["power_mw"] for asset in assets) - self._due_mw(group)
        return -self._beyond_day_ahead_eur({}, deviation_mw, deviation_mw)
