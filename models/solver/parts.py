"""A large model that falls into small parts once a few columns, the links, are fixed.

The simplex method is slow on the whole of it. A first-order method quickly finds rough links and rough prices for
them. Each part, with its own copy of the links at those prices, then gives its share of a true bound; and with the
links fixed, its share of an answer. A last small solve moves that answer to a corner.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..arrays import Bools, Floats, Ints
from ..errors import SolveError
from .highs import Constraints, Highs, Linear, Solution, rough_optimum
from .rounding import WHOLE, Binaries, alternating
from .search import Answer, Search

MIN_COLUMNS = 30_000  # a smaller model is quicker whole
MIN_GAP = 0.001  # rough prices prove no less
_PART_COLUMNS = 200  # smaller pieces are solved together
_MIN_PARTS = 4
_TOLERANCES = (5e-4, 1e-4)
_OPEN_SHARE = 0.005  # of a mode's range, and of all modes: less than this is noise
_MAX_MODE_ROUNDS = 4
_THREADS = 2  # each part has a solver of its own, so the answer does not depend on their number


@dataclass(frozen=True)
class _Part:
    rows: Ints
    columns: Ints  # its own, and the links that it touches
    search: Search


class Parts:
    def __init__(self, whole: Search, is_link: Bools) -> None:
        self._whole, self._is_link = whole, is_link
        self._row_part, self._column_part = _labels(whole.rows.matrix, is_link)

    def __len__(self) -> int:
        return int(self._row_part.max()) + 1

    @classmethod
    def of(cls, whole: Search, is_link: Bools) -> Parts | None:
        """None if the model is small, or does not fall apart."""
        if len(is_link) < MIN_COLUMNS or not is_link.any():
            return None
        parts = cls(whole, is_link)
        return parts if len(parts) >= _MIN_PARTS else None

    def solve(self, objective: Linear, gap: float, gap_abs: float, until: float) -> Answer:
        """The best answer and bound that this way finds. It may be outside the gap, or have neither."""
        whole, best = self._whole, Answer()
        with ThreadPoolExecutor(_THREADS) as pool, suppress(SolveError):  # the whole model is still to be tried
            rest, *parts = map(self._part, range(-1, len(self)))
            for tolerance in _TOLERANCES:
                rough = rough_optimum(whole.rows, whole.lower, whole.upper, objective, tolerance, until)
                if rough is None:
                    break
                best = replace(best, bound=min(best.bound, self._bound(rest, parts, objective, rough, until, pool)))
                if not best.is_within(gap, gap_abs):
                    rough = self._with_modes_agreed(rough, objective, tolerance, until)
                    x = self._finished(rest, parts, objective, rough.x, gap, until, pool)
                    if x is None:
                        break
                    x = self._cornered(x, rough, objective, until)
                    if objective.at(x) > best.objective:
                        best = replace(best, x=x, objective=objective.at(x))
                if best.is_within(gap, gap_abs):
                    break
        return replace(best, bound=max(best.bound, best.objective))

    def _part(self, label: int) -> _Part:
        whole, rows = self._whole, np.flatnonzero(self._row_part == label)
        matrix = whole.rows.matrix[rows]
        columns = np.union1d(np.flatnonzero(self._column_part == label), matrix.indices)
        binaries = whole.binaries.where(self._column_part[whole.binaries.column] == label)
        search = Search(
            Constraints(sparse.csr_array(matrix[:, columns]), whole.rows.lower[rows], whole.rows.upper[rows]),
            whole.lower[columns],
            whole.upper[columns],
            replace(binaries, column=np.searchsorted(columns, binaries.column)),
        )
        return _Part(rows, columns, search)

    def _bound(
        self,
        rest: _Part,
        parts: list[_Part],
        objective: Linear,
        rough: Solution,
        until: float,
        pool: ThreadPoolExecutor,
    ) -> float:
        """The parts' objectives add up to the whole one's, so their optima add up to a bound, whatever the prices."""
        vectors, left = [], objective.vector.copy()
        for part in parts:
            worth = part.search.rows.matrix.T @ rough.row_prices[part.rows]
            vectors.append(np.where(self._is_link[part.columns], worth, objective.vector[part.columns]))
            left[part.columns] -= vectors[-1]

        def most(part: _Part, vector: Floats) -> float:
            part.search.rebound(self._whole.lower[part.columns], self._whole.upper[part.columns])
            return part.search.relaxed_bound(Linear(vector), until)

        return objective.constant + sum(pool.map(most, [rest, *parts], [left[rest.columns], *vectors]))

    def _with_modes_agreed(self, rough: Solution, objective: Linear, tolerance: float, until: float) -> Solution:
        """Where many parts use both sides of a mode at once, they must take turns together, as they share the links."""
        whole = self._whole
        modes, lower, upper = whole.binaries.where(whole.binaries.is_mode), whole.lower.copy(), whole.upper.copy()
        for _ in range(_MAX_MODE_ROUNDS):
            on, off = _needs(whole.rows, modes, rough.x)
            is_open = (np.minimum(on, off) > _OPEN_SHARE) & (lower < upper)[modes.column]
            if is_open.sum() <= _OPEN_SHARE * len(is_open):
                break
            open_ = modes.where(is_open)
            lower[open_.column] = upper[open_.column] = alternating(open_, on[is_open] / (on + off)[is_open])[1]
            if (again := rough_optimum(whole.rows, lower, upper, objective, tolerance, until)) is None:
                break
            rough = again
        return rough

    def _finished(
        self,
        rest: _Part,
        parts: list[_Part],
        objective: Linear,
        near: Floats,
        gap: float,
        until: float,
        pool: ThreadPoolExecutor,
    ) -> Floats | None:
        """An answer whose links are as close to `near` as the rows among themselves allow."""
        whole, x = self._whole, near.copy()
        rest.search.rebound(whole.lower[rest.columns], whole.upper[rest.columns])
        wanted = near[rest.columns].round(3)  # so that no two links cross by less than the solver's tolerance
        if (links := _nearest(rest.search, wanted, self._is_link[rest.columns], until)) is None:
            return None
        x[rest.columns] = links

        def finish(part: _Part) -> Floats | None:
            held = (np.where(self._is_link, x, bound)[part.columns] for bound in (whole.lower, whole.upper))
            part.search.rebound(*held)
            own = objective.vector[part.columns]
            own = Linear(
                own, objective.at(near) / len(parts) - Linear(own).at(near[part.columns])
            )  # so that gaps add up
            answer = part.search.quick(own, gap, until)
            if answer.x is None and np.isfinite(answer.bound):
                answer = part.search.exact(own, gap, until, answer)
            return answer.x

        for part, found in zip([rest, *parts], list(pool.map(finish, [rest, *parts])), strict=True):
            if found is None:
                return None
            x[part.columns] = found
        return x

    def _cornered(self, x: Floats, rough: Solution, objective: Linear, until: float) -> Floats:
        """Frees the links again. It holds the binaries, and the limits that `x` is at and the rough prices press on."""
        whole, rows = self._whole, self._whole.rows
        lower, upper = _pressed(x, whole.lower, whole.upper, objective.vector - rows.matrix.T @ rough.row_prices)
        lower[whole.binaries.column] = upper[whole.binaries.column] = x[whole.binaries.column].round()
        limits = _pressed(rows.matrix @ x, rows.lower, rows.upper, rough.row_prices)
        lp = Highs(Constraints(rows.matrix, *limits), lower, upper)
        lp.maximise(objective.vector, objective.constant)
        return better if lp.run(until) == "solved" and (better := lp.x) is not None else x


def _labels(matrix: sparse.csr_array, is_link: Bools) -> tuple[Ints, Ints]:
    """Each row's and each column's part. The links, and the small pieces, are in part -1."""
    entries, count = sparse.coo_array(matrix), matrix.indptr.size - 1
    own, size = ~is_link[entries.col], count + len(is_link)
    graph = sparse.coo_array((np.ones(own.sum()), (entries.row[own], count + entries.col[own])), (size, size))
    pieces, piece = connected_components(graph, directed=False)
    is_large = np.bincount(piece[count:], minlength=pieces) >= _PART_COLUMNS
    label = np.where(is_large, np.cumsum(is_large) - 1, -1)[piece]
    return label[:count], label[count:]


def _needs(rows: Constraints, modes: Binaries, x: Floats) -> tuple[Floats, Floats]:
    """How much of each mode's on side, and of its off side, the solution uses, as shares of their ranges."""
    entries, activity = sparse.coo_array(rows.matrix[:, modes.column]), rows.matrix @ x
    needs = np.zeros((2, len(modes.column)))
    for value, need in enumerate(needs):
        moved = activity[entries.row] + entries.data * (value - x[modes.column][entries.col])
        broken = np.maximum(moved - rows.upper[entries.row], rows.lower[entries.row] - moved)
        np.maximum.at(need, entries.col, broken / np.maximum(np.abs(entries.data), WHOLE))
    return needs[0], needs[1]


