"""`bidflow serve`: a Prefect server and UI, and every portfolio's schedules, until it is stopped."""

from __future__ import annotations

import datetime as dt
import os
import signal
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock, Timeout

from ...deployments.schedules import ON_DEMAND, daily_times, day_for, next_start
from ...models.calendar import MADRID
from ...models.errors import BidflowError, InputError
from ...models.portfolio.schema import Portfolio
from ...tasks.config.portfolio_file import load_portfolio
from ...tasks.outputs.publish import Outputs
from ...tasks.progress import stage
from ...tasks.sources.tokens import shown
from ..support import terminal
from ..support.environment import prepare_environment
from .local_server import LocalServer, usable_home
from .session import Session, address_file, configured_api_url, connected_to

if TYPE_CHECKING:
    from .runners import Runners
    from .served import Served
    from .supervisor import Supervisor

DEFAULT_PORT = 4200
MAX_PORTFOLIOS = 50
_LOOK_EVERY_S = 5


def serve(
    portfolios: Sequence[Path],
    out: Path = Path("out"),
    port: int | None = None,
    data: Sequence[Path] | None = None,
    simulated: bool = False,
) -> None:
    """Returns after Ctrl-C or SIGTERM. Raises, and tells people, if it cannot go on."""
    prepare_environment()
    files = [path.absolute() for path in data or ()]
    loaded = _load(portfolios, out, files, simulated)
    # For the runs' processes, which write to our terminal and must not import from the working folder.
    os.environ |= {"PYTHONWARNINGS": "ignore", "PYTHONSAFEPATH": "1"}
    with _until_stopped(), _server(port) as session, connected_to(session.api_url), ExitStack() as stack:
        with stage("Start Prefect"):
            from prefect import get_client

            from .runners import Runners
            from .served import Served, pause_the_rest
            from .supervisor import Supervisor

            served = [Served(portfolio, path, out.absolute(), files, simulated) for path, portfolio in loaded.items()]
            session.wait()
        with stage("Register the deployments"):
            client = stack.enter_context(get_client(sync_client=True))
            runners = Runners(served)
            pause_the_rest(client, served, own_server=session.own_server is not None)
            warnings = [warning for one in served for warning in _warnings(one)]
        supervisors = [Supervisor(client, one, _say, _now()) for one in served]
        for supervisor in supervisors:
            supervisor.close_interrupted_runs()
        stack.callback(runners.stop)
        runners.start()
        terminal.warn(warnings)
        _announce(session, served)
        try:
            _keep_watch(session, runners, supervisors)
        except KeyboardInterrupt:
            _say("Stopping.")
            for supervisor in supervisors:
                supervisor.tell_of_cancelled_runs()


def _load(paths: Sequence[Path], out: Path, data: Sequence[Path], simulated: bool) -> dict[Path, Portfolio]:
    """Every portfolio, or every fault in one message."""
    if len(paths) > MAX_PORTFOLIOS:
        raise InputError(f"{len(paths)} portfolios were given; one serve takes at most {MAX_PORTFOLIOS}.")
    faults = [f"No such --data file: {path}" for path in data if not path.exists()]
    if data and simulated:
        faults.append("Give --data or --simulated, not both.")
    loaded: dict[Path, Portfolio] = {}
    by_name: dict[str, Path] = {}
    for path in paths:
        try:
            portfolio = loaded[path.absolute()] = load_portfolio(path)
        except InputError as error:
            faults.append(str(error))
            continue
        first = by_name.setdefault(portfolio.name.casefold(), path)
        if first.absolute() != path.absolute():
            faults.append(
                f"{first} and {path} are both named {portfolio.name!r}, and would overwrite each other's bids."
            )
    if faults:
        raise InputError("\n".join(faults))
    for portfolio in loaded.values():
        Outputs(out, portfolio.name).check_writable()
    return loaded


@contextmanager
def _until_stopped() -> Iterator[None]:
    """The first request to stop unwinds the block. Later ones wait for that to finish."""
    names = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
    names = [name for name in names if name.name != "SIGHUP" or signal.getsignal(name) != signal.SIG_IGN]  # nohup

    def stop(*_: object) -> None:
        for name in names:
            signal.signal(name, lambda *_: None)
        raise KeyboardInterrupt

    before = {name: signal.signal(name, stop) for name in names}
    try:
        yield
    except KeyboardInterrupt:
        pass
    finally:
        for name, handler in before.items():
            signal.signal(name, handler)


