"""The report of a trade-off front."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...models.bidding.bid import Bid
from ...models.portfolio.schema import Portfolio
from ...models.portfolio.studies import Against
from ...models.studies.choice import satisfaction, traded_profit_eur
from ...models.studies.front import Front
from ...models.studies.fronts import ArrangedFront
from ...models.studies.points import Point
from ..outputs.study_files import Context
from .charts import BLUE, GREY, ORANGE, chart, mark_thousands
from .frontier_points import point_sections
from .page import BLANK, Chart, Link, Section, Table, Tile, euros, number, percent
from .study import render_study
from .study_technologies import technology_sections
from .wording import money_view

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BID_REPORT = "bid.html"
PLANNED_NOTE = (
    "The front holds the optimiser's own figures. The published offers are measured on fresh scenarios, "
    "so what they are expected to give can differ from what was planned."
)
_AIMS: dict[Against, tuple[str, str, int]] = {  # name, unit, decimals
    "cvar": ("CVaR", "EUR", 0),
    "emissions": ("emissions", "kg", 0),
    "robustness": ("robustness", "", 2),
}
_OFFERED = ("Sells, MWh", "Buys, MWh", "Reserve, MWh")
_METHODS = {"epsilon": "the augmented epsilon-constraint method", "weighted_sum": "the normalised weighted sum"}


def _aim(point: Point, portfolio: Portfolio) -> float:
    """A consumer's CVaR is a cost."""
    return point.aim * (money_view(portfolio)[1] if point.against == "cvar" else 1)


def aim_text(point: Point, portfolio: Portfolio) -> str:
    name, unit, decimals = _AIMS[point.against]
    return f"{name} {_aim(point, portfolio):z,.{decimals}f} {unit}".strip()


def _aim_label(against: Against) -> str:
    name, unit, _ = _AIMS[against]
    return f"Planned {name}, {unit}" if unit else "Robustness budget"


def render_frontier_report(
    front: Front, bid: Bid, offers: Sequence[pd.DataFrame], others: Sequence[ArrangedFront], context: Context
) -> str:
    """`offers` are each point's, and `others` the fronts of any arrangements asked for."""
    portfolio, word = context.portfolio, money_view(context.portfolio)[0]
    how = "stepping the load's budget" if front.against == "robustness" else _METHODS[portfolio.frontier.method]
    files = [[Link("The bid's full report", BID_REPORT)], [Link("offers.csv", "offers.csv")]]
    where = "They do not replace the day's bid. To bid this way every day, set frontier.daily_bid in the portfolio."
    return render_study(
        context,
        f"{word} against {_AIMS[front.against][0]}",
        f"{len(front.points)} points on {len(bid.scenarios):,} scenarios, by {how}.",
        _tiles(front, bid),
        [
            Section("The front", [block(front, portfolio) for block in (_front_chart, _points_table, _trading_table)]),
            Section(
                "The chosen point's offers",
                [_offers_table(front, bid), Table("Files", ["Beside this page"], files, where)],
                PLANNED_NOTE,
            ),
            *(_arrangement_sections(others, front, context) if others else ()),
            *point_sections(front, offers),
        ],
    )


def _tiles(front: Front, bid: Bid) -> list[Tile]:
    (word, sign), (_, unit, decimals) = money_view(bid.portfolio), _AIMS[front.against]
    point, first = front.chosen_point, front.points[0]
    aim, moved = _aim(point, bid.portfolio), _aim(point, bid.portfolio) - _aim(first, bid.portfolio)

    def against_first(change: float, decimals: int, unit: str) -> str:
        return f"{number(abs(change), decimals, unit)} {'above' if change > 0 else 'below'} point 1" if change else ""

    change_eur = sign * (point.planned_profit_eur - first.planned_profit_eur)
    tiles = [
        Tile("Chosen point", f"{front.chosen + 1} of {len(front.points)}", front.reason),
        Tile(f"Planned {word}", euros(sign * point.planned_profit_eur), against_first(change_eur, 0, "EUR")),
        Tile(
            _aim_label(front.against).split(",")[0], number(aim, decimals, unit), against_first(moved, decimals, unit)
        ),
        Tile(f"Expected {word}", euros(sign * bid.risk.expected_profit_eur), "Of its offers, on fresh scenarios"),
    ]
    if front.against == "emissions":
        tiles.append(Tile("Expected emissions", number(bid.risk.emissions_kg, 0, "kg"), tiles[-1].note))
    return tiles


