"""Faults that users of other clients have reported. Those of calls, not files, are in tests/tasks/sources."""

import datetime as dt
import json
import locale

import pandas as pd
import pytest

from bidflow.models.calendar import Day
from bidflow.models.errors import InputError
from bidflow.models.forecast.history import History
from support.reading import read, save

PRICE = "day_ahead_price_eur_mwh"
DAYS = {"2024-03-31": 23, "2023-10-29": 25, "2025-10-01": 96, "2026-03-29": 92, "2025-10-26": 100}


def omie_list(day, count, kind="MARGINALPDBC", extra=0):
    rows = [f"{day.replace('-', ';')};{n};{n + 500};{n + extra}.5;" for n in range(1, count + 1)]
    return "\r\n".join([f"{kind};", *rows, "*"])


def omie_wide(day, count, label="", blanks=0):
    periods = [f"H{n // 4 + 1}Q{n % 4 + 1}" if count > 25 else str(n + 1) for n in range(count + blanks)]
    prices = ";".join([f"   {n},5" for n in range(1, count + 1)] + [""] * blanks)
    title = f"OMIE - Mercado de electricidad;Fecha Emisión :01/01/2020 - 13:25;;{dt.date.fromisoformat(day):%d/%m/%Y};"
    rows = [f"{label};{';'.join(periods)};", f"Precio marginal en el sistema español (EUR/MWh);{prices};"]
    return "\n".join([title, "", *rows, "Precio marginal en el sistema portugués (EUR/MWh);" + "9;" * count]).encode(
        "latin-1"
    )


def esios(values, indicator=600):
    return json.dumps({"indicator": {"id": indicator, "geos": [], "values": values}})


@pytest.mark.slow
@pytest.mark.parametrize("layout", [omie_list, omie_wide])
@pytest.mark.parametrize(("day", "count"), DAYS.items())
def test_a_day_keeps_each_of_its_periods_once(tmp_path, layout, day, count):
    """OMIEData 4 and 15, hass_omie 39."""
    table, warnings = read(save(tmp_path, layout(day, count)))
    assert list(table.index) == Day.of(dt.date.fromisoformat(day)).starts
    assert list(table[PRICE]) == [n + 0.5 for n in range(1, count + 1)]
    assert not warnings


def test_a_quarter_hourly_day_cut_to_24_values_is_refused(tmp_path):
    with pytest.raises(InputError, match="96 quarter-hours, but the file stops at period 24"):
        read(save(tmp_path, omie_list("2025-10-01", 24)))


def test_a_short_day_with_a_24th_price_is_refused(tmp_path):
    with pytest.raises(InputError, match="has 23 periods"):
        read(save(tmp_path, omie_list("2024-03-31", 24)))


def test_an_empty_field_after_a_short_day_is_no_price(tmp_path):
    """hass_omie 10."""
    assert len(read(save(tmp_path, omie_wide("2024-03-31", 23, blanks=1)))[0]) == 23


@pytest.mark.slow
@pytest.mark.parametrize("label", ["Hora", "Periodo"])
def test_the_periods_label_does_not_matter(tmp_path, label):
    """OMIEData 14."""
    assert len(read(save(tmp_path, omie_wide("2025-10-01", 96, label)))[0]) == 96


def test_decimal_commas_need_no_locale(tmp_path, monkeypatch):
    """OMIEData 11."""
    monkeypatch.delattr(locale, "setlocale")
    monkeypatch.delattr(locale, "atof")
    assert read(save(tmp_path, omie_wide("2024-01-01", 24)))[0][PRICE].iloc[0] == 1.5


def test_intraday_prices_are_never_day_ahead_ones(tmp_path):
    """entsoe-py 446."""
    files = {"marginalpdbc_20240101.1": "MARGINALPDBC", "marginalpibc_2024010101.1": "MARGINALPIBC"}
    files["marginalpibc_2024010102.1"] = "MARGINALPIBC"
    paths = [save(tmp_path, omie_list("2024-01-01", 24, kind, n), name) for n, (name, kind) in enumerate(files.items())]
    first_hour = read(*paths)[0].iloc[0].to_dict()
    assert first_hour == {PRICE: 1.5, "intraday_price_eur_mwh": 2.5, "intraday_2_price_eur_mwh": 3.5}


