"""Ways to choose one point of a front. Each takes the points' profits and second aims, both better when higher."""

import numpy as np

from ..arrays import Bools, Floats

_MAJORITY_WEIGHT = 0.5  # VIKOR's usual balance between total and worst regret


def satisfaction(values: Floats) -> Floats:
    """(F - Fmin) / (Fmax - Fmin), and 1 where all are equal"""
    span = np.ptp(values)
    return (values - values.min()) / span if span else np.ones(len(values))


def dominators(profit_eur: Floats, aim: Floats) -> Bools:
    """[i, j]: whether point j is as good as point i on both aims, and better on one."""
    gains = np.array([values[None, :] - values[:, None] for values in (profit_eur, aim)])
    return (gains.min(axis=0) >= 0) & (gains.max(axis=0) > 0)


def by_limits(profit_eur: Floats, aim: Floats, min_profit_eur: float = -np.inf, min_aim: float = -np.inf) -> int | None:
    """The most profitable point within both limits, if there is one. With a profit limit alone, the best second aim."""
    allowed = (profit_eur >= min_profit_eur) & (aim >= min_aim)
    merit = aim if min_aim == -np.inf else profit_eur
    return int(np.where(allowed, merit, -np.inf).argmax()) if allowed.any() else None


def traded_profit_eur(profit_eur: Floats, emissions_kg: Floats, price_eur_kg: float, quota_kg: float) -> Floats:
    """profit + price x (quota - emissions)"""
    return profit_eur + price_eur_kg * (quota_kg - emissions_kg)


def by_emission_trading(profit_eur: Floats, emissions_kg: Floats, price_eur_kg: float, quota_kg: float) -> int:
    return int(traded_profit_eur(profit_eur, emissions_kg, price_eur_kg, quota_kg).argmax())


def _regrets(profit_eur: Floats, aim: Floats, profit_weight: float) -> Floats:
    """[aim, point]: weight x (1 - satisfaction), with weights that add up to 1"""
    regrets = np.array([profit_weight * (1 - satisfaction(profit_eur)), 1 - satisfaction(aim)])
    return regrets / (profit_weight + 1)


def by_fuzzy_satisfaction(profit_eur: Floats, aim: Floats, profit_weight: float = 1) -> int:
    """The least worst regret. With equal weights, the point whose less satisfied aim is best satisfied."""
    return int(_regrets(profit_eur, aim, profit_weight).max(axis=0).argmin())


def vikor_index(profit_eur: Floats, aim: Floats, profit_weight: float = 1) -> Floats:
    """Q = v (S - Smin) / (Smax - Smin) + (1 - v) (R - Rmin) / (Rmax - Rmin), S the total and R the worst regret"""
    regrets = _regrets(profit_eur, aim, profit_weight)
    total, worst = (1 - satisfaction(-values.round(12)) for values in (regrets.sum(axis=0), regrets.max(axis=0)))
    return _MAJORITY_WEIGHT * total + (1 - _MAJORITY_WEIGHT) * worst


def by_vikor(profit_eur: Floats, aim: Floats, profit_weight: float = 1) -> int:
    return int(vikor_index(profit_eur, aim, profit_weight).argmin())
