import tomllib

import pytest

from bidflow import api
from bidflow.models.errors import InputError
from bidflow.tasks.config.portfolio_file import validate_portfolio
from bidflow.tasks.config.state_file import read_state_file
from bidflow.tasks.live.state import initial_start, with_measured
from support.live_days import DAY, series
from support.portfolios import PLANT

PORTFOLIO = validate_portfolio({"name": "plant", **tomllib.loads(PLANT)})


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "state.toml").write_text(text, encoding=encoding)
    return read_state_file(tmp_path / "state.toml", PORTFOLIO, DAY)


def test_a_resaved_file_reads_like_a_clean_one(tmp_path):
    text = f'day = "{DAY}"\r\n[battery]\r\nenergy_mwh = 12,5\r\n[gas]\r\non = True\r\npower_mw = 10\r\nhours = 2\r\n'
    expected = {"battery": {"energy_mwh": 12.5}, "gas": {"on": 1, "power_mw": 10, "hours": 2}}
    assert read(tmp_path, text, "utf-16").states == expected


def test_every_fault_is_in_one_message(tmp_path):
    with pytest.raises(InputError) as refusal:
        read(tmp_path, "[battery]\nenergy_mwh = 45\n[gas]\non = 1\n[coal]\non = 1")
    assert all(part in str(refusal.value) for part in ("between 0 and 40", "on, power_mw, hours", "'coal'"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "names no asset"),
        ("battery = 3", "exactly these keys"),
        ("[battery]\nenergy_mwh = nan", "must be a number"),
        ('[battery]\nenergy_mwh = "3"', "must be a number"),
        ("[battery]\nenergy_mwh = [3]", "must be a number"),
        ("[battery]\nenergy_mwh = 3 MWh", "line 2"),
        ("[gas]\non = 0\npower_mw = 20\nhours = 1", "0 when off"),
        ("day = 2024-03-11\n[battery]\nenergy_mwh = 3", "start of 2024-03-11"),
    ],
)
def test_a_state_that_cannot_be_true_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "asset", "key", "start", "written"),
    [
        ("[battery]\nenergy_mwh = 40.3", "battery", "energy_mwh", 40, "40.3"),
        ("[battery]\nenergy_mwh = -0.1", "battery", "energy_mwh", 0, "-0.1"),
        ("[gas]\non = 0\npower_mw = -0.2\nhours = 1", "gas", "power_mw", 0, "-0.2"),
    ],
)
def test_a_measurement_a_little_outside_its_limits_is_used_with_a_warning(tmp_path, text, asset, key, start, written):
    (tmp_path / "state.toml").write_text(text)
    found = with_measured(initial_start(PORTFOLIO), tmp_path / "state.toml", PORTFOLIO, DAY)
    assert found.states[asset][key] == start
    assert f"{asset}: the measured {key} of {written} is outside" in found.warnings[0]


@pytest.mark.slow
def test_the_api_passes_that_warning_on():
    state = {"battery": {"energy_mwh": 40.3}}
    morning = api.bid(PORTFOLIO, series(), DAY, state=state)
    assert "energy_mwh of 40.3 is outside" in morning.summary["warnings"][0]
    assert "energy_mwh of 40.3 is outside" in api.settle(morning, series(), state=state).notes[0]
