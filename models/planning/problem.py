"""A portfolio's model on a scenario set, ready to solve for any goal."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ..arrays import Floats
from ..assets.base import States
from ..program.cvar import add_tail
from ..program.expansion import Expansion, Overrides
from ..scenarios.scenario_set import ScenarioSet
from ..solver.highs import Constraints, Highs, Linear
from ..solver.parts import Parts
from ..solver.search import Search
from .assemble import leaders, template_for

if TYPE_CHECKING:
    from ..portfolio.schema import Portfolio

_MOST_CVAR_WEIGHT = 0.999  # at 1, nothing would decide the offers at prices outside the tail


@dataclass(frozen=True)
class Goal:
    """Maximise a weighted sum of measures, within limits on them.

    The measures are `profit` (expected, less `penalty`, which steers decisions), `cvar`, all in EUR, and
    `emissions` (expected, all pollutants, in kg).
    """

    weights: Mapping[str, float]
    at_least: Mapping[str, float] = field(default_factory=dict)
    at_most: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, portfolio: Portfolio, steer_eur_kg: float = 0.0) -> Goal:
        """The portfolio's mix of expected profit and CVaR. Penalties count in full whatever the mix."""
        weight = min(portfolio.risk.cvar_weight, _MOST_CVAR_WEIGHT)
        return cls({"profit": 1 - weight, "cvar": weight, "penalty": -weight, "emissions": -steer_eur_kg})

    @property
    def measures(self) -> set[str]:
        return {name for name, weight in self.weights.items() if weight} | set(self.at_least) | set(self.at_most)


