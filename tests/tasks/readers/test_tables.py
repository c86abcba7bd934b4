"""Series tables and meter exports as people save them: read like clean ones, or refused with the way out."""

import datetime as dt
import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from bidflow.models.calendar import Day
from bidflow.models.errors import InputError
from bidflow.models.series import on_day
from bidflow.tasks.readers import formats
from bidflow.tasks.readers.files import read_series, table_from_frame
from support.reading import read, save

TIMES = pd.date_range("2024-10-26T12:00Z", periods=30, freq="h", name="time")  # through the long October day
LOCAL = TIMES.tz_convert("Europe/Madrid")
TRUTH = pd.DataFrame({"price_eur_mwh": np.arange(30) * 1.25 - 5, "españa_mw": np.arange(30) * 100.5 + 1000}, TIMES)
CLEAN = TRUTH.to_csv()
HEADER, *ROWS = CLEAN.splitlines()


def local(pattern):
    return TRUTH.set_axis(pd.Index(LOCAL.strftime(pattern), name="Fecha"))


def workbook():
    content = io.BytesIO()
    with pd.ExcelWriter(content) as writer:
        pd.DataFrame({"About": ["Meter export"]}).to_excel(writer, sheet_name="Cover", index=False)
        TRUTH.set_axis(LOCAL.tz_localize(None)).to_excel(writer, startrow=2)
    return content.getvalue()


def zipped(content, name="a.csv"):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return packed.getvalue()


SAVED_AS = {
    "BOM": lambda: CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": lambda: TRUTH.to_csv(sep="\t").encode("utf-16"),
    "cp1252": lambda: CLEAN.encode("cp1252"),
    "semicolons and decimal commas": lambda: TRUTH.to_csv(sep=";", decimal=","),
    "quoted decimal commas": lambda: TRUTH.to_csv(decimal=","),
    "thousands points": lambda: TRUTH.map("{:,.2f}".format).to_csv(sep=";").translate(str.maketrans(",.", ".,")),
    "letter case": lambda: CLEAN.upper(),
    "words": lambda: "\n".join(["Time,Price (€/MWh),España [MW]", *ROWS]),
    "a row of units": lambda: "\n".join(["time,price,españa", ",EUR/MWh,MW", *ROWS]),
    "title and total": lambda: f"Export of 26/10/2024\nFrom,2024-10-26\n\n{CLEAN}Total,1,2\n",
    "blank rows": lambda: "\r\n,,\r\n\r\n".join([HEADER, *ROWS]),
    "reversed": lambda: TRUTH[::-1].to_csv(),
    "two files joined": lambda: "\n".join([HEADER, *ROWS[:20], HEADER, *ROWS[15:]]),
    "no-break spaces and full-width digits": lambda: CLEAN.replace(" ", "\xa0").replace("2", "\uff12"),
    "row numbers": lambda: TRUTH.reset_index().to_csv(),
    "local offsets": lambda: TRUTH.set_axis(LOCAL).to_csv(),
    "day first": lambda: local("%d/%m/%Y %H:%M").to_csv(sep=";"),
    "day first, reversed": lambda: local("%d.%m.%y %H:%M")[::-1].to_csv(),
    "month first": lambda: local("%m/%d/%Y %I:%M %p").to_csv(),
    "month names": lambda: local("%d-%b-%Y %H:%M").to_csv(),
    "date and time apart": lambda: local("%d/%m/%Y").assign(Hora=LOCAL.strftime("%H:%M")).to_csv(),
    "hours from 1": lambda: local("%d/%m/%Y").assign(Hora=[*range(15, 25), *range(1, 21)]).to_csv(),
    "epoch seconds": lambda: TRUTH.set_axis(pd.Index([int(t.timestamp()) for t in TIMES], name="time")).to_csv(),
    "gzip": lambda: gzip.compress(CLEAN.encode()),
    "zip": lambda: zipped(CLEAN),
    "Parquet": lambda: TRUTH.to_parquet(),
    "Parquet with a column of times": lambda: TRUTH.set_axis(LOCAL).reset_index().to_parquet(),
    "xlsx": workbook,
}


