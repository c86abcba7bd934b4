"""What the markets pay for cleared positions, reserve that is called, and deviations."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..arrays import Floats
from ..assets.base import TOLERANCE, Trace
from ..calendar import Day
from ..markets import reserve
from ..markets.rules import INTRADAY_MARKETS, PRICE_SERIES, RESERVE_MARKETS, Positions, reserve_mw
from ..portfolio.schema import Portfolio
from ..scenarios.scenario_set import ScenarioSet
from ..series import (
    RESERVE_DOWN_CALLED,
    RESERVE_DOWN_ENERGY_PRICE,
    RESERVE_UP_CALLED,
    RESERVE_UP_ENERGY_PRICE,
    SHORTFALL_PRICE,
    SURPLUS_PRICE,
)


class Calls:
    """The share of the reserve held that is called: a real day's own, or else the one that the plan expects."""

    def __init__(self, terms: reserve.ReserveTerms | None, outcomes: ScenarioSet, positions: Positions) -> None:
        self.terms, self._positions, values = terms, positions, outcomes.values
        self.is_band = terms is not None and terms.product == "band"
        self.up_price, self.down_price = (
            values.get(RESERVE_UP_ENERGY_PRICE, 0.0),
            values.get(RESERVE_DOWN_ENERGY_PRICE, 0.0),
        )
        self.expected = (terms.up_share, terms.down_share) if terms else (0.0, 0.0)
        self.up = values.get(RESERVE_UP_CALLED, self.expected[0]) * (RESERVE_UP_ENERGY_PRICE in values)
        self.down = values.get(RESERVE_DOWN_CALLED, self.expected[1]) * (RESERVE_DOWN_ENERGY_PRICE in values)

    def called_mw(self, unit: str) -> tuple[Floats | float, Floats | float]:
        up_mw, down_mw = reserve_mw(self._positions, unit, is_band=self.is_band)
        return self.up * up_mw, self.down * down_mw

    def net_mw(self, unit: str) -> Floats | float:
        up_mw, down_mw = self.called_mw(unit)
        return up_mw - down_mw

    def extra_mw(self, planned: Trace) -> Floats:
        nothing = np.zeros_like(planned["power_mw"])
        up_mw, down_mw = planned.get("up_mw", nothing), planned.get("down_mw", nothing)
        return (self.up - self.expected[0]) * up_mw - (self.down - self.expected[1]) * down_mw


def unbacked_mw(
    portfolio: Portfolio, day: Day, awarded: Positions, held: Positions, traces: Mapping[str, Trace], calls: Calls
) -> Positions:
    """The awarded reserve that could not be `held` from the starting state, or that delivery left no room for."""
    short: Positions = {}
    for (unit, market), mw in awarded.items():
        if calls.terms and market in RESERVE_MARKETS:
            holders = [asset for asset in portfolio.units[unit] if "headroom_mw" in traces[asset.name]]
            rooms_mw = [asset.reserve_room_mw(day, traces[asset.name], calls.terms.backing_h) for asset in holders]
            up_mw, down_mw = np.array([(0 * mw, 0 * mw), *rooms_mw]).sum(axis=0)
            up_mw, down_mw = up_mw + calls.net_mw(unit), down_mw - calls.net_mw(unit)  # what was called was backed
            room_mw = np.minimum(up_mw, down_mw) if calls.is_band else up_mw if market == "reserve_up" else down_mw
            missing_mw = mw - np.minimum(held[unit, market], room_mw.clip(0))
            short[unit, market] = np.where(missing_mw > TOLERANCE, missing_mw, 0)
    return short


def market_cash_eur(
    portfolio: Portfolio,
    outcomes: ScenarioSet,
    positions: Positions,
    unbacked: Positions,
    deviations_mw: Floats,
    calls: Calls,
) -> dict[str, Floats]:
    values, hours = outcomes.values, outcomes.day.period_h
    by_period: dict[str, Floats] = {}
    for (unit, market), mw in positions.items():
        price = values[PRICE_SERIES[market]] if mw.any() else 0.0
        if market in RESERVE_MARKETS:  # paid per period, whatever its length
            account, eur = "reserve", (mw - reserve.PENALTY_MULTIPLE * unbacked[unit, market]) * price
            if market == "reserve_up":
                up_mw, down_mw = calls.called_mw(unit)
                eur = eur + hours * (up_mw * calls.up_price - down_mw * calls.down_price)
        else:
            account, eur = market, hours * mw * price
        by_period[account] = by_period.get(account, 0) + eur
    traded_mw = [np.abs(mw) for (_, market), mw in positions.items() if market in INTRADAY_MARKETS]
    if traded_mw and portfolio.intraday and (cost_eur_mwh := portfolio.intraday.trading_cost_eur_mwh):
        by_period["trading_cost"] = -cost_eur_mwh * hours * np.sum(traded_mw, axis=0)
    prices = np.where(deviations_mw > 0, values[SURPLUS_PRICE], values[SHORTFALL_PRICE])
    by_period["imbalance"] = hours * (deviations_mw * prices).sum(axis=0)
    return {account: eur.sum(axis=1) for account, eur in by_period.items()}
