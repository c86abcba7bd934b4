"""What OMIE's and ESIOS's intraday results share."""

import datetime as dt
from collections.abc import Sequence

import numpy as np

from ...models.auctions import FIRST_INTRADAY, INTRADAY_AUCTIONS, Auction
from ...models.calendar import Day, in_utc
from ...models.series import GRID_MINUTES
from .track import Track, as_minutes, minute_of

FIRST_EUROPEAN_DAY = dt.date(2024, 6, 14)
"""Three European auctions then replaced six Iberian sessions, of which only the first had the same gate."""


def first_day(auction: Auction) -> dt.date:
    """The first delivery day on which its number meant this auction."""
    return FIRST_EUROPEAN_DAY if auction > FIRST_INTRADAY else dt.date.min


def old_session_warnings(name: str, track: Track) -> list[str]:
    auction = next((auction for auction in INTRADAY_AUCTIONS[1:] if auction.price == name), None)
    if auction is None or not (track.starts < minute_of(in_utc(FIRST_EUROPEAN_DAY))).any():
        return []
    return [f"Before {FIRST_EUROPEAN_DAY}, session {auction.number} had another gate than the {auction.title}."]


def throughout(days: Sequence[dt.date], value: float) -> Track:
    """One value in every quarter-hour of these days."""
    starts = np.concatenate([as_minutes(Day(day, GRID_MINUTES).index) for day in days])
    return Track(starts, np.full(len(starts), GRID_MINUTES), np.full(len(starts), value))
