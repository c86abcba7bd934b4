"""Chooses each thermal unit's exclusive group, and plans the rest of the portfolio around what the groups clear."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Ints
from ..assets.base import States
from ..assets.thermal.formulation import switches
from ..assets.thermal.overnight import overnight_eur
from ..assets.thermal.unit import Thermal
from ..assets.variable_output import VariableOutput
from ..markets.blocks import MAX_BLOCKS, require_groups, surplus_eur_h, winner
from ..markets.rules import price_limits
from ..portfolio.schema import Portfolio
from ..scenarios.scenario_set import ScenarioSet, tail_figures
from ..series import DAY_AHEAD_PRICE, PRICE_TICK
from .assemble import leaders, template_for
from .physics import refuse
from .plan import Infeasible, Plan, Planner
from .problem import Goal
from .schedules import Schedule, Scheduler, full_load_eur_mwh

_LEVELS, _SHAPES, _LIFTS = 6, 6, 4  # the first schedules: for mean paths, for single ones, and for dearer days
_ROUNDS = 3
_FEW_MACHINES = 2  # a unit with more starts from half as many schedules, and has one round
_LIFTED_SHARE = 0.01  # the weight of days far dearer than forecast, which fills a group that would have empty places
_LEAST_GAIN_EUR = 0.005


@dataclass(frozen=True)
class Block:
    """A schedule, as what it adds to the least one."""

    schedule: Schedule
    mw: Floats
    eur_mwh: float  # the mean price at which it breaks even


@dataclass(frozen=True)
class Group:
    unit: str
    machines: Sequence[Thermal]  # the rows of its schedules
    least: Schedule  # sold at any price, and all that runs if no block clears
    blocks: Sequence[Block]

    @property
    def schedules(self) -> list[Schedule]:
        """By the number of the block that clears, where 0 is none."""
        return [self.least, *(block.schedule for block in self.blocks)]

    @property
    def most_mw(self) -> Floats:
        return np.max([schedule.total_mw for schedule in self.schedules], axis=0)


def choose_groups(
    portfolio: Portfolio, scenarios: ScenarioSet, paths: ScenarioSet, states: States
) -> tuple[list[Group], list[str]]:
    """The groups and warnings. Units choose in turn, the cheapest first, within what is left of the connection."""
    require_groups(portfolio, scenarios.day)
    if not portfolio.block_units:
        return [], [
            "No unit is made only of thermal assets, so none bids blocks. Give such assets a `unit` of their own."
        ]
    schedulers = [
        Scheduler(portfolio, unit, scenarios, states, prove=_is_certain(paths)) for unit in portfolio.block_units
    ]
    room_mw = _export_room_mw(portfolio, scenarios) - sum(scheduler.least.total_mw for scheduler in schedulers)
    groups, others_eur = {}, np.zeros(len(paths))
    for scheduler in sorted(schedulers, key=lambda scheduler: full_load_eur_mwh(portfolio, scheduler.machines)):
        scheduler.room_mw = room_mw
        choice = _Choice(portfolio, scheduler, paths, others_eur)
        group, others_eur = choice.best()
        refuse("group of blocks", scenarios.day, (fault for one in group.schedules for fault in scheduler.faults(one)))
        groups[group.unit], room_mw = group, room_mw - (group.most_mw - group.least.total_mw)
    warnings = [
        f"The solver stopped at its deadline on a schedule of unit {scheduler.unit!r}. Another run may differ."
        for scheduler in schedulers
        if scheduler.deadline_hit
    ]
    return [groups[unit] for unit in portfolio.block_units], warnings


def plan_around(groups: Sequence[Group], portfolio: Portfolio, scenarios: ScenarioSet, states: States) -> Plan:
    """The day model with each group's sale held at what it clears in each scenario."""
    held, margin_eur_mwh = {}, portfolio.day_ahead.block_margin_eur_mwh
    for group in groups:
        cleared = winner(_surplus(group.blocks, scenarios.values[DAY_AHEAD_PRICE], margin_eur_mwh))
        sold_mw = np.array([schedule.total_mw for schedule in group.schedules])[cleared]
        held[f"{group.unit}:day_ahead"] = sold_mw, sold_mw
        if not portfolio.needs_rebid and portfolio.grid.max_import_mw is None:  # nothing else could start a machine
            power_mw, on = np.array([(one.power_mw, one.on) for one in group.schedules])[cleared].transpose(1, 2, 0, 3)
            for n, machine in enumerate(group.machines):
                held |= {name: (values, values) for name, values in switches(machine, power_mw[n], on[n]).items()}
    # A planner drops the limits on expectations once anything is held, but the other units are still being bid.
    limits = template_for(portfolio, scenarios, states, leaders(portfolio, states, held)).model.limits
    return Planner(portfolio, scenarios, states, held).solve(replace(Goal.of(portfolio), at_most=limits))


