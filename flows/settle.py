"""The job after delivery: what the published offers really earned."""

import datetime as dt
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from prefect import flow

from ..models.calendar import ONE_DAY
from ..models.errors import BidflowError, InputError
from ..models.portfolio.schema import Portfolio
from ..tasks.config.portfolio_file import load_portfolio
from ..tasks.config.state_file import Measured
from ..tasks.inputs.loading import STORE, Inputs
from ..tasks.live.days import changes_since, inputs_for, is_before_first_bid, publish_settlement, published_day
from ..tasks.live.meters import Readings, read_meters, readings_settled_on
from ..tasks.live.programmes import Gathered, gather
from ..tasks.live.state import StartState, overlaid, start_of_published, with_measured
from ..tasks.outputs.publish import Outputs
from ..tasks.outputs.record import PublishedDay
from ..tasks.pipeline.settling import settle_day
from ..tasks.pipeline.stopwatch import Step
from ..tasks.reports.wording import money_view
from .support import artifacts
from .support.alerts import tell_of_failure
from .support.desk import Desk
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
    cleared: list[Path] | None = None,
    meters: Path | None = None,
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
        cleared: OMIE's programme files, which say what really cleared.
        meters: A series table with `<asset>_mw`, positive into the grid, in place of simulated delivery.
    """
    current = load_portfolio(portfolio)
    date = day or default_day("settle", current)
    job = _Job(current, portfolio, out, Outputs(out, current.name), data or [], simulated, TaskRuns())

    def own_day() -> Recap:
        if day is None and is_before_first_bid(job.outputs, date):
            return Recap(f"{current.name}: {date} is before the first bid, so there is nothing to settle")
        notes, warnings = job.revisit_days_before(date) if day is None and not simulated else ([], [])
        published, doubts = job.run(Step.READ, published_day, job.outputs, date)
        programmes = gather(published, current, portfolio, cleared or [])
        readings, about_meters = job.readings(published, meters, keep=day is None)
        inputs, start = job.load(published)
        start = with_measured(start, state, published.latest.portfolio, date)
        recap = job.settle_one(published, inputs, start, programmes, readings, [*doubts, *about_meters])
        return replace(recap, notes=[*recap.notes, *notes], warnings=[*recap.warnings, *warnings])

    recap = Desk(current, portfolio, out).after(own_day, date)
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

    def readings(self, published: PublishedDay, meters: Path | None, *, keep: bool) -> tuple[Readings, list[str]]:
        """Those in `meters`, and warnings. With `keep` and no file, those that the day was last settled on."""
        before, readings, warnings = readings_settled_on(published), {}, []
        if meters and published.simulated:
            raise InputError(f"The bid in {published.folder} is simulated, so --meters does not apply to it.")
        if meters:
            reader = published.latest.portfolio.model_copy(update={"sources": self.current.sources})
            readings, warnings = read_meters(meters, reader, self.path, published.latest.day)
        elif keep:
            return before, []
        if lost := ", ".join(asset for asset in before if asset not in readings):
            warnings.append(
                f"The last settlement had the meters of {lost}, and this one does not. Give them with --meters."
            )
        return readings, warnings

    def settle_one(
        self,
        published: PublishedDay,
        inputs: Inputs,
        start: StartState,
        programmes: Gathered,
        readings: Readings,
        doubts: Sequence[str],
    ) -> Recap:
        """Settles one day and publishes it. An earlier settlement is kept as an earlier version."""
        recorded, situation = published.latest.portfolio, published.latest
        given = published.gates, start.states, inputs.table, programmes.programmes, readings
        settled = self.run(Step.SETTLE, settle_day, *given)

        warnings = [
            *doubts,
            *settled.warnings,
            *changes_since(recorded, self.current),
            *start.warnings,
            *inputs.warnings,
        ]
        notes = [start.note] * any(start.states.values()) + settled.notes
        details = {
            "start_state": start.states,
            "start_state_source": start.source,
            "with_rebid": bool(published.rebids),
        }
        details |= {"notes": notes, "warnings": warnings, "input_hashes": inputs.hashes}
        details |= {"outcome_hashes": inputs.outcome_hashes(recorded, situation.day.date)}
        self.run("Publish", publish_settlement, self.outputs, published, settled, programmes, **details)
        return settlement_recap(published, settled, notes, warnings)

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
        programmes, readings = gather(published, self.current, self.path), readings_settled_on(published)
        if not before:
            self.settle_one(published, inputs, start, programmes, readings, edits)
            return f"{date} had not been settled, and now is: {self._realised(date)}."
        if before["start_state_source"] == "measured":
            start = overlaid(
                start, Measured(before["start_state"], ()), "the measured state that it was first settled from"
            )
        changed = list(_changes(before, inputs.outcome_hashes(published.latest.portfolio, date), start))
        changed += [
            name for name, digest in programmes.hashes.items() if before.get("programmes", {}).get(name) != digest
        ]
        if not changed:
            return None
        was = self._realised(date)
        self.settle_one(published, inputs, start, programmes, readings, edits)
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
