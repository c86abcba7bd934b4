"""The day model's matrices, read out of Pyomo once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np
import pyomo.core as pyo
from pyomo.repn import generate_standard_repn

from ..arrays import Floats, Ints
from ..scenarios.scenario_set import Source
from .day_model import DayModel, Knowledge

_SOURCES: tuple[Source, ...] = get_args(Source)


def mask_of(knows: Knowledge) -> int:
    """Knowledge as bits, so that a row's is the OR of its variables'."""
    return sum(1 << _SOURCES.index(source) for source in knows)


def knowledge_of(mask: int) -> Knowledge:
    return frozenset(source for bit, source in enumerate(_SOURCES) if mask >> bit & 1)


@dataclass(frozen=True)
class Rows:
    """Linear expressions over the template's entries, as coordinates."""

    row: Ints
    entry: Ints
    coefficient: Floats
    constant: Floats  # [row]


class Template:
    def __init__(self, model: DayModel) -> None:
        self.model = model
        sizes = [len(variable.entries) for variable in model.variables]
        ends = np.cumsum(sizes)
        self.entries = {
            v.name: np.arange(end - size, end) for v, size, end in zip(model.variables, sizes, ends, strict=True)
        }
        self.mask = np.repeat([mask_of(variable.knows) for variable in model.variables], sizes)
        self._entry_of = {id(entry): i for i, entry in enumerate(e for v in model.variables for e in v.entries)}

        constraints: list[Any] = list(model.pyomo.component_data_objects(pyo.Constraint))
        lower, bodies, upper = zip(*(c.to_bounded_expression(evaluate_bounds=True) for c in constraints), strict=True)
        self.rows = self._linear(bodies)
        self.row_lower = np.array([-np.inf if bound is None else bound for bound in lower]) - self.rows.constant
        self.row_upper = np.array([np.inf if bound is None else bound for bound in upper]) - self.rows.constant
        self.row_names = [(c.parent_component().local_name, c.index()) for c in constraints]
        self.row_mask = np.zeros(len(constraints), dtype=np.int64)
        np.bitwise_or.at(self.row_mask, self.rows.row, self.mask[self.rows.entry])

        self.terms = [(term, self._linear(term.expressions)) for term in model.terms]
        self.traces = {key: self._linear(expressions) for key, expressions in model.traces.items()}

    def knowledge(self, rows: Rows) -> int:
        return int(np.bitwise_or.reduce(self.mask[rows.entry]))

    def _linear(self, expressions: Sequence[Any]) -> Rows:
        counts, entries, coefficients, constants = [], [], [], []
        for expression in expressions:
            linear: Any = generate_standard_repn(expression, quadratic=False)
            assert linear.is_linear(), f"not linear: {expression}"
            counts.append(len(linear.linear_vars))
            entries += [self._entry_of[id(variable)] for variable in linear.linear_vars]
            coefficients += linear.linear_coefs
            constants.append(linear.constant)
        return Rows(
            np.repeat(np.arange(len(counts)), counts),
            np.array(entries, dtype=np.int64),
            np.array(coefficients, dtype=float),
            np.array(constants, dtype=float),
        )
