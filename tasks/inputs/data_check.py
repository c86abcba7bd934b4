"""What a portfolio's runs would lack, found without a network call."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ...models.auctions import FIRST_INTRADAY
from ...models.calendar import MADRID
from ...models.errors import BidflowError
from ...models.inputs.needs import series_needs
from ...models.portfolio.schema import Portfolio
from ..sources.catalogue import describe_lack, lacking, open_feeds, supplied
from .gathering import missing_tokens, open_store
from .loading import require_sources
from .own_files import read_own_files


def check_data(
    portfolio: Portfolio, path: Path, data: Sequence[Path] = (), out: Path = Path("out"), simulated: bool = False
) -> tuple[list[str], list[str]]:
    """Faults that would stop a run, and notes on where its series come from."""
    if data:
        return _check_files(portfolio, path, data)
    if not simulated and not portfolio.simulation:
        return _check_sources(portfolio, path, out)
    notes = ["Runs use the simulated market, which needs no token or data."]
    if portfolio.sources:
        faults, _ = _check_sources(portfolio, path, out)
        notes += [f"Before going live: {fault}" for fault in [*faults, *_later_auctions(portfolio)]]
        notes += [] if faults or simulated else ["Its sources are ready: remove [simulation] to use real data."]
    return [], notes


def _check_files(portfolio: Portfolio, path: Path, data: Sequence[Path]) -> tuple[list[str], list[str]]:
    try:
        files = read_own_files(portfolio, path, data)
        table = files.table().dropna(axis=1, how="all")
    except BidflowError as error:
        return [str(error)], []
    faults, notes = [], list(files.warnings)
    for need in series_needs(portfolio, list(table.columns)):
        if need.name in table:
            first, last = pd.DatetimeIndex(table[need.name].dropna().index[[0, -1]]).tz_convert(MADRID)
            notes.append(f"{need.name} runs from {first:%Y-%m-%d} to {last:%Y-%m-%d}.")
        elif need.required:
            faults.append(f"No file has {need.name}: {need.why}.")
        else:
            notes.append(f"No file has {need.name}, which is optional: {need.why}.")
    return faults, notes


def _check_sources(portfolio: Portfolio, path: Path, out: Path) -> tuple[list[str], list[str]]:
    faults, notes, own = [], [], []
    try:
        require_sources(portfolio, path)
        open_store(portfolio, path, out)
    except BidflowError as error:
        faults.append(str(error))
    try:
        files = read_own_files(portfolio, path)
        own, notes = list(files.table().dropna(axis=1, how="all").columns), list(files.warnings)
    except BidflowError as error:
        faults.append(str(error))
    with open_feeds(portfolio) as (feeds, _):
        try:
            faults += missing_tokens(feeds)
        except BidflowError as error:
            faults.append(str(error))
        absent = lacking(portfolio, [*own, *supplied(portfolio, feeds)])
    faults += [describe_lack(need) for need in absent if need.required]
    notes += [f"Fetches {title}." for title in dict.fromkeys(feed.title for feed in feeds)]
    notes += [f"Reads {', '.join(own)} from your files."] if own else []
    if optional := [need.name for need in absent if not need.required]:
        notes.append(f"No source has these optional series: {', '.join(optional)}.")
    if portfolio.sources and portfolio.sources.open_meteo:
        notes.append(
            "Open-Meteo is free for non-commercial use only; for trading, set a paid OPEN_METEO_API_KEY. Past weather "
            "and past forecasts need its Professional plan."
        )
    if portfolio.sources and portfolio.sources.meteoblue:
        notes.append(
            "meteoblue's past weather needs a key with the Dataset API. The store keeps every reply, which its free "
            "level does not allow."
        )
    return faults, notes + _later_auctions(portfolio)


def _later_auctions(portfolio: Portfolio) -> list[str]:
    has_esios = portfolio.sources and portfolio.sources.esios
    if has_esios or all(auction == FIRST_INTRADAY for auction in portfolio.intraday_auctions):
        return []
    return [
        "Live use of the second and third intraday auctions needs [sources.esios] or your own programme files: they "
        "start from the earlier results, and OMIE posts its public intraday files only after delivery."
    ]
