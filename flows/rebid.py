"""The afternoon's job: firm reserve and intraday offers around the cleared schedule."""

import datetime as dt
from dataclasses import replace
from pathlib import Path

from prefect import flow

from ..models.portfolio.schema import Portfolio
from ..tasks.bidding import Findings, Situation, know, make_rebid, require_later_markets
from ..tasks.live_days import changes_since, day_contents, inputs_for, publish_rebid, published_day
from ..tasks.live_state import start_of_published
from ..tasks.portfolio_file import load_portfolio
from ..tasks.publish import Outputs
from . import artifacts, cut_off
from .alerts import tell_of_failure
from .headline import bid_outcome
from .outcome import Outcome
from .steps import Steps, default_day, run_name


@flow(flow_run_name=run_name("rebid"), on_failure=[tell_of_failure], on_crashed=[tell_of_failure], persist_result=False)
def rebid(
    portfolio: Path,
    day: dt.date | None = None,
    out: Path = Path("out"),
    data: list[Path] | None = None,
    simulated: bool = False,
) -> Outcome:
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
    outputs, run = Outputs(out, current.name), Steps()

    morning, warnings = run("Read the bid", published_day, outputs, date)
    recorded = _with_new_outages(morning.situation.portfolio, current)
    require_later_markets(recorded)
    inputs = run("Load series", inputs_for, morning, current, portfolio, data or [], simulated, out)
    start = run("State at midnight", start_of_published, outputs, morning)
    findings = Findings(warnings=[*warnings, *changes_since(recorded, current), *start.warnings, *inputs.warnings])
    delivery = morning.situation.day
    try:
        known = run("Validate inputs", know, inputs.table, recorded, delivery, findings, after_auction=True)
        situation = Situation(recorded, delivery, known, start.states)
        made = make_rebid(situation, morning.offers, findings, run)  # forecast, optimise, offers and checks, risk
    finally:
        artifacts.record_validations(current.name, "rebid", findings.validations)

    late = cut_off.now() >= situation.rebid_closes
    made = replace(made, state_source=start.note, simulated=morning.simulated, late=late)
    files = run("Report", day_contents, made, situation, start, inputs.hashes)
    folder = run("Publish", publish_rebid, outputs, morning, files)

    stale = ["The day's settlement no longer holds: settle it again."] if "settlement" in morning.summary else []
    outcome = bid_outcome(made, folder, stale)
    artifacts.record_offers(current.name, "rebid", outcome, made.offers.table)
    artifacts.record_outcome(current.name, "rebid", outcome)
    return outcome


def _with_new_outages(recorded: Portfolio, current: Portfolio) -> Portfolio:
    """The morning's portfolio, whose offers have cleared; but a plant that has since tripped can hold no reserve."""
    outages = {asset.name: asset.outages for asset in current.assets}
    assets = tuple(
        asset.model_copy(update={"outages": outages.get(asset.name, asset.outages)}) for asset in recorded.assets
    )
    return recorded.model_copy(update={"assets": assets})
