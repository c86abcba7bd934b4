"""results.csv and the report, rebuilt from the published days."""

from __future__ import annotations

import datetime as dt
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock

from ...models.auctions import INTRADAY_AUCTIONS
from ...models.bidding.strategies import STRATEGIES
from ...models.calendar import ONE_DAY
from ...models.markets.day_ahead import TAX_ACCOUNT
from ..outputs.day_files import ASSET_FIGURES, UNASSIGNED, as_csv, marked, marks_of
from ..reports.backfill import render_backfill_report
from ..spreadsheet import inert
from .month import Backfill
from .stored import FOLDER, SETTLED, end_states, read_summary

_ACCOUNTS = ("day_ahead", "intraday", "reserve", "imbalance", "operation", "emissions")
_LATER_ACCOUNTS = ("intraday_2", "intraday_3", "trading_cost")
_MONEY = ["expected_profit_eur", "var_eur", "realised_profit_eur", "imbalance_cost_eur"]
_CASH = [f"{account}_cash_eur" for account in _ACCOUNTS]
_FIGURES = ["cvar_eur", "planned_profit_eur", "gap", "deviation_mwh", "delivered_mwh"]
_BY_AUCTION = [
    *(f"{account}_cash_eur" for account in _LATER_ACCOUNTS),
    *(f"{auction.market}_gain_eur" for auction in INTRADAY_AUCTIONS),
    "described_profit_eur",
    "traded_mwh",
]
COLUMNS = ["day", "strategy", "status", *_MONEY, "cause", *_CASH, *_FIGURES, "carried", *_BY_AUCTION, "no_result"]
COLUMNS += [f"{TAX_ACCOUNT}_cash_eur"]
_ERROR_COLUMNS = ["day", "series", "periods", "error", "absolute_error", "inside_band"]


@dataclass(frozen=True)
class Results:
    table: pd.DataFrame  # the rows of results.csv
    forecast_errors: pd.DataFrame  # by day and series
    remarks: Counter[str]  # each warning and assumption, and the number of days that have it
    left_out: int  # published days that are out of date
    by_asset: pd.DataFrame  # the rows of by_asset.csv


def publish_results(backfill: Backfill) -> Results:
    """Of two runs that end together, the second to take the lock sees the days of both."""
    outputs = backfill.outputs
    with FileLock(outputs.root / ".backfill.lock"):
        with outputs.locked():
            results = read_results(outputs.root / FOLDER, backfill.setup, backfill.inputs_by_day)
        outputs.publish_file(f"{FOLDER}/results.csv", _as_csv(results.table, backfill.inputs.simulated))
        marks = marks_of(simulated=backfill.inputs.simulated)
        outputs.publish_file(f"{FOLDER}/by_asset.csv", as_csv(marked(results.by_asset, marks)))
        report = render_backfill_report(
            backfill.portfolio,
            results.table,
            results.forecast_errors,
            simulated=backfill.inputs.simulated,
            remarks=results.remarks,
            by_asset=results.by_asset,
            warnings=[*left_out_warning(results), *backfill.inputs.warnings],
        )
        outputs.publish_file(f"{FOLDER}/report.html", report)
    return results


def left_out_warning(results: Results) -> list[str]:
    if not results.left_out:
        return []
    return [
        f"{results.left_out:,} bids of earlier runs are left out of the results, because the portfolio, code, data or "
        "starting state has changed since. Their folders are kept. Backfill those days again to bring them back."
    ]


