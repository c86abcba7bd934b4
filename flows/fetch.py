"""Fills the store from a portfolio's sources."""

import datetime as dt
from pathlib import Path

from prefect import flow

from ..tasks.config.portfolio_file import load_portfolio
from ..tasks.config.typed import check_span
from ..tasks.inputs.gathering import fetch_span, open_store
from .support.desk import Desk
from .support.recap import Recap
from .support.task_runs import TaskRuns, run_name


@flow(flow_run_name=run_name("fetch"))
def fetch(portfolio: Path, first: dt.date, last: dt.date, out: Path = Path("out")) -> Recap:
    """Fetches the delivery days from `first` to `last` that the store lacks."""
    check_span(first, last)
    plant = load_portfolio(portfolio)
    if plant.simulation and not plant.sources:
        return Recap(f"{plant.name} runs on the simulated market, so there is nothing to fetch", marks=["simulated"])
    store = open_store(plant, portfolio, out)
    fetched = TaskRuns()("Fetch", fetch_span, plant, store, first, last)
    held = fetched.days_held
    recap = Recap(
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
    return Desk(plant, portfolio, out).after(lambda: recap)
