"""The job after delivery: what the published offers really earned."""

import datetime as dt
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from prefect import flow

from ..models.calendar import ONE_DAY
from ..models.errors import BidflowError
from ..models.portfolio.schema import Portfolio
from ..tasks.config.portfolio_file import load_portfolio
from ..tasks.config.state_file import Measured
from ..tasks.inputs.loading import STORE, Inputs
from ..tasks.live.days import changes_since, inputs_for, is_before_first_bid, publish_settlement, published_day
from ..tasks.live.state import StartState, overlaid, start_of_published, with_measured
from ..tasks.outputs.publish import Outputs
from ..tasks.outputs.record import PublishedDay
from ..tasks.pipeline.settling import settle_day
from ..tasks.pipeline.stopwatch import Step
from ..tasks.reports.wording import money_view
from .support import artifacts
from .support.alerts import tell_of_failure
from .support.headline import settlement_recap
from .support.recap import Recap, euros
from .support.task_runs import TaskRuns, default_day, run_name

REVISITED_DAYS = 7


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
        day: The delivery day. By default, `settle_after_days` before the run was scheduled; the week before that
            day is then also settled where its data has come late or has changed.
        out: The folder that holds the bid.
        data: Use only these files, and no network.
        simulated: Run on the simulated market.
        state: A file with the assets' measured state at the start of the day.
    """
    current = load_portfolio(portfolio)
    date = day or default_day("settle", current)
    job = _Job(current, portfolio, out, Outputs(out, current.name), data or [], simulated, TaskRuns())

    if day is None and is_before_first_bid(job.outputs, date):
        return Recap(f"{current.name}: {date} is before the first bid, so there is nothing to settle")
    notes, warnings = job.revisit_days_before(date) if day is None and not simulated else ([], [])
    published, edits = job.run(Step.READ, published_day, job.outputs, date)
    inputs, start = job.load(published)
    recap = job.settle_one(published, inputs, with_measured(start, state, published.latest.portfolio, date), edits)
    recap = replace(recap, notes=[*recap.notes, *notes], warnings=[*recap.warnings, *warnings])
    artifacts.record_recap(current.name, "settle", recap)
    return recap


@dataclass(frozen=True)
class _Job:
    current: Portfolio
    path: Path
    out: Path
    outputs: Outputs
    data: Sequence[Path]
    simulated: bool
    run: TaskRuns

    def load(self, published: PublishedDay) -> tuple[Inputs, StartState]:
        where = self.path, self.data, self.simulated, self.out
        inputs = self.run(Step.LOAD, inputs_for, published, self.current, *where)
        return inputs, self.run(Step.STATE, start_of_published, self.outputs, published)

    def settle_one(self, published: PublishedDay, inputs: Inputs, start: StartState, edits: Sequence[str]) -> Recap:
        """Settles one day and publishes it. An earlier settlement is kept as an earlier version."""
        recorded, situation = published.latest.portfolio, published.latest
        settlement = self.run(Step.SETTLE, settle_day, published.gates, start.states, inputs.table)

        warnings = [*edits, *changes_since(recorded, self.current), *start.warnings, *inputs.warnings]
        notes = [start.note, *settlement.notes] if any(start.states.values()) else settlement.notes
        details = {
            "start_state": start.states,
            "start_state_source": start.source,
            "with_rebid": bool(published.rebids),
        }
        details |= {"notes": notes, "warnings": warnings, "input_hashes": inputs.hashes}
        details |= {"outcome_hashes": inputs.outcome_hashes(recorded, situation.day.date)}
        self.run("Publish", publish_settlement, self.outputs, published, settlement, **details)
        return settlement_recap(published, settlement, notes, warnings)

    def revisit_days_before(self, date: dt.date) -> tuple[list[str], list[str]]:
        """Notes on the days that were settled anew, and warnings of those that could not be.

        The oldest goes first, since each day starts from the state in which the one before it ended.
        """
        notes, warnings = [], []
        for earlier in (date - ONE_DAY * back for back in range(REVISITED_DAYS, 0, -1)):
            try:
                if (self.outputs.root / str(earlier)).is_dir() and (note := self._revisit(earlier)):
                    notes.append(note)
            except BidflowError as error:  # it must not cost the run its own day
                warnings.append(f"{earlier} was not brought up to date. {' '.join(str(error).splitlines())}")
        return notes, warnings

    def _revisit(self, date: dt.date) -> str | None:
        published, edits = published_day(self.outputs, date)
        before = published.summary.get("settlement")
        # A day settled on files given by hand is not overruled by the services, nor the other way round.
        if published.simulated or (before and (STORE in before["input_hashes"]) == bool(self.data)):
            return None
        inputs, start = self.load(published)
        if not before:
            self.settle_one(published, inputs, start, edits)
            return f"{date} had not been settled, and now is: {self._realised(date)}."
        if before["start_state_source"] == "measured":
            start = overlaid(
                start, Measured(before["start_state"], ()), "the measured state that it was first settled from"
            )
        changed = list(_changes(before, inputs.outcome_hashes(published.latest.portfolio, date), start))
        if not changed:
            return None
        was = self._realised(date)
        self.settle_one(published, inputs, start, edits)
        return (
            f"{date} was settled again, after a change in {', '.join(changed)}: {self._realised(date)}, where it had "
            f"{was}. The earlier settlement is kept in {self.outputs.earlier(str(date))}"
        )

    def _realised(self, date: dt.date) -> str:
        summary = json.loads(self.outputs.read(str(date), "summary.json") or "{}")
        word, sign = money_view(self.current)
        return f"a {word} of {euros(sign * summary['realised_profit_eur'])}"


def _changes(before: Mapping[str, Any], hashes: Mapping[str, str], start: StartState) -> Iterator[str]:
    """What is new since a settlement. A series that has since gone is no reason to replace it."""
    if "outcome_hashes" in before:  # older settlements do not say what they read
        yield from (name for name, digest in hashes.items() if before["outcome_hashes"].get(name) != digest)
    if start.states != before["start_state"]:
        yield "its starting state"
