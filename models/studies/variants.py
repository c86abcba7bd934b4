"""Copies of a portfolio with a few things changed."""

from collections.abc import Callable
from typing import Any

from ..assets.base import Asset
from ..portfolio.schema import Portfolio


def with_keys(portfolio: Portfolio, table: str, **keys: Any) -> Portfolio:
    return portfolio.model_copy(update={table: getattr(portfolio, table).model_copy(update=keys)})


def with_assets(portfolio: Portfolio, change: Callable[[Asset], dict[str, Any] | None]) -> Portfolio:
    """`change` gives each asset's new keys, or None to leave the asset out."""
    changes = [(asset, change(asset)) for asset in portfolio.assets]
    assets = tuple(asset.model_copy(update=keys) for asset, keys in changes if keys is not None)
    return portfolio.model_copy(update={"assets": assets})


def in_blocks(portfolio: Portfolio, blocks: bool) -> Portfolio:
    return portfolio if portfolio.day_ahead.blocks == blocks else with_keys(portfolio, "day_ahead", blocks=blocks)


def on_profit_alone(portfolio: Portfolio) -> Portfolio:
    """With no weight on risk or on deviations, the objective is the planned profit, so plans can be ranked by it.

    Blocks are chosen outside that objective, so every unit bids a curve.
    """
    curves = in_blocks(portfolio, False)
    return with_keys(with_keys(curves, "risk", cvar_weight=0.0), "imbalance", spread_weight=1.0)


def weight_notes(portfolio: Portfolio) -> list[str]:
    """Says which of the portfolio's weights `on_profit_alone` sets aside."""
    keys = ["risk.cvar_weight = 0"] * (portfolio.risk.cvar_weight != 0)
    keys += ["imbalance.spread_weight = 1"] * (portfolio.imbalance.spread_weight != 1)
    keys += ["day_ahead.blocks = false"] * portfolio.day_ahead.blocks
    if not keys:
        return []
    return [f"This study uses {' and '.join(keys)}, unlike the daily bid, so that plans can be ranked by profit."]
