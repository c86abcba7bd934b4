"""What `bidflow check` says of the folders in [omie]."""

from __future__ import annotations

import datetime as dt
from pathlib import Path

from ...models.auctions import DAY_AHEAD
from ...models.calendar import Day
from ...models.errors import BidflowError
from ...models.portfolio.omie import OmieFiles
from ...models.portfolio.schema import Portfolio
from ..inputs.own_files import beside
from .bids import Step, UnitBid
from .hand_over import checked_bid
from .messages import Header


def check_set_up(portfolio: Portfolio, omie: OmieFiles, path: Path) -> tuple[list[str], list[str]]:
    """Faults and notes. A sample bid is held against the schemas, so that a mismatch is known before a gate."""
    faults, notes, now = [], [], dt.datetime.now(dt.UTC)
    if omie.schemas:
        day = Day.of(now.date())
        steps = (Step(day.periods, 1, 1, -1.0),)
        bids = [UnitBid(code, side, steps) for units in omie.units.values() for side, code in units.by_side.items()]
        for auction in (DAY_AHEAD, *portfolio.intraday_auctions[:1]):
            try:
                _, schema = checked_bid(
                    Header(omie.agent, "sample", 1, now), bids, day, auction, beside(path, omie.schemas)
                )
                notes.append(f"A sample bid for the {auction.title} passed {schema}.")
            except BidflowError as error:
                faults.append(f"A bid for the {auction.title} would get no file for OMIE. {error}")
    else:
        notes.append(
            "Bids are not checked against OMIE's current schema, which is not public: see `schemas` in [omie]."
        )
    if not omie.programmes:
        notes.append("Without `programmes` in [omie], OMIE's replies are not read, and a refusal goes unnoticed.")
    elif not (folder := beside(path, omie.programmes)).is_dir():
        notes.append(f"The folder for programme files and replies does not exist yet: {folder}")
    return faults, notes
