"""What the published offers are expected to earn, on scenarios that the optimiser never saw."""

from dataclasses import dataclass

from ..arrays import Floats
from ..assets.base import States
from ..forecast.protocol import Forecast
from ..planning.offers import Offers
from ..portfolio.schema import Portfolio
from ..scenarios.scenario_set import tail_figures
from ..settlement.settle import Settlement, settle


@dataclass(frozen=True)
class Risk:
    expected_profit_eur: float
    var_eur: float
    cvar_eur: float
    settlement: Settlement

    def mean(self, values: Floats) -> float:
        """The expectation of one of the settlement's figures."""
        return float(self.settlement.outcomes.probability @ values)

    @property
    def imbalance_cost_eur(self) -> float:
        return self.mean(self.settlement.imbalance_cost_eur)

    @property
    def emissions_kg(self) -> float:
        return sum((self.mean(kg) for kg in self.settlement.emissions_kg.values()), 0.0)


def measure_risk(
    portfolio: Portfolio,
    offers: Offers,
    states: States,
    forecast: Forecast,
    firm: Offers | None = None,
    day_ahead_eur_mwh: Floats | None = None,
) -> Risk:
    """The morning's risk, or with `firm` and the auction's prices, the risk that is left after a re-bid."""
    fresh = forecast.fresh(day_ahead_eur_mwh)
    settlement = settle(portfolio, offers, states, fresh, forecast, firm or "planned")
    profit_eur = settlement.profit_eur
    var_eur, cvar_eur = tail_figures(profit_eur, fresh.probability, portfolio.risk.tail_share)
    return Risk(float(fresh.probability @ profit_eur), var_eur, cvar_eur, settlement)
