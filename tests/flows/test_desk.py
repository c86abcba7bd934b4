"""The commands around a published day: files for OMIE, programmes, the schedule and meters."""

import datetime as dt
import functools

import numpy as np
import pandas as pd
import pytest

from bidflow import api
from bidflow.flows.schedule import schedule
from bidflow.flows.settle import settle
from bidflow.tasks.live.state import start_for_bid
from bidflow.tasks.outputs.publish import Outputs, read_folder
from support.live_days import DAY, EVE, NEXT_DAY, cleared_mw, hourly, madrid, series
from support.omie import OMIE, programme, value
from support.portfolios import BATTERY, FEW_SCENARIOS
from support.webhook import webhook

PRICE = "day_ahead_price_eur_mwh"


@pytest.fixture
def desk(desk_with_bid):
    desk_with_bid.write_portfolio(f'{OMIE}programmes = "in"')
    (desk_with_bid.folder / "in").mkdir()
    return desk_with_bid


def write_pdvd(desk, change):
    """The day's position, as the system operator leaves it."""
    mw = change(cleared_mw(desk.table("offers.csv"), "day_ahead", hourly(PRICE)))
    path = desk.folder / f"in/pdvd_{DAY:%Y%m%d}.1"
    path.write_text(programme("pdvd", DAY, {"BATV": mw.clip(0), "BATC": mw.clip(max=0)}))
    return mw


def test_a_second_run_replaces_the_bid_and_a_withheld_file_is_told(desk, monkeypatch):
    from xml.etree import ElementTree

    monkeypatch.setattr("bidflow.models.forecast.paths.fresh_path_count", lambda *_: 2)
    with webhook() as hook:
        desk.write_portfolio(
            f'operations.webhook_url = "{hook.url}"\n{OMIE}schemas = "nowhere"', FEW_SCENARIOS + BATTERY
        )
        assert "day_ahead.xml was not written" in desk.run("bid").stdout
    assert "lacks a file for OMIE" in hook.messages[0]["subject"] and (desk.day() / "offers.csv").exists()
    desk.write_portfolio(OMIE, FEW_SCENARIOS + BATTERY)
    assert "not checked against OMIE's current schema" in desk.run("bid").stdout
    assert value(ElementTree.parse(desk.day() / "omie/day_ahead.xml"), "VerMensaje") == "2"
    desk.run("bid", "--simulated", day=NEXT_DAY, data=False)
    assert not (desk.day(NEXT_DAY) / "omie").exists()


def test_the_schedule_needs_no_later_market_and_only_the_days_prices(desk):
    desk.write_series(series()[[PRICE]])
    desk.run("schedule")
    table = desk.table("schedule.csv")
    assert list(table)[:4] == ["time", "asset", "power_mw", "on"] and len(table) == 3 * 24
    battery, gas = (table[table["asset"] == name] for name in ("battery", "gas"))
    taken_mwh = battery["power_mw"] * np.where(battery["power_mw"] > 0, 1 / 0.95, 0.95)
    assert battery["energy_mwh"].to_numpy() == pytest.approx(10 - taken_mwh.cumsum().to_numpy(), abs=1e-3)
    start = gas.loc[gas["on"] == 1, "time"].iloc[0][11:16]
    assert f'<td>Run</td><td class="number">{start}<' in (desk.day() / "schedule.html").read_text(encoding="utf-8")
    assert "schedule.html" in (desk.out / "plant/index.html").read_text(encoding="utf-8")


def test_a_served_schedule_waits_for_the_result(desk, monkeypatch):
    due = madrid(EVE, "13:25").to_pydatetime()
    clock = [due]

    def sleep(seconds):
        clock[0] += dt.timedelta(seconds=seconds)
        desk.write_series(series())

    desk.write_portfolio(f'[[sources.files]]\npath = "{desk.data.name}"')
    desk.write_series(series()[: madrid(EVE, "23:45")])
    for name, stand_in in {"is_scheduled": lambda: True, "scheduled_for": lambda: due}.items():
        monkeypatch.setattr(f"bidflow.flows.schedule.{name}", stand_in)
    monkeypatch.setattr("bidflow.flows.support.cut_off.now", lambda: clock[0])
    monkeypatch.setattr("bidflow.flows.support.cut_off.sleep", sleep)
    schedule(desk.portfolio, DAY, desk.out)
    assert clock[0] == due + dt.timedelta(minutes=3) and (desk.day() / "schedule.csv").exists()


