"""Publishing a live day, and adding its re-bid and its settlement, so that its files always belong together."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...expectations.offers import validate_offers
from ...models.auctions import DAY_AHEAD, INTRADAY_AUCTIONS, Auction
from ...models.bidding.bid import Bid
from ...models.errors import BidflowError, InputError
from ...models.portfolio.schema import Portfolio
from ...models.settlement.settle import Settlement
from ..inputs.loading import Inputs, load_inputs
from ..outputs.day_files import as_csv, bid_files, marked, realised_summary, without_settlement
from ..outputs.publish import Files, Outputs, strict_json
from ..outputs.record import NOT_RECORDED, PublishedDay, read_summary, record_files
from ..pipeline.bidding import Situation
from ..reports.day import render_day_report
from .state import StartState


def day_contents(bid: Bid, situation: Situation, start: StartState, input_hashes: Mapping[str, str]) -> Files:
    """Everything in a bid's or a re-bid's folder."""
    made_at = dt.datetime.now(dt.UTC).isoformat(timespec="seconds")
    return {
        **bid_files(bid, input_hashes, start_state_source=start.source, made_at=made_at),
        **record_files(situation, bid.offers),
        "report.html": render_day_report(bid),
    }


def check_replaceable(outputs: Outputs, date: dt.date, *, simulated: bool) -> None:
    """Says before the work what `publish_bid` would say after it."""
    summary = outputs.read(date.isoformat(), "summary.json")
    _check_replaceable(outputs.root / date.isoformat(), {"summary.json": summary or b""}, simulated, fallback=False)


def publish_bid(outputs: Outputs, bid: Bid, files: Files) -> tuple[Path, list[str]]:
    """Replaces the day, its re-bid and its settlement. Returns the folder, and notes on what it replaced."""
    name = bid.day.date.isoformat()
    with outputs.locked() as locked:
        earlier = locked.read_all(name)
        _check_replaceable(outputs.root / name, earlier, bid.simulated, fallback=bid.fallback is not None)
        folder = locked.publish(name, files)
    if not earlier:
        return folder, []
    rebids = sum(auction.path("offers.csv") in earlier for auction in INTRADAY_AUCTIONS)
    with_it = " and ".join(
        ["re-bid" + "s" * (rebids > 1)] * bool(rebids) + ["settlement"] * ("delivery.csv" in earlier)
    )
    what = f"The earlier bid for this day, with its {with_it}," if with_it else "The earlier bid for this day"
    return folder, [f"{what} is kept in {outputs.earlier(name)}"]


def publish_rebid(outputs: Outputs, day: PublishedDay, auction: Auction, files: Files) -> Path:
    """Replaces that auction's re-bid. A settlement made without it no longer holds."""
    kept = {
        name: old for name, old in day.files.items() if name != "delivery.csv" and not name.startswith(auction.path(""))
    }
    added = {auction.path(name): content for name, content in files.items()}
    summary = strict_json(without_settlement(day.summary))
    return _amend(outputs, day, {**kept, **added, "summary.json": summary}, len(kept) < len(day.files)) / auction.folder


def publish_settlement(outputs: Outputs, day: PublishedDay, settlement: Settlement, **details: Any) -> Path:
    marks = [mark for mark in day.marks if mark != "late"]
    added = {
        "delivery.csv": as_csv(marked(settlement.delivery_table(), marks)),
        "summary.json": strict_json(day.summary | realised_summary(settlement, **details)),
    }
    return _amend(outputs, day, {**day.files, **added}, "delivery.csv" in day.files)


def published_day(outputs: Outputs, date: dt.date) -> tuple[PublishedDay, list[str]]:
    """The day that a re-bid or a settlement builds on, and warnings of what has changed since it was published."""
    day = PublishedDay.find(outputs, date)
    if day is None:
        raise InputError(f"No bid for {date} is published in {outputs.root}. Run `bidflow bid` first, with this --out.")
    warnings = []
    for part in day.parts:
        if edited := " or ".join(map(str, part.edited)):
            offers, situation = part.offers, part.situation
            validation = validate_offers(offers.table, situation.portfolio, situation.day, blocks=offers.blocks)
            if faults := [check.detail for check in validation.failures]:
                raise InputError("\n".join([f"{edited} was edited, and is not valid:", *faults]))
            warnings.append(f"{edited} was edited after it was published. It is used as it is now.")
    return day, warnings


def is_before_first_bid(outputs: Outputs, date: dt.date) -> bool:
    """A new schedule's first settlements are for such days. That is no failure."""
    return all(folder.name > date.isoformat() for folder in outputs.root.glob("????-??-??"))


def changes_since(recorded: Portfolio, current: Portfolio) -> list[str]:
    keys = [key for key in Portfolio.model_fields if key not in NOT_RECORDED | {"simulation"}]
    if changed := [key for key in keys if getattr(recorded, key) != getattr(current, key)]:
        return [f"The portfolio has changed since the bid ({', '.join(changed)}). The recorded one is used."]
    return []


def inputs_for(
    day: PublishedDay,
    current: Portfolio,
    path: Path,
    data: Sequence[Path],
    simulated: bool,
    out: Path,
    auction: Auction | None = None,
) -> Inputs:
    """The series that the recorded portfolio needs at that gate, or else to be settled, from today's sources."""
    if day.simulated and data:
        raise InputError(f"The bid in {day.folder} is simulated, so --data does not apply to it. Bid the day with it.")
    if simulated and not day.simulated:
        raise InputError(f"The bid in {day.folder} is real, so --simulated does not apply to it.")
    recorded, date = day.latest.portfolio, day.latest.day.date
    reader = recorded.model_copy(
        update={"sources": current.sources, "simulation": recorded.simulation if day.simulated else None}
    )
    if not (day.simulated or data or current.sources):
        raise InputError(f"The bid in {day.folder} is real, and {path} has no [sources]. Give the series with --data.")
    return load_inputs(
        reader,
        path,
        date,
        date,
        data=data,
        simulated=day.simulated,
        out=out,
        auction=auction or DAY_AHEAD,
        actuals=not auction,
    )


def _amend(outputs: Outputs, day: PublishedDay, files: Files, keep_earlier: bool) -> Path:
    name = day.folder.name
    with outputs.locked() as locked:
        if locked.read_all(name) != day.files:
            raise BidflowError(f"Another run changed {day.folder} meanwhile, so nothing was added. Run this again.")
        return locked.publish(name, files, keep_earlier=keep_earlier)


def _check_replaceable(folder: Path, earlier: Mapping[str, bytes], simulated: bool, *, fallback: bool) -> None:
    try:
        summary = read_summary(folder, earlier)
    except InputError:
        return  # whatever is there is kept as an earlier version
    if simulated and not summary["simulated"]:
        raise InputError(f"{folder} holds a real bid, which a simulated one does not replace. Choose another --out.")
    if fallback and not summary["fallback"] and not summary["simulated"]:
        raise BidflowError(f"{folder} already holds a full bid, which stays.")
