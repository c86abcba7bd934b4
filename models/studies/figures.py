"""The figures that a study keeps of one bid."""

from __future__ import annotations

from dataclasses import dataclass

from ..bidding.risk import Risk
from ..planning.plan import Plan


@dataclass(frozen=True)
class Figures:
    """The columns of `results.csv`. Only the gap and those called planned are the optimiser's."""

    planned_profit_eur: float
    gap: float
    expected_profit_eur: float
    imbalance_cost_eur: float
    emissions_kg: float
    cvar_eur: float
    var_eur: float
    planned_cvar_eur: float
    planned_emissions_kg: float
    scenarios: int

    @classmethod
    def of(cls, plan: Plan, risk: Risk) -> Figures:
        measured = risk.expected_profit_eur, risk.imbalance_cost_eur, risk.emissions_kg, risk.cvar_eur, risk.var_eur
        planned = plan.planned_cvar_eur, plan.planned_emissions_kg
        return cls(plan.planned_profit_eur, plan.gap, *measured, *planned, scenarios=len(plan.scenarios))
