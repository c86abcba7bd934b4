"""What a plan sells and which units it runs, as expectations over the optimiser's scenarios."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..markets import reserve
from ..planning.plan import Plan


def on_shares(plan: Plan) -> dict[str, Floats]:
    """The probability that it runs in each period, for each asset with an on/off state."""
    probability, traces = plan.scenarios.probability, plan.traces
    return {asset: (probability @ trace["on"].round()).round(4) for asset, trace in traces.items() if "on" in trace}


@dataclass(frozen=True)
class Schedule:
    """Arrays are by period, over all bidding units."""

    period_h: float
    sold_mw: Floats  # day-ahead
    bought_mw: Floats
    reserve_mw: Floats  # up, or a band, and down if it is sold apart
    committed_mw: Floats  # the power of the assets that have an on/off state
    on_share: dict[str, Floats]

    @classmethod
    def of(cls, plan: Plan) -> Schedule:
        portfolio, probability, day = plan.portfolio, plan.scenarios.probability, plan.scenarios.day
        terms, zeros = reserve.terms(portfolio, plan.scenarios), np.zeros(day.periods)
        net_mw = np.array([plan.value(f"{unit}:day_ahead") for unit in portfolio.units])
        held = [f"{unit}:{market}" for unit in portfolio.units for market in (terms.markets if terms else ())]
        on_share = on_shares(plan)
        return cls(
            day.period_h,
            probability @ net_mw.clip(0).sum(axis=0),
            probability @ (-net_mw).clip(0).sum(axis=0),
            sum((probability @ plan.value(name) for name in held), zeros),
            sum((probability @ plan.traces[asset]["power_mw"] for asset in on_share), zeros),
            on_share,
        )

    @property
    def totals_mwh(self) -> dict[str, float]:
        """By column of results.csv."""
        by_period = {
            "offered_energy": self.sold_mw,
            "bought_energy": self.bought_mw,
            "offered_reserve": self.reserve_mw,
        }
        return {f"{name}_mwh": self.period_h * float(mw.sum()) for name, mw in by_period.items()}
