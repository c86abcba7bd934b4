"""index.html: what needs doing, the coming auctions, and the days so far."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from ...models.calendar import MADRID, ONE_DAY
from ...models.portfolio.schema import Portfolio
from .page import BLANK, Banner, Fragment, Link, Section, Tile, euros, number, render_fragment, render_page
from .wording import SIMULATED_NOTE, money_view, without_later_auctions

_RELOAD_S = 60


@dataclass(frozen=True)
class Task:
    text: str
    is_urgent: bool = False


@dataclass(frozen=True)
class Card:
    """One auction of one day, or its schedule."""

    title: str
    timing: str
    state: str
    tone: Literal["alert", "caution", "info", "good", "quiet"]
    detail: str = ""
    links: Sequence[Link] = ()
    task: Task | None = None


@dataclass(frozen=True)
class DayRow:
    date: dt.date
    state: str
    facts: Sequence[str] = ()
    simulated: bool = False
    expected_eur: float | None = None
    realised_eur: float | None = None
    warnings: Sequence[str] = ()
    links: Sequence[Link] = ()
    refused: Sequence[str] = ()  # the auctions


@dataclass(frozen=True)
class Overview:
    portfolio: Portfolio
    now: dt.datetime
    tasks: Sequence[Task]
    cards: Mapping[dt.date, Sequence[Card]]
    rows: Sequence[DayRow]  # oldest first


def render_overview(overview: Overview) -> str:
    now = overview.now.astimezone(MADRID)
    banners = [
        Banner("Act now" if task.is_urgent else "To do", task.text, "alert" if task.is_urgent else "caution")
        for task in overview.tasks
    ] or [Banner("All clear", "Nothing needs doing now.", "good")]
    real, simulated = ([row for row in overview.rows if row.simulated == flag] for flag in (False, True))
    if simulated and not real:
        banners.append(Banner("Simulated", SIMULATED_NOTE, "info"))
    names = {now.date(): "Today", now.date() + ONE_DAY: "Tomorrow"}
    coming = [
        Section(
            f"{names.get(date, 'Latest day' if date < now.date() else 'Later')}: {date:%A} {date}",
            [render_fragment("", "overview_cards.html", wide=True, cards=cards)],
        )
        for date, cards in overview.cards.items()
    ]
    return render_page(
        overview.portfolio.name,
        f"As of {now:%A} {now:%Y-%m-%d %H:%M}, Madrid time. bidflow sends nothing to the market.",
        banners=banners,
        sections=[
            *coming,
            Section("Days", [_days(overview.portfolio, real)]),
            Section("Simulated days", [_days(overview.portfolio, simulated)], SIMULATED_NOTE * bool(real)),
        ],
        reload_s=_RELOAD_S,
    )


def _days(portfolio: Portfolio, rows: Sequence[DayRow]) -> Fragment | None:
    (word, sign), lines, expected_eur, realised_eur = money_view(portfolio), [], 0.0, 0.0
    for row in rows:
        figures = [None if eur is None else sign * eur for eur in (row.expected_eur, row.realised_eur)]
        totals = [BLANK, BLANK]
        if figures[0] is not None and figures[1] is not None:
            expected_eur, realised_eur = expected_eur + figures[0], realised_eur + figures[1]
            totals = [number(expected_eur), number(realised_eur)]
        lines.append((row, [*map(number, figures), *totals]))
    settled, later = sum(row.realised_eur is not None for row in rows), without_later_auctions(portfolio)
    tiles = [
        Tile(f"Realised {word}", euros(realised_eur), f"{settled:,} of {len(rows):,} days are settled"),
        Tile(f"Expected {word}", euros(expected_eur), f"On those days, at the morning's bid{later}"),
    ]
    values = {"lines": lines[::-1], "tiles": tiles * bool(settled), "word": word}
    return render_fragment("", "overview_days.html", wide=True, **values) if rows else None
