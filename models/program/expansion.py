"""Repeats the template over a scenario set.

A variable exists once per distinct outcome of the sources that it knows, and a row once per distinct outcome of what
its variables know. No equality rows tie scenarios together.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Bools, Floats, Ints
from ..errors import InputError
from ..scenarios.scenario_set import ScenarioSet
from ..series import PRICE_TICK
from ..solver.highs import Constraints, Linear
from ..solver.rounding import Binaries
from .day_model import Bound, Curve, Variable
from .template import Rows, Template, knowledge_of, mask_of

MAX_COLUMNS = 2_000_000

Overrides = Mapping[str, tuple[Floats | float, Floats | float]]
"""Variable name -> the lower and upper bounds that replace its own, by period."""


class Within(NamedTuple):
    """An override that only narrows a variable's own bounds."""

    lower: Floats
    upper: Floats


class Expansion:
    def __init__(self, template: Template, scenarios: ScenarioSet) -> None:
        self.template = template
        self.scenarios = scenarios
        self._nodes: dict[int, tuple[Ints, Ints]] = {}
        masks = sorted(set(template.mask.tolist()))
        labels = [self.nodes(mask)[0] for mask in masks]
        self._label_of = np.searchsorted(masks, template.mask)
        rises: list[tuple[int, Ints]] = []
        for variable in template.model.variables:
            if variable.curve and self.nodes(mask_of(variable.knows))[0].any():
                for t, entry in enumerate(template.entries[variable.name]):
                    step, continues = assign_steps(variable.curve, scenarios, t)
                    self._label_of[entry] = len(labels)
                    labels.append(step)
                    rises.append((entry, np.flatnonzero(continues)))
        self._labels = np.array(labels, dtype=np.int32)
        self._copies = (self._labels.max(axis=1) + 1)[self._label_of].astype(np.int64)
        self._first = np.cumsum(self._copies) - self._copies
        self.size = int(self._copies.sum())
        if self.size > MAX_COLUMNS:
            raise InputError(
                f"The model would have {self.size:,} variables, and the limit is {MAX_COLUMNS:,}. Lower the counts in "
                f"[scenarios] (now {len(scenarios):,} scenarios), or take [decisions] at an earlier stage."
            )
        self._rising = np.concatenate([np.zeros(0, np.int64), *(self._first[entry] + steps for entry, steps in rises)])

    def nodes(self, mask: int) -> tuple[Ints, Ints]:
        """Each scenario's node under this knowledge, and one scenario of each node."""
        if mask not in self._nodes:
            node = self.scenarios.nodes(knowledge_of(mask))
            self._nodes[mask] = node, np.unique(node, return_index=True)[1]
        return self._nodes[mask]

    def columns(self, entries: Ints, scenarios: Ints | slice = slice(None)) -> Ints:
        """[entry, scenario] -> the column that holds that decision."""
        return self._first[entries][:, None] + self._labels[:, scenarios][self._label_of[entries]]

    def columns_of(self, name: str) -> Ints:
        """[scenario, period] -> column."""
        return self.columns(self.template.entries[name]).T

    def binaries(self, with_twins: Collection[str]) -> Binaries:
        variables = self.template.model.variables
        variable = np.repeat(np.arange(len(variables)), [len(v.entries) for v in variables])
        counts = np.zeros(len(variable), dtype=bool)
        for rows in (*(rows for _, rows in self.template.terms), *self.template.traces.values()):
            counts[rows.entry] = True
        entry = np.repeat(np.arange(len(variable)), self._copies)
        column = np.flatnonzero(np.array([v.binary for v in variables])[variable[entry]])
        entry = entry[column]
        chain = variable[entry] * len(self.scenarios) + column - self._first[entry]
        has_twin = np.array([v.name.partition("/")[0] in with_twins for v in variables])
        return Binaries(column, variable[entry], entry, chain, ~counts[entry], has_twin[variable[entry]])

    @cached_property
    def constraints(self) -> tuple[Constraints, Ints]:
        """Every row, and the template row that each came from (-1 for the rows that make curves rise)."""
        template, rows = self.template, self.template.rows
        parts, origins = [], []
        for mask in np.unique(template.row_mask):
            first = self.nodes(int(mask))[1]
            chosen, kept = np.flatnonzero(template.row_mask == mask), template.row_mask[rows.row] == mask
            row = np.searchsorted(chosen, rows.row[kept])[:, None] * len(first) + np.arange(len(first))
            values = np.repeat(rows.coefficient[kept], len(first))
            columns = self.columns(rows.entry[kept], first)
            parts.append(
                sparse.csr_array((values, (row.ravel(), columns.ravel())), (len(chosen) * len(first), self.size))
            )
            origins.append(np.repeat(chosen, len(first)))
        origin, count = np.concatenate(origins), len(self._rising)
        step_above_step = (np.tile(np.arange(count), 2), np.r_[self._rising, self._rising - 1])
        parts.append(sparse.csr_array((np.repeat([1.0, -1.0], count), step_above_step), (count, self.size)))
        return Constraints(
            sparse.csr_array(sparse.vstack(parts)),
            np.r_[template.row_lower[origin], np.zeros(count)],
            np.r_[template.row_upper[origin], np.full(count, np.inf)],
        ), np.r_[origin, np.full(count, -1)]

    def bounds(self, scenarios: ScenarioSet, overrides: Overrides) -> tuple[Floats, Floats]:
        """Column bounds for `scenarios`, which may be another set of the same shape."""
        lower, upper = (bound.copy() for bound in self._plain_bounds)
        for variable in self.template.model.variables:
            if variable.name in overrides or callable(variable.lower) or callable(variable.upper):
                columns = self.columns_of(variable.name)
                own = variable.lower, variable.upper
                given = overrides.get(variable.name, own)
                if not variable.binary:  # a binary's own bounds come from its state, and no override lifts them
                    lower[columns], upper[columns] = -np.inf, np.inf
                for low, high in (own, given) if isinstance(given, Within) else (given,):
                    for tighten, target, bound in ((np.maximum, lower, low), (np.minimum, upper, high)):
                        values = np.broadcast_to(bound(scenarios) if callable(bound) else bound, columns.shape)
                        tighten.at(target, columns.ravel(), values.ravel())
        return lower, upper

    @cached_property
    def _plain_bounds(self) -> tuple[Floats, Floats]:
        def by_entry(variable: Variable, bound: Bound) -> Floats:
            return np.broadcast_to(0.0 if callable(bound) else bound, len(variable.entries))

        variables = self.template.model.variables
        return (
            np.repeat(np.concatenate([by_entry(v, v.lower) for v in variables]), self._copies).astype(float),
            np.repeat(np.concatenate([by_entry(v, v.upper) for v in variables]), self._copies).astype(float),
        )

    def expected(self, measure: str, scenarios: ScenarioSet) -> Linear:
        """A measure's expectation as a function of the columns."""
        plain, constant = np.zeros(len(self._copies)), 0.0
        vector = np.zeros(self.size)
        for term, rows in self.template.terms:
            if term.measure != measure:
                continue
            if term.price is None:
                np.add.at(plain, rows.entry, rows.coefficient)
                constant += rows.constant.sum()
                continue
            node, first = self.nodes(self.template.knowledge(rows))
            weight = np.zeros((len(first), len(rows.constant)))
            np.add.at(weight, node, scenarios.probability[:, None] * term.price(scenarios))
            values = rows.coefficient[:, None] * weight.T[rows.row]
            np.add.at(vector, self.columns(rows.entry, first).ravel(), values.ravel())
            constant += weight.sum(axis=0) @ rows.constant
        return Linear(vector + np.repeat(plain, self._copies) * self._column_probability, float(constant))

    @cached_property
    def _column_probability(self) -> Floats:
        by_label = [np.bincount(label, self.scenarios.probability) for label in self._labels]
        return np.concatenate([by_label[label] for label in self._label_of])

    def evaluate(self, rows: Rows, x: Floats) -> Floats:
        """The expressions' [scenario, period] values."""
        node, first = self.nodes(self.template.knowledge(rows))
        values = np.zeros((len(rows.constant), len(first)))
        np.add.at(values, rows.row, rows.coefficient[:, None] * x[self.columns(rows.entry, first)])
        return (values.T + rows.constant)[node]


