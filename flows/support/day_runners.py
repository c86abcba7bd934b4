"""Where a backfill's days are worked out: here, in worker processes or on a Dask cluster. Each is a Prefect task."""

from __future__ import annotations

import contextvars
import pickle
import queue
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from typing import Protocol

from prefect import task
from prefect.cache_policies import NO_CACHE

from ...models.bidding.strategies import Strategy
from ...models.errors import BidflowError, InputError
from ...tasks.backfill.day import DayJob, DayResult, failure, run_day
from ...tasks.backfill.fingerprints import code_fingerprint
from ...tasks.backfill.month import Month
from ...tasks.backfill.stored import SETTLED
from ...tasks.backfill.worker import Worker, WorkerDied
from ...tasks.sources.tokens import shown

DayResults = dict[Strategy, DayResult]

CONNECT_TIMEOUT_S = 10
WORKERS_TIMEOUT_S = 60


class DayRunner(Protocol):
    slots: int  # how many days it takes at once

    def __call__(self, job: DayJob) -> DayResults: ...

    def close(self) -> None: ...


def run_months(months: Sequence[Month], runner: DayRunner, advance: Callable[[int], None]) -> None:
    """A free slot takes the next day of the month that has most left, so that all slots are busy to the end."""
    waiting = list(months)
    lock, stopping = threading.Lock(), threading.Event()

    def take() -> Month | None:
        with lock:
            waiting.sort(key=lambda month: -len(month.dates_left))
            return waiting.pop(0) if waiting and not stopping.is_set() else None

    def work() -> None:
        while month := take():
            bids = month.run_next(runner)
            with lock:
                advance(bids)
                if month.dates_left:
                    waiting.append(month)

    slots = min(runner.slots, len(waiting))
    if slots <= 1:
        work()
        return
    with ThreadPoolExecutor(slots) as threads:
        try:
            for ended in as_completed([threads.submit(contextvars.copy_context().run, work) for _ in range(slots)]):
                ended.result()
        finally:
            stopping.set()
            runner.close()


class DayNotSettled(BidflowError):
    """Fails a day's task in the Prefect UI, and still brings its results back."""

    def __init__(self, message: str, results: DayResults) -> None:
        super().__init__(message, results)

    def __str__(self) -> str:
        return self.args[0]


def _unless_failed(results: DayResults) -> DayResults:
    if failed := {name: result.summary for name, result in results.items() if result.summary["status"] != SETTLED}:
        raise DayNotSettled("; ".join(f"{name}: {summary['cause']}" for name, summary in failed.items()), results)
    return results


def _task_name(job: DayJob) -> str:
    return f"{job.data.day.date} {', '.join(job.starts)}"


class LocalRunner:
    """With one slot, days are worked out in this process."""

    def __init__(self, slots: int) -> None:
        self.slots = slots
        self._workers = [Worker() for _ in range(slots if slots > 1 else 0)]
        self._idle: queue.LifoQueue[Worker] = queue.LifoQueue()  # the last used has its libraries loaded
        for worker in self._workers:
            self._idle.put(worker)
        self._closed = False

    def __call__(self, job: DayJob) -> DayResults:
        # The job passes through the closure, so Prefect never hashes, walks or stores its tables.
        @task(name="Bid and settle", task_run_name=_task_name(job), cache_policy=NO_CACHE, persist_result=False)
        def day() -> DayResults:
            return _unless_failed(self._in_worker(job) if self._workers else run_day(job))

        try:
            return day()
        except DayNotSettled as error:
            return error.args[1]

    def _in_worker(self, job: DayJob) -> DayResults:
        worker = self._idle.get()
        try:
            try:
                return worker.call(run_day, job)
            except WorkerDied:  # the cause may have been outside, such as a moment without memory
                return worker.call(run_day, job)
        except WorkerDied as error:
            if self._closed:
                raise
            return dict.fromkeys(job.starts, failure(error))
        finally:
            self._idle.put(worker)

    def close(self) -> None:
        self._closed = True
        for worker in self._workers:
            worker.stop()


@task(name="Bid and settle", cache_policy=NO_CACHE, persist_result=False)
def _day_on_dask(pickled_job: bytes, code: str) -> DayResults:
    if code_fingerprint() != code:
        raise InputError(
            "A Dask worker has another version of bidflow or of its libraries, so its results could differ. "
            "Install the same ones there as here, and restart it."
        )
    return _unless_failed(run_day(pickle.loads(pickled_job)))


class DaskRunner:
    """Sends each day with its data, and gets its files back."""

    def __init__(self, address: str, slots: int | None) -> None:
        try:
            from prefect_dask.task_runners import DaskTaskRunner
        except ImportError:
            raise InputError(
                "--scheduler needs bidflow's dask extra, which is not installed: pip install prefect-dask"
            ) from None
        self._address, self._open = shown(address), ExitStack()
        self._runner = self._open.enter_context(
            DaskTaskRunner(address=address, client_kwargs={"timeout": CONNECT_TIMEOUT_S})
        )
        try:
            threads = self._connect()
        except BaseException:
            self.close()
            raise
        self.slots = slots or threads

    def _connect(self) -> int:
        try:
            client = self._runner.client
        except ValueError:
            raise InputError(f"--scheduler {self._address} is not an address, such as tcp://host:8786.") from None
        except (OSError, RuntimeError):
            raise BidflowError(f"No Dask scheduler answered at {self._address} in {CONNECT_TIMEOUT_S} s.") from None
        try:
            client.wait_for_workers(1, timeout=WORKERS_TIMEOUT_S)
        except TimeoutError:
            raise BidflowError(
                f"The Dask scheduler at {self._address} has had no worker for {WORKERS_TIMEOUT_S} s."
            ) from None
        return sum(client.nthreads().values())  # pyright: ignore[reportAttributeAccessIssue]

    def __call__(self, job: DayJob) -> DayResults:
        from distributed import KilledWorker

        day = _day_on_dask.with_options(task_run_name=_task_name(job))
        try:
            return self._runner.submit(day, {"pickled_job": pickle.dumps(job), "code": code_fingerprint()}).result()
        except DayNotSettled as error:
            return error.args[1]
        except KilledWorker as error:
            return dict.fromkeys(job.starts, failure(error))
        except BidflowError:
            raise
        except Exception as error:
            raise BidflowError(
                f"The Dask cluster at {self._address} could not run a day ({type(error).__name__}). Its scheduler must "
                "stay up, and each worker needs bidflow installed and must reach the Prefect server at "
                "PREFECT_API_URL. The days published so far are kept: run the backfill again to resume."
            ) from error

    def close(self) -> None:
        self._open.close()
