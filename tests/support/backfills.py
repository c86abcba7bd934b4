"""Tiny portfolios on simulated series in a CSV file, and backfills of them without Prefect."""

import csv
import datetime as dt
import functools
import json
import tomllib

from bidflow.expectations.suite import Suite, Validation
from bidflow.models.portfolio.schema import Portfolio
from bidflow.models.simulation.market import simulate_market
from bidflow.tasks.backfill.day import run_day
from bidflow.tasks.backfill.fingerprints import setup_fingerprint
from bidflow.tasks.backfill.month import Backfill, months_of, skip_unchanged
from bidflow.tasks.backfill.results import publish_results
from bidflow.tasks.config.portfolio_file import load_portfolio
from bidflow.tasks.inputs.loading import load_inputs
from bidflow.tasks.outputs.publish import Outputs
from support.portfolios import BATTERY, FARM, FEW_SCENARIOS, GAS, changed

DAYS = ["2024-03-29", "2024-03-30", "2024-03-31", "2024-04-01", "2024-04-02"]  # the 31st has 23 hours

SMALL = (
    'name = "plant"'
    + changed(FEW_SCENARIOS, paths=4)
    + changed(FARM, capacity_mw=30, output='{ actual = "farm_mw", predictors = ["vendor_mw"] }')
    + changed(BATTERY, discharge_mw=8, charge_efficiency=0.9, initial_mwh=20, final_mwh=6, wear_cost_eur_mwh=2)
)
# Its limits reach over midnight.
FLEET = SMALL + changed(
    GAS,
    max_mw=50,
    cost="{ quadratic_eur_mw2h = 0.05, linear_eur_mwh = 60, fixed_eur_h = 80 }",
    ramp_up_mw_h=12,
    ramp_down_mw_h=12,
    start_up_mw=15,
    shut_down_mw=20,
    start_up_cost_eur=150,
    min_up_h=9,
    min_down_h=5,
)


def without_slow_steps(monkeypatch):
    """For tests in one process of what does not rest on the expectation suites or on many fresh paths."""
    monkeypatch.setattr(Suite, "run", lambda suite: Validation("skipped", []))
    monkeypatch.setattr("bidflow.models.forecast.paths.fresh_path_count", lambda *_: 2)


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@functools.cache
def _hourly_series(text):
    table = simulate_market(Portfolio.model_validate(tomllib.loads(text)), dt.date(2024, 3, 1), dt.date(2024, 4, 4))
    return table.iloc[::4].round(2).tz_convert("Europe/Madrid")


class Plant:
    def __init__(self, folder, text=SMALL):
        folder.mkdir(exist_ok=True)
        self.path, self.data, self.out = folder / "portfolio.toml", folder / "series.csv", folder / "out"
        self.backfill = self.out / "plant" / "backfill"
        self.path.write_text(text, encoding="utf-8")
        self.series = _hourly_series(text).copy()
        self.save()

    def save(self):
        self.series.set_axis([time.isoformat() for time in self.series.index]).to_csv(self.data, index_label="time")

    def put(self, name, time, value):
        self.series.loc[time, name] = value
        self.save()

    def command(self, first=DAYS[1], last=DAYS[-1], strategies=("stochastic",)):
        options = [f"--from={first}", f"--to={last}", f"--data={self.data}", f"--out={self.out}"]
        return ["backfill", str(self.path), *options, *(f"--strategy={name}" for name in strategies)]

    def run(self, first=DAYS[1], last=DAYS[-1], strategies=("point",), workers=1, run_day=run_day):
        """Returns the days that had to be worked out, once for each strategy."""
        portfolio, span = load_portfolio(self.path), [dt.date.fromisoformat(day) for day in (first, last)]
        inputs = load_inputs(portfolio, self.path, *span, data=[self.data], out=self.out)
        backfill = Backfill(portfolio, inputs, Outputs(self.out, "plant"), setup_fingerprint(portfolio, False))
        made = []

        def counted(job):
            made.extend([str(job.data.day.date)] * len(job.starts))
            return run_day(job)

        for month in skip_unchanged(months_of(backfill, *span, strategies, workers)):
            while month.dates_left:
                month.run_next(counted)
        self.last_results = publish_results(backfill)
        return made

    def results(self):
        return read_csv(self.backfill / "results.csv")

    def summary(self, day, strategy="point"):
        return json.loads((self.backfill / strategy / day / "summary.json").read_text(encoding="utf-8"))

    def published(self):
        """Every file, but for the seconds in each summary."""
        files = {str(path.relative_to(self.backfill)): path.read_bytes() for path in self.backfill.rglob("*.*")}
        return {
            name: json.loads(data) | {"seconds": 0} if name.endswith(".json") else data for name, data in files.items()
        }
