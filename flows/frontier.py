"""Profit against a second aim, and the offers of the point chosen."""

import datetime as dt
from dataclasses import replace
from pathlib import Path

from prefect import flow

from ..models.bid import Bid
from ..models.portfolio.studies import Against
from ..models.studies.aims import check_front
from ..models.studies.daily import chosen_from
from ..models.studies.front import Front, trace_front
from ..tasks.bidding import checked_bid, checked_scenarios
from ..tasks.day_files import bid_files
from ..tasks.portfolio_file import load_portfolio
from ..tasks.progress import bar
from ..tasks.publish import Files
from ..tasks.reports.day import render_day_report
from ..tasks.reports.frontier import BID_REPORT, PLANNED_NOTE, aim_text, render_frontier_report
from ..tasks.reports.wording import money_view
from ..tasks.study_files import Context, frontier_table, results_csv
from . import artifacts
from .outcome import Outcome, euros
from .steps import run_name
from .study import Study


@flow(flow_run_name=run_name("frontier"), persist_result=False)
def frontier(
    portfolio: Path,
    against: Against = "cvar",
    points: int | None = None,
    day: dt.date | None = None,
    out: Path = Path("out"),
    data: list[Path] | None = None,
    simulated: bool = False,
) -> Outcome:
    """Trace profit against a second aim, choose a point and publish its offers with the front.

    Args:
        portfolio: The portfolio's TOML file.
        against: What profit is traded against.
        points: How many points. By default, the portfolio's `frontier.points`.
        day: The delivery day. By default, the next one whose gate is open.
        out: The folder for results and the store.
        data: Use only these files, and no network.
        simulated: Run on the simulated market.
    """
    loaded = load_portfolio(portfolio)
    check_front(loaded, against, points)
    with Study("frontier", loaded, portfolio, day, out, data, simulated) as study:
        run, findings = study.run, study.findings
        inputs = run("Load series", study.load, loaded)
        situation, start = study.situation(inputs)
        forecast = run("Forecast and fit", situation.forecast)
        scenarios = run("Sample and reduce", checked_scenarios, forecast.scenarios, loaded, findings)
        with bar("Points", points or loaded.frontier.points) as advance:
            front = run("Optimise", trace_front, loaded, scenarios, start.states, against, points, advance)

        planned = chosen_from(front)
        made = checked_bid(planned, forecast, replace(situation, portfolio=planned.plan.portfolio), findings, run)
        made = replace(made, notes=(*front.notes, *made.notes), state_source=start.note, simulated=inputs.simulated)

        context = study.context(inputs, made.warnings, [start.note, *front.notes, *forecast.notes])
        files = run("Report", _files, front, made, context)
        notes = [f"Point {front.chosen + 1} is chosen. {front.reason}", *front.notes, PLANNED_NOTE]
        outcome = study.publish(f"front against {against}", files, context, _figures(front, made), notes)
        artifacts.record_offers(loaded.name, "frontier", outcome, made.offers.table)
        return outcome


def _files(front: Front, bid: Bid, context: Context) -> Files:
    return {
        "results.csv": results_csv(frontier_table(front), context),
        "report.html": render_frontier_report(front, bid, context),
        BID_REPORT: render_day_report(bid),
        **bid_files(bid, context.input_hashes, against=front.against, point=front.chosen + 1),
    }


def _figures(front: Front, bid: Bid) -> list[tuple[str, str]]:
    word, sign = money_view(bid.portfolio)
    figures = [
        (
            f"Point {index + 1}{' (chosen)' * (index == front.chosen)}: {aim_text(point, bid.portfolio)}",
            f"planned {word} {euros(sign * point.planned_profit_eur)}, gap {point.gap:.2%}",
        )
        for index, point in enumerate(front.points)
    ]
    figures.append((f"Expected {word} of the chosen offers", euros(sign * bid.risk.expected_profit_eur)))
    if front.against == "emissions":
        return [*figures, ("Their expected emissions", f"{bid.risk.emissions_kg:,.0f} kg")]
    return [*figures, ("Their CVaR", euros(sign * bid.risk.cvar_eur))]
