"""The store asks for nothing twice, knows when each value came, and survives failures."""

import datetime as dt
import errno
import gzip
import hashlib
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from bidflow.models.auctions import AUCTIONS, INTRADAY_AUCTIONS
from bidflow.models.calendar import ONE_DAY, Day, in_utc
from bidflow.models.errors import BidflowError, InputError
from bidflow.models.series import on_day
from bidflow.tasks.inputs.loading import load_inputs
from support.live import DAY
from support.services import market

PRICE = "day_ahead_price_eur_mwh"
EVE = DAY - ONE_DAY
PAIRS = [("esios", "meteoblue"), ("omie", "open_meteo")]


@pytest.mark.slow
@pytest.mark.parametrize("services", PAIRS)
def test_a_second_run_asks_for_nothing(live, services):
    portfolio = live.portfolio(*services, days=8, **({"imbalance": {}} if "esios" in services else {}))
    first = live.load(portfolio)
    live.set_clock(EVE, 11, 20)
    assert live.load(portfolio).hashes == first.hashes
    assert not live.asked()


@pytest.mark.slow
def test_the_next_morning_asks_only_for_the_new_day(live):
    portfolio = live.portfolio("esios", "open_meteo", days=8)
    live.load(portfolio)
    live.set_clock(DAY, 11, 10)
    live.load(portfolio, DAY + ONE_DAY)
    spans = {call.path: (call.query["start_date"][5:10], call.query["end_date"][5:10]) for call in live.asked()}
    assert len(live.asked()) == len(spans) + 1  # past weather is checked once more, two days on
    assert spans == {
        "/indicators/600": ("11-03", "11-03"),
        **{f"/indicators/{number}": ("11-04", "11-04") for number in (1775, 1777, 1779)},
        "/v1/archive": ("11-01", "11-02"),
        "/previous/v1/forecast": ("11-02", "11-03"),
        "/v1/forecast": ("11-03", "11-04"),
    }


def test_an_old_gap_is_not_asked_for_every_morning(live):
    live.services.omie_versions[DAY - 8 * ONE_DAY] = 9  # no version that is tried
    live.load(live.portfolio("omie", days=8))
    assert live.asked("20251026")
    live.set_clock(DAY, 11, 10)
    live.load(live.portfolio("omie", days=9), DAY + ONE_DAY)
    assert not live.asked("20251026")


@pytest.mark.slow
def test_a_revised_price_never_leaks_back(live):
    portfolio = live.portfolio("omie", days=3)
    morning = live.load(portfolio).as_of(Day.of(DAY).gate)
    live.services.omie_versions[EVE] = 2
    live.set_clock(DAY + 5 * ONE_DAY, 9)
    later = live.load(portfolio)
    pd.testing.assert_frame_equal(later.as_of(Day.of(DAY).gate), morning)
    np.testing.assert_allclose(on_day(later.table, PRICE, Day.of(EVE)), market(EVE, EVE)[PRICE] + 1, atol=0.006)
    live.load(portfolio)
    assert not live.asked()


@pytest.mark.slow
def test_a_past_day_is_bid_on_that_mornings_forecast(live):
    portfolio, name, day = live.portfolio("esios", "meteoblue", days=3), "temperature_forecast_c", Day.of(DAY)
    morning = on_day(live.load(portfolio).table, name, day)

    def warmer(call, reply):
        if call.path.startswith("/packages"):
            reply["data_1h"]["temperature"] = [value + 5 for value in reply["data_1h"]["temperature"]]
        return reply

    live.services.edit = warmer
    live.set_clock(EVE, 14, 30)
    np.testing.assert_allclose(on_day(live.load(portfolio, actuals=True).table, name, day), morning + 5)
    live.set_clock(DAY + 9 * ONE_DAY, 9)
    at_gate = live.load(portfolio, actuals=True).as_of(day.gate)
    np.testing.assert_array_equal(on_day(at_gate, name, day), morning)
    assert np.isnan(on_day(at_gate, PRICE, day)).all()
    assert np.isnan(on_day(at_gate, "temperature_c", day)).all()


@pytest.mark.parametrize("service", ["meteoblue", "open_meteo"])
def test_each_gate_has_a_new_forecast_and_history_keeps_the_mornings(live, service):
    portfolio, name, day = live.portfolio("esios", service, days=1), "temperature_forecast_c", Day.of(DAY)
    noon_c = [on_day(live.load(portfolio).table, name, day)[48]]

    def warmer(call, reply):
        for block, key in (("data_1h", "temperature"), ("hourly", "temperature_2m")):
            if block in reply and key in reply[block]:
                reply[block][key] = [value + len(noon_c) for value in reply[block][key]]
        return reply

    live.services.edit = warmer
    for auction in INTRADAY_AUCTIONS:
        live.now = auction.gate(day) - dt.timedelta(minutes=45)
        noon_c.append(on_day(live.load(portfolio, auction=auction).table, name, day)[48])
    np.testing.assert_allclose(np.diff(noon_c), 1)
    live.set_clock(DAY, 11, 10)
    both_days = load_inputs(portfolio, live.folder / "p.toml", DAY, DAY + ONE_DAY, out=live.folder / "out")
    assert [on_day(both_days.as_of(auction.gate(day)), name, day)[48] for auction in AUCTIONS] == noon_c
    assert on_day(both_days.as_of(Day.of(DAY + ONE_DAY).gate), name, day)[48] == noon_c[0]
    assert on_day(live.load(portfolio, DAY + ONE_DAY).table, name, day)[48] == noon_c[0]


