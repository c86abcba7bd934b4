import datetime as dt

import numpy as np
import pytest

from bidflow.expectations.inputs import validate_inputs
from bidflow.models.auctions import FIRST_INTRADAY
from bidflow.models.calendar import Day
from bidflow.models.errors import InputError, MissingDataError
from bidflow.models.inputs.gate import known_at_gate
from support.plants import BATTERY, DAY, FARM, PV_AT_SITE, SITE, market, plant, put, real_table

PRICE = "day_ahead_price_eur_mwh"
ASSUMED = {"assumed_spread": {"minimum_eur_mwh": 5}}


def validate(table, portfolio=None, day=DAY, **view):
    portfolio = portfolio or plant()
    known = known_at_gate(table, portfolio, day, **view)
    return validate_inputs(known.table, portfolio, day, old_faults=known.old_faults, **view)


def refusal(validation):
    with pytest.raises(InputError) as raised:
        validation.raise_if_failed()
    return raised.value


@pytest.mark.slow
def test_clean_series_pass_every_check_in_silence(capfd):
    portfolio = plant(FARM, PV_AT_SITE, sites=[SITE], reserve={}, intraday={})
    with_every_result = market(portfolio.model_copy(update={"intraday": None}), days=740)
    validation = validate(with_every_result, portfolio)
    assert [check.name for check in validation.checks if not check.passed] == []
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "start", "end", "value", "error", "words"),
    [
        (PRICE, "2024-06-11 23:00", "2024-06-14", np.nan, MissingDataError, "no values from 2024-06-11 23:00 to"),
        (PRICE, "2024-06-11", "2024-06-14", 0, MissingDataError, "is 0 from 2024-06-11 00:00 to 2024-06-12 00:00"),
        (PRICE, "2024-05-01", "2024-06-02", np.nan, MissingDataError, "10.0 days of history"),
        (PRICE, "2024-06-03 07:00", "2024-06-03 08:00", 55_000, InputError, "outside -600 to 4,000 from 2024-06-03 07"),
        ("vendor_mw", "2024-06-12 08:00", "2024-06-12 12:00", np.nan, MissingDataError, "from 2024-06-12 08:00"),
        ("farm_mw", "2024-01-01", "2024-06-14", np.nan, MissingDataError, "the meter of asset 'farm'"),
        ("surplus_price_eur_mwh", "2024-01-01", "2024-06-14", np.nan, MissingDataError, "assumed_spread"),
    ],
)
def test_a_fault_in_a_needed_series_stops_the_run(name, start, end, value, error, words):
    raised = refusal(validate(put(market(plant()), name, start, end, value)))
    assert type(raised) is error
    assert name in str(raised) and words in str(raised)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "start", "end", "value", "words"),
    [
        ("farm_mw", "2024-06-03", "2024-06-04", 0, "to 2024-06-04 00:00 (Madrid time). This may be an outage"),
        ("farm_mw", "2024-06-08", "2024-06-14", np.nan, "ends at 2024-06-08 00:00"),
        ("vendor_mw", "2024-06-03 08:00", "2024-06-03 12:00", np.nan, "from 2024-06-03 08:00 to 2024-06-03 12:00"),
        (PRICE, "2024-06-03", "2024-06-05", 41.5, "does not change from 2024-06-03 00:00 to 2024-06-05 00:00"),
        ("load_forecast_mw", "2024-06-12", "2024-06-14", np.nan, "does without it"),
        ("wind_forecast_mw", "2024-01-01", "2024-06-14", np.nan, "would improve the price forecast"),
    ],
)
def test_other_faults_warn(name, start, end, value, words):
    validation = validate(put(market(plant()), name, start, end, value))
    (warning,) = validation.warnings
    assert name in warning and words in warning
    assert validation.failures == []


def test_old_faults_share_one_warning_a_series_and_a_stretch_into_the_last_month_is_not_old():
    table = put(market(plant(), days=120), "vendor_mw", "2024-03-01", "2024-03-04", np.nan)
    put(table, "vendor_mw", "2024-03-10", "2024-03-12", 7.0)
    put(table, "vendor_mw", "2024-04-02 08:00", "2024-04-02 09:00", np.nan)  # short, so it is filled
    put(table, "farm_mw", "2024-05-01", "2024-05-20", 0)
    assert known_at_gate(table, plant(), DAY).warnings == []
    assert validate(table).warnings == [
        "farm_mw is 0 from 2024-05-01 00:00 to 2024-05-20 00:00 (Madrid time). This may be an outage.",
        "vendor_mw had gaps and frozen values over 30 days ago: from 2024-03-01 00:00 to 2024-03-04 00:00 and "
        "from 2024-04-02 08:00 to 2024-04-02 09:00 (Madrid time), and in 1 more stretch.",
    ]


