"""What the store holds for a portfolio, with the span in which each gate is shown each value."""

import datetime as dt
from collections.abc import Callable, Collection

import numpy as np
import pandas as pd

from ...models.arrays import Floats
from ...models.assets.base import Site
from ...models.auctions import AUCTIONS, DAY_AHEAD, Auction
from ...models.calendar import MADRID, ONE_DAY, Day
from ...models.inputs.needs import HISTORY_DAYS
from ...models.portfolio.schema import Portfolio
from ...models.series import GRID_MINUTES
from ..readers.weather import DNI, GHI
from ..sources.catalogue import column_name, open_feeds
from ..sources.feed import result_of
from ..store.parquet import Store
from ..store.versions import Versions


def read_versions(
    portfolio: Portfolio,
    store: Store,
    own: pd.DataFrame,
    first: dt.date,
    last: dt.date,
    warnings: list[str],
    left_out: Collection[str] = (),
) -> Versions:
    """The store's series for bids from `first` to `last`, under the user's own files."""
    start, end = Day.of(first - ONE_DAY * HISTORY_DAYS).start, Day.of(last).end
    index = pd.date_range(start, end, freq=f"{GRID_MINUTES}min", inclusive="left", name="time", unit="us")
    versions, found = Versions(index, {}), {}
    with open_feeds(portfolio) as (feeds, _):
        for feed in (feed for feed in feeds if feed.key not in left_out):
            rows = store.read(feed.key, start, end)
            known_at_s = rows["known_at"].to_numpy(dtype="datetime64[us]").astype(np.int64) / 1e6
            rows = rows.assign(known_at_s=known_at_s, until_s=np.inf)
            if feed.auction:
                rows = pd.concat([_told_to_agents(rows, feed.auction, first), rows])
            if feed.kind == "live_forecast":
                rows = _later_forecasts_for_their_own_day(rows, first)
            for series, its in rows.groupby("series"):
                found.setdefault(column_name(portfolio, feed.name(str(series))), []).append(its)
    for name, parts in found.items():
        rows = pd.concat(parts).sort_values("known_at_s", kind="stable")
        columns = (rows[column].to_numpy() for column in ("value", "known_at_s", "until_s"))
        versions.add(name, pd.DatetimeIndex(rows["time"]), *columns)
    for name in own:
        versions.add(str(name), pd.DatetimeIndex(own.index), own[name].to_numpy())
    for need in portfolio.uncertain:
        if need.site and DNI in need.weather:
            _derive_dni(portfolio, portfolio.site(need.site), versions, warnings)
    return versions


def _told_to_agents(rows: pd.DataFrame, auction: Auction, first: dt.date) -> pd.DataFrame:
    """The market tells its agents a result at once, so the same day's later gates know it, as it first stood.

    Other days' gates wait until a service has shown it, as they must in a live bid.
    """
    told = rows.loc[rows["time"] >= Day.of(first).start].drop_duplicates(["series", "time"])
    return told.assign(known_at_s=_by_day_s(told, result_of(auction)), until_s=_by_day_s(told, _last_gate))


def _later_forecasts_for_their_own_day(rows: pd.DataFrame, first: dt.date) -> pd.DataFrame:
    """As history, a forecast fetched after its day-ahead gate would make the morning's look better than it is."""
    is_later = rows["known_at_s"] > _by_day_s(rows, lambda date: DAY_AHEAD.gate(Day.of(date)))
    rows = rows.assign(until_s=np.where(is_later, _by_day_s(rows, _last_gate), np.inf))
    return rows.loc[~is_later | (rows["time"] >= Day.of(first).start)]


def _last_gate(date: dt.date) -> dt.datetime:
    return AUCTIONS[-1].gate(Day.of(date))


def _by_day_s(rows: pd.DataFrame, instant: Callable[[dt.date], dt.datetime]) -> Floats:
    """For each row, an instant that belongs to its delivery day."""
    which, midnights = pd.factorize(rows["time"].dt.tz_convert(MADRID).dt.normalize())
    return np.array([instant(midnight.date()).timestamp() for midnight in midnights], dtype=float)[which]


def _derive_dni(portfolio: Portfolio, site: Site, versions: Versions, warnings: list[str]) -> None:
    """meteoblue's history has no direct normal irradiance."""
    dni, ghi = (column_name(portfolio, f"{site.name}.{kind}") for kind in (DNI, GHI))
    if dni in versions.layers or ghi not in versions.layers:
        return
    from pvlib import irradiance, solarposition  # late: it takes a second to import

    layer = versions.layers[ghi]
    times = versions.index[layer.rows]
    hour, middles = pd.factorize(times.floor("h") + pd.Timedelta(minutes=30))
    zenith_deg = solarposition.spa_python(middles, site.latitude, site.longitude)["apparent_zenith"].to_numpy()
    day_of_year = pd.Series(middles).dt.day_of_year.to_numpy()
    direct = irradiance.erbs(layer.values, zenith_deg[hour], day_of_year[hour])["dni"]
    versions.add(dni, times, np.minimum(np.asarray(direct), 1100), layer.known_at_s)
    warnings.append(f"Past direct irradiance at {site.name} is estimated from global irradiance (Erbs' model).")
