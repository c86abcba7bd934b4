"""Each technology's results, in each of a study's arrangements."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...models.studies.detail import Detail
from ...models.studies.technologies import SHARED
from ..outputs.study_files import Context
from .page import Chart, Section, Table, number
from .study import period_chart
from .wording import money_view

_BY_PERIOD = {  # column: title, unit
    "power_mw": ("power", "MW given (+) or drawn (-)"),
    "revenue_eur": ("power at the day-ahead price", "EUR per period"),
    "day_ahead_mw": ("day-ahead sale", "MW sold (+) or bought (-)"),
    "intraday_mw": ("intraday sale", "MW sold (+) or bought (-)"),
    "reserve_mw": ("reserve", "MW held"),
    "stored_mwh": ("store", "MWh"),
}
_CAPTION = (
    "A technology earns its power at the day-ahead price and its part of the reserve, less its own costs. Where it "
    f"bids or is balanced alone, its trades and its imbalance cost are its own too. The rest is {SHARED}, so the "
    "profits add up to the arrangement's. Each CVaR is of that row's own worst days, so those do not."
)


def technology_sections(details: Mapping[str, Detail], context: Context) -> list[Section]:
    names = dict.fromkeys(row.name for detail in details.values() for row in detail.technologies)
    charts = [_chart(name, column, details, context) for name in names for column in _BY_PERIOD]
    intro = "Expected of the offers, on fresh scenarios. The figures are in technologies.csv."
    return [
        Section("By technology", [_table(details, context)], intro),
        Section("By technology and period", charts, "The figures are in technology_periods.csv.", folded=True),
    ]


def _table(details: Mapping[str, Detail], context: Context) -> Table:
    word, sign = money_view(context.portfolio)
    columns = {
        "expected_profit_eur": (f"{word.capitalize()}, EUR", sign),
        "cvar_eur": ("CVaR, EUR", sign),
        "imbalance_cost_eur": ("Imbalance cost, EUR", 1),
        "day_ahead_mwh": ("Day-ahead sale, MWh", 1),
        "intraday_mwh": ("Intraday sale, MWh", 1),
        "given_mwh": ("Gives, MWh", 1),
        "drawn_mwh": ("Draws, MWh", 1),
        "emissions_kg": ("Emissions, kg", 1),
    }
    every = [row.totals for detail in details.values() for row in detail.technologies]
    used = {key: look for key, look in columns.items() if any(abs(totals.get(key, 0)) >= 0.5 for totals in every)}

    def cells(label: str, totals: Mapping[str, float]) -> list[str]:
        return [label, *(number(factor * totals.get(key, np.nan)) for key, (_, factor) in used.items())]

    rows, strong = [], []
    for name, detail in details.items():
        whole = {key: np.nansum([row.totals.get(key, 0) for row in detail.technologies]) for key in used}
        strong.append(len(rows))
        rows.append(cells(name.replace("_", " "), whole | {"cvar_eur": detail.figures.cvar_eur}))
        rows += [cells(row.name, row.totals) for row in detail.technologies]
    heads = ["", *(head for head, _ in used.values())]
    return Table("Each arrangement, and its technologies", heads, rows, _CAPTION, strong_rows=strong, wide=True)


def _chart(technology: str, column: str, details: Mapping[str, Detail], context: Context) -> Chart | None:
    title, unit = _BY_PERIOD[column]
    lines = {
        name: next((row.by_period.get(column) for row in detail.technologies if row.name == technology), None)
        for name, detail in details.items()
    }
    return period_chart(f"{technology}: {title}", unit, lines, context.day)
