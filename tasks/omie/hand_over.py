"""The `omie` folder beside an auction's offers: the bid, any withdrawal and entry sheet, and what to do with them."""

from __future__ import annotations

import datetime as dt
import hashlib
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ...models.auctions import BIDDING_WINDOW, DAY_AHEAD, Auction
from ...models.calendar import MADRID, Day
from ...models.errors import BidflowError, CheckError, InputError
from ...models.planning.offers import Offers
from ...models.portfolio.omie import OmieFiles, RegisteredUnits
from ...models.portfolio.schema import Portfolio
from ..outputs.day_files import as_csv
from ..reports.entry_sheet import render_entry_sheet
from ..spreadsheet import inert
from . import messages
from .bids import Registered, UnitBid, faults, split

FOLDER = "omie"
WITHDRAWAL, ENTRY_SHEET = "withdrawal.xml", "entry_sheet.html"
SIMULATED_NOTE = "A simulated bid gets no file for OMIE, so that none can be sent by mistake."


@dataclass
class HandOver:
    files: dict[str, str | bytes] = field(default_factory=dict)  # by path within the auction's folder
    record: dict[str, Any] = field(default_factory=dict)  # `omie` in summary.json
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # each is of a file that is withheld


def hand_over(
    omie: OmieFiles,
    portfolio: Portfolio,
    day: Day,
    auction: Auction,
    offers: Offers,
    held_mw: Registered,
    *,
    schemas: Path | None = None,
    earlier: Sequence[Mapping[str, Any]] = (),
) -> HandOver:
    """`earlier` has the records of this auction's earlier runs, any of which may have been sent.

    A file that cannot be made, or fails a check, is left out with a warning: the offers can still be entered by hand.
    """
    rows = offers.table.loc[offers.table["market"] == auction.market]
    blocks = offers.blocks if auction == DAY_AHEAD and offers.blocks is not None else rows.iloc[:0]
    units = {unit: omie.units.get(unit, RegisteredUnits()) for unit in portfolio.units}
    by_hand = rows["unit"].isin(blocks["unit"].tolist())
    version = 1 + max((record["version"] for record in earlier), default=0)
    digest = hashlib.sha256((portfolio.name + as_csv(rows)).encode()).hexdigest()[:8]
    session = f"MI{auction.number}" if auction > DAY_AHEAD else "MD"
    # A reply need not give the version, so the name does.
    message_id = f"{omie.agent}_{session}_{day.date:%Y%m%d}_{digest}_v{version}"
    header = messages.Header(omie.agent, message_id, version, dt.datetime.now(dt.UTC))
    made = HandOver(record={"message_id": message_id, "version": version, "file": None, "schema": None, "bids": []})
    name, undecided = "intraday.xml" if auction > DAY_AHEAD else "day_ahead.xml", set[str]()

    steps = rows.loc[~by_hand]
    try:
        bids = [b for unit, own in steps.groupby("unit") for b in split(own, str(unit), units[str(unit)], held_mw)]
    except CheckError as error:
        bids, undecided = [], {code for codes in units.values() for code in codes.by_side.values()}
        made.warnings.append(_withheld(name, error))
    if bids:
        try:
            content, schema = checked_bid(header, bids, day, auction, schemas)
            if found := list(faults(messages.read_bids(content), steps, units, held_mw, portfolio, day, auction)):
                raise CheckError(f"Read back, {'; '.join(found[:3])}.")
            made.record |= {"file": name, "schema": schema, "bids": [[bid.code, bid.side] for bid in bids]}
            _add_file(made, name, content, "holds the bid, for you to send", schema)
        except BidflowError as error:
            made.warnings.append(_withheld(name, error))

    entered = _add_entry_sheet(made, rows.loc[by_hand], blocks, units, portfolio, day)
    # A bid whose file is withheld may be entered by hand, so a later run must be able to withdraw it too.
    wanted = sorted({(bid.code, bid.side) for bid in bids} | entered)
    before = {(code, side) for record in earlier for code, side in record["wanted"]}
    gone = sorted(bid for bid in before - set(wanted) if bid[0] not in undecided)
    if gone:
        _add_withdrawal(made, replace(header, message_id=f"{message_id}_anulacion"), gone, day, auction, schemas)
    made.record |= {"wanted": [list(bid) for bid in wanted], "withdrawn": [list(bid) for bid in gone]}
    made.record |= {"by_hand": not blocks.empty, "withdrawal": f"{FOLDER}/{WITHDRAWAL}" in made.files}
    made.record |= {"withheld": list(made.warnings)}
    if not (made.notes or made.warnings):
        made.notes.append(f"Nothing is offered in the {auction.title}, so there is no file for OMIE.")
    made.files[f"{FOLDER}/README.txt"] = _read_me(made, portfolio, day, auction)
    return made


