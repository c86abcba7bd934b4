"""What the frontier, compare and sweep flows share: the day's inputs, and publishing a study."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from ...models.portfolio.schema import Portfolio
from ...tasks.inputs.loading import Inputs, load_inputs
from ...tasks.live.state import StartState, start_for_bid
from ...tasks.outputs.day_files import marks_of
from ...tasks.outputs.publish import Files, Outputs
from ...tasks.outputs.study_files import Context
from ...tasks.pipeline.bidding import Findings, Situation, know
from ...tasks.pipeline.stopwatch import Step
from ...tasks.reports.wording import SIMULATED_NOTE
from . import artifacts
from .recap import Recap
from .task_runs import TaskRuns, default_day


@dataclass
class Study:
    name: str
    portfolio: Portfolio
    path: Path
    day: dt.date | None
    out: Path
    data: list[Path] | None
    simulated: bool
    run: TaskRuns = field(default_factory=TaskRuns)
    findings: Findings = field(default_factory=Findings)

    def __post_init__(self) -> None:
        self.date = self.day or default_day("bid", self.portfolio)
        self.outputs = Outputs(self.out, self.portfolio.name)
        self.outputs.check_writable()

    def load(self, portfolio: Portfolio) -> Inputs:
        where = {"data": self.data or [], "simulated": self.simulated, "out": self.out}
        inputs = load_inputs(portfolio, self.path, self.date, self.date, **where)
        self.findings.warnings += inputs.warnings
        return inputs

    def situation(self, inputs: Inputs) -> tuple[Situation, StartState]:
        """The day as the daily bid would see it, starting state included."""
        portfolio, day, run = self.portfolio, inputs.day(self.date), self.run
        known = run(Step.VALIDATE, know, inputs.as_of(day.gate), portfolio, day, self.findings)
        start = run(
            Step.STATE,
            start_for_bid,
            self.outputs,
            portfolio,
            self.date,
            inputs.as_of(day.gate),
            inputs.simulated,
            self.path,
        )
        self.findings.warnings[:0] = start.warnings
        return Situation(portfolio, day, known, start.states), start

    def context(self, inputs: Inputs, warnings: Iterable[str], notes: Iterable[str]) -> Context:
        every_warning = list(dict.fromkeys([*warnings, *self.findings.warnings]))
        day = inputs.day(self.date)
        return Context(self.portfolio, day, inputs.simulated, inputs.hashes, every_warning, list(dict.fromkeys(notes)))

    def publish(
        self, title: str, files: Files, context: Context, figures: Sequence[tuple[str, str]], notes: Sequence[str] = ()
    ) -> Recap:
        """Replaces the study's folder, keeping the earlier one."""
        folder = self.run("Publish", self.outputs.publish, self.name, files)
        recap = Recap(
            f"{self.portfolio.name}: {title} for {self.date}",
            figures,
            context.warnings,
            [SIMULATED_NOTE, *notes] if context.simulated else notes,
            folder,
            marks_of(simulated=context.simulated),
        )
        artifacts.record_recap(self.portfolio.name, self.name, recap)
        return recap

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        """Shows the checks in the UI, whether or not they passed."""
        artifacts.record_validations(self.portfolio.name, self.name, self.findings.validations)