def assign_steps(curve: Curve, scenarios: ScenarioSet, t: int) -> tuple[Ints, Bools]:
    """Each scenario's step, numbered by rising price within each curve, and whether a step continues the one before.

    Equal prices always share a step. With more distinct prices than steps, steps are equally likely.
    """
    ticks = np.round(scenarios.values[curve.price][:, t] / PRICE_TICK).astype(np.int64)
    span = ticks.max() - ticks.min() + 1
    keys, level_of = np.unique(scenarios.nodes(curve.given) * span + ticks - ticks.min(), return_inverse=True)
    group, level_ticks = keys // span, keys % span + ticks.min()
    mass = np.bincount(level_of, scenarios.probability)
    group_mass = np.bincount(group, mass)
    below = np.cumsum(mass) - mass / 2 - (np.cumsum(group_mass) - group_mass)[group]
    band = np.where(
        np.bincount(group)[group] <= curve.steps,
        np.arange(len(keys)),
        np.floor(curve.steps * below / group_mass[group]),
    )
    side = np.searchsorted(np.round(np.array(curve.breaks) / PRICE_TICK), level_ticks)
    same_curve = np.r_[False, group[1:] == group[:-1]]
    opens = ~same_curve | np.r_[True, (band[1:] != band[:-1]) | (side[1:] != side[:-1])]
    return (np.cumsum(opens) - 1)[level_of], same_curve[opens]
