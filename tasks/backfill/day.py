"""One past day, bid and settled for each strategy. It reads and writes nothing, so it can run on any machine."""

from __future__ import annotations

import json
import traceback
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from ...expectations.suite import checked_directly
from ...models.assets.base import States
from ...models.auctions import DAY_AHEAD, FIRST_INTRADAY, Auction
from ...models.bidding.bid import Bid
from ...models.bidding.strategies import Strategy, approach
from ...models.calendar import Day
from ...models.errors import BidflowError, MissingDataError
from ...models.forecast.build import make_forecast
from ...models.forecast.protocol import Forecast
from ...models.inputs.gate import Known
from ...models.markets.rules import RESERVE_MARKETS
from ...models.portfolio.schema import Portfolio
from ...models.scenarios.scenario_set import ScenarioSet
from ...models.settlement.earnings import forecast_errors
from ...models.settlement.settle import Settlement, settle
from ..outputs.day_files import as_csv, bid_summary, cents, marked, realised_summary, table_marks
from ..outputs.publish import strict_json
from ..pipeline.bidding import Findings, Situation, checked_inputs, make_bid
from ..pipeline.stopwatch import Step, Stopwatch
from ..reports.settled_day import render_settled_day
from .stored import ERROR, FAILED, MISSING_DATA


@dataclass(frozen=True)
class Carried:
    projected: States  # where the day before was expected to end, at this day's gate
    true: States
    carried: bool  # from the day before, or else the portfolio's initial state


@dataclass(frozen=True)
class DayData:
    day: Day
    known: Mapping[Auction, Known]  # at each of the portfolio's gates, in order
    actual: ScenarioSet
    notes: list[str]


@dataclass(frozen=True)
class DayJob:
    portfolio: Portfolio
    data: DayData
    starts: Mapping[Strategy, Carried]
    simulated: bool


@dataclass(frozen=True)
class DayResult:
    summary: dict[str, Any]
    files: dict[str, str]


def run_day(job: DayJob) -> dict[Strategy, DayResult]:
    """Never raises: a failure is a result, and one strategy's does not touch the others."""
    findings, shared, data = Findings(), Stopwatch(), job.data
    with checked_directly(), threadpool_limits(1):  # the order of a threaded sum depends on the machine
        try:
            forecasts = {auction: _forecast(job, auction, findings, shared) for auction in data.known}
            forecast_table = shared(Step.FORECAST, forecasts[DAY_AHEAD].table)
        except Exception as error:
            return dict.fromkeys(job.starts, failure(error))
        results: dict[Strategy, DayResult] = {}
        for strategy in job.starts:
            run = Stopwatch()
            run.seconds |= shared.seconds
            try:
                own = Findings(warnings=list(findings.warnings))
                results[strategy] = _bid_and_settle(job, strategy, forecasts, forecast_table, own, run)
            except Exception as error:
                results[strategy] = failure(error)
    return results


def failure(error: Exception) -> DayResult:
    """An error that is not one of ours is a fault in bidflow, so its traceback is kept."""
    cause = " ".join(str(error).split())
    if isinstance(error, BidflowError):
        return DayResult(
            {"status": MISSING_DATA if isinstance(error, MissingDataError) else FAILED, "cause": cause}, {}
        )
    summary = {"status": ERROR, "cause": f"bidflow failed unexpectedly ({type(error).__name__}: {cause[:300]})."}
    return DayResult(summary, {"error.log": "".join(traceback.format_exception(error))})


def _forecast(job: DayJob, auction: Auction, findings: Findings, run: Stopwatch) -> Forecast:
    """Every strategy shares it."""
    portfolio, day = job.portfolio, job.data.day
    known = run(Step.VALIDATE, checked_inputs, job.data.known[auction], portfolio, day, findings, auction)
    return run(Step.FORECAST, make_forecast, portfolio, known, day, auction)


