"""The report of a sweep."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...models.portfolio.schema import Portfolio
from ...models.studies.sweep import Sweep
from ..outputs.study_files import Context
from .charts import chart, mark_thousands
from .page import BLANK, Chart, Section, Table, Tile, euros, number, percent
from .study import open_range, render_study
from .wording import money_view

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def render_sweep_report(sweep: Sweep, context: Context) -> str:
    word, sign = money_view(context.portfolio)

    def each(figure: str, factor: float = 1) -> list[float]:
        return [factor * getattr(row.figures, figure) if row.figures else np.nan for row in sweep.rows]

    def spreads(figure: str) -> dict[str, list[float]]:
        names = {"On fresh scenarios": figure, "Planned": f"planned_{figure}"}
        return {label: [getattr(row.spread, name, np.nan) for row in sweep.rows] for label, name in names.items()}

    money = {
        "Expected of the offers": each("expected_profit_eur", sign),
        "Planned": each("planned_profit_eur", sign),
    }
    charts = [
        _chart(sweep, word.capitalize(), "EUR", money),
        _chart(sweep, f"Standard deviation of {word}", "EUR", spreads("profit_sd_eur")),
    ]
    if _emits(sweep):
        emissions = {"Expected of the offers": each("emissions_kg"), "Planned": each("planned_emissions_kg")}
        charts.append(_chart(sweep, "Emissions", "kg", emissions))
        charts.append(_chart(sweep, "Standard deviation of emissions", "kg", spreads("emissions_sd_kg")))
    tail = {"VaR": each("var_eur", sign), "CVaR": each("cvar_eur", sign)}
    seconds = [np.nan if row.solve_s is None else row.solve_s for row in sweep.rows]
    charts += [_chart(sweep, "The worst days", "EUR", tail), _chart(sweep, "Solve time", "s", {"This run": seconds})]
    if any(row.coordination for row in sweep.rows):
        shares = [100 * row.coordination.share if row.coordination else np.nan for row in sweep.rows]
        charts.append(_chart(sweep, "What joint bidding gains over separate", f"% of {word}", {"Planned": shares}))
    return render_study(
        context,
        f"sweep of {sweep.setting.key}",
        "Each value is a whole bid. Expected figures are of its offers, settled on fresh scenarios. "
        "One day's result is no guide to an investment, whose cost is not counted.",
        _tiles(sweep, context.portfolio),
        [Section("Results", [*charts, _table(sweep, context.portfolio)])],
    )


def _emits(sweep: Sweep) -> bool:
    return any(figures.emissions_kg or figures.planned_emissions_kg for _, figures in sweep.feasible)


def _tiles(sweep: Sweep, portfolio: Portfolio) -> list[Tile]:
    word, sign = money_view(portfolio)
    ranked = sorted(sweep.feasible, key=lambda pair: -pair[1].expected_profit_eur)
    (best, top), (worst, bottom) = ranked[0], ranked[-1]
    return [
        Tile(f"Best expected {word}", euros(sign * top.expected_profit_eur), f"At {best.text}"),
        Tile(f"Worst expected {word}", euros(sign * bottom.expected_profit_eur), f"At {worst.text}"),
        Tile(
            "Difference",
            euros(top.expected_profit_eur - bottom.expected_profit_eur),
            f"The widest solver gap is {euros(max(f.gap * abs(f.planned_profit_eur) for _, f in ranked))}",
        ),
    ]


def _chart(sweep: Sweep, title: str, unit: str, lines: Mapping[str, Sequence[float]]) -> Chart:
    """Numbers lie on a scale and are joined; other values stand side by side."""
    values = sweep.setting.values
    numeric = all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)
    places = np.array(values if numeric else range(len(values)), dtype=float)
    order = np.argsort(places)

    def draw(axes: Axes) -> None:
        for label, heights in lines.items():
            style = "-" if numeric else "None"
            axes.plot(places[order], np.array(heights)[order], marker="o", markersize=5, linestyle=style, label=label)
        if numeric:
            mark_thousands(axes.xaxis)
        else:
            axes.set_xticks(places, [text[:24] for text in sweep.setting.texts])
            axes.margins(x=0.3)
        axes.set(xlabel=sweep.setting.key[:80], ylabel=unit)
        mark_thousands(axes.yaxis)

    return chart(title, draw)


def _table(sweep: Sweep, portfolio: Portfolio) -> Table:
    word, sign = money_view(portfolio)
    emits, compared = _emits(sweep), any(row.coordination for row in sweep.rows)
    columns = ["Value", f"Expected {word}", "CVaR", "Imbalance cost", f"Planned {word}", "Gap", "Scenarios", "Solve, s"]
    columns += [f"SD of {word}", *["Emissions, kg", "Their SD"] * emits, *["Joint gains", "Within the gaps"] * compared]
    rows = []
    for row in sweep.rows:
        cells = [row.text, "infeasible"]
        if f := row.figures:
            amounts = sign * f.expected_profit_eur, sign * f.cvar_eur, f.imbalance_cost_eur, sign * f.planned_profit_eur
            cells[1:] = [*map(number, amounts), percent(f.gap, 2), number(f.scenarios), number(row.solve_s, 1)]
            sd_eur, sd_kg = (row.spread.profit_sd_eur, row.spread.emissions_sd_kg) if row.spread else (None, None)
            cells += map(number, [sd_eur, *[f.emissions_kg, sd_kg] * emits])
        if joint := row.coordination:
            cells += [number(joint.gain.eur), open_range(joint.gain)]
        rows.append(cells + [BLANK] * (len(columns) - len(cells)))
    return Table("In EUR", columns, rows, "SD is the standard deviation between the fresh scenarios.", wide=True)
