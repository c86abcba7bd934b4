"""Daily fuel prices: what a gate knows of them, and what settlement takes."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from bidflow.expectations.suite import checked_directly
from bidflow.models.auctions import AUCTIONS
from bidflow.models.bidding.strategies import approach
from bidflow.models.calendar import MADRID, ONE_DAY
from bidflow.models.errors import InputError, MissingDataError
from bidflow.models.forecast.build import make_forecast
from bidflow.models.inputs.actual import actual_outcome
from bidflow.models.inputs.gate import known_at_gate
from bidflow.models.portfolio.files import ReadOptions
from bidflow.tasks.pipeline.bidding import Findings, know
from bidflow.tasks.readers.files import read_series
from support.cases import THERMAL
from support.forecasts import ASSUMED, forecast_of
from support.plants import DAY, market, plant
from support.reading import save

GAS, CO2 = "gas_price_eur_mwh", "co2_price_eur_t"
FUEL = {"price": GAS, "co2_price": CO2, "co2_t_mwh": 0.182, "mwh_per_mwh": 2}
PLANT = plant(THERMAL | {"fuel": FUEL}, imbalance=ASSUMED)


def numbered(last=DAY.date + 2 * ONE_DAY):
    """Both prices are 100 on the delivery day, 99 the day before, and so on."""
    table = market(PLANT)
    dates = table.index.tz_convert(MADRID).date
    prices = [100.0 + (date - DAY.date).days if date <= last else np.nan for date in dates]
    return table.assign(**{GAS: prices, CO2: prices})


def warnings_at_gate(table, **options):
    findings = Findings()
    with checked_directly():
        know(table, PLANT, DAY, findings, **options)
    return [warning for warning in findings.warnings if GAS in warning]


@pytest.mark.parametrize("auction", AUCTIONS)
def test_a_gate_knows_gas_up_to_the_day_before_and_other_prices_up_to_two_days_before(auction):
    assert known_at_gate(numbered(), PLANT, DAY, auction).table[[GAS, CO2]].max().tolist() == [99, 98]


@pytest.mark.parametrize("strategy", ["stochastic", "point", "naive", "paper"])
def test_every_strategy_plans_on_the_last_known_prices(strategy):
    known = known_at_gate(numbered(), PLANT, DAY).table
    values = approach(strategy, PLANT, known, make_forecast(PLANT, known, DAY)).forecast.scenarios().values
    assert (set(values[GAS].flat), set(values[CO2].flat)) == ({99}, {98})


def test_risk_counts_the_change_in_price_since_the_last_known_one():
    gas = forecast_of(PLANT, numbered()).fresh().values[GAS]
    assert gas.mean() == pytest.approx(99)
    assert 1 < gas.max() - 99 < 1.5


@pytest.mark.parametrize("days_old", [0, 3])
def test_settlement_takes_the_last_row_up_to_the_day(days_old):
    table = numbered(DAY.date - days_old * ONE_DAY) if days_old else numbered()
    assert set(actual_outcome(table, PLANT, DAY)[0].values[CO2].flat) == {100 - days_old}


@pytest.mark.parametrize(("days_old", "warns"), [(7, False), (8, True)])
def test_a_price_older_than_a_week_is_a_warning(days_old, warns):
    table = numbered(DAY.date - days_old * ONE_DAY)
    assert bool(warnings_at_gate(table)) == bool(warnings_at_gate(table, for_fallback=True)) == warns
    assert any(f"{GAS} is stale" in note for note in actual_outcome(table, PLANT, DAY)[1]) == warns


@pytest.mark.parametrize("use", [warnings_at_gate, lambda table: actual_outcome(table, PLANT, DAY)])
def test_no_price_at_all_is_an_error_that_names_the_series(use):
    with pytest.raises(MissingDataError, match=GAS):
        use(numbered().drop(columns=GAS))


def test_a_simulated_price_holds_for_a_day_whatever_the_span():
    short, long = (market(PLANT, days=days)[GAS] for days in (3, 9))
    assert short.groupby(short.index.tz_convert(MADRID).date).nunique().eq(1).all()
    pd.testing.assert_series_equal(short, long.loc[short.index])


def test_a_short_file_of_day_first_dates_is_not_read_as_months(tmp_path):
    rows = "".join(f"{day:02}/06/2024;{20 + day},5\n" for day in range(3, 13))
    path = save(tmp_path, f"fecha;{GAS}\n{rows}")
    with pytest.raises(InputError, match="day or the month first"):
        read_series([path])
    table, _ = read_series([path], ReadOptions(dates="day-first"))
    assert table.loc[DAY.start + dt.timedelta(hours=23), GAS] == 32.5