class Problem:
    def __init__(
        self,
        portfolio: Portfolio,
        scenarios: ScenarioSet,
        states: States,
        overrides: Overrides,
        *,
        twins_apart: bool,
        with_cvar: bool,
    ) -> None:
        apart = {asset.name: asset.name for asset in portfolio.assets}
        self.leader = leader = apart if twins_apart else leaders(portfolio, states, overrides)
        self.twins_apart = twins_apart
        self._coarser = lambda: Problem(
            portfolio, self.scenarios.coarser(), states, overrides, twins_apart=twins_apart, with_cvar=with_cvar
        )
        self.scenarios = scenarios
        self.expansion = Expansion(template_for(portfolio, scenarios, states, leader), scenarios)
        rows, self._origins = self.expansion.constraints
        lower, upper = self.expansion.bounds(scenarios, overrides)
        self._measures: dict[str, Linear] = {}
        self._limit_rows: dict[str, int] = {}
        if with_cvar:
            tail = add_tail(self.expansion, portfolio.risk.tail_share)
            self._measures["cvar"] = tail.cvar
            widened = sparse.hstack([rows.matrix, sparse.csr_array((len(rows.lower), len(tail.lower)))])
            rows = Constraints(
                sparse.csr_array(sparse.vstack([widened, tail.constraints.matrix])),
                np.r_[rows.lower, tail.constraints.lower],
                np.r_[rows.upper, tail.constraints.upper],
            )
            lower, upper = np.r_[lower, tail.lower], np.r_[upper, np.full(len(tail.lower), np.inf)]
        self.size = len(lower)
        with_twins = {first for asset, first in leader.items() if first != asset}
        self.search = Search(rows, lower, upper, self.expansion.binaries(with_twins))

    @property
    def has_cvar(self) -> bool:
        return "cvar" in self._measures

    def parts(self) -> Parts | None:
        """Only the day-ahead curves tie the price paths together, unless a decision or a limit spans them too."""
        is_link = np.zeros(self.size, dtype=bool)
        for variable in self.expansion.template.model.variables:
            if variable.curve and not variable.curve.given:
                is_link[self.expansion.columns_of(variable.name)] = True
        return Parts.of(self.search, is_link)

    def retarget(self, scenarios: ScenarioSet, overrides: Overrides) -> None:
        """Swaps in the data of another set with the same shape and probabilities, keeping the warm model."""
        assert not self.has_cvar and not self._limit_rows
        self.scenarios, self._measures = scenarios, {}
        self.search.rebound(*self.expansion.bounds(scenarios, overrides))

    def measure(self, name: str) -> Linear:
        if name not in self._measures:
            linear = self.expansion.expected(name, self.scenarios)
            if name == "profit":
                penalty = self.expansion.expected("penalty", self.scenarios)
                linear = Linear(linear.vector - penalty.vector, linear.constant - penalty.constant)
            self._measures[name] = Linear(np.pad(linear.vector, (0, self.size - len(linear.vector))), linear.constant)
        return self._measures[name]

    def aim(self, goal: Goal) -> Linear:
        """Sets the goal's limits and gives its objective."""
        for name in sorted({*goal.at_least, *goal.at_most} - set(self._limit_rows)):
            self._limit_rows[name] = self.search.add_row(self.measure(name).vector)
        for name, row in self._limit_rows.items():
            constant = self.measure(name).constant
            self.search.limit_row(
                row, goal.at_least.get(name, -np.inf) - constant, goal.at_most.get(name, np.inf) - constant
            )
        parts = [(weight, self.measure(name)) for name, weight in goal.weights.items() if weight]
        return Linear(
            sum((weight * part.vector for weight, part in parts), np.zeros(self.size)),
            sum(weight * part.constant for weight, part in parts),
        )

    def price_caps(self, goal: Goal, until: float) -> None:
        """The same model on a few mean scenarios solves at once, and puts nearly the same price on a cap."""
        names = {row: name for name, row in self._limit_rows.items()}

        def price(row: int) -> float:
            objective = self._small.aim(goal)
            return self._small.search.row_price(self._small._limit_rows[names[row]], objective, until)

        self.search.guess_prices(price)

    @cached_property
    def _small(self) -> Problem:
        return self._coarser()

    def columns_from(self, other: Problem, x: Floats) -> Floats:
        """`other`'s solution in these columns, wherever both have a variable of the same name."""
        if other is self:
            return x
        mapped = np.zeros(self.size)
        for name in self.expansion.template.entries:
            if (theirs := other.name_here(name)) in other.expansion.template.entries:
                mapped[self.expansion.columns_of(name)] = x[other.expansion.columns_of(theirs)]
        return mapped

    def name_here(self, name: str) -> str:
        """A twin's variable goes by its leader's name."""
        asset, slash, rest = name.partition("/")
        return self.leader.get(asset, asset) + slash + rest

    def conflicts(self, seconds: float) -> list[str]:
        """The limits that would have to give for the relaxation to be feasible, least in total."""
        rows, count = self.search.rows, len(self.search.rows.lower)
        slack = sparse.eye_array(count)
        elastic = Highs(
            Constraints(sparse.csr_array(sparse.hstack([rows.matrix, slack, -slack])), rows.lower, rows.upper),
            np.r_[self.search.lower, np.zeros(2 * count)],
            np.r_[self.search.upper, np.full(2 * count, np.inf)],
        )
        # Blame a limit that the user set before the physics that it runs into.
        names = self.expansion.template.row_names
        settable = np.array([name.endswith(("_mw", "_mwh", "_cycles", "_bar")) for name, _ in names] + [False])
        price = np.full(count, 1e3)
        price[: len(self._origins)][settable[self._origins]] = 1
        price[list(self._limit_rows.values())] = 1
        elastic.maximise(np.r_[np.zeros(self.size), -price, -price], 0.0)
        if elastic.run(time.monotonic() + seconds) != "solved" or (x := elastic.x) is None:
            return []
        short = x[self.size : self.size + count] + x[self.size + count :]
        found = {name: f"{name} by {short[row]:.4g}" for name, row in self._limit_rows.items() if short[row] > 1e-6}
        for row in np.flatnonzero(short[: len(self._origins)] > 1e-6):
            name, t = names[self._origins[row]]
            found.setdefault(name, f"{name} by {short[row]:.4g} in period {t + 1}")
        return list(found.values())
