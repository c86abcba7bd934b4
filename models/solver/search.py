"""From the relaxation to a whole-numbered answer with a proven gap, by the cheapest step that gets there.

The relaxation gives the bound. Rounding, dives and a small search near it give answers. Full branch and bound takes
over when the gap is still too wide.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints
from ..errors import SolveError
from .branching import Fixed, falling_bounds
from .highs import Constraints, Ending, Highs, Linear
from .priced_start import MIN_ENTRIES, PricedStart
from .rounding import WHOLE, Binaries, Rule, alternating, gathering, nearest, with_retreats

_MAX_GATHERED = 30
_MAX_DIVE_ROUNDS = 200
_LEAST_TRIAL_STEPS = 1000
_DENSE_STEPS = 600  # under a cap on a dense row, a longer way is quicker by pricing the row
_MAX_BRANCHED = 30
_MIN_BRANCHED_COLUMNS = 5000
_MAX_BRANCHINGS = 300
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

    def is_within(self, gap: float, gap_abs: float) -> bool:
        return self.gap <= gap or self.bound - self.objective <= gap_abs


class Search:
    """One warm model, solved again as its objective, bounds and limits change."""

    def __init__(self, rows: Constraints, lower: Floats, upper: Floats, binaries: Binaries) -> None:
        self.rows = Constraints(rows.matrix, rows.lower.copy(), rows.upper.copy())
        self.lower, self.upper = lower, upper
        self.best = Answer()
        self.binaries, self._binary = binaries, binaries.column
        self._lp = Highs(rows, lower, upper)
        self._binary_entries = sparse.coo_array(rows.matrix[:, self._binary])
        self._objective = Linear(np.zeros(len(lower)))
        self._relaxed = np.zeros(len(lower))
        self._until = 0.0
        self._dense_rows: dict[int, PricedStart] = {}

    def rebound(self, lower: Floats, upper: Floats) -> None:
        self.lower, self.upper = lower, upper
        self._lp.bound_columns(lower, upper)

    def add_row(self, vector: Floats) -> int:
        """Adds a row without limits, and gives its number."""
        self._lp.add_row(vector)
        matrix = sparse.csr_array(sparse.vstack([self.rows.matrix, sparse.csr_array(vector[None, :])]))
        self.rows = Constraints(matrix, np.r_[self.rows.lower, -np.inf], np.r_[self.rows.upper, np.inf])
        self._binary_entries = sparse.coo_array(matrix[:, self._binary])
        row = len(self.rows.lower) - 1
        if np.count_nonzero(vector) >= MIN_ENTRIES:
            self._dense_rows[row] = PricedStart(self._lp, row, vector)
        return row

    def limit_row(self, row: int, lower: float, upper: float) -> None:
        self.rows.lower[row], self.rows.upper[row] = lower, upper
        self._lp.bound_row(row, lower, upper)

    def guess_prices(self, of_row: Callable[[int], float]) -> None:
        """Asks what a unit more of each dense cap is worth, for a start near the optimum."""
        for row, start in self._dense_rows.items():
            start.price = of_row(row) if np.isfinite(self.rows.upper[row]) else 0.0

    def row_price(self, row: int, objective: Linear, until: float) -> float:
        """What a unit more of the row's limit adds to the relaxation. It is 0 if that has no optimum."""
        is_solved = np.isfinite(self.relaxed_bound(objective, until))
        return float(found.row_prices[row]) if is_solved and (found := self._lp.solution) else 0.0

    def relaxed_bound(self, objective: Linear, until: float) -> float:
        """Infinite if the relaxation has no optimum, or the solver finds none."""
        self._lp.maximise(objective.vector, objective.constant)
        with suppress(SolveError):
            if self._lp.run(until) == "solved" and (x := self._lp.x) is not None:
                return objective.at(x)
        return np.inf

    def quick(self, objective: Linear, gap: float, until: float, start: Floats | None = None) -> Answer:
        """The relaxation's bound and the best answer found near it. `start` is an earlier answer."""
        self._objective, self._until, self.best = objective, until, Answer()
        self._lp.maximise(objective.vector, objective.constant)
        if cap := self._dense_cap():
            cap[0].approach(objective, cap[1], until)
        ending = self._lp.run(until)
        relaxed = self._lp.x
        if ending != "solved" or relaxed is None:
            return Answer(bound=-np.inf) if ending == "infeasible" else Answer(deadline_hit=True)
        self._relaxed = self._round_freely(relaxed)
        self.best = Answer(bound=objective.at(relaxed))
        open_ = self.binaries.where(self.binaries.fractional(self._relaxed))
        if start is not None and self._holds(start):
            self._offer(start)  # a floor for the trials; it was made for another goal, so they still run
        if start is not None and open_.is_mode.any():
            modes = self._binary[self.binaries.is_mode]
            self._dive(self._fixed(modes, start[modes]), nearest)
            if self.best.gap <= 2 * gap and self.best.x is not start:
                return self._so_far(gap)
        rules = [nearest]
        if open_.is_mode.any():  # gathering fixes one period at a time, which suits only a few chains
            rules.append(gathering if open_.is_mode.sum() <= _MAX_GATHERED else alternating)
        for rule in rules:
            if self.best.gap > gap / 4 or self.best.x is start:
                self._dive(self._relaxed, rule)
        return self._so_far(gap)

    def branch(self, gap: float) -> Answer:
        """Tightens the bound, if few binaries are fractional. Twins' stay relaxed, so it holds with twins apart too."""
        alone = self.binaries.where(~self.binaries.has_twin)
        if not 0 < alone.fractional(self._relaxed).sum() <= _MAX_BRANCHED or len(self.lower) < _MIN_BRANCHED_COLUMNS:
            return self.best

        def relax(fixed: Fixed) -> tuple[float, Floats] | None:
            lower, upper = self.lower[alone.column], self.upper[alone.column]
            lower[list(fixed)] = upper[list(fixed)] = list(fixed.values())
            self._lp.bound_columns(lower, upper, alone.column)
            ending = self._trial()
            if ending == "infeasible":
                return None
            if ending == "stopped" or (x := self._lp.x) is None:
                raise SolveError("A branch was left unsolved, so the bound stays where it was.")
            x = self._round_freely(x)
            if not self.binaries.fractional(x).any():
                self._offer(x)
            return self._objective.at(x), x[alone.column]

        with suppress(SolveError):
            for bound in islice(falling_bounds(relax, self.best.bound, self._relaxed[alone.column]), _MAX_BRANCHINGS):
                self.best = replace(self.best, bound=float(max(bound, self.best.objective)))
                if self.best.gap <= gap:
                    break
        self._release(self._binary)
        return self._so_far(gap)

    def nearby(self, gap: float) -> Answer:
        """Branch and bound over only those binaries on which the relaxation and the best answer differ."""
        relaxed = self._relaxed[self._binary]
        answer = relaxed.round() if self.best.x is None else self.best.x[self._binary].round()
        agreed = np.abs(relaxed - answer) <= WHOLE
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[self._binary[agreed]] = upper[self._binary[agreed]] = answer[agreed]
        mip = self._mip(lower, upper, gap / 4)
        mip.set(mip_max_nodes=_NEARBY_NODES)
        mip.run(self._until)
        self._offer(mip.x)
        return self._so_far(gap)

    def complete(self, start: Floats, gap: float) -> Answer:
        """Tries the best solution with every binary as in `start`."""
        self._offer(self._fixed(self._binary, start[self._binary]))
        self._release(self._binary)
        return self._so_far(gap)

    def exact(self, objective: Linear, gap: float, until: float, known: Answer) -> Answer:
        """Full branch and bound, from a known answer and bound."""
        self._objective, self._until, self.best = objective, until, known
        mip = self._mip(self.lower, self.upper, gap)
        ending = mip.run(until)
        if ending == "infeasible" and known.x is None:
            return Answer(bound=-np.inf)
        self._offer(mip.x)
        bound = min(known.bound, mip.proven_bound) if len(self._binary) and ending != "infeasible" else known.bound
        return replace(self.best, bound=max(bound, self.best.objective), deadline_hit=ending == "stopped")

    def _so_far(self, gap: float) -> Answer:
        return replace(self.best, deadline_hit=self.best.gap > gap and time.monotonic() >= self._until)

    def _trial(self) -> Ending:
        """A solve with some binaries fixed. It is of use only if it beats the best answer, and must not stall."""
        # Many small fixings move the solution a little each. A few shared by all scenarios move it far.
        if (cap := self._dense_cap()) and self.binaries.fractional(self._relaxed).sum() <= 2 * _MAX_BRANCHED:
            if (ending := self._lp.run(self._until, self.best.objective, _DENSE_STEPS)) != "stopped":
                return ending
            cap[0].approach(self._objective, cap[1], self._until)
        return self._lp.run(self._until, self.best.objective, len(self.rows.lower) + _LEAST_TRIAL_STEPS)

    def _dense_cap(self) -> tuple[PricedStart, float] | None:
        capped = [row for row in self._dense_rows if self._dense_rows[row].price > 0]
        return (self._dense_rows[capped[0]], self.rows.upper[capped[0]]) if len(capped) == 1 else None

    def _holds(self, x: Floats) -> bool:
        activity = self.rows.matrix @ x
        pairs = ((self.lower, x), (x, self.upper), (self.rows.lower, activity), (activity, self.rows.upper))
        return all((low <= high + 10 * WHOLE).all() for low, high in pairs)

    def _fixed(self, columns: Ints, values: Floats) -> Floats | None:
        """Holds these binaries at these values and solves."""
        values = values.round().clip(self.lower[columns], self.upper[columns])
        self._lp.bound_columns(values, values, columns)
        try:
            solved = self._lp.x if self._trial() == "solved" else None
        except SolveError:  # a trial that the solver cannot settle is one more that failed
            return None
        return None if solved is None else self._round_freely(solved)

    def _release(self, columns: Ints) -> None:
        self._lp.bound_columns(self.lower[columns], self.upper[columns], columns)

    def _offer(self, x: Floats | None) -> None:
        if x is not None and self._objective.at(x) > self.best.objective:
            self.best = replace(self.best, x=x, objective=self._objective.at(x))

    def _round_freely(self, x: Floats) -> Floats:
        """Rounds the binaries that cost nothing and break no row, such as an idle battery's mode."""
        x, entries = x.copy(), self._binary_entries
        for direction in (np.ceil, np.floor):
            values = x[self._binary]
            move = np.where(
                self.binaries.fractional(x) & (self._objective.vector[self._binary] == 0),
                direction(values) - values,
                0,
            )
            if not move.any():
                continue
            activity = self.rows.matrix @ x
            while move.any():
                change = entries @ move
                moved = activity + change
                broken = (change != 0) & ((moved < self.rows.lower - WHOLE) | (moved > self.rows.upper + WHOLE))
                if not broken.any():
                    break
                move[entries.col[broken[entries.row]]] = 0
            x[self._binary] += move
        return x

    def _dive(self, x: Floats | None, rule: Rule) -> None:
        """Fixes a few decisions of every chain, solves again, and repeats."""
        for _ in range(_MAX_DIVE_ROUNDS):
            if x is None or not self.binaries.fractional(x).any():
                self._offer(x)
                break
            open_ = self.binaries.where(self.binaries.fractional(x))
            for chosen, target in with_retreats(rule, open_, x[open_.column]):
                if (x := self._fixed(open_.column[chosen], target[chosen])) is not None:
                    break
                self._release(open_.column[chosen])
        self._release(self._binary)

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