@contextmanager
def _server(port: int | None) -> Iterator[Session]:
    """PREFECT_API_URL, or our own server, whose address other commands find while it runs."""
    if port is not None and os.environ.get("PREFECT_API_URL", "").strip():
        raise InputError("--port is for bidflow's own server, but PREFECT_API_URL names another. Give only one.")
    if api_url := configured_api_url():
        yield Session(api_url)
        return
    home, address = usable_home(), address_file()
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(address.with_suffix(".lock"), timeout=1))
        except Timeout:
            raise BidflowError(
                f"bidflow serve is already running on the Prefect folder {home}. "
                "Stop it and name every portfolio in one command, or set PREFECT_HOME to another folder."
            ) from None
        server = LocalServer(port or DEFAULT_PORT, temporary=False)
        stack.callback(server.stop)
        address.write_text(server.api_url, encoding="utf-8")
        stack.callback(address.unlink, missing_ok=True)
        yield Session(server.api_url, server)


def _warnings(served: Served) -> list[str]:
    """What would stop tomorrow's run, said while someone is still at the terminal."""
    from ...tasks.inputs.data_check import check_data
    from ...tasks.notify import has_channel

    portfolio = served.portfolio
    faults, _ = check_data(portfolio, served.path, data=served.data, out=served.out, simulated=served.simulated)
    warnings = [f"{portfolio.name}: {fault}" for fault in faults]
    if not has_channel(portfolio.operations):
        how = f"set {portfolio.operations.webhook_env}, or operations.notification_block"
        warnings.append(f"{portfolio.name}: nobody will be told of a failure. To be told, {how}.")
    return warnings


def _announce(session: Session, served: Sequence[Served]) -> None:
    from prefect.settings import get_current_settings

    ui_url = session.api_url.removesuffix("/api") if session.own_server else get_current_settings().ui_url
    lines = ["", f"Prefect UI: {shown(ui_url or session.api_url)}"]
    for one in served:
        simulated = one.simulated or (one.portfolio.simulation is not None and not one.data)
        lines.append(f"\n{one.portfolio.name}{'  [SIMULATED]' if simulated else ''}")
        for job, clocks in daily_times(one.portfolio).items():
            start = min(next_start(clock, _now()) for clock in clocks).astimezone(MADRID)
            day = day_for(one.portfolio, job, start)
            lines.append(f"  {job:<8} next run {start:%a %Y-%m-%d %H:%M} {MADRID.key}, for delivery on {day}")
        lines.append(f"  On demand in the UI: {', '.join(ON_DEMAND)}")
        lines.append(f"  Files: {Outputs(one.out, one.portfolio.name).root}")
    print(*lines, "\nServing. Press Ctrl-C to stop.", sep="\n", flush=True)


def _keep_watch(session: Session, runners: Runners, supervisors: Sequence[Supervisor]) -> None:
    import httpx
    from prefect.exceptions import PrefectException

    unanswered = 0  # in a row; Prefect's client has retried each for about a minute
    while True:
        if session.own_server and not session.own_server.alive:
            failure = session.own_server.failure()
            break
        if runners.error or unanswered > 1:
            failure = BidflowError(f"the Prefect server at {shown(session.api_url)} stopped answering")
            break
        for supervisor in supervisors:
            try:
                supervisor.look(_now())
                unanswered = 0
            except (httpx.HTTPError, PrefectException) as error:
                _say(f"A call to {shown(session.api_url)} failed ({type(error).__name__}). Trying again.")
                if isinstance(error, httpx.TransportError):
                    unanswered += 1
                    break
        time.sleep(_LOOK_EVERY_S)
    for supervisor in supervisors:
        supervisor.tell(
            "serve has stopped, and no bid will be made until it is started again", str(failure), show=False
        )
    raise failure


def _now() -> dt.datetime:
    return dt.datetime.now(dt.UTC)


def _say(text: str) -> None:
    with suppress(OSError):  # a closed terminal must not stop the bids
        print(f"{_now().astimezone(MADRID):%Y-%m-%d %H:%M:%S}  {text}", flush=True)
