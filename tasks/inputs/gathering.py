"""Brings the store up to date for a portfolio, and reads back what it holds."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from ...models.assets.base import Site
from ...models.calendar import ONE_DAY, Day
from ...models.errors import InputError
from ...models.inputs.needs import HISTORY_DAYS, MIN_HISTORY_DAYS, series_needs
from ...models.portfolio.schema import Portfolio
from ...models.portfolio.sources import Sources
from ...models.series import GRID_MINUTES
from ..readers.weather import DNI, GHI
from ..sources.catalogue import column_name, describe_lack, lacking, open_feeds, supplied
from ..sources.feed import Feed
from ..sources.filling import complete_days, fill, stored_days, wanted_days
from ..sources.http import RefusedError, SourceError
from ..sources.tokens import find_token, how_to_set
from ..store.parquet import Store
from ..store.versions import Versions
from .own_files import beside


@dataclass
class Fetched:
    calls: int = 0
    days_held: dict[str, tuple[int, int]] = field(default_factory=dict)  # complete and wanted, by feed
    warnings: list[str] = field(default_factory=list)


def open_store(portfolio: Portfolio, portfolio_path: Path, out: Path) -> Store:
    folder = portfolio.sources.store if portfolio.sources else None
    return Store(beside(portfolio_path, folder) if folder else Path(out) / "store")


def missing_tokens(feeds: Sequence[Feed]) -> list[str]:
    variables = dict.fromkeys(feed.token for feed in feeds if feed.token)
    return [f"{how_to_set(variable)}." for variable in variables if not find_token(variable)]


def fetch_for_bids(
    portfolio: Portfolio, store: Store, own: pd.DataFrame, first: dt.date, last: dt.date, *, actuals: bool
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
            return not actuals if feed.kind == "live_forecast" else bool(required & set(supplied(portfolio, [feed])))

        fetched, failures = Fetched(), []
        # What matters most goes first, since a service that fails is not called again.
        for feed in sorted(feeds, key=lambda feed: (not is_vital(feed), feed.kind != "live_forecast")):
            days = _lacking_days(portfolio, store, feeds, feed, own, wanted_days(feed, start, last, actuals=actuals))
            try:
                if days:
                    fill(store, feed, days, fetched.warnings, urgent=is_vital(feed), retry_gaps=False)
            except (SourceError, RefusedError) as error:
                failures.append((feed, days, error))
        for feed, days, error in failures:
            if is_vital(feed) and not _can_do_without(store, feeds, feed, days):
                raise type(error)(f"{feed.title} could not be fetched. {error}.")
            fetched.warnings.append(f"{feed.title} could not be brought up to date. {error}.")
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
                    failures[f"{error}."] = None
                held, wanted = fetched.days_held.get(feed.title, (0, 0))
                fetched.days_held[feed.title] = (
                    held + len(stored_days(store, feed, days) & set(days)),
                    wanted + len(days),
                )
        fetched.calls = sum(client.calls for client in clients)
    if failures:
        raise SourceError("\n".join([*failures, f"What was fetched is kept in {store.folder}."]))
    return fetched


def _twins(feeds: Sequence[Feed], feed: Feed) -> list[Feed]:
    """The feeds, this one among them, that have the same market series."""
    return [other for other in feeds if other is feed or (other.site is None and other.names == feed.names)]


def _lacking_days(
    portfolio: Portfolio, store: Store, feeds: Sequence[Feed], feed: Feed, own: pd.DataFrame, days: list[dt.date]
) -> list[dt.date]:
    """The days that neither the user's files nor another service has given."""
    had: set[dt.date] = set()
    names = [column_name(portfolio, name) for name in feed.names]
    if set(names) <= set(own.columns):
        had = complete_days(pd.DatetimeIndex(own[names].dropna().index))
    for other in _twins(feeds, feed):
        if other is not feed:
            had |= stored_days(store, other, days)
    return [day for day in days if day not in had]


def _can_do_without(store: Store, feeds: Sequence[Feed], feed: Feed, days: list[dt.date]) -> bool:
    held = set().union(*(stored_days(store, other, days) for other in _twins(feeds, feed)))
    if feed.site and feed.kind == "measured":  # a bid needs enough past weather, not the latest
        return len(held) >= max(MIN_HISTORY_DAYS, len(days) // 2)
    return feed.kind != "live_forecast" and held >= set(days)


def read_versions(
    portfolio: Portfolio, store: Store, own: pd.DataFrame, first: dt.date, last: dt.date, warnings: list[str]
) -> Versions:
    """The store's series for bids from `first` to `last`, under the user's own files."""
    start, end = Day.of(first - ONE_DAY * HISTORY_DAYS).start, Day.of(last).end
    index = pd.date_range(start, end, freq=f"{GRID_MINUTES}min", inclusive="left", name="time", unit="us")
    versions, found = Versions(index, {}), {}
    with open_feeds(portfolio) as (feeds, _):
        for feed in feeds:
            for series, rows in store.read(feed.key, start, end).groupby("series"):
                found.setdefault(column_name(portfolio, feed.name(str(series))), []).append(rows)
    for name, parts in found.items():
        rows = pd.concat(parts).sort_values("known_at", kind="stable")
        known_at_s = rows["known_at"].to_numpy(dtype="datetime64[us]").astype(np.int64) / 1e6
        versions.add(name, pd.DatetimeIndex(rows["time"]), rows["value"].to_numpy(), known_at_s)
    for name in own:
        versions.add(str(name), pd.DatetimeIndex(own.index), own[name].to_numpy())
    for need in portfolio.uncertain:
        if need.site and DNI in need.weather:
            _derive_dni(portfolio, portfolio.site(need.site), versions, warnings)
    return versions


def _derive_dni(portfolio: Portfolio, site: Site, versions: Versions, warnings: list[str]) -> None:
    """meteoblue's history has no direct normal irradiance."""
    dni, ghi = (column_name(portfolio, f"{site.name}.{kind}") for kind in (DNI, GHI))
    if dni in versions.layers or ghi not in versions.layers:
        return
    from pvlib import irradiance, solarposition  # late: it takes a second to import

    layer = versions.layers[ghi]
    times = versions.index[layer.rows]
    middles = times.floor("h") + pd.Timedelta(minutes=30)
    zenith_deg = solarposition.ephemeris(middles, site.latitude, site.longitude)["apparent_zenith"].to_numpy()
    direct = irradiance.erbs(layer.values, zenith_deg, middles.to_series().dt.day_of_year.to_numpy())["dni"]
    versions.add(dni, times, np.minimum(np.asarray(direct), 1100), layer.known_at_s)
    warnings.append(f"Past direct irradiance at {site.name} is estimated from global irradiance (Erbs' model).")
