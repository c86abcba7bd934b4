"""Asks one feed for the days that the store lacks, and for nothing twice."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from ...models.auctions import DAY_AHEAD, Auction
from ...models.calendar import MADRID, ONE_DAY, Day, next_open_day
from ...models.series import DAY_AHEAD_PRICE, GRID_MINUTES
from ..progress import bar
from ..readers.track import as_index, as_minutes, local_days, minute_of, on_grid
from ..store.parquet import Store
from .feed import Download, Feed

FRESH_FOR = dt.timedelta(hours=1)  # a live forecast, or a provisional day
FORECAST_REACH = dt.timedelta(days=6)
SHORTEST_WAIT, LONGEST_WAIT = dt.timedelta(minutes=15), dt.timedelta(days=30)
"""A gap is asked for again after as long as it was overdue when last seen, within these limits."""
RECENT = dt.timedelta(days=2)
LATEST_POSTING = dt.timedelta(days=7)  # how late a file that follows delivery may be
_EPOCH = dt.date(1970, 1, 1)


def now() -> dt.datetime:
    return dt.datetime.now(dt.UTC)


def wanted_days(
    feed: Feed, start: dt.date, last: dt.date, *, actuals: bool, auction: Auction = DAY_AHEAD
) -> list[dt.date]:
    """The days from `start` that this feed can have by now, and that a run up to delivery day `last` can use.

    Without `actuals`, that is what the `auction`'s gate may know.
    """
    instant = now()
    today = instant.astimezone(MADRID).date()
    bids_on_the_day = auction.days_ahead == 0
    if feed.kind == "live_forecast":
        soonest = today if last == today and (actuals or bids_on_the_day) else today + ONE_DAY
        start, end = max(start, soonest), min(last, today + FORECAST_REACH)
    elif feed.kind == "past_forecast":
        end = min(last, next_open_day(instant) - ONE_DAY)
    elif feed.kind == "forecast":
        end = min(last, today + 2 * ONE_DAY)
    elif feed.kind == "auction":
        is_known = actuals or feed.due_at(last) <= auction.gate(Day.of(last))
        end = min(last if is_known else last - ONE_DAY, today + ONE_DAY)
    else:  # weather is asked for by whole days, and market data up to the minute
        latest = (instant - feed.lag).astimezone(MADRID).date() - ONE_DAY * feed.is_past_weather
        end = min(last if actuals or bids_on_the_day else last - ONE_DAY, latest)
    if feed.follows_delivery(today):
        end = min(end, today - ONE_DAY)
    start, end = max(start, feed.since), min(end, feed.until)
    return [start + ONE_DAY * offset for offset in range((end - start).days + 1)]


def complete_days(feed: Feed, times: pd.DatetimeIndex) -> set[dt.date]:
    """The days that have all the feed's values, given the time of each value held."""
    days, counts = np.unique(local_days(as_minutes(times)), return_counts=True)
    dates = (_EPOCH + ONE_DAY * int(day) for day in days)
    return {date for date, count in zip(dates, counts, strict=True) if count >= feed.values_in(date)}


def stored_days(store: Store, feed: Feed, days: Sequence[dt.date], *, with_no_result: bool = True) -> set[dt.date]:
    if not days:
        return set()
    rows = store.read(feed.key, Day.of(days[0]).start, Day.of(days[-1]).end).drop_duplicates(["series", "time"])
    rows = rows if with_no_result else rows.loc[rows["series"].isin(feed.series)]
    return complete_days(feed, pd.DatetimeIndex(rows["time"]))


def fill(
    store: Store, feed: Feed, days: Sequence[dt.date], warnings: list[str], *, urgent: bool, retry_gaps: bool
) -> None:
    """`urgent`: the run cannot go on without the last days. `retry_gaps`: the user has asked for a fetch."""
    with store.locked(feed.key):
        held, asked = stored_days(store, feed, days), store.asked(feed.key)
        due = [
            day
            for day in days
            if _is_due(feed, day, day in held, asked.get(day), urgent and days[-1] - day <= RECENT, retry_gaps)
        ]
        if not due:
            return
        chunks, covered, empty, has_values = list(_chunks(due, feed.chunk_days)), set(), [], bool(held)
        with bar(feed.title, len(chunks)) as advance:
            for chunk in chunks:
                if chunk[0] not in covered:
                    download, instant = feed.download(chunk[0], chunk[-1]), now()
                    first, last = download.covers or (chunk[0], chunk[-1])
                    span = [first + ONE_DAY * offset for offset in range((last - first).days + 1)]
                    rows = _rows(feed, download, span, asked, instant)
                    if download.reply:
                        store.add(feed.key, rows, download.reply, instant)
                    warnings += [f"{feed.title}: {warning}" for warning in download.reading.warnings]
                    covered.update(span)
                    empty += span
                    # A feed that gives nothing at all is failing, and its silence must not be taken for gaps.
                    if has_values := has_values or len(rows) > 0 or not urgent:
                        store.note_asked(feed.key, empty, instant)
                        empty = []
                advance()


