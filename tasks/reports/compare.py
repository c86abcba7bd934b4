"""The report of a comparison."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...models.markets.blocks import rejection_note
from ...models.portfolio.schema import Portfolio
from ...models.scenarios.scenario_set import ScenarioSet
from ...models.studies.comparison import Case, Comparison
from ..outputs.study_files import Context
from .charts import BLUE, INK, ORANGE, chart, mark_thousands
from .page import BLANK, Chart, Section, Table, Tile, euros, number, percent
from .study import open_range, render_study
from .study_curves import curve_charts
from .study_technologies import technology_sections
from .wording import money_view

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def render_compare_report(comparison: Comparison, scenarios: ScenarioSet, context: Context) -> str:
    portfolio, joint = context.portfolio, comparison.joint
    together = [case for case in comparison.cases if case.arrangement.group == "coordination"]
    markets = [case for case in comparison.cases if case.arrangement.group == "markets"]
    sections = [Section("Bidding together", [_gain_chart(together, joint), _table(together, portfolio)])]
    if comparison.bid_forms:
        table = _form_table(comparison.bid_forms, portfolio)
        sections.insert(0, Section("Blocks against curves", [table], rejection_note(portfolio)))
    if markets:
        blocks = [_gain_chart(markets, joint), _table([*markets, joint], portfolio)]
        sections.append(Section("What each market and store adds", blocks))
    sections.append(Section("The value of information", [_information_table(comparison)]))
    details = {case.arrangement.name: case.detail for case in (*together, *markets)}
    curves = curve_charts({case.arrangement.name: case.detail.offers for case in together}, scenarios)
    sections += technology_sections(details, context)
    sections.append(Section("Offer curves", curves, "Over all units. Each unit's are in arrangement_offers.csv."))
    return render_study(
        context,
        "joint against separate bidding",
        f"Planned figures are the optimiser's, on the same {joint.figures.scenarios:,} scenarios. "
        "Expected ones are of each arrangement's offers, settled on the same fresh scenarios.",
        _tiles(comparison, portfolio),
        sections,
    )


def _tiles(comparison: Comparison, portfolio: Portfolio) -> list[Tile]:
    (word, sign), joint, first = money_view(portfolio), comparison.joint.figures, comparison.cases[0]
    tiles = [Tile(f"Joint expected {word}", euros(sign * joint.expected_profit_eur), "On fresh scenarios")]
    if comparison.bid_forms:
        curves_eur, blocks_eur = (case.figures.expected_profit_eur for case in comparison.bid_forms)
        tiles.insert(0, Tile("Blocks gain over curves", euros(blocks_eur - curves_eur), "Expected, on fresh scenarios"))
    if gain := first.joint_gain:
        share = gain.eur / max(abs(first.figures.planned_profit_eur), 1.0)
        expected_eur = joint.expected_profit_eur - first.figures.expected_profit_eur
        note = f"{percent(share, 2)} of its {word}. On fresh scenarios: {euros(expected_eur)}"
        tiles.append(Tile(f"Planned gain over {first.arrangement.name}", euros(gain.eur), note))
    if worth := comparison.stochastic_solution:
        tiles.append(Tile("Value of the stochastic solution", euros(worth.eur), "Against bidding for the mean day"))
    known = comparison.perfect_information
    note = f"Sampled, with a standard error of {euros(known.standard_error_eur)}" if known.sampled else ""
    return [*tiles, Tile("Value of perfect information", euros(known.eur), note or "If the day were known at the gate")]


def _gain_chart(cases: Sequence[Case], joint: Case) -> Chart | None:
    gains = [(case, case.joint_gain) for case in cases if case.joint_gain]
    if not gains:
        return None
    rows = np.arange(len(gains))
    expected_eur = [joint.figures.expected_profit_eur - case.figures.expected_profit_eur for case, _ in gains]

    def draw(axes: Axes) -> None:
        axes.barh(rows - 0.19, [gain.eur for _, gain in gains], 0.36, color=BLUE, label="Planned")
        axes.barh(rows + 0.19, expected_eur, 0.36, color=ORANGE, label="Expected of the offers")
        ends = [gain.low_eur for _, gain in gains], [gain.high_eur for _, gain in gains]
        axes.hlines(rows - 0.19, *ends, color=INK, label="What the solver's gaps leave open")
        axes.axvline(0, color=INK, linewidth=0.8)
        axes.set_yticks(rows, [case.arrangement.name for case, _ in gains])
        axes.invert_yaxis()
        axes.grid(False, axis="y")
        axes.grid(True, axis="x")
        axes.set_xlabel("EUR")
        mark_thousands(axes.xaxis)

    return chart("What the full joint bid gains over each", draw, wide=True, height_in=0.8 + 0.55 * len(gains))


def _table(cases: Sequence[Case], portfolio: Portfolio) -> Table:
    word, sign = money_view(portfolio)
    rows = [
        [
            case.arrangement.name,
            number(sign * case.figures.planned_profit_eur),
            percent(case.figures.gap, 2),
            number(case.joint_gain.eur) if case.joint_gain else BLANK,
            open_range(case.joint_gain) if case.joint_gain else BLANK,
            number(sign * case.figures.expected_profit_eur),
            number(sign * case.figures.cvar_eur),
            number(case.figures.imbalance_cost_eur),
            number(case.figures.emissions_kg),
        ]
        for case in cases
    ]
    planned = ["Arrangement", f"Planned {word}", "Gap", "Joint gains", "Within the gaps"]
    return Table(
        "In EUR",
        [*planned, f"Expected {word}", "CVaR", "Imbalance cost", "Emissions, kg"],
        rows,
        " ".join(f"{case.arrangement.name}: {case.arrangement.meaning}." for case in cases),
        strong_rows=[len(rows) - 1],
        wide=True,
    )


def _form_table(cases: Sequence[Case], portfolio: Portfolio) -> Table:
    word, sign = money_view(portfolio)
    rows = []
    for case in cases:
        its = case.figures
        signed = its.expected_profit_eur, its.var_eur, its.cvar_eur, its.planned_profit_eur
        rows.append([case.arrangement.name, *(number(sign * eur) for eur in signed), number(its.imbalance_cost_eur)])
    caption = (
        "Both keep the portfolio's own units. Judge them by the expected figure: a curve is fitted to the optimiser's "
        "few scenarios, and on others it clears each period alone, in pieces that a plant may not be able to run."
    )
    columns = ["Bid", f"Expected {word}", "VaR", "CVaR", f"Planned {word}", "Imbalance cost"]
    return Table("In EUR", columns, rows, caption, wide=True)


def _information_table(comparison: Comparison) -> Table:
    known = comparison.perfect_information
    solved = (
        f"a sample of {known.sampled} draws from {known.outcomes:,} outcomes, with a standard error of "
        f"{euros(known.standard_error_eur)}"
        if known.sampled
        else f"all {known.outcomes:,} outcomes"
    )
    values = {"The stochastic solution": comparison.stochastic_solution, "Perfect information": known}
    return Table(
        "For the joint bid, in EUR",
        ["Value of", "Planned", "Within the gaps"],
        [[name, number(worth.eur), open_range(worth)] for name, worth in values.items() if worth],
        "The first is the gain over fixing the day-ahead quantities, and all else decided before the auction, for the "
        "mean day. The second is the gain from knowing day-ahead and reserve prices, weather and load at the gate, "
        f"over {solved}. Both are on the optimiser's scenarios, which flatter the first.",
        wide=True,
    )
