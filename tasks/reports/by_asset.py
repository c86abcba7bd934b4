"""Profit, energy and emissions by asset, for one day or for a backfill's."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ...models.portfolio.schema import Portfolio
from ..outputs.day_files import ASSET_FIGURES, UNASSIGNED
from .page import Section, Table, number
from .wording import money_view

if TYPE_CHECKING:
    import pandas as pd


def asset_table(portfolio: Portfolio, figures: Mapping[str, Any], title: str = "By asset") -> Table:
    """`figures` has `by_asset` and `unassigned_eur`, as summary.json does."""
    (word, sign), shares, apart_eur = money_view(portfolio), figures["by_asset"], figures["unassigned_eur"]
    totals = {name: sum(share[name] for share in shares.values()) for name in ASSET_FIGURES}
    titles = {"given_mwh": "Gives, MWh", "drawn_mwh": "Draws, MWh", "emissions_kg": "Emits, kg"}
    shown = [name for name in titles if totals[name]]

    def row(label: str, profit_eur: float, share: Mapping[str, float] | None) -> list[str]:
        others = [number(share[name], name.endswith("mwh") * 1) if share else "" for name in shown]
        return [label, number(sign * profit_eur), *others]

    metered = figures.get("metered_assets", ())
    rows = [row(name + " (metered)" * (name in metered), share["profit_eur"], share) for name, share in shares.items()]
    rows += [row("Not assigned", apart_eur, None), row("Total", totals["profit_eur"] + apart_eur, totals)]
    caption = (
        "An asset has its power at the day-ahead price and its share of reserve capacity, less its own costs. What "
        "intraday trades, called reserve and deviations make against that price is not assigned, nor are fees and "
        "quotas."
    )
    columns = ["Asset", f"{word.capitalize()}, EUR", *(titles[name] for name in shown)]
    return Table(title, columns, rows, caption, strong_rows=[len(rows) - 1])


def backfill_asset_section(portfolio: Portfolio, by_asset: pd.DataFrame, own: pd.DataFrame) -> Section:
    """`by_asset` has the rows of by_asset.csv, and `own` those of results.csv that the report's figures cover."""
    rows = by_asset.merge(own[["day", "strategy"]])
    sums = {name: its[list(ASSET_FIGURES)].sum().to_dict() for name, its in rows.groupby("asset", sort=False)}
    apart = sums.pop(UNASSIGNED, None)
    figures = {"by_asset": sums, "unassigned_eur": apart["profit_eur"] if apart else 0.0}
    return Section("By asset", [asset_table(portfolio, figures, "") if sums else None])
