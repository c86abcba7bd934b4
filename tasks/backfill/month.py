"""The days of one calendar month in order: what each starts from, whether it is done already, and its publishing."""

from __future__ import annotations

import datetime as dt
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ...models.bidding.strategies import Strategy
from ...models.calendar import ONE_DAY
from ...models.inputs.actual import actual_outcome
from ...models.inputs.gate import known_at_gate
from ...models.portfolio.schema import Portfolio
from ..inputs.loading import Inputs
from ..outputs.day_files import FORMAT_VERSION
from ..outputs.publish import Outputs, strict_json
from .day import Carried, DayData, DayJob, DayResult, failure
from .fingerprints import inputs_fingerprint
from .stored import MISSING_DATA, SETTLED, day_folder, end_states, read_summary

RunDay = Callable[[DayJob], Mapping[Strategy, DayResult]]


@dataclass(frozen=True)
class Backfill:
    """What all the months of one run share."""

    portfolio: Portfolio
    inputs: Inputs
    outputs: Outputs
    setup: str  # the fingerprint of the portfolio and the code
    inputs_by_day: dict[str, str] = field(default_factory=dict)  # the fingerprint of each day that has been read


class Month:
    """Carries each strategy's state from day to day. Only this class writes days, so workers need no files."""

    def __init__(self, backfill: Backfill, dates: Sequence[dt.date], strategies: Sequence[Strategy]) -> None:
        self._backfill = backfill
        self.dates_left = list(dates)
        initial = backfill.portfolio.initial_states()
        self._restart = Carried(initial, initial, carried=False)
        self._starts: dict[Strategy, Carried] = dict.fromkeys(strategies, self._restart)
        self.reused = 0  # settled days of a strategy that were not made again

    @property
    def bids_left(self) -> int:
        return len(self.dates_left) * len(self._starts)

    def skip_if_unchanged(self) -> bool:
        """Moves past the next day, if that takes no solve."""
        return self._advance(None)

    def run_next(self, run_day: RunDay) -> int:
        """Bids, settles and publishes the next day. Returns its number of bids."""
        self._advance(run_day)
        return len(self._starts)

    def _advance(self, run_day: RunDay | None) -> bool:
        backfill, date = self._backfill, self.dates_left[0]
        data: DayData | Exception
        try:
            data = _cut(backfill.portfolio, backfill.inputs, date)
        except Exception as error:
            data = error
        inputs = backfill.inputs_by_day[str(date)] = inputs_fingerprint(data)
        summaries = {strategy: self._unchanged(strategy, date, inputs) for strategy in self._starts}
        due: dict[Strategy, Carried] = {name: start for name, start in self._starts.items() if summaries[name] is None}
        results: Mapping[Strategy, DayResult] = {}
        if isinstance(data, Exception):
            results = dict.fromkeys(due, failure(data))
        elif due:
            if run_day is None:
                return False
            results = run_day(DayJob(backfill.portfolio, data, due, backfill.inputs.simulated))
        for strategy in self._starts:
            found = summaries[strategy]
            summary = found or self._publish(strategy, date, inputs, results[strategy])
            self._starts[strategy] = self._restart
            if summary["status"] == SETTLED:
                self._starts[strategy] = Carried(*end_states(summary), carried=True)
                self.reused += found is not None
        self.dates_left.pop(0)
        return True

    def _origin(self, strategy: Strategy, inputs: str) -> dict[str, Any]:
        """All that a day's result follows from."""
        start = self._starts[strategy]
        return {
            "fingerprints": {"setup": self._backfill.setup, "inputs": inputs},
            "carried": start.carried,
            "start_state": start.projected,
            "true_start_state": start.true,
        }

    def _unchanged(self, strategy: Strategy, date: dt.date, inputs: str) -> dict[str, Any] | None:
        """The published summary, if making the day again would give the same. A failed solve gets another try."""
        summary = read_summary(self._backfill.outputs.root / day_folder(strategy, date))
        if summary is None or summary["status"] not in (SETTLED, MISSING_DATA):
            return None
        return summary if all(summary[key] == value for key, value in self._origin(strategy, inputs).items()) else None

    def _publish(self, strategy: Strategy, date: dt.date, inputs: str, result: DayResult) -> dict[str, Any]:
        backfill, folder = self._backfill, day_folder(strategy, date)
        summary = (
            {"format_version": FORMAT_VERSION, "day": str(date), "periods": backfill.inputs.day(date).periods}
            | result.summary
            | {"strategy": strategy, "simulated": backfill.inputs.simulated, "input_hashes": backfill.inputs.hashes}
            | self._origin(strategy, inputs)
            | {"files": sorted(result.files)}
        )
        was_settled = (backfill.outputs.root / folder / "delivery.csv").exists()
        backfill.outputs.publish(
            folder, {**result.files, "summary.json": strict_json(summary)}, keep_earlier=was_settled
        )
        return summary


def months_of(
    backfill: Backfill, first: dt.date, last: dt.date, strategies: Sequence[Strategy], workers: int
) -> list[Month]:
    """With fewer months than workers, the strategies are shared out too. No result depends on that."""
    dates = (first + ONE_DAY * offset for offset in range((last - first).days + 1))
    months = [list(its) for _, its in itertools.groupby(dates, lambda date: (date.year, date.month))]
    ways = min(len(strategies), math.ceil(workers / len(months)))
    return [Month(backfill, its, strategies[way::ways]) for its in months for way in range(ways)]


def skip_unchanged(months: Sequence[Month]) -> list[Month]:
    """The months with work left. Skipping comes first, so that the time left is judged on work alone."""
    for month in months:
        while month.dates_left and month.skip_if_unchanged():
            pass
    return [month for month in months if month.dates_left]


def _cut(portfolio: Portfolio, inputs: Inputs, date: dt.date) -> DayData:
    day = inputs.day(date)
    actual, notes = actual_outcome(inputs.table, portfolio, day)
    gates = {auction: inputs.as_of(auction.gate(day)) for auction in portfolio.gates}
    return DayData(day, {at: known_at_gate(table, portfolio, day, at) for at, table in gates.items()}, actual, notes)
