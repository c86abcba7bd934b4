"""A demand response provider, which sells its customers' curtailment as if it were output."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from ..arrays import Floats
from ..calendar import Day
from ..section import MAX_EUR, Cost, HourlyMegawatts, Share
from .base import Asset, Merit, State, Trace, within
from .operator import Operator, Options, Shift, Tranche

if TYPE_CHECKING:
    from ..program.block import AssetBlock

_BLOCKS = 8  # of equal width; between their edges the plan overstates the cost by 0.4% of its largest value at most


class DemandResponse(Asset):
    """Curtailing C of a load L costs reference price x C^2 / (2 x |elasticity| x L) an hour, less the incentive."""

    on_site: ClassVar[bool] = False

    kind: Literal["demand_response"]
    load_mw: HourlyMegawatts
    """The customers' load before curtailment: one value, or 24 by local hour."""
    elasticity: float = Field(ge=-10, le=-0.001)
    """The relative change in load per relative change in price."""
    reference_price_eur_mwh: float = Field(gt=0, le=MAX_EUR)
    """The price at which the customers draw `load_mw`."""
    incentive_eur_mwh: Cost = 0
    """Earned on curtailed energy, on top of the market price."""
    max_share: float = Field(gt=0, le=1)
    """The most that is curtailed in a period, as a share of its load."""
    max_daily_share: Share = 1
    """The most that is curtailed in a day, as a share of its energy."""

    def range_mw(self, day: Day) -> tuple[Floats, Floats]:
        return np.zeros(day.periods), self.max_share * day.by_clock_hour(self.load_mw) * self.availability(day)

    def daily_limit_mwh(self, day: Day) -> float:
        return self.max_daily_share * float(day.by_clock_hour(self.load_mw).sum()) * day.period_h

    def marginal_cost_eur_mwh(self, curtailed_share: Floats) -> Floats:
        return self.reference_price_eur_mwh * curtailed_share / -self.elasticity - self.incentive_eur_mwh

    def blocks(self, day: Day) -> tuple[Floats, Floats]:
        """The [edge, period] MW that bound the cost curve's blocks, and each block's EUR/MWh."""
        shares = np.linspace(0, self.max_share, _BLOCKS + 1)
        edges_mw = np.minimum(np.outer(shares, day.by_clock_hour(self.load_mw)), self.range_mw(day)[1])
        return edges_mw, self.marginal_cost_eur_mwh((shares[:-1] + shares[1:]) / 2)

    def merit(self, day: Day, state: State, emission_price_eur_kg: Mapping[Any, float]) -> Merit:
        return Merit(runs_above_eur_mwh=max(float(self.marginal_cost_eur_mwh(np.array(self.max_share / 2))), 0.0))

    def plan(self, block: AssetBlock) -> None:
        """curtailed = the sum of the blocks; the day's curtailed energy <= max_daily_share x the day's load"""
        day = block.day
        edges_mw, prices = self.blocks(day)
        fills = [
            block.variable(f"block_{k}_mw", block.dispatch, 0.0, width_mw)
            for k, width_mw in enumerate(np.diff(edges_mw, axis=0))
        ]
        block.power(lambda t: sum(fill[t] for fill in fills))
        block.constrain(
            "max_daily_share",
            lambda t: day.period_h * sum(block.power_mw) <= self.daily_limit_mwh(day),
            [day.periods - 1],
        )
        block.cost(lambda t: sum(day.period_h * price * fill[t] for price, fill in zip(prices, fills, strict=True)))

    def operate(self, shift: Shift) -> Operator:
        return _Provider(self, shift)

    def recheck(self, day: Day, state: State, trace: Trace) -> Iterator[str]:
        load_mw, power_mw = np.array(self.load_mw)[day.clock_hours], trace["power_mw"]
        yield from within("curtailment", power_mw, 0, self.max_share * load_mw * self.availability(day))
        daily_mwh = self.max_daily_share * load_mw.sum() * day.period_h
        yield from within("energy curtailed so far", power_mw.cumsum(axis=1) * day.period_h, 0, daily_mwh)


class _Provider(Operator):
    """Curtails more only out of what the rest of the plan leaves of the daily limit."""

    def __init__(self, asset: DemandResponse, shift: Shift) -> None:
        super().__init__(shift)
        self._asset = asset
        self._edges_mw, self._prices = asset.blocks(shift.day)

    def options(self, t: int) -> Options:
        planned_mw, day = self.shift.planned["power_mw"][:, t], self.shift.day
        # The trace holds what was done before this period and what is planned from it on.
        spare_mw = (self._asset.daily_limit_mwh(day) / day.period_h - self.trace["power_mw"].sum(axis=1)).clip(0)
        blocks = list(zip(self._edges_mw[:-1, t], self._edges_mw[1:, t], self._prices, strict=True))
        return Options(
            planned_mw,
            up=[Tranche((planned_mw + spare_mw).clip(a, b) - planned_mw.clip(a, b), price) for a, b, price in blocks],
            down=[Tranche(planned_mw.clip(a, b) - a, price) for a, b, price in blocks],
        )

    def cost_eur(self) -> Floats:
        day, power_mw = self.shift.day, self.trace["power_mw"]
        load_mw = day.by_clock_hour(self._asset.load_mw)
        share = np.divide(power_mw, load_mw, out=np.zeros_like(power_mw), where=load_mw > 0)
        # The marginal cost is linear, so its mean is its value halfway.
        return day.period_h * (self._asset.marginal_cost_eur_mwh(share / 2) * power_mw).sum(axis=1)