def test_a_later_gate_keeps_the_mornings_forecast_when_the_service_is_down(live):
    portfolio = live.portfolio("esios", "open_meteo", days=1)
    morning = live.load(portfolio).table["ghi_forecast_w_m2"]
    live.set_clock(EVE, 21, 15)
    live.services.fail("/v1/forecast", 500, times=None)
    inputs = live.load(portfolio, auction=AUCTIONS[2])
    pd.testing.assert_series_equal(inputs.table["ghi_forecast_w_m2"], morning)
    assert any("forecast at Albacete could not be brought up to date" in said for said in inputs.warnings)


def test_provisional_imbalance_prices_are_fetched_until_they_are_final(live):
    portfolio, name = live.portfolio("esios", imbalance={}, days=1), "surplus_price_eur_mwh"
    live.services.provisional_error_eur_mwh = 50
    seen = []
    for days_after, hour in ((1, 9), (1, 16), (3, 9), (4, 9)):
        live.set_clock(DAY + days_after * ONE_DAY, hour)
        inputs = live.load(portfolio, actuals=True)
        error = (on_day(inputs.table, name, Day.of(DAY)) - market(DAY, DAY)[name]).mean()
        seen.append((round(error), bool(live.asked("/686")), any("may change" in said for said in inputs.warnings)))
    assert seen == [(50, True, True), (0, True, True), (0, True, False), (0, False, False)]


def test_reserve_energy_prices_are_known_only_from_the_day_after(live):
    live.set_clock(DAY + 5 * ONE_DAY, 9)
    inputs = live.load(live.portfolio("esios", reserve={}, days=1), actuals=True)
    tables = [inputs.as_of(in_utc(DAY + ONE_DAY, dt.time(hour))) for hour in (12, 13)]
    known = [np.isfinite(on_day(table, "reserve_up_energy_price_eur_mwh", Day.of(DAY))).any() for table in tables]
    assert known == [False, True]


def test_a_forecast_that_came_after_the_gate_was_not_known_at_it(live):
    portfolio, day = live.portfolio("esios", days=3), Day.of(DAY)
    live.services.last_day[1777] = EVE
    live.load(portfolio)
    live.services.last_day.clear()
    live.set_clock(EVE, 15)
    inputs = live.load(portfolio)
    assert not np.isnan(on_day(inputs.table, "wind_forecast_mw", day)).any()
    assert np.isnan(on_day(inputs.as_of(day.gate), "wind_forecast_mw", day)).all()
    assert not np.isnan(on_day(inputs.as_of(day.gate), "load_forecast_mw", day)).any()


def test_a_needed_day_that_was_unpublished_is_asked_for_at_the_next_try(live):
    live.services.last_day[600] = EVE - ONE_DAY
    live.load(live.portfolio("esios", days=3))
    live.services.last_day.clear()
    table = live.load(live.portfolio("esios", days=3)).as_of(Day.of(DAY).gate)
    assert [call.query["start_date"][:10] for call in live.asked()] == [str(EVE)]
    assert not np.isnan(on_day(table, PRICE, Day.of(EVE))).any()


def test_offline_takes_the_store_as_it_is(live):
    live.load(live.portfolio("esios", days=3))
    table = live.load(live.portfolio("esios", days=3), DAY + ONE_DAY, offline=True).table
    assert table[PRICE].last_valid_index() == Day.of(EVE).end - dt.timedelta(minutes=15)
    assert not live.asked()


def test_every_value_points_at_its_raw_reply(live):
    live.load(live.portfolio("omie", days=3))
    for month in live.store.glob("*/*.parquet"):
        for digest in pd.read_parquet(month)["reply"].unique():
            raw = gzip.decompress((month.parent / "raw" / f"{digest}.gz").read_bytes())
            assert hashlib.sha256(raw).hexdigest() == digest
    assert len(list(live.store.glob("*/raw/*.gz"))) == 3


@pytest.mark.slow
def test_two_runs_at_once_share_the_work(live):
    portfolio = live.portfolio("omie", days=3)

    def load(_):
        return load_inputs(portfolio, live.folder / "p.toml", DAY, DAY, out=live.folder / "out").table

    with ThreadPoolExecutor(2) as pool:
        tables = list(pool.map(load, range(2)))
    pd.testing.assert_frame_equal(*tables)
    assert len(live.asked()) == 3


@pytest.mark.slow
@pytest.mark.parametrize("failing_write", [1, 2, 3, 4, 5])
def test_a_full_disk_at_any_write_leaves_the_store_whole(live, monkeypatch, failing_write):
    writes = []

    def fsync(_):
        writes.append(1)
        if len(writes) == failing_write:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(BidflowError, match="cannot be written: No space left"):
        live.load(live.portfolio("esios", days=3))
    assert not list(live.store.rglob("*.part"))
    truth = market(DAY - 3 * ONE_DAY, EVE)[PRICE]
    np.testing.assert_array_equal(live.load(live.portfolio("esios", days=3)).table[PRICE].dropna(), truth)


def test_a_newer_or_damaged_store_is_refused_by_name(live):
    live.load(live.portfolio("esios", days=3))
    month = next(live.store.glob("esios-600*/*.parquet"))
    month.write_bytes(month.read_bytes()[:500])
    with pytest.raises(BidflowError, match=f"{month.name} is damaged"):
        live.load(live.portfolio("esios", days=3))
    (live.store / "format.json").write_text('{"format_version": 2}')
    with pytest.raises(InputError, match=r"has format 2.*upgrade bidflow"):
        live.load(live.portfolio("esios", days=3))
