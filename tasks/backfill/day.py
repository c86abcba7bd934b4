"""One past day, bid and settled for each strategy. It reads and writes nothing, so it can run on any machine."""

from __future__ import annotations

import json
import traceback
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from ...expectations.suite import checked_directly
from ...models.assets.base import States
from ...models.auctions import DAY_AHEAD, Auction
from ...models.bidding.bid import Bid
from ...models.bidding.strategies import Strategy, approach
from ...models.calendar import Day
from ...models.errors import BidflowError, MissingDataError
from ...models.forecast.build import make_forecast
from ...models.forecast.protocol import Forecast
from ...models.inputs.gate import Known
from ...models.portfolio.schema import Portfolio
from ...models.scenarios.scenario_set import ScenarioSet
from ...models.settlement.earnings import forecast_errors
from ...models.settlement.settle import Settlement, settle
from ..outputs.day_files import as_csv, bid_summary, marked, realised_summary, table_marks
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
    portfolio, actual, start = job.portfolio, job.data.actual, job.starts[strategy]
    foreseen = actual if strategy == "perfect" else None
    bids: dict[Auction, Bid] = {}
    for auction, forecast in forecasts.items():
        known, earlier = job.data.known[auction].table, {before: bid.offers for before, bid in bids.items()}
        way = run(Step.FORECAST, approach, strategy, portfolio, known, forecast, foreseen)
        situation = Situation(portfolio, job.data.day, known, start.projected, None, auction, earlier)
        if earlier:
            bids[auction] = run(Step.REBID, make_bid, situation, findings, Stopwatch(), way)
        else:
            bids[auction] = make_bid(situation, findings, run, way)
        findings.warnings += bids[auction].warnings
    bid, last = replace(bids[DAY_AHEAD], simulated=job.simulated), bids[max(bids)]
    if start.carried:
        bid = replace(bid, state_source="The day was bid from the state that the day before was expected to end in.")
    tables = {auction.path("offers.csv"): made.offers.table for auction, made in bids.items()}
    tables["forecast.csv"] = forecast_table

    firm = last.offers if last.is_rebid else None
    settlement = run(Step.SETTLE, settle, portfolio, bid.offers, start.true, actual, last.forecast, firm)
    tables["delivery.csv"] = settlement.delivery_table()
    bid = replace(
        bid,
        warnings=list(dict.fromkeys([*bid.warnings, *findings.warnings])),
        notes=list(dict.fromkeys([*bid.notes, *job.data.notes, *settlement.notes])),
        seconds=run.seconds,
    )
    files = {name: as_csv(marked(table, table_marks(bid))) for name, table in tables.items()}
    files["report.html"] = render_settled_day(bid, settlement, forecast_table, list(tables))
    return DayResult(_summary(bid, settlement, forecast_table), files)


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
