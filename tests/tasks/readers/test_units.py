"""Units wherever a file states them, and running counters."""

import numpy as np
import pandas as pd
import pytest

from bidflow.models.errors import InputError
from bidflow.models.portfolio.files import ReadOptions
from bidflow.tasks.readers.files import read_files
from support.reading import read, save

TIMES = pd.date_range("2025-07-13T22:00Z", periods=193, freq="15min", name="time")
STAMPS = list(TIMES.strftime("%Y-%m-%dT%H:%MZ"))
SUN = (np.sin((np.arange(192) % 96 - 28) / 56 * np.pi).clip(0) * np.random.default_rng(1).uniform(80, 200, 192)).round(
    2
)


def quarters(header, *cells):
    return "\n".join([header, *(f"{stamp};{cell}" for stamp, cell in zip(STAMPS, cells, strict=False))])


@pytest.mark.parametrize(
    ("title", "mw"),
    [
        *((title, 1) for title in ("consumptionKWh", "CONSUMOKWH", "consumokwh", "AE1kWh", "kWh consumidos")),
        *((title, 1) for title in ("Energy [kWh] - Inverter 1", "Planta 50 MW (kWh)", "Energía (kW·h)", "peakkWh")),
        *((title, 0.001) for title in ("ConsumoWh", "peakWh", "sumWh", "chargingWh", "CONSUMWH")),
        *((title, 0.25) for title in ("activePowerKW", "Potencia kW media", "P_kW")),
        *((title, 0.00025) for title in ("activePowerW", "Power W", "P (W) total")),
        ("energyMWh", 1000),
        *((title, 250) for title in ("Inversor 100 kW norte", "inverter_100kw", "phase_w")),
    ],
)
def test_a_unit_is_found_anywhere_in_a_title(tmp_path, title, mw):
    assert list(read(save(tmp_path, quarters(f"time;{title}", 250, 250)), series="a_mw")[0]["a_mw"]) == [mw] * 2


