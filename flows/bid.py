"""The daily job: from series to published offers."""

import datetime as dt
from dataclasses import dataclass, field, replace
from pathlib import Path

from prefect import flow

from ..models.bidding.bid import Bid
from ..models.errors import BidflowError
from ..models.portfolio.schema import Portfolio
from ..tasks.config.portfolio_file import load_portfolio
from ..tasks.config.state_file import read_state_file
from ..tasks.inputs.loading import load_inputs
from ..tasks.live.days import check_replaceable, day_contents, files_for_omie, publish_bid
from ..tasks.live.state import start_for_bid, with_measured
from ..tasks.outputs.publish import Outputs
from ..tasks.pipeline.bidding import Findings, Situation, know, make_bid
from ..tasks.pipeline.stopwatch import Step
from .support import artifacts
from .support.alerts import tell_of_failure
from .support.cut_off import Watch, one_line_cause
from .support.desk import Desk
from .support.headline import bid_recap
from .support.recap import Recap
from .support.task_runs import TaskRuns, default_day, run_name, scheduled_for


@flow(flow_run_name=run_name("bid"), on_failure=[tell_of_failure], on_crashed=[tell_of_failure], persist_result=False)
def bid(
    portfolio: Path,
    day: dt.date | None = None,
    out: Path = Path("out"),
    data: list[Path] | None = None,
    simulated: bool = False,
    state: Path | None = None,
) -> Recap:
    """Make, check and publish one day's offers and risk report.

    Args:
        portfolio: The portfolio's TOML file.
        day: The delivery day. By default, the next one whose gate was open when the run was scheduled.
        out: The folder for results and the store.
        data: Use only these files, and no network.
        simulated: Run on the simulated market.
        state: A file with the assets' measured state at the start of the day.
    """
    loaded = load_portfolio(portfolio)
    date = day or default_day("bid", loaded)
    simulated = not data and (simulated or loaded.simulation is not None)
    job = _Job(loaded, portfolio, date, out, data or [], simulated, state, Watch(loaded, date, not (data or simulated)))
    job.refuse_early()
    recap = Desk(loaded, portfolio, out).after(lambda: _bid(job), date)
    artifacts.record_recap(loaded.name, "bid", recap)
    return recap


@dataclass
class _Job:
    portfolio: Portfolio
    path: Path
    date: dt.date
    out: Path
    data: list[Path]
    simulated: bool
    state_file: Path | None
    watch: Watch
    findings: Findings = field(default_factory=Findings)  # of the latest attempt

    @property
    def outputs(self) -> Outputs:
        return Outputs(self.out, self.portfolio.name)

    def refuse_early(self) -> None:
        self.outputs.check_writable()
        check_replaceable(self.outputs, self.date, simulated=self.simulated)
        if self.state_file:
            read_state_file(self.state_file, self.portfolio, self.date)

    def attempt(self, fallback: str | None = None) -> tuple[Bid, Recap]:
        """The whole pipeline, once. With `fallback`, the reason for one, it works from whatever data is at hand."""
        portfolio, date, run = self.portfolio, self.date, TaskRuns()
        findings = self.findings = Findings()
        where = {"data": self.data, "simulated": self.simulated, "out": self.out, "offline": fallback is not None}

        inputs = run(Step.LOAD, load_inputs, portfolio, self.path, date, date, **where)
        day = inputs.day(date)
        findings.warnings += inputs.warnings
        table = inputs.as_of(day.gate)
        known = run(Step.VALIDATE, know, table, portfolio, day, findings, for_fallback=bool(fallback))
        start = run(Step.STATE, start_for_bid, self.outputs, portfolio, date, table, self.simulated, self.path)
        start = with_measured(start, self.state_file, portfolio, date)
        findings.warnings[:0] = start.warnings

        situation = Situation(portfolio, day, known, start.states, fallback)
        made = make_bid(situation, findings, run)  # forecast, sample, optimise, offers and checks, risk
        made = replace(made, state_source=start.note, simulated=self.simulated, late=self.watch.is_late)

        omie = files_for_omie(self.outputs, made, portfolio, self.path)
        files = run("Report", day_contents, made, situation, start, inputs.hashes, omie)
        folder, notes = run("Publish", publish_bid, self.outputs, made, files)
        self.watch.tell_if_withheld(omie.warnings)
        return made, bid_recap(made, folder, omie, notes)


def _bid(job: _Job) -> Recap:
    try:
        with job.watch.alarm():
            made, recap = _by_the_gate(job)
    finally:
        artifacts.record_validations(job.portfolio.name, "bid", job.findings.validations)
    artifacts.record_offers(job.portfolio.name, "bid", recap, made.offers.table)
    return replace(recap, warnings=[*job.watch.undelivered, *recap.warnings])


def _by_the_gate(job: _Job) -> tuple[Bid, Recap]:
    """The usual bid, retried while its data is late; failing that, the fallback if the portfolio allows one."""
    watch = job.watch
    try:
        made, recap = watch.keep_trying(job.attempt)
    except Exception as error:
        if job.simulated or not (job.portfolio.operations.fallback and watch.is_due):
            raise
        cause = one_line_cause(error)
        watch.tell("could not be made", f"{cause}\nA fallback bid is being made.")
        try:
            made, recap = job.attempt(fallback=cause)
        except BidflowError as second:
            raise BidflowError(f"The bid could not be made: {cause}\nNo fallback was published: {second}") from error
        watch.tell("is a FALLBACK", f"{cause}\nCheck it before you submit it: {recap.folder}")
    watch.tell_if_late(scheduled_for(), recap.folder)
    return made, recap
