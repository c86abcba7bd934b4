"""Prefect's runners, which start each due run in a process of its own."""

from __future__ import annotations

import asyncio
import threading
from collections.abc import Sequence

from prefect.runner import Runner

from ...deployments.schedules import ON_DEMAND, daily_times
from .served import Served

DAILY_RUNS_AT_ONCE = 3  # for each portfolio
ON_DEMAND_RUNS_AT_ONCE = 2  # in all
_POLL_S = 5
_STOP_DEADLINE_S = 60


class Runners:
    """Each portfolio's daily jobs have their own runner, so that a bid never queues behind a study."""

    def __init__(self, served: Sequence[Served]) -> None:
        on_demand = _runner(ON_DEMAND_RUNS_AT_ONCE)
        self._runners = [on_demand]
        for one in served:
            self._runners.append(daily := _runner(DAILY_RUNS_AT_ONCE))
            for job, time in daily_times(one.portfolio).items():
                one.jobs[asyncio.run(daily.aadd_deployment(one.deployment(job, time)))] = job
            for job in ON_DEMAND:
                one.jobs[asyncio.run(on_demand.aadd_deployment(one.deployment(job)))] = job
        self._stopping = threading.Event()
        # Off the main thread, the runners leave signals to us.
        self._thread = threading.Thread(target=lambda: asyncio.run(self._run()), daemon=True)
        self.error: BaseException | None = None

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Cancels the runs in progress and waits for their processes."""
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(_STOP_DEADLINE_S)

    async def _run(self) -> None:
        loops = [asyncio.create_task(runner.start()) for runner in self._runners]
        while not self._stopping.is_set() and not any(loop.done() for loop in loops):
            await asyncio.sleep(0.2)
        if ended := [loop for loop in loops if loop.done()]:
            self.error = ended[0].exception() or RuntimeError("a runner ended")
        for runner, loop in zip(self._runners, loops, strict=True):
            if not runner.started:
                loop.cancel()
        stops = [runner.astop() for runner in self._runners if runner.started]
        await asyncio.gather(*stops, *loops, return_exceptions=True)


def _runner(limit: int) -> Runner:
    # Schedules stay active while we are down, so that a run missed meanwhile starts on our return.
    return Runner(limit=limit, query_seconds=_POLL_S, prefetch_seconds=0, pause_on_shutdown=False)
