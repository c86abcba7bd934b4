"""Real-time operation: each period, an asset says what it will give and how far it can move from that."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats
from ..calendar import Day
from .base import State, Trace


@dataclass(frozen=True)
class Shift:
    """What an asset's operator is handed for a day. Arrays are [scenario, period]."""

    day: Day
    state: State
    planned: Trace  # re-planned once the auction result was known
    actual: Mapping[str, Floats]  # wind, sun and load as they turn out; read only up to the current period
    day_ahead_eur_mwh: Floats
    extra_call_mw: Floats  # reserve called beyond what the plan expected, upward positive
    reserve_backing_h: float
    supply_mw: dict[str, Floats]  # by asset kind, for storage that may not charge from the market
    emission_price_eur_kg: Mapping[Any, float]
    tax_eur_mwh: Floats  # on what it gives


@dataclass(frozen=True)
class Tranche:
    """Room to move: upward at a cost, or downward for a saving."""

    mw: Floats
    eur_mwh: Floats | float
    weighted: bool = True  # False: judged against the plain expected imbalance price
    last_resort: bool = False  # taken only to keep within the connection's limit


@dataclass(frozen=True)
class Options:
    power_mw: Floats
    up: Sequence[Tranche] = ()
    down: Sequence[Tranche] = ()


class Operator:
    """Follows the plan exactly. Kinds that can help with deviations, or that carry a state, override this."""

    def __init__(self, shift: Shift) -> None:
        self.shift = shift
        self.trace: Trace = {name: values.copy() for name, values in shift.planned.items()}

    def options(self, t: int) -> Options:
        return Options(self.shift.planned["power_mw"][:, t])

    def planned_reserve_mw(self, t: int) -> tuple[Floats | float, Floats | float]:
        """The room above and below its planned power that the asset holds as reserve."""
        planned = self.shift.planned
        return (planned["headroom_mw"][:, t], planned["footroom_mw"][:, t]) if "headroom_mw" in planned else (0.0, 0.0)

    def reserve_left_mw(self, t: int) -> tuple[Floats, Floats]:
        """What is left of that room after this period's call."""
        (headroom_mw, footroom_mw), extra_mw = self.planned_reserve_mw(t), self.shift.extra_call_mw[:, t]
        return (headroom_mw - extra_mw).clip(0), (footroom_mw + extra_mw).clip(0)

    def run(self, t: int, power_mw: Floats) -> None:
        """Records what the asset gave in period `t`."""
        self.trace["power_mw"][:, t] = power_mw

    def take_readings(self, power_mw: Floats) -> None:
        """Puts a meter's readings in place of the day that was run. Kinds whose state follows from them extend this."""
        self.trace["power_mw"] = power_mw

    def cost_eur(self) -> Floats:
        """The day's cost in each scenario, on the cost curves as written."""
        return np.zeros(len(self.trace["power_mw"]))

    def tax_eur(self) -> Floats:
        return self.shift.day.period_h * (self.shift.tax_eur_mwh * self.trace["power_mw"].clip(0)).sum(axis=1)

    def emissions_kg(self) -> dict[str, Floats]:
        return {}

    def end_state(self, trace: Trace) -> State:
        """The state at midnight in the first scenario of a plan or a delivery."""
        return {}
