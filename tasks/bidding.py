"""The steps from series to a checked bid. The flows, the Python API and `reproduce` all take these."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import pandas as pd

from ..expectations.inputs import validate_inputs
from ..expectations.offers import validate_offers
from ..expectations.scenarios import validate_scenarios
from ..expectations.suite import Validation
from ..models.assets.base import States
from ..models.bid import Bid
from ..models.calendar import ONE_DAY, Day, in_utc
from ..models.errors import InputError, MissingDataError
from ..models.forecast.build import make_forecast
from ..models.forecast.protocol import Forecast
from ..models.gate import known_at_gate
from ..models.needs import series_needs
from ..models.offers import Offers
from ..models.optimise.plan import Plan, optimise
from ..models.physics import recheck_plan
from ..models.portfolio.schema import Portfolio
from ..models.rebid import rebid
from ..models.risk import Risk, measure_risk
from ..models.scenarios.scenario_set import ScenarioSet
from ..models.series import DAY_AHEAD_PRICE, on_day
from ..models.strategies import Approach, Strategy, approach
from ..models.studies.daily import Planned, plan_day
from .stopwatch import Stopwatch

INTRADAY_CLOSES = dt.time(15)
RESERVE_CLOSES = dt.time(16)
MAX_FALLBACK_AGE_DAYS = 7


@dataclass(frozen=True)
class Situation:
    """All that a day's offers depend on."""

    portfolio: Portfolio
    day: Day
    known: pd.DataFrame  # already cut to what may be known
    states: States
    fallback: str | None = None  # why the usual bid could not be made

    @property
    def rebid_closes(self) -> dt.datetime:
        """When the first of the portfolio's later auctions closes."""
        return in_utc(self.day.date - ONE_DAY, INTRADAY_CLOSES if self.portfolio.intraday else RESERVE_CLOSES)

    def forecast(self) -> Forecast:
        return make_forecast(self.portfolio, self.known, self.day, method="paths" if self.fallback else None)


@dataclass
class Findings:
    """What the checks have found so far. The caller holds it, so it outlives a failed check."""

    validations: list[Validation] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def require(self, validation: Validation) -> None:
        self.validations.append(validation)
        self.warnings += validation.warnings
        validation.raise_if_failed()


def know(
    table: pd.DataFrame,
    portfolio: Portfolio,
    day: Day,
    findings: Findings,
    *,
    after_auction: bool = False,
    for_fallback: bool = False,
) -> pd.DataFrame:
    """The series cut to what may be known, and validated. A fallback puts up with late data, never with wrong data."""
    known = known_at_gate(table, portfolio, day, after_auction=after_auction)
    findings.warnings += known.warnings
    validation = validate_inputs(known.table, portfolio, day, after_auction=after_auction, old_faults=known.old_faults)
    if for_fallback:
        _require_recent(known.table, portfolio, day)
        checks = [replace(c, severity="warning") if c.error is MissingDataError else c for c in validation.checks]
        validation = replace(validation, checks=checks)
    findings.require(validation)
    return known.table


def make_bid(situation: Situation, findings: Findings, run: Stopwatch) -> Bid:
    """The morning's bid. A fallback is the naive strategy, through the same checks."""
    strategy: Strategy = "naive" if situation.fallback else "stochastic"
    forecast = run("Forecast and fit", situation.forecast)
    way = approach(strategy, situation.portfolio, situation.known, forecast)
    return replace(bid_by(way, situation, findings, run), strategy=strategy, fallback=situation.fallback)


def bid_by(way: Approach, situation: Situation, findings: Findings, run: Stopwatch) -> Bid:
    """One strategy's bid, on a forecast that is already fitted."""
    portfolio, states = situation.portfolio, situation.states
    scenarios = run("Sample and reduce", checked_scenarios, way.forecast.scenarios, portfolio, findings)
    if way.any_price:  # a bid on one outcome has no front to choose from
        planned = Planned(run("Optimise", optimise, way.portfolio, scenarios, states))
    else:
        planned = run("Optimise", plan_day, way.portfolio, scenarios, states)
    return checked_bid(planned, way.forecast, situation, findings, run, way.any_price)


