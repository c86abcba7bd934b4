"""Other forms of the exports in cases/, and daily fuel prices."""

import bz2
import datetime as dt
import io
import json

import numpy as np
import pandas as pd
import pytest

from bidflow.models.calendar import Day
from bidflow.models.errors import InputError
from bidflow.models.series import on_day
from bidflow.tasks.readers import fuel
from bidflow.tasks.readers.files import read_series, table_from_frame
from bidflow.tasks.readers.track import Unreadable, label
from support.reading import read, save

MADRID, CUPS, OTHER_CUPS = "Europe/Madrid", "ES0000000000000011ZZ0F", "ES0000000000000022ZZ"


def rows_of(path, **options):
    """Each series' values by UTC start."""
    table = read(path, **options)[0]
    return {name: {f"{time:%m-%d %H:%M}": value for time, value in table[name].dropna().items()} for name in table}


@pytest.mark.parametrize(
    ("row", "import_mw", "export_mw"),
    [
        ("2025/10/26 02:00;0;2000;500;;;;;1;0;TA/1;", 0.002, 0.0005),
        ("2025/10/26 02:00;0;2000;500;", 0.002, 0.0005),
        ("11;2025/10/26 02:00:00;0;200.000;0;50.000;0" + ";0.000;0" * 6 + ";1;1", 0.2, 0.05),
        ("11;2025/10/26 02:00:00;0;200;50;0;0;0;0;0;0;5;0;", 0.2, 0.05),
    ],
)
def test_simels_curves_are_read_without_a_header(tmp_path, row, import_mw, export_mw):
    path = save(tmp_path, bz2.compress(f"{CUPS};{row}\r\n".encode()), "curve.0.bz2")
    expected = {"import_mw": {"10-26 00:00": import_mw}, "export_mw": {"10-26 00:00": export_mw}}
    assert rows_of(path, timezone=MADRID) == expected


def test_f5ds_wh_with_a_thousands_point_is_asked_about(tmp_path):
    with pytest.raises(InputError, match="--decimal comma"):
        read(save(tmp_path, f"{CUPS};2025/07/21 01:00;1;12.100;0;"), timezone=MADRID)


def test_supply_points_in_one_file_are_kept_apart(tmp_path):
    path = save(tmp_path, f"{CUPS};2025/07/21 01:00;1;1000;;;\n{OTHER_CUPS};2025/07/21 01:00;1;3000;;;")
    assert rows_of(path, timezone=MADRID, duplicates="mean") == {
        f"{CUPS.lower()}_import_mw": {"07-20 22:00": 0.001},
        f"{OTHER_CUPS.lower()}_import_mw": {"07-20 22:00": 0.003},
    }
    assert rows_of(path, timezone=MADRID, series=f"{OTHER_CUPS} import=a_mw") == {"a_mw": {"07-20 22:00": 0.003}}


def test_datadis_ends_need_no_whole_day_or_telling_date(tmp_path):
    rows = [{"cups": CUPS, "date": "03/02/2026", "time": f"10:{m}", "consumptionKWh": 1.125} for m in (15, 30)]
    path = save(tmp_path, json.dumps({"timeCurve": rows, "distributorError": []}))
    assert rows_of(path, timezone=MADRID) == {"consumption_mw": {"02-03 09:00": 0.0045, "02-03 09:15": 0.0045}}


def test_smas_inverters_are_read_each_and_together(tmp_path):
    heading = "sep=;\nVersion CSV1|Tool SE|Decimalpoint comma\n\n;SN: 1;SN: 1;SN: 2;SN: 2\n"
    heading += ";Gesamtertrag;Leistung;Gesamtertrag;Leistung\n;Counter;Analog;Counter;Analog\n"
    heading += "MM/dd/yyyy hh:mm tt;kWh;kW;kWh;kW\n"
    text = heading + "06/05/2025 01:00 PM;10,000;1,200;20,000;2,400\n06/05/2025 01:05 PM;10,100;1,200;20,200;2,400\n"
    found = rows_of(save(tmp_path, text.encode("utf-16")), timezone=MADRID)
    assert found["leistung_mw"] == {"06-05 10:55": 0.0036, "06-05 11:00": 0.0036}
    assert found["gesamtertrag_2_mw"] == {"06-05 11:00": found["leistung_2_mw"]["06-05 11:00"]}


