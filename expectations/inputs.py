"""Checks of the series that a bid is made on. Only a series that the portfolio needs can stop a run."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from typing import cast

import numpy as np
import pandas as pd

from ..models import series
from ..models.arrays import Bools, Floats
from ..models.auctions import DAY_AHEAD, INTRADAY_AUCTIONS, THIRD_INTRADAY, Auction
from ..models.calendar import MADRID, ONE_DAY, Day, in_utc
from ..models.errors import InputError, MissingDataError
from ..models.inputs import daily
from ..models.inputs.gate import OldFaults, known_until
from ..models.inputs.needs import (
    AUCTION_PRICES,
    BALANCING_PRICES,
    MIN_HISTORY_DAYS,
    Need,
    call_series,
    series_needs,
    timing,
    weather_kind,
)
from ..models.inputs.plausibility import placeholder_zeros, plausible_range
from ..models.markets.reserve import product
from ..models.portfolio.schema import Portfolio
from ..models.stretches import (
    QUARTER,
    QUARTERS_PER_HOUR,
    RECENT_DAYS,
    local_time,
    long_over,
    longest_and_last,
    rows_before,
    run_hours,
    when,
)
from .suite import Suite, Validation

FROZEN_H = 24
STALE_DAYS = 1
STALE_WEATHER_DAYS = 10  # a reanalysis is up to eight days behind
OLDEST_PRICE_DAYS = 31
OLDEST_MEASUREMENT_DAYS = 365
MIN_OTHER_HISTORY_DAYS = 7
MIN_RESERVE_HISTORY_DAYS = 2
STALE_SPARSE_DAYS = 4  # these prices come once a day, or after delivery, and a day may have none
_LOWEST_PEAK_PRICE_EUR_MWH = 2
_INTRADAY_PRICES = [auction.price for auction in INTRADAY_AUCTIONS]
_BLANK_BY_NATURE = (
    series.RESERVE_UP_ENERGY_PRICE,
    series.RESERVE_DOWN_ENERGY_PRICE,
    *_INTRADAY_PRICES,
)  # no call; no result


def validate_inputs(
    table: pd.DataFrame,
    portfolio: Portfolio,
    day: Day,
    auction: Auction = DAY_AHEAD,
    *,
    old_faults: OldFaults | None = None,
) -> Validation:
    """Checks a table from `known_at_gate`. After the day-ahead auction, the delivery day's price must be there too."""
    suite = Suite("inputs")
    needs = _needs(portfolio, day, auction, list(table.columns))
    _expect_period_counts(suite, table, day)
    _expect_series(suite, needs, portfolio, list(table.columns))
    index = pd.date_range(
        min([*table.index[:1], in_utc(day.date - ONE_DAY)]), day.end, freq=QUARTER, inclusive="left", unit="us"
    )
    table = table.reindex(index)
    for need in needs:
        if need.name not in table or need.name in call_series(portfolio):
            continue
        column = _Column(suite, need, table[need.name].to_numpy(dtype=float), index, day)
        kind = timing(portfolio, need.name)
        column.expect_range()
        if need.name == series.DAY_AHEAD_PRICE:
            start = in_utc(day.date - ONE_DAY)
            column.expect_every_period(start, day.end if auction > DAY_AHEAD else day.start)
            column.expect_history(MIN_HISTORY_DAYS)
            column.expect_euros_per_mwh()
            column.expect_no_gaps(before=start)
        elif kind == "daily":
            column.expect_recent_price()
            continue
        elif kind == "update":  # the forecast says when it does without one
            continue
        elif kind == "forecast":
            column.expect_every_period(day.start, day.end)
            column.expect_no_gaps(before=day.start)
        else:
            column.expect_fresh(known_until(portfolio, need.name, day, auction))
            is_reserve = series.is_paid_per_period(need.name)
            if need.required:
                share = 0.5 if need.name == THIRD_INTRADAY.price else 1  # of each day
                column.expect_history(MIN_RESERVE_HISTORY_DAYS if is_reserve else share * MIN_OTHER_HISTORY_DAYS)
            if need.name not in _BLANK_BY_NATURE:
                column.expect_no_gaps(before=day.start)
        column.expect_movement()
        column.name_old_faults((old_faults or {}).get(need.name, {}))
    return suite.run()


