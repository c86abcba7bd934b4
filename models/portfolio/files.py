"""The user's own data files, and what they may leave unsaid."""

import datetime as dt
import re
from typing import Annotated, Literal, get_args
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, Field, field_validator

from ..section import Name, Section

StatedUnit = Literal["Wh", "kWh", "MWh", "GWh", "W", "kW", "MW", "GW", "EUR/MWh", "EUR/kWh"]


def time_zone(name: str) -> dt.tzinfo:
    """A zone such as Europe/Madrid, or a fixed offset such as +01:00."""
    if found := re.fullmatch(r"(?i)(?:UTC|GMT)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", name):
        return dt.timezone(int(f"{found[1]}1") * dt.timedelta(hours=int(found[2]), minutes=int(found[3] or 0)))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        if known := next((zone for zone in available_timezones() if zone.lower() == name.lower()), None):
            return ZoneInfo(known)
    raise ValueError(f"{name[:64]!r} is not a time zone; give one like Europe/Madrid, UTC or +01:00")


def _zone_name(name: str) -> str:
    time_zone(name)
    return name


class ReadOptions(Section):
    """What a data file may leave unsaid."""

    timezone: Annotated[str, AfterValidator(_zone_name)] | None = None
    """The zone of times that have no offset: `Europe/Madrid`, `UTC` or a fixed `+01:00`."""
    series: tuple[str, ...] = ()
    """The name of the file's only series, or `COLUMN=NAME` for each column to take."""
    dates: Literal["day-first", "month-first"] | None = None
    """How to read a date like 01/02/2026."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark in a number like 1.234."""
    duplicates: Literal["first", "last", "mean"] | None = None
    """Which to keep of two different values for one time."""
    stamps: Literal["start", "end"] | None = None
    """Whether a time marks the start or the end of its interval. The start, unless the file shows the end."""
    unit: StatedUnit | None = None
    """The unit of columns that state none."""
    energy: Literal["interval", "counter"] | None = None
    """Whether a column of energy holds each interval's own, or the readings of a running counter."""
    weather: Literal["observed", "forecast"] | None = None
    """Whether a weather service's file holds what happened, or a forecast known at the gate."""

    @field_validator("series", mode="before")
    @classmethod
    def _one_or_many(cls, value: object) -> object:
        return (value,) if isinstance(value, str) else value or ()

    @field_validator("unit", mode="before")
    @classmethod
    def _in_any_case(cls, value: object) -> object:
        return next((unit for unit in get_args(StatedUnit) if unit.lower() == str(value).lower()), value)


class SourceFile(ReadOptions):
    """A file of your own, read afresh on every run. Its options also apply when it is given as `--data`."""

    path: str = Field(min_length=1, max_length=1000)
    """Relative to the portfolio's folder. `*` matches several files."""
    site: Name | None = None
    """The site whose weather it holds, if there are several."""
