"""What the intraday auctions add on real Spanish days. Prints Markdown.

    BIDFLOW_REAL_DATA=DIR python benchmarks/auctions.py [--only CASE]... [--tuning] [--out DIR]

Every profit comes from `bidflow backfill`, so a stopped run resumes. A day counts if it has the data to be bid and
settled, whether or not its auctions had a result. `--tuning` runs October 2025, which is never scored.
"""

from __future__ import annotations

import argparse
import datetime as dt
import tomllib
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from earnings import euros, percent, real_data, table_in_markdown
from earnings_runs import Run
from speed_portfolios import Table, write

from bidflow.models.settlement.earnings import earnings, same_days, total_interval

DATA_FILE = "all_markets_2024_2026.csv.gz"
WINTER, DECEMBER, OCTOBER = ("2025-11-01", "2026-02-27"), ("2025-12-01", "2025-12-31"), ("2025-10-08", "2025-10-31")
ALL_THREE = "Three auctions"
COLUMNS = (
    "Trading|Days|Profit, EUR|Of perfect day-ahead foresight|Over the row above, EUR|95% interval|Imbalance cost, EUR|"
    "Expected over realised|5% VaR breached"
)


@dataclass(frozen=True)
class Bench:
    data: Path
    out: Path
    tuning: bool

    def run(self, label: str, portfolio: Table, span: tuple[str, str]) -> Run:
        out = self.out / portfolio["name"] / "-".join(label.lower().replace("/", " ").replace(",", "").split())
        out.mkdir(parents=True, exist_ok=True)
        first, last = map(dt.date.fromisoformat, OCTOBER if self.tuning else span)
        return Run(write(portfolio, out / "portfolio.toml"), [self.data / DATA_FILE], first, last, out)


def _portfolio(name: str) -> Table:
    return tomllib.loads((Path(__file__).parent / "portfolios" / f"{name}.toml").read_text())


def _rows_of(run: Run, strategy: str = "stochastic") -> pd.DataFrame:
    results = run.results()
    return results.loc[results["strategy"] == strategy]


def _compared(title: str, runs: Mapping[str, pd.DataFrame]) -> str:
    """Each run's figures, on the days that all of them settled."""
    every = pd.concat([rows.assign(strategy=label) for label, rows in runs.items()], ignore_index=True)
    rows, lines, above = same_days(every, list(runs)), [], None
    totals = earnings(rows)
    for label in (label for label in runs if label != "perfect"):
        total, daily_eur = totals[label], rows.loc[rows["strategy"] == label, "realised_profit_eur"].to_numpy()
        lead, over = ["", ""], total.overpromise_share
        if above is not None:
            interval = total_interval(daily_eur - above) or ()
            lead = [euros((daily_eur - above).sum()), " to ".join(map(euros, interval))]
        cells = [label, str(total.days), euros(total.realised_eur), percent(total.share_of_perfect), *lead]
        cells += [euros(total.imbalance_cost_eur), "" if over is None else f"{over:+.1%}", percent(total.breach_share)]
        lines.append(cells)
        above = daily_eur
    left = every.loc[every["status"] != "settled"].drop_duplicates("day")
    notes = [f"- {day} is not counted: {cause}" for day, cause in zip(left["day"], left["cause"], strict=True)]
    return "\n".join(
        [table_in_markdown(f"{title}, {every['day'].min()} to {every['day'].max()}", COLUMNS, lines), *notes]
    )


def battery(bench: Bench) -> Iterator[str]:
    keys = _portfolio("trading-battery")

    def run(label: str, **intraday: object) -> Run:
        return bench.run(label, keys | {"intraday": keys["intraday"] | intraday}, WINTER)

    whole = run(ALL_THREE)
    usage = whole.measured("stochastic")
    whole.backfill(["point", "perfect"])
    three, perfect = _rows_of(whole), {"perfect": _rows_of(whole, "perfect")}
    yield _compared("`trading-battery.toml`", {"`point`": _rows_of(whole, "point"), "`stochastic`": three} | perfect)
    voids = three["no_result"].dropna().str.split().explode().value_counts().sort_index()
    yield "Days with no result: " + (", ".join(f"{days} in `{market}`" for market, days in voids.items()) or "none")
    if usage:
        yield f"The backfill of `stochastic` took {usage.seconds / 60:.1f} minutes."

    others = {
        "One auction": run("one", auctions=[1]),
        "Two auctions": run("two", auctions=[1, 2]),
        f"{ALL_THREE}, at a trading cost of 2 EUR/MWh": run("dearer", trading_cost_eur_mwh=2),
    }
    for other in others.values():
        other.backfill(["stochastic"])
    one, two, dearer = ({label: _rows_of(other)} for label, other in others.items())
    yield _compared("The same by its auctions", one | two | {ALL_THREE: three} | dearer | perfect)


def _with_and_without(bench: Bench, name: str, update: str, span: tuple[str, str]) -> Iterator[str]:
    keys = _portfolio(name)
    plant, *others = keys["assets"]
    updated = [plant | {"output": plant["output"] | {"updates": [update]}}, *others]
    trading = keys | {"assets": updated, "intraday": {"auctions": [1, 2, 3]}}
    runs = {"Day-ahead alone": bench.run("none", keys, span), ALL_THREE: bench.run(ALL_THREE, trading, span)}
    with ThreadPoolExecutor() as pool:  # a month's days run in order, and would leave a core idle
        list(pool.map(lambda run: run.backfill(["stochastic"]), runs.values()))
    yield _compared(f"`{name}.toml`, with `{update}`", {label: _rows_of(run) for label, run in runs.items()})


def wind(bench: Bench) -> Iterator[str]:
    return _with_and_without(bench, "wind-real-imbalance", "wind_update_mw", WINTER)


def solar(bench: Bench) -> Iterator[str]:
    return _with_and_without(bench, "solar-battery", "solar_update_mw", DECEMBER)


def main() -> None:
    cases = {case.__name__: case for case in (battery, wind, solar)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", action="append", choices=list(cases), help="run only this case; repeat it for more")
    parser.add_argument("--tuning", action="store_true", help="run on days before the scored ones")
    parser.add_argument("--out", type=Path, default=Path("out/auctions"), metavar="DIR", help="default: %(default)s")
    given = parser.parse_args()
    bench = Bench(real_data(parser), given.out.absolute() / ("tuning" if given.tuning else "scored"), given.tuning)
    for name in given.only or cases:
        for part in cases[name](bench):
            print(part, end="\n\n", flush=True)


if __name__ == "__main__":
    main()
