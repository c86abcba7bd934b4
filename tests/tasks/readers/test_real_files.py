"""Files as people download them, against the tables of real data and the files' own cells."""

import pandas as pd
import pytest

from bidflow.models.errors import InputError
from support.reading import read, save

PRICE = "day_ahead_price_eur_mwh"


@pytest.fixture(scope="module")
def spain(real_data):
    tables = [pd.read_csv(path, index_col="time", parse_dates=["time"]) for path in sorted(real_data.glob("spain_*"))]
    return pd.concat(tables)


@pytest.mark.parametrize(
    ("file", "series", "count", "warning"),
    [
        ("esios_api/600_2025-09-30_hourly.json", PRICE, 24, "four times"),
        ("esios_api/600_2025-10-01_15min.json", PRICE, 93, "missing 3 periods: 2025-10-01 23:15"),
        ("esios_web/600_2018_10.csv", PRICE, 745, ""),
        ("esios_web/600_2019_10_dst_hours_summed.csv", PRICE, 743, "2019-10-27. It is probably their sum"),
        ("esios_web/612_2018_10_no_offset.csv", "intraday_price_eur_mwh", 745, ""),
        ("esios_web/686_2024_05.csv", "surplus_price_eur_mwh", 744, ""),
        ("omie/INT_PBC_EV_H_1_01_10_2025_01_10_2025.TXT", PRICE, 96, ""),
        ("omie/PrecioMD_OMIE_20223010.txt", PRICE, 25, ""),
        ("omie/marginalpdbc_20230528.2", PRICE, 24, ""),
        ("omie/marginalpdbc_20240331.1", PRICE, 23, ""),
        ("omie/marginalpdbc_20250511.1", PRICE, 24, ""),
        ("omie/marginalpdbc_20250930.1", PRICE, 24, ""),
        ("omie/marginalpdbc_20251001.1", PRICE, 96, ""),
        ("omie/marginalpdbc_20251026.1", PRICE, 100, ""),
        ("omie/marginalpdbc_20251127.2", PRICE, 96, ""),
    ],
)
def test_prices_agree_with_the_tables(real_data, spain, file, series, count, warning):
    table, warnings = read(real_data / "files" / file)
    values = table[series].dropna()
    assert len(values) == count
    assert list(values) == pytest.approx(list(spain[series].dropna()[values.index]), abs=0.006)
    assert warning in warnings if warning else not warnings


@pytest.mark.parametrize(
    ("file", "zone", "count", "series", "time", "value"),
    [
        ("esios_api/1001_2021_10_31.json", None, 25, "esios_1001_eur_mwh", "2021-10-30T22:00Z", 171.48),
        ("esios_api/1739_2021_10_31.json", None, 25, "esios_1739_eur_mwh", "2021-10-30T23:00Z", 87.65),
        ("esios_api/10209_2017_compact.json", None, 24, "esios_10209_mwh", "2017-09-03T18:00Z", -798.8),
        ("esios_web/632_english_2017.csv", None, 2399, "reserve_up_awarded_mw", "2016-12-31T22:00Z", 690),
        ("meteoblue/dataexport_20210320T064822.csv", "+01:00", 192, "wind_speed_10m_ms", "2021-03-12T23:00Z", 8.497),
        ("meteoblue/dataexport_20240118T091822.xlsx", "UTC", 8928, "temperature_c", "2023-01-01T00:00Z", 12.27),
        ("meteoblue/history_export_2019-03-15T15_23_10.csv", None, 282, "temperature_c", "2019-03-04T04:00Z", 0.3056),
        (
            "meteoblue/history_export_2019-04-06_resaved_commas.csv",
            None,
            360,
            "temperature_c",
            "2019-03-23T06:00Z",
            5.69,
        ),
        ("meteoblue/packages_api_2024-12-29.json", None, 169, "wind_speed_10m_forecast_ms", "2024-12-29T07:00Z", 2.37),
        ("open_meteo/forecast_2026-03.json", None, 72, "wind_speed_10m_forecast_ms", "2026-03-01T23:00Z", 4.3 / 3.6),
        ("open_meteo/open-meteo-38.70N9.20W64m.csv", None, 2196, "ghi_w_m2", "2024-01-01T08:00Z", 57),
    ],
)
def test_other_files_give_their_own_cells_in_our_units(real_data, file, zone, count, series, time, value):
    table, _ = read(real_data / "files" / file, timezone=zone)
    assert table[series].count() == count
    assert table[series][pd.Timestamp(time)] == pytest.approx(value, abs=0.001)


def test_the_new_meteoblue_layout_asks_for_its_time_zone(real_data):
    with pytest.raises(InputError, match="name no time zone; give it with --timezone"):
        read(real_data / "files/meteoblue/dataexport_20210320T064822.csv")


def test_radiation_at_interval_starts_is_centred_on_solar_noon(real_data):
    ghi = read(real_data / "files/open_meteo/open-meteo-38.70N9.20W64m.csv")[0]["ghi_w_m2"].dropna()
    noon_in_lisbon_h = 12 + 9.2 / 15 + 10 / 60  # longitude, and the equation of time from January to March
    assert ((ghi.index.hour + 0.5) * ghi).sum() / ghi.sum() == pytest.approx(noon_in_lisbon_h, abs=0.3)


@pytest.mark.parametrize(
    "file",
    [
        "esios_web/612_2018_10_no_offset.csv",
        "omie/marginalpdbc_20251026.1",
        "meteoblue/history_export_2019-03-15T15_23_10.csv",
    ],
)
def test_a_download_resaved_in_a_spanish_spreadsheet_reads_the_same(real_data, tmp_path, file):
    original = real_data / "files" / file
    lines = original.read_bytes().decode("utf-8", "replace").splitlines()
    data = [line.replace(".", ",") for line in lines if line[:1].isdigit()]
    head, tail = lines[: len(lines) - len(data) - (lines[-1] == "*")], ["*"] * (lines[-1] == "*")
    text = "\r\n".join(["Precios", "", *(line.upper() for line in head), *reversed(data), *tail]).replace(";", "\t")
    pd.testing.assert_frame_equal(read(save(tmp_path, text.encode("utf-16")))[0], read(original)[0])


def test_real_daily_fuel_prices_keep_their_days_and_blanks(real_data):
    path = real_data / "fuel_2024_2026_days.csv.gz"
    written = pd.read_csv(path, index_col="time", parse_dates=["time"]).dropna(how="all")
    pd.testing.assert_frame_equal(read(path)[0], written)
