"""The store's values as a table, as they stood at any instant."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...models.arrays import Floats, Ints
from ...models.series import GRID_MINUTES
from ..readers.track import as_minutes


@dataclass(frozen=True)
class Layer:
    """Versions of one series. Where several are known for a quarter-hour, the last one here stands."""

    rows: Ints
    known_at_s: Floats
    until_s: Floats  # the last instant at which a gate is shown it
    values: Floats


@dataclass
class Versions:
    index: pd.DatetimeIndex
    layers: dict[str, Layer]

    def add(
        self,
        name: str,
        times: pd.DatetimeIndex,
        values: Floats,
        known_at_s: Floats | float = -np.inf,
        until_s: Floats | float = np.inf,
    ) -> None:
        """Lays values over those already here."""
        rows = (as_minutes(times) - as_minutes(self.index[:1])) // GRID_MINUTES
        keep = (rows >= 0) & (rows < len(self.index)) & ~np.isnan(values)
        if not keep.any():
            return
        new = tuple(np.broadcast_to(column, len(rows))[keep] for column in (rows, known_at_s, until_s, values))
        if under := self.layers.get(name):
            new = tuple(map(np.append, (under.rows, under.known_at_s, under.until_s, under.values), new))
        self.layers[name] = Layer(*new)  # pyright: ignore[reportArgumentType]

    def table(self, instant: dt.datetime | None = None) -> pd.DataFrame:
        """As a gate at this instant sees it, or with the latest of every value."""
        columns = {}
        for name, layer in self.layers.items():
            known = np.arange(len(layer.rows))
            if instant:
                known = known[(layer.known_at_s <= instant.timestamp()) & (instant.timestamp() <= layer.until_s)]
            standing = np.full(len(self.index), -1)
            np.maximum.at(standing, layer.rows[known], known)
            columns[name] = np.append(layer.values, np.nan)[standing]
        return pd.DataFrame(columns, index=self.index)
