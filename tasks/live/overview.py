"""index.html: where each of a portfolio's live days stands, from their summaries and OMIE's replies.

It takes no publishing lock, which a hung run may hold. Each summary is whole by itself, since folders are renamed.
"""

from __future__ import annotations

import datetime as dt
import json
import re
import uuid
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...models.auctions import AUCTIONS, DAY_AHEAD, Auction
from ...models.calendar import MADRID, ONE_DAY
from ...models.portfolio.schema import Portfolio
from ..omie.hand_over import ENTRY_SHEET, FOLDER, WITHDRAWAL
from ..omie.replies import Reply, latest_for, read_replies
from ..outputs.publish import Outputs
from ..reports.overview import Card, DayRow, Overview, Task, render_overview
from ..reports.page import Link
from .days import SCHEDULE_PAGE, SCHEDULE_RECORD, SETTLEMENT_PAGE
from .programmes import programmes_folder

INDEX = "index.html"
REFUSED = "Refused"
_IN_USE_FOR = dt.timedelta(days=7)  # after its last real day
_AS_OF = re.compile(rb"As of [^,]+")
_NEEDED = {"simulated", "late", "fallback", "expected_profit_eur", "warnings"}

Summary = Mapping[str, Any]


@dataclass(frozen=True)
class _LiveDay:
    date: dt.date
    bids: Mapping[Auction, Summary]
    schedule: Summary | None = None
    is_damaged: bool = False


def survey(
    portfolio: Portfolio, path: Path, outputs: Outputs, now: dt.datetime, settled_by: dt.date
) -> tuple[Overview, dict[str, str]]:
    """The overview, and what each refusal of ours says, by its reply's digest. Days up to `settled_by` are overdue."""
    folder = programmes_folder(portfolio, path)
    replies, warnings = read_replies(folder) if folder else ([], [])
    days = {day.date: day for day in _live_days(outputs.root)}
    desk = _Desk(portfolio, now, replies)
    today = desk.today
    coming = {today + ONE_DAY, *(date for date in days if date >= today)}
    shown = sorted(coming | set(list(days)[-1:]), key=lambda date: (date != today + ONE_DAY, date < today, date))
    cards = {date: desk.cards(days.get(date) or _LiveDay(date, {})) for date in shown}
    tasks = [card.task for date in sorted(cards) for card in cards[date] if card.task]
    tasks += [*desk.missed(days), *(Task(warning) for warning in warnings)]
    if late := [str(d) for d, day in days.items() if d <= settled_by and day.bids and not _settlement(day)]:
        which = late[0] if len(late) == 1 else f"{len(late)} days, from {late[0]} to {late[-1]}"
        tasks.append(Task(f"Settle {which}."))
    rows = [desk.row(day) for day in days.values()]
    overview = Overview(portfolio, now, sorted(tasks, key=lambda task: not task.is_urgent), cards, rows)
    return overview, dict(_refusals(portfolio, days, replies))


def publish_overview(outputs: Outputs, overview: Overview, *, only_news: bool = False) -> Path:
    """With `only_news`, a page that would differ only in its time stays as it is."""
    index, page = outputs.root / INDEX, render_overview(overview).encode()
    if only_news and index.is_file() and _AS_OF.sub(b"", index.read_bytes(), 1) == _AS_OF.sub(b"", page, 1):
        return index
    outputs.root.mkdir(parents=True, exist_ok=True)
    staged = outputs.root / f".{INDEX}.{uuid.uuid4().hex}"
    try:
        staged.write_bytes(page)
        staged.replace(index)
    finally:
        staged.unlink(missing_ok=True)
    return index


def _live_days(root: Path) -> Iterator[_LiveDay]:
    def read(path: Path, keys: set[str]) -> Summary | None:
        found = json.loads(path.read_bytes()) if path.is_file() else None
        if found is not None and not keys <= set(found):
            raise ValueError
        return found

    for folder in sorted(root.glob("????-??-??")):
        try:
            date = dt.date.fromisoformat(folder.name)
        except ValueError:
            continue
        try:
            bids = {gate: found for gate in AUCTIONS if (found := read(folder / gate.path("summary.json"), _NEEDED))}
            schedule = read(folder / SCHEDULE_RECORD, {"counted", "warnings"})
            yield _LiveDay(date, bids, schedule) if DAY_AHEAD in bids else _LiveDay(date, {}, is_damaged=True)
        except (OSError, ValueError, TypeError):
            yield _LiveDay(date, {}, is_damaged=True)


