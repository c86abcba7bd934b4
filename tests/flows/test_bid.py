import errno
import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from prefect import get_client
from prefect.client.schemas.filters import ArtifactFilter, FlowRunFilter, TaskRunFilter
from prefect.client.schemas.sorting import FlowRunSort

from bidflow import api
from bidflow.models.errors import CheckError
from bidflow.tasks.outputs.publish import read_folder
from support.commands import run
from support.live_days import DAY, NEXT_DAY, Desk, madrid, series
from support.portfolios import PLANT
from support.processes import eventually
from support.webhook import webhook

OFFER_COLUMNS = ["unit", "market", "side", "period", "start", "step", "price", "quantity_mw"]


def runs_named(name):
    """Oldest first, each with its artifacts by the last word of their keys."""
    with get_client(sync_client=True) as client:
        found = client.read_flow_runs(
            flow_run_filter=FlowRunFilter(name={"any_": [name]}), sort=FlowRunSort.START_TIME_ASC
        )
        for flow_run in found:
            only = ArtifactFilter(flow_run_id={"any_": [flow_run.id]})
            artifacts = client.read_artifacts(artifact_filter=only)
            yield flow_run, {artifact.key.rpartition("-")[2]: artifact.data for artifact in artifacts if artifact.key}


def test_a_day_is_published_with_its_files_and_figures(first_bid):
    desk, ran = first_bid
    summary, offers = desk.summary(), desk.table("offers.csv")

    assert list(offers) == OFFER_COLUMNS and len(offers) > 24
    assert pd.read_parquet(desk.day() / "offers.parquet").equals(offers)
    assert list(desk.table("forecast.csv")) == ["time", "series", "mean", "p05", "p50", "p95"]
    assert (summary["format_version"], summary["day"], summary["periods"]) == (1, str(DAY), 24)
    assert summary["cvar_eur"] <= summary["var_eur"] < summary["expected_profit_eur"] != summary["planned_profit_eur"]
    assert summary["gap"] <= 0.005 and summary["scenarios"] == 16 and summary["fresh_scenarios"] >= 500
    assert {"load", "forecast", "optimise", "risk"} <= set(summary["seconds"])
    assert list(summary["input_hashes"]) == ["series.parquet"] and "highspy" in summary["versions"]
    assert (summary["simulated"], summary["fallback"], summary["late"]) == (False, False, True)
    expected = f"{summary['expected_profit_eur']:,.0f}"
    assert expected in ran.stdout and expected in (desk.day() / "report.html").read_text(encoding="utf-8")
    assert "[LATE]" in ran.stdout and str(desk.day()) in ran.stdout
    assert "Optimise" in ran.stderr


def test_the_ui_shows_the_run_its_tasks_and_its_artifacts(first_bid):
    desk, _ = first_bid
    flow_run, artifacts = next(
        pair for pair in runs_named(f"plant bid {DAY}") if pair[0].parameters["out"] == str(desk.out)
    )

    def tasks():
        with get_client(sync_client=True) as client:
            found = client.read_task_runs(task_run_filter=TaskRunFilter(flow_run_id={"any_": [flow_run.id]}))
        return {task.name for task in found}

    assert flow_run.state.is_completed()
    eventually(lambda: {"Load series", "Validate inputs", "Optimise", "Publish"} <= tasks(), "the tasks", 60)
    assert f"{desk.summary()['var_eur']:,.0f} EUR" in artifacts["summary"]
    assert "LATE" in artifacts["summary"] and "report.html" in artifacts["summary"]
    assert json.loads(artifacts["offers"]) == desk.table("offers.csv").to_dict("records")
    assert all(f"| {suite} |" in artifacts["validation"] for suite in ("inputs", "scenarios", "offers"))


