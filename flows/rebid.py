"""The job at each later gate: reserve and intraday offers around all that has cleared."""

import datetime as dt
from dataclasses import replace
from pathlib import Path

from prefect import flow

from ..models.bidding.bid import Bid
from ..models.portfolio.schema import Portfolio
from ..tasks.config.portfolio_file import load_portfolio
from ..tasks.live.days import changes_since, day_contents, inputs_for, publish_rebid, published_day
from ..tasks.live.state import start_of_published
from ..tasks.outputs.publish import Files, Outputs
from ..tasks.pipeline.bidding import Findings, Situation, auction_after, know, make_bid
from ..tasks.pipeline.stopwatch import Step
from .support import artifacts, cut_off
from .support.alerts import tell_of_failure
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
    """
    current = load_portfolio(portfolio)
    date = day or default_day(rebid_job(auction), current)
    outputs, run = Outputs(out, current.name), TaskRuns()

    published, edits = run(Step.READ, published_day, outputs, date)
    recorded, offered = _with_new_outages(published.situation.portfolio, current), published.bids
    missed = [gate for gate in recorded.gates if gate.number < auction and gate not in offered]
    are_past = day is None and all(recorded.closes(gate, date) <= cut_off.now() for gate in missed)
    own = auction_after(recorded, auction, offered, skip_missed=skip_missed or are_past)
    earlier = {gate: offers for gate, offers in offered.items() if gate < own}
    warnings = [*edits, *changes_since(recorded, current)]
    warnings += [f"No offers were made for the {gate.title}, so nothing counts as sold there." for gate in missed]
    watch = cut_off.Watch(
        recorded.model_copy(update={"operations": current.operations}), date, not (data or published.simulated), own
    )
    findings = Findings()

    def attempt() -> tuple[Bid, Files]:
        nonlocal findings
        inputs = run(Step.LOAD, inputs_for, published, current, portfolio, data or [], simulated, out, own)
        start = run(Step.STATE, start_of_published, outputs, published)
        findings, delivery = Findings(warnings=[*warnings, *start.warnings, *inputs.warnings]), published.situation.day
        known = run(Step.VALIDATE, know, inputs.table, recorded, delivery, findings, own)
        situation = Situation(recorded, delivery, known, start.states, None, own, earlier)
        made = make_bid(situation, findings, run)  # forecast, sample, optimise, offers and checks, risk
        made = replace(made, state_source=start.note, simulated=published.simulated, late=watch.is_late)
        return made, run("Report", day_contents, made, situation, start, inputs.hashes)

    try:
        with watch.alarm():
            made, files = watch.keep_trying(attempt)
            folder = run("Publish", publish_rebid, outputs, published, own, files)
    finally:
        artifacts.record_validations(current.name, own.folder, findings.validations)
    watch.tell_if_late(scheduled_for(), folder)

    stale = ["The day's settlement no longer holds: settle it again."] if "settlement" in published.summary else []
    recap = bid_recap(made, folder, stale)
    recap = replace(recap, warnings=[*watch.undelivered, *recap.warnings])
    artifacts.record_offers(current.name, own.folder, recap, made.offers.table)
    artifacts.record_recap(current.name, own.folder, recap)
    return recap


def _with_new_outages(recorded: Portfolio, current: Portfolio) -> Portfolio:
    """The morning's portfolio, whose offers have cleared; but a plant that has since tripped can hold no reserve."""
    outages = {asset.name: asset.outages for asset in current.assets}
    assets = tuple(
        asset.model_copy(update={"outages": outages.get(asset.name, asset.outages)}) for asset in recorded.assets
    )
    return recorded.model_copy(update={"assets": assets})
