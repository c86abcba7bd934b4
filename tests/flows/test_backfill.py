import os
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import psutil
import pytest
from prefect import get_client

from bidflow.flows.support import day_runners
from bidflow.tasks.backfill.worker import Worker, WorkerDied
from support.backfills import DAYS, Plant, without_slow_steps
from support.commands import run
from support.processes import eventually, free_port, has_ended

pytestmark = pytest.mark.usefixtures("prefect_server")
SPAN = DAYS[1:]  # two days in each of two months


@pytest.fixture(scope="module")
def reference(prefect_server, tmp_path_factory):
    """An uninterrupted run by one worker, beside a live bid of one of its days."""
    plant = Plant(tmp_path_factory.mktemp("reference"))
    (plant.out / "plant" / SPAN[0]).mkdir(parents=True)
    (plant.out / "plant" / SPAN[0] / "offers.csv").write_text("live")
    plant.ran = run(*plant.command(), "--workers=1")
    return plant


@pytest.fixture
def plant(tmp_path):
    return Plant(tmp_path)


def test_a_backfill_publishes_each_day_and_the_results_and_leaves_live_bids_alone(reference):
    rows = reference.results()
    assert ",".join(rows[0]).startswith(
        "day,strategy,status,expected_profit_eur,var_eur,realised_profit_eur,imbalance_cost_eur,cause,"
    )
    assert [(row["day"], row["strategy"], row["status"]) for row in rows] == [
        (d, "stochastic", "settled") for d in SPAN
    ]
    names = ("offers.csv", "forecast.csv", "summary.json", "delivery.csv", "report.html")
    expected = {f"stochastic/{day}/{name}" for day in SPAN for name in names}
    assert set(reference.published()) == expected | {"results.csv", "by_asset.csv", "report.html"}
    assert [reference.summary(day, "stochastic")["periods"] for day in SPAN] == [24, 23, 24, 24]
    assert f"{sum(float(row['realised_profit_eur']) for row in rows):,.0f} EUR" in reference.ran.stdout
    assert "Bids: 4/4" in reference.ran.stderr
    assert [path.read_text() for path in (reference.out / "plant").glob("20*/*")] == ["live"]


def test_days_are_tasks_of_one_flow_run(reference):
    with get_client(sync_client=True) as client:

        def days_by_flow_run():
            days = {}
            for task_run in client.read_task_runs():
                days.setdefault(task_run.flow_run_id, set()).add(task_run.name)
            return days.values()

        eventually(lambda: any(names >= {f"{day} stochastic" for day in SPAN} for names in days_by_flow_run()), "tasks")


def test_a_second_run_skips_every_day(reference, plant):
    shutil.copytree(reference.out, plant.out)
    assert "4 of 4 bids were unchanged" in run(*plant.command()).stdout
    assert plant.published() == reference.published()


def test_two_workers_give_the_results_of_one(reference, plant, monkeypatch):
    monkeypatch.setattr("bidflow.tasks.backfill.day.make_forecast", None)  # so no day can be made in this process
    before = set(psutil.Process().children())
    run(*plant.command(), "--workers=2")
    assert plant.published() == reference.published()
    assert set(psutil.Process().children()) <= before


