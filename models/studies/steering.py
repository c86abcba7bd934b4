"""Sets the steering price so that the offers are expected to emit what their point says.

A point is planned on the optimiser's scenarios, and the day's forecast can be dearer or cheaper than those. So offers
are settled on trial draws of the forecast, which the risk report never uses, and the price is moved until they agree.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..assets.thermal.unit import Thermal
from ..auctions import DAY_AHEAD
from ..bidding.risk import measure_risk
from ..forecast.protocol import Forecast
from ..planning.offers import make_offers
from ..planning.plan import Plan
from ..scenarios.scenario_set import ScenarioSet
from .root import Root, falling_root

_TOLERANCE_SHARE = 0.05
# Price paths, the miss accepted as a share of the point, and the most trials. A path costs a re-plan, so most of the
# search is on few.
_PASSES = (12, 0.02, 12), (100, 0.01, 6)
_FIRST_STEP_EUR_MWH = 8.0
_REACH_EUR_MWH = 500.0  # no unit's choice is still open at a price this far off


@dataclass(frozen=True)
class Steering:
    """What each kilogram is taken to cost, beyond any real price. It is never counted as cash."""

    point_kg: float
    slope_eur_kg: float  # the front's, at which the plan was made
    eur_kg: float  # the one that the offers and delivery use
    is_ceiling: bool = False  # the price stays at zero or above, even if less is then emitted
    trial_kg: float = math.nan  # what the offers emitted on the trial draws
    is_between: bool = False  # whether some of the prices tried gave more than the point, and others less

    @property
    def note(self) -> str:
        return (
            f"The offers and delivery are steered by {self.eur_kg:z,.4g} EUR/kg, which is never counted as cash. On "
            f"trial draws of the forecast they emit {self.trial_kg:,.0f} kg, for a point of {self.point_kg:,.0f} kg."
        )

    def warnings(self, expected_kg: float) -> list[str]:
        """`expected_kg` is what the offers emit on the fresh scenarios."""
        warnings = []
        if not self._is_met_by(expected_kg):
            warnings.append(
                f"These offers were planned at {self.point_kg:,.0f} kg, but on fresh scenarios they are expected to "
                f"emit {expected_kg:,.0f} kg. {self._why_missed()}"
            )
        if self.eur_kg < 0:
            warnings.append(
                f"On the day's forecast, the output that pays emits less than the point's {self.point_kg:,.0f} kg, so "
                "these offers run units at a loss to reach it. Set frontier.steer_up = false to make it only a ceiling."
            )
        return warnings

    def _is_met_by(self, kg: float) -> bool:
        excess_kg = kg - self.point_kg
        return (excess_kg if self.is_ceiling else abs(excess_kg)) <= _TOLERANCE_SHARE * self.point_kg + 1

    def _why_missed(self) -> str:
        if self._is_met_by(self.trial_kg):
            return (
                f"On the trial draws they emit {self.trial_kg:,.0f} kg: emissions vary so much between price paths "
                "that two samples disagree."
            )
        if self.is_between:
            return "As the steering price moves, emissions jump past the point, as when a unit starts or stops."
        if self.trial_kg > self.point_kg:
            return "No steering price brings them lower: the rest is from units that must run, or that a load needs."
        return "No steering price brings them higher: the units that may run have no more to give."


def calibrated(steering: Steering, plan: Plan, forecast: Forecast) -> Steering:
    point_kg, slope, mwh_kg = steering.point_kg, steering.slope_eur_kg, _mwh_per_kg(plan)
    span = 0.0 if steering.is_ceiling else -_REACH_EUR_MWH * mwh_kg, slope + _REACH_EUR_MWH * mwh_kg

    def excess_kg(draws: ScenarioSet, eur_kg: float) -> float:
        offers = make_offers(plan, steer_eur_kg=eur_kg, planned_eur_kg=slope)
        return measure_risk(plan.portfolio, {DAY_AHEAD: offers}, plan.states, forecast, draws).emissions_kg - point_kg

    root, step = Root(slope), _FIRST_STEP_EUR_MWH * mwh_kg
    for paths, share, trials in _PASSES:
        root = falling_root(partial(excess_kg, forecast.trial(paths)), root, step, span, share * point_kg + 0.5, trials)
    return replace(steering, eur_kg=root.at, trial_kg=point_kg + root.value, is_between=root.is_between)


def _mwh_per_kg(plan: Plan) -> float:
    """Of the emitting units together, at full output. It turns a step in EUR/MWh into one in EUR/kg."""
    units = [asset for asset in plan.portfolio.assets if isinstance(asset, Thermal)]
    kg_h = [sum(kg.item() for kg in unit.emission_rates_kg_h(np.array([unit.max_mw])).values()) for unit in units]
    return sum(unit.max_mw for unit, kg in zip(units, kg_h, strict=True) if kg > 0) / max(sum(kg_h), 1e-9)
