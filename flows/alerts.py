"""The flow hook that tells people of a failed or crashed run."""

from __future__ import annotations

import sys
import tomllib
from pathlib import Path
from typing import Any

from prefect import Flow
from prefect.client.schemas.objects import FlowRun, State
from prefect.logging.loggers import flow_run_logger
from pydantic import ValidationError

from ..models.errors import BidflowError
from ..models.portfolio.operations import Operations
from ..tasks.notify import notify
from ..tasks.portfolio_file import load_portfolio

_CHANNEL_KEYS = ("webhook_env", "webhook_url", "notification_block")


def tell_of_failure(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
    """For `on_failure` and `on_crashed` of a flow whose `portfolio` parameter is the portfolio's path."""
    path = Path(str(flow_run.parameters.get("portfolio", "")))
    subject = f"bidflow: {flow_run.name} {'crashed' if state.is_crashed() else 'failed'}"
    for problem in notify(_operations_in(path), subject, f"{cause_of(state)}\nPortfolio: {path}"):
        flow_run_logger(flow_run, flow).error(problem)
        print(problem, file=sys.stderr)


def cause_of(state: State[Any]) -> str:
    """The state's message without Prefect's preamble."""
    return (state.message or "No cause was recorded.").removeprefix("Flow run encountered an exception: ")


def _operations_in(path: Path) -> Operations:
    try:
        return load_portfolio(path).operations
    except BidflowError:
        pass
    # A mistyped portfolio may be the very failure to report, so take what can still be read.
    try:
        table = tomllib.loads(path.read_text(encoding="utf-8-sig"))["operations"]
        return Operations.model_validate({key: table[key] for key in _CHANNEL_KEYS if key in table})
    except (OSError, ValueError, LookupError, TypeError, ValidationError):
        return Operations()
