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
    values: Floats


@dataclass
class Versions:
    index: pd.DatetimeIndex
    layers: dict[str, Layer]

    def add(self, name: str, times: pd.DatetimeIndex, values: Floats, known_at_s: Floats | float = -np.inf) -> None:
        """Lays values over those already here."""
        rows = (as_minutes(times) - as_minutes(self.index[:1])) // GRID_MINUTES
        keep = (rows >= 0) & (rows < len(self.index)) & ~np.isnan(values)
        if not keep.any():
            return
        new = (rows[keep], np.broadcast_to(known_at_s, len(rows))[keep], values[keep])
        if under := self.layers.get(name):
            new = tuple(map(np.append, (under.rows, under.known_at_s, under.values), new))
        self.layers[name] = Layer(*new)  # pyright: ignore[reportArgumentType]

    def table(self, instant: dt.datetime | None = None) -> pd.DataFrame:
        columns = {}
        for name, layer in self.layers.items():
            known = np.flatnonzero(layer.known_at_s <= (instant.timestamp() if instant else np.inf))
            standing = np.full(len(self.index), -1)
            np.maximum.at(standing, layer.rows[known], known)
            columns[name] = np.append(layer.values, np.nan)[standing]
        return pd.DataFrame(columns, index=self.index)
