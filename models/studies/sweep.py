"""What a sweep finds at each value."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..assets.base import States
from ..portfolio.schema import Portfolio
from ..scenarios.scenario_set import ScenarioSet
from .comparison import comparable, plan_in_turn
from .figures import Figures, Spread
from .information import Worth, gain
from .setting import Setting


@dataclass(frozen=True)
class Coordination:
    separate_profit_eur: float
    gain: Worth  # of joint over separate

    @property
    def share(self) -> float:
        return self.gain.eur / max(abs(self.separate_profit_eur), 1.0)


@dataclass(frozen=True)
class Swept:
    text: str  # the value, as it was typed
    figures: Figures | None  # None: no feasible schedule
    coordination: Coordination | None = None
    spread: Spread | None = None
    solve_s: float | None = None  # to build and solve its model, or a daily front's models


@dataclass(frozen=True)
class Sweep:
    setting: Setting
    rows: Sequence[Swept]

    @property
    def feasible(self) -> list[tuple[Swept, Figures]]:
        return [(row, row.figures) for row in self.rows if row.figures]


def coordination(portfolio: Portfolio, scenarios: ScenarioSet, states: States) -> Coordination | None:
    """What bidding jointly plans to gain over bidding separately, if the technologies can run apart."""
    ends = [case for case in comparable(portfolio, scenarios, states) if case.name in ("separate", "joint")]
    plans = plan_in_turn(ends, scenarios, states)
    if "separate" not in plans:
        return None
    return Coordination(plans["separate"].planned_profit_eur, gain(plans["joint"], plans["separate"]))


def unscaled_meter_warnings(portfolio: Portfolio, variants: Sequence[Portfolio]) -> list[str]:
    """A metered plant's output is its history, so a new capacity alone only moves the level at which it is clipped."""
    before = {need.asset: need for need in portfolio.uncertain if need.metered and need.source != "load"}
    names = {
        need.asset
        for variant in variants
        for need in variant.uncertain
        if (old := before.get(need.asset)) and old.metered == need.metered and old.capacity_mw != need.capacity_mw
    }
    return [
        f"The output of {name} comes from its meter, which this key does not scale. To grow the plant, sweep "
        f"assets.{name}.size."
        for name in sorted(names)
    ]
