"""The day-ahead auction in the model: one rising curve per bidding unit."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Floats
from ..assets.base import Asset, Merit, States
from ..calendar import Day
from ..program.day_model import DAY_AHEAD_RESULT, Curve, DayModel
from ..series import DAY_AHEAD_PRICE

if TYPE_CHECKING:
    from ..portfolio.schema import Portfolio
    from ..program.block import AssetBlock
    from ..scenarios.scenario_set import ScenarioSet

TAX_ACCOUNT = "revenue_tax"
_STEP_PER_OUTCOME = 20
_STEPS_WITH_FUEL = 8
_STEPS_WITHOUT_FUEL = 3


def merits_of(
    portfolio: Portfolio, assets: Iterable[Asset], scenarios: ScenarioSet, states: States
) -> dict[str, Merit]:
    """At the day's fuel prices, and with its tax."""
    day, prices = scenarios.day, portfolio.emissions.price_eur_kg
    return {a.name: a.priced(scenarios).merit(day, states[a.name], prices).taxed(a.tax_share(day)) for a in assets}


def price_steps(portfolio: Portfolio, merits: Collection[Merit]) -> int:
    """Fuel answers to the price in many steps, storage in a few, and the weather not at all."""
    if portfolio.day_ahead.price_steps:
        return portfolio.day_ahead.price_steps
    if portfolio.scenarios.method != "paths":
        return _STEP_PER_OUTCOME
    if any(merit.sell_out_mw is not None for merit in merits):
        return _STEPS_WITH_FUEL
    return 1 if all(merit.follows_weather for merit in merits) else _STEPS_WITHOUT_FUEL


def range_mw(portfolio: Portfolio, unit: str, day: Day) -> tuple[Floats, Floats]:
    """The most that a unit may buy and sell in each period."""
    buy_mw, sell_mw = np.array([asset.range_mw(day) for asset in portfolio.units[unit]]).sum(axis=0)
    return buy_mw, sell_mw


def price_curve(portfolio: Portfolio, unit: str, scenarios: ScenarioSet, states: States) -> Curve:
    # Units that net their deviations get the same steps, or one would carry the detail of another's curve.
    group = next(group for group in portfolio.balance_groups if unit in group)
    merits = merits_of(portfolio, [a for other in group for a in portfolio.units[other]], scenarios, states).values()
    # Wind and sun stop paying at their running cost, so no step may lie on both sides of it.
    breaks = tuple(sorted({merit.runs_above_eur_mwh for merit in merits if merit.follows_weather}))
    return Curve(DAY_AHEAD_PRICE, price_steps(portfolio, merits), breaks=breaks)


def offer(model: DayModel, portfolio: Portfolio, unit: str, curve: Curve) -> list[Any]:
    """cash = price x sold x hours, with `sold` rising in the price; a purchase is a negative sale

    What a group of blocks sells follows the whole day's prices, so it is no curve.
    """
    day = model.day
    buy_mw, sell_mw = range_mw(portfolio, unit, day)
    own = None if unit in portfolio.block_units else curve
    sold = model.variable(f"{unit}:day_ahead", DAY_AHEAD_RESULT, -buy_mw, sell_mw, curve=own)
    model.add("profit", "day_ahead", lambda t: day.period_h * sold[t], lambda s: s.values[DAY_AHEAD_PRICE])
    return sold


def tax(model: DayModel, asset: Asset, block: AssetBlock) -> None:
    """tax = share x max(price, 0) x max(power, 0) x hours"""
    day, given_mw = model.day, block.power_mw
    if not asset.tax_share(day):
        return
    if asset.range_mw(day)[0].any():
        given_mw = block.variable("taxed_mw", block.real_time if asset.uncertain() else block.dispatch)
        block.constrain("taxed", lambda t: given_mw[t] >= block.power_mw[t])
    model.add(
        "profit",
        TAX_ACCOUNT,
        lambda t: -block.count * day.period_h * given_mw[t],
        lambda s: asset.tax_eur_mwh(day, s.values[DAY_AHEAD_PRICE]),
    )
