"""From series to one auction's checked bid. Flows, the API, `reproduce`, studies and backfills all call it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import pandas as pd

from ...expectations.inputs import validate_inputs
from ...expectations.offers import validate_offers
from ...expectations.scenarios import validate_scenarios
from ...expectations.suite import Validation
from ...models.arrays import Floats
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
from ...models.inputs.results import known_results
from ...models.markets.blocks import require_groups
from ...models.markets.rules import Positions
from ...models.planning.offers import Offers
from ...models.planning.physics import recheck_plan
from ...models.portfolio.schema import Portfolio
from ...models.scenarios.scenario_set import ScenarioSet
from ...models.settlement.settle import cleared
from ...models.studies.daily import Planned, best_plan, plan_blocks, plan_day
from .stopwatch import Step, Stopwatch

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
    def results(self) -> dict[str, Floats]:
        return known_results(self.known, self.portfolio, self.day)

    def held(self) -> Positions:
        """What the earlier offers have sold, by period. It is never guessed."""
        results = {name: path[None, :] for name, path in self.results.items()}
        return {key: mw[0] for key, mw in cleared(self.portfolio, self.day, self.earlier, results).items()}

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
    require_groups(portfolio, day)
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
    portfolio, states, auction, held = situation.portfolio, situation.states, situation.auction, situation.held()
    if way is None:
        forecast = run(Step.FORECAST, situation.forecast)
        way = approach("naive" if situation.fallback else "stochastic", portfolio, situation.known, forecast, auction)
    if held:
        around = partial(plan_rebid, situation.earlier[DAY_AHEAD], held, situation.results, way.forecast)
        choose = lambda *given: Planned(around(*given))  # noqa: E731
    elif portfolio.day_ahead.blocks and choose is plan_day:
        choose = partial(plan_blocks, run(Step.SAMPLE, way.forecast.price_paths))
    elif way.any_price:  # a bid on one outcome has no front to choose from
        choose = best_plan

    scenarios = run(Step.SAMPLE, checked_scenarios, way.forecast.scenarios, portfolio, findings, auction)
    planned = run(Step.OPTIMISE, choose, way.portfolio, scenarios, states)
    portfolio = planned.judged_as or portfolio
    if planned.steering:
        planned = run(Step.STEER, planned.calibrated, way.forecast)
    offers = run(Step.OFFERS, _checked_offers, planned, findings, way.any_price, held)
    risk = run(Step.RISK, measure_risk, portfolio, {**situation.earlier, auction: offers}, states, way.forecast)
    findings.warnings += planned.emission_warnings(risk.emissions_kg)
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


def auction_after(portfolio: Portfolio, number: object, made: Collection[Auction], *, skip_missed: bool) -> Auction:
    """The auction with this number, if it is the portfolio's and comes next after those already `made`."""
    if not portfolio.needs_rebid:
        raise InputError("The bid was made without a [reserve] or [intraday] table, so there is nothing to re-bid.")
    auction = next((gate for gate in portfolio.gates[1:] if gate.number == number), None)
    if auction is None:
        numbers = ", ".join(str(gate.number) for gate in portfolio.gates[1:])
        raise InputError(
            f"The day was bid for a portfolio that does not trade auction {str(number)[:20]}. It trades {numbers}: "
            "see `auctions` in [intraday]."
        )
    if max(made) > auction:
        raise InputError(
            f"The {max(made).title} is already bid, on top of the {auction.title}, which must stay as it is."
        )
    missed = [gate for gate in portfolio.gates if gate < auction and gate not in made]
    if missed and not skip_missed:
        raise InputError(
            f"The {missed[0].title} comes first, and has no offers. Re-bid auction {missed[0].number}, or, if none "
            "were sent to the market, go on with --skip-missed."
        )
    return auction


def checked_scenarios(
    sample: Callable[[], ScenarioSet], portfolio: Portfolio, findings: Findings, auction: Auction = DAY_AHEAD
) -> ScenarioSet:
    scenarios = replace(sample(), auction=auction)
    findings.require(validate_scenarios(scenarios, portfolio))
    return scenarios


def _require_recent(known: pd.DataFrame, portfolio: Portfolio, day: Day) -> None:
    recent = known.loc[day.start - ONE_DAY * MAX_FALLBACK_AGE_DAYS :].dropna(axis="columns", how="all")
    needed = [need.name for need in series_needs(portfolio, list(known)) if need.required]
    if stale := [name for name in needed if name not in [*recent, *portfolio.daily_series]]:
        raise MissingDataError(f"There is no value from the last {MAX_FALLBACK_AGE_DAYS} days of {', '.join(stale)}.")


def _checked_offers(planned: Planned, findings: Findings, any_price: bool, held: Positions) -> Offers:
    """Checks the market's rules, and the physics of the plan behind the offers."""
    plan = planned.plan
    findings.warnings += planned.warnings
    offers = planned.offers(any_price, held)
    findings.require(validate_offers(offers.table, plan.portfolio, plan.scenarios.day, held, blocks=offers.blocks))
    recheck_plan(plan)
    return offers
