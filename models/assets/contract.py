"""Bilateral purchase contracts."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..arrays import Floats
from ..calendar import Day
from ..section import ClockHour, HourlyMegawatts, HourlyPrices
from .base import TOLERANCE, Asset, Merit, State, Trace, within
from .operator import Operator, Shift

if TYPE_CHECKING:
    from ..program.block import AssetBlock


class Contract(Asset):
    """Power bought at an agreed price. Whether to take it for the day, and how much, is decided before the auction."""

    on_site: ClassVar[bool] = False

    kind: Literal["contract"]
    price_eur_mwh: HourlyPrices
    """One price, or 24 by local hour."""
    min_mw: HourlyMegawatts = Field(default=(0.0,), validate_default=True)
    """The least that is bought in its hours if the contract is taken: one value, or 24."""
    max_mw: HourlyMegawatts
    """The most: one value, or 24."""
    hours: tuple[ClockHour, ...] | None = Field(default=None, min_length=1, max_length=24)
    """The local hours, 0 to 23, in which it delivers. By default, all."""
    must_take: bool = False
    """Whether the contract is already signed, so that its minimum is bought every day."""

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        for hour in self.hours or range(24):
            if self.min_mw[hour] > self.max_mw[hour]:
                raise ValueError(f"min_mw ({self.min_mw[hour]:g}) is above max_mw ({self.max_mw[hour]:g}) at {hour}:00")
        return self

    def _limits_mw(self, day: Day) -> tuple[Floats, Floats]:
        share = self.availability(day) * np.isin(day.clock_hours, self.hours or range(24))
        # Rounded as the stored decision is, so that it fits them exactly when it is read back.
        return (share * day.by_clock_hour(self.min_mw)).round(6), (share * day.by_clock_hour(self.max_mw)).round(6)

    def range_mw(self, day: Day) -> tuple[Floats, Floats]:
        return np.zeros(day.periods), self._limits_mw(day)[1]

    def merit(self, day: Day, state: State, emission_price_eur_kg: Mapping[Any, float]) -> Merit:
        return Merit(fixed=True)

    def plan(self, block: AssetBlock) -> None:
        """min x taken <= power <= max x taken"""
        lowest_mw, highest_mw = self._limits_mw(block.day)
        price_eur_mw = block.day.by_clock_hour(self.price_eur_mwh) * block.day.period_h
        (taken,) = block.variable(
            "taken", block.before_auction, float(self.must_take), binary=True, size=1, binding=True
        )
        power = block.variable("power_mw", block.before_auction, 0.0, highest_mw, binding=True)
        block.constrain("min_mw", lambda t: power[t] >= lowest_mw[t] * taken)
        block.constrain("max_mw", lambda t: power[t] <= highest_mw[t] * taken)
        block.power(power.__getitem__)
        block.cost(lambda t: price_eur_mw[t] * power[t])

    def operate(self, shift: Shift) -> Operator:
        return _Buyer(self, shift)

    def recheck(self, day: Day, state: State, trace: Trace) -> Iterator[str]:
        power_mw, hours = trace["power_mw"], day.clock_hours
        share = self.availability(day) * [self.hours is None or hour in self.hours for hour in hours]
        taken = self.must_take or bool((power_mw > TOLERANCE).any())
        lowest_mw, highest_mw = np.array(self.min_mw)[hours] * share, np.array(self.max_mw)[hours] * share
        yield from within("power", power_mw, lowest_mw * taken, highest_mw)
        yield from within("the difference between scenarios in agreed power", power_mw - power_mw[0], 0, 0)


class _Buyer(Operator):
    """Takes what was agreed, whatever happens."""

    def __init__(self, contract: Contract, shift: Shift) -> None:
        super().__init__(shift)
        self._price_eur_mwh = shift.day.by_clock_hour(contract.price_eur_mwh)

    def cost_eur(self) -> Floats:
        return self.shift.day.period_h * self.trace["power_mw"] @ self._price_eur_mwh