@pytest.mark.parametrize(
    "content",
    [
        "Slope: 30 deg.\ntime,P,G(i),H_sun,T2m,WS10m,Int\n20200615:1211,5000.0,800,60,25.5,2,0\n\nP: PV power (W)",
        json.dumps({"outputs": {"hourly": [{"time": "20200615:1209", "P": 5000, "H_sun": 60, "T2m": 25.5}]}}),
    ],
)
def test_pvgis_is_in_utc_whatever_the_user_says(tmp_path, content):
    found = rows_of(save(tmp_path, content), timezone=MADRID)
    assert (found["pv_mw"], found["temperature_c"]) == ({"06-15 12:00": 0.005}, {"06-15 12:00": 25.5})


def test_entsoes_empty_row_for_the_skipped_hour_is_no_fault(tmp_path):
    rows = [
        f'"30.03.2025 0{h}:00 - 30.03.2025 0{h + 1}:00","{price}",""'
        for h, price in ((1, 5), (2, ""), (3, "n/e"), (4, 7))
    ]
    path = save(tmp_path, "\n".join(['"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","BZN|ES"', *rows]))
    assert rows_of(path) == {"day_ahead_price_eur_mwh": {"03-30 00:00": 5, "03-30 02:00": 7}}


def test_entsoes_rows_may_each_be_one_cell_and_another_area_is_pointed_out(tmp_path):
    text = '"MTU (UTC),""Area"",""Day-ahead Price (EUR/MWh)"""\n'
    text += '"01/02/2026 00:00:00 - 01/02/2026 00:15:00,""BZN|PT"",""9.5"""\n'
    assert rows_of(save(tmp_path, text)) == {"day_ahead_price_eur_mwh": {"02-01 00:00": 9.5}}
    assert "for PT, not for Spain" in read(save(tmp_path, text))[1]


def test_redatas_series_each_keep_their_step(tmp_path):
    def item(number, title, minutes):
        values = [{"value": 9, "datetime": f"2025-10-02T10:{minute}:00.000+02:00"} for minute in minutes]
        return {"id": number, "attributes": {"title": title, "magnitude": "price", "values": values}}

    group = {"attributes": {"content": [item("600", "Precio mercado spot", ["00", "15"])]}}
    table = read_series([save(tmp_path, json.dumps({"included": [item("1001", "PVPC", ["00"]), group]}))])[0]
    assert table.count().to_dict() == {"pvpc_eur_mwh": 4, "day_ahead_price_eur_mwh": 2}


DAYS = [Day(dt.date(2025, 10, day), 15) for day in (25, 26, 27, 28)]
DAILY = pd.DataFrame(
    {"gas_price_eur_mwh": [30, 31, 33.0], "co2_price_eur_t": [70, np.nan, 73]},
    pd.DatetimeIndex([DAYS[n].start for n in (0, 1, 3)], name="time"),
)


def by_day(table, name):
    return [set(np.nan_to_num(on_day(table, name, day), nan=-1)) for day in DAYS]


def test_a_daily_price_fills_its_own_day_and_no_other(tmp_path):
    daily = save(tmp_path, DAILY.to_csv())
    dated = save(
        tmp_path, DAILY.set_axis(pd.Index(["2025-10-25", "2025-10-26", "2025-10-28"], name="Date")).to_csv(), "d"
    )
    hourly = save(tmp_path, pd.DataFrame({"a_mw": 1}, Day(DAYS[1].date, 60).index).to_csv(), "hourly.csv")
    printed = save(tmp_path, read(daily, dated, hourly)[0].to_csv(), "printed.csv")
    for table in (*(read_series([path])[0] for path in (daily, dated, printed)), table_from_frame(DAILY)):
        assert by_day(table, "gas_price_eur_mwh") == [{30}, {31}, {-1}, {33}]
        assert by_day(table, "co2_price_eur_t") == [{70}, {-1}, {-1}, {73}]