def _front_chart(front: Front, portfolio: Portfolio) -> Chart:
    word, sign = money_view(portfolio)
    aims = np.array([_aim(point, portfolio) for point in front.points])
    profit_eur = np.array([point.planned_profit_eur for point in front.points])
    best_eur = profit_eur + np.abs(profit_eur) * [point.gap for point in front.points]

    def draw(axes: Axes) -> None:
        if (best_eur - profit_eur).max() > 0.01 * np.ptp(profit_eur):
            axes.vlines(aims, sign * profit_eur, sign * best_eur, color=GREY, label="What the solver's gap leaves open")
        axes.plot(aims, sign * profit_eur, marker="o", markersize=4, color=BLUE, label="Front")
        axes.scatter(aims[front.chosen], sign * profit_eur[front.chosen], s=80, color=ORANGE, zorder=3, label="Chosen")
        places = {(aim, sign * eur): n for n, (aim, eur) in enumerate(zip(aims, profit_eur, strict=True), 1)}
        for place, n in places.items():
            axes.annotate(str(n), place, xytext=(5, -12), textcoords="offset points", color=GREY)
        _label_front(axes, front.against, word)

    return chart(f"What each step in {_AIMS[front.against][0]} costs", draw, wide=True, height_in=3.6)


def _arrangement_sections(fronts: Sequence[ArrangedFront], own: Front, context: Context) -> list[Section]:
    (word, sign), portfolio, against = money_view(context.portfolio), context.portfolio, own.against

    def draw(axes: Axes) -> None:
        for front in fronts:
            places = np.array([(_aim(point, portfolio), sign * point.planned_profit_eur) for point in front.points])
            (line,) = axes.plot(*places.T, marker="o", markersize=4, label=front.arrangement.name)
            if front.chosen is not None:
                axes.scatter(*places[front.chosen], s=110, facecolor="none", edgecolor=line.get_color(), zorder=3)
        _label_front(axes, against, word)

    cells = {}
    for front in fronts:
        if front.chosen is not None and front.detail:
            point, its = front.points[front.chosen], front.detail.figures
            planned = [number(sign * point.planned_profit_eur), number(_aim(point, portfolio), _AIMS[against][2])]
            expected = sign * its.expected_profit_eur, sign * its.cvar_eur, its.imbalance_cost_eur, its.emissions_kg
            amounts = map(number, (*point.schedule.totals_mwh.values(), *expected))
            cells[front.arrangement.name] = [str(front.chosen + 1), *planned, percent(point.gap, 2), *amounts]
    heads = ["Point", f"Planned {word}, EUR", _aim_label(against), "Gap", *_OFFERED]
    heads += [f"Expected {figure}" for figure in (f"{word}, EUR", "CVaR, EUR", "imbalance cost, EUR", "emissions, kg")]
    rows = list(zip(heads, *cells.values(), strict=True))
    meanings = " ".join(f"{front.arrangement.name}: {front.arrangement.meaning}." for front in fronts)
    caption = "A ring marks the point chosen from each. Fronts closer than their gaps may lie in either order."
    details = {front.arrangement.name: front.detail for front in fronts if front.detail}
    blocks = [
        chart("The fronts", draw, caption, wide=True, height_in=3.6),
        Table("At each one's chosen point", ["", *cells], rows, meanings, wide=True) if cells else None,
    ]
    return [
        Section("Each arrangement's front", blocks, "Every point is in fronts.csv."),
        *(technology_sections(details, context) if details else ()),
    ]


def _label_front(axes: Axes, against: Against, word: str) -> None:
    axes.set(xlabel=_aim_label(against), ylabel=f"Planned {word}, EUR")
    axes.margins(0.05, 0.1)
    mark_thousands(axes.xaxis)
    mark_thousands(axes.yaxis)


