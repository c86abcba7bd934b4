"""Every use of a name that Prefect does not promise to keep. While any is here, Prefect is pinned below 3.10."""

import sys

_FLUSH_DEADLINE_S = 15


def unrecorded_events() -> int:
    """Task runs reach the database through a queue in memory, which Prefect drops when it stops."""
    from prefect.server.utilities.messaging.memory import Topic

    return sum(subscription._queue.qsize() for subscription in Topic.by_name("events")._subscriptions)


def flush_workers() -> None:
    """Prefect sends logs and task states from threads, which would otherwise outlive the server."""
    for module, worker in (("prefect.logging.handlers", "APILogWorker"), ("prefect.events.worker", "EventsWorker")):
        if module in sys.modules:
            getattr(sys.modules[module], worker).drain_all(timeout=_FLUSH_DEADLINE_S, at_exit=False)
