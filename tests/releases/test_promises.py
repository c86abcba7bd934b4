"""What was written against a release, or stored with it, still works.

Each release has a folder here. `public_names.txt` is `support.public_names` run on it. `desk.tar.xz` is a portfolio and
the output folder that it made, on simulated prices from a stand-in service: a day with each auction that it traded,
not yet settled, and a backfill of `point` for the day before.
"""

import json
import tarfile
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest

from bidflow.flows.cli.commands import app
from bidflow.tasks.backfill.stored import end_states, read_summary
from bidflow.tasks.outputs.publish import read_folder
from support.commands import run
from support.public_names import public_names
from support.services import TOKENS, Services

HERE = Path(__file__).parent
DAY, NEXT_DAY = "2024-03-12", "2024-03-13"


@pytest.mark.parametrize("listed", sorted(HERE.glob("*/public_names.txt")), ids=lambda path: path.parent.name)
def test_every_public_name_is_still_there(listed):
    assert set(listed.read_text(encoding="utf-8").splitlines()) - set(public_names(app)) == set()


@contextmanager
def opened(release, service):
    """Unpacks a release's folder here. The service is down, so every price must come from its store."""
    with tarfile.open(HERE / release / "desk.tar.xz") as archive:
        archive.extractall(".", filter="data")
    with Services() as services:
        services.fail("/", 404, times=None)
        with Path("portfolio.toml").open("a", encoding="utf-8") as file:
            file.write(services.toml(service, history_days=21))
        yield Path("out/plant")


@pytest.fixture
def desk(tmp_path, prefect_server, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with opened("1.0.0", "omie") as folder:
        yield folder


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def test_a_released_day_settles_as_its_release_did_and_hands_its_state_on(desk):
    before = read_folder(desk / DAY)
    run("settle", "portfolio.toml", "--day", DAY)
    settled, after = summary_of(desk / DAY), read_folder(desk / DAY)
    assert settled["settlement"]["cash_eur"] == pytest.approx(
        {"day_ahead": 1935.43, "intraday": -1608.35, "imbalance": -4.28, "operation": 0}, abs=0.01
    )
    assert {name for name in before if after[name] != before[name]} == {"summary.json"}

    run("bid", "portfolio.toml", "--day", NEXT_DAY)
    next_day = summary_of(desk / NEXT_DAY)
    assert (next_day["start_state_source"], next_day["start_state"]) == ("settled", {"battery": {"energy_mwh": 25}})
    assert json.loads(before["summary.json"]).keys() <= next_day.keys()
    for name in ("offers.csv", "forecast.csv"):
        assert set(pd.read_csv(desk / DAY / name)) <= set(pd.read_csv(desk / NEXT_DAY / name))


def test_a_released_day_of_four_auctions_settles_as_its_release_did(tmp_path, prefect_server, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ESIOS_TOKEN", TOKENS["ESIOS_TOKEN"])
    with opened("1.1.0", "esios") as desk:
        run("settle", "portfolio.toml", "--day", "2024-10-15")
        run("bid", "portfolio.toml", "--day", "2024-10-16")
    auctions_eur = {"day_ahead": -599.47, "intraday": 596.94, "intraday_2": 35.42, "intraday_3": 8.91}
    assert summary_of(desk / "2024-10-15")["settlement"]["cash_eur"] == pytest.approx(
        auctions_eur | {"imbalance": 7.14, "operation": 0}, abs=0.01
    )
    assert summary_of(desk / "2024-10-16")["start_state_source"] == "settled"
    assert end_states(read_summary(desk / "backfill/point/2024-10-14"))[1] == {"battery": {"energy_mwh": 25}}


def test_a_released_backfill_opens_and_is_kept_when_its_day_is_made_again(desk):
    day = desk / "backfill/point/2024-03-11"
    before, columns = read_folder(day), list(pd.read_csv(desk / "backfill/results.csv"))
    assert end_states(read_summary(day))[1] == {"battery": {"energy_mwh": 25}}
    run("backfill", "portfolio.toml", "--from", day.name, "--to", day.name, "--strategy", "point", "--workers", 1)
    assert read_folder(desk / "earlier/backfill/point/2024-03-11/1") == before
    assert before.keys() <= read_folder(day).keys()
    assert list(pd.read_csv(desk / "backfill/results.csv"))[: len(columns)] == columns


def test_a_day_of_another_release_that_differs_names_that_release_first(desk):
    offers = desk / DAY / "offers.csv"
    offers.write_text(offers.read_text().replace(",sell,", ",buy,", 1))
    first_line = run("reproduce", desk / DAY, status=1).stderr.split("Error: ")[1].splitlines()[0]
    assert "likely cause" in first_line and "install bidflow 1.0.0" in first_line
