"""The Prefect server, as a child process that ends when its parent does.

It prints its port before any slow import, so the parent can import meanwhile, and "ready" once it answers.
"""

from __future__ import annotations

import asyncio
import contextlib
import gc
import os
import socket
import sys
import threading
import time
import traceback
from typing import TYPE_CHECKING

from .prefect_private import unrecorded_events

if TYPE_CHECKING:
    import uvicorn

HOST = "127.0.0.1"
READY = "ready"
PORT_TAKEN = "taken"
_STOP_DEADLINE_S = 15


class _ParentWatch:
    """Notices that the parent has closed our standard input, or has been killed."""

    def __init__(self) -> None:
        self.gone = threading.Event()
        self.in_database = threading.Lock()  # held while migrating, which must never be cut short
        self.serving = False
        threading.Thread(target=self._read_until_closed, daemon=True).start()
        threading.Thread(target=self._end_with, args=(os.getppid(),), daemon=True).start()

    def _read_until_closed(self) -> None:
        os.read(0, 1)
        self.gone.set()

    def _end_with(self, parent: int) -> None:
        # A forked worker of the parent can keep the pipe open, so watch the process too.
        while not self.gone.wait(0.5) and os.getppid() == parent:
            pass
        self.gone.set()
        with self.in_database:
            if not self.serving:
                os._exit(0)
        time.sleep(_STOP_DEADLINE_S)
        os._exit(1)


def _say(line: object) -> None:
    with contextlib.suppress(OSError):  # the parent is gone, which the watch deals with
        print(line, flush=True)


async def _serve(server: uvicorn.Server, listener: socket.socket, parent: _ParentWatch) -> None:
    from filelock import FileLock

    # Two servers that migrate one new database at once would break it.
    with FileLock(os.path.join(os.environ["PREFECT_HOME"], "bidflow-start.lock")), parent.in_database:
        with contextlib.suppress(Exception):  # only a short cut: the server's own migration gives the same database
            from .new_database import create_if_missing

            create_if_missing()
        serving = asyncio.create_task(server.serve([listener]))
        while not (server.started or serving.done()):
            await asyncio.sleep(0.02)
        if not server.started:
            await serving
            sys.exit(1)
        parent.serving = True
    gc.freeze()
    gc.enable()
    _say(READY)
    while not serving.done() and (not parent.gone.is_set() or unrecorded_events()):
        await asyncio.sleep(0.05)
    await asyncio.sleep(0.1)  # for the event being written
    server.should_exit = True
    await serving


def main(port: int, temporary: bool) -> None:
    try:
        listener = socket.create_server((HOST, port))
    except OSError:
        _say(PORT_TAKEN)
        sys.exit(1)
    port = listener.getsockname()[1]
    _say(port)
    parent = _ParentWatch()
    os.environ["PREFECT_SERVER_CORS_ALLOWED_ORIGINS"] = f"http://{HOST}:{port}"  # other web pages may not drive it
    gc.disable()  # start-up makes many objects and little garbage

    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=temporary)
    config = uvicorn.Config(app, log_level="warning", access_log=False, lifespan="on", timeout_graceful_shutdown=2)
    asyncio.new_event_loop().run_until_complete(_serve(uvicorn.Server(config), listener, parent))


if __name__ == "__main__":
    # A usual exit would spend a second unloading modules, and after a failure wait for ever on database threads.
    try:
        main(int(sys.argv[1]), temporary=sys.argv[2] == "temporary")
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)
