"""From series to one auction's checked bid. Flows, the API, `reproduce`, studies and backfills all call it."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import pandas as pd

from ...expectations.inputs import validate_inputs
from ...expectations.offers import validate_offers
from ...expectations.scenarios import validate_scenarios
from ...expectations.suite import Validation
from ...models.assets.base import States
from ...models.auctions import DAY_AHEAD, Auction
from ...models.bidding.bid import Bid
from ...models.bidding.rebid import plan_rebid
from ...models.bidding.risk import measure_risk
from ...models.bidding.strategies import Approach, approach
from ...models.calendar import ONE_DAY, Day
from ...models.errors import InputError, MissingDataError
from ...models.forecast.build import make_forecast
from ...models.forecast.protocol import Forecast
from ...models.inputs.gate import Known, known_at_gate
from ...models.inputs.needs import series_needs
from ...models.planning.offers import Offers, make_offers
from ...models.planning.physics import recheck_plan
from ...models.portfolio.schema import Portfolio
from ...models.scenarios.scenario_set import ScenarioSet
from ...models.series import DAY_AHEAD_PRICE, on_day
from ...models.studies.daily import Planned, best_plan, plan_day
from .stopwatch import Step, Stopwatch

RESERVE_CLOSES = dt.time(16)
MAX_FALLBACK_AGE_DAYS = 7

Choose = Callable[[Portfolio, ScenarioSet, States], Planned]


@dataclass(frozen=True)
class Situation:
    """All that one auction's offers depend on."""

    portfolio: Portfolio
    day: Day
    known: pd.DataFrame  # already cut to what may be known
    states: States
    fallback: str | None = None  # why the usual bid could not be made
    auction: Auction = DAY_AHEAD
    earlier: Mapping[Auction, Offers] = field(default_factory=dict)  # what was offered at the gates before

    @property
    def closes(self) -> dt.datetime:
        """When the first of its markets stops taking offers."""
        is_reserve_alone = self.auction > DAY_AHEAD and not self.portfolio.intraday
        return self.auction.at(self.day.date, RESERVE_CLOSES) if is_reserve_alone else self.auction.gate(self.day)

    def forecast(self) -> Forecast:
        return make_forecast(
            self.portfolio, self.known, self.day, self.auction, method="paths" if self.fallback else None
        )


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
    auction: Auction = DAY_AHEAD,
    *,
    for_fallback: bool = False,
) -> pd.DataFrame:
    """The series cut to what the auction's gate may know, and validated."""
    known = known_at_gate(table, portfolio, day, auction)
    return checked_inputs(known, portfolio, day, findings, auction, for_fallback=for_fallback)


def checked_inputs(
    known: Known, portfolio: Portfolio, day: Day, findings: Findings, auction: Auction, *, for_fallback: bool = False
) -> pd.DataFrame:
    """A fallback puts up with late data, never with wrong data."""
    findings.warnings += known.warnings
    validation = validate_inputs(known.table, portfolio, day, auction, old_faults=known.old_faults)
    if for_fallback:
        _require_recent(known.table, portfolio, day)
        checks = [replace(c, severity="warning") if c.error is MissingDataError else c for c in validation.checks]
        validation = replace(validation, checks=checks)
    findings.require(validation)
    return known.table


def make_bid(
    situation: Situation, findings: Findings, run: Stopwatch, way: Approach | None = None, choose: Choose = plan_day
) -> Bid:
    """One auction's offers, once they have passed every check, with their risk.

    `way` is a strategy on a forecast that is already fitted. By default it is `stochastic`, or `naive` for a fallback.
    `choose` makes the day-ahead plan.
    """
    portfolio, states, morning = situation.portfolio, situation.states, situation.earlier.get(DAY_AHEAD)
    if way is None:
        forecast = run(Step.FORECAST, situation.forecast)
        way = approach("naive" if situation.fallback else "stochastic", portfolio, situation.known, forecast)
    prices_eur_mwh, sample = None, way.forecast.scenarios
    if morning is not None:
        require_later_markets(portfolio)
        prices_eur_mwh = on_day(situation.known, DAY_AHEAD_PRICE, situation.day)
        sample, choose = partial(way.forecast.after_auction, prices_eur_mwh), partial(_plan_around, morning)
    elif way.any_price:  # a bid on one outcome has no front to choose from
        choose = best_plan

    scenarios = run(Step.SAMPLE, checked_scenarios, sample, portfolio, findings)
    planned = run(Step.OPTIMISE, choose, way.portfolio, scenarios, states)
    portfolio = planned.judged_as or portfolio
    offers = run(Step.OFFERS, _checked_offers, planned, findings, way.any_price, firm=morning is not None)
    first, firm = (offers, None) if morning is None else (morning, offers)
    risk = run(Step.RISK, measure_risk, portfolio, first, states, way.forecast, firm, prices_eur_mwh)
    findings.warnings += planned.risk_warnings(risk)
    return Bid(
        portfolio,
        situation.day,
        states,
        way.forecast,
        planned.plan,
        offers,
        risk,
        strategy=way.strategy,
        validations=tuple(findings.validations),
        warnings=tuple(dict.fromkeys([*planned.plan.warnings, *findings.warnings])),
        notes=(*planned.notes, *dict.fromkeys([*way.forecast.notes, *risk.settlement.notes])),
        fallback=situation.fallback,
        auction=situation.auction,
        seconds=dict(run.seconds),
    )


def require_later_markets(portfolio: Portfolio) -> None:
    if not portfolio.needs_rebid:
        raise InputError("The bid was made without a [reserve] or [intraday] table, so there is nothing to re-bid.")


def checked_scenarios(sample: Callable[[], ScenarioSet], portfolio: Portfolio, findings: Findings) -> ScenarioSet:
    scenarios = sample()
    findings.require(validate_scenarios(scenarios, portfolio))
    return scenarios


def _require_recent(known: pd.DataFrame, portfolio: Portfolio, day: Day) -> None:
    recent = known.loc[day.start - ONE_DAY * MAX_FALLBACK_AGE_DAYS :].dropna(axis="columns", how="all")
    needed = [need.name for need in series_needs(portfolio, list(known)) if need.required]
    if stale := [name for name in needed if name not in recent]:
        raise MissingDataError(f"There is no value from the last {MAX_FALLBACK_AGE_DAYS} days of {', '.join(stale)}.")


def _plan_around(morning: Offers, portfolio: Portfolio, scenarios: ScenarioSet, states: States) -> Planned:
    return Planned(plan_rebid(portfolio, morning, states, scenarios))


def _checked_offers(planned: Planned, findings: Findings, any_price: bool, *, firm: bool) -> Offers:
    """Checks the market's rules, and the physics of the plan behind the offers."""
    plan = planned.plan
    findings.warnings += planned.warnings
    offers = make_offers(plan, any_price, firm=firm, steer_eur_kg=planned.steer_eur_kg)
    findings.require(validate_offers(offers.table, plan.portfolio, plan.scenarios.day))
    recheck_plan(plan)
    return offers
