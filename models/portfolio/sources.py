"""Where a portfolio's series come from."""

import datetime as dt
import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ..section import Section
from .files import SourceFile

_PLAIN_RESULTS_URL = "http://queueresults.meteoblue.com"
_ERA5_DELAY_DAYS = 8


def _base_url(url: str) -> str:
    found = re.fullmatch(r"(https?)://([a-z\d]+(?:[.-]+[a-z\d]+)*|\[[\da-f:]+\])(:\d{1,5})?(/[\w./~%-]*)?", url, re.I)
    if not found:
        raise ValueError("must be an address like https://example.org, without a password or a query")
    if found[1].lower() == "http" and found[2] not in ("localhost", "127.0.0.1", "[::1]"):
        raise ValueError("must use https, unless it is on this machine")
    return url.rstrip("/")


def _results_url(url: str) -> str:
    """meteoblue's own client collects jobs over plain http, in a call that holds no key."""
    return _PLAIN_RESULTS_URL if url.rstrip("/") == _PLAIN_RESULTS_URL else _base_url(url)


def _history_delay(days: int) -> dt.timedelta:
    """A model's archive runs on into its forecast, so a day counts as history only some hours after it is over."""
    return max(dt.timedelta(days=days), dt.timedelta(hours=6))


Url = Annotated[str, AfterValidator(_base_url)]


class Simulation(Section):
    """Runs the portfolio on a seeded, simulated market whenever no `--data` is given."""

    seed: int = Field(default=1, ge=0)
    """Picks the simulated history."""
    period_minutes: Literal[15, 60] | None = None
    """The simulated market's period. By default, the real market's on the same day."""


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
    provisional_days: int = Field(default=2, ge=1, le=7)
    """For how many days after delivery imbalance and reserve energy prices may change, and are fetched again."""


class Omie(Service):
    """The market operator's public files: day-ahead and intraday prices, with no token."""

    url: Url = "https://www.omie.es"
    """The site's address."""
    pause_s: float = Field(default=0.25, ge=0, le=60)
    """The least time between calls. Each day is one call."""


class Mibgas(Service):
    """The Iberian gas market's public files: `gas_price_eur_mwh`, with no token."""

    url: Url = "https://www.mibgas.es"
    """The site's address."""


class Eex(Service):
    """EEX's public reports of the EU's auctions of CO2 allowances: `co2_price_eur_t`, with no token."""

    url: Url = "https://public.eex-group.com"
    """The site's address."""


class Meteoblue(Service):
    """meteoblue's forecasts and history. The key is `METEOBLUE_API_KEY`; `METEOBLUE_SHARED_SECRET` signs calls."""

    url: Url = "https://my.meteoblue.com"
    """The API's address."""
    results_url: Annotated[str, AfterValidator(_results_url)] = "https://queueresults.meteoblue.com"
    """Where queued history jobs are collected. If https fails there, `http://queueresults.meteoblue.com` is allowed."""
    history_domain: str = Field(default="NEMSGLOBAL", min_length=1, max_length=40)
    """The weather model that supplies history."""
    history_wind_height_m: int = Field(default=80, ge=10, le=300)
    """The height of past wind: 80 for NEMS models, 100 for ERA5."""
    history_delay_days: int | None = Field(default=None, ge=0, le=50)
    """How many days past weather runs behind. By default 0, or 8 for ERA5 and ERA5T."""

    @property
    def is_reanalysis(self) -> bool:
        return self.history_domain.upper().startswith("ERA5")

    @property
    def history_delay(self) -> dt.timedelta:
        days = self.history_delay_days
        return _history_delay(_ERA5_DELAY_DAYS * self.is_reanalysis if days is None else days)


class OpenMeteo(Service):
    """Open-Meteo's forecasts and history, with no token for non-commercial use. A paid key is `OPEN_METEO_API_KEY`."""

    url: Url = "https://api.open-meteo.com"
    """The forecast API's address."""
    archive_url: Url = "https://archive-api.open-meteo.com"
    """The address for past weather."""
    previous_runs_url: Url = "https://previous-runs-api.open-meteo.com"
    """The address for past forecasts."""
    forecast_model: str | None = Field(default=None, pattern=r"^[a-z0-9_]+$", max_length=60)
    """The model of live and past forecasts, by Open-Meteo's name. It must give wind at 80 m three days ahead. By
    default `best_match`, or `icon_eu` north of 42.1 N and east of 6.18 W."""
    history_delay_days: int = Field(default=0, ge=0, le=50)
    """How many days past weather runs behind. Set 5 if the last days come back empty."""

    @property
    def history_delay(self) -> dt.timedelta:
        return _history_delay(self.history_delay_days)


class Sources(Section):
    """The services and files that fill the store. A service's table, even empty, switches it on."""

    esios: Esios | None = None
    omie: Omie | None = None
    mibgas: Mibgas | None = None
    eex: Eex | None = None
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
