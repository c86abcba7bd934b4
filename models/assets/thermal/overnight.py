"""What it is worth tomorrow that a thermal unit is running at midnight."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...arrays import Floats
from ...calendar import ONE_DAY, Day
from .unit import Thermal


def overnight_eur(unit: Thermal, day: Day, prices: Floats, emission_price_eur_kg: Mapping[Any, float]) -> Floats:
    """[periods that it must still run, path]: tomorrow's profit from being on, less that from being off.

    Tomorrow is taken to repeat each path, and the unit to have no limits but its range, its outages and what a start
    and a stop cost. So the worth is at most one start, and it is that much where the night's prices pay.
    """
    tomorrow = Day(day.date + ONE_DAY, day.period_minutes)
    prices = prices[:, np.minimum(np.arange(tomorrow.periods), day.periods - 1)]
    net_eur_mwh, available_mw = prices - unit.tax_eur_mwh(tomorrow, prices), unit.range_mw(tomorrow)[1]
    levels_mw = np.minimum(unit.segments().edges_mw[:, None], available_mw)
    costs_eur_h = unit.full_cost_eur_h(levels_mw, emission_price_eur_kg)
    margin_eur = day.period_h * (net_eur_mwh * levels_mw[:, None] - costs_eur_h[:, None]).max(axis=0)
    start_eur = unit.start_up_cost_eur[-1] + unit.start_fuel_eur

    on_eur, off_eur = np.zeros((2, tomorrow.periods + 1, len(prices)))  # from each period on, by the state before it
    for t in reversed(range(tomorrow.periods)):
        running_eur = margin_eur[:, t] + on_eur[t + 1] if available_mw[t] else -np.inf
        on_eur[t] = np.maximum(running_eur, off_eur[t + 1] - unit.shut_down_cost_eur)
        off_eur[t] = np.maximum(running_eur - start_eur, off_eur[t + 1])
    until_eur = np.vstack([np.zeros(len(prices)), (margin_eur * (available_mw > 0)).cumsum(axis=1).T])
    return until_eur + on_eur - off_eur[0]
