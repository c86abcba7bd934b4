"""Plain functions run as Prefect tasks, and what a flow knows of its own run."""

from __future__ import annotations

import datetime as dt
import logging
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from prefect import get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.runtime import deployment, flow_run

from ...deployments.schedules import day_for
from ...models.errors import BidflowError
from ...models.portfolio.schema import Portfolio
from ...tasks.config.portfolio_file import load_portfolio
from ...tasks.pipeline.stopwatch import Stopwatch
from ...tasks.progress import stage
from .run_log import describe

P = ParamSpec("P")
T = TypeVar("T")


def _cause_without_traceback(record: logging.LogRecord) -> bool:
    """A refusal is no crash, so the run's log gives its message alone."""
    if record.exc_info and isinstance(error := record.exc_info[1], BidflowError):
        record.msg, record.args, record.exc_info = str(error), (), None
    return True


for _logger in ("prefect.flow_runs", "prefect.task_runs"):
    logging.getLogger(_logger).addFilter(_cause_without_traceback)


class TaskRuns(Stopwatch):
    """Runs each step as a Prefect task, and shows it in the terminal."""

    def __call__(self, title: str, function: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        results: list[T] = []

        # Inputs and results pass through the closure, so Prefect never hashes, walks or stores a large table.
        @task(name=title, task_run_name=title, cache_policy=NO_CACHE, persist_result=False)
        def step() -> None:
            results.append(Stopwatch.__call__(self, title, function, *args, **kwargs))
            if found := describe(results[0]):
                get_run_logger().info(found)

        with stage(title):
            step()
        return results[0]


def scheduled_for() -> dt.datetime:
    """When the current flow run was meant to start, however late it did. Now, for a run started by hand."""
    return dt.datetime.fromtimestamp(flow_run.scheduled_start_time.timestamp(), dt.UTC)


def is_scheduled() -> bool:
    """Whether a deployment started the current flow run, so that nobody is waiting for it at a terminal."""
    return deployment.id is not None


def default_day(job: str, portfolio: Portfolio) -> dt.date:
    """The delivery day that a job works on when given none. It goes by when the run was meant to start."""
    return day_for(portfolio, job, scheduled_for())


def rebid_job(auction: int) -> str:
    return "rebid" if auction == 1 else f"rebid_{auction}"


def run_name(job: str) -> Callable[[], str]:
    """Names a flow's runs by portfolio and day."""

    def name() -> str:
        given = flow_run.parameters
        try:
            portfolio = load_portfolio(given["portfolio"])
        except BidflowError:  # the run itself reports why
            return f"{job} of an unreadable portfolio"
        if "first" in given:
            return f"{portfolio.name} {job} {given['first']} to {given['last']}"
        own = rebid_job(given["auction"]) if "auction" in given else job
        return f"{portfolio.name} {own} {given.get('day') or default_day(own, portfolio)}"

    return name
