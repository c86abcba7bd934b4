"""Each client against a loopback service that sets the real one's traps."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bidflow.models.calendar import ONE_DAY, Day
from bidflow.models.errors import InputError
from bidflow.models.portfolio.sources import Meteoblue
from bidflow.models.series import on_day
from bidflow.tasks.inputs.gathering import fetch_span
from bidflow.tasks.sources.http import RefusedError, SourceError
from bidflow.tasks.store.parquet import Store
from support.live import DAY, FARM, SITE
from support.services import Answer, market, weather

PRICE = "day_ahead_price_eur_mwh"
EVE, START = DAY - ONE_DAY, DAY - 21 * ONE_DAY


def same(table, name, truth):
    np.testing.assert_allclose(table[name].reindex(truth.index), truth, atol=0.006)


def hourly_truth(day, site, forecast, minutes_from_middle=0):
    return weather(
        Day(day, 60).index + pd.Timedelta(minutes=minutes_from_middle), site["latitude"], site["longitude"], forecast
    )


@pytest.mark.slow
def test_esios_gives_spains_values_unsummed_through_the_long_october_day(live):
    table = live.load(live.portfolio("esios", imbalance={}, intraday={}, reserve={})).table
    for name in (PRICE, "intraday_price_eur_mwh", "reserve_up_price_eur_mw", "reserve_down_price_eur_mw"):
        same(table, name, market(START, EVE)[name])
    same(table, "shortfall_price_eur_mwh", market(START, EVE - ONE_DAY)["shortfall_price_eur_mwh"])
    same(table, "wind_forecast_mw", market(START, DAY)["wind_forecast_mw"].iloc[::4])
    assert np.isnan(on_day(table, PRICE, Day.of(DAY))).all()
    assert all(call.query["end_date"][11:19] == "23:59:59" for call in live.asked())


def test_esios_is_called_with_todays_header_and_our_own_user_agent(live):
    live.load(live.portfolio("esios", days=2))
    headers = live.asked()[0].headers
    assert headers["user-agent"].startswith("bidflow/")
    assert "x-api-key" in headers
    assert "authorization" not in headers


@pytest.mark.slow
def test_the_reserve_price_changes_indicator_when_the_band_is_split(live):
    day = dt.date(2024, 11, 25)
    table = live.load(live.portfolio("esios", reserve={}), day).table
    band, split = market(dt.date(2024, 11, 10), dt.date(2024, 11, 19)), market(dt.date(2024, 11, 20), day - ONE_DAY)
    same(table, "reserve_up_price_eur_mw", band["reserve_down_price_eur_mw"])  # what 634 serves
    same(table, "reserve_up_price_eur_mw", split["reserve_up_price_eur_mw"])
    assert table["reserve_down_price_eur_mw"].first_valid_index() == split.index[0]


@pytest.mark.slow
def test_an_indicator_can_be_overridden_and_an_unknown_one_is_named(live):
    live.load(live.portfolio("esios", days=2, imbalance={}, settings={"indicators": {"surplus_price_eur_mwh": 763}}))
    assert live.asked("/763")
    assert not live.asked("/686")
    with pytest.raises(RefusedError, match=r"no indicator 99 .*sources\.esios\.indicators"):
        live.load(live.portfolio("esios", settings={"indicators": {PRICE: 99}}))


@pytest.mark.slow
def test_an_absent_imbalance_quarter_stays_missing(live):
    def drop_one(call, reply):
        if call.path.endswith("/686"):
            del reply["indicator"]["values"][50]
        return reply

    live.services.edit = drop_one
    surplus = live.load(live.portfolio("esios", imbalance={})).table["surplus_price_eur_mwh"]
    assert list(np.flatnonzero(surplus.reindex(market(START, START).index).isna())) == [50]


def test_a_day_of_zeros_is_not_yet_auctioned_and_is_asked_for_again(live):
    def zero_last_day(call, reply):
        for row in reply["indicator"]["values"]:
            row["value"] *= not row["datetime"].startswith(str(EVE))
        return reply

    live.services.edit = zero_last_day
    assert np.isnan(on_day(live.load(live.portfolio("esios", days=2)).table, PRICE, Day.of(EVE))).all()
    live.services.edit = lambda call, reply: reply
    same(live.load(live.portfolio("esios", days=2)).table, PRICE, market(EVE, EVE)[PRICE])


@pytest.mark.slow
def test_omie_gives_spains_column_and_the_newest_version(live):
    live.services.omie_versions[EVE] = 3
    table = live.load(live.portfolio("omie", intraday={}, days=8)).table
    same(table, PRICE, market(dt.date(2025, 10, 26), EVE - ONE_DAY)[PRICE])
    same(table, PRICE, market(EVE, EVE)[PRICE] + 2)
    same(table, "intraday_price_eur_mwh", market(dt.date(2025, 10, 26), EVE - ONE_DAY)["intraday_price_eur_mwh"])


@pytest.mark.slow
def test_omie_years_before_2023_come_from_one_archive(live):
    day = dt.date(2023, 1, 3)
    same(live.load(live.portfolio("omie"), day).table, PRICE, market(dt.date(2022, 12, 1), day - ONE_DAY)[PRICE])
    names = [call.query["filename"] for call in live.asked()]
    assert names == ["marginalpdbc_2022.zip", "marginalpdbc_20230101.1", "marginalpdbc_20230102.1"]


@pytest.mark.slow
def test_omie_stands_in_when_esios_is_blocked_and_is_not_called_otherwise(live):
    portfolio = live.portfolio("esios", "omie")
    live.load(portfolio, DAY - ONE_DAY)
    assert not live.asked("file-download")
    live.services.fail("/indicators", "firewall", times=None)
    inputs = live.load(portfolio)
    same(inputs.table, PRICE, market(START, EVE)[PRICE])
    assert len(live.asked("/indicators")) == len(live.asked("file-download")) == 1
    assert "firewall" in inputs.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize(("service", "past_wind_m"), [("meteoblue", 80), ("open_meteo", 100)])
def test_each_site_has_its_own_weather_as_interval_means_in_our_units(live, service, past_wind_m):
    sites = [SITE, {"name": "A Coruña", "latitude": 43.3, "longitude": -8.4}]
    assets = [FARM | {"name": site["name"], "site": site["name"]} for site in sites]
    table = live.load(live.portfolio("esios", service, sites=sites, assets=assets)).as_of(Day.of(DAY).gate)
    for site in sites:
        for day, twin, height_m in ((DAY, "_forecast", 80), (dt.date(2025, 10, 26), "", past_wind_m)):
            truth = hourly_truth(day, site, forecast=bool(twin))
            ends = [hourly_truth(day, site, bool(twin), minutes) for minutes in (-30, 30)]
            for name, values in (
                (f"ghi{twin}_w_m2", truth.ghi_w_m2),
                (f"temperature{twin}_c", np.mean([end.temperature_c for end in ends], axis=0)),
                (f"wind_speed_{height_m}m{twin}_ms", np.mean([end.wind_speed_ms(height_m) for end in ends], axis=0)),
            ):
                np.testing.assert_allclose(on_day(table, f"{site['name']}.{name}", Day(day, 60)), values, atol=0.01)


@pytest.mark.slow
def test_meteoblue_history_goes_through_the_job_queue_only_when_told_to(live):
    live.load(live.portfolio("esios", "meteoblue"))
    assert [len(live.asked(part)) for part in ("/dataset", "/queue/status", "/results")] == [1, 0, 0]
    live.load(live.portfolio("esios", "meteoblue", days=43))
    assert [len(live.asked(part)) for part in ("/dataset", "/queue/status", "/results")] == [2, 3, 1]


@pytest.mark.slow
def test_a_failed_meteoblue_job_is_one_message(live):
    live.services.queue_above_days = 1
    live.services.fail("/queue/status", Answer(200, {"status": "error", "error_message": "Out of memory"}))
    with pytest.raises(SourceError, match=r"history job ended as 'error'\. Out of memory"):
        live.load(live.portfolio("esios", "meteoblue"))


def test_observed_weather_never_stands_in_for_a_forecast(live):
    table = live.load(live.portfolio("esios", "meteoblue"), DAY - 3 * ONE_DAY, actuals=True).table
    assert table["ghi_w_m2"].notna().any()
    assert not [name for name in table if "forecast" in name and not name.endswith("_mw")]
    assert not live.asked("/packages")


@pytest.mark.slow
def test_past_forecasts_have_a_lead_that_the_gate_knew_and_their_gaps_stay_gaps(live):
    def blank_a_day(call, reply):
        if call.path.startswith("/previous"):
            reply["hourly"]["wind_speed_80m_previous_day2"][48:72] = [None] * 24
        return reply

    live.services.edit = blank_a_day
    wind = live.load(live.portfolio("esios", "open_meteo")).table["wind_speed_80m_forecast_ms"]
    assert all(key.endswith("_previous_day2") for key in live.asked("/previous")[0].query["hourly"].split(","))
    assert wind[wind.first_valid_index() :].isna().sum() == 96 + 4  # the hour before lacks its end


def test_a_paid_open_meteo_key_is_sent(live, monkeypatch):
    monkeypatch.setenv("OPEN_METEO_API_KEY", "paid-77ab31")
    live.load(live.portfolio("esios", "open_meteo", days=2))
    assert {call.query["apikey"] for call in live.asked("/v1/")} == {"paid-77ab31"}


@pytest.mark.parametrize(
    ("service", "limit", "needed"),
    [
        ("meteoblue", {"has_dataset_api": False}, "access to the Dataset API, which the free one lacks"),
        ("open_meteo", {"open_meteo_plan": "standard"}, "Professional plan or above"),
    ],
)
def test_refused_past_weather_leaves_a_bid_its_forecasts_but_stops_a_settlement(
    live, monkeypatch, service, limit, needed
):
    monkeypatch.setenv("OPEN_METEO_API_KEY", "paid-77ab31")
    vars(live.services).update(limit)
    sites = [SITE, {"name": "Lugo", "latitude": 43.0, "longitude": -7.5}]
    assets = [FARM | {"name": site["name"], "site": site["name"]} for site in sites]
    portfolio = live.portfolio("esios", service, sites=sites, assets=assets, days=3)
    inputs = live.load(portfolio)
    for name in ("Albacete", "Lugo"):
        assert np.isfinite(on_day(inputs.table, f"{name}.wind_speed_80m_forecast_ms", Day.of(DAY))).all()
        assert [said for said in inputs.warnings if name in said and "forecast alone" in said and needed in said]
    with pytest.raises(RefusedError, match=needed):
        live.load(portfolio, DAY - 2 * ONE_DAY, actuals=True)


def test_a_few_days_of_past_weather_do_not_stop_a_bid_once_the_rest_is_refused(live):
    live.load(live.portfolio("esios", "meteoblue", days=3))
    live.services.has_dataset_api = False
    assert "wind_speed_80m_ms" not in live.load(live.portfolio("esios", "meteoblue")).table


def test_live_and_past_forecasts_come_from_one_model_in_the_north_east(live):
    portfolio = live.portfolio("esios", "open_meteo", sites=[SITE | {"latitude": 42.8, "longitude": -1.6}], days=1)
    name = "wind_speed_80m_forecast_ms"
    this_morning = on_day(live.load(portfolio).table, name, Day.of(DAY))
    live.folder /= "later"
    live.set_clock(DAY + 3 * ONE_DAY, 9)
    np.testing.assert_allclose(on_day(live.load(portfolio).table, name, Day.of(DAY)), this_morning)


def test_another_forecast_model_does_not_inherit_the_stored_forecasts(live):
    live.load(live.portfolio("open_meteo", "omie", days=1))
    portfolio = live.portfolio("omie", days=1, assets=[FARM], sources={"open_meteo": {"forecast_model": "gfs_global"}})
    assert "wind_speed_80m_forecast_ms" not in live.load(portfolio, offline=True).table


@pytest.mark.parametrize(("domain", "last_day", "warns"), [("NEMSGLOBAL", "11-01", True), ("ERA5T", "10-24", False)])
def test_meteoblues_history_is_recent_model_output_or_a_late_reanalysis(live, domain, last_day, warns):
    tables = {"meteoblue": live.services.settings("meteoblue", history_domain=domain)}
    inputs = live.load(live.portfolio("esios", assets=[FARM], sources=tables, days=12))
    assert live.asked("/dataset")[0].body["timeIntervals"][0].endswith(f"{last_day}T+00:00")
    assert any("no observation" in warning for warning in inputs.warnings) == warns


def test_only_meteoblues_results_host_may_be_plain_http():
    assert Meteoblue(results_url="http://queueresults.meteoblue.com/").results_url.endswith(".com")
    for keys in ({"results_url": "http://example.org"}, {"url": "http://queueresults.meteoblue.com"}):
        with pytest.raises(ValueError, match="must use https"):
            Meteoblue(**keys)


def test_direct_irradiance_history_is_estimated_where_the_service_has_none(live, monkeypatch):
    portfolio = live.portfolio("esios", "meteoblue")
    needs = [replace(need, weather=("dni_w_m2",)) for need in portfolio.uncertain]
    monkeypatch.setattr(type(portfolio), "uncertain", needs)
    inputs = live.load(portfolio)
    pair = inputs.table[["ghi_w_m2", "dni_w_m2"]].dropna()
    assert pair.corr().iloc[0, 1] > 0.7
    assert (pair["dni_w_m2"][pair["ghi_w_m2"] == 0] == 0).all()
    assert any("estimated from global" in warning for warning in inputs.warnings)


@pytest.mark.slow
def test_long_ranges_come_in_chunks_and_resume_after_a_failure(live):
    portfolio, store = live.portfolio("esios"), Store(live.store)
    first, last = dt.date(2024, 1, 1), dt.date(2024, 3, 31)
    live.services.fail("/600", None, "firewall")
    with pytest.raises(SourceError, match="What was fetched is kept"):
        fetch_span(portfolio, store, first, last)
    live.services.calls.clear()
    fetched = fetch_span(portfolio, store, first, last)
    assert [call.query["start_date"][:10] for call in live.asked("/600")] == ["2024-02-01", "2024-03-03"]
    assert set(fetched.days_held.values()) == {(91, 91)}


def test_what_no_source_has_and_missing_tokens_are_listed_before_any_call(live, monkeypatch):
    monkeypatch.delenv("METEOBLUE_API_KEY")
    with pytest.raises(InputError) as caught:
        live.load(live.portfolio("omie", "meteoblue", imbalance={}))
    for words in ("surplus_price_eur_mwh", "shortfall_price_eur_mwh", "assumed_spread", "METEOBLUE_API_KEY"):
        assert words in str(caught.value)
    assert not live.asked()


def test_own_files_join_the_fetched_series_and_spare_their_days(live):
    truth = market(START, DAY - 3 * ONE_DAY)
    truth[[PRICE]].to_csv(live.folder / "prices.csv")
    local = truth.index[:96].tz_convert("Europe/Madrid").strftime("%d/%m/%Y %H:%M")
    pd.DataFrame({"Fecha": local, "Energía (kWh)": 250}).to_csv(live.folder / "meter 1.csv", sep=";", index=False)
    files = [{"path": "prices.csv"}, {"path": "meter*.csv", "timezone": "Europe/Madrid", "series": "Farm_MW"}]
    farm = {"name": "farm", "kind": "wind", "capacity_mw": 5, "output": {"actual": "Farm_MW"}}
    table = live.load(live.portfolio("omie", sources={"files": files}, assets=[farm])).table
    same(table, PRICE, market(START, EVE)[PRICE])
    assert list(on_day(table, "Farm_MW", Day.of(START))) == [1] * 96
    assert len(live.asked()) == 2
