"""A thin layer on highspy: one warm model, always maximised, always under a deadline."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import highspy
import numpy as np
from scipy import sparse

from ..arrays import Bools, Floats, Ints
from ..errors import SolveError

T = TypeVar("T")
Ending = Literal["solved", "infeasible", "stopped"]
_NO_STEP_LIMIT = 2**31 - 1
_PRIMAL_IF_FEASIBLE, _DUAL = 0, 1
_PRIMAL_STEPS = 5000  # past this the primal simplex has stalled, and a cold dual solve is quicker
_PRESOLVED_COLUMNS = 3000  # a smaller model is quicker without
_ROUGH_STEPS = 10_000
_FEASIBLE = 1e-6  # HiGHS's own tolerance for a whole-numbered answer. A linear optimum can end just past its 1e-7
GRACE_S = 10.0  # HiGHS checks its clock only now and then

_STATUS: Any = highspy.HighsModelStatus
_ENDINGS: dict[Any, Ending] = {
    _STATUS.kOptimal: "solved",
    _STATUS.kObjectiveTarget: "solved",
    _STATUS.kInfeasible: "infeasible",
    _STATUS.kUnboundedOrInfeasible: "infeasible",
    _STATUS.kObjectiveBound: "infeasible",  # nothing above the floor that was asked for
    _STATUS.kIterationLimit: "stopped",
    _STATUS.kTimeLimit: "stopped",
    _STATUS.kSolutionLimit: "stopped",
}


@dataclass(frozen=True)
class Linear:
    vector: Floats
    constant: float = 0.0

    def at(self, x: Floats) -> float:
        return float(self.vector @ x[: len(self.vector)] + self.constant)


@dataclass(frozen=True)
class Constraints:
    matrix: sparse.csr_array
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Solution:
    x: Floats
    row_prices: Floats


class Hung(SolveError):
    """The solver ignored its own time limit."""


def run_within(work: Callable[[], T], seconds: float) -> T:
    """Runs `work` on a thread that is abandoned if it hangs."""
    results: list[T] = []
    errors: list[BaseException] = []

    def guarded() -> None:
        try:
            results.append(work())
        except BaseException as error:
            errors.append(error)

    thread = threading.Thread(target=guarded, daemon=True)
    thread.start()
    thread.join(seconds + GRACE_S)
    if errors:
        raise errors[0]
    if not results:
        raise Hung(f"The solver did not stop at its deadline of {seconds:g} s, and gave no answer.")
    return results[0]


class Highs:
    def __init__(self, rows: Constraints, lower: Floats, upper: Floats, binary: Bools | None = None) -> None:
        self._highs: Any = highspy.Highs()
        self._columns = np.arange(len(lower), dtype=np.int32)
        self._is_mip, self._is_rough = binary is not None, False
        self.set(output_flag=False, threads=1)  # one thread, so that the answer does not depend on the machine
        if binary is None:  # these models are well scaled. HiGHS presolves only a solve that has no basis to start from
            self.set(presolve="on" if len(lower) >= _PRESOLVED_COLUMNS else "off", simplex_scale_strategy=0)
        matrix = rows.matrix
        kinds = np.zeros(len(lower), np.int32) if binary is None else binary.astype(np.int32)
        self._highs.passModel(
            len(lower),
            len(rows.lower),
            matrix.nnz,
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
            0.0,
            np.zeros(len(lower)),
            lower,
            upper,
            rows.lower,
            rows.upper,
            matrix.indptr.astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data,
            kinds,
        )

    def set(self, **options: Any) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def maximise(self, vector: Floats, constant: float) -> None:
        self._highs.changeColsCost(len(vector), self._columns, -vector)
        self._highs.changeObjectiveOffset(-constant)

    def bound_columns(self, lower: Floats, upper: Floats, columns: Ints | None = None) -> None:
        chosen = self._columns if columns is None else columns.astype(np.int32)
        self._highs.changeColsBounds(len(chosen), chosen, lower, upper)

    def add_row(self, vector: Floats) -> None:
        columns = np.flatnonzero(vector).astype(np.int32)
        self._highs.addRow(-np.inf, np.inf, len(columns), columns, vector[columns])

    def bound_row(self, row: int, lower: float, upper: float) -> None:
        self._highs.changeRowBounds(row, lower, upper)

    def start_from(self, x: Floats) -> None:
        self._highs.setSolution(len(x), self._columns, x)

    def be_rough(self, tolerance: float) -> None:
        self._is_rough = True
        self.set(solver="hipdlp", kkt_tolerance=tolerance, pdlp_iteration_limit=_ROUGH_STEPS)

    def run(self, until: float, floor: float = -np.inf, steps: int = _NO_STEP_LIMIT) -> Ending:
        """Solves until the monotonic clock reads `until`.

        A linear solve gives up after `steps`, or once it has proved that nothing is better than `floor`.
        """
        if not self._is_mip:
            self.set(objective_bound=-floor, simplex_iteration_limit=steps)
        status = None
        for _ in range(2):
            # A linear model's clock runs on from solve to solve.
            spent_s = 0.0 if self._is_mip else self._highs.getRunTime()
            self.set(time_limit=spent_s + max(until - time.monotonic(), 1e-6))
            self._highs.run()
            status = self._highs.getModelStatus()
            if status in _ENDINGS and (status != _STATUS.kOptimal or self._is_rough or self._is_feasible()):
                return _ENDINGS[status]
            self._highs.clearSolver()  # a warm, unscaled start can fail numerically where a cold one does not
            self.set(presolve="on", simplex_scale_strategy=2)
        cause = "its optimum breaks a limit" if status == _STATUS.kOptimal else self._highs.modelStatusToString(status)
        raise SolveError(f"The solver failed: {cause}.")

    def run_after_new_prices(self, until: float, *, far: bool) -> Ending:
        """A small change of objective is quickest by the primal simplex, and a large one from no basis at all."""
        if not far:
            self.set(simplex_strategy=_PRIMAL_IF_FEASIBLE)
            try:
                if (ending := self.run(until, steps=_PRIMAL_STEPS)) != "stopped":
                    return ending
            finally:
                self.set(simplex_strategy=_DUAL)
        self._highs.clearSolver()
        return self.run(until)

    @property
    def x(self) -> Floats | None:
        return np.array(self._highs.getSolution().col_value) if self._is_feasible() else None

    @property
    def solution(self) -> Solution | None:
        solution = self._highs.getSolution()
        is_whole = solution.value_valid and solution.dual_valid
        return Solution(np.array(solution.col_value), -np.array(solution.row_dual)) if is_whole else None

    @property
    def proven_bound(self) -> float:
        return -self._highs.getInfo().mip_dual_bound

    def _is_feasible(self) -> bool:
        info = self._highs.getInfo()
        return info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible) or (
            self._highs.getModelStatus() == _STATUS.kOptimal and info.max_primal_infeasibility <= _FEASIBLE
        )


def rough_optimum(
    rows: Constraints, lower: Floats, upper: Floats, objective: Linear, tolerance: float, until: float
) -> Solution | None:
    """By the primal-dual hybrid gradient method, which comes near the optimum and is only nearly feasible."""
    lp = Highs(rows, lower, upper)
    lp.maximise(objective.vector, objective.constant)
    lp.be_rough(tolerance)
    try:
        return None if lp.run(until) == "infeasible" else lp.solution
    except SolveError:  # the caller has the simplex method to turn to
        return None
