"""What strategies earned over past days, compared on the same days."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..scenarios.scenario_set import ScenarioSet

BLOCK_DAYS = 7
MIN_BLOCKS = 7
MIN_BOOTSTRAP_DAYS = 2 * MIN_BLOCKS
_RESAMPLES = 2000
_SAME_SPAN_SHARE = 0.8


@dataclass(frozen=True)
class Earnings:
    """One strategy's totals. A share is None where what it is a share of is not positive."""

    days: int
    realised_eur: float
    described_eur: float  # the part of it that the morning's figures describe: without the auctions that they leave out
    expected_eur: float
    planned_eur: float
    imbalance_cost_eur: float
    var_breaches: int
    deviation_share: float | None  # of the energy that the assets gave and drew
    share_of_perfect: float | None
    behind_perfect_eur: float | None
    over_point_eur: float | None
    over_point_interval_eur: tuple[float, float] | None

    @property
    def breach_share(self) -> float:
        return self.var_breaches / self.days

    @property
    def overpromise_share(self) -> float | None:
        """How far the expected total is above the realised one that it describes."""
        return _share(self.expected_eur - self.described_eur, abs(self.described_eur))


def same_days(results: pd.DataFrame, strategies: Sequence[str]) -> pd.DataFrame:
    """These strategies' rows of results.csv, on the days that all of them settled."""
    rows = results.loc[(results["status"] == "settled") & results["strategy"].isin(list(strategies))]
    return rows.loc[rows.groupby("day")["strategy"].transform("size") == len(strategies)].sort_values(
        "day", kind="stable"
    )


def comparisons(results: pd.DataFrame) -> list[pd.DataFrame]:
    """The same days for the strategies with the longest records, then again as those with shorter ones join.

    A slow strategy that was run for a week must not shrink the comparison of the others to that week.
    """
    days = results.loc[results["status"] == "settled", "strategy"].value_counts(sort=False)
    found: list[pd.DataFrame] = []
    chosen: list[str] = []
    while len(days):
        alike = days >= _SAME_SPAN_SHARE * days.max()
        chosen += [str(name) for name in days.index[alike]]
        days = days.loc[~alike]
        if len(rows := same_days(results, chosen)):
            found.append(rows)
        elif not found:  # long records of different spans: each stands alone
            return [same_days(results, [name]) for name in chosen]
    return found


def earnings(rows: pd.DataFrame) -> dict[str, Earnings]:
    """Each strategy's totals, from the rows that `same_days` gives."""
    daily_eur = {str(name): its["realised_profit_eur"].to_numpy() for name, its in rows.groupby("strategy")}
    perfect_eur = float(daily_eur["perfect"].sum()) if "perfect" in daily_eur else None
    found = {}
    for name, its in rows.groupby("strategy", sort=False):
        total = its.sum(numeric_only=True).to_dict()
        realised_eur = total["realised_profit_eur"]
        lead_eur = daily_eur[str(name)] - daily_eur["point"] if "point" in daily_eur and name != "point" else None
        found[str(name)] = Earnings(
            days=len(its),
            realised_eur=realised_eur,
            described_eur=total["described_profit_eur"],
            expected_eur=total["expected_profit_eur"],
            planned_eur=total["planned_profit_eur"],
            imbalance_cost_eur=total["imbalance_cost_eur"],
            var_breaches=int(np.count_nonzero(its["described_profit_eur"] < its["var_eur"])),
            deviation_share=_share(total["deviation_mwh"], total["delivered_mwh"]),
            share_of_perfect=None if perfect_eur is None else _share(realised_eur, perfect_eur),
            behind_perfect_eur=None if perfect_eur is None else perfect_eur - realised_eur,
            over_point_eur=None if lead_eur is None else float(lead_eur.sum()),
            over_point_interval_eur=None if lead_eur is None else total_interval(lead_eur),
        )
    return found


def total_interval(daily: Floats) -> tuple[float, float] | None:
    """A 95% interval for the total, by the circular block bootstrap. Blocks keep the dependence between days."""
    days = len(daily)
    if days < MIN_BOOTSTRAP_DAYS:
        return None
    block = min(BLOCK_DAYS, days // MIN_BLOCKS)
    starts = np.random.default_rng(0).integers(days, size=(_RESAMPLES, math.ceil(days / block), 1))
    picked = (starts + np.arange(block)).reshape(_RESAMPLES, -1)[:, :days] % days
    # Blocks understate the variance by this factor, which matters on a short span.
    spread = (daily[picked].sum(axis=1) - daily.sum()) / math.sqrt(1 - block / days)
    low, high = daily.sum() + np.quantile(spread, [0.025, 0.975])
    return float(low), float(high)


def forecast_errors(forecast: pd.DataFrame, actual: ScenarioSet) -> dict[str, dict[str, Any]]:
    """One day's sums for each series of forecast.csv. A certain period, such as PV at night, is not counted."""
    errors = {}
    for name, rows in forecast.groupby("series", sort=False):
        if name not in actual.values:
            continue
        value = actual.values[str(name)][0].round(3)
        low, median, high = (rows[column].to_numpy() for column in ("p05", "p50", "p95"))
        counted = (high > low) | (value != median)
        errors[str(name)] = {
            "periods": int(counted.sum()),
            "error": round(float((median - value).sum()), 3),
            "absolute_error": round(float(np.abs(median - value).sum()), 3),
            "inside_band": int((counted & (low <= value) & (value <= high)).sum()),
        }
    return errors


def forecast_scores(errors: pd.DataFrame) -> pd.DataFrame:
    """By series: periods, the median's mean absolute error and bias, and the share inside the 5 to 95% band."""
    sums = pd.DataFrame(errors.groupby("series", sort=False).sum(numeric_only=True))
    sums = sums.loc[sums["periods"] > 0]
    means = {"mae": "absolute_error", "bias": "error", "coverage": "inside_band"}
    return pd.DataFrame(
        {"periods": sums["periods"]} | {name: sums[column] / sums["periods"] for name, column in means.items()}
    )


def _share(part: float, whole: float) -> float | None:
    return part / whole if whole > 0 else None
