"""The one cut of a series table to what a bid may know."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .. import series
from ..arrays import Bools, Floats
from ..auctions import AUCTIONS, DAY_AHEAD, RESERVE_RESULT_TIME, Auction
from ..calendar import MADRID, ONE_DAY, Day, in_utc
from ..portfolio.schema import Portfolio
from ..stretches import QUARTER, long_over, rows_before, run_hours, when
from .daily import last_known_date
from .needs import HISTORY_DAYS, Timing, series_needs, timing
from .plausibility import capacity_warnings, placeholder_zeros, plausible_range
from .results import had_no_result

MEASURED_DELAY = dt.timedelta(hours=1)
UPDATE_TIME = dt.time(8)
MAX_FILLED_GAP_H = 3

OldFaults = Mapping[str, Mapping[str, Bools]]
"""Series -> a kind of fault -> the rows that had it long ago."""


@dataclass(frozen=True)
class Known:
    """The series that the portfolio uses, from a local midnight to the end of the delivery day; blank where unknown."""

    table: pd.DataFrame
    warnings: list[str]
    old_faults: OldFaults = field(default_factory=dict)  # the input checks name them, in one warning a series


def known_until(portfolio: Portfolio, name: str, day: Day, auction: Auction = DAY_AHEAD) -> dt.datetime:
    """The end of the last interval of a series that is known at the auction's gate."""
    gate, kind = auction.gate(day), timing(portfolio, name)
    if kind == "measured":
        return gate - MEASURED_DELAY
    if kind == "forecast":
        return day.end
    if kind == "daily":
        return in_utc(last_known_date(name, day) + ONE_DAY)
    out_at = in_utc(day.date, UPDATE_TIME) if kind == "update" else in_utc(day.date - ONE_DAY, RESERVE_RESULT_TIME)
    for other in AUCTIONS:
        if name in (other.price, other.no_result):
            out_at = other.at(day.date, other.result_time)
    return day.end if out_at <= gate else day.start


def known_at_gate(table: pd.DataFrame, portfolio: Portfolio, day: Day, auction: Auction = DAY_AHEAD) -> Known:
    """What is known when this auction closes.

    The cut comes first, so nothing unknown can reach a filled gap, a warning or the choice of columns.
    """
    index, columns = _cut(table, portfolio, day, auction)
    required = {need.name for need in series_needs(portfolio, columns) if need.required}
    mended: dict[str, list[str]] = {}  # what was done -> to which series
    old_faults: dict[str, dict[str, Bools]] = {}
    for name, values in columns.items():
        for fault, flags, what in _mend(name, values, index, day, timing(portfolio, name), name in required):
            if (old := long_over(index, flags, day)).any():
                old_faults.setdefault(name, {})[fault] = old
            if (recent := flags & ~old).any():
                mended.setdefault(what.format(when(index, recent)), []).append(name)
    warnings = [f"{', '.join(names)}: {what}" for what, names in mended.items()]
    for need in portfolio.uncertain:
        if need.metered and need.metered.actual in columns:
            warnings += capacity_warnings(need, columns[need.metered.actual], index)
    columns = {name: values for name, values in columns.items() if not np.isnan(values).all()}
    return Known(pd.DataFrame(columns, index=index), warnings, old_faults)


def _cut(
    table: pd.DataFrame, portfolio: Portfolio, day: Day, auction: Auction
) -> tuple[pd.DatetimeIndex, dict[str, Floats]]:
    start = in_utc(day.date - ONE_DAY * HISTORY_DAYS)
    index = pd.date_range(start, day.end, freq=QUARTER, inclusive="left", name="time", unit="us")
    window = table.loc[start : day.end - QUARTER].reindex(index) if len(table) else pd.DataFrame(index=index)
    columns: dict[str, Floats] = {}
    for name in window.columns:
        until = known_until(portfolio, name, day, auction)
        values = window[name].to_numpy(dtype=float, copy=True)
        values[(until - start) // QUARTER :] = np.nan
        if not np.isnan(values).all():
            columns[name] = values
    used = sorted(need.name for need in series_needs(portfolio, columns) if need.name in columns)
    for before in portfolio.intraday_auctions:  # of earlier days it is left out: it may rest on what came after them
        if before < auction and had_no_result(table, before, day):
            columns[before.no_result] = np.where(index >= day.start, 1.0, np.nan)
            used.append(before.no_result)
    first_row = min((int(np.isnan(columns[name]).argmin()) for name in used), default=len(index) - 1)
    first_date = min((start + QUARTER * first_row).astimezone(MADRID).date(), day.date - ONE_DAY)
    rows = slice((in_utc(first_date) - start) // QUARTER, None)
    return index[rows], {name: columns[name][rows] for name in used}


def _mend(
    name: str, values: Floats, index: pd.DatetimeIndex, day: Day, kind: Timing, required: bool
) -> Iterator[tuple[str, Bools, str]]:
    """Blanks false values and fills short gaps, in place. What must stop the run is left for the input checks.

    Yields each kind of fault, its rows, and what was done, with a place for the times.
    """
    zeros = placeholder_zeros(name, values, index)
    if required and (kind == "forecast" or name == series.DAY_AHEAD_PRICE):
        zeros[rows_before(index, day.start if kind == "forecast" else in_utc(day.date - ONE_DAY)) :] = False
    if zeros.any():
        values[zeros] = np.nan
        yield "false zeros", zeros, "zeros {} were taken as missing."
    low, high = plausible_range(name)
    if not required and (wild := (values < low) | (values > high)).any():
        values[wild] = np.nan
        yield "impossible values", wild, f"values outside {low:,g} to {high:,g} {{}} were taken as missing."
    if kind == "forecast" and (filled := _fill_short_gaps(values)).any():
        yield "gaps", filled, "short gaps were filled {}."


def _fill_short_gaps(values: Floats) -> Bools:
    """Fills in place, in a straight line; a gap at the end of the day keeps the last value."""
    blank = np.isnan(values)
    short = blank & (run_hours(blank) <= MAX_FILLED_GAP_H)
    short[: blank.argmin()] = False  # the series has not begun
    if short.any():
        values[short] = np.interp(np.flatnonzero(short), np.flatnonzero(~blank), values[~blank])
    return short
