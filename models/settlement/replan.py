"""After the auctions: commitment and storage planned again, knowing the prices and the forecast but not the outcome."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..assets.base import States, Trace
from ..markets import reserve
from ..markets.rules import Market
from ..planning.plan import Infeasible, Plan, Planner
from ..planning.problem import Goal
from ..portfolio.schema import Portfolio
from ..program.expansion import Overrides
from ..scenarios.scenario_set import ScenarioSet

Positions = dict[tuple[str, Market], Floats]
"""(unit, market) -> net MW sold, by period or by scenario and period."""
_PROFIT = Goal({"profit": 1.0})


@dataclass(frozen=True)
class Replanned:
    traces: dict[str, Trace]  # [path, period]
    positions: Positions  # the same; reserve that cannot be held is taken off
    notes: list[str]


def fixing(positions: Positions) -> Overrides:
    """Bounds that hold the model's offers at these positions."""
    bounds: dict[str, tuple[Floats | float, Floats | float]] = {}
    for (unit, market), mw in positions.items():
        if market == "intraday":
            bounds[f"{unit}:intraday_sale"] = (mw.clip(0), mw.clip(0))
            bounds[f"{unit}:intraday_purchase"] = ((-mw).clip(0), (-mw).clip(0))
            bounds[f"{unit}:overtraded"] = (-np.inf, np.inf)
        else:
            bounds[f"{unit}:{market}"] = (mw, mw)
            if market != "day_ahead":
                bounds[f"{unit}:{market}_unbacked"] = (0.0, mw)
    return bounds


class CommittedPlanner:
    """Solves with the decisions taken before the auction held, and lets go only of those that the state rules out."""

    def __init__(self, portfolio: Portfolio, states: States, decided: Mapping[str, Sequence[float]]) -> None:
        self._portfolio, self._states = portfolio, states
        self._decided = {name: (np.array(values), np.array(values)) for name, values in decided.items()}
        self._planner: Planner | None = None
        self.notes: list[str] = []

    def solve(self, scenarios: ScenarioSet, positions: Positions, goal: Goal | None, *, prove: bool) -> Plan:
        overrides = {**self._decided, **fixing(positions)}
        if self._planner is None:
            self._planner = Planner(self._portfolio, scenarios, self._states, overrides)
        else:
            self._planner.retarget(scenarios, overrides)
        try:
            return self._planner.solve(goal, prove=prove)
        except Infeasible:
            kept = {name: bounds for name, bounds in self._decided.items() if self._planner.is_binding(name)}
            if len(kept) == len(self._decided):
                raise
            self._decided, self._planner = kept, None
            self.notes.append(
                "The commitment fixed before the auction cannot be kept from this state, and was planned again."
            )
            return self.solve(scenarios, positions, goal, prove=prove)


def replan(
    portfolio: Portfolio,
    states: States,
    decided: Mapping[str, Sequence[float]],
    expected: ScenarioSet,
    sold: Positions,
    open_markets: Sequence[Market],
) -> Replanned:
    """One plan for each path of `sold`. `open_markets` are still to be offered in, at their expected prices."""
    paths = len(next(iter(sold.values())))
    # Nothing here may see the weather that the day will bring.
    causal = portfolio.decisions.model_copy(update={"dispatch": "after_auction"})
    planner = CommittedPlanner(portfolio.model_copy(update={"decisions": causal}), states, decided)
    traces: list[dict[str, Trace]] = []
    held: list[Positions] = []
    for path, rows in enumerate(np.arange(len(expected)).reshape(paths, -1)):
        scenarios, positions = expected.take(rows), {key: mw[path] for key, mw in sold.items()}
        plan = planner.solve(scenarios, positions, _PROFIT, prove=False)
        if open_markets:
            positions |= {
                (unit, market): _offered_mw(plan, unit, market) for unit in portfolio.units for market in open_markets
            }
            plan = planner.solve(scenarios, positions, _PROFIT, prove=False)
        for unit, market in positions:
            if market in reserve.CAPACITY_PRICE:
                positions[unit, market] = positions[unit, market] - plan.value(f"{unit}:{market}_unbacked")[0].round(6)
        held.append(positions)
        traces.append(
            {a: {name: scenarios.probability @ v for name, v in trace.items()} for a, trace in plan.traces.items()}
        )
    return Replanned(
        {
            asset: {name: np.array([path[asset][name] for path in traces]) for name in trace}
            for asset, trace in traces[0].items()
        },
        {key: np.array([path[key] for path in held]) for key in held[0]},
        planner.notes,
    )


def _offered_mw(plan: Plan, unit: str, market: Market) -> Floats:
    if market == "intraday":
        return (plan.value(f"{unit}:intraday_sale") - plan.value(f"{unit}:intraday_purchase"))[0].round(1)
    return reserve.whole_mw(plan.value(f"{unit}:{market}")[0])