def test_a_later_version_replaces_the_first(tmp_path):
    paths = [save(tmp_path, omie_list("2024-01-01", 24, extra=n), f"marginalpdbc_20240101.{n}") for n in (2, 1)]
    table, warnings = read(*paths)
    assert table[PRICE].iloc[0] == 3.5
    assert "later version replaces it" in warnings


def test_quarter_hours_are_measured_whatever_the_reply_says(tmp_path):
    """python-esios 9."""
    day = Day.of(dt.date(2025, 10, 26))
    reply = json.loads(esios([{"value": n, "datetime": time, "geo_id": 3} for n, time in enumerate(day.labels)]))
    reply["indicator"]["tiempo"] = [{"name": "Hora", "id": 4}]
    assert read(save(tmp_path, json.dumps(reply)))[0][PRICE].to_dict() == dict(zip(day.starts, range(100), strict=True))


def test_areas_come_from_the_rows_when_their_list_is_empty(tmp_path):
    """python-esios 11."""
    rows = [{"value": area, "datetime": "2024-01-01T00:00:00+01:00", "geo_id": area} for area in (21, 22)]
    assert read(save(tmp_path, esios(rows, 1161)))[0].iloc[0].to_dict() == {
        "area_21_esios_1161": 21,
        "area_22_esios_1161": 22,
    }
    with pytest.raises(InputError, match="no values for Spain"):
        read(save(tmp_path, esios(rows, 600)))


def test_the_reserve_band_is_not_joined_to_the_downward_price(tmp_path):
    rows = [
        {"value": 9, "datetime": time, "geo_id": 8741} for time in ("2024-11-19T23:00+01:00", "2024-11-20T00:00+01:00")
    ]
    table, _ = read(save(tmp_path, esios(rows, 634)))
    assert table.notna().to_dict("list") == {"reserve_up_price_eur_mw": [1, 0], "reserve_down_price_eur_mw": [0, 1]}


def open_meteo(times, **values):
    units = {key: "W/m²" if "radiation" in key else "°F" for key in values}
    reply = {"timezone": "Europe/Madrid", "utc_offset_seconds": 3600, "hourly_units": units}
    return json.dumps(reply | {"hourly": {"time": times, **values}})


def test_a_summer_date_with_winters_offset_keeps_that_offset(tmp_path):
    """open-meteo 1255."""
    table, _ = read(save(tmp_path, open_meteo(["2024-07-01T12:00"], temperature_2m=[212])), timezone="Europe/Madrid")
    assert table["temperature_c"].to_dict() == {pd.Timestamp("2024-07-01T11:00Z"): 100}


def test_a_one_day_lead_is_no_forecast_for_the_gate(tmp_path):
    values = {"temperature_2m": [32], "temperature_2m_previous_day1": [41], "temperature_2m_previous_day2": [50]}
    table, warnings = read(save(tmp_path, open_meteo(["2024-07-01T12:00"], **values)))
    assert table.iloc[0].to_dict() == {"temperature_c": 0, "temperature_forecast_c": 10}
    assert "issued after the gate" in warnings


def test_days_of_zero_radiation_are_missing(tmp_path):
    """open-meteo 1202."""
    times = list(pd.date_range("2024-01-01T01:00", periods=72, freq="h").strftime("%Y-%m-%dT%H:%M"))
    sunny = [0] * 9 + [300] * 8 + [0] * 7
    table, warnings = read(save(tmp_path, open_meteo(times, shortwave_radiation=sunny + [0] * 24 + sunny)))
    assert list(table["ghi_w_m2"].isna()) == [False] * 24 + [True] * 24 + [False] * 24
    assert "zero all day, first on 2024-01-02" in warnings


def test_meteoblues_missing_mark_is_missing(tmp_path):
    text = "UNIT;;;;;km/h\nUTC_OFFSET;;;;;2\nYear;Month;Day;Hour;Minute;Wind Speed  [80 m above gnd]\n"
    text += "".join(f"2019;03;04;0{hour};00;{value}\n" for hour, value in enumerate((36, -999, 18)))
    assert list(read(save(tmp_path, text))[0]["wind_speed_80m_ms"].fillna(-1)) == [10, -1, 5]


@pytest.mark.parametrize("good_friday", [dt.date(2026, 4, 3), dt.date(2040, 3, 30)])
def test_holidays_do_not_end_with_a_fixed_table(good_friday):
    """home-assistant 161231."""
    assert History(pd.DataFrame(), Day.of(good_friday)).holidays[-1]
