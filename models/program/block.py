"""An asset's part of the day model."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Protocol

from ..section import Pollutant
from .day_model import AFTER_AUCTION, BEFORE_AUCTION, REAL_TIME, Bound, Data, DayModel, Knowledge, Rule

State = dict[str, float]
"""What an asset carries over midnight."""
Product = Literal["up_down", "band", "spinning"]


@dataclass(frozen=True)
class ReserveTerms:
    product: Product
    up_share: float  # of the reserve held, expected to be called
    down_share: float
    response_h: float
    backing_h: float
    price_steps: int

    @property
    def markets(self) -> tuple[Literal["reserve_up", "reserve_down"], ...]:
        """A band is offered and paid once, as `reserve_up`."""
        return ("reserve_up", "reserve_down") if self.product == "up_down" else ("reserve_up",)


@dataclass(frozen=True)
class Terms:
    """What a portfolio sets for all its assets."""

    dispatch: Knowledge
    commitment: Knowledge
    storage_mode: Knowledge
    reserve: ReserveTerms | None
    emission_price_eur_kg: Mapping[Pollutant, float]
    curtailment_weight: Callable[[float], Data]  # by running cost


class Member(Protocol):
    """What the markets ask of a block's asset."""

    on_site: ClassVar[bool]

    @property
    def name(self) -> str: ...

    @property
    def supply_kind(self) -> str: ...

    def uncertain(self) -> object: ...


