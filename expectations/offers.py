"""Checks of an offer table against the markets' rules. One broken rule has the market reject a unit's whole bid."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..models.auctions import AUCTIONS
from ..models.calendar import Day
from ..models.markets import rules
from ..models.markets.reserve import product
from ..models.portfolio.schema import Portfolio
from ..models.series import PRICE_TICK
from .suite import Explain, Suite, Validation

_CURVE = ["unit", "market", "side", "period"]
_NUMBERS = ["period", "step", "price", "quantity_mw"]
_TOLERANCE = 1e-6


def validate_offers(
    offers: pd.DataFrame,
    portfolio: Portfolio,
    day: Day,
    held: rules.Positions | None = None,
    *,
    blocks: pd.DataFrame | None = None,
) -> Validation:
    """Checks the rows of `offers.csv`, which come on top of what is `held`. A table with no rows is valid."""
    checks = []
    # Each stage takes the one before it for granted.
    for stage in (_expect_columns, _expect_fields, partial(_expect_curves, held=held or {})):
        suite = Suite("offers")
        stage(suite, offers.reset_index(drop=True), portfolio, day)
        checks += suite.run().checks
        if offers.empty or not all(check.passed for check in checks):
            break
    return Validation("offers", checks)


def _at(rows: pd.DataFrame, fault: str) -> Explain:
    def explain(faulty: np.ndarray) -> str:
        row, others = rows.iloc[int(faulty.argmax())], int(faulty.sum()) - 1
        return (
            f"Unit {row['unit']!r}, {row['market']} {row['side']}, period {row['period']} ({row['start']}), "
            f"step {row['step']} ({row['quantity_mw']} MW at {row['price']}): {fault}."
            + (f" The same holds for {others} more." if others else "")
        )

    return explain


def _expect_columns(suite: Suite, offers: pd.DataFrame, portfolio: Portfolio, day: Day) -> None:
    columns = np.array(rules.OFFER_COLUMNS)
    suite.among(
        "Every column is there",
        columns,
        list(offers.columns),
        lambda absent: f"The offers have no column {', '.join(columns[absent])}.",
    )


def _expect_fields(suite: Suite, offers: pd.DataFrame, portfolio: Portfolio, day: Day) -> None:
    suite.among("Units are the portfolio's", offers["unit"], portfolio.units, _at(offers, "there is no such unit"))
    energy = ["day_ahead", *(auction.market for auction in portfolio.intraday_auctions)]
    allowed = [f"{market} {side}" for market in energy for side in ("sell", "buy")]
    if portfolio.reserve:
        allowed += (
            ["reserve_up sell", "reserve_down sell"] if product(portfolio, day) == "up_down" else ["reserve_up sell"]
        )
    suite.among(
        "Markets and sides are the portfolio's",
        offers["market"].astype(str) + " " + offers["side"].astype(str),
        allowed,
        _at(offers, "the portfolio does not trade there"),
    )
    numbers = offers[_NUMBERS].apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float)
    suite.present(
        "Numbers are numbers",
        np.where(np.isfinite(numbers).all(axis=1), 0, np.nan),
        _at(offers, "a number is blank or infinite"),
    )
    suite.among(
        "Periods and their starts are the day's",
        offers["period"].astype(str) + " " + offers["start"].astype(str),
        [f"{period} {label}" for period, label in enumerate(day.labels, 1)],
        _at(offers, f"that is not one of the {day.periods} periods of {day.date} with its start"),
    )


def _expect_curves(suite: Suite, offers: pd.DataFrame, portfolio: Portfolio, day: Day, held: rules.Positions) -> None:
    offers = offers.astype({"price": float, "quantity_mw": float}).sort_values([*_CURVE, "step"], ignore_index=True)
    curves = offers.groupby(_CURVE, sort=False)
    market, price, quantity_mw = offers["market"], offers["price"], offers["quantity_mw"]

    def expect(name: str, values: Any, low: float | None, high: float | None, fault: str) -> None:
        limits = (None if low is None else low - _TOLERANCE, None if high is None else high + _TOLERANCE)
        suite.between(name, values, limits, _at(offers, fault))

    expect("Steps count from 1", offers["step"] - curves.cumcount(), 1, 1, "the steps do not count 1, 2, 3")
    spare_steps = market.map(rules.MAX_STEPS.get) - curves.cumcount() - 1
    expect("Curves have few enough steps", spare_steps, 0, None, "the market takes fewer steps")

    ticks = quantity_mw / market.map(rules.QUANTITY_TICK_MW.get)
    expect("Quantities are positive", ticks, 1, None, "the quantity is below the least that can be offered")
    expect("Quantities are in ticks", ticks - ticks.round(), 0, 0, "quantities are in 0.1 MW, reserve in whole MW")
    cents = price / PRICE_TICK
    expect("Prices are in cents", cents - cents.round(), 0, 0, "prices have two decimals")
    limits = {name: rules.price_limits(name, day.date) for name in rules.MAX_STEPS}
    lowest, highest = np.array([limits[name] for name in market]).T
    expect(
        "Prices are within limits", price - price.clip(lowest, highest), 0, 0, "the price is past the market's limit"
    )

    sells = offers["side"] == "sell"
    rise = curves["price"].diff() * np.where(sells, 1, -1)
    expect("Sell prices rise and buy prices fall", rise, PRICE_TICK, None, "the price is out of order or repeated")
    lowest_sale = price.where(sells).groupby([offers["unit"], market, offers["period"]]).transform("min")
    margin = (lowest_sale - price).where(~sells)
    expect("Buy prices are below sell prices", margin, PRICE_TICK, None, "the unit would buy from itself")

    first_hour = market.map({auction.market: auction.first_hour for auction in AUCTIONS}.get).fillna(0)
    hour = day.clock_hours[offers["period"].to_numpy(dtype=int) - 1]
    expect("Periods are the auction's", hour - first_hour, 0, None, "the auction does not trade that period")

    spare_mw = _available_mw(offers, portfolio, day, held) - curves["quantity_mw"].cumsum()
    expect("Curves are within available power", spare_mw, 0, None, "the steps add up to more than the unit's power")


def _available_mw(offers: pd.DataFrame, portfolio: Portfolio, day: Day, held: rules.Positions) -> pd.Series:
    """What the unit can give or draw beyond its position. Where that is not known, its range from end to end."""
    ranges_mw = np.array(
        [np.array([asset.range_mw(day) for asset in assets]).sum(axis=0) for assets in portfolio.units.values()]
    )
    unit = pd.Index(list(portfolio.units)).get_indexer(pd.Index(offers["unit"]))
    period = offers["period"].to_numpy(dtype=int) - 1
    draw_mw, give_mw = ranges_mw[unit, :, period].T
    sold_mw = np.array([rules.energy_mw(held, name) for name in portfolio.units])[unit, period] if held else 0
    one_way_mw = np.where(offers["side"] == "sell", give_mw - sold_mw, draw_mw + sold_mw)
    is_placed = offers["market"].isin(rules.INTRADAY_MARKETS if held else ["day_ahead"])
    return pd.Series(np.where(is_placed, one_way_mw, draw_mw + give_mw))