def _needs(portfolio: Portfolio, day: Day, auction: Auction, columns: list[str]) -> list[Need]:
    """Of the intraday auctions' histories, only the next one's can stop a bid."""
    others = {other.price for other in portfolio.intraday_auctions}
    others -= {next((other.price for other in portfolio.intraday_auctions if other >= auction), "")}
    needs = [need for need in series_needs(portfolio, columns) if need.name not in others]
    if portfolio.reserve and product(portfolio, day) == "up_down":
        return [Need(need.name, need.required or need.name == series.RESERVE_DOWN_PRICE, need.why) for need in needs]
    return [need for need in needs if need.name != series.RESERVE_DOWN_PRICE]


def _expect_period_counts(suite: Suite, table: pd.DataFrame, day: Day) -> None:
    expected = Day(day.date, series.GRID_MINUTES).periods
    found = len(table.loc[day.start :])
    suite.between(
        "The delivery day has all its quarter-hours",
        [found],
        (expected, expected),
        lambda _: f"The table has {found} quarter-hours from the start of {day.date}, which has {expected}.",
        InputError,
    )


def _expect_series(suite: Suite, needs: list[Need], portfolio: Portfolio, columns: list[str]) -> None:
    required = [need for need in needs if need.required]
    suite.among(
        "Every needed series is there",
        [need.name for need in required],
        columns,
        lambda absent: "\n".join(
            f"{need.name} has no values that the gate could know, and {need.why}."
            for need, is_absent in zip(required, absent, strict=True)
            if is_absent
        ),
        MissingDataError,
    )
    optional = np.array([need.name for need in needs if need.name in series.NATIONAL_FORECASTS and not need.required])
    if len(optional):
        suite.among(
            "The national forecasts are there",
            optional,
            columns,
            lambda absent: f"The data has no {', '.join(optional[absent])}, which would improve the price forecast.",
            None,
        )
    predictors = np.array([name for need in portfolio.uncertain if need.metered for name in need.metered.predictors])
    if len(predictors):
        suite.among(
            "Predictors are known at the gate",
            [timing(portfolio, name) for name in predictors],
            ["forecast"],
            lambda late: (
                f"{', '.join(dict.fromkeys(predictors[late]))} cannot be a predictor: a price, a meter or observed "
                "weather is not known for the delivery day at the gate. Name a forecast instead."
            ),
            InputError,
        )


