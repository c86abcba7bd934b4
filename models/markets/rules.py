"""The Iberian markets' ticks, step counts and price limits."""

import datetime as dt
from typing import Literal

import numpy as np

from ..arrays import Floats
from ..auctions import AUCTIONS, INTRADAY_AUCTIONS, EnergyMarket
from ..series import RESERVE_DOWN_PRICE, RESERVE_UP_PRICE

Market = EnergyMarket | Literal["reserve_up", "reserve_down"]
Positions = dict[tuple[str, Market], Floats]
"""(unit, market) -> net MW sold, by period or by scenario and period."""

OFFER_COLUMNS = ("unit", "market", "side", "period", "start", "step", "price", "quantity_mw")
BLOCK_COLUMNS = ("unit", "side", "block", "price", "period", "start", "quantity_mw")
RESERVE_MARKETS: tuple[Market, ...] = ("reserve_up", "reserve_down")
INTRADAY_MARKETS: tuple[Market, ...] = tuple(auction.market for auction in INTRADAY_AUCTIONS)
PRICE_SERIES: dict[Market, str] = {
    **{auction.market: auction.price for auction in AUCTIONS},
    "reserve_up": RESERVE_UP_PRICE,
    "reserve_down": RESERVE_DOWN_PRICE,
}
QUANTITY_TICK_MW: dict[Market, float] = {market: 1.0 if market in RESERVE_MARKETS else 0.1 for market in PRICE_SERIES}
MAX_STEPS: dict[Market, int] = {market: 5 if market in INTRADAY_MARKETS else 25 for market in PRICE_SERIES}

_FIRST_DAY_OF_LOWER_FLOOR = dt.date(2026, 5, 29)


def price_limits(market: Market, date: dt.date) -> tuple[float, float]:
    """The lowest and highest price that an offer for this delivery day may carry."""
    if market == "day_ahead":
        return (-600.0 if date >= _FIRST_DAY_OF_LOWER_FLOOR else -500.0), 4000.0
    return (-9999.0 if market in INTRADAY_MARKETS else 0.0), 9999.0


def energy_mw(positions: Positions, unit: str) -> Floats:
    """The unit's net sale over all energy auctions."""
    return np.sum(
        [mw for (own, market), mw in positions.items() if own == unit and market not in RESERVE_MARKETS], axis=0
    )


def reserve_mw(positions: Positions, unit: str, *, is_band: bool) -> tuple[Floats | float, Floats | float]:
    """The unit's reserve, up and down."""
    up_mw = positions.get((unit, "reserve_up"), 0.0)
    return up_mw, up_mw if is_band else positions.get((unit, "reserve_down"), 0.0)
