"""One scenario of one day, written in Pyomo.

Each variable declares the sources of uncertainty that it may know. Uncertain data enter only as bounds of variables
and as prices on linear expressions, so the model is written once and `expansion` repeats it over any scenario set.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from ..arrays import Floats
from ..calendar import Day
from ..scenarios.scenario_set import ScenarioSet, Source

Knowledge = frozenset[Source]
Data = Callable[[ScenarioSet], Floats]
"""Gives one [scenario, period] array of a scenario set."""
Bound = float | Floats | Data
Rule = Callable[[int], Any]
"""Gives the Pyomo expression for a period."""

BEFORE_AUCTION: Knowledge = frozenset()
DAY_AHEAD_RESULT: Knowledge = frozenset[Source]({"day_ahead"})
ENERGY_RESULTS: Knowledge = DAY_AHEAD_RESULT | frozenset[Source]({"result"})
AFTER_AUCTION: Knowledge = ENERGY_RESULTS | frozenset[Source]({"reserve"})
REAL_TIME: Knowledge = AFTER_AUCTION | frozenset[Source]({"wind", "sun", "load"})
STAGES = {"before_auction": BEFORE_AUCTION, "after_auction": AFTER_AUCTION, "real_time": REAL_TIME}


@dataclass(frozen=True)
class Curve:
    """Makes a quantity a rising step function of one price."""

    price: str
    steps: int
    given: Knowledge = BEFORE_AUCTION  # each outcome of these has a curve of its own
    breaks: tuple[float, ...] = ()  # prices that no step may straddle


@dataclass(frozen=True)
class Variable:
    name: str
    entries: list[Any]
    knows: Knowledge
    lower: Bound
    upper: Bound
    binary: bool
    curve: Curve | None
    binding: bool  # agreed with others before the auction, so that no re-plan may change it


@dataclass(frozen=True)
class Term:
    """Adds the sum over periods of price x expression to a measure."""

    measure: str  # profit, penalty, emissions, or an asset's own
    account: str
    expressions: list[Any]
    price: Data | None


def _pyomo() -> Any:
    import pyomo.core  # late: `check` reads the markets' rules and must answer at once

    return pyomo.core


@dataclass
class DayModel:
    day: Day
    pyomo: Any = field(default_factory=lambda: _pyomo().ConcreteModel())
    variables: list[Variable] = field(default_factory=list)
    terms: list[Term] = field(default_factory=list)
    limits: dict[str, float] = field(default_factory=dict)  # measure -> the most that its expectation may be
    traces: dict[tuple[str, str], list[Any]] = field(default_factory=dict)  # (asset, quantity) -> expressions
    inputs: dict[tuple[str, str], Data] = field(default_factory=dict)  # the same, for traces that are plain data

    def variable(
        self,
        name: str,
        knows: Knowledge,
        lower: Bound = 0.0,
        upper: Bound = math.inf,
        *,
        binary: bool = False,
        curve: Curve | None = None,
        size: int | None = None,
        binding: bool = False,
    ) -> list[Any]:
        """One entry per period, or `size` entries. A bound that it may not know holds in every scenario."""
        pyo = _pyomo()
        component = pyo.Var(range(size or self.day.periods), within=pyo.Binary if binary else pyo.Reals)
        self.pyomo.add_component(name, component)
        if binary and isinstance(upper, float):
            upper = min(upper, 1.0)
        self.variables.append(Variable(name, list(component.values()), knows, lower, upper, binary, curve, binding))
        return self.variables[-1].entries

    def constrain(self, name: str, rule: Rule, periods: Iterable[int] | None = None) -> None:
        """One row per period, except where the rule gives None."""
        rows = {
            t: row for t in (range(self.day.periods) if periods is None else periods) if (row := rule(t)) is not None
        }
        self.pyomo.add_component(name, _pyomo().Constraint(list(rows), rule=rows))

    def each(self, rule: Rule) -> list[Any]:
        return [rule(t) for t in range(self.day.periods)]

    def add(self, measure: str, account: str, rule: Rule, price: Data | None = None) -> None:
        self.terms.append(Term(measure, account, self.each(rule), price))
