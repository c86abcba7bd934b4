import datetime as dt

import pytest

from bidflow.models.errors import InputError
from bidflow.tasks.config.portfolio_file import validate_portfolio
from bidflow.tasks.inputs.data_check import check_data
from bidflow.tasks.inputs.loading import load_inputs
from support.live import FARM, SITE, SPREAD
from support.reading import save
from support.services import TOKENS

DAY = dt.date(2024, 1, 2)


def plant(**keys):
    return validate_portfolio({"name": "p", "sites": [SITE], "assets": [FARM]} | keys)


def load(tmp_path, portfolio, **options):
    return load_inputs(portfolio, tmp_path / "p.toml", DAY, DAY, out=tmp_path, **options)


@pytest.fixture(autouse=True)
def no_tokens(monkeypatch):
    for variable in TOKENS:
        monkeypatch.delenv(variable, raising=False)


def test_without_data_the_three_ways_are_named(tmp_path):
    with pytest.raises(InputError, match=r"--data FILE.*\[sources.omie\].*\[simulation\]"):
        load(tmp_path, plant())


def test_data_files_stand_alone_and_take_their_options_from_the_portfolio(tmp_path):
    path = save(tmp_path, "time,albacete.ghi_w_m2\n2024-01-01 00:00,3\n")
    with pytest.raises(InputError, match=r"(?s)--timezone.*\[\[sources.files\]\]"):
        load(tmp_path, plant(), data=[path])
    files = [{"path": "data.csv", "timezone": "UTC"}, {"path": "absent.csv"}]
    inputs = load(tmp_path, plant(simulation={}, sources={"files": files}), data=[path])
    assert inputs.table.to_dict("list") == {"ghi_w_m2": [3] * 4}
    assert (inputs.simulated, list(inputs.hashes)) == (False, ["data.csv"])
    assert not (tmp_path / "store").exists()


def test_a_column_that_the_portfolio_names_is_not_converted_under_its_scale(tmp_path):
    farm = FARM | {"output": {"actual": "Meter_kW", "scale": 0.001}}
    path = save(tmp_path, "time,METER_KW,other_kw\n2024-01-01T00:00Z,3000,3000\n")
    first_row = load(tmp_path, plant(assets=[farm]), data=[path]).table.iloc[0]
    assert first_row.to_dict() == {"Meter_kW": 3000, "other_mw": 3}


def test_a_files_weather_goes_to_its_site(tmp_path):
    save(tmp_path, "time,ghi_w_m2,load_mw\n2024-01-01T00:00Z,3,4\n")
    sites = [SITE, SITE | {"name": "other"}]
    portfolio = plant(sites=sites, sources={"files": [{"path": "data.csv", "site": "Albacete"}]})
    assert list(load(tmp_path, portfolio, offline=True).table) == ["Albacete.ghi_w_m2", "load_mw"]


def test_the_simulated_market_sets_the_days_periods(tmp_path):
    inputs = load(tmp_path, plant(simulation={"period_minutes": 15}))
    assert inputs.simulated
    assert inputs.day(DAY).periods == 96


def test_check_lists_each_missing_token_series_and_file(tmp_path):
    farm = FARM | {"output": {"actual": "farm_mw"}}
    sources = {"esios": {}, "meteoblue": {}, "files": [{"path": "meter.csv"}]}
    faults, _ = check_data(plant(assets=[farm], sources=sources), tmp_path / "p.toml", out=tmp_path)
    assert len(faults) == 4
    for fault, words in zip(faults, ("meter.csv", "ESIOS_TOKEN", "METEOBLUE_API_KEY", "farm_mw"), strict=True):
        assert words in fault
    assert "Secret block named esios-token, which only a run can read" in faults[1]


def test_keyless_sources_are_enough_once_the_spread_is_assumed(tmp_path):
    sources = {"omie": {}, "open_meteo": {}}
    faults, _ = check_data(plant(sources=sources), tmp_path / "p.toml", out=tmp_path)
    assert ["assumed_spread" in fault for fault in faults] == [True, True]
    faults, notes = check_data(plant(sources=sources, imbalance=SPREAD), tmp_path / "p.toml", out=tmp_path)
    assert not faults
    assert any("non-commercial" in note for note in notes)


def test_check_says_what_data_files_hold_and_lack(tmp_path):
    path = save(tmp_path, "time,day_ahead_price_eur_mwh\n2024-01-01T00:00Z,3\n")
    faults, notes = check_data(plant(imbalance=SPREAD), tmp_path / "p.toml", [path])
    assert faults == ["No file has wind_speed_80m_ms: it is the weather of asset 'wind'."]
    assert "day_ahead_price_eur_mwh runs from 2024-01-01 to 2024-01-01." in notes
