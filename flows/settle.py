"""The job after delivery: what the published offers really earned."""

import datetime as dt
from dataclasses import replace
from pathlib import Path

from prefect import flow

from ..tasks.config.portfolio_file import load_portfolio
from ..tasks.live.days import changes_since, inputs_for, is_before_first_bid, publish_settlement, published_day
from ..tasks.live.state import start_of_published, with_measured
from ..tasks.outputs.publish import Outputs
from ..tasks.pipeline.settling import settle_day
from ..tasks.pipeline.stopwatch import Step
from .support import artifacts
from .support.alerts import tell_of_failure
from .support.headline import settlement_recap
from .support.recap import Recap
from .support.task_runs import TaskRuns, default_day, run_name


@flow(
    flow_run_name=run_name("settle"), on_failure=[tell_of_failure], on_crashed=[tell_of_failure], persist_result=False
)
def settle(
    portfolio: Path,
    day: dt.date | None = None,
    out: Path = Path("out"),
    data: list[Path] | None = None,
    simulated: bool = False,
    state: Path | None = None,
) -> Recap:
    """Settle the published bid against what happened.

    Args:
        portfolio: The portfolio's TOML file.
        day: The delivery day. By default, `settle_after_days` before the run was scheduled.
        out: The folder that holds the bid.
        data: Use only these files, and no network.
        simulated: Run on the simulated market.
        state: A file with the assets' measured state at the start of the day.
    """
    current = load_portfolio(portfolio)
    date = day or default_day("settle", current)
    outputs, run = Outputs(out, current.name), TaskRuns()

    if day is None and is_before_first_bid(outputs, date):
        return Recap(f"{current.name}: {date} is before the first bid, so there is nothing to settle")
    published, warnings = run(Step.READ, published_day, outputs, date)
    recorded, firm = published.latest.portfolio, published.rebid.offers if published.rebid else None
    inputs = run(Step.LOAD, inputs_for, published, current, portfolio, data or [], simulated, out)
    start = with_measured(run(Step.STATE, start_of_published, outputs, published), state, recorded, date)
    situation = replace(published.latest, states=start.states)
    settlement = run(Step.SETTLE, settle_day, situation, published.offers, firm, inputs.table)

    warnings += [*changes_since(recorded, current), *start.warnings, *inputs.warnings]
    notes = [start.note, *settlement.notes] if any(start.states.values()) else settlement.notes
    details = {"start_state": start.states, "start_state_source": start.source, "with_rebid": firm is not None}
    details |= {"notes": notes, "warnings": warnings, "input_hashes": inputs.hashes}
    run("Publish", publish_settlement, outputs, published, settlement, **details)

    recap = settlement_recap(published, settlement, notes, warnings)
    artifacts.record_recap(current.name, "settle", recap)
    return recap
