"""Publishing a live day, and adding its re-bids, schedule and settlement, so that its files always belong together."""

from __future__ import annotations

import datetime as dt
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ...expectations.offers import validate_offers
from ...models.auctions import DAY_AHEAD, INTRADAY_AUCTIONS, Auction
from ...models.bidding.bid import Bid
from ...models.errors import BidflowError, InputError
from ...models.portfolio.schema import Portfolio
from ...models.settlement.programmes import Cleared
from ..inputs.loading import Inputs, load_inputs
from ..inputs.own_files import beside
from ..omie.hand_over import SIMULATED_NOTE, HandOver, hand_over
from ..outputs.day_files import as_csv, bid_files, marked, realised_summary, without_settlement
from ..outputs.publish import Files, Outputs, strict_json
from ..outputs.record import NOT_RECORDED, PublishedDay, read_summary, record_files
from ..pipeline.bidding import Situation
from ..pipeline.settling import Followed
from ..reports.day import render_day_report
from ..reports.schedule import render_schedule, undelivered_mwh
from ..reports.settlement import render_settlement
from ..spreadsheet import inert
from .programmes import NO_FILES, Gathered
from .state import StartState

SCHEDULE_PAGE, SCHEDULE_RECORD, SETTLEMENT_PAGE = "schedule.html", "schedule.json", "settlement.html"
_SCHEDULE, _SETTLEMENT = ("schedule.csv", SCHEDULE_PAGE, SCHEDULE_RECORD), ("delivery.csv", SETTLEMENT_PAGE)
_CLEARED = "cleared.csv"


def files_for_omie(
    outputs: Outputs, bid: Bid, current: Portfolio, path: Path, cleared: Cleared | None = None
) -> HandOver:
    omie = current.omie
    if omie is None or bid.auction not in (DAY_AHEAD, *bid.portfolio.intraday_auctions):
        return HandOver()
    if bid.simulated:
        return HandOver(notes=[SIMULATED_NOTE])
    name, earlier = bid.day.date.isoformat(), []
    with outputs.locked():
        for folder in (outputs.root / name, *outputs.earlier(name).glob("*")):
            with suppress(FileNotFoundError, NotADirectoryError, KeyError, ValueError):  # a run that made no files
                earlier.append(json.loads((folder / bid.auction.path("summary.json")).read_bytes())["omie"])
    held_mw, schemas = cleared.registered_mw if cleared else {}, beside(path, omie.schemas) if omie.schemas else None
    return hand_over(omie, bid.portfolio, bid.day, bid.auction, bid.offers, held_mw, schemas=schemas, earlier=earlier)


