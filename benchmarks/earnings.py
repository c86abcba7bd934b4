"""What the bids earn on real Spanish days. Prints Markdown.

    BIDFLOW_REAL_DATA=DIR python benchmarks/earnings.py [--only CASE]... [--tuning] [--days N] [--out DIR]

The portfolios are in benchmarks/portfolios. Every profit comes from `bidflow backfill`, so a
stopped run resumes. `--tuning` runs the same portfolios on days that are never scored: choose settings there.
"""

from __future__ import annotations

import argparse
import datetime as dt
import json
import os
import sys
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from bidflow.flows.support.environment import prepare_environment

prepare_environment()

import pandas as pd  # noqa: E402
from earnings_runs import Run, Usage  # noqa: E402

from bidflow.models.settlement.earnings import earnings, same_days  # noqa: E402
from bidflow.tasks.backfill.fingerprints import code_fingerprint  # noqa: E402
from bidflow.tasks.backfill.worker import available_cores  # noqa: E402

Span = tuple[str, str]

FULL_SPAN = ("stochastic", "point", "naive", "perfect")
PAPER_DAYS = 14
PRICE_FILES = ("spain_2019_2023.csv.gz",)
ALL_MARKETS = ("spain_2015_2018.csv.gz",)
RECENT_FILES = ("spain_2024_2026.csv.gz", "spain_2025_2026_quarter_hours.csv.gz")
PRICE_SPANS = ("2022-01-01", "2023-05-31"), ("2020-01-01", "2020-12-31")
BEFORE_APRIL = ("2018-02-13", "2018-03-31")
MAY_SPANS = ("2018-05-01", "2018-05-31"), ("2018-03-01", "2018-03-31")
MARKETS = {"plain": "", "reserve": "[reserve]", "intraday": "[intraday]"}


@dataclass(frozen=True)
class Case:
    portfolio: str
    data: tuple[str, ...]
    scored: Span
    tuning: Span
    unscored: Span | None = None  # days that are run but not counted


CASES = {
    "battery": Case("battery", PRICE_FILES, *PRICE_SPANS),
    "farm": Case(
        "farm",
        ALL_MARKETS,
        ("2018-04-01", "2018-12-31"),
        BEFORE_APRIL,
        unscored=("2018-08-06", "2018-08-23"),
    ),
    "hybrid": Case("hybrid", ALL_MARKETS, ("2018-04-01", "2018-06-30"), BEFORE_APRIL),
    # Every quarter-hourly day in the data is scored, so this one is tuned on the hourly days before them.
    "battery-quarter-hours": Case("battery", RECENT_FILES, ("2025-10-01", "2026-03-31"), ("2025-06-01", "2025-09-30")),
}


def percent(share: float | None) -> str:
    return "" if share is None else f"{share:.1%}"


def euros(amount_eur: float | None) -> str:
    return "" if amount_eur is None else f"{amount_eur:z,.0f}"


def table_in_markdown(title: str, header: str, rows: Iterable[Iterable[str]]) -> str:
    """`header` has the columns' titles with bars between them."""
    columns = header.split("|")
    return "\n".join(
        [f"### {title}", "", *(f"| {' | '.join(row)} |" for row in [columns, ["---"] * len(columns), *rows])]
    )


def real_data(parser: argparse.ArgumentParser) -> Path:
    data = Path(os.environ.get("BIDFLOW_REAL_DATA", "")).resolve()
    if not os.environ.get("BIDFLOW_REAL_DATA") or not data.is_dir():
        parser.error("set BIDFLOW_REAL_DATA to the folder of real Spanish data")
    return data


