"""A run's series: from files, the simulated market or the store."""

from __future__ import annotations

import datetime as dt
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from ..models.calendar import Day
from ..models.errors import InputError
from ..models.portfolio.schema import Portfolio


@dataclass
class Inputs:
    table: pd.DataFrame
    warnings: list[str] = field(default_factory=list)
    hashes: dict[str, str] = field(default_factory=dict)
    simulated: bool = False
    period_minutes: int | None = None

    def day(self, date: dt.date) -> Day:
        return Day.of(date, self.period_minutes)

    def as_of(self, instant: dt.datetime) -> pd.DataFrame:
        return self.table


def load_inputs(
    portfolio: Portfolio,
    portfolio_path: Path,
    first: dt.date,
    last: dt.date,
    *,
    data: Sequence[Path] = (),
    simulated: bool = False,
    out: Path,
    actuals: bool = False,
) -> Inputs:
    if data:
        table = pd.DataFrame()
        for path in data:
            part = pd.read_csv(path)
            part.index = pd.DatetimeIndex(pd.to_datetime(part.pop("time"), utc=True))
            if not part.index.minute.any():
                part.loc[:, part.columns.str.endswith("_eur_mw")] /= 4
                part = pd.concat([part.shift(freq=f"{15 * quarter}min") for quarter in range(4)])
            table = part if table.empty else table.combine_first(part)
        hashes = {Path(path).name: hashlib.sha256(Path(path).read_bytes()).hexdigest() for path in data}
        return Inputs(table.sort_index().asfreq("15min").astype(float), hashes=hashes)
    if simulated or portfolio.simulation:
        from ..models.simulation import simulate_market

        minutes = portfolio.simulation.period_minutes if portfolio.simulation else None
        return Inputs(simulate_market(portfolio, first, last), simulated=True, period_minutes=minutes)
    raise InputError(f"{portfolio_path} has no data: give --data FILE, or add [sources] or [simulation] to it")