def test_nothing_unknown_at_the_gate_reaches_the_offers(desk_with_bid):
    """The day before is published too, so that the carried state is held to the same rule."""
    desk, table = desk_with_bid, series()
    desk.run("bid", day=NEXT_DAY)
    honest = read_folder(desk.day(NEXT_DAY))

    random = np.random.default_rng(0)
    for name in table:
        if "_forecast_" in name:
            continue
        is_auction = name in ("day_ahead_price_eur_mwh", "intraday_price_eur_mwh") or name.endswith("_eur_mw")
        unknown = table.index >= (madrid(NEXT_DAY) if is_auction else madrid(DAY, "11:00"))
        table.loc[unknown, name] = random.uniform(1, 50, unknown.sum())
    desk.write_series(table)
    desk.run("bid", day=NEXT_DAY)
    assert desk.summary(NEXT_DAY)["start_state_source"] == "projected"
    for name in ("offers.csv", "forecast.csv", "record/known.parquet"):
        assert (desk.day(NEXT_DAY) / name).read_bytes() == honest[name]

    windy = table.index >= madrid(NEXT_DAY)
    table.loc[windy, "farm_forecast_mw"] = 59 - 0.9 * table.loc[windy, "farm_forecast_mw"]
    desk.write_series(table)
    ran = desk.run("bid", day=NEXT_DAY)
    assert (desk.day(NEXT_DAY) / "offers.csv").read_bytes() != honest["offers.csv"]
    assert read_folder(desk.out / f"plant/earlier/{NEXT_DAY}/1") == honest
    assert "earlier bid" in ran.stdout


def test_a_failed_input_check_fails_the_run_with_its_cause_and_tells_people(desk, monkeypatch, caplog):
    desk.name = "gappy"
    desk.write_portfolio()
    table = series()
    table.loc[madrid(DAY, "06:00") : madrid(DAY, "18:00"), "farm_forecast_mw"] = np.nan
    desk.write_series(table)

    with webhook() as hook:
        monkeypatch.setenv("BIDFLOW_WEBHOOK_URL", hook.url)
        ran = desk.run("bid", status=2)

    [(flow_run, artifacts)] = runs_named(f"gappy bid {DAY}")
    [message] = hook.messages
    assert flow_run.state.is_failed()
    for text in (ran.stderr, flow_run.state.message, artifacts["validation"], message["body"]):
        assert "farm_forecast_mw" in text and "06:00" in text
    assert "farm_forecast_mw" in caplog.text and "Traceback" not in caplog.text  # the run's log in the UI
    assert not desk.day().exists()


def test_offers_that_fail_the_physics_recheck_are_not_published(desk, monkeypatch):
    def refuse(plan):
        raise CheckError("battery: too full")

    monkeypatch.setattr("bidflow.tasks.pipeline.bidding.recheck_plan", refuse)
    assert "too full" in desk.run("bid", status=1).stderr
    assert not desk.day().exists()


def test_a_failed_write_leaves_the_published_day_as_it_was(desk_with_bid, monkeypatch):
    before = read_folder(desk_with_bid.out)

    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert "No space left on device" in desk_with_bid.run("bid", status=1).stderr
    assert read_folder(desk_with_bid.out) == before


