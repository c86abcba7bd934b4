"""How reliably a portfolio's loads are served, in a plan or in a settlement."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..assets.base import Trace
from ..scenarios.scenario_set import ScenarioSet

LOSS_MW = 1e-3  # less than this is the solver's rounding, not a loss of load


@dataclass(frozen=True)
class Reliability:
    elns_mw: float  # expected load not supplied, in the period where it is greatest
    eens_mwh: float  # expected energy not supplied
    lole_h: float  # loss of load expectation: the expected time during which some load is lost
    lolp_share: float  # loss of load probability: that time as a share of the day
    elns_by_period_mw: Floats
    demand_mwh: float  # expected, served or not


def measure_reliability(traces: Mapping[str, Trace], scenarios: ScenarioSet) -> Reliability | None:
    """The indices of all loads together, or None without a load. `scenarios` are those that `traces` follow."""
    loads = [trace for trace in traces.values() if "shed_mw" in trace]
    if not loads:
        return None
    day, probability = scenarios.day, scenarios.probability
    shed_mw, demand_mw = (np.sum([load[name] for load in loads], axis=0) for name in ("shed_mw", "demand_mw"))
    lost = shed_mw > LOSS_MW
    elns_mw = probability @ (shed_mw * lost)
    lolp_share = float((probability @ lost).mean())
    return Reliability(
        float(elns_mw.max()),
        float(elns_mw.sum() * day.period_h),
        lolp_share * day.periods * day.period_h,
        lolp_share,
        elns_mw,
        float((probability @ demand_mw).sum() * day.period_h),
    )