def checked_bid(
    planned: Planned,
    forecast: Forecast,
    situation: Situation,
    findings: Findings,
    run: Stopwatch,
    any_price: bool = False,
) -> Bid:
    """A plan's offers, once they have passed every check, with their risk."""
    findings.warnings += planned.warnings
    offers = run("Offers and checks", _checked_offers, planned, findings, any_price)
    risk = run("Risk on fresh scenarios", measure_risk, situation.portfolio, offers, situation.states, forecast)
    findings.warnings += planned.risk_warnings(risk)
    bid = _bid(situation, forecast, planned.plan, offers, risk, findings)
    return replace(bid, notes=(*planned.notes, *bid.notes), seconds=dict(run.seconds))


def make_rebid(situation: Situation, morning: Offers, findings: Findings, run: Stopwatch) -> Bid:
    """The firm reserve and intraday offers around what `morning` cleared."""
    portfolio, states = situation.portfolio, situation.states
    require_later_markets(portfolio)
    prices_eur_mwh = on_day(situation.known, DAY_AHEAD_PRICE, situation.day)
    forecast = run("Forecast and fit", situation.forecast)
    run("Sample and reduce", checked_scenarios, partial(forecast.after_auction, prices_eur_mwh), portfolio, findings)
    plan, firm = run("Optimise", rebid, portfolio, morning, states, forecast, prices_eur_mwh)
    run("Offers and checks", check_offers, plan, firm, findings)
    risk = run("Risk on fresh scenarios", measure_risk, portfolio, morning, states, forecast, firm, prices_eur_mwh)
    return replace(_bid(situation, forecast, plan, firm, risk, findings), is_rebid=True, seconds=dict(run.seconds))


def require_later_markets(portfolio: Portfolio) -> None:
    if not portfolio.needs_rebid:
        raise InputError("The bid was made without a [reserve] or [intraday] table, so there is nothing to re-bid.")


def check_offers(plan: Plan, offers: Offers, findings: Findings) -> None:
    """The market's rules, and the physics of the plan behind the offers."""
    findings.require(validate_offers(offers.table, plan.portfolio, plan.scenarios.day))
    recheck_plan(plan)


def checked_scenarios(sample: Callable[[], ScenarioSet], portfolio: Portfolio, findings: Findings) -> ScenarioSet:
    scenarios = sample()
    findings.require(validate_scenarios(scenarios, portfolio))
    return scenarios


def _require_recent(known: pd.DataFrame, portfolio: Portfolio, day: Day) -> None:
    recent = known.loc[day.start - ONE_DAY * MAX_FALLBACK_AGE_DAYS :].dropna(axis="columns", how="all")
    needed = [need.name for need in series_needs(portfolio, list(known)) if need.required]
    if stale := [name for name in needed if name not in recent]:
        raise MissingDataError(f"There is no value from the last {MAX_FALLBACK_AGE_DAYS} days of {', '.join(stale)}.")


def _checked_offers(planned: Planned, findings: Findings, any_price: bool) -> Offers:
    offers = planned.offers(any_price)
    check_offers(planned.plan, offers, findings)
    return offers


def _bid(situation: Situation, forecast: Forecast, plan: Plan, offers: Offers, risk: Risk, findings: Findings) -> Bid:
    return Bid(
        situation.portfolio,
        situation.day,
        situation.states,
        forecast,
        plan,
        offers,
        risk,
        validations=tuple(findings.validations),
        warnings=tuple(dict.fromkeys([*plan.warnings, *findings.warnings])),
        notes=tuple(dict.fromkeys([*forecast.notes, *risk.settlement.notes])),
    )
