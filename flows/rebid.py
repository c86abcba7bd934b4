"""The afternoon's job: firm reserve and intraday offers around the cleared schedule."""

import datetime as dt
from dataclasses import replace
from pathlib import Path

from prefect import flow

from ..models.auctions import DAY_AHEAD, FIRST_INTRADAY
from ..models.portfolio.schema import Portfolio
from ..tasks.config.portfolio_file import load_portfolio
from ..tasks.live.days import changes_since, day_contents, inputs_for, publish_rebid, published_day
from ..tasks.live.state import start_of_published
from ..tasks.outputs.publish import Outputs
from ..tasks.pipeline.bidding import Findings, Situation, know, make_bid, require_later_markets
from ..tasks.pipeline.stopwatch import Step
from .support import artifacts, cut_off
from .support.alerts import tell_of_failure
from .support.headline import bid_recap
from .support.recap import Recap
from .support.task_runs import TaskRuns, default_day, run_name


@flow(flow_run_name=run_name("rebid"), on_failure=[tell_of_failure], on_crashed=[tell_of_failure], persist_result=False)
def rebid(
    portfolio: Path,
    day: dt.date | None = None,
    out: Path = Path("out"),
    data: list[Path] | None = None,
    simulated: bool = False,
) -> Recap:
    """Make the firm reserve and intraday offers, once the day-ahead result is out.

    Args:
        portfolio: The portfolio's TOML file.
        day: The delivery day. By default, the day after the run was scheduled.
        out: The folder that holds the morning's bid.
        data: Use only these files, and no network.
        simulated: Run on the simulated market.
    """
    current = load_portfolio(portfolio)
    date = day or default_day("rebid", current)
    outputs, run = Outputs(out, current.name), TaskRuns()

    morning, warnings = run(Step.READ, published_day, outputs, date)
    recorded = _with_new_outages(morning.situation.portfolio, current)
    require_later_markets(recorded)
    inputs = run(Step.LOAD, inputs_for, morning, current, portfolio, data or [], simulated, out)
    start = run(Step.STATE, start_of_published, outputs, morning)
    findings = Findings(warnings=[*warnings, *changes_since(recorded, current), *start.warnings, *inputs.warnings])
    delivery = morning.situation.day
    try:
        known = run(Step.VALIDATE, know, inputs.table, recorded, delivery, findings, FIRST_INTRADAY)
        situation = Situation(
            recorded, delivery, known, start.states, None, FIRST_INTRADAY, {DAY_AHEAD: morning.offers}
        )
        made = make_bid(situation, findings, run)  # forecast, optimise, offers and checks, risk
    finally:
        artifacts.record_validations(current.name, "rebid", findings.validations)

    late = cut_off.now() >= situation.closes
    made = replace(made, state_source=start.note, simulated=morning.simulated, late=late)
    files = run("Report", day_contents, made, situation, start, inputs.hashes)
    folder = run("Publish", publish_rebid, outputs, morning, files)

    stale = ["The day's settlement no longer holds: settle it again."] if "settlement" in morning.summary else []
    recap = bid_recap(made, folder, stale)
    artifacts.record_offers(current.name, "rebid", recap, made.offers.table)
    artifacts.record_recap(current.name, "rebid", recap)
    return recap


def _with_new_outages(recorded: Portfolio, current: Portfolio) -> Portfolio:
    """The morning's portfolio, whose offers have cleared; but a plant that has since tripped can hold no reserve."""
    outages = {asset.name: asset.outages for asset in current.assets}
    assets = tuple(
        asset.model_copy(update={"outages": outages.get(asset.name, asset.outages)}) for asset in recorded.assets
    )
    return recorded.model_copy(update={"assets": assets})