def test_a_programme_in_the_folder_reaches_tomorrows_state(desk):
    portfolio = api.load_portfolio(desk.portfolio)
    start = functools.partial(start_for_bid, Outputs(desk.out, "plant"), portfolio, NEXT_DAY, series(), False)
    assert start(desk.portfolio).states["gas"]["on"] == 1
    write_pdvd(desk, lambda mw: np.where(np.arange(24) < 18, mw, 0))
    assert start(desk.portfolio).states["gas"]["on"] == 0


def test_meters_and_energy_outside_the_auction_give_the_cash_and_outlast_a_revisit(desk, monkeypatch):
    sold_mw = write_pdvd(desk, lambda mw: mw - 2 * (np.arange(24) == 12))
    gas_mw = np.where(np.arange(24) % 12 < 6, 25.0, 0.0)
    meters = pd.DataFrame({"Wind_MW": hourly("farm_mw"), "gas_mw": gas_mw, "pump_mw": 1.0})
    meters.assign(time=pd.date_range(madrid(DAY), periods=24, freq="h")).to_csv(desk.folder / "m.csv", index=False)
    desk.write_series(series().drop(columns="farm_mw"))
    shown = desk.run("settle", "--meters", desk.folder / "m.csv").stdout
    assert "Metered: wind, gas. Delivery is simulated for: battery." in shown and "left out: pump_mw" in shown

    delivery, summary = desk.table("delivery.csv"), desk.summary()
    assert delivery.groupby("asset")["metered"].mean().to_dict() == {"battery": 0, "gas": 1, "wind": 1}
    surplus_mw = hourly("farm_mw") + gas_mw + delivery.query("asset == 'battery'")["power_mw"].to_numpy() - sold_mw
    imbalance = np.where(surplus_mw > 0, hourly("surplus_price_eur_mwh"), hourly("shortfall_price_eur_mwh"))
    gas_eur, details = 20 * gas_mw.sum() + 2 * 100, summary["settlement"]
    assert summary["realised_profit_eur"] == pytest.approx(
        sold_mw @ hourly(PRICE) + surplus_mw @ imbalance - gas_eur, abs=0.02
    )
    assert details["cash_eur"]["outside_auctions"] == pytest.approx(-2 * hourly(PRICE)[12], abs=0.01)
    assert details["by_asset"]["gas"]["profit_eur"] == pytest.approx(gas_mw @ hourly(PRICE) - gas_eur, abs=0.01)
    assert "gas (metered)" in (desk.day() / "settlement.html").read_text(encoding="utf-8")
    for figures, total in ((details, "realised_profit_eur"), (summary, "expected_profit_eur")):
        assigned_eur = sum(share["profit_eur"] for share in figures["by_asset"].values())
        assert assigned_eur + figures["unassigned_eur"] == pytest.approx(summary[total], abs=1e-6)

    write_pdvd(desk, lambda mw: mw)
    after = madrid(NEXT_DAY + dt.timedelta(days=1), "09:00").to_pydatetime()
    monkeypatch.setattr("bidflow.flows.support.task_runs.scheduled_for", lambda: after)
    with pytest.raises(api.InputError, match=f"No bid for {NEXT_DAY}"):
        settle(desk.portfolio, out=desk.out, data=[desk.data])
    again = desk.summary()["settlement"]
    assert "outside_auctions" not in again["cash_eur"] and again["metered_assets"] == ["wind", "gas"]


def test_a_refused_file_changes_nothing(desk):
    before, path = read_folder(desk.day()), desk.folder / "pdbc.1"
    path.write_text(programme("pdbc", NEXT_DAY, {"BATV": [1]}))
    assert f"it is for {NEXT_DAY}" in desk.run("schedule", "--cleared", path, status=2).stderr
    assert "has no asset's meter" in desk.run("settle", "--meters", desk.data, status=2).stderr
    assert read_folder(desk.day()) == before
