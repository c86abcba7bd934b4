"""Bids and settles past days, beside simpler strategies."""

import datetime as dt
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

import pandas as pd
from prefect import flow

from ..models.bidding.strategies import STRATEGIES, Strategy
from ..models.calendar import MADRID, ONE_DAY, in_utc
from ..models.errors import BidflowError, InputError
from ..models.settlement.earnings import earnings, same_days
from ..tasks.backfill.fingerprints import setup_fingerprint
from ..tasks.backfill.month import Backfill, months_of, skip_unchanged
from ..tasks.backfill.results import Results, left_out_warning, publish_results
from ..tasks.backfill.stored import ERROR, FOLDER, SETTLED, day_folder
from ..tasks.backfill.worker import available_cores
from ..tasks.config.portfolio_file import load_portfolio
from ..tasks.config.typed import check_span
from ..tasks.inputs.loading import Inputs, load_inputs
from ..tasks.outputs.publish import Outputs
from ..tasks.pipeline.stopwatch import Step
from ..tasks.progress import bar
from ..tasks.reports.page import percent
from ..tasks.reports.wording import money_view
from .support.alerts import tell_of_failure
from .support.artifacts import record_recap
from .support.day_runners import DaskRunner, LocalRunner, run_months
from .support.recap import Recap, euros
from .support.task_runs import TaskRuns, run_name

MAX_WORKERS = 256


@flow(flow_run_name=run_name("backfill"), on_failure=[tell_of_failure], on_crashed=[tell_of_failure])
def backfill(
    portfolio: Path,
    first: dt.date,
    last: dt.date,
    strategies: list[Strategy] | None = None,
    out: Path = Path("out"),
    data: list[Path] | None = None,
    simulated: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Recap:
    """Bids and settles past days, and compares what each strategy earned. Days that are up to date are skipped.

    Args:
        portfolio: The portfolio's TOML file.
        first: The first delivery day.
        last: The last delivery day, included.
        strategies: By default, all five.
        out: The folder for results and the store.
        data: Use only these files, and no network.
        simulated: Run on the simulated market.
        workers: Days worked out at once. By default, one per core, or per thread of the Dask cluster.
        scheduler: The address of a Dask scheduler to run on.
    """
    check_span(first, last)
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"--workers must be from 1 to {MAX_WORKERS}.")
    chosen: list[Strategy] = [name for name in STRATEGIES if name in (strategies or STRATEGIES)]
    run, plant = TaskRuns(), load_portfolio(portfolio)
    outputs = Outputs(out, plant.name)
    outputs.check_writable()

    with ExitStack() as stack:
        cluster = stack.enter_context(closing(DaskRunner(scheduler, workers))) if scheduler else None
        load = partial(load_inputs, data=data or (), simulated=simulated, out=out, actuals=True)
        inputs = run(Step.LOAD, load, plant, portfolio, first, last)
        _require_data_in_span(inputs, first, last)
        job = Backfill(plant, inputs, outputs, setup_fingerprint(plant, inputs.simulated))
        slots = cluster.slots if cluster else workers or available_cores()
        months = months_of(job, first, last, chosen, slots)
        due = run("Skip unchanged days", skip_unchanged, months)
        runner = cluster or stack.enter_context(closing(LocalRunner(min(slots, len(due)))))
        with bar("Bids", sum(month.bids_left for month in due)) as advance:
            run_months(due, runner, advance)
    results = run("Report", publish_results, job)

    table = results.table
    rows = table.loc[table["day"].between(str(first), str(last)) & table["strategy"].isin(chosen)]
    if not (rows["status"] == SETTLED).any():
        raise BidflowError("\n".join([f"No day from {first} to {last} could be settled.", *_failures(rows, outputs)]))
    recap = _recap(job, f"{first} to {last}", rows, results, sum(month.reused for month in months))
    record_recap(plant.name, "backfill", recap)
    return recap


def _require_data_in_span(inputs: Inputs, first: dt.date, last: dt.date) -> None:
    """A wrong file or year must not mark every day as missing, least of all days that are settled already."""
    times = inputs.table.index
    if len(times) and (times[-1] < in_utc(first) or times[0] >= in_utc(last + ONE_DAY)):
        begins, ends = (time.astimezone(MADRID).date() for time in times[[0, -1]])
        raise BidflowError(f"No day from {first} to {last} could be settled: the data runs from {begins} to {ends}.")


def _recap(job: Backfill, span: str, rows: pd.DataFrame, results: Results, reused: int) -> Recap:
    compared = same_days(rows, list(dict.fromkeys(rows.loc[rows["status"] == SETTLED, "strategy"])))
    word, sign = money_view(job.portfolio)
    figures = [("Days compared", f"{compared['day'].nunique()} of {rows['day'].nunique()}")]
    for strategy, total in earnings(compared).items():
        shows_share = total.share_of_perfect is not None and strategy != "perfect" and sign > 0
        share = f" ({percent(total.share_of_perfect)} of perfect)" if shows_share else ""
        figures.append((f"{word.capitalize()}, {strategy}{share}", euros(sign * total.realised_eur)))
    notes = [f"{reused:,} of {len(rows):,} bids were unchanged, and were skipped."] if reused else []
    if earlier := len(results.table) - len(rows):
        notes.append(f"results.csv and the report also hold {earlier:,} bids of earlier runs.")
    return Recap(
        f"{job.portfolio.name}: backfill {span}",
        figures,
        [*_failures(rows, job.outputs), *left_out_warning(results), *job.inputs.warnings],
        notes,
        job.outputs.root / FOLDER,
        ["simulated"] if job.inputs.simulated else [],
    )


def _failures(rows: pd.DataFrame, outputs: Outputs) -> list[str]:
    """A sentence for each kind of failure, unexpected errors first."""
    sentences = []
    for status, failed in rows.loc[rows["status"] != SETTLED].groupby("status"):
        days, example = failed["day"].nunique(), failed.iloc[0]
        which = f"{days:,} days are" if days > 1 else "1 day is"
        text = f"{which} marked {status} in results.csv. {example['day']}, {example['strategy']}: {example['cause']}"
        if status == ERROR:
            text += f" See {outputs.root / day_folder(example['strategy'], example['day']) / 'error.log'}"
        sentences.append(text)
    return sentences
