"""A thermal unit's physics, rechecked from its parameters and a trace alone."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ...calendar import Day
from ..base import TOLERANCE, State, Trace, before, within

if TYPE_CHECKING:
    from .unit import Thermal


def recheck_unit(unit: Thermal, day: Day, state: State, trace: Trace) -> Iterator[str]:
    power_mw, on, share = trace["power_mw"], trace["on"].round(), unit.availability(day)
    earlier_mw, was_on = before(power_mw, state["power_mw"]), before(on, state["on"])
    yield from within("the on/off state", trace["on"], on, on)
    yield from within("output", power_mw, unit.min_mw * on, unit.max_mw * share * on)
    for low_mw, high_mw in unit.forbidden_zones_mw:
        yield from within("depth into a forbidden zone", np.minimum(power_mw - low_mw, high_mw - power_mw), -np.inf, 0)

    rise_mw = (unit.ramp_up_mw_h or np.inf) * day.period_h
    fall_mw = (unit.ramp_down_mw_h or np.inf) * day.period_h
    first_mw = max(unit.min_mw, rise_mw) if unit.start_up_mw is None else unit.start_up_mw
    last_mw = max(unit.min_mw, fall_mw) if unit.shut_down_mw is None else unit.shut_down_mw
    # An outage may take a unit down faster than it could have gone itself.
    forced = (earlier_mw > unit.max_mw * share + TOLERANCE) | (share == 0)
    yield from within("the rise in output", power_mw - earlier_mw, -np.inf, np.where(was_on, rise_mw, first_mw))
    yield from within(
        "the fall in output", earlier_mw - power_mw, -np.inf, np.where(forced, np.inf, np.where(on, fall_mw, last_mw))
    )

    short_h, hours = np.zeros_like(on), np.full(len(on), float(state["hours"]))
    for t in range(day.periods):
        switched = on[:, t] != was_on[:, t]
        cannot_run = share[t] == 0 or unit.max_mw * share[t] < unit.min_mw
        due_h = np.where(on[:, t], unit.min_down_h, 0 if cannot_run else unit.min_up_h)
        short_h[:, t] = (due_h - hours) * switched
        hours = np.where(switched, 0, hours) + day.period_h
    yield from within("the time missing from a minimum run or rest, in hours,", short_h, -np.inf, 0)
