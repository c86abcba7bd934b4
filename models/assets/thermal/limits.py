"""A thermal unit's limits in the periods of one day, from one starting state."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Floats
from ...calendar import Day
from ..base import State

if TYPE_CHECKING:
    from .unit import Thermal

LONG_AGO_H = 8760.0


@dataclass(frozen=True)
class Limits:
    available_mw: Floats  # 0 where the unit cannot run
    ramp_up_mw: float  # per period
    ramp_down_mw: float
    start_up_mw: float
    shut_down_mw: float
    min_up: int  # periods
    min_down: int
    was_on: bool
    was_mw: float
    held: int  # periods for which it cannot yet leave its starting state
    trip: int | None  # a period in which an outage takes it down faster than its own limits allow

    def reachable_mw(self) -> Floats:
        """The most that it could give in each period."""
        t = np.arange(len(self.available_mw))
        if self.was_on:
            return np.minimum(self.available_mw, self.was_mw + self.ramp_up_mw * (t + 1))
        return np.minimum(self.available_mw, self.start_up_mw + self.ramp_up_mw * (t - self.held)) * (t >= self.held)


def limits_of(unit: Thermal, day: Day, state: State) -> Limits:
    def per_period(ramp_mw_h: float | None) -> float:
        return unit.max_mw if ramp_mw_h is None else min(ramp_mw_h * day.period_h, unit.max_mw)

    def edge(limit_mw: float | None, ramp_mw: float) -> float:
        return min(max(unit.min_mw, ramp_mw) if limit_mw is None else limit_mw, unit.max_mw)

    available_mw, was_on = unit.range_mw(day)[1], bool(state["on"])
    ramp_up_mw, ramp_down_mw = per_period(unit.ramp_up_mw_h), per_period(unit.ramp_down_mw_h)
    shut_down_mw = edge(unit.shut_down_mw, ramp_down_mw)
    held = day.periods_in((unit.min_up_h if was_on else unit.min_down_h) - state["hours"])
    trip = None
    if was_on:
        lowest_mw = np.maximum(state["power_mw"] - ramp_down_mw * np.arange(day.periods + 1), unit.min_mw)
        held = max(held, int((lowest_mw > shut_down_mw + 1e-6).sum()))
        blocked = ((available_mw < lowest_mw[1:] - 1e-6) | (available_mw == 0))[:held]
        trip = int(blocked.argmax()) if blocked.any() else None
        held = min([held, *np.flatnonzero(available_mw == 0)[:1].tolist()])
    return Limits(
        available_mw,
        ramp_up_mw,
        ramp_down_mw,
        edge(unit.start_up_mw, ramp_up_mw),
        shut_down_mw,
        max(day.periods_in(unit.min_up_h), 1),
        max(day.periods_in(unit.min_down_h), 1),
        was_on,
        state["power_mw"],
        held,
        trip,
    )
