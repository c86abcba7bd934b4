"""A real `bidflow serve`, with its own Prefect server, bidding from loopback data services."""

import datetime as dt
import json
import subprocess
import sys
from pathlib import Path

import httpx
import psutil
import pytest

from bidflow.models.calendar import MADRID, next_open_day
from support.commands import run
from support.processes import environment, eventually, free_port, has_ended
from support.scripts import ROOT
from support.services import Services

BIDFLOW = [sys.executable, "-c", "from bidflow.flows.cli import main; main()"]
PORTFOLIO = """
name = "Peña alta"
imbalance = { assumed_spread = { minimum_eur_mwh = 5 } }
scenarios = { paths = 5, draws = 2 }
assets = [{ name = "battery", kind = "battery", charge_mw = 1, discharge_mw = 1, energy_mwh = 2 }]
"""


class Patient(httpx.HTTPTransport):
    """Prefect answers 503 while its database is busy, and its own client then asks again."""

    def handle_request(self, request):
        for _ in range(20):
            if (reply := super().handle_request(request)).status_code != 503:
                break
            reply.read()
        return reply


class Serve:
    def __init__(self, folder, services):
        self.folder, self.port = folder, free_port()
        self.api = httpx.Client(base_url=f"http://127.0.0.1:{self.port}/api", timeout=60, transport=Patient())
        self.environment = environment(folder / "home")
        (folder / "portfolio.toml").write_text(PORTFOLIO + services.toml("omie", history_days=21), encoding="utf-8")

    def start(self):
        command = [*BIDFLOW, "serve", "portfolio.toml", "--port", str(self.port)]
        with (self.folder / "log").open("w") as log:
            self.process = subprocess.Popen(command, cwd=self.folder, env=self.environment, stdout=log, stderr=log)
        eventually(lambda: "Serving." in self.output() or self.process.poll() is not None, self.output)
        assert self.process.poll() is None, self.output()

    def output(self):
        return (self.folder / "log").read_text(errors="replace")

    def post(self, path, **body):
        return self.api.post(path, json=body).raise_for_status().json()

    def deployment(self, job, name="Peña alta"):
        return self.api.get(f"/deployments/name/{job}/{name}").raise_for_status().json()

    def runs(self, deployment, **criteria):
        return self.post("/flow_runs/filter", flow_runs={"deployment_id": {"any_": [deployment["id"]]}} | criteria)

    def finished(self, deployment, **criteria):
        states = {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}}
        return eventually(lambda: self.runs(deployment, state=states, **criteria), self.output)[0]


@pytest.fixture
def serve(tmp_path):
    with Services() as services:
        started = Serve(tmp_path, services)
        try:
            started.start()
            yield started
        finally:
            started.process.terminate()
            started.process.wait(120)
            started.api.close()


@pytest.mark.slow
def test_a_morning_of_serving(serve):
    """One test, so that parallel test processes do not each start a server."""
    deployments_are_scheduled_and_typed(serve)
    fired = a_schedule_fires_and_publishes(serve)
    a_late_run_on_a_work_pool_bids_its_own_day(serve)
    it_stops_with_its_children_and_restarts(serve, fired)


def deployments_are_scheduled_and_typed(serve):
    assert f"Prefect UI: http://127.0.0.1:{serve.port}" in serve.output()
    assert "<html" in httpx.get(f"http://127.0.0.1:{serve.port}", follow_redirects=True).text
    jobs = {deployment["entrypoint"].split(".")[-1] for deployment in serve.post("/deployments/filter")}
    assert jobs == {"bid", "schedule", "settle", "backfill", "frontier", "compare", "sweep"}

    soon = {"expected_start_time": {"after_": dt.datetime.now(dt.UTC).isoformat()}}
    coming = eventually(lambda: serve.runs(serve.deployment("bid"), **soon), "the scheduler")
    starts = {dt.datetime.fromisoformat(run["expected_start_time"]).astimezone(MADRID) for run in coming}
    assert {start.time() for start in starts} == {dt.time(11, 5)}
    assert "11:05 Europe/Madrid" in serve.output()

    assert serve.deployment("backfill")["parameter_openapi_schema"]["properties"]["first"]["format"] == "date"
    frontier = serve.deployment("frontier")
    wrong = serve.api.post(f"/deployments/{frontier['id']}/create_flow_run", json={"parameters": {"against": "luck"}})
    assert wrong.is_client_error and "cvar" in wrong.text


