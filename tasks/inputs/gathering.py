"""Brings the store up to date for a portfolio."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from ...models.auctions import DAY_AHEAD, Auction
from ...models.calendar import MADRID, ONE_DAY, Day
from ...models.errors import BidflowError, InputError
from ...models.inputs.needs import MIN_HISTORY_DAYS, series_needs
from ...models.portfolio.schema import Portfolio
from ...models.portfolio.sources import Sources
from ..sources.catalogue import column_name, describe_lack, lacking, open_feeds, supplied
from ..sources.feed import Feed
from ..sources.filling import complete_days, fill, stored_days, wanted_days
from ..sources.http import RefusedError, SourceError
from ..sources.tokens import find_token, how_to_set
from ..store.parquet import Store
from .own_files import beside


@dataclass
class Fetched:
    calls: int = 0
    days_held: dict[str, tuple[int, int]] = field(default_factory=dict)  # complete and wanted, by feed
    warnings: list[str] = field(default_factory=list)
    left_out: set[str] = field(default_factory=set)  # the keys of feeds that hold too little to be used


def open_store(portfolio: Portfolio, portfolio_path: Path, out: Path) -> Store:
    folder = portfolio.sources.store if portfolio.sources else None
    return Store(beside(portfolio_path, folder) if folder else Path(out) / "store")


def missing_tokens(feeds: Sequence[Feed]) -> list[str]:
    variables = dict.fromkeys(feed.token for feed in feeds if feed.token)
    return [f"{how_to_set(variable)}." for variable in variables if not find_token(variable)]


def fetch_for_bids(
    portfolio: Portfolio,
    store: Store,
    own: pd.DataFrame,
    first: dt.date,
    last: dt.date,
    *,
    actuals: bool,
    auction: Auction = DAY_AHEAD,
) -> Fetched:
    """Fetches what bids from `first` to `last` lack. Fails only for what they cannot do without."""
    start = first - ONE_DAY * (portfolio.sources or Sources()).history_days
    with open_feeds(portfolio) as (feeds, clients):
        columns = [*own.columns, *supplied(portfolio, feeds)]
        faults = [describe_lack(need) for need in lacking(portfolio, columns) if need.required]
        if faults := faults + missing_tokens(feeds):
            raise InputError("\n".join(faults))
        required = {need.name for need in series_needs(portfolio, columns) if need.required}

        def is_vital(feed: Feed) -> bool:
            if feed.kind == "live_forecast":  # a later gate still has the morning's
                return not actuals and auction == DAY_AHEAD
            return bool(required & set(supplied(portfolio, [feed])))

        fetched, failures = Fetched(), []
        # What matters most goes first, since a service that fails is not called again.
        for feed in sorted(feeds, key=lambda feed: (feed.kind != "live_forecast", not is_vital(feed))):
            days = wanted_days(feed, start, last, actuals=actuals, auction=auction)
            days = _lacking_days(portfolio, store, feeds, feed, own, days)
            try:
                if days:
                    fill(store, feed, days, fetched.warnings, urgent=is_vital(feed), retry_gaps=False)
            except (SourceError, RefusedError) as error:
                failures.append((feed, days, error))
        for feed, days, error in failures:
            cause = _cause(feed, error)
            if not is_vital(feed) or _can_do_without(store, feeds, feed, days):
                fetched.warnings.append(f"{feed.title} could not be brought up to date. {cause}")
            elif feed.is_past_weather and isinstance(error, RefusedError) and not actuals:
                outcome = "has only the older days in the store to check the forecast against"
                if len(stored_days(store, feed, days)) < MIN_HISTORY_DAYS:
                    fetched.left_out.add(feed.key)
                    outcome = "rests on the forecast alone, with an assumed spread"
                fetched.warnings.append(f"{feed.title} was refused, so the bid {outcome}. {cause}")
            else:
                raise type(error)(f"{feed.title} could not be fetched. {cause}")
        fetched.warnings += _provisional(store, feeds, last) if actuals else []
        fetched.calls = sum(client.calls for client in clients)
    return fetched


def fetch_span(portfolio: Portfolio, store: Store, first: dt.date, last: dt.date) -> Fetched:
    """Fetches exactly these days from every feed. One that fails does not stop the others."""
    fetched, failures = Fetched(), {}
    with open_feeds(portfolio) as (feeds, clients):
        if not feeds:
            raise InputError(
                "The portfolio names no service to fetch from. Add [sources.omie] and [sources.open_meteo], which "
                "need no token, or [sources.esios] and [sources.meteoblue]."
            )
        if faults := missing_tokens(feeds):
            raise InputError("\n".join(faults))
        for feed in feeds:
            days = wanted_days(feed, first, last, actuals=True)
            if days := _lacking_days(portfolio, store, feeds, feed, pd.DataFrame(), days):
                try:
                    fill(store, feed, days, fetched.warnings, urgent=False, retry_gaps=True)
                except (SourceError, RefusedError) as error:
                    failures[_cause(feed, error)] = None
                held, wanted = fetched.days_held.get(feed.title, (0, 0))
                fetched.days_held[feed.title] = (
                    held + len(stored_days(store, feed, days) & set(days)),
                    wanted + len(days),
                )
        fetched.calls = sum(client.calls for client in clients)
    if failures:
        raise SourceError("\n".join([*failures, f"What was fetched is kept in {store.folder}."]))
    return fetched


def _cause(feed: Feed, error: BidflowError) -> str:
    return f"{error}. {feed.access}." if feed.access and isinstance(error, RefusedError) else f"{error}."


def _provisional(store: Store, feeds: Sequence[Feed], day: dt.date) -> list[str]:
    names: dict[dt.datetime, list[str]] = {}
    for feed in feeds:
        if feed.provisional and feed.final_after:
            final_at = Day.of(day).end + feed.final_after
            if store.asked(feed.key).get(day, final_at) < final_at:
                names.setdefault(final_at, []).extend(feed.names)
    return [
        f"{', '.join(some)} of {day} may change until {final_at.astimezone(MADRID):%Y-%m-%d %H:%M} (Madrid time)."
        for final_at, some in names.items()
    ]


def _twins(feeds: Sequence[Feed], feed: Feed) -> list[Feed]:
    """The feeds, this one among them, that have the same market series."""
    return [other for other in feeds if other is feed or (other.site is None and other.names == feed.names)]


def _lacking_days(
    portfolio: Portfolio, store: Store, feeds: Sequence[Feed], feed: Feed, own: pd.DataFrame, days: list[dt.date]
) -> list[dt.date]:
    """The days for which neither the user's files nor another service has given values.

    Where another saw no result, this one is still asked: that may have been a gap of the other's own.
    """
    had: set[dt.date] = set()
    names = [column_name(portfolio, name) for name in feed.names]
    if set(names) <= set(own.columns):
        had = complete_days(feed, pd.DatetimeIndex(own[names].dropna().index).repeat(len(names)))
    for other in _twins(feeds, feed):
        if other is not feed:
            had |= stored_days(store, other, days, with_no_result=False)
    return [day for day in days if day not in had]


def _can_do_without(store: Store, feeds: Sequence[Feed], feed: Feed, days: list[dt.date]) -> bool:
    held = set().union(*(stored_days(store, other, days) for other in _twins(feeds, feed)))
    if feed.auction or feed.is_daily:  # its history has gaps anyway, and the gate's checks say whether they matter
        return bool(held)
    if feed.is_past_weather:  # a bid needs enough past weather, not the latest
        return len(held) >= max(MIN_HISTORY_DAYS, len(days) // 2)
    return feed.kind != "live_forecast" and held >= set(days)
