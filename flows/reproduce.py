"""Rebuilds a published day from its record. It needs no data, no network and no Prefect server, and writes nothing."""

from __future__ import annotations

from collections.abc import Callable
from itertools import zip_longest
from pathlib import Path
from typing import ParamSpec, TypeVar

from ..models.bid import Bid
from ..models.errors import CheckError, InputError
from ..tasks.bidding import Findings, make_bid, make_rebid
from ..tasks.day_files import as_csv, marked, marks_of, versions
from ..tasks.progress import stage
from ..tasks.publish import read_folder
from ..tasks.record import REBID, PublishedDay
from ..tasks.stopwatch import Stopwatch
from .outcome import Outcome

P = ParamSpec("P")
T = TypeVar("T")


class _Shown(Stopwatch):
    def __call__(self, title: str, function: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        with stage(title):
            return function(*args, **kwargs)


def reproduce(folder: Path) -> Outcome:
    """Raises unless the offers, and the re-bid's if there is one, come out byte for byte as published."""
    folder = folder.resolve()
    if folder.name == REBID:
        folder = folder.parent
    if not (folder / "record").is_dir() or not (folder / "summary.json").is_file():
        raise InputError(f"{folder} is not a day published by `bidflow bid`: it has no summary.json and record folder.")
    try:
        day = PublishedDay.parse(folder, read_folder(folder))
    except OSError as error:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}.") from None

    figures = [_compare(day, make_bid(day.situation, Findings(), _Shown()), "offers.csv")]
    if day.rebid:
        again = make_rebid(day.rebid.situation, day.offers, Findings(), _Shown())
        figures.append(_compare(day.rebid, again, f"{REBID}/offers.csv"))
    title = f"{day.situation.portfolio.name}: {day.situation.day.date} is reproduced"
    return Outcome(title, figures, notes=_version_changes(day), marks=day.marks)


def _compare(published: PublishedDay, again: Bid, name: str) -> tuple[str, str]:
    rebuilt = as_csv(marked(again.offers.table, marks_of(simulated=published.simulated, fallback=again.fallback)))
    lines = zip_longest(published.files["offers.csv"].decode().split("\n"), rebuilt.split("\n"), fillvalue="")
    for number, (was, now) in enumerate(lines, 1):
        if was != now:
            causes = _version_changes(published)
            if published.is_edited:
                causes.append("The file was edited after it was published.")
            if published.summary.get("deadline_hit"):
                causes.append("The published solve stopped on the clock, which no run can repeat.")
            difference = [f"  published: {was[:200]!r}", f"  rebuilt:   {now[:200]!r}"]
            raise CheckError(
                "\n".join([f"{published.folder / 'offers.csv'} differs at line {number}:", *difference, *causes])
            )
    return name, f"identical, {len(again.offers.table):,} rows"


def _version_changes(published: PublishedDay) -> list[str]:
    then = published.summary["versions"]
    changes = [f"{name} {then.get(name)} is now {now}" for name, now in versions().items() if then.get(name) != now]
    return [f"Versions differ: {', '.join(changes)}."] if changes else []
