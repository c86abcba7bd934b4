import os
import subprocess
import sys

import psutil
import pytest

from bidflow.tasks.backfill.worker import Worker, WorkerDied
from support.processes import eventually, has_ended


@pytest.fixture
def worker():
    worker = Worker()
    yield worker
    worker.stop()


def test_calls_share_one_other_process_whatever_they_print_or_raise(worker):
    pid = worker.call(os.getpid)
    assert worker.call(os.write, 1, b"noise") == 5
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        worker.call(divmod, 1, 0)
    assert worker.call(os.getpid) == pid != os.getpid()


def test_a_dead_worker_starts_again_and_a_stopped_one_does_not(worker):
    with pytest.raises(WorkerDied, match="status 7"):
        worker.call(os._exit, 7)
    pid = worker.call(os.getpid)
    worker.stop()
    assert not psutil.pid_exists(pid)
    with pytest.raises(WorkerDied, match="stopped"):
        worker.call(os.getpid)


@pytest.mark.slow
def test_a_busy_worker_ends_when_its_caller_is_killed(tmp_path):
    busy = tmp_path / "busy"
    job = f"import os, time; open({str(busy)!r}, 'w').write(str(os.getpid())); time.sleep(100)"
    script = f"from bidflow.tasks.backfill.worker import Worker; Worker().call(exec, {job!r}, {{}})"
    with subprocess.Popen([sys.executable, "-c", script]) as caller:
        try:
            process = psutil.Process(int(eventually(lambda: busy.exists() and busy.read_text(), "the job")))
        finally:
            caller.kill()
    eventually(lambda: has_ended(process), "the worker to end", seconds=30)
