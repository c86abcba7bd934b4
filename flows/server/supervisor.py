"""Watches over one served portfolio's runs, for the failures that no run can report itself."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable
from contextlib import suppress
from uuid import UUID

import httpx
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.exceptions import ObjectNotFound
from prefect.states import Crashed, Scheduled

from ...deployments.schedules import BIDDING_JOBS, Timetable, daily_times, day_for
from ...models.auctions import DAY_AHEAD
from ...models.calendar import MADRID, ONE_DAY
from ...tasks.live.programmes import programmes_folder
from ...tasks.notify import notify
from ...tasks.outputs.publish import Outputs
from ..support.alerts import cause_of
from ..support.cut_off import one_line_cause
from ..support.desk import Desk
from .served import Served

_STARTED = (StateType.PENDING, StateType.RUNNING, StateType.CANCELLING)
_FINISHED = (StateType.COMPLETED, StateType.FAILED, StateType.CRASHED, StateType.CANCELLED)
# Registering a deployment drops its future runs, and the scheduler can take a minute to put them back.
_SCHEDULER_DELAY = dt.timedelta(seconds=90)


class Supervisor:
    def __init__(self, client: SyncPrefectClient, served: Served, say: Callable[[str], None], now: dt.datetime) -> None:
        self._client, self._served, self._say = client, served, say
        self._operations, self._name = served.portfolio.operations, served.portfolio.name
        self._started = self._reported_until = now
        self._reported: set[UUID] = set()
        self._caught_up: set[str] = set()
        self._alarmed_for: dict[str, dt.date] = {}
        self._refreshed: tuple[dt.datetime, object] | None = None

    def close_interrupted_runs(self) -> None:
        """Marks as crashed what a killed `serve` left running. Call it before any run is started."""
        for run in self._runs(_STARTED):
            cause = "bidflow serve was killed, or its machine stopped, while this run was in progress."
            self._client.set_flow_run_state(run.id, Crashed(message=cause), force=True)
            self.tell(f"{run.name} crashed", cause, show=False)

    def tell_of_cancelled_runs(self) -> None:
        """For when we are told to stop, which may be the machine's doing and not a person's."""
        with suppress(httpx.HTTPError):
            for run in self._runs(_STARTED):
                self.tell(f"{run.name} is cancelled", "bidflow serve was stopped while this run was in progress.")

    def look(self, now: dt.datetime) -> None:
        """Called every few seconds."""
        self._report_finished_runs(now)
        portfolio = self._served.portfolio
        for job, auction in BIDDING_JOBS.items():
            day = now.astimezone(MADRID).date() + ONE_DAY * auction.days_ahead
            times = Timetable.of(portfolio, auction, day)
            if auction not in portfolio.gates or now >= times.gate:
                continue
            if job not in self._caught_up and times.start <= min(now, self._started + _SCHEDULER_DELAY):
                self._caught_up.add(job)
                self._catch_up(job, day, times.start)
            # A run in progress raises its own alarm. This is for one that never started, or has ended without a bid.
            if times.alarm <= now and self._alarmed_for.get(job) != day:
                self._alarmed_for[job] = day
                self._alarm(job, day, times.gate - now)
        self._refresh_overview(now)
        with suppress(httpx.HTTPStatusError, ObjectNotFound):  # a changed schedule deletes its coming runs
            self._name_coming_runs()

    def tell(self, subject: str, body: str, *, show: bool = True) -> None:
        if show:
            self._say(f"{subject}: {body}")
        for problem in notify(self._operations, f"bidflow: {subject}", body):
            self._say(problem)

    def _refresh_overview(self, now: dt.datetime) -> None:
        """Each minute, and at once when a file arrives: a refusal leaves little time before the gate."""
        served, changed = self._served, None
        with suppress(OSError):
            changed = (folder := programmes_folder(served.portfolio, served.path)) and folder.stat().st_mtime_ns
        before, self._refreshed = self._refreshed, (now.replace(second=0, microsecond=0), changed)
        if before != self._refreshed:
            try:
                *_, warnings = Desk(served.portfolio, served.path, served.out).refresh(now)
            except Exception as error:  # a page must not stop the bids
                warnings = [f"The overview of {self._name} is out of date: {one_line_cause(error)}"]
            for warning in warnings:
                self._say(warning)

    def _catch_up(self, job: str, day: dt.date, due: dt.datetime) -> None:
        """Started after a bid's time and before its gate: make it now."""
        own = next(deployment for deployment, its in self._served.jobs.items() if its == job)
        unfinished = self._runs((StateType.SCHEDULED, *_STARTED))
        if not self._is_wanted(job, day) or any(
            r.deployment_id == own and r.expected_start_time == due for r in unfinished
        ):
            return
        name = f"{self._name} {job} {day}"
        self._client.create_flow_run_from_deployment(own, state=Scheduled(scheduled_time=due), name=name)
        self._say(f"{name} was due at {due.astimezone(MADRID):%H:%M} and the gate is still open: starting it now.")

    def _alarm(self, job: str, day: dt.date, left: dt.timedelta) -> None:
        running = any(
            self._served.jobs[r.deployment_id] == job for r in self._runs((StateType.RUNNING,)) if r.deployment_id
        )
        if not running and self._is_wanted(job, day):
            minutes = int(left.total_seconds() // 60)
            self.tell(f"{self._name} has no {job} for {day}", f"The gate closes in {minutes} minutes.")

    def _is_wanted(self, job: str, day: dt.date) -> bool:
        """Whether its offers are still to be made. A day with no bid has nothing to re-bid."""
        # Not through the publishing lock, which a hung run may hold.
        folder = Outputs(self._served.out, self._name).root / str(day)
        is_made = (folder / BIDDING_JOBS[job].path("offers.csv")).is_file()
        return not is_made and (BIDDING_JOBS[job] == DAY_AHEAD or (folder / "offers.csv").is_file())

    def _report_finished_runs(self, now: dt.datetime) -> None:
        for run in self._runs(_FINISHED, end_time={"after_": self._reported_until - dt.timedelta(minutes=5)}):
            assert run.state
            if run.id not in self._reported and run.state.timestamp >= self._started:
                self._reported.add(run.id)
                cause = "" if run.state.is_completed() else f": {cause_of(run.state)}"
                self._say(f"{run.name} {run.state.type.value.lower()}{cause}")
        self._reported_until = now

    def _name_coming_runs(self) -> None:
        """Prefect gives a scheduled run a random name until it starts."""
        for run in self._runs((StateType.SCHEDULED,)):
            assert run.deployment_id and run.expected_start_time
            job = self._served.jobs[run.deployment_id]
            if run.auto_scheduled and job in daily_times(self._served.portfolio):
                day = run.parameters.get("day") or day_for(self._served.portfolio, job, run.expected_start_time)
                if run.name != (name := f"{self._name} {job} {day}"):
                    self._client.set_flow_run_name(run.id, name)

    def _runs(self, states: tuple[StateType, ...], **criteria: object) -> list[FlowRun]:
        criteria |= {"deployment_id": {"any_": list(self._served.jobs)}, "state": {"type": {"any_": states}}}
        return self._client.read_flow_runs(flow_run_filter=FlowRunFilter.model_validate(criteria))
