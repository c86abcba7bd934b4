"""A meter file's readings, by asset."""

from __future__ import annotations

import io
from pathlib import Path

import numpy as np
import pandas as pd

from ...models.arrays import Floats
from ...models.calendar import Day
from ...models.errors import InputError
from ...models.portfolio.schema import Portfolio
from ...models.series import on_day
from ..inputs.own_files import read_own_files
from ..outputs.record import PublishedDay
from ..readers.units import slug

Readings = dict[str, Floats]


def read_meters(path: Path, portfolio: Portfolio, portfolio_path: Path, day: Day) -> tuple[Readings, list[str]]:
    """The readings, and warnings."""
    files = read_own_files(portfolio, portfolio_path, [path])
    readings, warnings = readings_in(files.table(), portfolio, day, str(path))
    return readings, [*files.warnings, *warnings]


def readings_in(table: pd.DataFrame, portfolio: Portfolio, day: Day, origin: str) -> tuple[Readings, list[str]]:
    """Readers fold the case and the accents of a column's name, so an asset's name is matched likewise."""
    columns, taken = {slug(str(name)): str(name) for name in table}, {}
    for asset in portfolio.assets:
        title = f"{asset.name}_mw"
        if column := title if title in table else columns.get(slug(title)):
            if column in taken:
                raise InputError(f"{origin}: {column} could be the meter of {taken[column]!r} or of {asset.name!r}.")
            taken[column] = asset.name
    if not taken:
        wanted = ", ".join(f"{asset.name}_mw" for asset in portfolio.assets[:8])
        raise InputError(
            f"{origin} has no asset's meter. Its columns are {', '.join(columns)[:200]}, and not {wanted}."
        )
    readings = {asset: on_day(table, column, day) for column, asset in taken.items()}
    if np.isnan(list(readings.values())).all():
        raise InputError(f"{origin} has no readings for {day.date}.")
    unused = ", ".join(str(name) for name in table if name not in taken and str(name).endswith("_mw"))
    return readings, [f"These columns of {origin} are no asset's meter, and were left out: {unused}."] * bool(unused)


def readings_settled_on(day: PublishedDay) -> Readings:
    """Those that the day's settlement used, if any."""
    metered = day.summary.get("settlement", {}).get("metered_assets", [])
    if not metered:
        return {}
    delivery = pd.read_csv(io.BytesIO(day.files["delivery.csv"]), dtype={"asset": str}, keep_default_na=False)
    return {asset: delivery.loc[delivery["asset"] == asset, "power_mw"].to_numpy(dtype=float) for asset in metered}
