"""Profit against a second aim, and the offers of the point chosen."""

import datetime as dt
from dataclasses import replace
from pathlib import Path

from prefect import flow

from ..models.assets.base import States
from ..models.bidding.bid import Bid
from ..models.portfolio.schema import Portfolio
from ..models.portfolio.studies import Against
from ..models.scenarios.scenario_set import ScenarioSet
from ..models.studies.aims import check_front
from ..models.studies.arrangements import asked_names
from ..models.studies.daily import Planned, chosen_from
from ..models.studies.figures import Figures
from ..models.studies.front import Front, trace_front
from ..models.studies.fronts import ArrangedFront, trace_arrangements
from ..tasks.config.portfolio_file import load_portfolio
from ..tasks.outputs.day_files import bid_files
from ..tasks.outputs.publish import Files
from ..tasks.outputs.study_files import Context, csv_files, detail_tables, frontier_table, fronts_table, point_tables
from ..tasks.pipeline.bidding import make_bid
from ..tasks.pipeline.stopwatch import Step
from ..tasks.progress import bar
from ..tasks.reports.day import render_day_report
from ..tasks.reports.frontier import BID_REPORT, PLANNED_NOTE, aim_text, render_frontier_report
from ..tasks.reports.wording import money_view
from .support import artifacts
from .support.recap import Recap, euros
from .support.study import Study
from .support.task_runs import run_name


@flow(flow_run_name=run_name("frontier"), persist_result=False)
def frontier(
    portfolio: Path,
    against: Against = "cvar",
    points: int | None = None,
    day: dt.date | None = None,
    out: Path = Path("out"),
    data: list[Path] | None = None,
    simulated: bool = False,
    arrangements: list[str] | None = None,
) -> Recap:
    """Trace profit against a second aim, choose a point and publish its offers with the front.

    Args:
        portfolio: The portfolio's TOML file.
        against: What profit is traded against.
        points: How many points. By default, the portfolio's `frontier.points`.
        day: The delivery day. By default, the next one whose gate is open.
        out: The folder for results and the store.
        data: Use only these files, and no network.
        simulated: Run on the simulated market.
        arrangements: Also trace a front for each of these arrangements of `compare`, or for `all`.
    """
    loaded = load_portfolio(portfolio)
    check_front(loaded, against, points)
    names = asked_names(loaded, arrangements or [])
    with Study("frontier", loaded, portfolio, day, out, data, simulated) as study:
        run, findings = study.run, study.findings
        inputs = run(Step.LOAD, study.load, loaded)
        situation, start = study.situation(inputs)
        fronts: list[Front] = []

        def choose(portfolio: Portfolio, scenarios: ScenarioSet, states: States) -> Planned:
            with bar("Points", points or portfolio.frontier.points) as advance:
                fronts.append(trace_front(portfolio, scenarios, states, against, points, advance))
            planned = chosen_from(fronts[0])
            return replace(planned, judged_as=planned.plan.portfolio)

        made = make_bid(situation, findings, run, choose=choose)
        (front,) = fronts
        made = replace(made, notes=(*front.notes, *made.notes), state_source=start.note, simulated=inputs.simulated)

        others, warnings = [], []
        if names:
            with bar("Arrangements' points", len(names) * len(front.points)) as advance:
                others, warnings = run("Each arrangement's front", trace_arrangements, names, front, made, advance)

        context = study.context(inputs, [*made.warnings, *warnings], [start.note, *made.notes])
        files = run("Report", _files, front, made, others, context)
        notes = [f"Point {front.chosen + 1} is chosen. {front.reason}", *front.notes, PLANNED_NOTE]
        recap = study.publish(f"front against {against}", files, context, _figures(front, made, others), notes)
        artifacts.record_offers(loaded.name, "frontier", recap, made.offers.table)
        return recap


def _files(front: Front, bid: Bid, others: list[ArrangedFront], context: Context) -> Files:
    offers = front.offers_by_point(bid.offers)
    tables = {"results.csv": frontier_table(front.points, front.chosen, Figures.of(bid.plan, bid.risk))}
    tables |= point_tables(front, offers, bid.day)
    if others:
        details = {other.arrangement.name: other.detail for other in others if other.detail}
        tables |= {"fronts.csv": fronts_table(others), **detail_tables(details, bid.day)}
    return {
        **csv_files(tables, context),
        "report.html": render_frontier_report(front, bid, offers, others, context),
        BID_REPORT: render_day_report(bid),
        **bid_files(bid, context.input_hashes, against=front.against, point=front.chosen + 1),
    }


def _figures(front: Front, bid: Bid, others: list[ArrangedFront]) -> list[tuple[str, str]]:
    word, sign = money_view(bid.portfolio)
    figures = [
        (
            f"Point {index + 1}{' (chosen)' * (index == front.chosen)}: {aim_text(point, bid.portfolio)}",
            f"planned {word} {euros(sign * point.planned_profit_eur)}, gap {point.gap:.2%}",
        )
        for index, point in enumerate(front.points)
    ]
    for other in others:
        if other.chosen is not None:
            point = other.points[other.chosen]
            label = f"{other.arrangement.name}, point {other.chosen + 1}: {aim_text(point, bid.portfolio)}"
            figures.append((label, f"planned {word} {euros(sign * point.planned_profit_eur)}"))
    figures.append((f"Expected {word} of the chosen offers", euros(sign * bid.risk.expected_profit_eur)))
    if front.against == "emissions":
        return [*figures, ("Their expected emissions", f"{bid.risk.emissions_kg:,.0f} kg")]
    return [*figures, ("Their CVaR", euros(sign * bid.risk.cvar_eur))]