def day_contents(
    bid: Bid,
    situation: Situation,
    start: StartState,
    input_hashes: Mapping[str, str],
    omie: HandOver,
    cleared: Cleared | None = None,
) -> Files:
    """Everything in a bid's or a re-bid's folder."""
    bid = replace(bid, notes=(*bid.notes, *omie.notes), warnings=(*omie.warnings, *bid.warnings))
    more: dict[str, Any] = {"start_state_source": start.source, "made_at": _now()}
    more |= {"omie": omie.record} if omie.record else {}
    more |= {"programmes": list(cleared.files)} if cleared and cleared.files else {}
    return {
        **bid_files(bid, input_hashes, **more),
        **record_files(situation, bid.offers),
        **omie.files,
        **_cleared_file(cleared),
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


def publish_rebid(
    outputs: Outputs, day: PublishedDay, auction: Auction, files: Files, programmes: Gathered = NO_FILES
) -> Path:
    """Replaces that auction's re-bid. A settlement made without it no longer holds, nor a schedule on the old one."""
    added = {auction.path(name): content for name, content in files.items()}
    added |= {"summary.json": strict_json(without_settlement(day.summary))}
    is_again = auction in day.bids
    dropped = (auction.path(""), *_SETTLEMENT, *_SCHEDULE * is_again)
    keep_earlier = is_again or "settlement" in day.summary
    return (
        _amend(outputs, day, added | programmes.given, (*dropped, *programmes.replaced), keep_earlier) / auction.folder
    )


def publish_schedule(
    outputs: Outputs,
    day: PublishedDay,
    schedule: Followed,
    start: StartState,
    programmes: Gathered,
    notes: Sequence[str],
    warnings: Sequence[str],
) -> Path:
    record = {"made_at": _now(), "simulated": day.simulated, "counted": schedule.counted, "pending": schedule.pending}
    record |= {"programmes": schedule.cleared.files, "undelivered_mwh": round(undelivered_mwh(schedule), 3)}
    record |= {"start_state": start.states, "start_state_source": start.source, "notes": notes, "warnings": warnings}
    page = render_schedule(schedule, start.states, simulated=day.simulated, notes=notes, warnings=warnings)
    added = {"schedule.csv": _table_file(day, schedule.schedule_table()), SCHEDULE_RECORD: strict_json(record)}
    added |= {SCHEDULE_PAGE: page, **_cleared_file(schedule.cleared), **programmes.given}
    return _amend(outputs, day, added, (_CLEARED, *programmes.replaced), False)


def publish_settlement(
    outputs: Outputs, day: PublishedDay, settled: Followed, programmes: Gathered, **details: Any
) -> Path:
    details |= {"metered_assets": settled.metered, "programmes": programmes.hashes}
    summary = day.summary | realised_summary(settled.settlement, **details)
    added = {"delivery.csv": _table_file(day, settled.delivery_table()), "summary.json": strict_json(summary)}
    added |= {SETTLEMENT_PAGE: render_settlement(settled, summary), **_cleared_file(settled.cleared)}
    added |= programmes.given | programmes.copied
    return _amend(outputs, day, added, (_CLEARED, *programmes.replaced), "delivery.csv" in day.files)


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


def with_new_outages(recorded: Portfolio, current: Portfolio) -> Portfolio:
    """The morning's portfolio, whose offers have cleared; but a plant that has since tripped cannot be counted on."""
    outages = {asset.name: asset.outages for asset in current.assets}
    assets = tuple(
        asset.model_copy(update={"outages": outages.get(asset.name, asset.outages)}) for asset in recorded.assets
    )
    return recorded.model_copy(update={"assets": assets})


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


def _now() -> str:
    return dt.datetime.now(dt.UTC).isoformat(timespec="seconds")


def _table_file(day: PublishedDay, table: pd.DataFrame) -> str:
    return as_csv(marked(table, [mark for mark in day.marks if mark != "late"]))


def _cleared_file(cleared: Cleared | None) -> dict[str, str]:
    if not (cleared and cleared.files):
        return {}
    return {_CLEARED: as_csv(cleared.table.assign(file=[inert(name) for name in cleared.table["file"]]))}


def _amend(outputs: Outputs, day: PublishedDay, added: Files, dropped: Sequence[str], keep_earlier: bool) -> Path:
    """`dropped` has files, and folders with their slash. Nothing rests on a schedule, so a new one is no conflict."""

    def basis(files: Mapping[str, bytes]) -> dict[str, bytes]:
        return {name: files[name] for name in files if name not in (*_SCHEDULE, _CLEARED)}

    with outputs.locked() as locked:
        files = locked.read_all(day.folder.name)
        if basis(files) != basis(day.files):
            raise BidflowError(f"Another run changed {day.folder} meanwhile, so nothing was added. Run this again.")
        kept = {name: files[name] for name in files if name not in dropped and f"{name.split('/')[0]}/" not in dropped}
        return locked.publish(day.folder.name, {**kept, **added}, keep_earlier=keep_earlier)


def _check_replaceable(folder: Path, earlier: Mapping[str, bytes], simulated: bool, *, fallback: bool) -> None:
    try:
        summary = read_summary(folder, earlier)
    except InputError:
        return  # whatever is there is kept as an earlier version
    if simulated and not summary["simulated"]:
        raise InputError(f"{folder} holds a real bid, which a simulated one does not replace. Choose another --out.")
    if fallback and not summary["fallback"] and not summary["simulated"]:
        raise BidflowError(f"{folder} already holds a full bid, which stays.")
