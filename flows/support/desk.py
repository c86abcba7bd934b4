"""What every live command does at its end: it refreshes index.html, and tells people of a bid that OMIE refused."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from ...deployments.schedules import last_due_settlement
from ...models.errors import BidflowError
from ...models.portfolio.schema import Portfolio
from ...tasks.live.overview import REFUSED, publish_overview, survey
from ...tasks.notify import notify
from ...tasks.outputs.publish import Outputs
from ...tasks.reports.overview import Overview
from .recap import Recap

_TOLD = ".told"  # a file for each refusal that people have been told of


@dataclass(frozen=True)
class Desk:
    portfolio: Portfolio
    path: Path
    out: Path

    @property
    def outputs(self) -> Outputs:
        return Outputs(self.out, self.portfolio.name)

    def after(self, job: Callable[[], Recap], date: dt.date | None = None) -> Recap:
        """Runs a job for that day. The overview is refreshed even if the job fails, and cannot make it fail."""
        warnings, index, has_failed = [], None, True
        try:
            recap, has_failed = job(), False
        finally:
            try:
                if any(self.outputs.root.glob("????-??-??")):
                    _, index, warnings = self.refresh(dt.datetime.now(dt.UTC), date, only_news=has_failed)
            except BidflowError as error:
                warnings = [str(error)]
        return replace(recap, warnings=[*warnings, *recap.warnings], overview=index)

    def refresh(
        self, now: dt.datetime, date: dt.date | None = None, *, only_news: bool = False
    ) -> tuple[Overview, Path, list[str]]:
        """The warnings are of refusals: those that are new, and those that stand on `date`."""
        try:
            overview, refusals = survey(
                self.portfolio, self.path, self.outputs, now, last_due_settlement(self.portfolio, now)
            )
            warnings = [warning for digest, text in refusals.items() for warning in self._tell_once(digest, text)]
            index = publish_overview(self.outputs, overview, only_news=only_news)
        except OSError as error:
            raise BidflowError(f"index.html was not refreshed. {error.filename}: {error.strerror}.") from error
        warnings += [
            f"OMIE refused the {title.lower()} bid of {date}. Unless a programme file says otherwise, its offers "
            "count as if they had been taken."
            for row in overview.rows
            for title in row.refused
            if row.date == date
        ]
        return overview, index, warnings

    def status(self) -> Recap:
        overview, index, warnings = self.refresh(dt.datetime.now(dt.UTC))
        cards = [(date, card) for date, own in overview.cards.items() for card in own]
        standing = [f"OMIE refused a bid for {date}. {card.detail}" for date, card in cards if card.state == REFUSED]
        return Recap(
            f"{self.portfolio.name}: status",
            [(f"{date}  {card.title}", card.state) for date, card in cards],
            warnings or standing,
            [f"To do: {task.text}" for task in overview.tasks] or ["Nothing needs doing now."],
            overview=index,
        )

    def _tell_once(self, digest: str, refusal: str) -> list[str]:
        told = self.outputs.root / _TOLD / digest
        told.parent.mkdir(parents=True, exist_ok=True)
        try:
            told.touch(exist_ok=False)
        except FileExistsError:
            return []
        if problems := notify(
            self.portfolio.operations, f"bidflow: OMIE REFUSED a bid of {self.portfolio.name}", refusal
        ):
            told.unlink()  # so that the next refresh tries again
        return [refusal, *problems]
