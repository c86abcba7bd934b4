"""CVaR of profit as rows and columns added to an expansion (Rockafellar and Uryasev, 2000)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints
from ..solver.highs import Constraints, Linear
from .expansion import Expansion


@dataclass(frozen=True)
class Tail:
    """Columns after the expansion's own: partial profits, each scenario's loss below the VaR, and the VaR."""

    constraints: Constraints
    lower: Floats
    cvar: Linear


def _partial_profits(expansion: Expansion) -> tuple[list[tuple[Ints, sparse.csr_array]], Floats]:
    """Profit as a sum of parts that each take few distinct forms, and each scenario's constant.

    Scenarios then share those parts, and a scenario's row holds a handful of entries instead of every variable.
    """
    scenarios = expansion.scenarios
    parts: dict[bytes, tuple[Ints, sparse.csr_array]] = {}
    constant = np.zeros(len(scenarios))
    for term, rows in expansion.template.terms:
        if term.measure != "profit":
            continue
        price = term.price(scenarios) if term.price else np.ones((len(scenarios), len(rows.constant)))
        constant += price @ rows.constant
        if not len(rows.entry):
            continue
        known = expansion.nodes(expansion.template.knowledge(rows))[0]
        key = np.column_stack([known, price.round(9)]) if term.price else known
        _, first, node = np.unique(key, axis=0, return_index=True, return_inverse=True)
        node, first = np.argsort(np.argsort(first))[node], np.sort(first)
        values = rows.coefficient[:, None] * price[first].T[rows.row]
        at = (np.tile(np.arange(len(first)), len(rows.entry)), expansion.columns(rows.entry, first).ravel())
        matrix = sparse.csr_array((values.ravel(), at), (len(first), expansion.size))
        if (earlier := parts.get(node.tobytes())) is not None:
            matrix = sparse.csr_array(matrix + earlier[1])
        parts[node.tobytes()] = node, matrix
    return list(parts.values()), constant


def add_tail(expansion: Expansion, tail_share: float) -> Tail:
    """CVaR = VaR - E[loss] / tail_share, with loss >= VaR - profit and loss >= 0 in each scenario"""
    count, probability = len(expansion.scenarios), expansion.scenarios.probability
    parts, constant = _partial_profits(expansion)
    definitions = sparse.vstack([matrix for _, matrix in parts])
    picks = sparse.hstack([sparse.csr_array((np.ones(count), (np.arange(count), node))) for node, _ in parts])
    partials = sum(int(node.max()) + 1 for node, _ in parts)
    matrix = sparse.block_array(
        [
            [definitions, -sparse.eye_array(partials), None, None],
            [None, picks, sparse.eye_array(count), sparse.csr_array(-np.ones((count, 1)))],
        ]
    )
    return Tail(
        Constraints(
            sparse.csr_array(matrix),
            np.r_[np.zeros(partials), -constant],
            np.r_[np.zeros(partials), np.full(count, np.inf)],
        ),
        np.r_[np.full(partials, -np.inf), np.zeros(count), -np.inf],
        Linear(np.r_[np.zeros(expansion.size + partials), -probability / tail_share, 1.0]),
    )
