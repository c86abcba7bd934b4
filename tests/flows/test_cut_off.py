"""A live morning against a loopback ESIOS, on a clock that the tests move."""

import datetime as dt
import shutil
import threading

import pytest

from bidflow.flows.support import cut_off
from bidflow.flows.support.cut_off import Watch
from bidflow.tasks.config.portfolio_file import load_portfolio
from bidflow.tasks.outputs.publish import read_folder
from bidflow.tasks.reports.day import render_day_report
from support.commands import run
from support.live_days import DAY, EVE, NEXT_DAY, Desk, madrid, series
from support.portfolios import FARM, FEW_SCENARIOS, changed
from support.services import TOKENS, Services
from support.webhook import webhook

NATIONAL_WIND = '{ actual = "wind_actual_mw", predictors = ["wind_forecast_mw"], scale = 0.002 }'
PLANT = FEW_SCENARIOS + changed(FARM, output=NATIONAL_WIND)
FALLBACK = "[operations]\nretry_minutes = 15\nfallback = true"
NO_FALLBACK = "[operations]\nretry_minutes = 15"


class Clock:
    def __init__(self, monkeypatch, start):
        self.time, self.woke_at, self.on_waking = start, [], lambda: None
        monkeypatch.setattr(cut_off, "now", lambda: self.time)
        monkeypatch.setattr(cut_off, "sleep", self.sleep)
        monkeypatch.setattr("bidflow.flows.bid.scheduled_for", lambda: start)

    def sleep(self, seconds):
        self.time += dt.timedelta(seconds=seconds)
        self.woke_at.append(f"{self.time:%H:%M}")
        self.on_waking()


@pytest.fixture
def clock(monkeypatch):
    return Clock(monkeypatch, madrid(DAY, "11:05"))


@pytest.fixture
def hook(monkeypatch):
    with webhook() as server:
        monkeypatch.setenv("BIDFLOW_WEBHOOK_URL", server.url)
        yield server


@pytest.fixture(scope="module")
def esios():
    with pytest.MonkeyPatch.context() as patch, Services() as services:
        patch.setenv("ESIOS_TOKEN", TOKENS["ESIOS_TOKEN"])
        yield services


@pytest.fixture(scope="module")
def yesterdays_store(esios, prefect_server, tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("store"))
    desk.write_portfolio(plant=PLANT + esios.toml("esios"))
    run("fetch", desk.portfolio, "--from", EVE - dt.timedelta(days=35), "--to", EVE, "--out", desk.out)
    return desk.out


@pytest.fixture
def morning(desk, esios, yesterdays_store):
    """Runs the live bid for NEXT_DAY. ESIOS is down."""
    shutil.copytree(yesterdays_store, desk.out)
    esios.fail("/indicators/", 500, times=None)

    def bid(operations, *more, status=0):
        desk.write_portfolio(operations, PLANT + esios.toml("esios"))
        return desk.run("bid", *more, day=NEXT_DAY, data=False, status=status)

    yield bid
    esios.mend()


def test_data_in_time_gives_the_usual_bid_and_no_fallback_replaces_it(morning, desk, esios, clock, hook, monkeypatch):
    clock.on_waking = lambda: len(clock.woke_at) == 2 and esios.mend()
    ran = morning(FALLBACK)

    assert clock.woke_at == ["11:20", "11:35"] and "until the cut-off at 11:40" in ran.stderr
    assert not desk.summary(NEXT_DAY)["fallback"] and not desk.summary(NEXT_DAY)["late"]
    assert hook.messages == []

    published, failures = read_folder(desk.day(NEXT_DAY)), [ZeroDivisionError()]

    def fail_once(plan):
        if failures:
            raise failures.pop()

    monkeypatch.setattr("bidflow.tasks.pipeline.bidding.recheck_plan", fail_once)
    refusal = morning(FALLBACK, status=1).stderr
    assert "unexpected ZeroDivisionError" in refusal and "already holds a full bid" in refusal
    assert read_folder(desk.day(NEXT_DAY)) == published


def test_a_source_down_past_the_cut_off_fails_and_tells_people_before_the_gate(morning, desk, clock, hook):
    ran = morning(NO_FALLBACK, status=1)

    [message] = hook.messages
    assert clock.woke_at == ["11:20", "11:35", "11:40"]
    assert f"plant bid {NEXT_DAY} failed" in message["subject"]
    assert "HTTP 500" in message["body"] and "HTTP 500" in ran.stderr
    assert not desk.day(NEXT_DAY).exists()