class _Column:
    """The expectations of one series."""

    def __init__(self, suite: Suite, need: Need, values: Floats, index: pd.DatetimeIndex, day: Day) -> None:
        self._suite, self._need, self._values, self._index = suite, need, values, index
        self._name, self._day = need.name, day
        self._old_faults: dict[str, Bools] = {}
        self._known = np.flatnonzero(~np.isnan(values))
        self._missing = MissingDataError if need.required else None

    def expect_range(self) -> None:
        low, high = plausible_range(self._name)
        self._suite.between(
            f"{self._name} is in range",
            self._values,
            (low, high),
            lambda out: (
                f"{self._name} is outside {low:,g} to {high:,g} {when(self._index, out)}, with values such as "
                f"{self._values[out][-1]:,g}. Check its unit, and leave missing values blank."
            ),
            InputError if self._need.required else None,
        )

    def expect_every_period(self, start: dt.datetime, end: dt.datetime) -> None:
        rows = slice(rows_before(self._index, start), rows_before(self._index, end))
        values, index = self._values[rows], self._index[rows]
        outcome = f"It is needed: {self._need.why}." if self._need.required else "The forecast does without it."
        self._suite.present(
            f"{self._name} has every period that the bid hangs on",
            values,
            lambda blank: f"{self._name} has no values {when(index, blank)}. {outcome}",
            self._missing,
        )
        if self._need.required:
            self._suite.between(
                f"{self._name} has been published",
                placeholder_zeros(self._name, self._values, self._index)[rows],
                (0, 0),
                lambda zero: f"{self._name} is 0 {when(index, zero)}, which is how sources show values not yet out.",
                MissingDataError,
            )

    def expect_fresh(self, until: dt.datetime) -> None:
        latest = cast(dt.datetime, self._index[self._known.max(initial=0)]) + QUARTER
        age_days = (until - latest) / ONE_DAY
        is_price = self._name in AUCTION_PRICES + BALANCING_PRICES
        oldest_days = OLDEST_PRICE_DAYS if is_price else OLDEST_MEASUREMENT_DAYS
        stops = self._need.required and age_days > oldest_days
        stale_days = STALE_WEATHER_DAYS if weather_kind(self._name) else STALE_DAYS
        stale_days = STALE_SPARSE_DAYS if self._name in _BLANK_BY_NATURE else stale_days
        self._suite.between(
            f"{self._name} is fresh",
            [age_days],
            (None, oldest_days if stops else stale_days),
            lambda _: (
                f"{self._name} ends at {local_time(latest)} (Madrid time), but could be known to {local_time(until)}."
                + (f" At most {oldest_days} days may be missing, because {self._need.why}." if stops else "")
            ),
            MissingDataError if stops else None,
        )

    def expect_recent_price(self) -> None:
        latest = cast(dt.datetime, self._index[self._known.max(initial=0)]).astimezone(MADRID).date()
        self._suite.between(
            f"{self._name} is at most a week old",
            [(self._day.date - latest).days],
            (None, daily.STALE_DAYS),
            lambda _: daily.staleness(self._name, latest, self._day) or "",
            None,
        )

    def expect_history(self, days: float) -> None:
        found_days = len(self._known) / (24 * QUARTERS_PER_HOUR)
        self._suite.between(
            f"{self._name} has enough history",
            [found_days],
            (days - 1 / 24, None),  # one of the days may have 23 hours
            lambda _: f"{self._name} has {found_days:.1f} days of history before the gate, and a bid needs {days:g}.",
            self._missing,
        )

    def expect_euros_per_mwh(self) -> None:
        peak = np.abs(self._values[self._known[-MIN_HISTORY_DAYS * 24 * QUARTERS_PER_HOUR :]]).max(initial=0)
        self._suite.between(
            f"{self._name} is in EUR/MWh",
            [peak],
            (_LOWEST_PEAK_PRICE_EUR_MWH, None),
            lambda _: f"{self._name} has not passed {peak:g} in its last {MIN_HISTORY_DAYS} days. Is it in EUR/kWh?",
            None,
        )

    def expect_no_gaps(self, before: dt.datetime) -> None:
        """Between its first value and its last: a short history is no gap, and an old end is staleness."""
        inside = np.zeros(len(self._values), dtype=bool)
        if len(self._known):
            inside[self._known[0] : min(self._known[-1], rows_before(self._index, before))] = True
        old = self._set_aside("gaps", inside & np.isnan(self._values))
        self._suite.present(
            f"{self._name} has no recent gaps",
            np.where(inside & ~old, self._values, 0),
            lambda blank: f"{self._name} has no values {when(self._index, blank)}. The fit leaves these gaps out.",
            None,
        )

    def expect_movement(self) -> None:
        values = self._values
        repeats = np.diff(values, prepend=np.nan) == 0
        same_h = run_hours(repeats) + repeats / QUARTERS_PER_HOUR
        same_h[:-1] = np.where(repeats[1:], same_h[1:], same_h[:-1])  # a run includes the value that it repeats

        def explain(stuck: np.ndarray) -> str:
            zero, frozen = stuck & (values == 0), stuck & (values != 0)
            sentences = [f"{self._name} is 0 {when(self._index, zero)}. This may be an outage."] if zero.any() else []
            if frozen.any():
                sentences += [f"{self._name} does not change {when(self._index, frozen)}. Its source may be frozen."]
            return " ".join(sentences)

        if not self._name.endswith(("dni_w_m2", "dni_forecast_w_m2")):  # an overcast day has no direct light
            stuck = same_h >= FROZEN_H
            same_h[self._set_aside("possible outages", stuck & (values == 0))] = 0
            same_h[self._set_aside("frozen values", stuck & (values != 0))] = 0
            self._suite.between(
                f"{self._name} is not frozen or all zero", same_h, (None, FROZEN_H - 0.1), explain, None
            )

    def name_old_faults(self, mended: Mapping[str, Bools]) -> None:
        """Nobody can act on them any more, and they stay in the history for two years, so they share one warning."""
        if faults := [*mended.items(), *self._old_faults.items()]:
            kinds = " and ".join(dict.fromkeys(kind for kind, _ in faults))
            self._suite.between(
                f"{self._name} has no older faults",
                np.any([flags for _, flags in faults], axis=0),
                (0, 0),
                lambda old: (
                    f"{self._name} had {kinds} over {RECENT_DAYS} days ago: {longest_and_last(self._index, old)}."
                ),
                None,
            )

    def _set_aside(self, fault: str, flags: Bools) -> Bools:
        if (old := long_over(self._index, flags, self._day)).any():
            self._old_faults[fault] = old
        return old
