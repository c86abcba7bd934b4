"""Checks of an offer table against the markets' rules. One broken rule has the market reject a unit's whole bid."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..models.auctions import AUCTIONS
from ..models.calendar import Day
from ..models.markets import rules
from ..models.markets.reserve import product
from ..models.portfolio.schema import Portfolio
from ..models.series import PRICE_TICK
from . import blocks as groups
from .offer_rows import Rows
from .suite import Check, Suite, Validation

_CURVE = ["unit", "market", "side", "period"]
_NUMBERS = ["period", "step", "price", "quantity_mw"]
_PLACE = "Unit {unit!r}, {market} {side}, period {period} ({start}), step {step} ({quantity_mw} MW at {price})"


def validate_offers(
    offers: pd.DataFrame,
    portfolio: Portfolio,
    day: Day,
    held: rules.Positions | None = None,
    *,
    blocks: pd.DataFrame | None = None,
) -> Validation:
    """Checks the rows of `offers.csv`, which come on top of what is `held`, and those of `blocks.csv`.

    A table with no rows is valid.
    """
    checks = _in_stages(
        offers,
        _PLACE,
        lambda rows: rows.expect_columns("offers", rules.OFFER_COLUMNS),
        lambda rows: _expect_fields(rows, portfolio, day),
        lambda rows: _expect_curves(rows, portfolio, day, held or {}),
    )
    if blocks is not None and all(check.passed for check in checks):
        found = _in_stages(
            blocks,
            groups.PLACE,
            lambda rows: rows.expect_columns("blocks", rules.BLOCK_COLUMNS),
            lambda rows: groups.expect_fields(rows, portfolio, day),
            lambda rows: groups.expect_groups(rows, offers, portfolio, day),
        )
        checks += [replace(check, name=f"{check.name} (blocks.csv)") for check in found]
    return Validation("offers", checks)


def _in_stages(table: pd.DataFrame, place: str, *stages: Callable[[Rows], None]) -> list[Check]:
    """Each stage takes the one before it for granted."""
    checks: list[Check] = []
    for stage in stages:
        rows = Rows(Suite("offers"), table.reset_index(drop=True), place)
        stage(rows)
        checks += rows.suite.run().checks
        if table.empty or not all(check.passed for check in checks):
            break
    return checks


def _expect_fields(rows: Rows, portfolio: Portfolio, day: Day) -> None:
    offers = rows.table
    rows.among("Units are the portfolio's", offers["unit"], portfolio.units, "there is no such unit")
    energy = ["day_ahead", *(auction.market for auction in portfolio.intraday_auctions)]
    allowed = [f"{market} {side}" for market in energy for side in ("sell", "buy")]
    if portfolio.reserve:
        allowed += (
            ["reserve_up sell", "reserve_down sell"] if product(portfolio, day) == "up_down" else ["reserve_up sell"]
        )
    rows.among(
        "Markets and sides are the portfolio's",
        offers["market"].astype(str) + " " + offers["side"].astype(str),
        allowed,
        "the portfolio does not trade there",
    )
    rows.expect_numbers_and_periods(_NUMBERS, day)


def _expect_curves(rows: Rows, portfolio: Portfolio, day: Day, held: rules.Positions) -> None:
    offers = rows.table.astype({"price": float, "quantity_mw": float}).sort_values([*_CURVE, "step"], ignore_index=True)
    rows = replace(rows, table=offers)
    curves = offers.groupby(_CURVE, sort=False)
    market, price, expect = offers["market"], offers["price"], rows.between

    expect("Steps count from 1", offers["step"] - curves.cumcount(), 1, 1, "the steps do not count 1, 2, 3")
    spare_steps = market.map(rules.MAX_STEPS.get) - curves.cumcount() - 1
    expect("Curves have few enough steps", spare_steps, 0, None, "the market takes fewer steps")

    rows.expect_ticks(market, day)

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