def _settlement(day: _LiveDay) -> Summary:
    return day.bids.get(DAY_AHEAD, {}).get("settlement", {})


def _refusals(portfolio: Portfolio, days: Mapping[dt.date, _LiveDay], replies: Sequence[Reply]) -> Iterator[Any]:
    """A reply to a bid that is no longer the latest, or was made by hand, is ours if it names one of our units."""
    codes = (
        {code for units in portfolio.omie.units.values() for code in units.by_side.values()} if portfolio.omie else ()
    )
    sent = {
        summary["omie"]["message_id"]: (f"the bid for {date} in the {auction.title}", summary["omie"])
        for date, day in days.items()
        for auction, summary in day.bids.items()
        if "omie" in summary
    }
    for reply in replies:
        what, record = sent.get(reply.message_id, (f"the message {reply.message_id[:80]}", None))
        is_ours = latest_for(record, replies) is reply if record else reply.codes.intersection(codes)
        if is_ours and (refusal := reply.refusal(len(record["bids"]) if record else 0)):
            yield reply.digest, f"OMIE refused {what}: {refusal}"


@dataclass(frozen=True)
class _Desk:
    portfolio: Portfolio
    now: dt.datetime
    replies: Sequence[Reply]

    @property
    def today(self) -> dt.date:
        return self.now.astimezone(MADRID).date()

    def missed(self, days: Mapping[dt.date, _LiveDay]) -> Iterator[Task]:
        """On a desk that bids for real, a day that passed its gate with no offers is no all-clear until it is over."""
        real = [date for date, day in days.items() if day.bids and not day.bids[DAY_AHEAD]["simulated"]]
        for date in (self.today, self.today + ONE_DAY):
            is_in_use = any(date - _IN_USE_FOR <= earlier < date for earlier in real)
            if is_in_use and date not in days and self.now >= self.portfolio.closes(DAY_AHEAD, date):
                yield Task(f"{date} was not bid, and its day-ahead auction has closed. Trade that day by hand.", True)

    def cards(self, day: _LiveDay) -> list[Card]:
        gates = sorted({*self.portfolio.gates, *day.bids})
        return [*(self._auction(day, auction) for auction in gates), self._schedule(day)]

    def row(self, day: _LiveDay) -> DayRow:
        if day.is_damaged:
            return DayRow(day.date, "Damaged", warnings=["Its summary.json is missing or cannot be read."])
        morning, settlement, cards = day.bids[DAY_AHEAD], _settlement(day), [self._auction(day, a) for a in day.bids]
        pages = [("Report", "report.html"), *[("Schedule", SCHEDULE_PAGE)] * bool(day.schedule)]
        pages += [("Settlement", SETTLEMENT_PAGE)] * ("by_asset" in settlement)
        facts = [mark for mark in ("fallback", "late") if any(summary[mark] for summary in day.bids.values())]
        facts += [f"metered: {', '.join(metered)}" for metered in [settlement.get("metered_assets")] if metered]
        if any("omie" in summary for summary in day.bids.values()):
            facts += [f"OMIE: {', '.join(dict.fromkeys(card.state.lower() for card in cards))}"]
        warnings = [f"{card.title}: {card.detail}" for card in cards if card.state == REFUSED]
        warnings += [
            text for part in (*day.bids.values(), day.schedule or {}, settlement) for text in part.get("warnings", ())
        ]
        return DayRow(
            day.date,
            "Settled" if settlement else "Not settled",
            facts,
            morning["simulated"],
            morning["expected_profit_eur"],
            morning.get("realised_profit_eur"),
            list(dict.fromkeys(warnings)),
            [Link(text, f"{day.date}/{name}") for text, name in pages],
            [card.title for card in cards if card.state == REFUSED],
        )

    def _auction(self, day: _LiveDay, auction: Auction) -> Card:
        gate, summary = self.portfolio.closes(auction, day.date), day.bids.get(auction)
        is_open, command = self.now < gate, f"rebid --auction {auction.number}" if auction.number else "bid"
        has_reserve = auction.number == 1 and self.portfolio.reserve
        title = auction.title.removesuffix(" auction").capitalize() + " and reserve" * bool(has_reserve)
        timing = f"{'Closes' if is_open else 'Closed'} {self._clock(gate)}"

        def card(state: str, tone: Any, detail: str = "", todo: str = "", *files: tuple[str, str]) -> Card:
            pages = [*files, ("Report", "report.html"), ("Offers", "offers.csv")] if summary else []
            links = [Link(text, f"{day.date}/{auction.path(name)}") for text, name in pages]
            text = f"{title} for {day.date}, by {self._clock(gate)}: {todo}"
            task = Task(text, tone == "alert") if todo and is_open else None
            if state == REFUSED and not is_open and day.date >= self.today:
                task = Task(f"{title} for {day.date} was refused, and has closed. Give the programme files.", True)
            return Card(title, timing, state, tone, detail, links, task)

        if summary is None:
            start = auction.at(day.date, self.portfolio.operations.start_time(auction))
            if not is_open:
                return card("Not bid", "caution")
            if auction > DAY_AHEAD and not day.bids and self.now >= self.portfolio.closes(DAY_AHEAD, day.date):
                return card("Not bid", "quiet", "The day has no bid to build on.")
            if self.now < start:
                return card("Not bid yet", "quiet", f"Due {self._clock(start)}.")
            return card("Not bid", "alert", f"It was due {self._clock(start)}.", f"run bidflow {command}.")
        marks = "It is a fallback. " * summary["fallback"] + "Made after the gate. " * summary["late"]
        if summary["simulated"]:
            return card("Simulated offers", "info", f"{marks}There is nothing to send.")
        if "omie" not in summary:
            check = "check the fallback before you send it." * summary["fallback"]
            return card("Offers ready", "caution" if marks else "info", f"{marks}Sending them is up to you.", check)
        state, tone, detail, todo, files = self._at_omie(summary["omie"], is_open)
        return card(state, tone, marks + detail, todo, *files)

    def _at_omie(self, record: Summary, is_open: bool) -> tuple[str, str, str, str, list[tuple[str, str]]]:
        """The state, its tone, a sentence, what to do, and the files for it."""
        reply = latest_for(record, self.replies)
        bid, sheet = ("Bid file", f"{FOLDER}/{record['file']}"), ("Entry sheet", f"{FOLDER}/{ENTRY_SHEET}")
        files = [bid] * bool(record["file"]) + [sheet] * record["by_hand"]
        files += [("Withdrawal", f"{FOLDER}/{WITHDRAWAL}")] * record["withdrawal"]
        todo = ["enter the blocks by hand"] * record["by_hand"]
        todo += ["send the withdrawal if the earlier bid went out"] * record["withdrawal"]
        if reply and (refusal := reply.refusal(len(record["bids"]))):
            return REFUSED, "alert", refusal, "OMIE refused it. Mend the cause and send it again.", files
        if record["withheld"]:
            return "No file", "alert", " ".join(record["withheld"]), "a file for OMIE could not be made.", files
        if reply:
            state, detail = "Partly placed" if record["by_hand"] else "Placed", f"OMIE's reply is {reply.name}."
        elif record["file"]:
            state, detail = "To send" if is_open else "No reply", "There is no reply from OMIE to this file."
            stem = record["message_id"].rsplit("_", 2)[0]
            if any(other.message_id.startswith(stem) and not other.refusal() for other in self.replies):
                detail += " OMIE may hold an earlier version."
            todo.insert(0, f"send {record['file']} and save the reply")
        elif record["by_hand"]:
            state, detail = "To enter by hand", "bidflow cannot tell whether that is done."
        else:
            state, detail = "To withdraw" if todo else "Nothing to offer", ""
        return state, "caution" if todo else "good", detail, "; ".join(todo) + "." * bool(todo), files

    def _schedule(self, day: _LiveDay) -> Card:
        delay = dt.timedelta(minutes=self.portfolio.operations.schedule_delay_minutes)
        due = [auction for auction in day.bids if auction.at(day.date, auction.result_time) + delay <= self.now]
        is_over = day.date < self.today
        task = None if is_over else Task(f"Schedule for {day.date}: run bidflow schedule --day {day.date}.")
        if day.schedule is None:
            if due:
                return Card("Schedule", "For the plant", "Not made", "quiet" if is_over else "caution", task=task)
            return Card("Schedule", "For the plant", "Not made yet", "quiet", "It follows the day-ahead result.")
        links = [Link("Schedule", f"{day.date}/{SCHEDULE_PAGE}"), Link("CSV", f"{day.date}/schedule.csv")]
        if lacking := [auction.title for auction in due if auction.market not in day.schedule["counted"]]:
            detail = f"It lacks the result of the {' and the '.join(lacking)}."
            return Card("Schedule", "For the plant", "Out of date", "caution", detail, links, task)
        return Card("Schedule", "For the plant", "Ready", "good", links=links)

    def _clock(self, instant: dt.datetime) -> str:
        """With the day's name, never "today": the page may be read tomorrow."""
        return f"{instant.astimezone(MADRID):%a %H:%M}"
