"""What the markets pay for cleared positions, reserve that is called, and deviations."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..assets.base import Trace
from ..markets import reserve
from ..scenarios.scenario_set import ScenarioSet
from ..series import (
    DAY_AHEAD_PRICE,
    INTRADAY_PRICE,
    RESERVE_DOWN_CALLED,
    RESERVE_DOWN_ENERGY_PRICE,
    RESERVE_UP_CALLED,
    RESERVE_UP_ENERGY_PRICE,
    SHORTFALL_PRICE,
    SURPLUS_PRICE,
)
from .replan import Positions


class Calls:
    """The share of the reserve held that is called: a real day's own, or else the one that the plan expects."""

    def __init__(self, terms: reserve.ReserveTerms | None, outcomes: ScenarioSet, positions: Positions) -> None:
        self.terms, self._positions, values = terms, positions, outcomes.values
        self.up_price, self.down_price = (
            values.get(RESERVE_UP_ENERGY_PRICE, 0.0),
            values.get(RESERVE_DOWN_ENERGY_PRICE, 0.0),
        )
        self.expected = (terms.up_share, terms.down_share) if terms else (0.0, 0.0)
        self.up = values.get(RESERVE_UP_CALLED, self.expected[0]) * (RESERVE_UP_ENERGY_PRICE in values)
        self.down = values.get(RESERVE_DOWN_CALLED, self.expected[1]) * (RESERVE_DOWN_ENERGY_PRICE in values)

    def called_mw(self, unit: str) -> tuple[Floats | float, Floats | float]:
        up_mw = self._positions.get((unit, "reserve_up"), 0.0)
        is_band = self.terms is not None and self.terms.product == "band"
        return self.up * up_mw, self.down * (up_mw if is_band else self._positions.get((unit, "reserve_down"), 0.0))

    def net_mw(self, unit: str) -> Floats | float:
        up_mw, down_mw = self.called_mw(unit)
        return up_mw - down_mw

    def extra_mw(self, planned: Trace) -> Floats:
        nothing = np.zeros_like(planned["power_mw"])
        up_mw, down_mw = planned.get("up_mw", nothing), planned.get("down_mw", nothing)
        return (self.up - self.expected[0]) * up_mw - (self.down - self.expected[1]) * down_mw


def market_cash_eur(
    outcomes: ScenarioSet, positions: Positions, deviations_mw: Floats, calls: Calls
) -> dict[str, Floats]:
    values, hours = outcomes.values, outcomes.day.period_h
    by_period: dict[str, Floats] = {}
    for (unit, market), mw in positions.items():
        if market in reserve.CAPACITY_PRICE:
            account, eur = (
                "reserve",
                mw * values[reserve.CAPACITY_PRICE[market]],
            )  # paid per period, whatever its length
            if market == "reserve_up":
                up_mw, down_mw = calls.called_mw(unit)
                eur = eur + hours * (up_mw * calls.up_price - down_mw * calls.down_price)
        else:
            account, eur = market, hours * mw * values[DAY_AHEAD_PRICE if market == "day_ahead" else INTRADAY_PRICE]
        by_period[account] = by_period.get(account, 0) + eur
    prices = np.where(deviations_mw > 0, values[SURPLUS_PRICE], values[SHORTFALL_PRICE])
    by_period["imbalance"] = hours * (deviations_mw * prices).sum(axis=0)
    return {account: eur.sum(axis=1) for account, eur in by_period.items()}