class Benchmark:
    """Runs cases, and gathers the rows of each table."""

    def __init__(self, data: Path, out: Path, tuning: bool, days: int | None) -> None:
        self._data, self._out, self._tuning, self._days = data, out / ("tuning" if tuning else "scored"), tuning, days
        self._tables: dict[tuple[str, str], list[list[str]]] = {}

    def prices(self) -> None:
        from prices import score_prices

        first, last = self._span(*PRICE_SPANS)
        saved = self._out / f"prices-{first}-{last}-{code_fingerprint()[:12]}.json"
        if not saved.exists():
            score = score_prices([self._data / name for name in PRICE_FILES], first, last)
            saved.parent.mkdir(parents=True, exist_ok=True)
            saved.write_text(json.dumps([score.rmae, score.coverage, score.days]))
        rmae, coverage, days = json.loads(saved.read_text())
        cells = [str(days), f"{rmae:.3f}", percent(coverage)]
        self._add(f"Day-ahead price, {first} to {last}", "Days|rMAE|In the 5 to 95% band", cells)

    def portfolio(self, name: str) -> None:
        case = CASES[name]
        run = self._run(name, case, self._span(case.scored, case.tuning))
        usage = run.measured("stochastic")
        run.backfill(FULL_SPAN[1:])
        paper = replace(run, last=min(run.last, run.first + dt.timedelta(PAPER_DAYS - 1)))
        paper.backfill(["paper"])

        results = run.results()
        if case.unscored:
            results = results.loc[~results["day"].between(*case.unscored)]
        rows = same_days(results, FULL_SPAN)
        title = f"`{case.portfolio}.toml`, {run.first} to {run.last}"
        counted = f"{title}, {rows['day'].nunique()} of {results['day'].nunique()} days"
        if case.unscored and not self._tuning:
            counted += ", without {} to {}".format(*case.unscored)
        self._add_strategies("Strategies on the same days", counted, rows)
        short = same_days(results, [*FULL_SPAN, "paper"])
        self._add_strategies(
            "With `paper`, on a shorter span", f"`{case.portfolio}.toml`, {run.first} to {paper.last}", short
        )
        self._add_usage(title, (run.last - run.first).days + 1, usage)
        for (status, strategy), failed in results.loc[results["status"] != "settled"].groupby(["status", "strategy"]):
            cells = [title, strategy, status, str(len(failed)), failed["day"].iloc[0], failed["cause"].iloc[0]]
            self._add("Days not settled", "Portfolio and span|Strategy|Status|Days|First|Its cause", cells)

    def markets(self) -> None:
        """Months restart from the initial state, so the plain month is the `hybrid` case's own."""
        parts = []
        for variant, table in MARKETS.items():
            run = self._run(f"hybrid-{variant}" if table else "hybrid", CASES["hybrid"], self._span(*MAY_SPANS), table)
            run.backfill(["stochastic"])
            results = run.results()
            parts.append(results.loc[results["strategy"] == "stochastic"].assign(strategy=variant))
        rows = same_days(pd.concat(parts, ignore_index=True), list(MARKETS))
        accounts = ("day_ahead", "intraday", "reserve", "imbalance", "operation")
        money = ["realised_profit_eur", *(f"{name}_cash_eur" for name in accounts), "expected_profit_eur"]
        for variant, table in MARKETS.items():
            own = rows.loc[rows["strategy"] == variant]
            self._add(
                f"`hybrid.toml` by market, `stochastic`, {run.first} to {run.last}, in EUR",
                "Markets|Days|Profit|Day-ahead|Intraday|Reserve|Imbalance|Running the assets|Expected profit",
                [f"With `{table}`" if table else "Day-ahead", str(len(own)), *map(euros, own[money].sum())],
            )

    def markdown(self) -> str:
        parts = ["These are not the scored spans."] * bool(self._tuning or self._days)
        return "\n\n".join([*parts, *(table_in_markdown(*key, rows) for key, rows in self._tables.items())])

    def _span(self, scored: Span, tuning: Span) -> tuple[dt.date, dt.date]:
        first, last = map(dt.date.fromisoformat, tuning if self._tuning else scored)
        return first, min(last, first + dt.timedelta(self._days - 1)) if self._days else last

    def _run(self, folder: str, case: Case, span: tuple[dt.date, dt.date], table: str = "") -> Run:
        out, portfolio = self._out / folder, Path(__file__).parent / "portfolios" / f"{case.portfolio}.toml"
        out.mkdir(parents=True, exist_ok=True)
        if table:
            text, portfolio = portfolio.read_text(encoding="utf-8"), out / portfolio.name
            portfolio.write_text(f"{text}\n{table}\n", encoding="utf-8")
        return Run(portfolio, [self._data / name for name in case.data], *span, out)

    def _add(self, title: str, header: str, cells: list[str]) -> None:
        self._tables.setdefault((title, header), []).append(cells)

    def _add_strategies(self, table: str, title: str, rows: pd.DataFrame) -> None:
        header = (
            "Portfolio and span|Strategy|Days|Profit, EUR|Of perfect|Over `point`, EUR|95% interval|"
            "Imbalance cost, EUR|Expected, EUR|Planned, EUR|VaR breached|Deviation"
        )
        for place, (strategy, total) in enumerate(earnings(rows).items()):
            cells = ["" if place else title, f"`{strategy}`", str(total.days), euros(total.realised_eur)]
            cells += [percent(total.share_of_perfect), euros(total.over_point_eur)]
            cells += [" to ".join(map(euros, total.over_point_interval_eur or ()))]
            cells += map(euros, (total.imbalance_cost_eur, total.expected_eur, total.planned_eur))
            self._add(table, header, [*cells, percent(total.breach_share), percent(total.deviation_share)])

    def _add_usage(self, title: str, days: int, usage: Usage | None) -> None:
        cells = ["not measured: some days were already there", "", "", "", ""]
        if usage:
            cells = [f"{usage.seconds / 60:.1f}", str(usage.sittings)]
            cells += [f"{mb:,.0f}" for mb in (*usage.peak_mb_by_half, usage.largest_process_mb)]
        self._add(
            f"Time and peak memory of the whole command for `stochastic`, on {available_cores()} cores",
            "Portfolio and span|Days|Minutes|Sittings|All processes, first half, MB|Second half, MB|Largest one, MB",
            [title, str(days), *cells],
        )


def main() -> None:
    names = ["prices", *CASES, "markets"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", action="append", choices=names, help="run only this case; repeat it for more")
    parser.add_argument("--tuning", action="store_true", help="run on days outside the scored spans")
    parser.add_argument("--days", type=int, metavar="N", help="run only the first N days of each span")
    parser.add_argument("--out", type=Path, default=Path("out/earnings"), metavar="DIR", help="default: %(default)s")
    given = parser.parse_args()
    if given.days is not None and given.days < 1:
        parser.error("--days must be 1 or more")
    benchmark = Benchmark(real_data(parser), given.out.absolute(), given.tuning, given.days)
    try:
        for name in [name for name in names if name in (given.only or names)]:
            print(f"== {name}", file=sys.stderr)
            if name in CASES:
                benchmark.portfolio(name)
            else:
                getattr(benchmark, name)()
    finally:  # what was measured before a failure is still shown
        print(benchmark.markdown())


if __name__ == "__main__":
    main()
