"""What every asset kind provides: parameters, a plan, a real-time rule and an independent recheck."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from ..arrays import Floats
from ..calendar import MADRID, ONE_DAY, Day, in_utc
from ..errors import InputError
from ..program.block import AssetBlock
from ..program.block import State as State
from ..scenarios.scenario_set import ScenarioSet, Source
from ..section import Name, Section, Share
from .fuel import Fuel
from .tax import TaxRates

if TYPE_CHECKING:
    import pandas as pd

    from .operator import Operator, Shift

States = dict[str, State]
Trace = dict[str, Floats]
"""An asset's named [scenario, period] quantities. `power_mw`, positive into the grid, is always there."""


class Site(Section):
    """A place with its own weather."""

    name: Name
    """Assets refer to the site by this name."""
    latitude: float = Field(ge=-90, le=90)
    """Degrees north."""
    longitude: float = Field(ge=-180, le=180)
    """Degrees east; most of Spain is negative."""
    altitude_m: float | None = Field(default=None, ge=-500, le=9000)
    """Height above sea level. By default, the weather service looks it up."""


class Metered(Section):
    """A quantity known from its metered history."""

    actual: str = Field(min_length=1)
    """The metered series."""
    predictors: tuple[str, ...] = ()
    """Series known at the gate that help to forecast it."""
    updates: tuple[str, ...] = ()
    """Newer predictors, known from 08:00 on the delivery day. The third intraday auction uses them."""
    scale: float = Field(default=1, gt=0)
    """Multiplies `actual`."""


class Outage(Section):
    """A planned outage or derate."""

    start: dt.datetime | dt.date
    """A day, or a time; Madrid time unless it has an offset."""
    end: dt.datetime | dt.date
    """The last day, or the time at which the asset is back."""
    available_share: Share = 0
    """The share of its power that the asset keeps."""

    @field_validator("start", "end", mode="before")
    @classmethod
    def _a_day_in_text_is_a_day(cls, value: Any) -> Any:
        """It would otherwise be read as its first instant, and an outage would lose its last day."""
        return dt.date.fromisoformat(value) if isinstance(value, str) and len(value) == len("YYYY-MM-DD") else value

    def span(self) -> tuple[dt.datetime, dt.datetime]:
        def instant(value: dt.date, day_offset: dt.timedelta) -> dt.datetime:
            if isinstance(value, dt.datetime):
                return value.replace(tzinfo=value.tzinfo or MADRID).astimezone(dt.UTC)
            return in_utc(value + day_offset)

        return instant(self.start, dt.timedelta()), instant(self.end, ONE_DAY)

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        if not 1990 <= self.start.year <= self.end.year <= 2200 or self.span()[1] <= self.span()[0]:
            raise ValueError("an outage must end after it starts, between the years 1990 and 2200")
        return self


WeatherModel = Callable[[Mapping[str, Floats], "pd.DatetimeIndex", Site], Floats]
"""Weather by kind, each [..., time]; the middle of each interval; the site -> MW of the same shape."""


@dataclass(frozen=True)
class Uncertain:
    """An asset's uncertain input in MW, and the ways to learn it: a meter, the weather or a stated profile."""

    asset: str
    series: str  # its name in scenario sets and forecast.csv
    source: Source
    capacity_mw: float
    metered: Metered | None = None
    site: str | None = None
    weather: tuple[str, ...] = ()  # of wind_speed_ms, ghi_w_m2, dni_w_m2, temperature_c; the first is the driver
    hub_height_m: float | None = None  # wind_speed_ms is at this height
    shear_exponent: float = 1 / 7
    from_weather: WeatherModel | None = None
    profile_mw: tuple[float, ...] | None = None  # 24 means by local hour
    profile_deviation_share: float = 0.0  # the standard deviation around them


@dataclass(frozen=True)
class Merit:
    """How an asset shapes its unit's curve at prices outside the sampled ones."""

    runs_above_eur_mwh: float = 0.0  # below this it withdraws what it planned to sell
    sells_out_above_eur_mwh: float | None = None  # above this it offers all it can give
    sell_out_mw: Floats | None = None  # [period]
    buys_below_eur_mwh: float | None = None  # it keeps its planned purchase up to this price
    follows_weather: bool = False  # it gives what the weather allows at any price above `runs_above_eur_mwh`
    start_eur: float = 0.0  # what it costs to start for one period
    min_run_mwh: float = 0.0  # and what it must then make in other periods
    fixed: bool = False  # its power is settled before the auction, whatever the price

    def taxed(self, share: float) -> Merit:
        """A sale at a positive price must also pay for the tax on it."""

        def grossed(eur: float) -> float:
            return max(eur, eur / (1 - share))

        sells_out = self.sells_out_above_eur_mwh
        return replace(
            self,
            runs_above_eur_mwh=grossed(self.runs_above_eur_mwh),
            sells_out_above_eur_mwh=sells_out and grossed(sells_out),
            start_eur=grossed(self.start_eur),
        )


