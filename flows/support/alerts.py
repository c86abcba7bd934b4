"""The flow hook that tells people of a failed or crashed run."""

from __future__ import annotations

import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from prefect import Flow, get_client
from prefect.client.schemas.objects import FlowRun, State
from prefect.context import FlowRunContext
from prefect.logging.loggers import flow_run_logger

from ...tasks.notify import notify, operations_in


def tell_of_failure(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
    """For `on_failure` and `on_crashed` of a flow whose `portfolio` parameter is the portfolio's path."""
    path = Path(str(flow_run.parameters.get("portfolio", "")))
    subject = f"bidflow: {_name_of(flow_run)} {'crashed' if state.is_crashed() else 'failed'}"
    for problem in notify(operations_in(path), subject, f"{cause_of(state)}\nPortfolio: {path}"):
        flow_run_logger(flow_run, flow).error(problem)
        print(problem, file=sys.stderr)


def cause_of(state: State[Any]) -> str:
    """The state's message without Prefect's preamble."""
    return re.sub(r"^Flow run encountered an exception: (\w+Error: )?", "", state.message or "No cause was recorded.")


def _name_of(flow_run: FlowRun) -> str:
    """A runner's copy of a crashed run still has the random name from before it started."""
    if FlowRunContext.get() is None:
        with suppress(Exception), get_client(sync_client=True) as client:
            return client.read_flow_run(flow_run.id).name
    return flow_run.name
