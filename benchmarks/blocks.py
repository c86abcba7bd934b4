"""What a combined-cycle plant earns in blocks on real Spanish days. Prints Markdown.

    BIDFLOW_REAL_DATA=DIR python benchmarks/blocks.py [--from DAY] [--to DAY] [--out DIR]

Every profit comes from `bidflow backfill` of the `stochastic` strategy, so a stopped run resumes. Settings were
chosen on days before 2025-11-01. Foresight knows each calendar month's prices, and starts it cold, as a backfill does.
"""

from __future__ import annotations

import argparse
import datetime as dt
import json
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from earnings import euros, percent, real_data, table_in_markdown  # isort: skip  (it prepares the environment, before numpy is imported)

import numpy as np
import pandas as pd
from blocks_foresight import Foresight, best_month
from earnings_runs import Run

from bidflow.models.assets.thermal.unit import Thermal
from bidflow.models.calendar import Day
from bidflow.models.inputs.actual import actual_outcome
from bidflow.models.portfolio.schema import Portfolio
from bidflow.models.scenarios.scenario_set import ScenarioSet
from bidflow.models.series import DAY_AHEAD_PRICE
from bidflow.models.settlement.earnings import Earnings, earnings, same_days
from bidflow.tasks.backfill.stored import day_folder
from bidflow.tasks.config.portfolio_file import load_portfolio
from bidflow.tasks.readers.files import read_series

SCORED = dt.date(2025, 11, 1), dt.date(2026, 3, 31)
DATA = ("all_markets_2024_2026.csv.gz", "fuel_2024_2026_days.csv.gz")
PORTFOLIOS = Path(__file__).parent / "portfolios"
TITLES = {
    "blocks": "`ccgt.toml` with `blocks = true`",
    "margin": "The same with a margin of 2 EUR/MWh",
    "curves": "The same with curves",
    "daily-fuel": "`ccgt-blocks.toml`",
    "mean-fuel": "The same bid at the span's mean fuel prices",
}


def plant_of(portfolio: Portfolio) -> Thermal:
    (plant,) = portfolio.assets
    assert isinstance(plant, Thermal)
    return plant