def read_results(folder: Path, setup: str, inputs_by_day: Mapping[str, str]) -> Results:
    """Every published day that is up to date, whichever run made it."""
    rows, errors, shares, remarks, left_out = [], [], [], Counter[str](), 0
    yesterday: dict[tuple[str, str], dict[str, Any]] = {}
    for day in sorted({path.name for strategy in STRATEGIES for path in (folder / strategy).glob("????-??-??")}):
        paths = [folder / strategy / day for strategy in STRATEGIES]
        published = [(path, summary) for path in paths if (summary := read_summary(path))]
        alike = [(path, summary) for path, summary in published if summary["fingerprints"]["setup"] == setup]
        by_age = sorted(alike, key=lambda pair: (pair[0] / "summary.json").stat().st_mtime_ns)
        inputs = inputs_by_day.get(day) or (by_age and by_age[-1][1]["fingerprints"]["inputs"])
        current = [s for _, s in alike if s["fingerprints"]["inputs"] == inputs and _follows(s, yesterday)]
        left_out += len(published) - len(current)
        rows += [_row(summary) for summary in current]
        settled = [summary for summary in current if summary["status"] == SETTLED]
        shares += [
            share for summary in settled if "by_asset" in summary["settlement"] for share in _asset_rows(summary)
        ]
        remarks.update(_remarks(settled))
        if settled:  # the strategies share one forecast
            by_series = settled[0]["settlement"]["forecast_errors"]
            errors += [{"day": day, "series": name, **sums} for name, sums in by_series.items()]
        yesterday = {(summary["strategy"], day): summary for summary in settled}
    # An earlier run that overshot its data says nothing about the days that were settled.
    days = [row["day"] for row in rows if row["status"] == SETTLED or row["day"] in inputs_by_day]
    rows = [row for row in rows if days and days[0] <= row["day"] <= days[-1]]
    table = pd.DataFrame(rows, columns=COLUMNS).astype(dict.fromkeys([*_MONEY, *_CASH, *_FIGURES, *_BY_AUCTION], float))
    by_asset = pd.DataFrame(shares, columns=["day", "strategy", "asset", *ASSET_FIGURES])
    return Results(table, pd.DataFrame(errors, columns=_ERROR_COLUMNS), remarks, left_out, by_asset)


def _asset_rows(summary: dict[str, Any]) -> list[dict[str, Any]]:
    settlement = summary["settlement"]
    apart = dict.fromkeys(ASSET_FIGURES, 0.0) | {"profit_eur": settlement["unassigned_eur"]}
    return [
        {"day": summary["day"], "strategy": summary["strategy"], "asset": asset, **share}
        for asset, share in (settlement["by_asset"] | {UNASSIGNED: apart}).items()
    ]


def _remarks(settled: list[dict[str, Any]]) -> list[str]:
    """One day's warnings and assumptions. Those that not all strategies share say whose they are."""
    whose: dict[str, list[str]] = {}
    for summary in settled:
        for text in dict.fromkeys([*summary["warnings"], *summary["notes"]]):
            whose.setdefault(text, []).append(summary["strategy"])
    return [text if len(names) == len(settled) else f"{', '.join(names)}: {text}" for text, names in whose.items()]


def _follows(summary: dict[str, Any], yesterday: Mapping[tuple[str, str], dict[str, Any]]) -> bool:
    """Whether the day before still ends where this day began."""
    if not summary["carried"]:
        return True
    before = yesterday.get((summary["strategy"], str(dt.date.fromisoformat(summary["day"]) - ONE_DAY)))
    return before is not None and end_states(before) == (summary["start_state"], summary["true_start_state"])


def _row(summary: dict[str, Any]) -> dict[str, Any]:
    row = {column: summary.get(column) for column in COLUMNS}
    if summary["status"] == SETTLED:
        settlement = summary["settlement"]
        row |= {
            f"{account}_cash_eur": settlement["cash_eur"].get(account, 0.0)
            for account in (*_ACCOUNTS, *_LATER_ACCOUNTS, TAX_ACCOUNT)
        }
        row |= {name: settlement[name] for name in ("deviation_mwh", "delivered_mwh")}
    return row


def _as_csv(table: pd.DataFrame, simulated: bool) -> str:
    """A cause may start with a user's name for a series, which a spreadsheet must not take for a formula."""
    causes = [inert(cause) for cause in table["cause"]]
    return as_csv(marked(table.assign(cause=causes), marks_of(simulated=simulated)))
