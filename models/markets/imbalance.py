"""Deviations from what was sold. The plan and delivery price them by the one rule here."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Floats
from ..auctions import Auction
from ..portfolio.markets import Imbalance
from ..program.day_model import AFTER_AUCTION, REAL_TIME, Data, DayModel, Knowledge
from ..scenarios.scenario_set import ScenarioSet
from ..series import DAY_AHEAD_PRICE, SHORTFALL_PRICE, SURPLUS_PRICE

if TYPE_CHECKING:
    from ..portfolio.schema import Portfolio
    from ..program.block import AssetBlock

SURPLUS, SHORTFALL = -1, 1  # the side of the day-ahead price on which each imbalance price is expected
_OWN_ASSETS_EUR_MWH = 0.01  # netting alone would let one unit offer another's energy; this breaks the tie
_OFF_SCHEDULE_EUR_MWH = 500.0  # more than skipping a block's cheap hours could save, and less than lost load costs


def _spread(scenarios: ScenarioSet, side: int) -> Floats:
    price = scenarios.values[SURPLUS_PRICE if side == SURPLUS else SHORTFALL_PRICE]
    return side * (price - scenarios.values[DAY_AHEAD_PRICE])


def expected_loss(settings: Imbalance, scenarios: ScenarioSet, side: int, knows: Knowledge = REAL_TIME) -> Floats:
    """loss = max(floor, E[spread | what is known]), in EUR/MWh against the day-ahead price"""
    return np.maximum(scenarios.mean_given(_spread(scenarios, side), knows), settings.spread_floor_eur_mwh)


def planned_price(settings: Imbalance, scenarios: ScenarioSet, side: int) -> Floats:
    """Each scenario's imbalance price, moved so that its expectation loses at least the floor."""
    spread = _spread(scenarios, side)
    lift = np.maximum(settings.spread_floor_eur_mwh - scenarios.mean_given(spread, REAL_TIME), 0)
    return scenarios.values[DAY_AHEAD_PRICE] + side * (spread + lift)


def curtailment_weight(settings: Imbalance, tax_share: float, running_cost_eur_mwh: float) -> Data:
    """EUR per MW curtailed in a period: the same weight as on a surplus, wherever a surplus would be paid."""

    def weight(scenarios: ScenarioSet) -> Floats:
        loss, price = expected_loss(settings, scenarios, SURPLUS), scenarios.values[DAY_AHEAD_PRICE]
        paid = price - tax_share * price.clip(0) - loss > running_cost_eur_mwh
        return (settings.spread_weight - 1) * scenarios.day.period_h * loss * paid

    return weight


def balance(
    model: DayModel,
    portfolio: Portfolio,
    blocks: Mapping[str, Sequence[AssetBlock]],
    sold_mw: Mapping[str, list[Any]],
    bid_in: Auction | None,
) -> None:
    """surplus - shortfall = sum over the units of (power - reserve called - sold)"""
    settings, hours, name = portfolio.imbalance, model.day.period_h, next(iter(blocks))
    deviation = {
        unit: model.each(
            lambda t, unit=unit: (
                sum(b.count * (b.power_mw[t] - b.called_mw(t)) for b in blocks[unit]) - sold_mw[unit][t]
            )
        )
        for unit in blocks
    }
    surplus = model.variable(f"{name}:surplus", REAL_TIME)
    shortfall = model.variable(f"{name}:shortfall", REAL_TIME)
    model.constrain(f"{name}:balance", lambda t: surplus[t] - shortfall[t] == sum(d[t] for d in deviation.values()))
    for side, mw in ((SURPLUS, surplus), (SHORTFALL, shortfall)):
        model.add(
            "profit",
            "imbalance",
            lambda t, side=side, mw=mw: -side * hours * mw[t],
            lambda scenarios, side=side: planned_price(settings, scenarios, side),
        )
        model.add(
            "penalty",
            "imbalance",
            lambda t, mw=mw: (settings.spread_weight - 1) * hours * mw[t],
            lambda scenarios, side=side: expected_loss(settings, scenarios, side),
        )
        if bid_in:  # a deviation must not pay against that auction's price either
            model.add(
                "penalty",
                "imbalance",
                lambda t, mw=mw: hours * mw[t],
                lambda s, side=side: (side * (s.values[bid_in.price] - s.values[DAY_AHEAD_PRICE])).clip(0),
            )
    in_blocks = portfolio.block_units
    for unit, unit_blocks in blocks.items():
        if len(blocks) > 1 or unit in in_blocks:
            eur_mwh = _OFF_SCHEDULE_EUR_MWH if unit in in_blocks else _OWN_ASSETS_EUR_MWH
            _offer_own_assets(model, settings, unit, unit_blocks, deviation[unit], eur_mwh)


def _offer_own_assets(
    model: DayModel, settings: Imbalance, unit: str, blocks: Sequence[AssetBlock], deviation: list[Any], eur_mwh: float
) -> None:
    knows = REAL_TIME if any(block.asset.uncertain() for block in blocks) else blocks[0].dispatch
    over, under = model.variable(f"{unit}:over", knows), model.variable(f"{unit}:under", knows)
    model.constrain(f"{unit}:own_assets", lambda t: over[t] - under[t] == deviation[t])
    model.add("penalty", "own_assets", lambda t: eur_mwh * model.day.period_h * (over[t] + under[t]))
    if knows == AFTER_AUCTION and not any(block.draws_mw for block in blocks):
        # This unit's plan knows no weather to answer to, so all that it could sell short is another unit's energy.
        model.add(
            "penalty",
            "own_assets",
            lambda t: model.day.period_h * under[t],
            lambda s: expected_loss(settings, s, SHORTFALL),
        )
