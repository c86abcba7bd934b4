"""A series as its file gave it, and its way onto the quarter-hourly grid."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...models.arrays import Floats, Ints
from ...models.calendar import MADRID
from ...models.series import GRID_MINUTES, is_paid_per_period

MAX_CELLS = 30_000_000
"""The most values in a file, or in the table made from it."""


class Unreadable(ValueError):
    """The place in a file and the cause. The caller adds the file's name."""


class NeedsOption(Unreadable):
    """The file leaves something unsaid, and the message names the option of `read` that says it."""


@dataclass(frozen=True)
class Track:
    """Values in time order. Times are whole minutes since 1970 in UTC."""

    starts: Ints
    minutes: Ints  # each interval's length
    values: Floats

    def where(self, keep: np.ndarray) -> Track:
        return Track(self.starts[keep], self.minutes[keep], self.values[keep])


@dataclass(frozen=True)
class Understood:
    """How a file, or a part of one, was read."""

    layout: str
    zone: str
    stamps: str
    units: Mapping[str, str] = field(default_factory=dict)  # by series, where its name does not tell it all


@dataclass
class Reading:
    tracks: dict[str, Track] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    understood: list[Understood] = field(default_factory=list)


def minute_of(instant: dt.datetime) -> int:
    return int(instant.timestamp() // 60)


def as_index(starts: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex((starts * 60_000_000).astype("datetime64[us]"), name="time").tz_localize("UTC")


def as_minutes(index: pd.DatetimeIndex) -> Ints:
    """The index's UTC times, or its clock times if it has no zone."""
    return (index.tz_convert(None) if index.tz else index).to_numpy().astype("datetime64[m]").astype(np.int64)


def local_days(starts: Ints) -> Ints:
    """Each time's day in Madrid, counted from 1970."""
    return as_minutes(as_index(starts).tz_convert(MADRID).tz_localize(None)) // 1440


def midnights(days: Ints) -> Ints:
    """When each of these days begins in Madrid."""
    return as_minutes(as_index(days * 1440).tz_localize(None).tz_localize(MADRID))


def label(minute: int) -> str:
    return dt.datetime.fromtimestamp(int(minute) * 60, MADRID).isoformat(" ", "minutes")


def make_track(
    name: str,
    starts: Ints,
    values: Floats,
    duplicates: str | None = None,
    *,
    minutes: int | Ints | None = None,
    at_ends: bool = False,
) -> Track:
    """Sorts the values, settles repeated times and, unless it is given, measures each interval's length."""
    if np.isinf(values).any():
        raise Unreadable(f"{name} is infinite at {label(starts[np.isinf(values)][0])}")
    rows = pd.DataFrame({"value": values, "minutes": 0 if minutes is None else minutes}, index=starts)
    if not rows.index.is_unique:
        groups = rows.groupby(level=0)
        lowest, highest = np.asarray(groups["value"].min()), np.asarray(groups["value"].max())
        if duplicates is None and len(clashes := np.flatnonzero(highest - lowest > 1e-9)):
            at = int(clashes[0])
            raise NeedsOption(
                f"{name} has two values for {label(np.unique(starts)[at])}, {lowest[at]:g} and {highest[at]:g}; "
                "remove one, or choose with --duplicates first, last or mean"
            )
        rows = groups.agg({"value": duplicates or "first", "minutes": "min"})
    rows = rows.sort_index()
    starts, values = rows.index.to_numpy(dtype=np.int64), rows["value"].to_numpy(dtype=float)
    lengths = rows["minutes"].to_numpy(dtype=np.int64)
    if minutes is None:
        lengths = _measure(name, starts, ~np.isnan(values), at_ends)
    # Only the blank rows that finer columns brought fall off.
    return Track(starts - lengths * at_ends, lengths, values).where((starts % lengths == 0) | (lengths > 60))


def daily_track(name: str, days: Ints, values: Floats, duplicates: str | None = None) -> Track:
    """Values that each hold for a whole day in Madrid."""
    starts = midnights(days)
    return make_track(name, starts, values, duplicates, minutes=midnights(days + 1) - starts)


def join(name: str, tracks: Sequence[Track], duplicates: str | None = None) -> Track:
    """Tracks of different spans as one."""
    starts, minutes, values = (
        np.concatenate(parts) for parts in zip(*((t.starts, t.minutes, t.values) for t in tracks), strict=True)
    )
    return make_track(name, starts, values, duplicates, minutes=minutes)


def combined(readings: Sequence[Reading], duplicates: str | None = None) -> Reading:
    """The parts of one file as one."""
    parts: dict[str, list[Track]] = {}
    for reading in readings:
        for name, track in reading.tracks.items():
            parts.setdefault(name, []).append(track)
    return Reading(
        {name: tracks[0] if len(tracks) == 1 else join(name, tracks, duplicates) for name, tracks in parts.items()},
        list(dict.fromkeys(warning for reading in readings for warning in reading.warnings)),
        [part for reading in readings for part in reading.understood],
    )


def _measure(name: str, starts: Ints, present: np.ndarray, at_ends: bool) -> Ints:
    """Interval lengths, day by day, since a series may turn quarter-hourly part of the way through."""
    apart = np.diff(starts)
    finest = int(np.gcd.reduce(starts % 60, initial=60))
    if len(apart) > 1 and apart.min() > 60:
        raise Unreadable(
            f"{name} has values {apart.min() / 60:g} hours apart; hourly or finer ones are needed, "
            "or for a fuel's price, named like gas_price_eur_mwh, one a day at Madrid's midnight"
        )
    if len(apart) > 1 and apart.min() > finest:
        odd = starts[starts % apart.min() != 0]
        raise Unreadable(
            f"{name} has a value at {label(odd[0] if len(odd) else starts[0])}, which does not start an hour "
            "or an even part of one"
        )
    if finest == 60 or not present.any():
        return np.full(len(starts), finest)
    days = local_days(starts - at_ends)
    known_days, first, count = np.unique(days[present], return_index=True, return_counts=True)
    by_day = np.gcd(np.gcd.reduceat(starts[present] % 60, first), 60)
    # A few values say little about their day's step, so such a day follows its neighbour.
    telling = pd.Series(np.where(count >= 4, by_day, np.nan)).ffill().bfill().fillna(finest).to_numpy(dtype=np.int64)
    return np.gcd(by_day, telling)[np.maximum(np.searchsorted(known_days, days, side="right") - 1, 0)]


def on_grid(name: str, track: Track) -> Track:
    """The values by quarter-hour, each with the length it came from. A quarter covered only in part is missing."""
    track = track.where(~np.isnan(track.values))
    base = int(np.gcd.reduce(track.minutes, initial=GRID_MINUTES))
    parts = track.minutes // base
    if parts.sum() > MAX_CELLS:
        raise Unreadable(f"{name} has too many uneven times to put on a quarter-hourly grid")
    within = np.arange(parts.sum()) - np.repeat(np.cumsum(parts) - parts, parts)
    starts, minutes = np.repeat(track.starts, parts) + within * base, np.repeat(track.minutes, parts)
    values = np.repeat(track.values / parts if is_paid_per_period(name) else track.values, parts)
    if base == GRID_MINUTES:
        return Track(starts, minutes, values)
    quarters, first, count = np.unique(starts // GRID_MINUTES, return_index=True, return_counts=True)
    values = np.add.reduceat(values, first) / (1 if is_paid_per_period(name) else count)
    return Track(quarters * GRID_MINUTES, minutes[first], values).where(count == GRID_MINUTES // base)


def as_table(gridded: Mapping[str, Track]) -> pd.DataFrame:
    """One series table from tracks that are on the grid."""
    spans = [(track.starts[0], track.starts[-1]) for track in gridded.values() if len(track.starts)]
    first, last = (min(spans)[0], max(end for _, end in spans)) if spans else (0, -1)
    starts = np.arange(first, last + 1, GRID_MINUTES)
    if len(starts) * len(gridded) > MAX_CELLS:
        raise Unreadable(
            f"{len(gridded)} series from {label(first)} to {label(last)} pass the limit of {MAX_CELLS:,} values"
        )
    values = np.full((len(starts), len(gridded)), np.nan, order="F")
    for column, track in enumerate(gridded.values()):
        values[(track.starts - first) // GRID_MINUTES, column] = track.values
    return pd.DataFrame(values, index=as_index(starts), columns=list(gridded), copy=False)
