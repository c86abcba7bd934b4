"""The figures that a study keeps of one bid."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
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


@dataclass(frozen=True)
class Spread:
    """Standard deviations between scenarios: the fresh ones, or if called planned, the optimiser's."""

    profit_sd_eur: float
    emissions_sd_kg: float
    planned_profit_sd_eur: float
    planned_emissions_sd_kg: float

    @classmethod
    def of(cls, plan: Plan, risk: Risk) -> Spread:
        settlement, fresh, own = risk.settlement, risk.settlement.outcomes.probability, plan.scenarios.probability
        return cls(
            _deviation([settlement.profit_eur], fresh),
            _deviation(settlement.emissions_kg.values(), fresh),
            _deviation([plan.profit_eur], own),
            _deviation(plan.accounts("emissions").values(), own),
        )


def _deviation(parts: Iterable[Floats], probability: Floats) -> float:
    total = sum(parts, np.zeros(len(probability)))
    return float(np.sqrt(probability @ (total - probability @ total) ** 2))
