"""Fills the store from a portfolio's sources."""

import datetime as dt
from pathlib import Path

from prefect import flow

from ..tasks.gathering import fetch_span, open_store
from ..tasks.portfolio_file import load_portfolio
from ..tasks.typed_day import check_span
from .outcome import Outcome
from .steps import Steps, run_name


@flow(flow_run_name=run_name("fetch"))
def fetch(portfolio: Path, first: dt.date, last: dt.date, out: Path = Path("out")) -> Outcome:
    """Fetches the delivery days from `first` to `last` that the store lacks."""
    check_span(first, last)
    plant = load_portfolio(portfolio)
    if plant.simulation and not plant.sources:
        return Outcome(f"{plant.name} runs on the simulated market, so there is nothing to fetch", marks=["simulated"])
    store = open_store(plant, portfolio, out)
    fetched = Steps()("Fetch", fetch_span, plant, store, first, last)
    held = fetched.days_held
    return Outcome(
        f"{plant.name}: fetched {first} to {last} in {fetched.calls} calls",
        [(title, f"{complete} of {wanted} days") for title, (complete, wanted) in held.items()],
        fetched.warnings
        + [
            f"{title} lacks all or part of {wanted - complete} days."
            for title, (complete, wanted) in held.items()
            if complete < wanted
        ],
        ["Bids still use the simulated market: remove [simulation] to use this data."] if plant.simulation else [],
        store.folder,
    )