def _bid_and_settle(
    job: DayJob,
    strategy: Strategy,
    forecasts: Mapping[Auction, Forecast],
    forecast_table: pd.DataFrame,
    findings: Findings,
    run: Stopwatch,
) -> DayResult:
    portfolio, actual, start, day = job.portfolio, job.data.actual, job.starts[strategy], job.data.day
    foreseen = actual if strategy == "perfect" else None
    if foreseen:  # one who knew every auction would earn from their differences, which says nothing
        portfolio = portfolio.trading_up_to(FIRST_INTRADAY)
    bids: dict[Auction, Bid] = {}
    for auction in portfolio.gates:
        known, earlier = job.data.known[auction].table, {before: bid.offers for before, bid in bids.items()}
        way = run(Step.FORECAST, approach, strategy, portfolio, known, forecasts[auction], auction, foreseen)
        states = start.projected if auction.days_ahead else start.true
        situation = Situation(portfolio, day, known, states, None, auction, earlier)
        if earlier:
            made = run(Step.REBID, make_bid, situation, Findings(), Stopwatch(), way)
        else:
            made = make_bid(situation, findings, run, way)
        bids[auction] = replace(made, simulated=job.simulated)

    def settled_up_to(last: Auction, traded: Portfolio) -> Settlement:
        offers = {auction: bid.offers for auction, bid in bids.items() if auction <= last}
        at_midnight = bids[max(auction for auction in offers if auction.days_ahead)].forecast
        return run(
            Step.SETTLE, settle, traded, offers, start.true, actual, bids[last].forecast, at_midnight=at_midnight
        )

    settlements = {auction: settled_up_to(auction, portfolio.trading_up_to(auction)) for auction in bids}
    bid, settlement = bids[DAY_AHEAD], settlements[max(bids)]
    if start.carried:
        bid = replace(bid, state_source="The day was bid from the state that the day before was expected to end in.")
    bid = replace(
        bid,
        warnings=list(dict.fromkeys(warning for made in bids.values() for warning in made.warnings)),
        notes=list(dict.fromkeys([*bid.notes, *job.data.notes, *settlement.notes])),
        seconds=run.seconds,
    )
    tables = {auction.path(name): table for auction, made in bids.items() for name, table in made.offers.tables.items()}
    tables |= {"forecast.csv": forecast_table, "delivery.csv": settlement.delivery_table()}
    files = {name: as_csv(marked(table, table_marks(bid))) for name, table in tables.items()}
    for auction, made in list(bids.items())[1:]:
        described = {"described_profit_eur": cents(settlements[auction].profit_eur[0])}
        files[auction.path("summary.json")] = strict_json(bid_summary(replace(made, seconds={}), {}) | described)
    by_auction = _by_auction(bid, settlements)
    files["report.html"] = render_settled_day(
        bid, settlement, by_auction["described_profit_eur"], forecast_table, list(files)
    )
    return DayResult(_summary(bid, settlement, forecast_table) | by_auction, files)


def _by_auction(morning: Bid, settlements: Mapping[Auction, Settlement]) -> dict[str, Any]:
    """What each re-bid added, and the profit that the morning's figures describe."""
    profit_eur = {auction: settlement.profit_eur[0] for auction, settlement in settlements.items()}
    final, traded = settlements[max(settlements)], morning.portfolio.intraday_auctions
    voids = [auction for auction in traded if not final.outcomes.has_result(auction)[0]]
    alike = [auction for auction in traded if auction.first_hour == traded[0].first_hour]
    counted = next((auction for auction in alike if auction not in voids), max(alike, default=max(settlements)))
    energy_mw = [mw for (_, market), mw in final.positions_mw.items() if market not in RESERVE_MARKETS]
    return {
        "described_profit_eur": cents(profit_eur[counted]),
        **{
            f"{later.market}_gain_eur": cents(profit_eur[later] - profit_eur[before])
            for before, later in pairwise(profit_eur)
        },
        "traded_mwh": round(morning.day.period_h * float(np.abs(energy_mw).sum()), 3),
        "no_result": " ".join(auction.market for auction in voids),
    }


def _summary(bid: Bid, settlement: Settlement, forecast_table: pd.DataFrame) -> dict[str, Any]:
    hours = bid.day.period_h
    delivered_mw = sum(np.abs(trace["power_mw"]).sum() for trace in settlement.traces.values())
    realised = realised_summary(
        settlement,
        projected_end_state=settlement.projected_states,
        deviation_mwh=round(hours * float(settlement.deviation_mw.sum()), 3),
        delivered_mwh=round(hours * float(delivered_mw), 3),
        forecast_errors=forecast_errors(forecast_table, settlement.outcomes),
    )
    # Through JSON here, so that a figure that cannot be stored fails this day and not the run.
    return json.loads(strict_json(bid_summary(bid, {}) | realised | {"cause": ""}))
