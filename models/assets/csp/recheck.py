"""A concentrating solar plant's physics, rechecked from its parameters and a trace alone."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Floats
from ...calendar import Day
from ..base import TOLERANCE, State, Trace, before, within

if TYPE_CHECKING:
    from .plant import Csp


def recheck_plant(plant: Csp, day: Day, state: State, trace: Trace) -> Iterator[str]:
    power_mw, on, level_mwh, share = trace["power_mw"], trace["on"].round(), trace["heat_mwh"], plant.availability(day)
    direct_mw, to_store_mw, from_store_mw = trace["direct_mw"], trace["to_store_mw"], trace["from_store_mw"]
    stock_mwh = (before(level_mwh, state["heat_mwh"]) - plant.min_mwh) * (1 - plant.heat_loss_share_h) ** day.period_h
    flow_mwh = day.period_h * (plant.charge_efficiency * to_store_mw - from_store_mw)
    start_up_mwh = plant.start_up_mwh * (on > before(on, state["on"]))
    made_mw = plant.field_efficiency * direct_mw + plant.discharge_efficiency * from_store_mw
    yield from within("the on/off state", trace["on"], on, on)
    yield from within("a heat flow", np.min([direct_mw, to_store_mw, from_store_mw], axis=0), 0, np.inf)
    yield from within("heat taken from the field", direct_mw + to_store_mw, 0, trace["field_mw"])
    yield from within(
        "the block's heat", direct_mw + from_store_mw, plant.min_heat_mw * on, plant.max_heat_mw * share * on
    )
    yield from within("output", power_mw, 0, plant.max_mw * share * on)
    yield from within("unexplained output", power_mw - made_mw, 0, 0)
    yield from within("stored heat", level_mwh, plant.min_mwh, plant.storage_mwh)
    yield from within("unexplained heat", level_mwh - plant.min_mwh - stock_mwh - flow_mwh + start_up_mwh, 0, 0)

    store_rise_mw = (plant.discharge_ramp.up_mw_h or np.inf) * day.period_h / plant.discharge_efficiency
    store_can_give_mw = np.minimum(
        stock_mwh / day.period_h, before(from_store_mw, plant.midnight_draw_mw(state)) + store_rise_mw
    )
    yield from _recheck_ramps(plant, day, state, trace, store_can_give_mw)
    yield from _recheck_times(plant, day, state, trace, trace["field_mw"] + store_can_give_mw)


def _recheck_ramps(plant: Csp, day: Day, state: State, trace: Trace, store_can_give_mw: Floats) -> Iterator[str]:
    """A rise always keeps to its ramp. So does a fall, unless it was forced."""
    direct_mw, to_store_mw, from_store_mw = trace["direct_mw"], trace["to_store_mw"], trace["from_store_mw"]
    cut = (trace["on"] < 0.5) | (np.diff(plant.availability(day), prepend=1) < 0)
    drained = from_store_mw >= store_can_give_mw - TOLERANCE
    block_full = direct_mw + from_store_mw >= plant.max_heat_mw * plant.availability(day) - TOLERANCE
    store_full = trace["heat_mwh"] >= plant.storage_mwh - TOLERANCE
    no_sun_left = (direct_mw + to_store_mw >= trace["field_mw"] - TOLERANCE) & (
        direct_mw <= plant.min_heat_mw + TOLERANCE
    )
    at_minimum = direct_mw + from_store_mw <= plant.min_heat_mw + TOLERANCE
    output_mw = trace["power_mw"] - before(trace["power_mw"], state["power_mw"])
    discharge_mw = plant.discharge_efficiency * (from_store_mw - before(from_store_mw, plant.midnight_draw_mw(state)))
    charge_mw = plant.charge_efficiency * np.diff(to_store_mw, axis=1, prepend=to_store_mw[:, :1])
    starting = (trace["on"] > 0.5) & (before(trace["on"], state["on"]) < 0.5)
    excused_mw = np.where(at_minimum | (starting & (trace["power_mw"] <= plant.forced_mw + TOLERANCE)), np.inf, 0)
    for what, change_mw, ramp, extra_rise_mw, forced in (
        ("output", output_mw, plant.ramp, excused_mw, cut | drained | block_full),
        ("output from the store", discharge_mw, plant.discharge_ramp, 0, cut | drained),
        ("heat into the store", charge_mw, plant.charge_ramp, 0, store_full | no_sun_left),
    ):
        fall_mw = np.where(forced, np.inf, (ramp.down_mw_h or np.inf) * day.period_h)
        rise_mw = (ramp.up_mw_h or np.inf) * day.period_h + extra_rise_mw
        yield from within(f"the change in {what}", change_mw, -fall_mw, rise_mw)


def _recheck_times(plant: Csp, day: Day, state: State, trace: Trace, heat_at_hand_mw: Floats) -> Iterator[str]:
    """A run may end early in an outage, for lack of heat, or if it began the day before without the heat to finish."""
    on, share = trace["on"].round(), plant.availability(day)
    was_on, hours, short_h = before(on, state["on"]), np.full(len(on), float(state["hours"])), np.zeros_like(on)
    derated = (share == 0) | (plant.max_heat_mw * share < plant.min_heat_mw) | (plant.max_mw * share < plant.forced_mw)
    forced = derated | (heat_at_hand_mw < plant.min_heat_mw + TOLERANCE)
    elapsed_h = day.period_h * np.arange(1, day.periods + 1)
    night_mwh = (state["heat_mwh"] - plant.min_mwh) * (1 - plant.heat_loss_share_h) ** elapsed_h
    forced |= (was_on.cumprod(axis=1) > 0) & (night_mwh < plant.midnight_draw_mw(state) * elapsed_h + TOLERANCE)
    for t in range(day.periods):
        switched = on[:, t] != was_on[:, t]
        due_h = np.where(on[:, t], plant.min_down_h, np.where(forced[:, t], 0, plant.min_up_h))
        short_h[:, t] = (due_h - hours) * switched
        hours = np.where(switched, 0, hours) + day.period_h
    yield from within("the time missing from a minimum run or rest, in hours,", short_h, -np.inf, 0)
