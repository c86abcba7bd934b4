"""What compressed air and hydrogen share: a store, and machines of which one runs at a time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Floats
from ..calendar import Day
from .base import Asset, Merit, State, Trace
from .operator import Operator, Options, Shift, Tranche

if TYPE_CHECKING:
    from ..program.block import AssetBlock

DRAWS, GIVES = -1, 1


@dataclass(frozen=True)
class Mode:
    name: str  # its power is traced as `<name>_mw`
    direction: int
    min_mw: float
    max_mw: float
    level_per_mwh: float  # what it adds to the store while it draws, or takes while it gives
    cost_eur_mwh: float
    co2_kg_mwh: float = 0.0
    fuel_mwh_mwh: float = 0.0  # of the asset's `fuel`, on top of that cost

    def available_mw(self, share: Floats) -> Floats:
        return np.where(self.max_mw * share >= self.min_mw, self.max_mw * share, 0.0)

    def full_cost_eur_mwh(self, emission_price_eur_kg: Mapping[Any, float], fuel_eur_mwh: Floats | float) -> Any:
        return (
            self.cost_eur_mwh + self.co2_kg_mwh * emission_price_eur_kg.get("co2", 0) + self.fuel_mwh_mwh * fuel_eur_mwh
        )


@dataclass(frozen=True)
class Store:
    """Levels are in the unit that ends `level_name`."""

    level_name: str  # in the state and the trace
    lowest: float
    highest: float
    initial: float
    final: float | None
    filling: Mode
    emptying: Mode
    bypass: Mode | None = None  # gives power without touching the store

    @property
    def modes(self) -> list[Mode]:
        return [self.filling, self.emptying, *([self.bypass] if self.bypass else [])]

    @property
    def unit(self) -> str:
        return self.level_name.rpartition("_")[2]

    def faults(self) -> Iterator[str]:
        for key, level in (("initial", self.initial), ("final", self.final)):
            if level is not None and not self.lowest <= level <= self.highest:
                yield f"{key}_{self.unit} is {level:g}, outside the store's {self.lowest:g} to {self.highest:g}"


class ModalStore(Asset):
    def store(self) -> Store:
        raise NotImplementedError

    def fuel_eur_mwh(self, values: Mapping[str, Floats]) -> Floats | float:
        return self.burns.eur_mwh(values) if self.burns else 0.0

    def initial_state(self) -> State:
        store = self.store()
        return {store.level_name: store.initial}

    def state_faults(self, state: State) -> Iterator[str]:
        store = self.store()
        if not store.lowest <= state[store.level_name] <= store.highest:
            yield f"{store.level_name} must be between {store.lowest:g} and {store.highest:g}"

    def range_mw(self, day: Day) -> tuple[Floats, Floats]:
        (filling, *giving), share = self.store().modes, self.availability(day)
        return filling.available_mw(share), np.max([mode.available_mw(share) for mode in giving], axis=0)

    def merit(self, day: Day, state: State, emission_price_eur_kg: Mapping[Any, float]) -> Merit:
        store = self.store()
        cost_eur_mwh = (store.bypass or store.emptying).full_cost_eur_mwh(emission_price_eur_kg, self.fuel_eur_mwh({}))
        if store.bypass is None:
            return Merit(runs_above_eur_mwh=cost_eur_mwh)
        return Merit(cost_eur_mwh, cost_eur_mwh, store.bypass.available_mw(self.availability(day)))

    def plan(self, block: AssetBlock) -> None:
        """level = the level before + what filling adds - what emptying takes; one mode at a time"""
        store, hours = self.store(), block.day.period_h
        power, on = {}, {}
        for mode in store.modes:
            power[mode], on[mode] = self._plan_mode(block, mode)
        level = block.variable(store.level_name, block.dispatch, store.lowest, store.highest)
        added = [store.filling.level_per_mwh * hours * mw for mw in power[store.filling]]
        taken = [store.emptying.level_per_mwh * hours * mw for mw in power[store.emptying]]
        earlier = [block.state[store.level_name], *level]
        low, high = self._final_range(block.day, earlier[0])

        block.constrain("one_mode", lambda t: sum(flags[t] for flags in on.values()) <= 1)
        block.constrain("level", lambda t: level[t] == earlier[t] + added[t] - taken[t])
        # Implied once modes are whole; they stop the relaxation from burning energy in a full or empty store.
        block.constrain("room", lambda t: earlier[t] + added[t] <= store.highest)
        block.constrain("stock", lambda t: earlier[t] - taken[t] >= store.lowest)
        block.constrain(f"final_{store.unit}", lambda t: (low, level[t], high), [len(level) - 1])

        block.power(lambda t: sum(mode.direction * mw[t] for mode, mw in power.items()))
        block.record(store.level_name, level.__getitem__)
        if any(mode.co2_kg_mwh for mode in power):
            block.emit("co2", lambda t: sum(mode.co2_kg_mwh * hours * mw[t] for mode, mw in power.items()))
        if store.bypass and not block.storage_mode:
            block.record("may_sell_out", on[store.bypass].__getitem__)

    def _plan_mode(self, block: AssetBlock, mode: Mode) -> tuple[list[Any], list[Any]]:
        """min x on <= power <= max x on"""
        available_mw = mode.available_mw(self.availability(block.day))
        power = block.variable(f"{mode.name}_mw", block.dispatch, 0.0, available_mw)
        on = block.variable(f"{mode.name}_on", block.storage_mode, 0.0, np.sign(available_mw), binary=True)
        block.constrain(f"{mode.name}_ceiling", lambda t: power[t] <= available_mw[t] * on[t])
        if mode.min_mw:
            block.constrain(f"{mode.name}_floor", lambda t: power[t] >= mode.min_mw * on[t])
        block.cost(lambda t: mode.cost_eur_mwh * block.day.period_h * power[t])
        if self.burns and mode.fuel_mwh_mwh:
            block.cost(lambda t: mode.fuel_mwh_mwh * block.day.period_h * power[t], self.burns.costs)
        block.record(f"{mode.name}_mw", power.__getitem__)
        block.record(f"{mode.name}_on", on.__getitem__)
        return power, on

    def _final_range(self, day: Day, start: float) -> tuple[float, float]:
        """Where the day must end. The default can always be met, whatever the outages and minimum loads."""
        store = self.store()
        if store.final is not None:
            return store.final, store.final
        mode = store.filling if start < store.initial else store.emptying
        per_mw = mode.level_per_mwh * day.period_h
        move = min(abs(store.initial - start), per_mw * float(mode.available_mw(self.availability(day)).sum()))
        ends = [start - mode.direction * by for by in (move, max(move - per_mw * mode.min_mw, 0))]
        return min(ends), max(ends)

    def operate(self, shift: Shift) -> Operator:
        return _StoreOperator(self, shift)


class _StoreOperator(Operator):
    """Keeps the planned mode. It stores a surplus that the plan has room for, and digs into the plan last of all."""

    def __init__(self, asset: ModalStore, shift: Shift) -> None:
        super().__init__(shift)
        self._store = store = asset.store()
        self._on = {mode: shift.planned[f"{mode.name}_on"] > 0.5 for mode in store.modes}
        share, prices = asset.availability(shift.day), shift.emission_price_eur_kg
        ends_mw = [
            sum(on * mode.direction * mode.min_mw for mode, on in self._on.items()),
            sum(on * mode.direction * mode.available_mw(share) for mode, on in self._on.items()),
        ]
        self._low_mw, self._high_mw = np.min(ends_mw, axis=0), np.max(ends_mw, axis=0)
        self._level_per_mw = np.sum([on * m.level_per_mwh * shift.day.period_h for m, on in self._on.items()], axis=0)
        self._fuel_eur_mwh = fuel_eur_mwh = asset.fuel_eur_mwh(shift.actual)
        self._eur_mwh = np.sum(
            [
                on
                * m.direction
                * (m.full_cost_eur_mwh(prices, fuel_eur_mwh) + shift.tax_eur_mwh * (m.direction == GIVES))
                for m, on in self._on.items()
            ],
            axis=0,
        )
        planned = shift.planned[store.level_name]
        self._ceiling = planned + store.highest - np.maximum.accumulate(planned[:, ::-1], axis=1)[:, ::-1]
        self._level = np.full(len(planned), shift.state[store.level_name])
        # What is taken beyond the plan must be bought back, at worst at the day's highest price.
        refill = store.emptying.level_per_mwh / store.filling.level_per_mwh
        self._refill_eur_mwh = refill * (shift.day_ahead_eur_mwh.max(axis=1).clip(0) + store.filling.cost_eur_mwh)

    def options(self, t: int) -> Options:
        store, per_mw, price = self._store, self._level_per_mw[:, t], self._eur_mwh[:, t]
        stores = per_mw > 0

        def to_reach(level: Floats | float, otherwise: Floats) -> Floats:
            return np.divide(self._level - level, per_mw, out=otherwise.copy(), where=stores)

        low_mw = np.maximum(self._low_mw[:, t], to_reach(store.highest, self._low_mw[:, t]))
        high_mw = np.minimum(self._high_mw[:, t], to_reach(store.lowest, self._high_mw[:, t]))
        runs = low_mw <= high_mw + 1e-5  # else the store cannot sustain the machine's minimum
        low_mw, high_mw = np.minimum(low_mw, high_mw) * runs, high_mw * runs
        power_mw = self.shift.planned["power_mw"][:, t].clip(low_mw, high_mw)
        spare_mw = to_reach(self.shift.planned[store.level_name][:, t], high_mw).clip(power_mw, high_mw)
        fits_mw = to_reach(self._ceiling[:, t], low_mw).clip(low_mw, power_mw)
        up_mw, down_mw = spare_mw - power_mw, power_mw - fits_mw
        return Options(
            power_mw,
            up=[
                Tranche(up_mw * ~stores, price),
                Tranche(up_mw * stores, price, weighted=False),
                Tranche(high_mw - spare_mw, np.abs(price) + self._refill_eur_mwh, weighted=False),
            ],
            down=[Tranche(down_mw * ~stores, price), Tranche(down_mw * stores, price, weighted=False)],
        )

    def run(self, t: int, power_mw: Floats) -> None:
        super().run(t, power_mw)
        self._level = self._level - self._level_per_mw[:, t] * power_mw
        self.trace[self._store.level_name][:, t] = self._level
        for mode, on in self._on.items():
            self.trace[f"{mode.name}_mw"][:, t] = np.abs(power_mw) * on[:, t]

    def take_readings(self, power_mw: Floats) -> None:
        """The sign gives the mode. Power goes round the store only where the plan had it so."""
        store = self._store
        bypassed = self._on[store.bypass] if store.bypass else np.zeros_like(power_mw, dtype=bool)
        self._on = {store.filling: power_mw < 0, store.emptying: (power_mw > 0) & ~bypassed}
        self._on |= {store.bypass: (power_mw > 0) & bypassed} if store.bypass else {}
        hours = self.shift.day.period_h
        self._level_per_mw = np.sum([on * mode.level_per_mwh * hours for mode, on in self._on.items()], axis=0)
        self._level = np.full(len(power_mw), self.shift.state[store.level_name])
        for t in range(power_mw.shape[1]):
            self.run(t, power_mw[:, t])
            self._level = self.trace[store.level_name][:, t] = self._level.clip(store.lowest, store.highest)

    def _energy_mwh(self, mode: Mode) -> Floats:
        return self.shift.day.period_h * self.trace[f"{mode.name}_mw"].sum(axis=1)

    def cost_eur(self) -> Floats:
        eur_h = [m.full_cost_eur_mwh({}, self._fuel_eur_mwh) * self.trace[f"{m.name}_mw"] for m in self._on]
        return self.shift.day.period_h * np.sum(eur_h, axis=(0, 2))

    def emissions_kg(self) -> dict[str, Floats]:
        parts_kg = [mode.co2_kg_mwh * self._energy_mwh(mode) for mode in self._on if mode.co2_kg_mwh]
        return {"co2": np.sum(parts_kg, axis=0)} if parts_kg else {}

    def end_state(self, trace: Trace) -> State:
        store = self._store
        level = round(float(trace[store.level_name][0, -1]), 6)
        return {store.level_name: min(max(level, store.lowest), store.highest)}
