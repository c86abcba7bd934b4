"""Runs a job's steps and keeps the time that each took."""

import enum
import time
from collections.abc import Callable
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


class Step(enum.StrEnum):
    """The timed steps. A name, in lower case, is a key of `seconds` in summary.json; a value is what people see."""

    READ = "Read the bid"
    LOAD = "Load series"
    VALIDATE = "Validate inputs"
    STATE = "State at midnight"
    FORECAST = "Forecast and fit"
    SAMPLE = "Sample and reduce"
    OPTIMISE = "Optimise"
    STEER = "Steer to the emission point"
    OFFERS = "Offers and checks"
    RISK = "Risk on fresh scenarios"
    REBID = "Later auctions"
    SETTLE = "Settle"


class Stopwatch:
    """`run(title, function, *args)` calls the function. Flows use a subclass that makes each call a Prefect task."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}

    def __call__(self, title: str, function: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        started = time.perf_counter()
        try:
            return function(*args, **kwargs)
        finally:
            if isinstance(title, Step):
                key = title.name.lower()
                self.seconds[key] = round(self.seconds.get(key, 0) + time.perf_counter() - started, 3)
