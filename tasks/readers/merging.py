"""One series from several files, and the gaps that remain in it."""

import datetime as dt
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...models.auctions import INTRADAY_AUCTIONS, Auction
from ...models.calendar import MADRID, Day
from ...models.inputs.needs import AUCTION_PRICES
from ...models.series import GRID_MINUTES, is_paid_per_period
from .track import NeedsOption, Track, as_index, label, local_days, midnights, minute_of, on_grid

ROUNDING = 0.00501
"""Files agree if they differ by no more than rounding to two decimals."""


def merge(name: str, parts: Sequence[tuple[str, Track]], duplicates: str | None = None) -> Track:
    """The files' tracks on the grid. Where they overlap they must agree, and the finer one is kept."""
    if len(parts) == 1:
        return on_grid(name, parts[0][1])
    gridded = [on_grid(name, track) for _, track in parts]
    rows = pd.concat(
        pd.DataFrame({"start": track.starts, "minutes": track.minutes, "value": track.values, "file": number})
        for number, track in enumerate(gridded)
    ).reset_index(drop=True)
    if duplicates is None:
        _check_agreement(name, rows.loc[rows.duplicated("start", keep=False)], [origin for origin, _ in parts])
        rows = rows.sort_values("minutes", kind="stable")
    kept = rows.groupby("start").agg({"value": duplicates or "first", "minutes": "min"})
    return Track(kept.index.to_numpy(np.int64), kept["minutes"].to_numpy(np.int64), kept["value"].to_numpy(float))


def _check_agreement(name: str, shared: pd.DataFrame, origins: Sequence[str]) -> None:
    """Compares the files' means over the coarsest interval that any of them has."""
    if shared.empty:
        return
    coarsest = np.clip(np.asarray(shared.groupby("start")["minutes"].transform("max")), GRID_MINUTES, 60)
    shared = shared.assign(start=shared["start"] - shared["start"] % coarsest, quarters=coarsest // GRID_MINUTES)
    means = shared.groupby(["start", "file"], as_index=False).agg(
        value=("value", "mean"), count=("value", "size"), quarters=("quarters", "max")
    )
    means = means.loc[means["count"] == means["quarters"]]
    by_time = means.groupby("start")["value"]
    clashes = means.loc[by_time.transform("max") - by_time.transform("min") > ROUNDING]
    if len(clashes):
        at = clashes["start"].min()
        found = clashes.loc[clashes["start"] == at]
        values = found["value"] * (found["quarters"] if is_paid_per_period(name) else 1)
        each = " and ".join(f"{value:g} in {origins[file]}" for value, file in zip(values, found["file"], strict=True))
        raise NeedsOption(
            f"{name} has two values for {label(at)}: {each} (times that differ: {clashes['start'].nunique()}); "
            "leave a file out, or join the files with `bidflow read` and --duplicates first, last or mean"
        )


def describe_gaps(name: str, track: Track) -> list[str]:
    """A warning for the intervals missing within a series. An auction's prices are expected for whole days."""
    present = track.where(~np.isnan(track.values))
    if any(name == auction.no_result for auction in INTRADAY_AUCTIONS):
        return []
    if not len(present.starts):
        return [f"{name} has no values."]
    if (present.minutes > 60).all():
        days = local_days(present.starts)
        lacking = np.setdiff1d(np.arange(days[0], days[-1]), days).astype("datetime64[D]")
        return [f"{name} has no value on {len(lacking)} of its days, the first {lacking[0]}."] if len(lacking) else []
    first, end = track.starts[0], track.starts[-1] + track.minutes[-1]
    if name in AUCTION_PRICES:
        first = minute_of(Day.of(dt.datetime.fromtimestamp(int(first) * 60, MADRID).date()).start)
        end = minute_of(Day.of(dt.datetime.fromtimestamp(int(end - 1) * 60, MADRID).date()).end)
    voids: list[str] = []
    if auction := next((auction for auction in INTRADAY_AUCTIONS if auction.price == name), None):
        present, voids = _with_blanks_that_are_no_gaps(auction, present)
    begins, ends = np.append(first, present.starts + present.minutes), np.append(present.starts, end)
    steps = np.append(present.minutes, present.minutes[-1])
    gaps = [(begin, stop, step) for begin, stop, step in np.column_stack([begins, ends, steps])[ends > begins]]
    if not gaps:
        return voids
    count = sum(-((begin - stop) // step) for begin, stop, step in gaps)
    shown = [
        ", ".join(label(at) for at in range(begin, stop, step))
        if stop - begin <= 3 * step
        else f"{label(begin)} to {label(stop - step)}"
        for begin, stop, step in gaps[:5]
    ]
    more = f" and {len(gaps) - 5} more gaps" if len(gaps) > 5 else ""
    return [*voids, f"{name} is missing {count} period{'s' * int(count > 1)}: {', '.join(shown)}{more}."]


def _with_blanks_that_are_no_gaps(auction: Auction, present: Track) -> tuple[Track, list[str]]:
    """The hours that an auction does not trade count as present, and so do the days on which it had no result."""
    held = local_days(present.starts)
    first, end = midnights(np.array([held[0], held[-1] + 1]))
    quarters = np.arange(first, end, GRID_MINUTES)
    voids = np.setdiff1d(np.arange(held[0], held[-1]), held)
    is_traded = pd.Series(as_index(quarters).tz_convert(MADRID)).dt.hour.to_numpy() >= auction.first_hour
    last = np.searchsorted(present.starts, quarters, side="right") - 1
    is_blank = (last < 0) | (quarters >= (present.starts + present.minutes)[last])
    blanks = quarters[is_blank & (~is_traded | np.isin(local_days(quarters), voids))]
    starts, minutes = np.r_[present.starts, blanks], np.r_[present.minutes, np.full(len(blanks), GRID_MINUTES)]
    order, dates = starts.argsort(), voids.astype("datetime64[D]")
    note = f"{auction.price} is blank on {len(dates)} whole day{'s' * (len(dates) > 1)}, taken to have had no result"
    return Track(starts[order], minutes[order], np.zeros(len(order))), [f"{note}: the first is {d}." for d in dates[:1]]