class Asset(Section):
    """The keys that every asset has."""

    on_site: ClassVar[bool] = True  # False: its power is traded, but does not pass the connection that [grid] limits

    name: Name
    """Unique in the portfolio."""
    kind: Any
    unit: Name | None = None
    """Assets with the same unit share one curve. By default, the portfolio's name."""
    outages: tuple[Outage, ...] = ()
    """Planned outages and derates."""
    revenue_tax_share: TaxRates = 0
    """The share of its output's day-ahead value that is paid as tax, where that price is positive. One share, or
    dated ones in order: `[{ start = 2026-10-01, share = 0.042 }, { start = 2027-01-01, share = 0.035 }]`."""

    def tax_share(self, day: Day) -> float:
        rates = self.revenue_tax_share
        if not isinstance(rates, tuple):
            return rates
        if day.date < rates[0].start:
            raise InputError(
                f"revenue_tax_share of asset {self.name!r} has no rate for {day.date}: its first starts on "
                f"{rates[0].start}. Add an earlier one."
            )
        return next(rate.share for rate in reversed(rates) if rate.start <= day.date)

    def tax_eur_mwh(self, day: Day, day_ahead_eur_mwh: Floats) -> Floats:
        """On each MWh that it gives."""
        return self.tax_share(day) * day_ahead_eur_mwh.clip(0)

    @property
    def burns(self) -> Fuel | None:
        return getattr(self, "fuel", None)

    def priced(self, scenarios: ScenarioSet) -> Self:
        """With the fuel prices that these scenarios expect, as numbers."""
        return self.model_copy(update={"fuel": self.burns.expected(scenarios)}) if self.burns else self

    def availability(self, day: Day) -> Floats:
        """The share of its power that the asset has in each period. An outage takes every period it touches."""
        share = np.ones(day.periods)
        length = dt.timedelta(minutes=day.period_minutes)
        for outage in self.outages:
            start, end = outage.span()
            touched = np.array([begin < end and begin + length > start for begin in day.starts])
            share[touched] = np.minimum(share[touched], outage.available_share)
        return share

    @property
    def supply_kind(self) -> str:
        """What a battery's `charge_from` calls it."""
        return "thermal" if self.kind == "micro_turbine" else self.kind

    def uncertain(self) -> Uncertain | None:
        return None

    def initial_state(self) -> State:
        return {}

    def starting_from(self, state: State) -> Self:
        """The asset on a day that starts in `state`. A level a little under its minimum is that day's minimum."""
        return self

    def state_faults(self, state: State) -> Iterator[str]:
        """Why a measured state cannot be this asset's."""
        return iter(())

    def range_mw(self, day: Day) -> tuple[Floats, Floats]:
        """The most that it can draw and the most that it can give in each period, both positive."""
        raise NotImplementedError

    def merit(self, day: Day, state: State, emission_price_eur_kg: Mapping[Any, float]) -> Merit:
        """Before tax. Fuel prices must be numbers, as `priced` gives them."""
        return Merit()

    def plan(self, block: AssetBlock) -> None:
        """Declares the asset's variables, limits, power, reserve, cost and emissions for one scenario."""
        raise NotImplementedError

    def operate(self, shift: Shift) -> Operator:
        """The rule that runs the asset in real time."""
        raise NotImplementedError

    def recheck(self, day: Day, state: State, trace: Trace) -> Iterator[str]:
        """Physical faults in a plan or a delivery, found without the code that made it."""
        raise NotImplementedError

    def reserve_room_mw(self, day: Day, trace: Trace, backing_h: float) -> tuple[Floats, Floats]:
        """How far up and down from a plan's or a delivery's power it could go, and stay for `backing_h`."""
        raise NotImplementedError


TOLERANCE = 1e-3
MEASURING_SHARE = 0.02
"""How far a measurement may lie outside its limits, as a share of the upper one."""


def floor_from(level: float, lowest: float, highest: float) -> float:
    """A store's least level on a day that starts at `level`. To lift that level would plan on what is not there."""
    return max(level, 0.0) if 0 < lowest - level <= MEASURING_SHARE * highest else lowest


def within(what: str, values: Floats, lowest: Floats | float, highest: Floats | float) -> Iterator[str]:
    """The first place where [scenario, period] `values` leave their limits or are not numbers."""
    values, low, high = np.broadcast_arrays(values, lowest, highest)
    wrong = ~((values >= low - TOLERANCE) & (values <= high + TOLERANCE))
    if wrong.any():
        at = tuple(np.argwhere(wrong)[0])
        yield f"{what} is {values[at]:.3f} in period {at[-1] + 1}, outside {low[at]:.3f} to {high[at]:.3f}"


def before(values: Floats, first: float) -> Floats:
    """Each period's previous value, with `first` before the day began."""
    return np.column_stack([np.full(len(values), first), values[:, :-1]])
