"""From the relaxation to a whole-numbered answer with a proven gap, by the cheapest step that gets there.

The relaxation gives the bound. Rounding, a dive and a small search near it give answers. Full branch and bound takes
over when the gap is still too wide.
"""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..arrays import Bools, Floats, Ints
from .expansion import Constraints, Linear
from .highs import Highs

_WHOLE = 1e-6
_MAX_DIVE_ROUNDS = 200
_NEARBY_NODES = 200


def relative_gap(objective: float, bound: float) -> float:
    return max(bound - objective, 0.0) / max(abs(objective), 1.0)


@dataclass(frozen=True)
class Answer:
    x: Floats | None = None
    objective: float = -np.inf
    bound: float = np.inf  # -inf: proven infeasible
    deadline_hit: bool = False

    @property
    def gap(self) -> float:
        return np.inf if self.x is None else relative_gap(self.objective, self.bound)


class Search:
    """One warm model, solved again as its objective, bounds and limits change."""

    def __init__(self, rows: Constraints, lower: Floats, upper: Floats, chains: Ints) -> None:
        self.rows = Constraints(rows.matrix, rows.lower.copy(), rows.upper.copy())
        self.lower, self.upper = lower, upper
        self.best = Answer()
        self._binary = np.flatnonzero(chains >= 0)
        self._chains = chains[self._binary]
        self._lp = Highs(rows, lower, upper)
        self._binary_entries = sparse.coo_array(rows.matrix[:, self._binary])
        self._objective = Linear(np.zeros(len(lower)))
        self._relaxed = np.zeros(len(lower))
        self._until = 0.0

    def rebound(self, lower: Floats, upper: Floats) -> None:
        self.lower, self.upper = lower, upper
        self._lp.bound_columns(lower, upper)

    def add_row(self, vector: Floats) -> int:
        """Adds a row without limits, and gives its number."""
        self._lp.add_row(vector)
        matrix = sparse.csr_array(sparse.vstack([self.rows.matrix, sparse.csr_array(vector[None, :])]))
        self.rows = Constraints(matrix, np.r_[self.rows.lower, -np.inf], np.r_[self.rows.upper, np.inf])
        self._binary_entries = sparse.coo_array(matrix[:, self._binary])
        return len(self.rows.lower) - 1

    def limit_row(self, row: int, lower: float, upper: float) -> None:
        self.rows.lower[row], self.rows.upper[row] = lower, upper
        self._lp.bound_row(row, lower, upper)

    def quick(self, objective: Linear, gap: float, until: float, start: Floats | None = None) -> Answer:
        """The relaxation's bound and the best answer found near it. `start` holds binary values worth trying."""
        self._objective, self._until, self.best = objective, until, Answer()
        self._lp.maximise(objective.vector, objective.constant)
        outcome = self._lp.run(until)
        relaxed = self._lp.x
        if outcome != "solved" or relaxed is None:
            return Answer(bound=-np.inf) if outcome == "infeasible" else Answer(deadline_hit=True)
        self._relaxed = self._round_freely(relaxed)
        self.best = Answer(bound=objective.at(relaxed))
        if not self._fractional(self._relaxed).any():
            self._offer(self._relaxed)
            return self.best
        self._dive()
        if start is not None and self.best.gap > 0:
            self._offer(self.complete(start, until))
        if self.best.gap > gap:
            self._search_nearby(gap)
        return replace(self.best, deadline_hit=self.best.gap > gap and time.monotonic() >= until)

    def exact(self, objective: Linear, gap: float, until: float, known: Answer) -> Answer:
        """Full branch and bound, from a known answer and bound."""
        self._objective, self._until, self.best = objective, until, known
        mip = self._mip(self.lower, self.upper, gap)
        outcome = mip.run(until)
        if outcome == "infeasible" and known.x is None:
            return Answer(bound=-np.inf)
        self._offer(mip.x)
        bound = min(known.bound, mip.proven_bound) if len(self._binary) and outcome != "infeasible" else known.bound
        return replace(self.best, bound=max(bound, self.best.objective), deadline_hit=outcome == "stopped")

    def complete(self, x: Floats, until: float) -> Floats | None:
        """The best solution with the binaries as in `x`, if there is one."""
        values = x[self._binary].round()
        if (values < self.lower[self._binary]).any() or (values > self.upper[self._binary]).any():
            return None
        self._lp.bound_columns(values, values, self._binary)
        completed = self._lp.x if self._lp.run(until) == "solved" else None
        self._release(self._binary)
        return completed

    def _release(self, columns: Ints) -> None:
        self._lp.bound_columns(self.lower[columns], self.upper[columns], columns)

    def _offer(self, x: Floats | None) -> None:
        if x is not None and self._objective.at(x) > self.best.objective:
            self.best = replace(self.best, x=x, objective=self._objective.at(x))

    def _fractional(self, x: Floats) -> Bools:
        return np.abs(x[self._binary] - x[self._binary].round()) > _WHOLE

    def _round_freely(self, x: Floats) -> Floats:
        """Rounds the binaries that cost nothing and break no row, such as an idle battery's mode."""
        x, entries = x.copy(), self._binary_entries
        for direction in (np.ceil, np.floor):
            values = x[self._binary]
            move = np.where(
                self._fractional(x) & (self._objective.vector[self._binary] == 0), direction(values) - values, 0
            )
            if not move.any():
                continue
            activity = self.rows.matrix @ x
            while move.any():
                change = entries @ move
                moved = activity + change
                broken = (change != 0) & ((moved < self.rows.lower - _WHOLE) | (moved > self.rows.upper + _WHOLE))
                if not broken.any():
                    break
                move[entries.col[broken[entries.row]]] = 0
            x[self._binary] += move
        return x

    def _dive(self) -> None:
        """Fixes the most nearly whole decisions of every chain, solves again, and repeats."""
        x = self._relaxed
        for _ in range(_MAX_DIVE_ROUNDS):
            open_ = np.flatnonzero(self._fractional(x))
            if not len(open_):
                self._offer(x)
                break
            values, chains = x[self._binary[open_]], self._chains[open_]
            order = np.lexsort((np.abs(values - values.round()), chains))
            distinct, first = np.unique(chains[order], return_index=True)
            leads = order[first]
            alike = np.flatnonzero(np.abs(values - values[leads][np.searchsorted(distinct, chains)]) <= _WHOLE)
            nearest = np.floor(values + 0.5)
            # Bolder fixings first; each later one is a retreat after the one before proved infeasible.
            attempts = ((alike, nearest), (leads, nearest), (leads[:1], nearest), (leads[:1], 1 - nearest))
            for chosen, target in attempts:
                columns = self._binary[open_[chosen]]
                self._lp.bound_columns(target[chosen], target[chosen], columns)
                if self._lp.run(self._until) == "solved" and (solved := self._lp.x) is not None:
                    x = self._round_freely(solved)
                    break
                self._release(columns)
            else:
                break
        self._release(self._binary)

    def _search_nearby(self, gap: float) -> None:
        """Branch and bound over only those binaries on which the relaxation and the best answer differ."""
        relaxed = self._relaxed[self._binary]
        answer = relaxed.round() if self.best.x is None else self.best.x[self._binary].round()
        agreed = np.abs(relaxed - answer) <= _WHOLE
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[self._binary[agreed]] = upper[self._binary[agreed]] = answer[agreed]
        mip = self._mip(lower, upper, gap / 4)
        mip.set(mip_max_nodes=_NEARBY_NODES)
        mip.run(self._until)
        self._offer(mip.x)

    def _mip(self, lower: Floats, upper: Floats, gap: float) -> Highs:
        binary = np.zeros(len(lower), dtype=bool)
        binary[self._binary] = True
        mip = Highs(self.rows, lower, upper, binary)
        mip.maximise(self._objective.vector, self._objective.constant)
        mip.set(mip_rel_gap=gap, mip_abs_gap=gap)
        if np.isfinite(bound := self.best.bound):  # stop as soon as an answer is within the gap of the known bound
            mip.set(objective_target=-(bound - gap * max(abs(bound), 1.0) / (1 + gap)))
        if self.best.x is not None:
            mip.start_from(self.best.x)
        return mip
