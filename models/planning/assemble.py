"""Puts a portfolio's assets and markets into one day model."""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..assets.base import Asset, States
from ..auctions import FIRST_INTRADAY
from ..markets import day_ahead, imbalance, intraday, reserve
from ..program.block import AssetBlock, Terms
from ..program.day_model import AFTER_AUCTION, STAGES, DayModel
from ..program.expansion import Overrides
from ..program.template import Template
from ..scenarios.scenario_set import ScenarioSet

if TYPE_CHECKING:
    from ..portfolio.schema import Portfolio

_KEPT_TEMPLATES = 4
_ONE_AT_A_TIME = threading.Lock()  # Pyomo builds expressions through shared state
_templates: dict[Hashable, Template] = {}


def leaders(portfolio: Portfolio, states: States, overrides: Overrides) -> dict[str, str]:
    """For each asset, the first one that differs from it in name alone.

    Making such twins act alike leaves the relaxation's optimum unchanged, by symmetry, so it still bounds the
    unrestricted model; and each twin's schedule is its leader's, so it is always feasible.
    """
    first: dict[str, str] = {}

    def identity(asset: Asset) -> str:
        own = f"{asset.name}/"
        fixed = {
            name.removeprefix(own): np.asarray(low).tolist()
            for name, (low, _) in overrides.items()
            if name.startswith(own)
        }
        return asset.model_dump_json(exclude=None if asset.uncertain() else {"name"}) + repr(
            (states[asset.name], fixed)
        )

    return {asset.name: first.setdefault(identity(asset), asset.name) for asset in portfolio.assets}


def template_for(portfolio: Portfolio, scenarios: ScenarioSet, states: States, leader: dict[str, str]) -> Template:
    """The last few are kept: a day's re-plans meet the same model again and again, with other data."""
    shape = scenarios.day, scenarios.auction, reserve.terms(portfolio, scenarios)
    key = portfolio.model_dump_json(), shape, repr((states, leader))
    with _ONE_AT_A_TIME:
        template = _templates.pop(key, None) or Template(assemble(portfolio, scenarios, states, leader))
        _templates[key] = template
        for oldest in list(_templates)[:-_KEPT_TEMPLATES]:
            del _templates[oldest]
    return template


def assemble(portfolio: Portfolio, scenarios: ScenarioSet, states: States, leader: dict[str, str]) -> DayModel:
    model = DayModel(scenarios.day)
    terms = reserve.terms(portfolio, scenarios)
    stages, in_blocks = portfolio.decisions, portfolio.block_units

    def terms_for(asset: Asset, unit: str) -> Terms:
        return Terms(
            STAGES[stages.dispatch],
            AFTER_AUCTION if unit in in_blocks else STAGES[stages.commitment],
            STAGES[stages.storage_mode],
            terms,
            portfolio.emissions.price_eur_kg,
            partial(imbalance.curtailment_weight, portfolio.imbalance, asset.tax_share(model.day)),
        )

    counts, auction = Counter(leader.values()), intraday.open_auction(portfolio, scenarios)
    blocks: dict[str, list[AssetBlock]] = {}
    sold_mw = {}
    for unit, assets in portfolio.units.items():
        blocks[unit] = []
        for asset in assets:
            if asset.name in counts:
                state = states[asset.name]
                fitted = asset.starting_from(state)
                blocks[unit].append(AssetBlock(model, terms_for(asset, unit), fitted, state, counts[asset.name]))
                fitted.plan(blocks[unit][-1])
                day_ahead.tax(model, fitted, blocks[unit][-1])
        curve = day_ahead.price_curve(portfolio, unit, scenarios, states)
        positions_mw = [day_ahead.offer(model, portfolio, unit, curve)]
        if auction:
            assert portfolio.intraday is not None
            own = replace(curve, price=auction.price, steps=portfolio.intraday.price_steps)
            at_its_gate = own if auction == scenarios.auction else None
            positions_mw.append(intraday.trade(model, portfolio, unit, positions_mw[0], auction, at_its_gate))
        sold_mw[unit] = positions_mw[-1]
        if terms:  # while reserve is still on offer, it must fit whether or not the trade clears
            is_sold = scenarios.auction > FIRST_INTRADAY
            reserve.offer(model, portfolio, terms, unit, blocks[unit], positions_mw[-1:] if is_sold else positions_mw)
    for group in portfolio.balance_groups:
        bid_in = auction if auction == scenarios.auction else None
        imbalance.balance(model, portfolio, {unit: blocks[unit] for unit in group}, sold_mw, bid_in)
    every = [block for unit_blocks in blocks.values() for block in unit_blocks]
    _connection(model, portfolio, [block for block in every if block.asset.on_site])
    _direct_supply(model, every)
    allowance_eur = portfolio.emissions.allowance_eur
    model.add("profit", "emissions", lambda t: allowance_eur / model.day.periods)
    return model


def _connection(model: DayModel, portfolio: Portfolio, blocks: Sequence[AssetBlock]) -> None:
    """-max_import <= power - footroom, power + headroom <= max_export"""
    if not blocks:
        return
    if (export_mw := portfolio.grid.max_export_mw) is not None:
        model.constrain(
            "grid/max_export_mw",
            lambda t: sum(b.count * (b.power_mw[t] + b.headroom_mw[t]) for b in blocks) <= export_mw,
        )
    if (import_mw := portfolio.grid.max_import_mw) is not None:
        model.constrain(
            "grid/max_import_mw",
            lambda t: sum(b.count * (b.power_mw[t] - b.footroom_mw[t]) for b in blocks) >= -import_mw,
        )


def _direct_supply(model: DayModel, blocks: Sequence[AssetBlock]) -> None:
    """what storage takes from a kind of plant <= that kind's power"""
    for kind in sorted({kind for block in blocks for kind in block.draws_mw}):
        model.constrain(
            f"supply/{kind}",
            lambda t, kind=kind: (
                sum(b.count * b.draws_mw[kind][t] for b in blocks if kind in b.draws_mw)
                <= sum(b.count * b.power_mw[t] for b in blocks if b.asset.supply_kind == kind)
            ),
        )