def checked_bid(
    header: messages.Header, bids: Sequence[UnitBid], day: Day, auction: Auction, schemas: Path | None
) -> tuple[bytes, str | None]:
    root = messages.bid_message(header, bids, day, auction)
    schema = messages.validate(root, schemas) if schemas else None
    if schemas and not schema:
        raise InputError(f"No .xsd file in {schemas} defines {root.tag.rpartition('}')[2]}.")
    return messages.as_bytes(root, None if schema else messages.UNCHECKED), schema


def _add_withdrawal(
    made: HandOver,
    header: messages.Header,
    gone: Sequence[tuple[str, str]],
    day: Day,
    auction: Auction,
    schemas: Path | None,
) -> None:
    root = messages.withdrawal_message(header, gone, day, auction)
    which = ", ".join(f"the {side} bid of {code}" for code, side in gone)
    try:
        schema = messages.validate(root, schemas) if schemas else None
    except BidflowError as error:
        made.warnings.append(f"{FOLDER}/{WITHDRAWAL} was not written. {error} Withdraw by hand {which}.")
        return
    what = f"withdraws {which}, which only an earlier run made: send it if that run's bid was sent"
    _add_file(made, WITHDRAWAL, messages.as_bytes(root, None if schema else messages.UNCHECKED), what, schema)


def _add_entry_sheet(
    made: HandOver,
    steps: pd.DataFrame,
    blocks: pd.DataFrame,
    units: Mapping[str, RegisteredUnits],
    portfolio: Portfolio,
    day: Day,
) -> set[tuple[str, str]]:
    """The code and side of each bid on it."""
    if blocks.empty:
        return set()
    parts = [rows.assign(kind=kind, number=rows[kind]) for kind, rows in (("block", blocks), ("step", steps))]
    sheet = pd.concat([part for part in parts if len(part)], ignore_index=True)
    sheet["code"] = [getattr(units[unit], side) or "" for unit, side in sheet[["unit", "side"]].to_numpy()]
    sheet = sheet.loc[:, ["unit", "code", "side", "kind", "number", "price", "period", "start", "quantity_mw"]]
    made.files[f"{FOLDER}/{ENTRY_SHEET}"] = render_entry_sheet(portfolio.name, day, sheet)
    made.files[f"{FOLDER}/entry_sheet.csv"] = as_csv(sheet.assign(code=sheet["code"].map(inert)))
    made.notes.append(
        f"Enter the bid of {', '.join(dict.fromkeys(sheet['unit']))} by hand, from {FOLDER}/{ENTRY_SHEET}. OMIE's XML "
        "for blocks is not public, and a file with the steps alone would replace the whole bid."
    )
    return {(code, side) for code, side in sheet[["code", "side"]].to_numpy() if code}


def _add_file(made: HandOver, name: str, content: bytes, what: str, schema: str | None) -> None:
    made.files[f"{FOLDER}/{name}"] = content
    made.notes.append(f"{FOLDER}/{name} {what}. {f'It passed your schema {schema}.' if schema else messages.UNCHECKED}")


def _withheld(name: str, error: BidflowError) -> str:
    return f"{FOLDER}/{name} was not written. {error} Mend that and run again, or enter offers.csv by hand."


def _read_me(made: HandOver, portfolio: Portfolio, day: Day, auction: Auction) -> str:
    gate = auction.gate(day).astimezone(MADRID)
    opens = f" It takes bids only from {gate - BIDDING_WINDOW:%H:%M}." if auction > DAY_AHEAD else ""
    paragraphs = [
        f"{portfolio.name}: the {auction.title} for {day.date}, version {made.record['version']}",
        f"The gate closes at {gate:%H:%M} on {gate.date()}, Madrid time.{opens}",
        *made.warnings,
        *made.notes,
        "bidflow submits nothing. Save OMIE's reply in the folder that `programmes` in [omie] names, and run "
        "`bidflow status` to have it read.",
        *["Reserve offers go to the system operator, and are only in offers.csv."] * bool(portfolio.reserve),
    ]
    return "\n\n".join(textwrap.fill(text, 100, break_long_words=False) for text in paragraphs) + "\n"
