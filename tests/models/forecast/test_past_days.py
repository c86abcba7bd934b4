import datetime as dt

import numpy as np
import pytest

from bidflow.models.calendar import Day
from bidflow.models.errors import MissingDataError
from bidflow.models.forecast.build import last_known_day
from bidflow.models.inputs.gate import known_at_gate
from bidflow.models.series import SURPLUS_PRICE, on_day
from support.forecasts import ASSUMED, PRICE, forecast_of
from support.plants import DAY, FARM, PV_AT_SITE, SITE, market, plant, put


def before(table, name, days):
    return on_day(table, name, Day.of(DAY.date - dt.timedelta(days)))


def naive(portfolio, table):
    return last_known_day(portfolio, known_at_gate(table, portfolio, DAY).table, DAY).values


def test_history_is_the_last_ten_days_that_all_series_have():
    table = put(market(plant()), "farm_mw", "2024-06-08 10:00", "2024-06-08 11:00", np.nan)
    scenarios = forecast_of(plant(), table, method="history").scenarios()
    # Yesterday's meter is not complete at the gate, and the 8th has a gap.
    days = [2, 3, *range(5, 13)]
    assert scenarios.probability == pytest.approx(0.1)
    for name, column in ((PRICE, PRICE), (SURPLUS_PRICE, SURPLUS_PRICE), ("farm.available_mw", "farm_mw")):
        assert scenarios.values[name] == pytest.approx(np.array([before(table, column, back) for back in days]))


def test_a_short_history_gives_the_days_there_are_and_says_so():
    forecast = forecast_of(plant(FARM, scenarios={"method": "history", "history_days": 50}), market(plant()))
    assert len(forecast.scenarios()) == 29
    assert "29 whole days (all there are, of 50 asked for)" in forecast.notes[0]


def test_the_last_known_day_is_each_series_own():
    table = market(plant())
    values = naive(plant(), table)
    assert values[PRICE][0] == pytest.approx(before(table, PRICE, 1))
    assert values["farm.available_mw"][0] == pytest.approx(before(table, "farm_mw", 2))


def test_late_data_still_gives_a_last_day_and_a_forecast():
    portfolio = plant(FARM, PV_AT_SITE, sites=[SITE], imbalance=ASSUMED)
    table = market(portfolio)
    stale = table.loc[: Day.of(dt.date(2024, 6, 8)).end].iloc[:-1]
    stale = stale.drop(columns=[name for name in stale if name.endswith(("ghi_w_m2", "temperature_c"))])
    assert naive(portfolio, stale)[PRICE][0] == pytest.approx(before(table, PRICE, 4))
    forecast = forecast_of(portfolio, stale, method="history")
    assert forecast.fresh().mean("panels.available_mw").max() > 10
    assert any("stand in for observations" in note for note in forecast.notes)


def test_no_whole_day_is_refused_by_name():
    table = market(plant())
    table.loc[table.index.hour == 3, "farm_mw"] = np.nan
    with pytest.raises(MissingDataError, match="farm_mw has no whole day"):
        naive(plant(), table)