def _points_table(front: Front, portfolio: Portfolio) -> Table:
    (word, sign), (name, unit, decimals) = money_view(portfolio), _AIMS[front.against]
    points = front.points
    shares = [
        satisfaction(np.array(values))
        for values in zip(*((p.planned_profit_eur, p.merit) for p in points), strict=True)
    ]
    rows = []
    for index, point in enumerate(points):
        before = points[max(index - 1, 0)]
        step = point.merit - before.merit
        price = (before.planned_profit_eur - point.planned_profit_eur) / step if step else None
        rows.append(
            [
                f"{index + 1}{' (chosen)' * (index == front.chosen)}",
                number(sign * point.planned_profit_eur),
                number(_aim(point, portfolio), decimals),
                number(price, 2),
                *(percent(share[index], 0) for share in shares),
                percent(point.gap, 2),
                *map(number, point.schedule.totals_mwh.values()),
            ]
        )
    columns = ["Point", f"Planned {word}, EUR", _aim_label(front.against), f"Step's price, EUR per {unit or 'unit'}"]
    return Table(
        "Points",
        [*columns, f"Satisfaction: {word}", f"Satisfaction: {name}", "Gap", *_OFFERED],
        rows,
        "A step's price is what it gives up against the point before. Satisfaction runs from the worst point to the "
        "best. No plan within a point's limit beats it by more than its gap. Energy and reserve are what the "
        "offers clear on the optimiser's scenarios, on average.",
        strong_rows=[front.chosen],
        wide=True,
    )


def _trading_table(front: Front, portfolio: Portfolio) -> Table | None:
    """At the portfolio's own allowance price, and at some around the front's mean slope."""
    profit_eur, kg = np.array([(point.planned_profit_eur, point.aim) for point in front.points]).T
    if front.against != "emissions" or not np.ptp(kg):
        return None
    (word, sign), settings = money_view(portfolio), portfolio.frontier
    prices = {float(f"{factor * np.ptp(profit_eur) / np.ptp(kg):.2g}") for factor in (0.25, 0.5, 1, 2)}
    prices = sorted(prices | {settings.trading_price_eur_kg or 0.0})
    net_eur = [traded_profit_eur(profit_eur, kg, price, settings.trading_quota_kg) for price in prices]
    rows = [
        [str(index + 1), *(f"{'best: ' * int(index == eur.argmax())}{number(sign * eur[index])}" for eur in net_eur)]
        for index in range(len(kg))
    ]
    return Table(
        f"Planned {word} if emissions are traded, EUR",
        ["Point", *(f"At {price:g} EUR/kg" for price in prices)],
        rows,
        f"Against frontier.trading_quota_kg, which is {settings.trading_quota_kg:,.0f} kg.",
        wide=True,
    )


def _offers_table(front: Front, bid: Bid) -> Table:
    (word, sign), plan, risk = money_view(bid.portfolio), bid.plan, bid.risk
    rows = [
        [word.capitalize(), euros(sign * plan.planned_profit_eur), euros(sign * risk.expected_profit_eur)],
        ["CVaR", euros(sign * plan.planned_cvar_eur), euros(sign * risk.cvar_eur)],
        ["VaR", BLANK, euros(sign * risk.var_eur)],
    ]
    if risk.settlement.emissions_kg:
        rows.append(["Emissions", number(plan.planned_emissions_kg, 0, "kg"), number(risk.emissions_kg, 0, "kg")])
    caption = ""
    if steer_eur_kg := bid.offers.steer_eur_kg:
        caption = (
            f"A cap on expected emissions does not bind a single day. The offers and delivery treat a kilogram as "
            f"costing {abs(steer_eur_kg):,.3g} EUR {'more' if steer_eur_kg > 0 else 'less'}, which is never counted as "
            "cash. That price was set on trial draws, which are not the fresh scenarios."
        )
    return Table("Planned and expected", ["", "Planned", "Expected of the offers"], rows, caption)