def _nearest(search: Search, near: Floats, counted: Bools, until: float) -> Floats | None:
    """The relaxation's solution with the least sum of distances from `near` in the counted columns."""
    size, count = len(near), int(counted.sum())
    picked, each = sparse.csr_array(sparse.eye_array(size))[np.flatnonzero(counted)], sparse.eye_array(count)
    matrix = sparse.block_array([[search.rows.matrix, None, None], [picked, each, -each]])
    lp = Highs(
        Constraints(
            sparse.csr_array(matrix), np.r_[search.rows.lower, near[counted]], np.r_[search.rows.upper, near[counted]]
        ),
        np.r_[search.lower, np.zeros(2 * count)],
        np.r_[search.upper, np.full(2 * count, np.inf)],
    )
    lp.maximise(np.r_[np.zeros(size), -np.ones(2 * count)], 0.0)
    return x[:size] if lp.run(until) == "solved" and (x := lp.x) is not None else None


def _pressed(at: Floats, lower: Floats, upper: Floats, wish: Floats) -> tuple[Floats, Floats]:
    """The limits, closed up wherever `at` lies on one that `wish` pushes against."""
    at_lower, at_upper = (at <= lower + WHOLE) & (wish < -WHOLE), (at >= upper - WHOLE) & (wish > WHOLE)
    return np.where(at_upper, upper, lower), np.where(at_lower, lower, upper)
