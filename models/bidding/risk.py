"""What the published offers are expected to earn, on scenarios that the optimiser never saw."""

from dataclasses import dataclass

from ..arrays import Floats
from ..assets.base import States
from ..auctions import DAY_AHEAD, Auction
from ..forecast.protocol import Forecast
from ..portfolio.schema import Portfolio
from ..scenarios.scenario_set import ScenarioSet, tail_figures
from ..settlement.settle import Bids, Settlement, settle


@dataclass(frozen=True)
class Risk:
    expected_profit_eur: float
    var_eur: float
    cvar_eur: float
    settlement: Settlement
    gain_eur: float | None = None  # what a re-bid is expected to add, against making none

    def mean(self, values: Floats) -> float:
        """The expectation of one of the settlement's figures."""
        return float(self.settlement.outcomes.probability @ values)

    @property
    def imbalance_cost_eur(self) -> float:
        return self.mean(self.settlement.imbalance_cost_eur)

    @property
    def emissions_kg(self) -> float:
        return sum((self.mean(kg) for kg in self.settlement.emissions_kg.values()), 0.0)


def counted_at(portfolio: Portfolio, auction: Auction) -> Portfolio:
    """The portfolio with only the auctions that this gate's figures count. The morning's count one intraday auction."""
    return portfolio.trading_up_to(
        auction if auction > DAY_AHEAD else min(portfolio.intraday_auctions, default=auction)
    )


def left_out_at(portfolio: Portfolio, auction: Auction) -> list[Auction]:
    counted = counted_at(portfolio, auction).intraday_auctions
    return [later for later in portfolio.intraday_auctions if later not in counted]


def measure_risk(
    portfolio: Portfolio, bids: Bids, states: States, forecast: Forecast, draws: ScenarioSet | None = None
) -> Risk:
    """The whole day's risk as it stands at the gate of the last of `bids`, by default on the fresh scenarios."""
    auction, fresh = max(bids), draws or forecast.fresh()
    portfolio = counted_at(portfolio, auction)
    settlement = settle(portfolio, bids, states, fresh, forecast, with_planned_rebid=auction == DAY_AHEAD)
    var_eur, cvar_eur = tail_figures(settlement.profit_eur, fresh.probability, portfolio.risk.tail_share)
    expected_eur, gain_eur = float(fresh.probability @ settlement.profit_eur), None
    if earlier := {before: offers for before, offers in bids.items() if before < auction}:
        without = settle(portfolio, earlier, states, fresh, forecast)
        gain_eur = expected_eur - float(fresh.probability @ without.profit_eur)
    return Risk(expected_eur, var_eur, cvar_eur, settlement, gain_eur)
