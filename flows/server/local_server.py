"""Starts and stops a Prefect server on this machine's loopback address."""

import os
import re
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

from ...models.errors import BidflowError, InputError
from ..support.environment import prefect_home
from . import server_process

_START_DEADLINE_S = 300
_STOP_DEADLINE_S = 20
_ANY_SERVER = {
    "PREFECT_SERVER_LOGGING_LEVEL": "ERROR",
    "PREFECT_SERVER_DATABASE_TIMEOUT": "60",  # SQLite's wait for another command's write
    "PREFECT_SERVER_DATABASE_CONNECTION_TIMEOUT": "60",
    "PREFECT_SERVER_UI_API_URL": "/api",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}
_TEMPORARY_SERVER = {
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",  # or the next full server would take them as registered
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
    "PREFECT_SERVER_EVENTS_STREAM_OUT_ENABLED": "false",
}


class LocalServer:
    """Starts at once and gets ready in the background. A temporary one has no UI and fires no schedule."""

    def __init__(self, port: int = 0, *, temporary: bool = True) -> None:
        self.home = usable_home()
        self._ready = False
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 - closed by stop()
        settings = _ANY_SERVER | (_TEMPORARY_SERVER if temporary else {})
        environment = settings | dict(os.environ) | {"PREFECT_HOME": str(self.home)}
        environment["PREFECT_SERVER_UI_STATIC_DIRECTORY"] = str(self.home / "bidflow-ui")
        for name in ("PREFECT_API_URL", "PREFECT_LOGGING_CONFIG_PATH"):
            environment.pop(name, None)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", server_process.__name__, str(port), "temporary" if temporary else "full"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=environment,
            text=True,
            # Ctrl-C is for the command, which still needs the server to record the end of its run.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        answer = self._next_line()
        if not answer.isdigit():
            failure = self.failure()
            self.stop()
            if answer == server_process.PORT_TAKEN and port:
                raise InputError(f"port {port} is in use or not allowed: choose another with --port")
            raise failure
        self.api_url = f"http://{server_process.HOST}:{answer}/api"

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def wait(self) -> None:
        """Return once the server answers."""
        while not self._ready:
            line = self._next_line()
            if not line:
                raise self.failure()
            self._ready = line == server_process.READY

    def stop(self) -> None:
        """Let the server write what it holds, and end it."""
        assert self._process.stdin and self._process.stdout
        self._process.stdin.close()
        try:
            self._process.wait(_STOP_DEADLINE_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._process.stdout.close()
        self._log.close()

    def failure(self) -> BidflowError:
        """Why the server ended, from the last exception in its log."""
        self._log.seek(0)
        lines = self._log.read().decode(errors="replace").splitlines()
        causes = [line for line in lines if re.match(r"[\w.]+(Error|Exception)\b", line)]
        cause = causes[-1].strip()[:300] if causes else "it gave no reason"
        return BidflowError(
            f"the local Prefect server stopped: {cause}\n"
            f"Its database is in {self.home}. If that is damaged, or belongs to a newer Prefect, "
            "set PREFECT_HOME to another folder."
        )

    def _next_line(self) -> str:
        assert self._process.stdout
        deadline = threading.Timer(_START_DEADLINE_S, self._process.kill)
        deadline.daemon = True
        deadline.start()
        try:
            return self._process.stdout.readline().strip()
        finally:
            deadline.cancel()


def usable_home() -> Path:
    """Prefect's folder, made if it is new."""
    home = prefect_home()
    try:
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=home).close()
    except OSError as error:
        raise BidflowError(
            f"Prefect's folder {home} cannot be written ({error.strerror}): set PREFECT_HOME to another folder"
        ) from None
    return home
