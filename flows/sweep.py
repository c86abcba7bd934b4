"""The daily bid at each value of one portfolio key."""

import datetime as dt
from pathlib import Path

from prefect import flow

from ..models.errors import InputError
from ..models.planning.plan import Infeasible
from ..models.portfolio.schema import Portfolio
from ..models.studies.figures import Figures, Spread
from ..models.studies.setting import Setting
from ..models.studies.sweep import Sweep, Swept, coordination, unscaled_meter_warnings
from ..tasks.config.portfolio_file import load_portfolio
from ..tasks.config.study_inputs import swept_portfolios
from ..tasks.inputs.loading import Inputs
from ..tasks.outputs.publish import Files
from ..tasks.outputs.study_files import Context, results_csv, summary_json, sweep_table
from ..tasks.pipeline.bidding import Findings, Situation, know, make_bid
from ..tasks.pipeline.stopwatch import Step, Stopwatch
from ..tasks.progress import bar
from ..tasks.reports.sweep import render_sweep_report
from ..tasks.reports.wording import money_view
from .support.recap import Recap, euros
from .support.study import Study
from .support.task_runs import run_name

_START = "Each value starts from its own portfolio's initial state."


@flow(flow_run_name=run_name("sweep"), persist_result=False)
def sweep(
    portfolio: Path,
    setting: str,
    day: dt.date | None = None,
    out: Path = Path("out"),
    data: list[Path] | None = None,
    simulated: bool = False,
    compare: bool = False,
) -> Recap:
    """Make one day's bid at each value of a portfolio key.

    Args:
        portfolio: The portfolio's TOML file.
        setting: A key and its values, such as `assets.battery.energy_mwh=40,80,160`.
        day: The delivery day. By default, the next one whose gate is open.
        out: The folder for results and the store.
        data: Use only these files, and no network.
        simulated: Run on the simulated market.
        compare: Also find what joint bidding gains over separate bidding at each value.
    """
    loaded, asked = load_portfolio(portfolio), Setting.parse(setting)
    variants = swept_portfolios(loaded, asked)
    with Study("sweep", loaded, portfolio, day, out, data, simulated) as study:
        run, rows, notes = study.run, [], [_START]
        inputs = run(Step.LOAD, study.load, variants[0])
        with bar("Values", len(variants)) as advance:
            for text, variant in zip(asked.texts, variants, strict=True):
                rows.append(run(f"Bid at {text[:40]}", _bid_at, text, variant, study, inputs, compare, notes))
                advance()
        found = Sweep(asked, rows)
        if not found.feasible:
            raise Infeasible("\n".join([f"No value of {asked.key} can be bid.", *study.findings.warnings]))

        context = study.context(inputs, unscaled_meter_warnings(loaded, variants), notes)
        files = run("Report", _files, found, context)
        return study.publish(f"sweep of {asked.key}", files, context, _figures(found, loaded))


def _bid_at(text: str, portfolio: Portfolio, study: Study, first: Inputs, compare: bool, notes: list[str]) -> Swept:
    """The whole daily bid, with its checks. Its warnings go to the study's findings, and its assumptions to `notes`."""
    # Files are the same at every value. What is simulated or fetched depends on the portfolio.
    inputs, findings = first if study.data else study.load(portfolio), Findings(study.findings.validations)
    if inputs.simulated != first.simulated:
        raise InputError("A sweep cannot mix simulated and real data.")
    day = inputs.day(study.date)
    known = know(inputs.as_of(day.gate), portfolio, day, findings)
    study.findings.warnings += findings.warnings
    try:
        made = make_bid(Situation(portfolio, day, known, portfolio.initial_states()), findings, Stopwatch())
    except Infeasible as error:
        study.findings.warnings.append(f"At {text}: {error}")
        return Swept(text, None)
    study.findings.warnings += [f"At {text}: {line}" for line in made.warnings if line not in study.findings.warnings]
    notes += made.forecast.notes
    joint = coordination(portfolio, made.scenarios, made.states) if compare else None
    return Swept(
        text, Figures.of(made.plan, made.risk), joint, Spread.of(made.plan, made.risk), made.seconds["optimise"]
    )


def _files(found: Sweep, context: Context) -> Files:
    return {
        "results.csv": results_csv(sweep_table(found), context),
        "report.html": render_sweep_report(found, context),
        "summary.json": summary_json(context, key=found.setting.key, values=list(found.setting.texts)),
    }


def _figures(found: Sweep, portfolio: Portfolio) -> list[tuple[str, str]]:
    word, sign = money_view(portfolio)
    figures = []
    for row in found.rows:
        text = euros(sign * row.figures.expected_profit_eur) if row.figures else "no feasible schedule"
        gain = f"; joint gains {row.coordination.share:.2%}" if row.coordination else ""
        figures.append((f"Expected {word} at {row.text}", text + gain))
    return figures