def _is_due(feed: Feed, day: dt.date, held: bool, asked: dt.datetime | None, urgent: bool, retry_gaps: bool) -> bool:
    if asked is None:
        return not held or feed.kind == "live_forecast"
    instant = now()
    if feed.kind == "live_forecast":
        return instant - asked >= (FRESH_FOR if held else SHORTEST_WAIT * (not urgent))
    if held:
        if feed.final_after is None or asked >= (final_at := Day.of(day).end + feed.final_after):
            return False
        return final_at <= instant or (feed.provisional and instant - asked >= FRESH_FOR)
    if urgent and (feed.kind != "measured" or asked < feed.due_at(day) <= instant):
        return True
    overdue = dt.timedelta() if retry_gaps or urgent else asked - feed.due_at(day)
    return asked < feed.due_at(day) <= instant or instant - asked >= min(max(overdue, SHORTEST_WAIT), LONGEST_WAIT)


def _chunks(days: Sequence[dt.date], longest: int) -> Iterator[list[dt.date]]:
    chunk = [days[0]]
    for day in days[1:]:
        if day - chunk[-1] > ONE_DAY or len(chunk) == longest:
            yield chunk
            chunk = []
        chunk.append(day)
    yield chunk


def _rows(
    feed: Feed, download: Download, days: Sequence[dt.date], asked: Mapping[dt.date, dt.datetime], instant: dt.datetime
) -> pd.DataFrame:
    """The reply's values within the days asked for, and when each became known."""
    edges = np.array([minute_of(Day.of(day).start) for day in (*days, days[-1] + ONE_DAY)])
    earliest = np.array(
        [download.shown_at.get(day, _earliest(feed, day, asked.get(day), instant)).timestamp() for day in days]
    )
    tracks, kept = download.reading.tracks, {*feed.series, *([feed.auction.no_result] if feed.auction else [])}
    names, starts, values = [], [np.empty(0, np.int64)], [np.empty(0)]
    for name in sorted(kept & set(tracks)):
        track = on_grid(name, tracks[name])
        track = track.where((track.starts >= edges[0]) & (track.starts < edges[-1]))
        if name == DAY_AHEAD_PRICE:  # a day of nothing but zeros has not been auctioned yet
            day = np.searchsorted(edges, track.starts, side="right") - 1
            track = track.where(np.bincount(day, np.abs(track.values))[day] > 0)
        names += [name] * len(track.starts)
        starts.append(track.starts)
        values.append(track.values)
    times = np.concatenate(starts)
    known_s = earliest[np.searchsorted(edges, times, side="right") - 1]
    if feed.kind == "measured":
        known_s = np.maximum(known_s, (times + GRID_MINUTES) * 60 + feed.lag.total_seconds())
    known_s = np.minimum(known_s, instant.timestamp()).astype(np.int64)
    return pd.DataFrame(
        {
            "series": pd.Series(names, dtype="str"),
            "time": as_index(times),
            "value": np.concatenate(values),
            "known_at": pd.to_datetime(known_s, unit="s", utc=True).as_unit("us"),
        }
    )


def _earliest(feed: Feed, day: dt.date, asked: dt.datetime | None, instant: dt.datetime) -> dt.datetime:
    """History counts as known from its usual time of publication, unless we looked then and it was not there."""
    if feed.kind == "live_forecast":
        return instant
    usual = feed.published(day) if feed.published else Day.of(day).start
    awaited_until = usual + LATEST_POSTING if feed.follows_delivery(day) else Day.of(day).end
    if asked is None or not usual <= asked <= awaited_until:
        return usual
    return instant if feed.kind == "forecast" else asked  # a late forecast may have missed the gate