@pytest.mark.parametrize(("end", "stale"), [("2024-06-03", False), ("2024-05-31", True)])
def test_observed_weather_may_be_as_late_as_a_reanalysis(end, stale):
    portfolio = plant(PV_AT_SITE, sites=[SITE])
    warnings = validate(put(market(portfolio), "ghi_w_m2", end, "2024-06-15", np.nan), portfolio).warnings
    assert [f"ghi_w_m2 ends at {end}" in warning for warning in warnings] == [True] * stale


def test_prices_in_euros_per_kilowatt_hour_warn():
    table = market(plant())
    table[PRICE] /= 1000
    assert "EUR/kWh" in validate(table).warnings[0]


def test_imbalance_prices_that_ended_long_ago_stop_the_run():
    table = put(market(plant(), days=60), "shortfall_price_eur_mwh", "2024-05-01", "2024-06-14", np.nan)
    assert "shortfall_price_eur_mwh ends at 2024-05-01 00:00" in str(refusal(validate(table)))


def test_a_predictor_that_the_gate_cannot_know_is_refused_for_good():
    portfolio = plant(FARM | {"output": {"actual": "farm_mw", "predictors": ["farm_mw"]}})
    raised = refusal(validate(market(portfolio), portfolio))
    assert type(raised) is InputError and "farm_mw cannot be a predictor" in str(raised)


def test_a_day_cut_short_is_refused():
    known = known_at_gate(market(plant()), plant(), DAY).table
    assert "has 95 quarter-hours" in str(refusal(validate_inputs(known.iloc[:-1], plant(), DAY)))


def test_a_table_of_other_years_names_what_is_needed():
    raised = refusal(validate(market(plant()), day=Day.of(dt.date(2020, 1, 1))))
    assert type(raised) is MissingDataError and PRICE in str(raised)


def test_the_rebid_waits_for_the_days_price():
    table = put(market(plant()), PRICE, "2024-06-12", "2024-06-15", 0.0)
    assert "is 0 from 2024-06-12 00:00" in str(refusal(validate(table, auction=FIRST_INTRADAY)))


@pytest.mark.slow
def test_the_downward_price_is_needed_only_since_it_has_its_own_auction():
    portfolio, later = plant(reserve={}), Day.of(dt.date(2025, 1, 15))
    earlier_table, later_table = (
        market(portfolio, day).drop(columns="reserve_down_price_eur_mw") for day in (DAY, later)
    )
    assert validate(earlier_table, portfolio).failures == []
    assert "reserve_down_price_eur_mw" in str(refusal(validate(later_table, portfolio, later)))


@pytest.mark.parametrize(
    ("file", "date", "asset", "words"),
    [
        ("spain_2015_2018", "2018-08-15", FARM | {"output": {"actual": "farm_actual_mw"}}, "may be an outage"),
        ("spain_2019_2023", "2020-01-05", BATTERY, "wind_forecast_mw has no values from 2020-01-05 00:00"),
        ("spain_2024_2026", "2025-04-30", BATTERY, "would improve the price forecast"),
    ],
)
def test_real_oddities_warn_and_do_not_stop(real_data, file, date, asset, words):
    validation = validate(
        real_table(real_data, file), plant(asset, imbalance=ASSUMED), Day.of(dt.date.fromisoformat(date))
    )
    assert validation.failures == []
    assert any(words in warning for warning in validation.warnings)
    assert not any(PRICE in warning for warning in validation.warnings)


def test_a_farm_is_not_bid_on_the_real_day_whose_wind_forecast_is_all_zero(real_data):
    farm = FARM | {"output": {"actual": "wind_actual_mw", "predictors": ["wind_forecast_mw"], "scale": 0.0008}}
    table, day = real_table(real_data, "spain_2019_2023"), Day.of(dt.date(2020, 1, 5))
    assert "wind_forecast_mw is 0 from 2020-01-05" in str(refusal(validate(table, plant(farm, imbalance=ASSUMED), day)))