class AssetBlock:
    """What `Asset.plan` writes to. It stands for `count` identical assets that act alike."""

    before_auction = BEFORE_AUCTION
    after_auction = AFTER_AUCTION
    real_time = REAL_TIME

    def __init__(self, model: DayModel, terms: Terms, asset: Member, state: State, count: int) -> None:
        self._model, self._terms, self.day = model, terms, model.day
        self.asset, self.state, self.count = asset, state, count
        self.reserve, self.dispatch = terms.reserve, terms.dispatch
        self.commitment, self.storage_mode = terms.commitment & terms.dispatch, terms.storage_mode & terms.dispatch
        nothing: list[Any] = [0.0] * model.day.periods
        self.power_mw = self.up_mw = self.down_mw = self.headroom_mw = self.footroom_mw = nothing
        self.draws_mw: dict[str, list[Any]] = {}  # asset kind -> power taken directly from assets of that kind

    def variable(
        self,
        name: str,
        knows: Knowledge,
        lower: Bound = 0.0,
        upper: Bound = math.inf,
        *,
        binary: bool = False,
        size: int | None = None,
        binding: bool = False,
    ) -> list[Any]:
        """Binary and `binding` decisions taken `before_auction` are kept with the offers, and bind delivery."""
        return self._model.variable(
            f"{self.asset.name}/{name}", knows, lower, upper, binary=binary, size=size, binding=binding
        )

    def given(self, name: str, data: Data) -> list[Any]:
        """Uncertain data as it turns out in real time, to use in rows."""
        return self.variable(name, REAL_TIME, data, data)

    def constrain(self, name: str, rule: Rule, periods: Iterable[int] | None = None) -> None:
        self._model.constrain(f"{self.asset.name}/{name}", rule, periods)

    def record(self, name: str, rule: Rule) -> None:
        """Puts a quantity in the asset's trace, for the recheck, the operator and the reports."""
        self._model.traces[self.asset.name, name] = self._model.each(rule)

    def power(self, rule: Rule) -> None:
        """Power into the grid, with the reserve that is expected to be called."""
        self.power_mw = self._model.traces[self.asset.name, "power_mw"] = self._model.each(rule)

    def curtailable(self, available_mw: Data, running_cost_eur_mwh: float) -> list[Any]:
        """Power up to an uncertain level. Curtailing is no way round the weight on a surplus that would be paid."""
        power = self.variable("power_mw", REAL_TIME, 0.0, available_mw)
        self.power(power.__getitem__)
        self._model.inputs[self.asset.name, "available_mw"] = available_mw
        weight = self._terms.curtailment_weight(running_cost_eur_mwh)
        self.penalty(lambda t: 1.0, lambda scenarios: weight(scenarios) * available_mw(scenarios))
        self.penalty(lambda t: -power[t], weight)
        return power

    def switch(self, on: list[Any], start: list[Any], stop: list[Any], min_up: int, min_down: int) -> None:
        """on(t) - on(t-1) = start - stop; the starts of the last min_up periods <= on; the stops likewise <= off"""
        earlier = [float(self.state["on"]), *on]
        self.constrain("switch", lambda t: on[t] - earlier[t] == start[t] - stop[t])
        self.constrain("min_up", lambda t: sum(start[max(t - min_up + 1, 0) : t + 1]) <= on[t])
        self.constrain("min_down", lambda t: sum(stop[max(t - min_down + 1, 0) : t + 1]) <= 1 - on[t])

    def hold_reserve(self, up_limit_mw: Bound, down_limit_mw: Bound) -> None:
        """Offers reserve if that market is on. The asset must then leave `headroom_mw` and `footroom_mw` free."""
        terms = self.reserve
        if terms is None:
            return
        self.up_mw = self.variable("up_mw", self.dispatch, 0.0, up_limit_mw)
        if terms.product != "spinning":
            self.down_mw = self.variable("down_mw", self.dispatch, 0.0, down_limit_mw)
        up, down, called = self.up_mw, self.down_mw, self._model.each(self.called_mw)
        self.headroom_mw = self._model.each(lambda t: up[t] - called[t])
        self.footroom_mw = self._model.each(lambda t: down[t] + called[t])
        for name in ("up_mw", "down_mw", "headroom_mw", "footroom_mw"):
            self.record(name, getattr(self, name).__getitem__)

    def reserve_part(self, name: str) -> tuple[list[Any], list[Any]]:
        """The headroom and footroom of a part of the reserve held, whose size the model chooses."""
        assert self.reserve is not None
        terms, nothing = self.reserve, [0.0] * self.day.periods

        def part(side: str, whole: list[Any]) -> list[Any]:
            mw = self.variable(f"{side}_{name}_mw", self.dispatch)
            self.constrain(f"{side}_{name}", lambda t: mw[t] <= whole[t])
            return mw

        up, down = part("up", self.up_mw), nothing if terms.product == "spinning" else part("down", self.down_mw)
        called = self._model.each(lambda t: terms.up_share * up[t] - terms.down_share * down[t])
        return self._model.each(lambda t: up[t] - called[t]), self._model.each(lambda t: down[t] + called[t])

    def called_mw(self, t: int) -> Any:
        """The part of its power that is reserve expected to be called."""
        if self.reserve is None:
            return 0.0
        return self.reserve.up_share * self.up_mw[t] - self.reserve.down_share * self.down_mw[t]

    def cost(self, rule: Rule, price: Data | None = None) -> None:
        """EUR per period, times `price` if there is one. Income is a negative cost."""
        self._model.add("profit", "operation", lambda t: -self.count * rule(t), price)

    def penalty(self, rule: Rule, price: Data | None = None) -> None:
        """Steers decisions, and is never reported as cash."""
        self._model.add("penalty", self.asset.name, lambda t: self.count * rule(t), price)

    def emit(self, pollutant: Pollutant, kg: Rule) -> None:
        self._model.add("emissions", pollutant, lambda t: self.count * kg(t))
        if price_eur_kg := self._terms.emission_price_eur_kg.get(pollutant):
            self._model.add("profit", "emissions", lambda t: -self.count * price_eur_kg * kg(t))

    def limit_expected(self, name: str, rule: Rule, at_most: float) -> None:
        """Limits the expectation of a sum over the day. It binds the bid, not the re-plan of a single outcome."""
        measure = f"{self.asset.name}/{name}"
        self._model.add(measure, name, rule)
        self._model.limits[measure] = at_most
