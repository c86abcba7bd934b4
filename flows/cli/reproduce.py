"""Rebuilds a published day from its record. It needs no data, no network and no Prefect server, and writes nothing."""

from __future__ import annotations

from collections.abc import Callable
from itertools import zip_longest
from pathlib import Path
from typing import ParamSpec, TypeVar

from ...models.auctions import INTRADAY_AUCTIONS
from ...models.bidding.bid import Bid
from ...models.errors import BidflowError, CheckError, InputError
from ...tasks.outputs.day_files import as_csv, marked, marks_of, versions
from ...tasks.outputs.publish import read_folder
from ...tasks.outputs.record import PublishedDay
from ...tasks.pipeline.bidding import Findings, make_bid
from ...tasks.pipeline.stopwatch import Stopwatch
from ...tasks.progress import stage
from ..support.recap import Recap

P = ParamSpec("P")
T = TypeVar("T")


class _Shown(Stopwatch):
    def __call__(self, title: str, function: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        with stage(title):
            return function(*args, **kwargs)


def reproduce(folder: Path) -> Recap:
    """Raises unless the offers, and those of each re-bid, come out byte for byte as published."""
    folder = folder.resolve()
    if folder.name in (auction.folder for auction in INTRADAY_AUCTIONS):
        folder = folder.parent
    if not (folder / "record").is_dir() or not (folder / "summary.json").is_file():
        raise InputError(f"{folder} is not a day published by `bidflow bid`: it has no summary.json and record folder.")
    try:
        day = PublishedDay.parse(folder, read_folder(folder))
    except OSError as error:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}.") from None

    try:
        figures = [row for part in day.parts for row in _compare(part, make_bid(part.situation, Findings(), _Shown()))]
    except BidflowError as error:
        raise type(error)("\n".join([*_other_release(day), str(error)])) from None
    title = f"{day.situation.portfolio.name}: {day.situation.day.date} is reproduced"
    return Recap(title, figures, notes=_version_changes(day), marks=day.marks)


def _compare(published: PublishedDay, again: Bid) -> list[tuple[str, str]]:
    marks, figures = marks_of(simulated=published.simulated, fallback=again.fallback), []
    for name, table in again.offers.tables.items():
        rebuilt = as_csv(marked(table, marks)).split("\n")
        lines = zip_longest(published.files.get(name, b"").decode().split("\n"), rebuilt, fillvalue="")
        for number, (was, now) in enumerate(lines, 1):
            if was != now:
                causes = _version_changes(published)
                if published.folder / name in published.edited:
                    causes.append("The file was edited after it was published.")
                if published.summary.get("deadline_hit"):
                    causes.append("The published solve stopped on the clock, which no run can repeat.")
                difference = [f"  published: {was[:200]!r}", f"  rebuilt:   {now[:200]!r}"]
                place = f"{published.folder / name} differs at line {number}:"
                raise CheckError("\n".join([place, *difference, *causes]))
        figures.append((again.auction.path(name), f"identical, {len(table):,} rows"))
    return figures


def _other_release(day: PublishedDay) -> list[str]:
    now = versions()["bidflow"]
    return [
        f"This day was published by bidflow {then}, and this is {now}. That is the likely cause, since releases "
        f"change offers: install bidflow {then} to reproduce it."
        for then in dict.fromkeys(part.summary["versions"].get("bidflow") for part in day.parts)
        if then != now
    ]


def _version_changes(published: PublishedDay) -> list[str]:
    then = published.summary["versions"]
    changes = [f"{name} {then.get(name)} is now {now}" for name, now in versions().items() if then.get(name) != now]
    return [f"Versions differ: {', '.join(changes)}."] if changes else []
