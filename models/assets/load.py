"""A load to serve."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..arrays import Floats
from ..calendar import Day
from ..scenarios.scenario_set import ScenarioSet
from ..section import Capacity, HourlyMegawatts, Megawatts, Share
from .base import Asset, Merit, Metered, State, Trace, Uncertain, within
from .operator import Operator, Options, Shift, Tranche
from .retail import Retail

if TYPE_CHECKING:
    from ..program.block import AssetBlock


class Load(Asset):
    """Demand that is served unless the connection is full or power costs more than losing it. An outage lowers it."""

    kind: Literal["load"]
    peak_mw: Capacity
    """The most that it draws, before any response to retail prices."""
    demand: Metered | None = None
    """Its metered history, positive when drawing."""
    profile_mw: HourlyMegawatts | None = None
    """Instead of a meter: one value, or 24 by local hour."""
    profile_deviation_share: Share = 0
    """The standard deviation around the profile. A real day is settled on the profile itself."""
    robustness: Share = 0
    """The robust budget: the plan serves this share of the greatest deviation on top of the load."""
    max_deviation_share: Share = 0.1
    """The greatest deviation that `robustness` guards against, as a share of the load."""
    value_of_lost_load_eur_mwh: float = Field(default=10_000, gt=0, le=1e6)
    """The whole cost of load that is not served, any retail refund included."""
    max_elns_mw: Megawatts | None = None
    """Limits the plan's expected load not supplied in every period."""
    max_eens_mwh: float | None = Field(default=None, ge=0)
    """Limits the plan's expected energy not supplied in a day."""
    max_lole_h: float | None = Field(default=None, ge=0, le=25)
    """Limits the plan's expected hours with lost load in a day. It makes the model harder to solve."""
    max_lolp_share: Share | None = None
    """The same, as a share of the day."""
    retail: Retail | None = None
    """Time-of-use prices at which the load is sold on."""

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if faults := list(self._faults()):
            raise ValueError("\n".join(faults))
        return self

    def _faults(self) -> Iterator[str]:
        if (self.demand is None) == (self.profile_mw is None):
            yield "give either `demand` (metered history) or `profile_mw`"
        if self.profile_mw and max(self.profile_mw) > self.peak_mw:
            yield f"profile_mw reaches {max(self.profile_mw):g}, above peak_mw ({self.peak_mw:g})"
        if self.demand and self.profile_deviation_share:
            yield "profile_deviation_share needs profile_mw; a meter's deviations come from its history"
        if self.retail and self.demand and self.retail.elasticity:
            yield "retail.elasticity needs profile_mw; a meter already holds the response to the prices in force"
        if self.retail and self.retail.highest_price_eur_mwh >= self.value_of_lost_load_eur_mwh:
            yield "value_of_lost_load_eur_mwh must be above every retail price, because it includes the refund"

    @property
    def series(self) -> str:
        return f"{self.name}.load_mw"

    def uncertain(self) -> Uncertain:
        return Uncertain(
            self.name,
            self.series,
            "load",
            self.peak_mw,
            self.demand,
            profile_mw=self.profile_mw,
            profile_deviation_share=self.profile_deviation_share,
        )

    def _responses_mw(self, day: Day) -> list[Floats]:
        """For each period, the change in load at each of its band's prices."""
        if self.retail is None:
            return [np.zeros(1)] * day.periods
        retail, profile_mw = self.retail, day.by_clock_hour(self.profile_mw or 0.0) * self.availability(day)
        return [
            mw * np.array([retail.response_share(price) for price in retail.band_at(hour).price_eur_mwh])
            for hour, mw in zip(day.clock_hours, profile_mw, strict=True)
        ]

    def nominal_mw(self, day: Day, values: Mapping[str, Floats]) -> Floats:
        """The load before its response to retail prices, and never so low that the response takes it below zero."""
        least_mw = [max(-mw.min(), 0) for mw in self._responses_mw(day)]
        return np.maximum(values[self.series].clip(0, self.peak_mw) * self.availability(day), least_mw)

    def range_mw(self, day: Day) -> tuple[Floats, Floats]:
        rise_mw = np.array([max(mw.max(), 0) for mw in self._responses_mw(day)])
        return self.peak_mw * self.availability(day) + rise_mw, np.zeros(day.periods)

    def merit(self, day: Day, state: State, emission_price_eur_kg: Mapping[Any, float]) -> Merit:
        return Merit(buys_below_eur_mwh=self.value_of_lost_load_eur_mwh)

    def plan(self, block: AssetBlock) -> None:
        """demand = load x (1 + robustness x max_deviation_share) + response; power = shed - demand"""
        day = block.day

        def robust_mw(scenarios: ScenarioSet) -> Floats:
            guarded_mw = self.nominal_mw(day, scenarios.values) * (1 + self.robustness * self.max_deviation_share)
            return np.minimum(guarded_mw, self.peak_mw * self.availability(day))

        load = block.variable("load_mw", frozenset({"load"}), robust_mw, robust_mw)
        response = self._plan_retail(block)
        shed = block.variable("shed_mw", block.real_time)
        block.constrain("shed", lambda t: shed[t] <= load[t] + response[t])
        block.power(lambda t: shed[t] - load[t] - response[t])
        block.cost(lambda t: self.value_of_lost_load_eur_mwh * day.period_h * shed[t])
        block.record("demand_mw", lambda t: load[t] + response[t])
        block.record("shed_mw", shed.__getitem__)
        self._plan_reliability(block, shed)

    def _plan_retail(self, block: AssetBlock) -> list[Any]:
        """One price per band; income = price x (nominal load + response). Gives the response."""
        day, retail = block.day, self.retail
        if retail is None:
            return [0.0] * day.periods
        picks: dict[Any, list[Any]] = {}
        for name, band in retail.bands.items():
            picks[band] = picked = block.variable(
                f"{name}_price", block.before_auction, binary=True, size=len(band.price_eur_mwh), binding=True
            )
            block.constrain(f"one_{name}_price", lambda t, picked=picked: sum(picked) == 1, [0])
        bands, responses_mw = [retail.band_at(hour) for hour in day.clock_hours], self._responses_mw(day)

        def at_pick(t: int, by_price: Any) -> Any:
            return sum(float(value) * pick for value, pick in zip(by_price, picks[bands[t]], strict=True))

        price = [at_pick(t, band.price_eur_mwh) for t, band in enumerate(bands)]
        response = [at_pick(t, mw) for t, mw in enumerate(responses_mw)]
        block.cost(lambda t: -day.period_h * price[t], lambda scenarios: self.nominal_mw(day, scenarios.values))
        block.cost(lambda t: -day.period_h * at_pick(t, responses_mw[t] * bands[t].price_eur_mwh))
        block.record("retail_price_eur_mwh", price.__getitem__)
        block.record("response_mw", response.__getitem__)
        return response

    def _plan_reliability(self, block: AssetBlock, shed: list[Any]) -> None:
        """E[shed] <= ELNS; E[sum of shed x hours] <= EENS; shed <= peak x lost; E[sum of lost x hours] <= LOLE"""
        day = block.day
        for period in range(day.periods) if self.max_elns_mw is not None else ():
            block.limit_expected(
                f"max_elns_mw in period {period + 1}",
                lambda t, period=period: shed[t] if t == period else 0.0,
                self.max_elns_mw or 0.0,
            )
        if self.max_eens_mwh is not None:
            block.limit_expected("max_eens_mwh", lambda t: day.period_h * shed[t], self.max_eens_mwh)
        if self.max_lole_h is None and self.max_lolp_share is None:
            return
        lost, most_mw = block.variable("lost", block.real_time, binary=True), self.range_mw(day)[0]
        block.constrain("loss_of_load", lambda t: shed[t] <= most_mw[t] * lost[t])
        if self.max_lole_h is not None:
            block.limit_expected("max_lole_h", lambda t: day.period_h * lost[t], self.max_lole_h)
        if self.max_lolp_share is not None:
            block.limit_expected("max_lolp_share", lambda t: lost[t] / day.periods, self.max_lolp_share)

    def operate(self, shift: Shift) -> Operator:
        return _Consumer(self, shift)

    def recheck(self, day: Day, state: State, trace: Trace) -> Iterator[str]:
        demand_mw, shed_mw = trace["demand_mw"], trace["shed_mw"]
        yield from within("load", demand_mw - trace.get("response_mw", 0), 0, self.peak_mw * self.availability(day))
        yield from within("lost load", shed_mw, 0, demand_mw)
        yield from within("load that is neither served nor lost", demand_mw + trace["power_mw"] - shed_mw, 0, 0)


