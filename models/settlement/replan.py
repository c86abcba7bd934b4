"""After the auctions: commitment and storage planned again, knowing the prices and the forecast but not the outcome."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..assets.base import States, Trace
from ..auctions import DAY_AHEAD, Auction
from ..calendar import Day
from ..markets import reserve
from ..markets.day_ahead import range_mw
from ..markets.rules import RESERVE_MARKETS, Market, Positions, energy_mw
from ..planning.plan import Infeasible, Plan, Planner
from ..planning.problem import Goal
from ..portfolio.schema import Portfolio
from ..program.day_model import AFTER_AUCTION
from ..program.expansion import Overrides, Within
from ..scenarios.scenario_set import ScenarioSet
from ..series import DAY_AHEAD_PRICE, SHORTFALL_PRICE, SURPLUS_PRICE

_PROFIT = Goal({"profit": 1.0})
_MIN_PATHS_IN_LANES = 16
_SOLVER_SLACK = 1e-5
_ROUNDING_MW = 0.2  # what the market's ticks may leave between a sale and a schedule


@dataclass(frozen=True)
class Replanned:
    traces: dict[str, Trace]  # [path, period]
    positions: Positions  # the same; reserve that cannot be held is taken off
    notes: list[str]
    mornings: Sequence[Overrides] = ()  # by path, if asked for


class _PathPlan(NamedTuple):
    path: int
    traces: dict[str, Trace]  # by period
    positions: Positions
    morning: Overrides


def fixing(portfolio: Portfolio, day: Day, positions: Positions) -> Overrides:
    """Bounds that hold the model's offers at these positions. All the energy sold so far is held as one sale."""
    bounds: dict[str, tuple[Floats | float, Floats | float]] = {}
    for unit in portfolio.units:
        sold_mw, (buy_mw, sell_mw) = energy_mw(positions, unit), range_mw(portfolio, unit, day)
        bounds[f"{unit}:day_ahead"] = sold_mw, sold_mw
        # Ticks, or an outage since, may have left it out of range. A trade need not mend that, and may not worsen it.
        bounds[f"{unit}:overtraded"] = (sold_mw + buy_mw).clip(max=0), (sold_mw - sell_mw).clip(0)
    for (unit, market), mw in positions.items():
        if market in RESERVE_MARKETS:
            bounds |= {f"{unit}:{market}": (mw, mw), f"{unit}:{market}_unbacked": (0.0, mw)}
    return bounds


def dispatch_until(plan: Plan, period: int) -> Overrides:
    """Bounds that hold what the assets do before `period` to a plan with one price path."""
    bounds, is_past = {}, np.arange(plan.scenarios.day.periods) < period
    for variable in plan.problem.expansion.template.model.variables:
        leader, slash, decision = variable.name.partition("/")
        if slash and variable.knows <= AFTER_AUCTION and len(variable.entries) == len(is_past):
            values = plan.value(variable.name)[0]
            values, slack = (values.round(), 0) if variable.binary else (values, _SOLVER_SLACK)
            held = Within(np.where(is_past, values - slack, -np.inf), np.where(is_past, values + slack, np.inf))
            bounds |= {f"{asset}/{decision}": held for asset, its in plan.problem.leader.items() if its == leader}
    return bounds


def hoping_for_repair(portfolio: Portfolio, expected: ScenarioSet, auction: Auction) -> ScenarioSet:
    """What a plan made before an auction expects: a deviation in its hours can be traded away, so it weighs less."""
    share = np.where(auction.covers(expected.day), 1 / portfolio.imbalance.spread_weight, 1)
    price = expected.values[DAY_AHEAD_PRICE]
    nearer = {name: price + share * (expected.values[name] - price) for name in (SURPLUS_PRICE, SHORTFALL_PRICE)}
    return replace(expected, values={**expected.values, **nearer})


def keeps_schedules(plan: Plan, slack_mw: float = _ROUNDING_MW) -> bool:
    """Whether every unit that bids blocks makes what it has sold."""
    return all(plan.value(name).max() <= slack_mw + _SOLVER_SLACK for name in _off_schedule(plan.portfolio))


def _off_schedule(portfolio: Portfolio) -> list[str]:
    return [f"{unit}:{side}" for unit in portfolio.block_units for side in ("over", "under")]


