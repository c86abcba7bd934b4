"""Output forecasts at the intraday gates."""

import datetime as dt

import numpy as np
import pytest
from scipy.signal import lfilter

from bidflow.models.auctions import AUCTIONS, DAY_AHEAD, INTRADAY_AUCTIONS, SECOND_INTRADAY, THIRD_INTRADAY
from bidflow.models.calendar import Day
from bidflow.models.forecast import copula
from bidflow.models.forecast.history import History
from bidflow.models.forecast.output import OutputModel
from bidflow.models.inputs.gate import known_at_gate
from bidflow.models.series import on_day
from support.plants import DAY, FARM, market, plant, put

UPDATED = plant(FARM | {"output": FARM["output"] | {"updates": ["newer_mw"]}})
DEVIATION_MW, MEMORY = 1.5, 0.9


def wandering_errors(day=DAY):
    """A meter that reads its predictor plus an error that keeps `MEMORY` of itself from hour to hour."""
    table, rng = market(UPDATED, day, days=120), np.random.default_rng(0)
    hours = len(table) // 4
    error_mw = lfilter([DEVIATION_MW * np.sqrt(1 - MEMORY**2)], [1, -MEMORY], rng.normal(size=hours))
    table["vendor_mw"] = rng.uniform(8, 12, hours).repeat(4)
    table["farm_mw"] = table["vendor_mw"] + np.repeat(error_mw, 4)
    return table.assign(newer_mw=table["farm_mw"] + 0.3 * rng.normal(size=hours).repeat(4))


def forecast(table, auction, portfolio=UPDATED, day=DAY):
    """[draw, period] MW, and the notes."""
    history = History(known_at_gate(table, portfolio, day, auction).table, day, auction)
    model, rng = OutputModel(portfolio, history, np.zeros((copula.DAYS + 1, 24))), np.random.default_rng(0)
    scores = model.draw(np.zeros((400, 24)), rng.normal(size=(400, copula.DAYS + 1)), 1, rng)
    return model.output_mw(scores)["farm.available_mw"], model.notes


@pytest.mark.parametrize(
    ("auction", "hour", "lead_h"), [(SECOND_INTRADAY, 0, 4), (THIRD_INTRADAY, 9, 1), (THIRD_INTRADAY, 12, 4)]
)
def test_the_latest_error_lasts_and_narrows_the_spread_as_in_theory(auction, hour, lead_h):
    table, means_mw = wandering_errors(), []
    end = auction.gate(DAY) - dt.timedelta(hours=1)
    latest = (table.index >= end - dt.timedelta(hours=3)) & (table.index < end)
    for error_mw in (-2, 2):
        table.loc[latest, "farm_mw"] = table["vendor_mw"] + error_mw
        output_mw = forecast(table, auction, plant(FARM))[0][:, hour]
        means_mw.append(output_mw.mean())
    assert np.diff(means_mw) / 4 == pytest.approx(MEMORY**lead_h, abs=0.15)
    assert output_mw.std() == pytest.approx(DEVIATION_MW * np.sqrt(1 - MEMORY ** (2 * lead_h)), rel=0.25)


@pytest.mark.parametrize("auction", INTRADAY_AUCTIONS)
def test_a_meter_with_nothing_new_leaves_the_mornings_forecast(auction):
    table = put(wandering_errors(), "farm_mw", "2024-06-11 11:00", "2024-06-15", np.nan)
    assert np.array_equal(forecast(table, auction, plant(FARM))[0], forecast(table, DAY_AHEAD, plant(FARM))[0])


@pytest.mark.parametrize("auction", AUCTIONS[:3])
def test_earlier_gates_leave_updates_out_in_silence(auction):
    (with_mw, notes), (without_mw, _) = (forecast(wandering_errors(), auction, one) for one in (UPDATED, plant(FARM)))
    assert np.array_equal(with_mw, without_mw) and not notes


@pytest.mark.parametrize("first_hour", [0, 12])
def test_a_good_update_sets_the_mean_and_the_spread_at_the_third_gate(first_hour):
    table = wandering_errors()
    table.loc[table.index.tz_convert("Europe/Madrid").hour < first_hour, "newer_mw"] = np.nan
    output_mw, notes = forecast(table, THIRD_INTRADAY)
    assert np.abs(output_mw.mean(axis=0) - on_day(table, "farm_mw", DAY))[12:].mean() < 0.4
    assert output_mw[:, 12:].std(axis=0).mean() == pytest.approx(0.3, abs=0.15)
    assert np.isfinite(output_mw).all() and not notes


def test_an_update_that_is_lacking_at_the_third_gate_is_noted():
    table = put(wandering_errors(), "newer_mw", "2024-06-12 20:00", "2024-06-13", np.nan)
    output_mw, notes = forecast(table, THIRD_INTRADAY)
    assert np.array_equal(output_mw, forecast(table, THIRD_INTRADAY, plant(FARM))[0])
    assert "without newer_mw" in notes[0]


@pytest.mark.parametrize("date", ["2024-06-12", "2025-10-26", "2026-03-29"])
def test_metered_hours_are_taken_as_they_were(date):
    day = Day.of(dt.date.fromisoformat(date))
    table = market(UPDATED, day)
    output_mw, metered = forecast(table, THIRD_INTRADAY, day=day)[0], day.clock_hours < 9
    assert (output_mw[:, metered] == on_day(table, "farm_mw", day)[metered]).all()
    assert output_mw[:, ~metered].std(axis=0).min() > 0
