"""One past day, bid and settled for each strategy. It reads and writes nothing, so it can run on any machine."""

from __future__ import annotations

import json
import traceback
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from ...expectations.inputs import validate_inputs
from ...expectations.suite import checked_directly
from ...models.assets.base import States
from ...models.bid import Bid
from ...models.calendar import Day
from ...models.earnings import forecast_errors
from ...models.errors import BidflowError, MissingDataError
from ...models.forecast.build import make_forecast
from ...models.forecast.protocol import Forecast
from ...models.gate import Known
from ...models.portfolio.schema import Portfolio
from ...models.rebid import rebid
from ...models.scenarios.scenario_set import ScenarioSet
from ...models.series import DAY_AHEAD_PRICE
from ...models.settlement.settle import Settlement, settle
from ...models.strategies import Strategy, approach
from ..bidding import Findings, Situation, bid_by, check_offers
from ..day_files import as_csv, bid_summary, marked, realised_summary, table_marks
from ..publish import strict_json
from ..reports.settled_day import render_settled_day
from ..stopwatch import Stopwatch
from .stored import ERROR, FAILED, MISSING_DATA


@dataclass(frozen=True)
class Start:
    projected: States  # where the day before was expected to end, at this day's gate
    true: States
    carried: bool  # from the day before, or else the portfolio's initial state


@dataclass(frozen=True)
class DayData:
    day: Day
    at_gate: Known
    after_auction: Known | None
    actual: ScenarioSet
    notes: list[str]


@dataclass(frozen=True)
class DayJob:
    portfolio: Portfolio
    data: DayData
    starts: Mapping[Strategy, Start]
    simulated: bool


@dataclass(frozen=True)
class DayResult:
    summary: dict[str, Any]
    files: dict[str, str]


@dataclass(frozen=True)
class _Outlook:
    """What every strategy knows at one moment."""

    known: pd.DataFrame
    forecast: Forecast


def run_day(job: DayJob) -> dict[Strategy, DayResult]:
    """Never raises: a failure is a result, and one strategy's does not touch the others."""
    findings, shared, data = Findings(), Stopwatch(), job.data
    with checked_directly(), threadpool_limits(1):  # the order of a threaded sum depends on the machine
        try:
            morning = _outlook(job, data.at_gate, findings, shared)
            afternoon = _outlook(job, data.after_auction, findings, shared) if data.after_auction else None
            forecast_table = shared("Forecast", morning.forecast.table)
        except Exception as error:
            return dict.fromkeys(job.starts, failure(error))
        results: dict[Strategy, DayResult] = {}
        for strategy in job.starts:
            run = Stopwatch()
            run.seconds |= shared.seconds
            try:
                own = Findings(warnings=list(findings.warnings))
                results[strategy] = _bid_and_settle(job, strategy, morning, afternoon, forecast_table, own, run)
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


def _outlook(job: DayJob, known: Known, findings: Findings, run: Stopwatch) -> _Outlook:
    portfolio, day, after_auction = job.portfolio, job.data.day, known is job.data.after_auction
    findings.warnings += known.warnings
    validate = partial(validate_inputs, after_auction=after_auction, old_faults=known.old_faults)
    findings.require(run("Validate", validate, known.table, portfolio, day))
    return _Outlook(known.table, run("Forecast", make_forecast, portfolio, known.table, day))


def _bid_and_settle(
    job: DayJob,
    strategy: Strategy,
    morning: _Outlook,
    afternoon: _Outlook | None,
    forecast_table: pd.DataFrame,
    findings: Findings,
    run: Stopwatch,
) -> DayResult:
    portfolio, actual, start = job.portfolio, job.data.actual, job.starts[strategy]
    foreseen = actual if strategy == "perfect" else None
    way = run("Forecast", approach, strategy, portfolio, morning.known, morning.forecast, foreseen)
    bid = bid_by(way, Situation(portfolio, job.data.day, morning.known, start.projected), findings, run)
    bid = replace(bid, strategy=strategy, simulated=job.simulated)
    if start.carried:
        bid = replace(bid, state_source="The day was bid from the state that the day before was expected to end in.")
    tables = {"offers.csv": bid.offers.table, "forecast.csv": forecast_table}

    firm = None
    if afternoon:
        way = run("Forecast", approach, strategy, portfolio, afternoon.known, afternoon.forecast, foreseen)
        prices_eur_mwh = actual.values[DAY_AHEAD_PRICE][0]
        plan, firm = run(
            "Rebid", rebid, way.portfolio, bid.offers, start.projected, way.forecast, prices_eur_mwh, way.any_price
        )
        run("Offers", check_offers, plan, firm, findings)
        findings.warnings += plan.warnings
        tables["rebid/offers.csv"] = firm.table

    settlement = run("Settle", settle, portfolio, bid.offers, start.true, actual, way.forecast, firm)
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
