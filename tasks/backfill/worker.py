"""A Python process that runs functions for this one, and never outlives it.

The standard library's pools import the caller's main script again, lose every job when one process dies, and leave
their processes behind after a SIGKILL. This one reads jobs from a pipe, and ends the moment that the pipe closes.
"""

from __future__ import annotations

import os
import pickle
import queue
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

T = TypeVar("T")


class WorkerDied(Exception):
    """The process ended without an answer."""


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Worker:
    """Takes one call at a time. The process starts with the first call, and again after it has died."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._stopped = False
        self._lock = threading.Lock()

    def call(self, function: Callable[..., T], *args: Any) -> T:
        process = self._running()
        assert process.stdin is not None and process.stdout is not None
        try:
            pickle.dump(pickle.dumps((function, args)), process.stdin)
            process.stdin.flush()
            result, fault = pickle.load(process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            self._end()
            raise WorkerDied(f"its process ended with status {process.returncode}") from None
        if fault:
            raise RuntimeError(f"A worker process failed:\n{fault}")
        return result

    def stop(self) -> None:
        """Ends the process for good, even in the middle of a call."""
        self._stopped = True
        self._end()

    def _running(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._stopped:
                raise WorkerDied("the run was stopped")
            # In a session of its own, so that Ctrl-C reaches only the caller.
            self._process = self._process or subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
            return self._process

    def _end(self) -> None:
        with self._lock:
            process, self._process = self._process, None
        if process is not None:
            process.kill()
            with suppress(OSError), process:  # closes the pipes, and waits
                pass


def _serve() -> None:
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # what libraries print must not land among the answers
    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                jobs.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        try:
            function, args = pickle.loads(jobs.get())
            answer = pickle.dumps((function(*args), None))
        except Exception:
            answer = pickle.dumps((None, traceback.format_exc()))
        answers.write(answer)
        answers.flush()


if __name__ == "__main__":
    _serve()