def a_schedule_fires_and_publishes(serve):
    """11:05 is too long to wait for, so the schedule is moved, as it could be in the UI."""
    bid = serve.deployment("bid")

    def scheduled_soon():
        when = (dt.datetime.now(dt.UTC) + dt.timedelta(seconds=10)).replace(microsecond=0)
        schedule = {"slug": "daily", "schedule": {"interval": 86_400, "anchor_date": when.isoformat()}}
        serve.api.patch(f"/deployments/{bid['id']}", json={"schedules": [schedule]}).raise_for_status()
        eventually(lambda: dt.datetime.now(dt.UTC) > when, "the time")
        return serve.runs(bid, expected_start_time={"after_": when.isoformat(), "before_": when.isoformat()})

    [due] = eventually(scheduled_soon, "the scheduler, which a busy machine can delay past the time")
    fired = serve.finished(bid, id={"any_": [due["id"]]})

    day = next_open_day(dt.datetime.fromisoformat(due["expected_start_time"]))
    assert fired["state_type"] == "COMPLETED", fired["state"]["message"]
    assert fired["auto_scheduled"] and fired["name"] == f"Peña alta bid {day}"
    folder = serve.folder / "out" / "Peña alta" / str(day)
    assert json.loads((folder / "summary.json").read_bytes())["day"] == str(day)
    assert f",{day}T" in (folder / "offers.csv").read_text(encoding="utf-8")
    artifacts = serve.post("/artifacts/filter", artifacts={"flow_run_id": {"any_": [fired["id"]]}})
    assert {artifact["key"].split("-")[-1] for artifact in artifacts} >= {"summary", "offers", "validation"}
    eventually(lambda: f"bid {day} completed" in serve.output(), serve.output)
    return fired


def a_late_run_on_a_work_pool_bids_its_own_day(serve):
    """The commands of docs/operations.md."""
    out = serve.folder / "pooled"
    variables = {"BIDFLOW_NAME": "pooled", "BIDFLOW_PORTFOLIO": str(serve.folder / "portfolio.toml")}
    variables |= {"BIDFLOW_OUT": str(out), "PREFECT_API_URL": str(serve.api.base_url).rstrip("/")}

    def prefect(*arguments):
        options = {"cwd": serve.folder, "env": serve.environment | variables, "timeout": 300}
        ran = subprocess.run([sys.executable, "-m", "prefect", *arguments], capture_output=True, text=True, **options)
        assert ran.returncode == 0, ran.stdout + ran.stderr

    prefect("work-pool", "create", "bidflow", "--type", "process")
    prefect("--no-prompt", "deploy", "--all", "--prefect-file", ROOT / "deployments" / "prefect.yaml")
    pooled = serve.deployment("bid", "pooled")
    assert (pooled["entrypoint"], pooled["work_pool_name"]) == (serve.deployment("bid")["entrypoint"], "bidflow")
    state = {"type": "SCHEDULED", "state_details": {"scheduled_time": "2025-06-14T11:05:00+02:00"}}
    late = serve.post(f"/deployments/{pooled['id']}/create_flow_run", state=state)
    prefect("worker", "start", "--pool", "bidflow", "--run-once")

    late = serve.finished(pooled, id={"any_": [late["id"]]})
    assert late["state_type"] == "COMPLETED", late["state"]["message"]
    assert json.loads((out / "Peña alta" / "2025-06-15" / "summary.json").read_bytes())["late"] is True


def it_stops_with_its_children_and_restarts(serve, fired):
    second = subprocess.run(
        [*BIDFLOW, "serve", "portfolio.toml"], cwd=serve.folder, env=serve.environment, capture_output=True, text=True
    )
    assert second.returncode == 1 and "already running" in second.stderr

    # This run falls due while nothing is serving. It fails, as no bid for its day is published.
    due = (dt.datetime.now(dt.UTC) + dt.timedelta(seconds=3)).isoformat()
    settle, state = serve.deployment("settle"), {"type": "SCHEDULED", "state_details": {"scheduled_time": due}}
    children = psutil.Process(serve.process.pid).children(recursive=True)
    missed = serve.post(f"/deployments/{settle['id']}/create_flow_run", state=state, parameters={"day": "2025-05-05"})
    serve.process.terminate()
    assert serve.process.wait(120) == 0 or sys.platform == "win32"
    eventually(lambda: children and all(map(has_ended, children)), "the children to end", 5)
    assert "Traceback" not in serve.output()

    serve.start()
    assert serve.api.get(f"/flow_runs/{fired['id']}").json()["state_type"] == "COMPLETED"
    [daily] = serve.deployment("bid")["schedules"]
    assert daily["active"] and daily["schedule"]["cron"] == "5 11 * * *"
    missed = serve.finished(settle, id={"any_": [missed["id"]]})
    assert missed["state_type"] == "FAILED" and "2025-05-05" in missed["state"]["message"]
    eventually(lambda: "settle 2025-05-05 failed: " in serve.output(), serve.output)
    assert "Traceback" not in serve.output()


def test_every_fault_is_named_before_anything_starts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {"a": PORTFOLIO, "b": PORTFOLIO, "c": PORTFOLIO.replace("energy_mwh", "energy")}.items():
        Path(f"{name}.toml").write_text(text, encoding="utf-8")
    error = run("serve", "a.toml", "b.toml", "c.toml", "--data", "absent.csv", status=2).stderr
    assert "a.toml and b.toml are both named" in error and "energy_mwh" in error and "absent.csv" in error
