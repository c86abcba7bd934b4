"""The job after each result: what each asset should do to deliver all that has cleared."""

import datetime as dt
from dataclasses import replace
from pathlib import Path

from prefect import flow

from ..deployments.schedules import result_is_due
from ..models.errors import MissingDataError
from ..tasks.config.portfolio_file import load_portfolio
from ..tasks.live.days import (
    changes_since,
    inputs_for,
    is_before_first_bid,
    publish_schedule,
    published_day,
    with_new_outages,
)
from ..tasks.live.programmes import gather
from ..tasks.live.state import start_of_published, with_measured
from ..tasks.pipeline.settling import schedule_day
from ..tasks.pipeline.stopwatch import Step
from .support import artifacts, cut_off
from .support.alerts import tell_of_failure
from .support.desk import Desk
from .support.headline import schedule_recap
from .support.recap import Recap
from .support.task_runs import TaskRuns, default_day, is_scheduled, run_name, scheduled_for

WAIT_FOR_RESULTS = dt.timedelta(minutes=40)  # the third auction's is then still in time for its first hour
_LAST_TRY = dt.timedelta(seconds=10)  # this near to the end of the wait, it publishes with what is in


@flow(
    flow_run_name=run_name("schedule"), on_failure=[tell_of_failure], on_crashed=[tell_of_failure], persist_result=False
)
def schedule(
    portfolio: Path,
    day: dt.date | None = None,
    out: Path = Path("out"),
    data: list[Path] | None = None,
    simulated: bool = False,
    state: Path | None = None,
    cleared: list[Path] | None = None,
) -> Recap:
    """Say what each asset should do to deliver all that has cleared.

    Args:
        portfolio: The portfolio's TOML file.
        day: The delivery day. By default, the last one whose day-ahead result was due when the run was scheduled.
        out: The folder that holds the bid.
        data: Use only these files, and no network.
        simulated: Run on the simulated market.
        state: A file with the assets' measured state at the start of the day.
        cleared: OMIE's programme files, which say what really cleared.
    """
    current = load_portfolio(portfolio)
    date, desk, run = day or default_day("schedule", current), Desk(current, portfolio, out), TaskRuns()
    outputs = desk.outputs
    until = scheduled_for() + WAIT_FOR_RESULTS * (is_scheduled() and not (data or simulated))
    if is_scheduled() and is_before_first_bid(outputs, date):
        return Recap(f"{current.name}: {date} is before the first bid, so there is nothing to schedule")

    def attempt() -> Recap:
        published, edits = run(Step.READ, published_day, outputs, date)
        files = gather(published, current, portfolio, cleared or [])
        inputs = run(Step.LOAD, inputs_for, published, current, portfolio, data or [], simulated, out)
        start = run(Step.STATE, start_of_published, outputs, published)
        gates = [
            (replace(own, portfolio=with_new_outages(own.portfolio, current)), offers)
            for own, offers in published.gates
        ]
        recorded = gates[-1][0].portfolio
        start = with_measured(start, state, recorded, date)
        made = run("Plan the day", schedule_day, gates, start.states, inputs.table, files.programmes)
        if cut_off.now() + _LAST_TRY < until and any(
            result_is_due(market, date, scheduled_for()) for market in made.pending
        ):
            raise MissingDataError(f"The result of {date} for the {' and '.join(made.pending)} offers is not in yet.")
        warnings = [*edits, *changes_since(recorded, current), *start.warnings, *made.warnings]
        warnings += inputs.warnings if made.pending else []  # the others are about series that it does not read
        notes = [start.note] * any(start.states.values()) + made.notes
        run("Publish", publish_schedule, outputs, published, made, start, files, notes, warnings)
        return schedule_recap(published, made, start.states, notes, warnings)

    recap = desk.after(lambda: cut_off.keep_trying(attempt, until, current.operations), date)
    artifacts.record_recap(current.name, "schedule", recap)
    return recap
