"""Runs a job's steps and keeps the time that each took."""

import time
from collections.abc import Callable
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


class Stopwatch:
    """`run(title, function, *args)` calls the function. Flows use a subclass that makes each call a Prefect task."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}  # by the first word of the title

    def __call__(self, title: str, function: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        started = time.perf_counter()
        try:
            return function(*args, **kwargs)
        finally:
            stage = title.split()[0].lower()
            self.seconds[stage] = round(self.seconds.get(stage, 0) + time.perf_counter() - started, 3)
