"""The Iberian markets' ticks, step counts and price limits."""

import datetime as dt
from typing import Literal

Market = Literal["day_ahead", "reserve_up", "reserve_down", "intraday"]

OFFER_COLUMNS = ("unit", "market", "side", "period", "start", "step", "price", "quantity_mw")
QUANTITY_TICK_MW: dict[Market, float] = {"day_ahead": 0.1, "intraday": 0.1, "reserve_up": 1.0, "reserve_down": 1.0}
MAX_STEPS: dict[Market, int] = {"day_ahead": 25, "intraday": 5, "reserve_up": 25, "reserve_down": 25}
RESERVE_MARKETS: tuple[Market, ...] = ("reserve_up", "reserve_down")

_FIRST_DAY_OF_LOWER_FLOOR = dt.date(2026, 5, 29)


def price_limits(market: Market, date: dt.date) -> tuple[float, float]:
    """The lowest and highest price that an offer for this delivery day may carry."""
    if market == "day_ahead":
        return (-600.0 if date >= _FIRST_DAY_OF_LOWER_FLOOR else -500.0), 4000.0
    return (-9999.0 if market == "intraday" else 0.0), 9999.0