class _Consumer(Operator):
    """Draws the load as it turns out, without the plan's robust margin."""

    def __init__(self, load: Load, shift: Shift) -> None:
        super().__init__(shift)
        self._lost_eur_mwh = load.value_of_lost_load_eur_mwh
        self.trace["demand_mw"] = load.nominal_mw(shift.day, shift.actual) + shift.planned.get("response_mw", 0)

    def options(self, t: int) -> Options:
        demand_mw = self.trace["demand_mw"][:, t]
        return Options(-demand_mw, up=[Tranche(demand_mw, self._lost_eur_mwh)])

    def run(self, t: int, power_mw: Floats) -> None:
        super().run(t, power_mw)
        self.trace["shed_mw"][:, t] = self.trace["demand_mw"][:, t] + power_mw

    def take_readings(self, power_mw: Floats) -> None:
        """A meter shows the demand with its response to the price, and nothing of load that was lost."""
        super().take_readings(power_mw)
        self.trace |= {"demand_mw": (-power_mw).clip(0), "shed_mw": np.zeros_like(power_mw)}

    def cost_eur(self) -> Floats:
        income_eur_h = self.trace.get("retail_price_eur_mwh", 0) * self.trace["demand_mw"]
        return self.shift.day.period_h * (self._lost_eur_mwh * self.trace["shed_mw"] - income_eur_h).sum(axis=1)
