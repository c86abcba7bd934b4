"""From an empty store to published offers, against loopback services."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from bidflow.flows.settle import settle
from bidflow.models.calendar import ONE_DAY, Day
from bidflow.models.errors import MissingDataError
from bidflow.tasks.config.examples import example_path
from bidflow.tasks.config.portfolio_file import load_portfolio
from support.commands import run
from support.live import BATTERY, DAY, live  # noqa: F401
from support.services import TOKENS, Answer, weather


def write_portfolio(setup, *services):
    """The keyless example, gone live as its comments say, with the services on loopback."""
    text = re.sub(r"(?m)^(\[simulation\]\nseed = 1|\[sources\.\w+\])$", "", example_path("keyless").read_text())
    if "esios" in services:
        text = re.sub(r"(?m)^assumed_spread.*$", "", text)
    path = setup.folder / "portfolio.toml"
    path.write_text(text + "\n[scenarios]\npaths = 8\n" + setup.services.toml(*services, history_days=28))
    return path


@pytest.mark.parametrize("services", [("esios", "meteoblue"), ("omie", "open_meteo")])
def test_a_bid_fetches_fits_from_weather_and_publishes(live, prefect_server, services):  # noqa: F811
    path, out = write_portfolio(live, *services), live.folder / "out"
    run("check", path, "--out", out)
    assert not live.asked()
    shown = run("bid", path, "--day", DAY, "--out", out)
    folder = out / "keyless" / str(DAY)
    assert json.loads((folder / "summary.json").read_text())["periods"] == 96
    assert pd.read_csv(folder / "offers.csv")["period"].nunique() > 48
    assert "simulated" not in shown.stdout.lower()

    # Wind follows the forecast that was served, not the climate.
    forecast = pd.read_csv(folder / "forecast.csv").query("series == 'wind.available_mw'")
    speed_ms = weather(Day.of(DAY).index.floor("h"), 38.95, -1.85, forecast=True).wind_speed_ms(100)
    assert np.abs(forecast["mean"] - 50 * np.clip((speed_ms - 3) / 9, 0, 1)).mean() < 5

    written = [file.read_bytes() for file in out.rglob("*") if file.is_file()] + [
        (shown.stdout + shown.stderr).encode()
    ]
    assert not [token for token in TOKENS.values() if any(token.encode() in content for content in written)]
    live.services.calls.clear()
    live.load(load_portfolio(path))
    assert not live.asked()


@pytest.mark.slow
def test_with_past_weather_refused_the_bid_rests_on_the_forecast(live, prefect_server):  # noqa: F811
    live.services.has_dataset_api = False
    path, out = write_portfolio(live, "esios", "meteoblue"), live.folder / "out"
    run("bid", path, "--day", DAY, "--out", out)
    assert "rests on the forecast alone" in (out / "keyless" / str(DAY) / "report.html").read_text()


class Served:
    """A small battery on loopback services, whose settlement is started as a schedule would."""

    def __init__(self, setup, monkeypatch, tables, service):
        self.setup, self.path, self.out = setup, setup.folder / "portfolio.toml", setup.folder / "out"
        battery = "\n".join(f"{key} = {json.dumps(value)}" for key, value in BATTERY.items())
        text = f'name = "b"\n{tables}\n[scenarios]\npaths = 4\n[[assets]]\n{battery}\n'
        self.path.write_text(text + setup.services.toml(service, history_days=21))
        monkeypatch.setattr("bidflow.flows.support.task_runs.scheduled_for", lambda: setup.now)

    def bid(self, day, *jobs):
        for job, hour in zip(("bid", *jobs), (11, 14), strict=False):
            self.setup.set_clock(day - ONE_DAY, hour, 15)
            run(job, self.path, "--day", day, "--out", self.out)

    def settle_after(self, day):
        self.setup.set_clock(day + ONE_DAY, 9)
        return settle(self.path, out=self.out)

    def summary(self, folder):
        return json.loads((self.out / "b" / str(folder) / "summary.json").read_text())


@pytest.mark.slow
def test_a_day_with_no_intraday_result_is_settled_once_omie_has_shown_that(live, prefect_server, monkeypatch):  # noqa: F811
    served = Served(live, monkeypatch, "[intraday]\n[imbalance.assumed_spread]\nminimum_eur_mwh = 5", "omie")
    live.services.no_result = {(1, DAY - back * ONE_DAY) for back in (0, 2, 9)}
    served.bid(DAY, "rebid")
    served.bid(DAY + ONE_DAY)
    live.services.fail(f"marginalpibc_{DAY:%Y%m%d}", Answer(404, b"<html>"), times=None)
    with pytest.raises(MissingDataError, match="cannot be settled yet"):
        served.settle_after(DAY)
    live.services.mend()
    assert f"{DAY} had not been settled, and now is" in served.settle_after(DAY + ONE_DAY).notes[-1]
    assert "had no result" in " ".join(served.summary(DAY)["settlement"]["notes"])
    assert served.summary(DAY)["settlement"]["cash_eur"]["intraday"] == 0


@pytest.mark.slow
def test_a_day_is_settled_again_when_its_prices_change_and_only_then(live, prefect_server, monkeypatch):  # noqa: F811
    served, next_day = Served(live, monkeypatch, "[reserve]", "esios"), DAY + ONE_DAY
    live.services.provisional_error_eur_mwh = 50
    served.bid(DAY, "rebid")
    served.bid(next_day)
    (state := live.folder / "state.toml").write_text("[battery]\nenergy_mwh = 0.3\n")
    live.set_clock(next_day, 9)
    settle(served.path, DAY, served.out, state=state)
    first = served.summary(DAY)
    assert "no upward reserve counts as called" in " ".join(first["settlement"]["notes"])

    note = served.settle_after(next_day).notes[-1]
    second = served.summary(DAY)
    assert f"{DAY} was settled again" in note and "surplus_price" in note and "reserve_up_energy_price" in note
    assert "counts as called" not in " ".join(second["settlement"]["notes"])
    assert second["realised_profit_eur"] != first["realised_profit_eur"]
    assert second["settlement"]["start_state"] == first["settlement"]["start_state"]
    assert served.summary(next_day)["settlement"]["start_state"] == second["settlement"]["end_state"]
    assert served.summary(f"earlier/{DAY}/1") == first

    served.settle_after(next_day)
    assert not (served.out / f"b/earlier/{DAY}/2").exists()


def test_fetch_fills_the_store_once_and_a_refusal_is_one_message(live, prefect_server):  # noqa: F811
    arguments = ["fetch", write_portfolio(live, "esios", "open_meteo"), "--from", "2025-10-01", "--to", "2025-10-03"]
    arguments += ["--out", live.folder / "out"]
    live.services.fail("/indicators", "firewall")
    assert run(*arguments, status=1).stderr.count("firewall") == 1
    live.services.calls.clear()
    assert "3 of 3 days" in run(*arguments).stdout
    assert not live.asked("/v1/")
    assert "in 0 calls" in run(*arguments).stdout
