"""Where a portfolio's series come from."""

import datetime as dt
import re
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, Field, field_validator, model_validator

from ..section import Name, Section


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


def _base_url(url: str) -> str:
    found = re.fullmatch(r"(https?)://([a-z\d]+(?:[.-]+[a-z\d]+)*|\[[\da-f:]+\])(:\d{1,5})?(/[\w./~%-]*)?", url, re.I)
    if not found:
        raise ValueError("must be an address like https://example.org, without a password or a query")
    if found[1].lower() == "http" and found[2] not in ("localhost", "127.0.0.1", "[::1]"):
        raise ValueError("must use https, unless it is on this machine")
    return url.rstrip("/")


Url = Annotated[str, AfterValidator(_base_url)]


class Simulation(Section):
    """Runs the portfolio on a seeded, simulated market whenever no `--data` is given."""

    seed: int = Field(default=1, ge=0)
    """Picks the simulated history."""
    period_minutes: Literal[15, 60] | None = None
    """The simulated market's period. By default, the real market's on the same day."""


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
    """Whether a time marks the start or the end of its interval. By default, the start."""
    weather: Literal["observed", "forecast"] | None = None
    """Whether a weather service's file holds what happened, or a forecast known at the gate."""

    @field_validator("series", mode="before")
    @classmethod
    def _one_or_many(cls, value: object) -> object:
        return (value,) if isinstance(value, str) else value or ()


class SourceFile(ReadOptions):
    """A file of your own, read afresh on every run. Its options also apply when it is given as `--data`."""

    path: str = Field(min_length=1, max_length=1000)
    """Relative to the portfolio's folder. `*` matches several files."""
    site: Name | None = None
    """The site whose weather it holds, if there are several."""


class Service(Section):
    """The keys that every service has."""

    timeout_s: float = Field(default=60, gt=0, le=600)
    """The longest wait for one reply."""
    retries: int = Field(default=3, ge=0, le=10)
    """Further tries after a time-out or a server's error."""
    pause_s: float = Field(default=0.5, ge=0, le=60)
    """The least time between calls. Waits before retries start at four times this, and double."""


class Esios(Service):
    """Red Electrica's API: prices, national forecasts and national output. The token is `ESIOS_TOKEN`."""

    url: Url = "https://api.esios.ree.es"
    """The API's address."""
    pause_s: float = Field(default=1, ge=0, le=60)
    """The least time between calls. Faster callers get blocked."""
    indicators: dict[str, Annotated[int, Field(gt=0)]] = Field(default={}, max_length=100)
    """Indicator ids by series name, to replace or add to the built-in ones. `reserve_band_price_eur_mw` is the
    reserve price before 2024-11-20."""


class Omie(Service):
    """The market operator's public files: day-ahead and intraday prices, with no token."""

    url: Url = "https://www.omie.es"
    """The site's address."""
    pause_s: float = Field(default=0.25, ge=0, le=60)
    """The least time between calls. Each day is one call."""


class Meteoblue(Service):
    """meteoblue's forecasts and history. The key is `METEOBLUE_API_KEY`; `METEOBLUE_SHARED_SECRET` signs calls."""

    url: Url = "https://my.meteoblue.com"
    """The API's address."""
    results_url: Url = "https://queueresults.meteoblue.com"
    """Where queued history jobs are collected."""
    history_domain: str = Field(default="NEMSGLOBAL", min_length=1, max_length=40)
    """The weather model that supplies history."""
    history_wind_height_m: int = Field(default=80, ge=10, le=300)
    """The height of past wind: 80 for NEMS models, 100 for ERA5."""


class OpenMeteo(Service):
    """Open-Meteo's forecasts and history, with no token for non-commercial use. A paid key is `OPEN_METEO_API_KEY`."""

    url: Url = "https://api.open-meteo.com"
    """The forecast API's address."""
    archive_url: Url = "https://archive-api.open-meteo.com"
    """The address for past weather."""
    previous_runs_url: Url = "https://previous-runs-api.open-meteo.com"
    """The address for past forecasts."""


class Sources(Section):
    """The services and files that fill the store. A service's table, even empty, switches it on."""

    esios: Esios | None = None
    omie: Omie | None = None
    meteoblue: Meteoblue | None = None
    open_meteo: OpenMeteo | None = None
    files: tuple[SourceFile, ...] = Field(default=(), max_length=1000)
    history_days: int = Field(default=365, ge=21, le=735)
    """Days of history that a bid fetches. Older days already in the store are used too."""
    store: str | None = Field(default=None, min_length=1, max_length=1000)
    """The store's folder, relative to the portfolio's. By default, `store` in the output folder."""

    @model_validator(mode="after")
    def _one_weather_service(self) -> Self:
        if self.meteoblue and self.open_meteo:
            raise ValueError("name one weather service, meteoblue or open_meteo")
        return self
