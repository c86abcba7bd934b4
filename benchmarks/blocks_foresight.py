"""What one thermal unit earns knowing every price of a whole month. It shares no code with bidflow's model."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from bidflow.models.arrays import Floats
from bidflow.models.assets.thermal.unit import Thermal

GAP = 1e-5


@dataclass(frozen=True)
class Foresight:
    profit_eur: float
    bound_eur: float  # no schedule earns more


def best_month(unit: Thermal, prices: Floats, fuel_eur_mwh: Floats, tax_share: Floats, period_h: float) -> Foresight:
    """The unit starts cold and free to run, and may end in any state. Arrays are by period."""
    cost, fuel, count = unit.cost, unit.fuel, len(prices)
    if cost.quadratic_eur_mw2h or cost.blocks or unit.forbidden_zones_mw or unit.outages or unit.initial_on:
        raise SystemExit("Foresight of whole months takes a linear cost and a cold start, with no zones or outages.")
    (start_eur,) = unit.start_up_cost_eur
    per_mwh, per_h, per_start = (fuel.mwh_per_mwh, fuel.no_load_mwh_h, fuel.start_up_mwh) if fuel else (0, 0, 0)
    up_mw, down_mw = ((mw_h or math.inf) * period_h for mw_h in (unit.ramp_up_mw_h, unit.ramp_down_mw_h))
    up_mw, down_mw = min(up_mw, unit.max_mw), min(down_mw, unit.max_mw)
    first_mw, last_mw = unit.start_up_mw or max(unit.min_mw, up_mw), unit.shut_down_mw or max(unit.min_mw, down_mw)

    def last(hours: float) -> sparse.dia_array:
        periods = max(math.ceil(hours / period_h), 1)
        return sparse.diags_array([1.0] * periods, offsets=-np.arange(periods), shape=(count, count))

    now, before = sparse.eye_array(count), sparse.eye_array(count, k=-1)
    rows = [  # on power, on, start and stop: at most this much
        ([-now, unit.min_mw * now, None, None], 0),
        ([now, -unit.max_mw * now, (unit.max_mw - first_mw) * now, None], 0),
        ([now, -unit.max_mw * now, None, (unit.max_mw - last_mw) * before.T], 0),
        (
            [
                now - before,
                -(unit.min_mw + up_mw) * now + unit.min_mw * before,
                (unit.min_mw + up_mw - first_mw) * now,
                None,
            ],
            0,
        ),
        (
            [
                before - now,
                -(unit.min_mw + down_mw) * before + unit.min_mw * now,
                None,
                (unit.min_mw + down_mw - last_mw) * now,
            ],
            0,
        ),
        ([None, -now, last(unit.min_up_h), None], 0),
        ([None, now, None, last(unit.min_down_h)], 1),
        ([None, now - before, -now, now], 0),
        ([None, before - now, now, -now], 0),
    ]
    gain_eur = np.r_[
        period_h * (prices - tax_share * prices.clip(0) - cost.linear_eur_mwh - per_mwh * fuel_eur_mwh),
        -period_h * (cost.fixed_eur_h + per_h * fuel_eur_mwh),
        -(start_eur + per_start * fuel_eur_mwh),
        np.full(count, -unit.shut_down_cost_eur),
    ]
    found = milp(
        -gain_eur,
        constraints=LinearConstraint(
            sparse.block_array([row for row, _ in rows]), ub=np.repeat([most for _, most in rows], count)
        ),
        integrality=np.repeat([0, 1, 0, 0], count),
        bounds=Bounds(0, np.repeat([unit.max_mw, 1, 1, 1], count)),
        options={"mip_rel_gap": GAP},
    )
    if not found.success:
        raise SystemExit(f"Foresight of whole months was not solved: {found.message}")
    return Foresight(-found.fun, -found.mip_dual_bound)
