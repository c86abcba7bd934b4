"""A run's series: from files, the simulated market or the store."""

import datetime as dt
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from ...models.auctions import DAY_AHEAD, Auction
from ...models.calendar import ONE_DAY, Day
from ...models.errors import InputError
from ...models.inputs.needs import HISTORY_DAYS, NO_RESULTS, series_needs, timing, weather_columns
from ...models.inputs.results import mark_no_results
from ...models.portfolio.schema import Portfolio
from ...models.portfolio.sources import Service, Sources
from ...models.series import GRID_MINUTES, on_day
from ...models.simulation.market import simulate_market
from ..store.versions import Versions
from .gathering import Fetched, fetch_for_bids, open_store
from .own_files import read_own_files
from .stored import read_versions

STORE = "store"  # its key among the hashes


@dataclass
class Inputs:
    table: pd.DataFrame  # the latest view, for settling
    warnings: list[str] = field(default_factory=list)
    hashes: dict[str, str] = field(default_factory=dict)
    simulated: bool = False
    period_minutes: int | None = None
    versions: Versions | None = None

    def day(self, date: dt.date) -> Day:
        return Day.of(date, self.period_minutes)

    def as_of(self, instant: dt.datetime) -> pd.DataFrame:
        """The table without anything that was published or revised later. Files and simulation have one version."""
        return self.versions.table(instant) if self.versions else self.table

    def outcome_hashes(self, portfolio: Portfolio, date: dt.date) -> dict[str, str]:
        """A hash of each series that tells what happened on the day, by which a revision can be noticed."""
        names = [*(need.name for need in series_needs(portfolio, list(self.table.columns))), *NO_RESULTS]
        told = [name for name in names if timing(portfolio, name) in ("auction", "measured", "daily")]
        values = {name: on_day(self.table, name, Day(date, GRID_MINUTES)) for name in told}
        return {
            name: hashlib.sha256(repr(quarters.tolist()).encode()).hexdigest()[:16]
            for name, quarters in values.items()
            if not np.isnan(quarters).all()
        }


def require_sources(portfolio: Portfolio, portfolio_path: Path) -> None:
    sources = portfolio.sources or Sources()
    if not (sources.files or any(isinstance(table, Service) for _, table in sources)):
        raise InputError(
            f"{portfolio_path} has no data to run on. Give files with --data FILE; or name its sources, such as "
            "[sources.omie] and [sources.open_meteo], which need no token; or add [simulation] for a simulated market."
        )


def load_inputs(
    portfolio: Portfolio,
    portfolio_path: Path,
    first: dt.date,
    last: dt.date,
    *,
    data: Sequence[Path] = (),
    simulated: bool = False,
    out: Path,
    auction: Auction = DAY_AHEAD,
    actuals: bool = False,
    offline: bool = False,
) -> Inputs:
    """The series for delivery days `first` to `last`, with their history.

    What the last day's `auction` may know is fetched: the earlier results, and the weather forecast anew. `actuals` is
    for settling: it fetches all that day's results and its outcome. `offline` takes the store as it is.
    """
    if data:
        files = read_own_files(portfolio, portfolio_path, data)
        return Inputs(mark_no_results(files.table()), files.warnings, files.hashes)
    if simulated or portfolio.simulation:
        table = simulate_market(portfolio, first - ONE_DAY * HISTORY_DAYS, last)
        minutes = portfolio.simulation.period_minutes if portfolio.simulation else None
        return Inputs(table, hashes={"simulated market": _digest(table)}, simulated=True, period_minutes=minutes)
    require_sources(portfolio, portfolio_path)
    files, store = read_own_files(portfolio, portfolio_path), open_store(portfolio, portfolio_path, out)
    own, warnings = mark_no_results(files.table()), files.warnings
    fetched = Fetched()
    if not offline:
        fetched = fetch_for_bids(portfolio, store, own, first, last, actuals=actuals, auction=auction)
    warnings += fetched.warnings
    versions = read_versions(portfolio, store, own, first, last, warnings, fetched.left_out)
    table = versions.table()
    warnings += _modelled_weather(portfolio, [name for name in table if name not in own])
    return Inputs(table, list(dict.fromkeys(warnings)), files.hashes | {STORE: _digest(table)}, versions=versions)


def _modelled_weather(portfolio: Portfolio, from_store: list[str]) -> list[str]:
    meteoblue = portfolio.sources.meteoblue if portfolio.sources else None
    assets = [
        repr(need.asset)
        for need in portfolio.uncertain
        if not need.metered and any(found.observed for found in weather_columns(portfolio, need, from_store).values())
    ]
    if not meteoblue or meteoblue.is_reanalysis or not assets:
        return []
    return [
        f"meteoblue's past weather ({meteoblue.history_domain}) is its model's own forecast, and no observation. With "
        f"no meter on {', '.join(assets)}, imbalance and risk are likely to look smaller than they are."
    ]


def _digest(table: pd.DataFrame) -> str:
    return hashlib.sha256(
        repr((list(table), table.index[:1].tolist())).encode() + table.to_numpy().tobytes()
    ).hexdigest()