def test_a_blank_daily_price_does_not_stop_the_other(tmp_path):
    table = read_series([save(tmp_path, DAILY.assign(co2_price_eur_t=np.nan).to_csv())])[0]
    assert table.count().to_dict() == {"gas_price_eur_mwh": 96 + 100 + 96, "co2_price_eur_t": 0}


def test_daily_files_must_agree(tmp_path):
    with pytest.raises(InputError, match="two values for 2025-10-25"):
        read(save(tmp_path, DAILY.to_csv()), save(tmp_path, (DAILY + 1).to_csv(), "other.csv"))


@pytest.mark.parametrize("name", ["farm_mw", "day_ahead_price_eur_mwh", "ghi_w_m2"])
def test_a_days_mean_does_not_pass_for_its_hours(tmp_path, name):
    with pytest.raises(InputError, match="24 hours apart"):
        read(save(tmp_path, DAILY.iloc[:, 0].rename(name).to_csv()))


def workbook(**sheets):
    content = io.BytesIO()
    with pd.ExcelWriter(content) as writer:
        for title, rows in sheets.items():
            pd.DataFrame(rows).to_excel(writer, sheet_name=title, header=False, index=False, startrow=5, startcol=1)
    return content.getvalue()


GAS_CSV = (
    "Fecha Emisión :04/11/2025 - 21:33;\n"
    'Trading day;Product;Place of delivery;Area;First Day Delivery;Last Day Delivery;"MIBGAS Daily Price [EUR/MWh]";\n'
    "03/11/2025;GDAES_D+1;PVB;ES;04/11/2025;04/11/2025;31,18;\n03/11/2025;GDAPT_D+1;VTP;PT;04/11/2025;04/11/2025;35;\n"
    "02/11/2025;GDAES_D+1;PVB;ES;03/11/2025;03/11/2025;;\n01/11/2025;GDAES_D+1;PVB;ES;02/11/2025;02/11/2025;30;\n"
).encode("cp1252")


def november(day):
    return dt.datetime(2025, 11, day)


def gas_workbook():
    header = ["Trading day", "Product", "First Day Delivery", "Last Price\n[EUR/MWh]", "Reference Price\n[EUR/MWh]"]
    rows = [[november(day - 1), "GDAES_D+1", november(day), 1, price] for day, price in ((2, 30), (4, 31.18))]
    return workbook(TVB=[header, [november(1), "GDAES_TVB", november(2), 1, 9]], PVB=[header, *rows])


def co2_workbook():
    auctions = [(2, "T3PA", "successful", 29), (2, "T3PA", "successful", 31), (2, "EAA3", "successful", 9)]
    auctions += [(3, "T3PA", "cancelled", 0), (4, "T3PA", "successful", 31.18)]
    header = ["Date", "Time", "Contract", "Status", "Auction Price €/tCO2"]
    return workbook(Auctions=[header, *([november(day), dt.time(11), *rest] for day, *rest in auctions)])


@pytest.mark.parametrize(
    ("content", "parse", "name"),
    [
        (lambda: GAS_CSV, fuel.read_gas, "gas_price_eur_mwh"),
        (gas_workbook, fuel.read_gas, "gas_price_eur_mwh"),
        (co2_workbook, fuel.read_co2, "co2_price_eur_t"),
    ],
)
def test_fuel_markets_files_give_a_price_a_day(tmp_path, content, parse, name):
    assert rows_of(save(tmp_path, content())) == {name: {"11-01 23:00": 30, "11-03 23:00": 31.18}}
    track = parse(content()).tracks[name]
    assert [label(start) for start in track.starts] == ["2025-11-02 00:00+01:00", "2025-11-04 00:00+01:00"]


@pytest.mark.parametrize("content", [b"<html>Blocked</html>", b"PK\x03\x04 cut short", b"", GAS_CSV])
def test_a_reply_that_is_not_the_report_is_refused(content):
    with pytest.raises(Unreadable, match="not EEX's auction report"):
        fuel.read_co2(content)