def test_a_fallback_is_published_at_the_cut_off_and_marked_everywhere(morning, desk, clock, hook, monkeypatch):
    monkeypatch.setattr("bidflow.tasks.live.days.render_day_report", render_day_report)
    ran = morning(FALLBACK)

    summary, offers = desk.summary(NEXT_DAY), desk.table("offers.csv", NEXT_DAY)
    assert clock.woke_at[-1] == "11:40" and "[FALLBACK]" in ran.stdout
    assert (summary["fallback"], summary["strategy"], summary["late"]) == (True, "naive", False)
    assert "HTTP 500" in summary["fallback_reason"]
    assert "fallback" in (desk.day(NEXT_DAY) / "report.html").read_text(encoding="utf-8").lower()
    assert set(offers["marks"]) == set(desk.table("forecast.csv", NEXT_DAY)["marks"]) == {"fallback"}
    assert 0 < offers["quantity_mw"].min() <= offers["quantity_mw"].max() <= 50
    assert [message["subject"].partition(f"{NEXT_DAY} ")[2] for message in hook.messages] == [
        "could not be made",
        "is a FALLBACK",
    ]
    assert "identical" in run("reproduce", desk.day(NEXT_DAY)).stdout
    assert TOKENS["ESIOS_TOKEN"].encode() not in b"".join(read_folder(desk.day(NEXT_DAY)).values())


def test_a_run_that_misses_the_gate_is_marked_late_and_tells_people(morning, desk, esios, clock, hook):
    esios.mend()
    clock.time = madrid(DAY, "12:00")
    assert "[LATE]" in morning(FALLBACK).stdout
    assert desk.summary(NEXT_DAY)["late"] and "is LATE" in hook.messages[0]["subject"]


def test_a_run_on_the_evening_before_neither_waits_nor_falls_back(morning, desk, clock):
    clock.time = madrid(EVE, "18:00")
    morning(FALLBACK, status=1)
    assert clock.woke_at == [] and not desk.day(NEXT_DAY).exists()


def test_files_are_not_waited_for_and_a_fallback_needs_recent_sound_data(desk, clock):
    desk.write_portfolio(FALLBACK)
    desk.write_series(series()[: madrid(DAY - dt.timedelta(days=9))])
    assert "no value from the last 7 days" in desk.run("bid", day=NEXT_DAY, status=1).stderr

    table = series()[: madrid(EVE)]
    table.loc[madrid(EVE - dt.timedelta(days=1)) :, "day_ahead_price_eur_mwh"] *= 1000
    desk.write_series(table)
    assert "No fallback was published" in desk.run("bid", day=NEXT_DAY, status=1).stderr
    assert clock.woke_at == [] and not desk.day(NEXT_DAY).exists()


def test_a_run_that_hangs_raises_the_alarm_before_the_gate(tmp_path, clock, monkeypatch):
    told = threading.Event()
    monkeypatch.setattr(cut_off, "notify", lambda operations, subject, body: told.set() or [subject])
    watch = Watch(load_portfolio(Desk(tmp_path).portfolio), NEXT_DAY, live=True)
    clock.time = madrid(DAY, "11:49:59.99")

    with watch.alarm():
        assert told.wait(60)
    assert watch.undelivered == [f"bidflow: plant bid {NEXT_DAY} is not ready"]


def test_only_late_data_is_retried(tmp_path, clock):
    def attempt():
        raise ValueError

    with pytest.raises(ValueError):
        Watch(load_portfolio(Desk(tmp_path).portfolio), NEXT_DAY, live=True).keep_trying(attempt)
    assert clock.woke_at == []


def test_a_rebid_waits_for_the_day_ahead_result_until_near_its_gate(desk, monkeypatch):
    desk.write_portfolio("[intraday]", PLANT.replace(NATIONAL_WIND, '{ actual = "farm_mw" }'))
    desk.run("bid")
    with desk.portfolio.open("a", encoding="utf-8") as file:
        file.write(f'[[sources.files]]\npath = "{desk.data.name}"\n')
    clock, table = Clock(monkeypatch, madrid(EVE, "14:40")), series()
    table.loc[madrid(DAY) :, "day_ahead_price_eur_mwh"] = float("nan")
    desk.write_series(table)
    assert "day_ahead_price_eur_mwh has no values" in desk.run("rebid", data=False, status=2).stderr
    assert clock.woke_at == ["14:43", "14:46", "14:48"]

    clock.time, clock.on_waking = madrid(EVE, "14:15"), lambda: desk.write_series(series())
    desk.run("rebid", data=False)
    assert clock.woke_at[3:] == ["14:18"] and not desk.summary(inner="rebid")["late"]