@dataclass(frozen=True)
class Benchmark:
    data: list[Path]
    first: dt.date
    last: dt.date
    out: Path

    def markdown(self) -> str:
        table = read_series(self.data)[0]
        plain, fuelled = (load_portfolio(PORTFOLIOS / f"{name}.toml") for name in ("ccgt", "ccgt-blocks"))
        days = {str(d): actual_outcome(table, fuelled, Day.of(d))[0] for d in pd.date_range(self.first, self.last).date}
        means = {
            name: round(float(np.mean([d.mean(name)[0] for d in days.values()])), 2) for name in fuelled.daily_series
        }
        results = {name: self._backfill(name, text) for name, text in self._variants(means)}
        results["mean-fuel"] = self._at_true_prices(results["mean-fuel"], plant_of(fuelled), means, days)
        rows = same_days(pd.concat([its.assign(strategy=name) for name, its in results.items()]), list(results))
        if rows["day"].nunique() < len(days):
            unsettled = pd.concat(results.values()).query("status != 'settled'").iloc[0]
            raise SystemExit(
                f"Foresight covers every day, but {unsettled['day']} was not settled: {unsettled['cause']}"
            )
        totals, foreseen = earnings(rows), [foresight(plant_of(one), list(days.values())) for one in (plain, fuelled)]
        best = {name: foreseen[name.endswith("fuel")] for name in TITLES}
        header = "Portfolio|Profit, EUR|Of foresight|Deviation|Expected, EUR|Against realised|VaR breached"
        title = f"Blocks, {self.first} to {self.last}, {len(days)} days"
        lines = [table_in_markdown(title, header, [_row(name, totals[name], best[name]) for name in TITLES]), ""]
        lines += [
            f"Foresight of whole months earns {euros(one.profit_eur)} EUR for `{name}.toml`, with a gap of "
            f"{(one.bound_eur - one.profit_eur) / max(one.profit_eur, 1):z.4%}."
            for name, one in zip(("ccgt", "ccgt-blocks"), foreseen, strict=True)
        ]
        return "\n".join(
            [*lines, f"The span's means: {', '.join(f'`{name}` {mean}' for name, mean in means.items())}."]
        )

    def _variants(self, means: dict[str, float]) -> Iterator[tuple[str, str]]:
        """The slowest comes last."""
        plain, fuelled = ((PORTFOLIOS / f"{name}.toml").read_text(encoding="utf-8") for name in ("ccgt", "ccgt-blocks"))
        yield "blocks", f"{plain}\n[day_ahead]\nblocks = true\n"
        yield "daily-fuel", fuelled
        for name, mean in means.items():
            fuelled = fuelled.replace(f'"{name}"', str(mean))
        yield "mean-fuel", fuelled
        yield "margin", f"{plain}\n[day_ahead]\nblocks = true\nblock_margin_eur_mwh = 2\n"
        yield "curves", plain

    def _backfill(self, name: str, text: str) -> pd.DataFrame:
        print(f"== {name}", file=sys.stderr)
        out = self.out / name
        out.mkdir(parents=True, exist_ok=True)
        (portfolio := out / "portfolio.toml").write_text(text, encoding="utf-8")
        run = Run(portfolio, self.data, self.first, self.last, out)
        run.backfill(["stochastic"])
        return run.results()

    def _at_true_prices(
        self, results: pd.DataFrame, plant: Thermal, means: dict[str, float], days: dict[str, ScenarioSet]
    ) -> pd.DataFrame:
        """The same deliveries, with the fuel that they burnt paid for at each day's own prices."""
        fuel, extra_eur = plant.fuel, {}
        assert fuel is not None
        for date in results.loc[results["status"] == "settled", "day"]:
            folder = self.out / "mean-fuel" / "ccgt-blocks" / day_folder("stochastic", date)
            power_mw, on = pd.read_csv(folder / "delivery.csv")[["power_mw", "on"]].to_numpy().T
            was_on = json.loads((folder / "summary.json").read_text())["true_start_state"][plant.name]["on"]
            burnt_mwh = days[date].day.period_h * fuel.burn_mwh_h(power_mw) @ on
            burnt_mwh += fuel.start_up_mwh * (np.diff(on, prepend=was_on) > 0).sum()
            extra_eur[date] = burnt_mwh * (fuel.costs(days[date])[0, 0] - fuel.eur_mwh(means))
        profits = ("realised_profit_eur", "described_profit_eur")
        return results.assign(**{name: results[name] - results["day"].map(extra_eur) for name in profits})


def foresight(plant: Thermal, days: list[ScenarioSet]) -> Foresight:
    months = []
    for month in dict.fromkeys(one.day.date.replace(day=1) for one in days):
        own = [one for one in days if one.day.date.replace(day=1) == month]
        by_day = [
            np.broadcast_arrays(
                one.mean(DAY_AHEAD_PRICE), plant.fuel.costs(one)[0] if plant.fuel else 0.0, plant.tax_share(one.day)
            )
            for one in own
        ]
        prices, fuel_eur_mwh, tax_share = np.hstack(by_day)
        months.append(best_month(plant, prices, fuel_eur_mwh, tax_share, own[0].day.period_h))
    return Foresight(sum(month.profit_eur for month in months), sum(month.bound_eur for month in months))


def _share(total: Earnings, best: Foresight) -> float | None:
    return total.realised_eur / best.bound_eur if best.bound_eur > 0 else None


def _signed(share: float | None) -> str:
    return "no profit" if share is None else f"{share:+.1%}"


def _row(name: str, total: Earnings, best: Foresight) -> list[str]:
    cells = [TITLES[name], euros(total.realised_eur), percent(_share(total, best)), f"{total.deviation_share or 0:.2%}"]
    return [*cells, euros(total.expected_eur), _signed(total.overpromise_share), percent(total.breach_share)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for flag, name, day in zip(("--from", "--to"), ("first", "last"), SCORED, strict=True):
        parser.add_argument(
            flag, dest=name, type=dt.date.fromisoformat, default=day, metavar="DAY", help=f"default: {day}"
        )
    parser.add_argument("--out", type=Path, default=Path("out/blocks"), metavar="DIR", help="default: %(default)s")
    given = parser.parse_args()
    data = [real_data(parser) / name for name in DATA]
    if given.first > given.last:
        parser.error("--from must not be after --to")
    print(Benchmark(data, given.first, given.last, given.out.absolute()).markdown())


if __name__ == "__main__":
    main()
