"""Joint against separate bidding, and what each market adds."""

import datetime as dt
from dataclasses import asdict
from pathlib import Path

from prefect import flow

from ..models.scenarios.scenario_set import ScenarioSet
from ..models.studies.comparison import Comparison, compare_arrangements, step_count
from ..tasks.config.portfolio_file import load_portfolio
from ..tasks.outputs.publish import Files
from ..tasks.outputs.study_files import Context, compare_table, csv_files, detail_tables, summary_json
from ..tasks.pipeline.bidding import checked_scenarios
from ..tasks.pipeline.stopwatch import Step
from ..tasks.progress import bar
from ..tasks.reports.compare import render_compare_report
from ..tasks.reports.wording import money_view
from .support.recap import Recap, euros
from .support.study import Study
from .support.task_runs import run_name


@flow(flow_run_name=run_name("compare"), persist_result=False)
def compare(
    portfolio: Path,
    day: dt.date | None = None,
    out: Path = Path("out"),
    data: list[Path] | None = None,
    simulated: bool = False,
) -> Recap:
    """Bid one day separately, netted and jointly, and without each market, on the same scenarios.

    Args:
        portfolio: The portfolio's TOML file.
        day: The delivery day. By default, the next one whose gate is open.
        out: The folder for results and the store.
        data: Use only these files, and no network.
        simulated: Run on the simulated market.
    """
    loaded = load_portfolio(portfolio)
    with Study("compare", loaded, portfolio, day, out, data, simulated) as study:
        run = study.run
        inputs = run(Step.LOAD, study.load, loaded)
        situation, start = study.situation(inputs)
        forecast = run(Step.FORECAST, situation.forecast)
        scenarios = run(Step.SAMPLE, checked_scenarios, forecast.scenarios, loaded, study.findings)
        with bar("Plans and their risk", step_count(loaded)) as advance:
            found = run("Optimise and settle", compare_arrangements, loaded, scenarios, start.states, forecast, advance)

        context = study.context(inputs, found.warnings, [start.note, *found.notes, *forecast.notes])
        files = run("Report", _files, found, scenarios, context)
        return study.publish("comparison", files, context, _figures(found, context), found.notes)


def _files(comparison: Comparison, scenarios: ScenarioSet, context: Context) -> Files:
    stochastic = comparison.stochastic_solution
    details = {case.arrangement.name: case.detail for case in comparison.cases}
    return {
        **csv_files({"results.csv": compare_table(comparison), **detail_tables(details, context.day)}, context),
        "report.html": render_compare_report(comparison, scenarios, context),
        "summary.json": summary_json(
            context,
            value_of_stochastic_solution=stochastic and asdict(stochastic),
            value_of_perfect_information=asdict(comparison.perfect_information),
        ),
    }


def _figures(comparison: Comparison, context: Context) -> list[tuple[str, str]]:
    word, sign = money_view(context.portfolio)
    figures = [
        (
            f"Planned {word}, {case.arrangement.name}",
            f"{euros(sign * case.figures.planned_profit_eur)}, gap {case.figures.gap:.2%}",
        )
        for case in comparison.cases
        if case.arrangement.group != "bid_form"
    ]
    figures[:0] = [
        (f"Expected {word}, {case.arrangement.name}", euros(sign * case.figures.expected_profit_eur))
        for case in comparison.bid_forms
    ]
    if comparison.stochastic_solution:
        figures.append(("Value of the stochastic solution", euros(comparison.stochastic_solution.eur)))
    known = comparison.perfect_information
    return [*figures, (f"Value of perfect information{', sampled' * bool(known.sampled)}", euros(known.eur))]
