"""The job at each later gate: reserve and intraday offers around all that has cleared."""

import datetime as dt
from dataclasses import replace
from pathlib import Path
from typing import Literal

from prefect import flow

from ..models.bidding.bid import Bid
from ..tasks.config.portfolio_file import load_portfolio
from ..tasks.live.days import (
    changes_since,
    day_contents,
    files_for_omie,
    inputs_for,
    publish_rebid,
    published_day,
    with_new_outages,
)
from ..tasks.live.programmes import gather
from ..tasks.live.state import start_of_published
from ..tasks.pipeline.bidding import Findings, Situation, auction_after, know, make_bid
from ..tasks.pipeline.settling import on_programmes
from ..tasks.pipeline.stopwatch import Step
from .support import artifacts, cut_off
from .support.alerts import tell_of_failure
from .support.desk import Desk
from .support.headline import bid_recap
from .support.recap import Recap
from .support.task_runs import TaskRuns, default_day, rebid_job, run_name, scheduled_for


@flow(flow_run_name=run_name("rebid"), on_failure=[tell_of_failure], on_crashed=[tell_of_failure], persist_result=False)
def rebid(
    portfolio: Path,
    day: dt.date | None = None,
    out: Path = Path("out"),
    data: list[Path] | None = None,
    simulated: bool = False,
    auction: int = 1,
    skip_missed: bool = False,
    cleared: list[Path] | None = None,
) -> Recap:
    """Make the offers for an intraday auction, on top of all that has cleared. The first also makes the reserve offers.

    Args:
        portfolio: The portfolio's TOML file.
        day: The delivery day. By default, the one that the auction trades on the day that the run was scheduled.
        out: The folder that holds the morning's bid.
        data: Use only these files, and no network.
        simulated: Run on the simulated market.
        auction: The intraday auction: 1, 2 or 3.
        skip_missed: Go on although an earlier auction has no offers. A run without `day` does, once its gate is past.
        cleared: OMIE's programme files, which say what really cleared.
    """
    current = load_portfolio(portfolio)
    date = day or default_day(rebid_job(auction), current)
    desk = Desk(current, portfolio, out)
    may_skip = "all" if skip_missed else "past" if day is None else "none"
    recap = desk.after(lambda: _rebid(desk, date, auction, may_skip, data or [], simulated, cleared or []), date)
    artifacts.record_recap(current.name, rebid_job(auction), recap)
    return recap


def _rebid(
    desk: Desk,
    date: dt.date,
    auction: int,
    may_skip: Literal["all", "past", "none"],
    data: list[Path],
    simulated: bool,
    given: list[Path],
) -> Recap:
    current, outputs, run = desk.portfolio, desk.outputs, TaskRuns()
    published, edits = run(Step.READ, published_day, outputs, date)
    recorded, offered = with_new_outages(published.situation.portfolio, current), published.bids
    missed = [gate for gate in recorded.gates if gate.number < auction and gate not in offered]
    are_past = may_skip == "past" and all(recorded.closes(gate, date) <= cut_off.now() for gate in missed)
    own = auction_after(recorded, auction, offered, skip_missed=may_skip == "all" or are_past)
    earlier = {gate: offers for gate, offers in offered.items() if gate < own}
    watch = cut_off.Watch(
        recorded.model_copy(update={"operations": current.operations}), date, not (data or published.simulated), own
    )
    findings = Findings()

    def attempt() -> tuple[Bid, Recap]:
        nonlocal findings
        programmes, delivery = gather(published, current, desk.path, given), published.situation.day
        inputs = run(Step.LOAD, inputs_for, published, current, desk.path, data, simulated, desk.out, own)
        start = run(Step.STATE, start_of_published, outputs, published)
        findings = Findings(warnings=[*edits, *changes_since(recorded, current), *start.warnings, *inputs.warnings])
        known = run(Step.VALIDATE, know, inputs.table, recorded, delivery, findings, own)
        situation = Situation(recorded, delivery, known, start.states, None, own, earlier)
        situation, cleared = on_programmes(situation, programmes.programmes)
        findings.warnings[:0] = cleared.warnings + [
            f"No offers were made for the {gate.title}, so nothing counts as sold there."
            for gate in missed
            if gate not in cleared.bids
        ]
        made = make_bid(situation, findings, run)  # forecast, sample, optimise, offers and checks, risk
        made = replace(made, state_source=start.note, simulated=published.simulated, late=watch.is_late)
        made = replace(made, notes=(*cleared.notes, *made.notes))

        omie = files_for_omie(outputs, made, current, desk.path, cleared)
        files = run("Report", day_contents, made, situation, start, inputs.hashes, omie, cleared)
        folder = run("Publish", publish_rebid, outputs, published, own, files, programmes)
        watch.tell_if_withheld(omie.warnings)
        stale = ["The day's settlement no longer holds: settle it again."] * ("settlement" in published.summary)
        return made, bid_recap(made, folder, omie, [*cleared.notes, *stale])

    try:
        with watch.alarm():
            made, recap = watch.keep_trying(attempt)
    finally:
        artifacts.record_validations(current.name, own.folder, findings.validations)
    watch.tell_if_late(scheduled_for(), recap.folder)
    artifacts.record_offers(current.name, own.folder, recap, made.offers.table)
    return replace(recap, warnings=[*watch.undelivered, *recap.warnings])
