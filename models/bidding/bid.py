"""Everything about one day's bid: what is published and reported."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..assets.base import States
from ..auctions import DAY_AHEAD, Auction
from ..calendar import Day
from ..forecast.protocol import Forecast
from ..planning.offers import Offers
from ..planning.plan import Plan
from ..portfolio.schema import Portfolio
from ..scenarios.scenario_set import ScenarioSet
from .risk import Risk, left_out_at


@dataclass(frozen=True)
class Bid:
    portfolio: Portfolio
    day: Day
    states: States
    forecast: Forecast
    plan: Plan
    offers: Offers
    risk: Risk
    state_source: str = "The day starts from the portfolio's initial state."
    strategy: str = "stochastic"
    validations: Sequence[Any] = ()  # the expectation suites' results
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()  # assumptions
    simulated: bool = False
    late: bool = False
    fallback: str | None = None  # why the usual bid could not be made
    auction: Auction = DAY_AHEAD
    seconds: Mapping[str, float] = field(default_factory=dict)

    @property
    def is_rebid(self) -> bool:
        return self.auction > DAY_AHEAD

    @property
    def left_out(self) -> list[Auction]:
        """The auctions still to come that its expected profit and risk do not count."""
        return left_out_at(self.portfolio, self.auction)

    @property
    def scenarios(self) -> ScenarioSet:
        return self.plan.scenarios