@pytest.mark.slow
@pytest.mark.parametrize("way", SAVED_AS)
def test_a_table_saved_another_way_reads_like_the_clean_one(tmp_path, way):
    table, _ = read(save(tmp_path, SAVED_AS[way](), "download"), timezone="Europe/Madrid")
    assert list(table.index) == list(TIMES)
    assert table.to_dict("list") == {"price_eur_mwh": list(TRUTH.iloc[:, 0]), "espana_mw": list(TRUTH.iloc[:, 1])}


@pytest.mark.parametrize(
    ("rows", "cause", "options", "time", "value"),
    [
        ("2024-02-01 00:00;1", "no time zone.*--timezone", {"timezone": "europe/madrid"}, "2024-01-31T23:00Z", 1),
        ("01/02/2024 00:00Z;1", "line 2: .*--dates day-first", {"dates": "day-first"}, "2024-02-01T00:00Z", 1),
        ("01/02/2024 00:00Z;1", "--dates month-first", {"dates": "month-first"}, "2024-01-02T00:00Z", 1),
        ("2024-02-01T00:00Z;1.234", "line 2: '1.234'.*--decimal", {"decimal": "comma"}, "2024-02-01T00:00Z", 1234),
        ("2024-02-01T00:00Z;1,234", "--decimal", {"decimal": "comma"}, "2024-02-01T00:00Z", 1.234),
        (
            "2024-02-01T00:00Z;1\n2024-02-01T01:00+01:00;3",
            "two values for 2024-02-01 01:00.*--duplicates",
            {"duplicates": "last"},
            "2024-02-01T00:00Z",
            3,
        ),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_option_that_settles_it(tmp_path, rows, cause, options, time, value):
    path = save(tmp_path, f"time;a_mw\n{rows}\n")
    with pytest.raises(InputError, match=f"data.csv: .*{cause}"):
        read(path)
    assert read(path, **options)[0]["a_mw"].to_dict() == {pd.Timestamp(time): value}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "it is empty"),
        (HEADER, "no rows of data"),
        ("\n".join(ROWS), "no header"),
        ("a,b\n1,2", "no column of dates"),
        ("<html>Forbidden</html>", "web page"),
        ('{"indicator": {"id": 600, "values": [', "JSON is cut short"),
        ('{"indicator": {"id": 600, "values": []}}', "no values"),
        (CLEAN.replace("-3.75", "about 4"), "line 3: 'about 4' in price_eur_mwh is not a number"),
        (CLEAN.replace("-3.75", "inf"), "line 3: 'inf'"),
        (CLEAN.replace("-3.75", "-3,75"), "line 3 has more fields"),
        (CLEAN.replace("-3.75", '"-3,75"'), "line 3: .* decimal point like the rest"),
        (CLEAN.replace("2024-10-26 13", "2024-13-26 13"), "line 3: .* is not a date"),
        (CLEAN.replace("2024-10-26 13", "0224-10-26 13"), "line 3: .* outside 1940 to 2100"),
        (CLEAN.replace(":00:00+", ":10:00+"), "does not start an hour"),
        (CLEAN.replace("españa_mw", "Price (€/MWh)"), "two columns are both price_eur_mwh"),
        (TRUTH[::3].to_csv(), "3 hours apart"),
        ("time,a_mw\n2024-03-31 02:00,1", "does not exist in Europe/Madrid"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-30], "damaged, cut short"),
        (b"PAR1 and then nothing", "damaged, cut short"),
        (b"\xd0\xcf\x11\xe0 old", "save it as xlsx"),
        (bytes(range(256)), "not a text file"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_a_bad_file_is_refused_with_its_place_and_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"data.csv: .*{cause}"):
        read(save(tmp_path, content), timezone="Europe/Madrid")


@pytest.mark.slow
@pytest.mark.parametrize("pack", [gzip.compress, zipped])
def test_input_that_unpacks_past_the_size_limit_is_refused(tmp_path, pack):
    with pytest.raises(InputError, match="limit of 100 MB"):
        read(save(tmp_path, pack(bytes(formats.MAX_BYTES + 1))))


