"""The ways of saying which interval a value is for, written from known instants across both clock changes."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from bidflow.models.errors import InputError
from support.reading import read, save

MADRID = "Europe/Madrid"


def three_days(first, minutes):
    start = pd.Timestamp(first, tz=MADRID)
    starts = pd.date_range(start, start + pd.DateOffset(days=3), freq=f"{minutes}min", inclusive="left")
    return pd.Series(np.random.default_rng(1).integers(100, 900, len(starts)), starts)


class Row:
    """One interval, as each kind of export would label it."""

    def __init__(self, start, minutes):
        step = dt.timedelta(minutes=minutes)
        self.start, self.end = start, start + step
        self.old_end = start.tz_localize(None) + step  # by the clock that the interval began on
        self.day = f"{start:%d/%m/%Y}"
        self.elapsed = (start - start.normalize()) // dt.timedelta(minutes=1)
        self.period, self.hour, self.quarter = (
            self.elapsed // minutes + 1,
            self.elapsed // 60 + 1,
            start.minute // 15 + 1,
        )
        self.counted_end = "{:02}:{:02}".format(*divmod(self.elapsed + minutes, 60))
        self.summer = int(bool(self.end.dst()))


def up_to_24(end):
    return f"{end:%H:%M}".replace("00:00", "24:00")


def entsoe(time):
    return f"{time:%d/%m/%Y %H:%M:%S}" + (f" ({time:%Z})" if time.hour in (1, 2, 3) else "")


LAYOUTS = {
    "ends by the new clock": ("Fecha", lambda r: f"{r.end:%d/%m/%Y %H:%M}"),
    "ends by the old clock": ("Fecha", lambda r: f"{r.old_end:%d/%m/%Y %H:%M}"),
    "ends up to 24:00": ("Fecha;Hora", lambda r: f"{r.day};{up_to_24(r.old_end)}"),
    "ends up to 24:00 by the new clock": ("Fecha;Hora", lambda r: f"{r.day};{up_to_24(r.end)}"),
    "ends up to 25:00": ("Fecha;Hora", lambda r: f"{r.day};{r.counted_end}"),
    "00:00 on the same date": ("Fecha;Hora", lambda r: f"{r.day};{r.old_end:%H:%M}"),
    "23:59 for midnight": ("Fecha", lambda r: f"{r.day} {r.old_end:%H:%M}".replace("00:00", "23:59")),
    "last seconds": ("Fecha", lambda r: f"{r.end - dt.timedelta(seconds=1):%d/%m/%Y %H:%M:%S}"),
    "ends with a flag": ("FECHA-HORA;INV / VER", lambda r: f"{r.end:%Y/%m/%d %H:%M};{r.summer}"),
    "old ends with a flag": ("Fecha;Verano", lambda r: f"{r.old_end:%Y/%m/%d %H:%M};{int(bool(r.start.dst()))}"),
    "starts with a flag": ("Fecha;Estación", lambda r: f"{r.start:%Y/%m/%d %H:%M};{'V' if r.start.dst() else 'I'}"),
    "a DST suffix": ("Statistical Period", lambda r: f"{r.start:%Y-%m-%d %H:%M:%S}{' DST' * bool(r.start.dst())}"),
    "ranges": ("Fecha;Hora", lambda r: f"{r.day};{r.start:%H:%M}-{r.end:%H:%M}"),
    "ranges up to 24:00": ("Día;Tramo", lambda r: f"{r.day};{r.start:%H:%M} a {up_to_24(r.old_end)}"),
    "ranges after the date": ("Fecha", lambda r: f"{r.start:%Y-%m-%d %H:%M}-{r.old_end:%H:%M}"),
    "ENTSO-E's old ranges": ("MTU (CET/CEST)", lambda r: f"{r.start:%d.%m.%Y %H:%M} - {r.old_end:%d.%m.%Y %H:%M}"),
    "ENTSO-E's new ranges": ("MTU (CET/CEST)", lambda r: f"{entsoe(r.start)} - {entsoe(r.end)}"),
    "ENTSO-E's ranges with a zone": ("MTU", lambda r: f"{r.start:%d.%m.%Y %H:%M} - {r.old_end:%H:%M} (CET)"),
    "ISO ranges": ("interval", lambda r: f"{r.start.isoformat()}/{r.end.isoformat()}"),
    "start and end apart": ("Fecha;Hora fin;Hora inicio", lambda r: f"{r.day};{r.end:%H:%M};{r.start:%H:%M}"),
    "periods": ("Fecha;Periodo", lambda r: f"{r.day};{r.period}"),
    "periods beside a calendar": ("Año;Mes;Día;Periodo", lambda r: f"{r.start:%Y;%m;%d};{r.period}"),
    "hours and the day's periods": ("Fecha;Hora;Periodo", lambda r: f"{r.day};{r.hour};{r.period}"),
    "clock times and the day's periods": ("Fecha;Periodo;Hora", lambda r: f"{r.day};{r.period};{r.start:%H:%M}"),
    "hours and minutes": ("Fecha;Hora;Minuto", lambda r: f"{r.day};{r.start.hour};{r.start.minute}"),
}
QUARTER_LAYOUTS = {
    "H1Q1": ("Fecha;Periodo", lambda r: f"{r.day};H{r.hour}Q{r.quarter}"),
    "H01Q1": ("Fecha;Contrato", lambda r: f"{r.day};H{r.hour:02}Q{r.quarter}"),
    "H1Q1 after the date": ("Fecha", lambda r: f"{r.day} H{r.hour}Q{r.quarter}"),
    "hour and quarter": ("Fecha;Hora;Cuarto", lambda r: f"{r.day};{r.hour};{r.quarter}"),
    "a quarter under any title": ("Fecha;Fracción;Hora", lambda r: f"{r.day};Q{r.quarter};{r.hour}"),
    "hours from 0 and quarters": ("Date;Hour;Quarter", lambda r: f"{r.day};{r.start.hour};{r.quarter}"),
    "clock hours from 1 and quarters": ("Fecha;Hora;QH", lambda r: f"{r.day};{r.start.hour + 1};{r.quarter}"),
    "hours from 1 and minutes": ("Fecha;Hora;Minuto", lambda r: f"{r.day};{r.hour};{r.start.minute}"),
    "a stamped hour and quarter": ("Fecha;Cuarto", lambda r: f"{r.start:%d/%m/%Y %H}:00;{r.quarter}"),
}
HOUR_LAYOUTS = {
    "clock hours from 1": ("Fecha;Hora", lambda r: f"{r.day};{r.start.hour + 1}"),
    "hours under a longer title": ("Fecha;Hora de consumo", lambda r: f"{r.day};{r.hour}"),
    "hours ending": ("Date;Hour Ending", lambda r: f"{r.day};HE{r.hour:02}"),
    "ranges of hours": ("Fecha;Hora", lambda r: f"{r.day};{r.start:%H}-{r.old_end:%H}h"),
}
EVERY = LAYOUTS | QUARTER_LAYOUTS | HOUR_LAYOUTS


def written(layout, truth, minutes):
    titles, label = EVERY[layout]
    return [f"{titles};Energía (kWh)", *(f"{label(Row(t, minutes))};{kw * minutes / 60}" for t, kw in truth.items())]


def assert_reads_as(path, truth, **options):
    table, warnings = read(path, timezone=MADRID, series="Energía=load_kw", **options)
    assert table["load_kw"].to_dict() == pytest.approx(truth.tz_convert("UTC").to_dict())
    return warnings


@pytest.mark.parametrize("first", ["2025-10-25", "2026-03-28"])
@pytest.mark.parametrize(
    ("layout", "minutes"),
    [(name, 60) for name in LAYOUTS | HOUR_LAYOUTS] + [(name, 15) for name in LAYOUTS | QUARTER_LAYOUTS],
)
def test_each_value_lands_on_its_interval_through_a_clock_change(tmp_path, layout, minutes, first):
    truth = three_days(first, minutes)
    header, *rows = written(layout, truth, minutes)
    assert_reads_as(save(tmp_path, "\n".join([header, *(rows if minutes == 60 else rows[::-1])])), truth)


@pytest.mark.parametrize(
    "layout", ["periods", "ranges", "hours and the day's periods", "hour and quarter", "ends up to 24:00"]
)
def test_hours_may_give_way_to_quarter_hours(tmp_path, layout):
    hours, quarters = three_days("2025-09-28", 60), three_days("2025-10-01", 15).iloc[:-80]
    rows = [*written(layout, hours, 60), *written(layout, quarters, 15)[1:]]
    assert_reads_as(save(tmp_path, "\n".join(rows)), pd.concat([hours, quarters]))


def test_a_day_that_does_not_show_its_periods_length_is_refused(tmp_path):
    rows = written("periods", three_days("2025-10-14", 15), 15)
    with pytest.raises(InputError, match="line 2: 14/10/2025 stops at period 20"):
        read(save(tmp_path, "\n".join(rows[:21] + rows[97:])), timezone=MADRID)


def test_quarters_that_nothing_tells_apart_are_not_averaged(tmp_path):
    rows = [f"{Row(start, 15).day};{Row(start, 15).hour};{kwh}" for start, kwh in three_days("2025-11-17", 15).items()]
    with pytest.raises(InputError, match="several values for each hour"):
        read(save(tmp_path, "\n".join(["Fecha;Hora;kWh", *rows])), timezone=MADRID, duplicates="mean")


def test_a_tariffs_period_is_no_time(tmp_path):
    truth = three_days("2025-10-25", 60)
    rows = [f"{Row(t, 60).day};{t.hour // 8 + 1};{Row(t, 60).hour};{kwh}" for t, kwh in truth.items()]
    assert_reads_as(save(tmp_path, "\n".join(["Fecha;Periodo;Hora;Energía (kWh)", *rows])), truth)


def test_a_midnight_beside_the_usual_24_is_counted_once(tmp_path):
    truth = three_days("2026-01-19", 60)
    rows = written("ends up to 24:00", truth, 60)
    rows.insert(25, "20/01/2026;00:00;0")
    assert "only the 24:00 row is read" in assert_reads_as(save(tmp_path, "\n".join(rows)), truth)


def test_the_user_may_say_that_days_from_0100_to_0000_are_starts(tmp_path):
    truth = three_days("2026-01-19", 60)
    path = save(tmp_path, "\n".join(written("ends by the new clock", truth, 60)))
    assert "--stamps start says otherwise" in assert_reads_as(path, truth)
    assert_reads_as(path, truth.shift(freq="h"), stamps="start")


def test_times_with_offsets_that_run_to_midnight_are_asked_about(tmp_path):
    truth = three_days("2025-06-19", 60)
    path = save(tmp_path, truth.shift(freq="h").rename("Energía (kWh)").to_csv(index_label="time"))
    with pytest.raises(InputError, match="--stamps end or --stamps start"):
        read(path)
    assert_reads_as(path, truth, stamps="end")


@pytest.mark.parametrize(
    ("rows", "minutes"),
    [
        ("FechaHoraFin;a_mw\n2025-09-15 01:00;1\n2025-09-15 02:00;2", 60),
        ("intervalEnd;a_mw\n2025-09-15 00:15;1\n2025-09-15 00:30;2", 15),
        ("Date;Hour Ending;a_mw\n2025-09-15;1;1\n2025-09-15;2;2", 60),
        ("Fecha;Hora fin;Cuarto;a_mw\n2025-09-15;1;1;1\n2025-09-15;1;2;2", 15),
    ],
)
def test_a_header_settles_part_of_a_day(tmp_path, rows, minutes):
    table, _ = read(save(tmp_path, rows), timezone=MADRID)
    assert list(table.index) == list(pd.date_range("2025-09-14T22:00Z", periods=2, freq=f"{minutes}min"))


def test_whole_days_in_utc_raise_no_doubt(tmp_path):
    frame = pd.DataFrame({"a_mw": 1}, pd.date_range("2025-01-01T00:00Z", periods=48, freq="h", name="timestamp"))
    table, warnings = read(save(tmp_path, frame.to_csv()))
    assert (list(table.index), warnings) == (list(frame.index), "")


def test_a_negative_offset_is_no_range(tmp_path):
    table, _ = read(save(tmp_path, "time,a_mw\n2025-01-01 00:00-01:00,1\n2025-01-01 01:00-01:00,2"))
    assert list(table.index) == list(pd.date_range("2025-01-01T01:00Z", periods=2, freq="h"))


@pytest.mark.parametrize(
    ("rows", "zone", "cause"),
    [
        ("Fecha;Hora;a_mw\n15/09/2025;08:00-10:00;1", MADRID, "line 2: .* longer than an hour"),
        ("Fecha;Hora;a_mw\n15/09/2025;H25Q1;1", MADRID, "line 2: 15/09/2025 has no period 25"),
        ("Fecha;Hora;a_mw\n15/09/2025;25:00;1", MADRID, "line 2: .* past the end of that day"),
        (f"Fecha;{';'.join(f'H{n}' for n in range(1, 25))}\n15/09/2025{';1' * 24}", MADRID, "across the page"),
        ("Fecha;Verano;a_mw\n15/07/2025 10:00;0;1", MADRID, "flag contradicts .* --timezone"),
        ("Fecha;a_mw\n15/07/2025 10:00 DST;1", "UTC", "marks summer time, which UTC lacks"),
    ],
)
def test_a_time_that_cannot_be_is_refused(tmp_path, rows, zone, cause):
    with pytest.raises(InputError, match=cause):
        read(save(tmp_path, rows), timezone=zone)
