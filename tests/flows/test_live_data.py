"""From an empty store to published offers, against loopback services."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from bidflow.models.calendar import Day
from bidflow.tasks.config.examples import example_path
from bidflow.tasks.config.portfolio_file import load_portfolio
from support.commands import run
from support.live import DAY, live  # noqa: F401
from support.services import TOKENS, weather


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


def test_fetch_fills_the_store_once_and_a_refusal_is_one_message(live, prefect_server):  # noqa: F811
    arguments = ["fetch", write_portfolio(live, "esios", "open_meteo"), "--from", "2025-10-01", "--to", "2025-10-03"]
    arguments += ["--out", live.folder / "out"]
    live.services.fail("/indicators", "firewall")
    assert run(*arguments, status=1).stderr.count("firewall") == 1
    live.services.calls.clear()
    assert "3 of 3 days" in run(*arguments).stdout
    assert not live.asked("/v1/")
    assert "in 0 calls" in run(*arguments).stdout
