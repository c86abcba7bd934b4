import socket
import sqlite3
import subprocess
import sys
from contextlib import closing

import psutil
import pytest
from filelock import FileLock
from prefect import get_client
from prefect.settings import temporary_settings

from bidflow.flows.server.local_server import LocalServer
from bidflow.flows.server.session import address_file, connected_to, prefect_session, served_api_url
from bidflow.models.errors import BidflowError, InputError
from support.processes import environment, eventually, has_ended
from support.webhook import webhook

COMMAND = """
import sys, time
from bidflow.flows.server.session import prefect_session

with prefect_session() as session:
    from prefect import flow, task

    @flow(flow_run_name=sys.argv[1])
    def job():
        for number in range(20):
            task(lambda number: number)(number)
        if sys.argv[1] == "hangs":
            print("running", flush=True)
            time.sleep(600)
        raise ValueError("a failed check")

    session.wait()
    job(return_state=True)
"""


@pytest.mark.slow
def test_commands_at_once_on_a_new_home_are_quiet_recorded_and_leave_no_server(tmp_path):
    script = tmp_path / "command.py"
    script.write_text(COMMAND)
    options = {"env": environment(tmp_path / "home"), "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with (
        subprocess.Popen([sys.executable, script, "fails"], **options) as failing,
        subprocess.Popen([sys.executable, script, "hangs"], **options) as hanging,
    ):
        try:
            assert hanging.stdout.readline().strip() == b"running"
            [server] = psutil.Process(hanging.pid).children()
            assert {link.laddr.ip for link in server.net_connections()} == {"127.0.0.1"}
            assert (failing.stdout.read(), failing.wait()) == (b"", 0)
        finally:
            hanging.kill()
    eventually(lambda: has_ended(server), "the server to follow its killed command", 30)

    with closing(sqlite3.connect(tmp_path / "home" / "prefect.db")) as database:
        runs = database.execute("SELECT name, state_type FROM flow_run ORDER BY name").fetchall()
        tasks = database.execute(
            "SELECT t.state_type FROM task_run t JOIN flow_run f ON f.id = t.flow_run_id WHERE f.name = 'fails'"
        ).fetchall()
    assert runs == [("fails", "FAILED"), ("hangs", "RUNNING")]
    assert not (tmp_path / "home" / "memo_store.toml").exists(), "`serve` would offer no block types"
    assert tasks == [("COMPLETED",)] * 20


@pytest.mark.slow
def test_telemetry_and_threads_are_off_whatever_the_terminal_says(tmp_path):
    code = """
from bidflow.flows.support.environment import prepare_environment
prepare_environment()
import numpy, threadpoolctl
from prefect.settings import get_current_settings
threads = {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}
print(get_current_settings().server.analytics_enabled, threads)
"""
    noisy = environment(tmp_path, OPENBLAS_NUM_THREADS="2", PREFECT_SERVER_ANALYTICS_ENABLED="true")
    printed = subprocess.check_output([sys.executable, "-c", code], env=noisy, text=True)
    assert printed.strip() in ("False {1}", "False set()")  # Apple's BLAS is not listed


def test_a_configured_server_is_used(prefect_server):
    with prefect_session() as session:
        assert (session.api_url, session.own_server) == (prefect_server, None)


def test_a_running_serve_is_found_and_a_killed_one_is_not(prefect_server, tmp_path, monkeypatch):
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path))
    address_file().write_text(prefect_server)
    assert served_api_url() is None
    with FileLock(address_file().with_suffix(".lock")):
        assert served_api_url() == prefect_server


def test_an_address_that_is_not_a_prefect_api_gets_its_cause(monkeypatch):
    with socket.socket() as closed, webhook() as other:
        closed.bind(("127.0.0.1", 0))
        for url, cause in [
            (f"http://user:pa55word@127.0.0.1:{closed.getsockname()[1]}/api", "cannot be reached"),
            (other.url, "not a Prefect API"),
            ("127.0.0.1/api", "does not start with http"),
        ]:
            monkeypatch.setenv("PREFECT_API_URL", url)
            with pytest.raises(BidflowError, match=cause) as raised, prefect_session():
                pass
            assert "unset PREFECT_API_URL" in str(raised.value) and "pa55word" not in str(raised.value)


def test_a_server_lost_on_the_way_is_one_message():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with (
            pytest.raises(BidflowError, match="stopped answering"),
            connected_to(f"http://127.0.0.1:{closed.getsockname()[1]}/api"),
            temporary_settings({"PREFECT_CLIENT_MAX_RETRIES": 0}),
            get_client(sync_client=True) as client,
        ):
            client.read_flows()


def test_a_port_in_use_is_refused():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match="--port"):
        LocalServer(taken.getsockname()[1], temporary=False)


def test_a_home_that_cannot_be_written_is_named(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "file" / "home"))
    with pytest.raises(BidflowError, match="set PREFECT_HOME"):
        LocalServer()


def test_a_damaged_database_is_named_and_left_alone(tmp_path, monkeypatch):
    (tmp_path / "prefect.db").write_text("not a database " * 100)
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path))
    server = LocalServer()
    try:
        with pytest.raises(BidflowError, match=r"(?s)not a database.*PREFECT_HOME"):
            server.wait()
    finally:
        server.stop()
    assert (tmp_path / "prefect.db").read_text() == "not a database " * 100
