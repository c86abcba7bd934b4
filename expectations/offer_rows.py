"""What the checks of simple steps and of blocks share."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..models.calendar import Day
from ..models.markets import rules
from ..models.series import PRICE_TICK
from .suite import Explain, Suite

_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Rows:
    """Expectations of each row of a table. One that fails names the first row at fault."""

    suite: Suite
    table: pd.DataFrame
    place: str  # a row in words, with its columns in braces

    def among(self, name: str, values: Any, allowed: Collection[str], fault: str) -> None:
        self.suite.among(name, values, allowed, self._at(fault))

    def between(self, name: str, values: Any, low: float | None, high: float | None, fault: str) -> None:
        limits = (None if low is None else low - _TOLERANCE, None if high is None else high + _TOLERANCE)
        self.suite.between(name, values, limits, self._at(fault))

    def expect_columns(self, what: str, names: Sequence[str]) -> None:
        columns = np.array(names)
        self.suite.among(
            "Every column is there",
            columns,
            list(self.table.columns),
            lambda absent: f"The {what} have no column {', '.join(columns[absent])}.",
        )

    def expect_numbers_and_periods(self, columns: list[str], day: Day) -> None:
        numbers = self.table[columns].apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float)
        self.suite.present(
            "Numbers are numbers",
            np.where(np.isfinite(numbers).all(axis=1), 0, np.nan),
            self._at("a number is blank or infinite"),
        )
        self.among(
            "Periods and their starts are the day's",
            self.table["period"].astype(str) + " " + self.table["start"].astype(str),
            [f"{period} {label}" for period, label in enumerate(day.labels, 1)],
            f"that is not one of the {day.periods} periods of {day.date} with its start",
        )

    def expect_ticks(self, market: Any, day: Day) -> None:
        price, expect = self.table["price"].astype(float), self.between
        ticks = self.table["quantity_mw"].astype(float) / market.map(rules.QUANTITY_TICK_MW.get)
        expect("Quantities are positive", ticks, 1, None, "the quantity is below the least that can be offered")
        expect("Quantities are in ticks", ticks - ticks.round(), 0, 0, "quantities are in 0.1 MW, reserve in whole MW")
        cents = price / PRICE_TICK
        expect("Prices are in cents", cents - cents.round(), 0, 0, "prices have two decimals")
        limits = {name: rules.price_limits(name, day.date) for name in rules.MAX_STEPS}
        lowest, highest = np.array([limits[name] for name in market]).T
        beyond = price - price.clip(lowest, highest)
        expect("Prices are within limits", beyond, 0, 0, "the price is past the market's limit")

    def _at(self, fault: str) -> Explain:
        def explain(faulty: np.ndarray) -> str:
            row, others = self.table.iloc[int(faulty.argmax())], int(faulty.sum()) - 1
            more = f" The same holds for {others} more." if others else ""
            return f"{self.place.format_map(row.to_dict())}: {fault}.{more}"

        return explain
