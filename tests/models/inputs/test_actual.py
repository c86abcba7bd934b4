import datetime as dt

import numpy as np
import pytest

from bidflow.models.calendar import Day
from bidflow.models.errors import InputError, MissingDataError
from bidflow.models.inputs.actual import actual_outcome
from support.plants import DAY, FARM, SITE, WIND_AT_SITE, market, plant, put


def whole_day(table, name, value):
    return put(table, name, "2024-06-12", "2024-06-13", value)


def test_a_meter_is_scaled_and_clipped_and_spreads_are_assumed():
    farm = FARM | {"output": {"actual": "farm_mw", "scale": 0.5}}
    portfolio = plant(farm, imbalance={"assumed_spread": {"share_of_price": 0.1, "minimum_eur_mwh": 5}})
    table = whole_day(whole_day(market(portfolio), "farm_mw", 10.0), "day_ahead_price_eur_mwh", 20.0)
    put(table, ["farm_mw", "day_ahead_price_eur_mwh"], "2024-06-12 00:00", "2024-06-12 01:00", [42.0, -100.0])
    outcome, notes = actual_outcome(table, portfolio, DAY)
    assert {name: paths[0, :2].tolist() for name, paths in outcome.values.items()} == {
        "farm.available_mw": [20, 5],
        "day_ahead_price_eur_mwh": [-100, 20],
        "surplus_price_eur_mwh": [-110, 15],
        "shortfall_price_eur_mwh": [-90, 25],
    }
    assert "assumed" in notes[0] and "clipped" in notes[1]


def test_without_a_meter_output_comes_from_observed_weather_and_never_its_forecast():
    portfolio = plant(WIND_AT_SITE, sites=[SITE])
    table = whole_day(market(portfolio), "wind_speed_80m_ms", 7.5)
    assert actual_outcome(table, portfolio, DAY)[0].values["turbines.available_mw"] == pytest.approx(15)
    with pytest.raises(MissingDataError, match="wind_speed_80m_ms has no values"):
        actual_outcome(table.drop(columns="wind_speed_80m_ms"), portfolio, DAY)


def test_everything_missing_is_named_at_once_and_nothing_is_filled():
    table = put(market(plant()), "surplus_price_eur_mwh", "2024-06-12 05:15", "2024-06-12 05:30", np.nan)
    put(table, "farm_mw", "2024-06-12 20:00", "2024-06-13 00:00", np.nan)
    with pytest.raises(MissingDataError) as refusal:
        actual_outcome(table, plant(), DAY)
    assert "surplus_price_eur_mwh has no values from 2024-06-12 05:00 to 2024-06-12 06:00" in str(refusal.value)
    assert "farm_mw has no values from 2024-06-12 20:00 to 2024-06-13 00:00" in str(refusal.value)


def test_a_day_of_zero_prices_is_not_settled():
    with pytest.raises(MissingDataError, match="day_ahead_price_eur_mwh is 0 all day"):
        actual_outcome(whole_day(market(plant()), "day_ahead_price_eur_mwh", 0.0), plant(), DAY)


@pytest.mark.parametrize("name", ["farm_mw", "day_ahead_price_eur_mwh"])
def test_a_wrong_unit_is_not_settled(name):
    with pytest.raises(InputError, match=f"{name}.*unit"):
        actual_outcome(whole_day(market(plant()), name, 15_000.0), plant(), DAY)


def test_a_blank_energy_price_means_no_call():
    portfolio = plant(reserve={"call_share": 0.2})
    table = market(portfolio).drop(columns="reserve_down_energy_price_eur_mwh")
    put(table, "reserve_up_energy_price_eur_mwh", "2024-06-12 00:00", "2024-06-12 01:00", np.nan)
    outcome, notes = actual_outcome(whole_day(table, "reserve_up_price_eur_mw", 3.0), portfolio, DAY)
    assert outcome.values["reserve_up_called_share"][0, :2].tolist() == [0, 0.2]
    assert outcome.values["reserve_up_energy_price_eur_mwh"][0, 0] == 0
    assert outcome.values["reserve_up_price_eur_mw"] == pytest.approx(12)
    assert not outcome.values["reserve_down_called_share"].any()
    assert not {"reserve_down_price_eur_mw", "reserve_down_energy_price_eur_mwh"} & set(outcome.values)
    assert any("assumed call share of 20%" in note for note in notes)


def test_a_series_of_calls_replaces_the_call_share():
    portfolio = plant(reserve={"product": "spinning", "up_calls": "calls"})
    outcome, notes = actual_outcome(whole_day(market(portfolio), "calls", 0.7), portfolio, DAY)
    assert outcome.values["reserve_up_called_share"] == pytest.approx(0.7)
    assert notes == []
    with pytest.raises(InputError, match="calls must be a share"):
        actual_outcome(whole_day(market(portfolio), "calls", 70.0), portfolio, DAY)


@pytest.mark.parametrize(("date", "periods"), [("2024-03-31", 23), ("2025-10-26", 100), ("2026-03-29", 92)])
def test_clock_change_days_keep_their_periods(date, periods):
    day, portfolio = Day.of(dt.date.fromisoformat(date)), plant(reserve={}, intraday={})
    outcome, _ = actual_outcome(market(portfolio, day, days=1), portfolio, day)
    assert {paths.shape for paths in outcome.values.values()} == {(1, periods)}


def test_an_asset_with_only_a_profile_is_settled_on_it_and_says_so():
    portfolio = plant({"name": "works", "kind": "load", "peak_mw": 30, "profile_mw": list(range(24))})
    day = Day.of(dt.date(2024, 10, 27))
    outcome, notes = actual_outcome(market(portfolio, day, days=1), portfolio, day)
    assert outcome.values["works.load_mw"][0, :5].tolist() == [0, 1, 2, 2, 3]
    assert "stated profile" in notes[0]
