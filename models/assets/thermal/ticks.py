"""A thermal unit with its limits drawn in to the market's quantity tick.

Every limit is then a whole number of ticks, so a schedule that keeps them still does once it is rounded.
"""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Floats
from ...calendar import Day
from .unit import Thermal

_NOISE = 1e-4  # of a tick


def rounded(mw: Floats, tick_mw: float) -> Floats:
    """Halves always go up, so that two outputs a whole ramp apart stay so."""
    return (np.floor(mw / tick_mw + 0.5 + _NOISE) * tick_mw).round(6)


def on_ticks(unit: Thermal, day: Day, tick_mw: float) -> Thermal:
    def down(mw: float) -> float:
        return round(math.floor(mw / tick_mw + _NOISE) * tick_mw, 6)

    max_mw = down(unit.max_mw) or unit.max_mw
    min_mw = min(abs(down(-unit.min_mw)), max_mw)

    def in_range(mw: float) -> float:
        return min(max(mw, min_mw), max_mw)

    keys: dict[str, object] = {"min_mw": min_mw, "max_mw": max_mw}
    for key in ("ramp_up_mw_h", "ramp_down_mw_h"):
        if mw_h := getattr(unit, key):
            keys[key] = down(mw_h * day.period_h) / day.period_h or mw_h
    for key in ("start_up_mw", "shut_down_mw"):
        if (mw := getattr(unit, key)) is not None:
            keys[key] = in_range(down(mw))
    keys["forbidden_zones_mw"] = tuple((in_range(down(a)), in_range(-down(-b))) for a, b in unit.forbidden_zones_mw)
    keys["outages"] = tuple(
        outage.model_copy(update={"available_share": down(unit.max_mw * outage.available_share) / max_mw * (1 + 1e-12)})
        for outage in unit.outages
    )
    return unit.model_copy(update=keys)
