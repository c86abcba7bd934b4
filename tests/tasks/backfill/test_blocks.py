"""The combined-cycle example's days, from the files alone."""

import datetime as dt
import tomllib

import numpy as np
import pandas as pd
import pytest

from bidflow.models.calendar import Day
from bidflow.models.portfolio.schema import Portfolio
from bidflow.models.simulation.market import simulate_market
from bidflow.tasks.config.examples import example_path
from support.backfills import Plant

pytestmark = pytest.mark.slow

DAYS = ["2025-10-26", "2025-10-27", "2025-10-28"]  # the first has 100 quarter-hours
STRATEGIES = ("stochastic", "point", "naive", "perfect")
TEXT = example_path("combined-cycle").read_text().replace('"combined-cycle"', '"plant"')


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    plant = Plant(tmp_path_factory.mktemp("blocks"), TEXT)
    table = simulate_market(Portfolio.model_validate(tomllib.loads(TEXT)), dt.date(2025, 9, 20), dt.date(2025, 10, 29))
    plant.series = table.assign(day_ahead_price_eur_mwh=table["day_ahead_price_eur_mwh"] + 15).round(2)
    plant.save()
    plant.run(DAYS[0], DAYS[-1], STRATEGIES)
    return plant


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_cash_follows_from_the_published_files_and_the_prices(plant, strategy):
    was_on, sold_mwh = 0, 0
    for date in DAYS:
        folder, day = plant.backfill / strategy / date, plant.series.loc[Day.of(dt.date.fromisoformat(date)).index]
        blocks, offers, delivery = (pd.read_csv(folder / f"{name}.csv") for name in ("blocks", "offers", "delivery"))
        price, power_mw = day["day_ahead_price_eur_mwh"].to_numpy(), delivery["power_mw"].to_numpy()
        gain = (
            ((price[blocks["period"].to_numpy(int) - 1] - blocks["price"]) * blocks["quantity_mw"])
            .groupby(blocks["block"])
            .sum()
        )
        taken = blocks[blocks["block"] == (gain.idxmax() if gain.max() >= 0 else 0)]
        sold_mw = np.zeros(len(price))
        for row in (*taken.itertuples(), *offers.itertuples()):  # every step is at the price floor
            sold_mw[row.period - 1] += row.quantity_mw
        starts = (np.diff(delivery["on"], prepend=was_on) > 0).sum()
        burnt_mwh = (1.72 * power_mw.sum() + 80 * delivery["on"].sum()) / 4 + 320 * starts
        fuel_eur_mwh = day["gas_price_eur_mwh"].iloc[0] + 0.182 * day["co2_price_eur_t"].iloc[0]
        cash_eur = {
            "day_ahead": price @ sold_mw / 4,
            "imbalance": 0,
            "operation": -3 * power_mw.sum() / 4 - 8000 * starts - burnt_mwh * fuel_eur_mwh,
            "revenue_tax": -0.07 * price.clip(0) @ power_mw / 4,
        }
        assert set(offers["price"]) <= {-500}
        assert power_mw == pytest.approx(sold_mw, abs=1e-4)
        assert plant.summary(date, strategy)["settlement"]["cash_eur"] == pytest.approx(cash_eur, abs=0.05)
        was_on, sold_mwh = delivery["on"].iloc[-1], sold_mwh + sold_mw.sum() / 4
    assert sold_mwh > 0


def test_perfect_foresight_bids_at_the_true_fuel_prices(plant):
    summary = plant.summary(DAYS[1], "perfect")
    assert 0 < summary["realised_profit_eur"] == pytest.approx(summary["planned_profit_eur"], abs=0.05)


def test_a_settled_day_says_that_the_market_may_reject_a_block(plant):
    assert "may reject a profitable block" in (plant.backfill / "stochastic" / DAYS[0] / "report.html").read_text()