class CommittedPlanner:
    """Solves with the decisions taken before the auction held, and lets go only of those that the state rules out."""

    def __init__(self, portfolio: Portfolio, states: States, decided: Mapping[str, Sequence[float]]) -> None:
        self._portfolio, self._states = portfolio, states
        self._decided = {name: (np.array(values), np.array(values)) for name, values in decided.items()}
        self._planner: Planner | None = None
        self.notes: list[str] = []

    def solve(
        self,
        scenarios: ScenarioSet,
        positions: Positions,
        goal: Goal | None,
        also: Overrides | None = None,
        *,
        prove: bool,
    ) -> Plan:
        overrides = {**(also or {}), **self._decided, **fixing(self._portfolio, scenarios.day, positions)}
        if self._planner is None:
            self._planner = Planner(self._portfolio, scenarios, self._states, overrides)
        else:
            self._planner.retarget(scenarios, overrides)
        try:
            plan = self._planner.solve(goal, prove=prove)
        except Infeasible:
            kept = {name: bounds for name, bounds in self._decided.items() if self._planner.is_binding(name)}
            if len(kept) == len(self._decided):
                raise
            self._decided, self._planner = kept, None
            self.notes.append(
                "The commitment fixed before the auction cannot be kept from this state, and was planned again."
            )
            return self.solve(scenarios, positions, goal, also, prove=prove)
        if self._portfolio.is_consumer and self._portfolio.grid.max_import_mw is not None:
            return plan  # a load behind a full connection may need a machine that has sold nothing
        for slack_mw in (0.0, _ROUNDING_MW):  # a schedule that can be kept is kept, whatever leaving it would save
            if keeps_schedules(plan, slack_mw):
                break
            bounds = dict.fromkeys(_off_schedule(self._portfolio), (0.0, slack_mw))
            self._planner.retarget(scenarios, overrides | bounds)
            with suppress(Infeasible):
                return self._planner.solve(goal, prove=prove)
        return plan


def replan(
    portfolio: Portfolio,
    states: States,
    decided: Mapping[str, Sequence[float]],
    expected: ScenarioSet,
    sold: Positions,
    open_markets: Sequence[Market] = (),
    *,
    keep_until: int = 0,
    mornings: Sequence[Overrides] = (),
) -> Replanned:
    """One plan for each path of `sold`. `open_markets` are still to be offered in, at their expected prices.

    A later call can hold each plan's dispatch before the period `keep_until`, by passing its `mornings`.
    """
    paths = len(next(iter(sold.values())))
    # Nothing here may see the weather that the day will bring.
    causal = portfolio.model_copy(
        update={"decisions": portfolio.decisions.model_copy(update={"dispatch": "after_auction"})}
    )
    rows = np.arange(len(expected)).reshape(paths, -1)

    def in_turn(lane: Ints) -> tuple[list[_PathPlan], list[str]]:
        """Each solve starts from the one before it."""
        planner, trader = (CommittedPlanner(one, states, decided) for one in (causal.trading_up_to(DAY_AHEAD), causal))
        found: list[_PathPlan] = []
        on_schedule: dict[bytes, Plan] = {}  # by what was sold: a plan that only keeps schedules holds at any prices
        for path in lane:
            scenarios, positions = expected.take(rows[path]), {key: mw[path] for key, mw in sold.items()}
            if open_markets:
                plan = trader.solve(scenarios, positions, _PROFIT, prove=False)
                positions |= {
                    (unit, market): _offered_mw(plan, unit, market)
                    for unit in portfolio.units
                    for market in open_markets
                }
            sales, morning = np.array(list(positions.values())).tobytes(), mornings[path] if mornings else None
            plan = on_schedule.get(sales) or planner.solve(scenarios, positions, _PROFIT, morning, prove=False)
            if portfolio.bids_only_blocks and not morning and keeps_schedules(plan):
                on_schedule[sales] = plan
            for unit, market in positions:
                if market in RESERVE_MARKETS:
                    unbacked_mw = plan.value(f"{unit}:{market}_unbacked")[0].round(6)
                    positions[unit, market] = positions[unit, market] - unbacked_mw
            means = {
                a: {name: scenarios.probability @ v for name, v in trace.items()} for a, trace in plan.traces.items()
            }
            found.append(_PathPlan(path, means, positions, dispatch_until(plan, keep_until) if keep_until else {}))
        return found, planner.notes

    lanes = _lanes(portfolio, expected.values[DAY_AHEAD_PRICE][rows[:, 0]])
    if len(lanes) == 1:
        done = [in_turn(lanes[0])]
    else:
        with ThreadPoolExecutor(len(lanes)) as pool:
            done = list(pool.map(in_turn, lanes))
    plans = sorted((plan for found, _ in done for plan in found), key=lambda plan: plan.path)
    return Replanned(
        {
            asset: {name: np.array([plan.traces[asset][name] for plan in plans]) for name in trace}
            for asset, trace in plans[0].traces.items()
        },
        {key: np.array([plan.positions[key] for plan in plans]) for key in plans[0].positions},
        [note for _, notes in done for note in notes],
        [plan.morning for plan in plans] if keep_until else (),
    )


def _lanes(portfolio: Portfolio, prices: Floats) -> list[Ints]:
    """Re-plans with commitments are slow, so they go in two lanes, on any machine, in which like follows like."""
    commits = any(asset.kind in ("thermal", "csp") for asset in portfolio.assets) and not portfolio.bids_only_blocks
    if not commits or len(prices) < _MIN_PATHS_IN_LANES:
        return [np.arange(len(prices))]
    return np.array_split(prices.mean(axis=1).argsort(kind="stable"), 2)


def _offered_mw(plan: Plan, unit: str, market: Market) -> Floats:
    if market in RESERVE_MARKETS:
        return reserve.whole_mw(plan.value(f"{unit}:{market}")[0])
    return (plan.value(f"{unit}:intraday_sale") - plan.value(f"{unit}:intraday_purchase"))[0].round(1)