def _is_certain(paths: ScenarioSet) -> bool:
    return bool((paths.values[DAY_AHEAD_PRICE] == paths.values[DAY_AHEAD_PRICE][0]).all())


def _surplus(blocks: Sequence[Block], prices: Floats, margin_eur_mwh: float) -> Floats:
    block_mw = np.reshape([block.mw for block in blocks], (len(blocks), prices.shape[1]))
    return surplus_eur_h(np.array([block.eur_mwh for block in blocks]), block_mw, prices, margin_eur_mwh)


def _export_room_mw(portfolio: Portfolio, scenarios: ScenarioSet) -> Floats:
    """What the connection leaves after the wind and sun that are expected, with the least load beside it."""
    day = scenarios.day
    room_mw = np.full(day.periods, portfolio.grid.limits_mw[1])
    for asset in portfolio.assets:
        if isinstance(asset, VariableOutput):
            room_mw -= scenarios.probability @ asset.available_mw(day, scenarios.values)
        elif (need := asset.uncertain()) and need.source == "load":
            room_mw += scenarios.values[need.series].min(axis=0) * asset.availability(day)
    return room_mw


class _Choice:
    """One unit's candidate blocks, with what each would earn on each path, and the best group among them.

    A block's profit is linear in the prices. So the best schedule for all the paths on which a block clears is the
    best one for their mean, and choosing and solving again improve the group in turn.
    """

    def __init__(self, portfolio: Portfolio, scheduler: Scheduler, paths: ScenarioSet, others_eur: Floats) -> None:
        self._scheduler, self._day, self._risk = scheduler, paths.day, portfolio.risk
        self._margin_eur_mwh, self._others_eur = portfolio.day_ahead.block_margin_eur_mwh, others_eur
        self._emissions = portfolio.emissions
        self._paths, prices = paths, paths.values[DAY_AHEAD_PRICE]
        self._is_certain = _is_certain(paths)
        self._prices, self._weight = prices, paths.probability
        if not self._is_certain:
            mean = paths.mean(DAY_AHEAD_PRICE)
            top_eur_mwh = max(1.5 * full_load_eur_mwh(portfolio, scheduler.machines) - mean.min(), np.ptp(mean), 10)
            self._prices = np.vstack([prices, mean + np.linspace(0, top_eur_mwh, 2 * _LIFTS + 1)[1:, None]])
            self._weight = np.r_[paths.probability, np.full(2 * _LIFTS, _LIFTED_SHARE / (2 * _LIFTS))]
        # A bid on one outcome is a baseline for that one day.
        self._overnight_eur = [self._overnight(machine) * (not self._is_certain) for machine in scheduler.machines]
        self._blocks: list[Block] = []
        # [candidate, path]. The first row is the least schedule, which runs when no block clears.
        self._surplus = np.full((1, len(self._prices)), -1.0)
        self._profit_eur = scheduler.profit_eur(scheduler.least, self._prices)[None, :]
        self._tomorrow_eur = self._leaves_eur(scheduler.least)[None, :]
        self._tried: set[bytes] = set()

    def best(self) -> tuple[Group, Floats]:
        """The group, and the profit on each path of this unit and the ones before it."""
        count, is_large = len(self._paths), len(self._scheduler.machines) > _FEW_MACHINES
        by_level = np.argsort(self._prices[:count].mean(axis=1), kind="stable")
        clusters = [by_level]
        if not self._is_certain:
            clusters += np.array_split(by_level, min(_LEVELS, count))
            clusters += list(by_level[np.linspace(0, count - 1, _SHAPES + 2).astype(int)[2:], None])
            clusters += list(np.arange(count, len(self._prices), 2)[:, None])
        clusters, chosen = clusters[:: 1 + is_large], list[int]()
        for _ in range(1 + (1 if is_large else _ROUNDS)):
            for cluster in clusters:
                self._add_best_for(cluster)
            chosen = self._improved(chosen)
            cleared = self._cleared(chosen)
            clusters = [np.flatnonzero(cleared == row) for row in [0, *chosen]]
        blocks = sorted((self._blocks[row - 1] for row in chosen), key=lambda block: block.mw.sum())
        profit_eur = self._profit_eur[self._cleared(chosen)[:count], np.arange(count)]
        return Group(
            self._scheduler.unit, self._scheduler.machines, self._scheduler.least, blocks
        ), self._others_eur + profit_eur

    def _overnight(self, machine: Thermal) -> Floats:
        """Tomorrow only partly repeats today, so each path's worth is taken halfway to the mean."""
        eur = overnight_eur(machine, self._day, self._prices, self._emissions.price_eur_kg)
        return (eur + np.average(eur, axis=1, weights=self._weight, keepdims=True)) / 2

    def _add_best_for(self, cluster: Ints) -> None:
        """The best schedule for these paths, and one through midnight if that would save tomorrow a start."""
        if not len(cluster) or (key := np.sort(cluster).tobytes()) in self._tried:
            return
        self._tried.add(key)
        scheduler, weight = self._scheduler, self._weight[cluster] / self._weight[cluster].sum()
        prices = weight @ self._prices[cluster]
        self._add(schedule := scheduler.best_for(prices))
        saves = np.array([weight @ eur[0, cluster] > 0 for eur in self._overnight_eur]) & schedule.on.any(axis=1)
        if (saves & (schedule.on[:, -1] == 0)).any():
            with suppress(Infeasible):  # an outage, or the connection, may rule it out
                through = scheduler.best_for(prices, np.flatnonzero(saves).tolist())
                if through.starts <= schedule.starts:  # to start tonight instead of tomorrow saves nothing
                    self._add(through)

    def _add(self, schedule: Schedule) -> None:
        least, (floor, cap) = self._scheduler.least, price_limits("day_ahead", self._day.date)
        mw = (schedule.total_mw - least.total_mw).round(1).clip(0)
        if not mw.any() or any(np.array_equal(mw, block.mw) for block in self._blocks):
            return
        cost_eur, mwh = schedule.cost_eur - least.cost_eur, self._day.period_h * mw.sum()
        taxed_mwh = self._day.period_h * (self._scheduler.taxed_mw(schedule) - self._scheduler.taxed_mw(least)).sum()
        break_even = cost_eur / (mwh - taxed_mwh * (cost_eur > 0))
        block = Block(schedule, mw, max(round(math.ceil(break_even / PRICE_TICK - 1e-6) * PRICE_TICK, 2), floor))
        if block.eur_mwh <= cap:
            self._blocks.append(block)
            self._surplus = np.vstack([self._surplus, _surplus([block], self._prices, self._margin_eur_mwh)])
            self._profit_eur = np.vstack([self._profit_eur, self._scheduler.profit_eur(schedule, self._prices)])
            self._tomorrow_eur = np.vstack([self._tomorrow_eur, self._leaves_eur(schedule)])

    def _leaves_eur(self, schedule: Schedule) -> Floats:
        """What its state at midnight is worth tomorrow, by path. A late start must finish its minimum run then."""
        worth_eur, day = np.zeros(len(self._prices)), self._day
        for machine, on, eur in zip(self._scheduler.machines, schedule.on, self._overnight_eur, strict=True):
            if on[-1]:
                state = self._scheduler.states[machine.name]
                run_h = day.period_h * on[::-1].cumprod().sum() + state["hours"] * state["on"] * on.all()
                worth_eur += eur[min(day.periods_in(machine.min_up_h - run_h), len(eur) - 1)]
        return worth_eur

    def _cleared(self, chosen: Sequence[int]) -> Ints:
        rows = np.array([0, *chosen])
        return rows[self._surplus[rows].argmax(axis=0)]

    def _merit_eur(self, chosen: Sequence[int]) -> float:
        """The portfolio's mix of expected profit and CVaR. What is saved tomorrow counts only in the first."""
        at, count = (self._cleared(chosen), np.arange(len(self._prices))), len(self._paths)
        weight, profit_eur = min(self._risk.cvar_weight, 0.999), self._profit_eur[at]
        merit_eur = (1 - weight) * float(self._weight @ (profit_eur + self._tomorrow_eur[at]))
        if weight:
            day_eur = self._others_eur + profit_eur[:count]
            merit_eur += weight * tail_figures(day_eur, self._paths.probability, self._risk.tail_share)[1]
        return merit_eur

    def _improved(self, chosen: list[int]) -> list[int]:
        """Adds, swaps or drops one block at a time, whichever gains most, until nothing does."""
        while True:
            spare = [row for row in range(1, len(self._surplus)) if row not in chosen]
            fewer = [[row for row in chosen if row != dropped] for dropped in chosen]
            open_ = [chosen, *fewer] if len(chosen) < MAX_BLOCKS else fewer
            best = max([chosen, *fewer, *([*rows, row] for rows in open_ for row in spare)], key=self._merit_eur)
            if self._merit_eur(best) <= self._merit_eur(chosen) + _LEAST_GAIN_EUR * (1 - self._risk.cvar_weight):
                return chosen
            chosen = best
