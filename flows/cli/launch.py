"""Runs a flow from the command line. Whatever can be refused at once is refused before Prefect is imported."""

import atexit
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from ...models.errors import BidflowError, InputError
from ...tasks.config.typed import check_span
from ...tasks.progress import say, stage
from ..support import terminal

_OBJECTS_PER_COLLECTION = 100_000
_DAILY_JOBS = ("bid", "rebid", "schedule", "settle")


def run_flow(name: str, portfolio: Path, **parameters: Any) -> None:
    """Runs the flow `name` of the module `name`, and prints its recap."""
    # Imports make millions of objects that stay. Looking for garbage among them would cost seconds, at the exit too.
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)
    with terminal.command():
        from ..server.session import prefect_session

        has_run = False
        try:
            _refuse_early(name, portfolio, parameters)
            with prefect_session() as session, _interrupt_acknowledged():
                with stage("Start"):
                    flow = _import_flow(name)  # while Prefect's server starts
                    session.wait()
                has_run = True  # from here on, the flow's own hooks tell of a failure
                recap = flow(**{key: _absolute(value) for key, value in {"portfolio": portfolio, **parameters}.items()})
        except BidflowError as error:
            if not has_run and _is_unattended_and_live(name, parameters):
                body = f"{error}\nPortfolio: {portfolio.absolute()}"
                terminal.warn(tell_about(portfolio, f"bidflow: {name} could not start", body))
            raise
        terminal.show(recap)


def _refuse_early(name: str, portfolio: Path, parameters: dict[str, Any]) -> None:
    from ...tasks.config.portfolio_file import load_portfolio
    from ...tasks.config.state_file import read_state_file
    from ...tasks.outputs.publish import Outputs

    loaded, data, simulated = load_portfolio(portfolio), parameters.get("data"), parameters.get("simulated")
    if "first" in parameters:
        check_span(parameters["first"], parameters["last"])
    if data and simulated:
        raise InputError("Give --data or --simulated, not both.")
    for flag, paths in {
        "data": data,
        "cleared": parameters.get("cleared"),
        "meters": [parameters.get("meters")],
    }.items():
        if missing := [str(path) for path in paths or () if path and not os.path.exists(path)]:
            raise InputError(f"No such --{flag} file: {', '.join(missing)}")
    if not (
        data or simulated or loaded.simulation or loaded.sources or name in ("fetch", "rebid", "schedule", "settle")
    ):
        from ...tasks.inputs.loading import require_sources

        require_sources(loaded, portfolio)
    if parameters.get("state") and name == "bid":  # a settlement checks it against the recorded portfolio
        read_state_file(parameters["state"], loaded, parameters["day"])
    Outputs(parameters["out"], loaded.name).check_writable()


@contextmanager
def _interrupt_acknowledged() -> Iterator[None]:
    """Closing the run and the server takes a moment, which should not be a silent one."""
    try:
        yield
    except KeyboardInterrupt:
        say("Stopping ...")
        raise


def _import_flow(name: str) -> Any:
    flow = getattr(import_module(f"..{name}", __package__), name)
    if name not in ("backfill", "fetch", "schedule", "settle"):
        from ...expectations.suite import load_great_expectations

        load_great_expectations()
    gc.freeze()
    return flow


def _is_unattended_and_live(name: str, parameters: dict[str, Any]) -> bool:
    return name in _DAILY_JOBS and not (parameters.get("data") or parameters.get("simulated") or sys.stderr.isatty())


def _absolute(value: Any) -> Any:
    """So that a run's parameters in the Prefect UI say which files were meant."""
    if isinstance(value, list):
        return [_absolute(item) for item in value]
    return value.absolute() if isinstance(value, Path) else value


def tell_about(portfolio: Path, subject: str, body: str) -> list[str]:
    """Never raises: returns a sentence for each channel that was not reached. Call it outside any session."""
    from ...tasks.notify import notify, operations_in
    from ..server.session import prefect_session

    operations = operations_in(portfolio)
    with ExitStack() as stack:
        if operations.notification_block:  # which is kept on a Prefect server
            with suppress(BidflowError):
                stack.enter_context(prefect_session()).wait()
        return notify(operations, subject, body)