def test_a_killed_backfill_leaves_no_worker_and_resumes_to_the_same_results(reference, plant):
    command = [sys.executable, "-c", "from bidflow.flows.cli import main; main()", *plant.command(), "--workers=2"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            eventually(lambda: list(plant.backfill.glob("*/*/summary.json")) or process.poll() is not None, "a day")
            workers = psutil.Process(process.pid).children(recursive=True)
        finally:
            process.kill()
    assert process.returncode == -signal.SIGKILL
    assert len(workers) >= 2
    eventually(lambda: all(map(has_ended, workers)), "the workers to end", seconds=30)
    done = len(list(plant.backfill.glob("*/*/summary.json")))
    assert 0 < done < len(SPAN)
    assert f"{done} of 4 bids were unchanged" in run(*plant.command(), "--workers=1").stdout
    assert plant.published() == reference.published()


def test_a_dask_cluster_of_two_worker_processes_gives_the_local_results(reference, plant, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("bidflow.tasks.backfill.day.make_forecast", None)
    with ExitStack() as stack:
        cluster = stack.enter_context(
            distributed.LocalCluster(
                n_workers=0, host="127.0.0.1", scheduler_kwargs={"dashboard": False}, dashboard_address="127.0.0.1:0"
            )
        )
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--no-nanny"]
        command += ["--nthreads=1", "--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        for _ in range(2):
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            stack.callback(stack.enter_context(subprocess.Popen(command, cwd=tmp_path, **quiet)).kill)
        client = stack.enter_context(distributed.Client(cluster, set_as_default=False))
        client.wait_for_workers(2, timeout=120)

        run(*plant.command(), f"--scheduler={cluster.scheduler_address}")
        assert plant.published() == reference.published()
        executed = client.run(lambda dask_worker: (os.getpid(), dask_worker.state.executed_count)).values()
        assert len({pid for pid, days in executed if days} - {os.getpid()}) == 2

        def upgrade_the_solver():
            from bidflow.tasks.backfill.fingerprints import code_fingerprint, versions

            versions()["highspy"] = "99"
            code_fingerprint.cache_clear()

        client.run(upgrade_the_solver)
        refused = run(*plant.command(strategies=["point"]), f"--scheduler={cluster.scheduler_address}", status=2)
        assert "another version of bidflow" in refused.stderr


def test_a_scheduler_that_cannot_be_used_is_named(plant, monkeypatch):
    pytest.importorskip("prefect_dask")
    monkeypatch.setattr(day_runners, "CONNECT_TIMEOUT_S", 0.2)
    address = f"tcp://127.0.0.1:{free_port()}"
    assert f"No Dask scheduler answered at {address}" in run(*plant.command(), "--scheduler", address, status=1).stderr
    assert "is not an address" in run(*plant.command(), "--scheduler", "tcp://127.0.0.1", status=2).stderr
    monkeypatch.setitem(sys.modules, "prefect_dask.task_runners", None)
    assert "dask extra" in run(*plant.command(), "--scheduler", address, status=2).stderr


def test_missing_data_and_an_unexpected_error_are_told_and_stop_no_other_day(plant, monkeypatch):
    from bidflow.tasks.backfill.day import settle

    def slip_on_one_day(portfolio, offers, states, actual, *rest, **more):
        return 1 / 0 if str(actual.day.date) == SPAN[2] else settle(portfolio, offers, states, actual, *rest, **more)

    without_slow_steps(monkeypatch)
    monkeypatch.setattr("bidflow.tasks.backfill.day.settle", slip_on_one_day)
    plant.put("farm_mw", f"{SPAN[0]} 20:00", np.nan)
    ran = run(*plant.command(strategies=["point"]), "--workers=1")
    assert [row["status"] for row in plant.results()] == ["missing_data", "settled", "error", "settled"]
    assert "farm_mw has no values" in ran.stdout
    log = plant.backfill / "point" / SPAN[2] / "error.log"
    assert "failed unexpectedly (ZeroDivisionError" in ran.stdout and str(log) in ran.stdout
    assert "slip_on_one_day" in log.read_text()
    assert "failed unexpectedly on 1 day" in (plant.backfill / "report.html").read_text()


def test_a_day_whose_inputs_fail_their_checks_is_marked_and_with_no_other_day_the_run_fails(plant):
    plant.put("vendor_mw", SPAN[0], np.nan)
    ran = run(*plant.command(SPAN[0], SPAN[0], strategies=()), "--workers=1", status=1)
    assert "No day from" in ran.stderr and "vendor_mw has no values" in ran.stderr
    assert [row["status"] for row in plant.results()] == ["missing_data"] * 5


def test_a_span_outside_the_data_writes_nothing(plant):
    ran = run(*plant.command("2023-03-30", "2023-04-02"), status=1)
    assert "the data runs from 2024-03-01 to 2024-04-04" in ran.stderr
    assert not plant.backfill.exists()
    assert "7,500 days" in run(*plant.command("2000-01-01", "2099-01-01"), status=2).stderr


def test_a_day_that_keeps_killing_its_worker_is_marked(plant, monkeypatch):
    def die(*_):
        raise WorkerDied("its process ended with status -9")

    monkeypatch.setattr(Worker, "call", die)
    assert "status -9" in run(*plant.command(), "--workers=2", status=1).stderr
    assert [row["status"] for row in plant.results()] == ["error"] * 4


def test_simulated_days_say_so_in_every_output(plant, monkeypatch):
    without_slow_steps(monkeypatch)
    command = [part for part in plant.command(SPAN[0], SPAN[0], ["point"]) if not part.startswith("--data")]
    assert "[SIMULATED]" in run(*command, "--simulated").stdout
    for name, content in plant.published().items():
        assert content["simulated"] if name.endswith(".json") else b"imulated" in content, name
