"""What a kind of export leaves unsaid."""

import datetime as dt
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Layout:
    name: str = "a table"
    zone: dt.tzinfo | None = None  # the export's own, whatever the user says
    noted_zone: dt.tzinfo | None = None  # what a line above the header says
    at_ends: bool = False
    whole_hours: bool = False  # a stamp stands for the hour that it is in
    dates: str | None = None  # the order of day and month, if no date shows one
    decimal: str | None = None  # likewise the decimal mark
    names: Mapping[str, str] = field(default_factory=dict)  # series, by their columns' titles
    counters: Collection[str] = ()  # titles
    warnings: tuple[str, ...] = ()
