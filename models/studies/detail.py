"""All that a study keeps of one arrangement's bid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from ..auctions import DAY_AHEAD
from ..bidding.risk import Risk, measure_risk
from ..forecast.protocol import Forecast
from ..planning.offers import Offers
from ..planning.physics import recheck_plan
from ..planning.plan import Plan
from .figures import Figures
from .technologies import Technology, by_technology


@dataclass(frozen=True)
class Detail:
    figures: Figures
    offers: pd.DataFrame
    technologies: Sequence[Technology]

    @classmethod
    def of(cls, plan: Plan, offers: Offers, risk: Risk, forecast: Forecast) -> Detail:
        return cls(Figures.of(plan, risk), offers.table, by_technology(plan.portfolio, risk.settlement, forecast))

    @classmethod
    def measured(cls, plan: Plan, offers: Offers, forecast: Forecast) -> Detail:
        """Checks the plan's physics, and settles its offers on the fresh scenarios."""
        recheck_plan(plan)
        return cls.of(plan, offers, measure_risk(plan.portfolio, {DAY_AHEAD: offers}, plan.states, forecast), forecast)