@pytest.mark.parametrize(
    "text",
    [
        quarters("time;Valor;Unidad", "250;kWh", "500000;Wh"),
        quarters("time;UoM;Valor", "MWh;0.25", "MWh;0.5"),
        quarters("time;Valor;Medida", "1000;kW", "2000;kW"),
        quarters("time;Otro;Unidad;Valor;Unidad", "1;kVArh;250;kWh", "1;kVArh;500;kWh"),
        quarters("time;Valor", "250 kWh", "0.5 MWh"),
        quarters("time;Valor\n;[kWh]", 250, 500),
        quarters("time;Valor\n;Activa\ndd/mm/yyyy;kWh", 250, 500),
        quarters(";kWh\ntime;Valor", 250, 500),
        quarters("Unidad:;kWh\ntime;Valor", 250, 500),
        quarters("Planta de 500 kW\nValores en Wh\ntime;Valor", 250_000, 500_000),
        quarters("Curva de carga (kWh)\ntime;Valor", 250, 500),
    ],
)
def test_a_unit_is_found_outside_the_title(tmp_path, text):
    assert list(read(save(tmp_path, text), series="Valor=a_mw")[0]["a_mw"]) == [1, 2]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (quarters("time;Valor;Unidad", "1;kWh", "1;kW"), "line 3: 'kW' for Valor is another kind"),
        (quarters("time;Valor;Unidad", "1;kWh", "1;kVArh"), "line 3: 'kVArh' for Valor is not a known unit"),
        (quarters("time;Valor (kWh);Unidad", "1;MWh", "1;MWh"), "line 2: 'MWh' is not the unit of"),
        (quarters("time;Valor (kVArh)", 1, 1), "cannot be converted"),
        (quarters("time;Valor (kWh/kWp)", 1, 1), "cannot be converted"),
        (quarters("time;Valor (USD/MWh)", 1, 1), "cannot be converted"),
        (quarters("time;Precio MWh", 1, 1), "cannot become a_mw"),
    ],
)
def test_what_is_not_power_or_energy_does_not_become_it(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(save(tmp_path, text), series="a_mw")


def test_a_unit_that_is_only_mentioned_is_asked_about(tmp_path):
    path = save(tmp_path, quarters("Total (kWh);750\ntime;Valor", 250, 500))
    with pytest.raises(InputError, match=r"mentions kWh.*--unit kWh"):
        read(path, series="a_mw")
    assert list(read(path, series="a_mw", unit="kwh")[0]["a_mw"]) == [1, 2]


def test_kwh_that_the_portfolio_names_exactly_is_kept_with_a_warning(tmp_path):
    files = read_files([(save(tmp_path, quarters("time;meter_kwh", 250, 500)), ReadOptions())], ["meter_kwh"])
    assert list(files.table()["meter_kwh"]) == [250, 500]
    assert "stays in kWh, not MW" in files.warnings[0]


def counted(tmp_path, title, readings, **options):
    path = save(tmp_path, quarters(f"time;{title}", *(f"{value:.2f}" for value in readings)))
    table, warnings = read(path, series="pv_kwh", **options)
    return table["pv_kwh"].reindex(TIMES[:-1]).to_numpy(), warnings


@pytest.mark.parametrize("stamps", [None, "end"])
@pytest.mark.parametrize(("title", "first"), [("Total yield (kWh)", 48200), ("Energía (kWh)", 48200), ("E (kWh)", 0)])
def test_a_counter_becomes_the_energy_between_its_readings(tmp_path, title, first, stamps):
    assert counted(tmp_path, title, np.cumsum([first, *SUN]), stamps=stamps)[0] == pytest.approx(SUN)


def test_a_counter_of_the_day_starts_again_each_night(tmp_path):
    readings = [0, *SUN.reshape(2, -1).cumsum(axis=1).ravel()]
    assert counted(tmp_path, "Daily yield (kWh)", readings)[0] == pytest.approx(SUN)
    with pytest.raises(InputError, match=r"only rises, but for restarts.*--energy counter"):
        counted(tmp_path, "Energía (kWh)", readings)


@pytest.mark.parametrize(
    ("rows", "less", "missing"), [([50], None, [49, 50]), ([0, 1], None, [1]), (range(50, 193), 5e4, [49])]
)
def test_a_counters_dropout_or_replacement_is_missing_and_no_spike(tmp_path, rows, less, missing):
    readings = np.cumsum([48200, *SUN])
    readings[list(rows)] -= less or readings[list(rows)]
    energy, warnings = counted(tmp_path, "Lectura (kWh)", readings)
    assert list(np.flatnonzero(np.isnan(energy))) == missing
    assert np.delete(energy, missing) == pytest.approx(np.delete(SUN, missing))
    assert "falls or jumps" in warnings


def test_a_gap_in_a_counter_is_not_put_into_one_interval(tmp_path):
    readings = np.cumsum([48200, *SUN])
    readings[50:54] = np.nan
    assert list(np.flatnonzero(np.isnan(counted(tmp_path, "Total yield (kWh)", readings)[0]))) == list(range(49, 54))


def test_energy_per_interval_is_no_counter_whatever_its_title(tmp_path):
    assert counted(tmp_path, "Total energy (kWh)", SUN)[0] == pytest.approx(SUN)


def test_a_short_rise_is_asked_about(tmp_path):
    morning = [0, 3, 9, 20, 41, 70, 95, 130]
    with pytest.raises(InputError, match="only rises, like a running counter"):
        counted(tmp_path, "Energía (kWh)", morning)
    assert list(counted(tmp_path, "Energía (kWh)", morning, energy="interval")[0][:8]) == morning
    assert list(counted(tmp_path, "Energía (kWh)", morning, energy="counter")[0][:7]) == list(np.diff(morning))


def test_a_counter_without_a_unit_is_asked_for_it(tmp_path):
    with pytest.raises(InputError, match=r"running counter, but states no unit.*--unit"):
        counted(tmp_path, "Lectura", np.cumsum([48200, *SUN]))
    assert counted(tmp_path, "Lectura", np.cumsum([48200, *SUN]), unit="kWh")[0] == pytest.approx(SUN)
