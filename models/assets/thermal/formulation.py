"""A thermal unit in the day model.

The formulation is the tight one of the unit commitment literature (Knueven, Ostrowski and Watson, 2020): output
is counted above the minimum, and each segment knows what starting and stopping leave of it.
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from ...arrays import Floats
from .limits import limits_of

if TYPE_CHECKING:
    from ...program.block import AssetBlock
    from .unit import Thermal


def plan_unit(unit: Thermal, block: AssetBlock) -> None:
    model = _Unit(unit, block)
    model.commitment()
    model.capacity()
    model.ramps()
    model.segment_order()
    model.running_costs()
    model.start_costs()


def switches(unit: Thermal, power_mw: Floats, on: Floats) -> dict[str, Floats]:
    """The values of its binary variables in a schedule, by name."""
    edges_mw = unit.segments().edges_mw[:-1]
    passed = {f"past_{k}": 1.0 * (power_mw > edge_mw + 1e-6) for k, edge_mw in enumerate(edges_mw)}
    return {f"{unit.name}/{name}": values for name, values in {"on": on, **passed}.items()}


class _Unit:
    def __init__(self, unit: Thermal, block: AssetBlock) -> None:
        self.unit, self.block = unit, block
        self.limits = limits = limits_of(unit, block.day, block.state)
        self.segments = unit.segments()
        self.periods = block.day.periods
        held = np.arange(self.periods) < limits.held
        may_run = (limits.available_mw > 0) & ~(held & (not limits.was_on))
        self.on = block.variable(
            "on", block.commitment, (held & limits.was_on).astype(float), may_run.astype(float), binary=True
        )
        self.start = block.variable("start", block.commitment, 0.0, 1.0)
        self.stop = block.variable("stop", block.commitment, 0.0, 1.0)
        self.fill = [
            block.variable(f"segment_{k}_mw", block.dispatch, 0.0, float(high - low))
            for k, (low, high) in enumerate(pairwise(self.segments.edges_mw))
        ]
        self.above: list[Any] = [sum(segment[t] for segment in self.fill) for t in range(self.periods)]
        block.power(lambda t: unit.min_mw * self.on[t] + self.above[t])
        block.record("on", self.on.__getitem__)
        if block.reserve:
            block.hold_reserve(self._reserve_mw(unit.ramp_up_mw_h), self._reserve_mw(unit.ramp_down_mw_h))

    def _reserve_mw(self, ramp_mw_h: float | None) -> float:
        assert self.block.reserve is not None
        if self.unit.max_reserve_mw is not None:
            return self.unit.max_reserve_mw
        return min(self.unit.max_mw - self.unit.min_mw, (ramp_mw_h or math.inf) * self.block.reserve.response_h)

    def commitment(self) -> None:
        on, limits, block = self.on, self.limits, self.block
        block.switch(on, self.start, self.stop, limits.min_up, limits.min_down)
        if self.unit.must_run:
            down = np.flatnonzero(limits.available_mw == 0)
            stops = down[np.diff(down, prepend=-2) > 1]
            resting = {*down, *(t + i for t in stops for i in range(limits.min_down)), *range(limits.held)}
            block.constrain("must_run", lambda t: on[t] >= 1, [t for t in range(self.periods) if t not in resting])

    def _room(self, t: int, low_mw: float, high_mw: float, starts: int, stops: int) -> Any:
        """The part of [low, high] that is open in period t, given the last `starts` starts and next `stops` stops."""
        limits = self.limits
        top_mw = max(min(high_mw, limits.available_mw[t]), low_mw)
        ceilings = [(self.start[t - i], limits.start_up_mw + i * limits.ramp_up_mw) for i in range(min(starts, t + 1))]
        ceilings += [
            (self.stop[t + 1 + i], limits.shut_down_mw + i * limits.ramp_down_mw)
            for i in range(min(stops, self.periods - t - 1))
            if limits.trip is None or not t < limits.trip <= t + 1 + i
        ]
        cut = sum((top_mw - max(mw, low_mw)) * switch for switch, mw in ceilings if max(mw, low_mw) < top_mw)
        return (top_mw - low_mw) * self.on[t] - cut

    def capacity(self) -> None:
        """segment <= its open part; output + headroom <= the open part of the whole range; footroom <= output"""
        unit, limits, block = self.unit, self.limits, self.block
        # One run cannot hold a start and a stop that are less than min_up apart, so such terms can share a row.
        climb = math.ceil((unit.max_mw - limits.start_up_mw) / limits.ramp_up_mw)
        descent = math.ceil((unit.max_mw - limits.shut_down_mw) / limits.ramp_down_mw)
        starts = min(climb, max(limits.min_up - min(descent, limits.min_up // 2), 1))
        stops = min(descent, limits.min_up - starts)
        for k, (low_mw, high_mw) in enumerate(pairwise(self.segments.edges_mw)):
            block.constrain(
                f"segment_{k}",
                lambda t, k=k, a=low_mw, b=high_mw: self.fill[k][t] <= self._room(t, a, b, starts, stops),
            )

        def whole_range(name: str, starts: int, stops: int) -> None:
            block.constrain(
                name,
                lambda t: (
                    self.above[t] + block.headroom_mw[t] <= self._room(t, unit.min_mw, unit.max_mw, starts, stops)
                ),
            )

        if descent and not stops:
            whole_range("shut_down", 0, 1)
        if terms := block.reserve:
            whole_range("headroom", starts, stops)
            block.constrain("up_when_on", lambda t: block.up_mw[t] <= self._reserve_mw(unit.ramp_up_mw_h) * self.on[t])
            if terms.product != "spinning":
                block.constrain(
                    "down_when_on", lambda t: block.down_mw[t] <= self._reserve_mw(unit.ramp_down_mw_h) * self.on[t]
                )
            if terms.product != "spinning" or terms.up_share:
                block.constrain("footroom", lambda t: self.above[t] >= block.footroom_mw[t])

    def ramps(self) -> None:
        """The rise to a full upward call, and the fall to a full downward one, are within one period's ramp."""
        unit, limits, block = self.unit, self.limits, self.block
        earlier = [limits.was_mw - unit.min_mw * limits.was_on, *self.above]
        was_on = [float(limits.was_on), *self.on]
        up_mw, down_mw, span_mw = limits.ramp_up_mw, limits.ramp_down_mw, unit.max_mw - unit.min_mw
        if up_mw < span_mw:
            at_start_mw = limits.start_up_mw - unit.min_mw - up_mw
            block.constrain(
                "ramp_up",
                lambda t: (
                    self.above[t] + block.headroom_mw[t] - earlier[t]
                    <= up_mw * self.on[t] + at_start_mw * self.start[t]
                ),
            )
        if down_mw < span_mw:
            at_stop_mw = limits.shut_down_mw - unit.min_mw - down_mw
            block.constrain(
                "ramp_down",
                lambda t: (
                    earlier[t] - self.above[t] + block.footroom_mw[t] <= down_mw * was_on[t] + at_stop_mw * self.stop[t]
                ),
                [t for t in range(self.periods) if t != limits.trip],
            )

    def segment_order(self) -> None:
        """Past a fall in slope or a forbidden zone, a binary opens the later segments once the earlier are full."""
        edges_mw, forbidden = self.segments.edges_mw, self.segments.forbidden
        slopes = self.segments.slopes(self.unit.cost.eur_h(edges_mw))
        for k in range(len(self.fill)):
            if forbidden[k] or (k and not forbidden[k - 1] and slopes[k] < slopes[k - 1] - 1e-9):
                self._gate(k, k + forbidden[k])

    def _gate(self, first_open: int, first_free: int) -> None:
        block, widths_mw = self.block, np.diff(self.segments.edges_mw)
        passed = block.variable(f"past_{first_open}", block.dispatch, binary=True)
        for k, (fill, width_mw) in enumerate(zip(self.fill, widths_mw.tolist(), strict=True)):
            if k < first_free:
                block.constrain(f"full_{k}_{first_open}", lambda t, fill=fill, mw=width_mw: fill[t] >= mw * passed[t])
            if k >= first_open:
                block.constrain(f"shut_{k}_{first_open}", lambda t, fill=fill, mw=width_mw: fill[t] <= mw * passed[t])

    def _along(self, t: int, rate_h: Floats) -> Any:
        """A curve given by its hourly values at the segments' edges, over period t."""
        slopes, hours = self.segments.slopes(rate_h), self.block.day.period_h
        return hours * rate_h[0] * self.on[t] + sum(
            hours * slope * fill[t] for slope, fill in zip(slopes, self.fill, strict=True)
        )

    def running_costs(self) -> None:
        cost_eur_h = self.unit.cost.eur_h(self.segments.edges_mw)
        self.block.cost(lambda t: self._along(t, cost_eur_h))
        if fuel := self.unit.fuel:
            burn_mwh_h = fuel.burn_mwh_h(self.segments.edges_mw)
            self.block.cost(lambda t: self._along(t, burn_mwh_h) + fuel.start_up_mwh * self.start[t], fuel.costs)
        for pollutant, kg_h in self.unit.emission_rates_kg_h(self.segments.edges_mw).items():
            self.block.emit(pollutant, lambda t, kg_h=kg_h: self._along(t, kg_h))

    def start_costs(self) -> None:
        """Each rise in the start-up cost is paid unless the unit stopped less than that many hours ago."""
        block, costs_eur = self.block, self.unit.start_up_cost_eur
        always_eur = costs_eur[0]
        for hours_off, (warmer_eur, colder_eur) in enumerate(pairwise(costs_eur), start=2):
            if block.day.periods_in(hours_off) <= self.limits.min_down:
                always_eur = colder_eur
            elif colder_eur > warmer_eur:
                self._cold_start(hours_off, colder_eur - warmer_eur)
        block.cost(lambda t: always_eur * self.start[t] + self.unit.shut_down_cost_eur * self.stop[t])

    def _cold_start(self, hours_off: int, extra_eur: float) -> None:
        block = self.block
        cold = block.variable(f"cold_{hours_off}h", block.commitment)
        window = block.day.periods_in(hours_off) - 1
        still_warm = 0 if self.limits.was_on else block.day.periods_in(hours_off - block.state["hours"])
        block.constrain(
            f"cold_start_{hours_off}h",
            lambda t: cold[t] >= self.start[t] - sum(self.stop[max(t - window, 0) : t]),
            range(min(still_warm, self.periods), self.periods),
        )
        block.cost(lambda t: extra_eur * cold[t])
