"""Keeping to the gate: waiting for late data until the cut-off, and saying in time when a bid is not ready."""

from __future__ import annotations

import datetime as dt
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from prefect import get_run_logger

from ...deployments.schedules import Timetable
from ...models.auctions import DAY_AHEAD, Auction
from ...models.calendar import MADRID
from ...models.errors import BidflowError, MissingDataError
from ...models.portfolio.operations import Operations
from ...models.portfolio.schema import Portfolio
from ...tasks.notify import notify
from ...tasks.progress import say
from ...tasks.sources.http import SourceError

T = TypeVar("T")

EARLIEST_BEFORE_BID_TIME = dt.timedelta(hours=2)


def now() -> dt.datetime:
    return dt.datetime.now(dt.UTC)


def sleep(seconds: float) -> None:
    time.sleep(seconds)


def keep_trying(attempt: Callable[[], T], until: dt.datetime, operations: Operations) -> T:
    """Repeats the attempt while data is late or a source is down. The last try starts at the cut-off, `until`."""
    while True:
        try:
            return attempt()
        except (MissingDataError, SourceError) as error:
            left_s = (until - now()).total_seconds()
            if left_s <= 0:
                raise
            wait_s = min(60 * operations.retry_minutes, left_s)
            message = f"{error}\nTrying again in {wait_s:.0f} s, until the cut-off at {_clock(until)}."
        get_run_logger().warning(message)
        say(message)
        sleep(wait_s)


@dataclass
class Watch:
    """One bid's race against its gate. Only a `live` run, which reads the portfolio's sources, waits or warns."""

    portfolio: Portfolio
    date: dt.date
    live: bool
    auction: Auction = DAY_AHEAD
    undelivered: list[str] = field(default_factory=list)  # why a notification did not arrive

    @property
    def times(self) -> Timetable:
        return Timetable.of(self.portfolio, self.auction, self.date)

    @property
    def is_late(self) -> bool:
        return now() >= self.times.gate

    @property
    def is_due(self) -> bool:
        """Before this, missing data is not late: a run started by hand the evening before should not hang."""
        return now() >= self.times.start - EARLIEST_BEFORE_BID_TIME

    def keep_trying(self, attempt: Callable[[], T]) -> T:
        until = self.times.cut_off if self.live and self.is_due else now()
        return keep_trying(attempt, until, self.portfolio.operations)

    @contextmanager
    def alarm(self) -> Iterator[None]:
        """Tells people if the run is still going half-way from the cut-off to the gate, as behind a hung solver."""
        wait_s = (self.times.alarm - now()).total_seconds()
        if not (self.live and self.is_due and wait_s > 0):
            yield
            return
        body = f"The run is still going and has published nothing. The gate closes at {_clock(self.times.gate)}."
        timer = threading.Timer(wait_s, self.tell, ("is not ready", body))
        timer.daemon = True
        timer.start()
        try:
            yield
        finally:
            timer.cancel()

    def tell_if_withheld(self, warnings: Sequence[str]) -> None:
        if warnings:
            self.tell("lacks a file for OMIE", "\n".join(warnings))

    def tell_if_late(self, scheduled_for: dt.datetime, folder: Path | None) -> None:
        if self.is_late and self.live and scheduled_for < self.times.gate:
            self.tell("is LATE", f"It was published after the gate had closed: {folder}")

    def tell(self, what: str, body: str) -> None:
        subject = f"bidflow: {self.portfolio.name} {self.auction.folder or 'bid'} {self.date} {what}"
        self.undelivered += notify(self.portfolio.operations, subject, body)


def one_line_cause(error: Exception) -> str:
    """On one line. Another library's message may quote anything, so only its kind is given."""
    return " ".join(str(error).split()) if isinstance(error, BidflowError) else f"an unexpected {type(error).__name__}"


def _clock(instant: dt.datetime) -> str:
    return f"{instant.astimezone(MADRID):%H:%M} in Madrid"
