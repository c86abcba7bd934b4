import datetime as dt

import numpy as np
import pandas as pd
import pytest

from bidflow.models.auctions import FIRST_INTRADAY
from bidflow.models.calendar import Day
from bidflow.models.errors import InputError
from bidflow.models.inputs.gate import known_at_gate
from bidflow.models.inputs.needs import HISTORY_DAYS
from support.plants import DAY, FARM, PV_AT_SITE, SITE, local, market, plant, put

EVERYTHING = plant(FARM, PV_AT_SITE, sites=[SITE], reserve={}, intraday={})
AUCTIONS = ["day_ahead_price_eur_mwh", "intraday_price_eur_mwh", "reserve_up_price_eur_mw", "reserve_down_price_eur_mw"]


def ends(table):
    return {name: column.last_valid_index() + pd.Timedelta("15min") for name, column in table.items()}


def stated_end(name, date, measured_until="11:00"):
    if name in AUCTIONS:
        return local(f"{date}")
    if "_forecast_" in name or name == "vendor_mw":
        return local(f"{date + dt.timedelta(1)}")
    return local(f"{date - dt.timedelta(1)} {measured_until}")


@pytest.mark.parametrize("date", ["2024-06-12", "2024-03-31", "2024-04-01", "2025-10-26", "2025-10-27"])
def test_each_series_ends_where_the_gate_stops_knowing_it(date):
    day = Day.of(dt.date.fromisoformat(date))
    known = known_at_gate(market(EVERYTHING, day), EVERYTHING, day)
    assert len(known.table.columns) == 17
    assert ends(known.table) == {name: stated_end(name, day.date) for name in known.table}
    assert known.warnings == []


def test_the_rebid_knows_the_days_day_ahead_price_and_no_later_auction():
    known = known_at_gate(market(EVERYTHING), EVERYTHING, DAY, auction=FIRST_INTRADAY).table
    expected = {name: stated_end(name, DAY.date, "14:00") for name in known}
    assert ends(known) == expected | {"day_ahead_price_eur_mwh": DAY.end}


@pytest.mark.parametrize("unknown", [0.0, 1e6, np.nan])
def test_no_unknown_value_changes_the_table_or_the_warnings(unknown):
    table = put(market(EVERYTHING), "vendor_mw", "2024-06-12 22:00", "2024-06-13 00:00", np.nan)
    changed = table.copy()
    for name in changed:
        changed.loc[changed.index >= stated_end(name, DAY.date), name] = unknown
    before, after = (known_at_gate(version, EVERYTHING, DAY) for version in (table, changed))
    pd.testing.assert_frame_equal(before.table, after.table, check_exact=True)
    assert before.warnings == after.warnings != []


@pytest.mark.parametrize("predictor", ["farm_mw", "day_ahead_price_eur_mwh", "surplus_price_eur_mwh", "ghi_w_m2"])
def test_naming_a_later_series_as_a_predictor_does_not_leak_it(predictor):
    portfolio = plant(FARM | {"output": {"actual": "farm_mw", "predictors": [predictor]}})
    known = known_at_gate(market(portfolio), portfolio, DAY).table
    assert ends(known)[predictor] == stated_end(predictor, DAY.date)


@pytest.mark.slow
def test_unused_columns_and_old_history_are_dropped_and_the_input_is_untouched():
    table = market(plant(), days=HISTORY_DAYS + 5).assign(notes=1.0)
    put(table, "vendor_mw", "2024-06-01 10:00", "2024-06-01 11:00", np.nan)
    original = table.copy()
    known = known_at_gate(table, plant(), DAY).table
    assert not {"notes", "wind_actual_mw", "intraday_price_eur_mwh"} & set(known)
    assert known.index[0] == local(str(DAY.date - dt.timedelta(HISTORY_DAYS)))
    pd.testing.assert_frame_equal(table, original)
    pd.testing.assert_frame_equal(known_at_gate(known, plant(), DAY).table, known)


def test_predictor_gaps_are_filled_up_to_three_hours_and_no_other_gap_is():
    table = market(plant())
    put(table, "vendor_mw", "2024-06-12 08:00", "2024-06-12 13:00", 0.0)
    put(table, "vendor_mw", "2024-06-12 12:00", "2024-06-12 13:00", 13.0)
    put(table, "vendor_mw", "2024-06-12 09:00", "2024-06-12 12:00", np.nan)
    put(table, "vendor_mw", "2024-06-05 09:00", "2024-06-05 12:15", np.nan)
    put(table, ["farm_mw", "day_ahead_price_eur_mwh"], "2024-06-05 09:00", "2024-06-05 10:00", np.nan)
    known = known_at_gate(table, plant(), DAY)
    filled = known.table.loc[local("2024-06-12 09:00") : local("2024-06-12 11:45"), "vendor_mw"]
    assert filled.tolist() == pytest.approx(range(1, 13))
    assert known.table.loc[local("2024-06-05 09:00"), ["vendor_mw", "farm_mw", "day_ahead_price_eur_mwh"]].isna().all()
    assert known.warnings == [
        "vendor_mw: short gaps were filled from 2024-06-12 09:00 to 2024-06-12 12:00 (Madrid time)."
    ]


def test_false_values_in_an_optional_series_are_taken_as_missing():
    table = put(market(plant()), "wind_forecast_mw", "2024-06-12", "2024-06-13", 0.0)
    put(table, "load_forecast_mw", "2024-06-03", "2024-06-04", -999.0)
    known = known_at_gate(table, plant(), DAY)
    assert known.table.loc[DAY.start :, "wind_forecast_mw"].isna().all()
    assert known.table["load_forecast_mw"].min() > 0
    assert [warning.split(":")[0] for warning in known.warnings] == ["load_forecast_mw", "wind_forecast_mw"]


def test_an_old_day_of_zero_prices_is_blanked_but_zero_hours_are_kept():
    table = put(market(plant()), "day_ahead_price_eur_mwh", "2024-06-02 20:00", "2024-06-04 18:00", 0.0)
    prices = known_at_gate(table, plant(), DAY).table["day_ahead_price_eur_mwh"].loc[: local("2024-06-11")]
    assert (prices.index[prices.isna()] == Day(dt.date(2024, 6, 3), 15).index).all()


def test_output_a_little_above_capacity_warns():
    table = put(market(plant()), "farm_mw", "2024-06-05 09:00", "2024-06-05 10:00", 20.8)
    (warning,) = known_at_gate(table, plant(), DAY).warnings
    assert all(part in warning for part in ("farm_mw", "2024-06-05 09:00", "20.8 MW", "clipped"))


@pytest.mark.parametrize(("factor", "cause"), [(1000, "unit mistake"), (-1, "sign")])
def test_output_far_outside_capacity_is_refused(factor, cause):
    table = market(plant())
    table["farm_mw"] *= factor
    with pytest.raises(InputError, match=f"farm_mw.*{cause}"):
        known_at_gate(table, plant(), DAY)