def test_a_file_past_the_size_limit_is_refused(tmp_path):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(formats.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 100 MB"):
        read(tmp_path / "large.csv")


def test_a_small_file_that_would_make_a_huge_table_is_refused(tmp_path):
    names, ones = ",".join(f"s{n}_mw" for n in range(20)), ",1" * 20
    with pytest.raises(InputError, match="limit of 30,000,000 values"):
        read_series([save(tmp_path, f"time,{names}\n1950-01-01T00:00Z{ones}\n2090-01-01T00:00Z{ones}\n")])


def test_a_meters_energy_per_interval_becomes_mean_power(tmp_path):
    rows = [f"ES01;15/01/2024 00:{minute:02};250;Real" for minute in (15, 30, 45)]
    path = save(tmp_path, "\n".join(["CUPS;Fecha;Energía (kWh);Método", *rows]))
    table, warnings = read(path, timezone="Europe/Madrid", stamps="end", series="farm_mw")
    assert table["farm_mw"].to_dict() == dict.fromkeys(pd.date_range("2024-01-14T23:00Z", periods=3, freq="15min"), 1)
    assert "converted to farm_mw" in warnings
    with pytest.raises(InputError, match="cannot become price_eur_mwh"):
        read(path, timezone="UTC", series="price_eur_mwh")


def test_series_picks_and_renames_columns(tmp_path):
    path = save(tmp_path, CLEAN)
    assert list(read(path, series=["España=farm_kw"])[0].iloc[0].items()) == [("farm_kw", 1_000_000)]
    with pytest.raises(InputError, match="COLUMN=NAME"):
        read(path, series="farm_mw")


def test_a_lone_october_0200_is_left_out(tmp_path):
    text = local("%Y-%m-%d %H:%M").iloc[[*range(13), *range(14, 30)]].to_csv()
    table, warnings = read(save(tmp_path, text), timezone="Europe/Madrid")
    assert list(table.index) == list(TIMES.delete([12, 13]))
    assert "2024-10-27 02:00 is in the hour that Europe/Madrid has twice" in warnings


def test_a_file_that_turns_quarter_hourly_keeps_both_steps(tmp_path):
    before, after = Day.of(dt.date(2025, 9, 30)), Day.of(dt.date(2025, 10, 1))
    frame = pd.DataFrame({"a_eur_mwh": np.arange(120.0), "b_eur_mw": 8.0}, before.index.append(after.index))
    frame = frame.drop(after.index[5])
    printed, _ = read(save(tmp_path, frame.to_csv()))
    assert len(printed) == 119
    for table in (read_series([save(tmp_path, printed.to_csv())])[0], table_from_frame(frame)):
        assert list(on_day(table, "a_eur_mwh", before)) == list(range(24))
        assert list(on_day(table, "b_eur_mw", before)) == [8] * 24  # paid per period, so split and added again
        assert list(np.flatnonzero(np.isnan(on_day(table, "a_eur_mwh", after)))) == [5]


def test_ten_minute_values_are_averaged_by_time_and_a_part_quarter_is_missing():
    frame = pd.DataFrame({"a_mw": [3.0, 6, 9, 12]}, pd.date_range("2024-01-01T00:00Z", periods=4, freq="10min"))
    assert list(table_from_frame(frame)["a_mw"]) == [4, 8]


def test_overlapping_files_must_agree_and_the_finer_one_stands(tmp_path):
    quarters = "time,a_mw\n" + "".join(f"2024-01-01T00:{15 * n:02}Z,{n + 1}\n" for n in range(4))
    fine = save(tmp_path, quarters, "fine.csv")
    coarse = save(tmp_path, "time,a_mw\n2024-01-01T00:00Z,2.5\n2024-01-01T01:00Z,7\n", "coarse.csv")
    assert list(read_series([coarse, fine])[0]["a_mw"]) == [1, 2, 3, 4, 7, 7, 7, 7]
    assert list(read(coarse, fine)[0]["a_mw"]) == [1, 2, 3, 4, 7]
    other = save(tmp_path, "time,a_mw\n2024-01-01T00:00Z,10\n", "other.csv")
    with pytest.raises(
        InputError, match=r"a_mw has two values for 2024-01-01 01:00.*2.5 in .*fine.csv and 10 in .*other"
    ):
        read_series([fine, other])
    assert list(read(fine, other, duplicates="last")[0]["a_mw"]) == [10] * 4


def test_a_header_never_becomes_a_formula(tmp_path):
    assert list(read(save(tmp_path, "time,=1+1\n2024-01-01T00:00Z,1"))[0]) == ["1_1"]