def test_the_command_is_quiet_and_a_run_beside_it_loses_nothing(desk):
    command = [sys.executable, "-c", "from bidflow.flows.cli import main; main()", "bid", "portfolio.toml"]
    command += ["--day", str(DAY), "--data", "series.parquet"]
    with subprocess.Popen(command, cwd=desk.folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as other:
        progress = [other.stderr.readline(), other.stderr.readline()]  # it is now loading
        desk.run("bid")
        progress += other.stderr.readlines()
        assert "Expected profit" in other.stdout.read(), progress

    assert other.returncode == 0
    assert all(line.endswith(" ...\n") and len(line) < 40 for line in progress), progress
    newer, older = read_folder(desk.day()), read_folder(desk.out / f"plant/earlier/{DAY}/1")
    assert set(newer) == set(older) and newer["offers.csv"] == older["offers.csv"]


def test_a_simulated_bid_says_so_everywhere_and_names_stay_text(prefect_server, tmp_path):
    folder = tmp_path / "[bold]<script> =1+1"
    folder.mkdir()
    desk = Desk(folder, name="Peña Añil 2")
    desk.write_portfolio(plant=PLANT.replace('name = "gas"', 'name = "gas"\nunit = "007"'))
    ran = desk.run("bid", "--simulated", data=False)

    [(_, artifacts)] = runs_named(f"Peña Añil 2 bid {DAY}")
    assert "[SIMULATED]" in ran.stdout and str(desk.day()) in ran.stdout
    assert "SIMULATED" in artifacts["summary"] and "&lt;script&gt;" in artifacts["summary"]
    assert desk.summary()["simulated"] is True
    assert "simulated" in (desk.day() / "report.html").read_text(encoding="utf-8")
    assert list(desk.table("offers.csv")) == [*OFFER_COLUMNS, "marks"]

    assert "is simulated" in desk.run("settle", status=2).stderr
    settled = desk.run("settle", data=False)
    assert "[SIMULATED]" in settled.stdout and "edited" not in settled.stdout
    assert abs(desk.summary()["imbalance_cost_eur"]) < 0.2 * desk.summary()["realised_profit_eur"]
    for name in ("offers.csv", "forecast.csv", "delivery.csv"):
        assert set(desk.table(name)["marks"]) == {"simulated"}


def test_a_simulated_bid_never_replaces_a_real_one(desk_with_bid):
    before = read_folder(desk_with_bid.out)
    assert "holds a real bid" in desk_with_bid.run("bid", "--simulated", data=False, status=2).stderr
    assert read_folder(desk_with_bid.out) == before


def test_a_day_is_reproduced_from_its_folder_alone(desk_with_bid):
    desk = desk_with_bid
    desk.portfolio.unlink()
    desk.data.unlink()
    moved = desk.day().rename(desk.folder / "elsewhere")
    assert "identical" in run("reproduce", moved).stdout

    summary = json.loads((moved / "summary.json").read_text())
    summary["start_state"]["gas"] = {"on": 1, "power_mw": 30, "hours": 9}
    (moved / "summary.json").write_text(json.dumps(summary))
    assert "differs at line" in run("reproduce", moved, status=1).stderr


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("summary.json", lambda text: text.replace(b'"format_version": 1', b'"format_version": 2'), "newer bidflow"),
        ("summary.json", lambda text: b"[]", "summary.json is damaged"),
        ("record/known.parquet", lambda content: content[:500], "known.parquet is damaged"),
        ("record/portfolio.json", None, "portfolio.json is missing"),
        ("offers.csv", lambda text: text.replace(b"quantity_mw", b"mw"), "offers.csv is damaged"),
    ],
)
def test_a_damaged_or_newer_record_is_refused_by_name(desk_with_bid, name, change, message):
    path = desk_with_bid.day() / name
    path.write_bytes(change(path.read_bytes())) if change else path.unlink()
    assert message in run("reproduce", desk_with_bid.day(), status=2).stderr


def test_the_python_api_gives_the_commands_offers(first_bid):
    desk, _ = first_bid
    made = api.bid(api.load_portfolio(desk.portfolio), api.read_series(desk.data), DAY)
    assert made.offers.equals(desk.table("offers.csv"))
    assert made.summary["expected_profit_eur"] == desk.summary()["expected_profit_eur"]


def test_a_run_without_a_day_bids_the_day_it_was_scheduled_for(desk, monkeypatch):
    monkeypatch.setattr("bidflow.flows.support.task_runs.scheduled_for", lambda: madrid(DAY, "11:05").to_pydatetime())
    run("bid", desk.portfolio, "--out", desk.out, "--data", desk.data)
    assert desk.summary(NEXT_DAY)["late"]
