"""Runs a suite of Great Expectations checks quietly, and turns its results into sentences."""

from __future__ import annotations

import functools
import os
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..models.arrays import Bools
from ..models.errors import BidflowError, CheckError, InputError, MissingDataError

Severity = Literal["error", "warning"]
Explain = Callable[[Bools], str]
"""Which of the values checked are at fault -> what to tell the user."""

_DIRECTLY = ContextVar("directly", default=False)
_ONE_AT_A_TIME = threading.Lock()  # Great Expectations keeps its context and its current batch in shared state


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    severity: Severity
    detail: str  # empty when it passed
    error: type[BidflowError] = CheckError


@dataclass(frozen=True)
class Validation:
    name: str
    checks: list[Check]

    @property
    def warnings(self) -> list[str]:
        return [check.detail for check in self.checks if not check.passed and check.severity == "warning"]

    @property
    def failures(self) -> list[Check]:
        return [check for check in self.checks if not check.passed and check.severity == "error"]

    def raise_if_failed(self) -> None:
        """Names every failure at once. The error is `MissingDataError` only if waiting could mend them all."""
        if failures := self.failures:
            errors = {check.error for check in failures}
            error = errors.pop() if len(errors) == 1 else InputError if MissingDataError in errors else CheckError
            raise error("\n".join([f"The {self.name} failed their checks:", *(check.detail for check in failures)]))


@dataclass(frozen=True)
class _Rule:
    name: str
    values: np.ndarray
    expectation: str
    arguments: dict[str, Any]
    faulty: Callable[[], Bools]  # the values that the expectation would reject
    explain: Explain
    error: type[BidflowError] | None


class Suite:
    """Expectations, each on one column of values. A failure raises its `error`; with None it is only a warning."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._rules: list[_Rule] = []

    def between(
        self,
        name: str,
        values: ArrayLike,
        limits: tuple[float | None, float | None],
        explain: Explain,
        error: type[BidflowError] | None = CheckError,
    ) -> None:
        """Every value is within the limits, both included. Blanks pass."""
        column, (low, high) = np.asarray(values, dtype=float), limits

        def faulty() -> Bools:
            return (column < (-np.inf if low is None else low)) | (column > (np.inf if high is None else high))

        arguments = {"min_value": low, "max_value": high}
        self._rules.append(_Rule(name, column, "ExpectColumnValuesToBeBetween", arguments, faulty, explain, error))

    def present(
        self, name: str, values: ArrayLike, explain: Explain, error: type[BidflowError] | None = CheckError
    ) -> None:
        """No value is blank."""
        column = np.asarray(values, dtype=float)
        self._rules.append(
            _Rule(name, column, "ExpectColumnValuesToNotBeNull", {}, lambda: np.isnan(column), explain, error)
        )

    def among(
        self,
        name: str,
        values: ArrayLike,
        allowed: Collection[str],
        explain: Explain,
        error: type[BidflowError] | None = CheckError,
    ) -> None:
        """Every value is one of those allowed."""
        column = np.array([str(value) for value in np.asarray(values, dtype=object)], dtype=object)

        def faulty() -> Bools:
            return np.array([value not in allowed for value in column], dtype=bool)

        arguments = {"value_set": list(allowed)}
        self._rules.append(_Rule(name, column, "ExpectColumnValuesToBeInSet", arguments, faulty, explain, error))

    def run(self) -> Validation:
        """Runs the expectations added since the last run."""
        passed = [not rule.faulty().any() for rule in self._rules] if _DIRECTLY.get() else self._validated()
        checks = [
            Check(
                rule.name,
                passed[number],
                "error" if rule.error else "warning",
                "" if passed[number] else rule.explain(rule.faulty()),
                rule.error or CheckError,
            )
            for number, rule in enumerate(self._rules)
        ]
        self._rules = []  # they hold the checked table in a reference cycle
        return Validation(self._name, checks)

    def _validated(self) -> list[bool]:
        passed: dict[int, bool] = {}
        with _ONE_AT_A_TIME:
            for length in {len(rule.values) for rule in self._rules}:  # a batch is one table
                rules = {number: rule for number, rule in enumerate(self._rules) if len(rule.values) == length}
                passed |= _validate(self._name, rules)
        return [passed[number] for number in range(len(self._rules))]


@contextmanager
def checked_directly() -> Iterator[None]:
    """Applies the same expectations without the library, whose 20 ms each would triple a backfill's time."""
    token = _DIRECTLY.set(True)
    try:
        yield
    finally:
        _DIRECTLY.reset(token)


def load_great_expectations() -> None:
    """Does the slow import now, for a caller that has time to spare."""
    with _ONE_AT_A_TIME:
        _batch_definition()


@functools.cache
def _batch_definition() -> Any:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations as gx  # late: it takes seconds
    from great_expectations.data_context.types import base

    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(),
        analytics_enabled=False,
        progress_bars=base.ProgressBarsConfig(globally=False),
    )
    source = gx.get_context(project_config=config, mode="ephemeral").data_sources.add_pandas("bidflow")
    return source.add_dataframe_asset("values").add_batch_definition_whole_dataframe("all")


def _validate(name: str, rules: dict[int, _Rule]) -> dict[int, bool]:
    definition = _batch_definition()
    import great_expectations as gx

    # Columns go by number, so that a user's series name is never read as a query.
    batch = definition.get_batch({"dataframe": pd.DataFrame({str(n): rule.values for n, rule in rules.items()})})
    expectations = [
        getattr(gx.expectations, rule.expectation)(
            column=str(number), severity="critical" if rule.error else "warning", **rule.arguments
        )
        for number, rule in rules.items()
    ]
    results = batch.validate(gx.ExpectationSuite(name, expectations), result_format="BOOLEAN_ONLY").results
    passed = {int(result.expectation_config.kwargs["column"]): result for result in results}
    for number, result in passed.items():
        if result.exception_info.get("raised_exception", True):
            raise CheckError(f"The check {rules[number].name!r} of the {name} could not be run.")
    return {number: bool(result.success) for number, result in passed.items()}
