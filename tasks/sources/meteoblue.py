"""meteoblue: forecast packages, and the dataset API for history. It keeps no past forecasts, so the store does."""

import datetime as dt
import hashlib
import hmac
import time
from functools import partial
from urllib.parse import quote, urlencode

from ...models.assets.base import Site
from ...models.calendar import ONE_DAY
from ...models.inputs.needs import WIND_SPEED, weather_name
from ...models.portfolio.files import ReadOptions
from ...models.portfolio.sources import Meteoblue
from ..readers.meteoblue import DATASET_CODES, read_dataset, read_packages
from ..readers.units import slug
from ..readers.weather import DNI, GHI, TEMPERATURE, with_interval_means
from .feed import Download, Feed, place_key
from .http import Client, Reply, SourceError
from .tokens import find_token, require_token

TOKEN, SHARED_SECRET = "METEOBLUE_API_KEY", "METEOBLUE_SHARED_SECRET"
PACKAGES = "/packages/basic-1h_wind-1h_solar-1h"
SIGNATURE_LASTS_S = 3600
JOB_WAIT_S = 900


def feeds(settings: Meteoblue, client: Client, site: Site) -> list[Feed]:
    height_m, place = settings.history_wind_height_m, place_key(site)
    return [
        Feed(
            f"meteoblue-{slug(settings.history_domain)}-{height_m}m-{place}",
            f"meteoblue past weather at {site.name}",
            (TEMPERATURE, GHI, weather_name(WIND_SPEED, forecast=False, height_m=height_m)),
            partial(_history, settings, client, site),
            "measured",
            site=site,
            token=TOKEN,
            chunk_days=183,
            lag=settings.history_delay,
            access="The key must have access to the Dataset API, which the free one lacks",
        ),
        Feed(
            f"meteoblue-forecast-{place}",
            f"meteoblue forecast at {site.name}",
            tuple(weather_name(kind, forecast=True, height_m=80) for kind in (TEMPERATURE, GHI, DNI, WIND_SPEED)),
            lambda first, last: _forecast(settings, client, site),
            "live_forecast",
            site=site,
            token=TOKEN,
        ),
    ]


def _out_of_credits(client: Client, reply: Reply) -> bool:
    if reply.status == 429:  # here it never passes by waiting
        raise client.stop(f"the key's credits are spent (HTTP 429{', ' if reply.reason else ''}{reply.reason})")
    return False


def _signed(settings: Meteoblue, path: str, query: dict[str, object]) -> str:
    """The call's address with the key. A shared secret signs its path and query, and a POST's body is left out."""
    target = f"{path}?{urlencode(query | {'apikey': require_token(TOKEN)})}"
    if secret := find_token(SHARED_SECRET):
        target += f"&expire={int(time.time()) + SIGNATURE_LASTS_S}"
        target += f"&sig={hmac.new(secret.encode(), target.encode(), hashlib.sha256).hexdigest()}"
    return settings.url + target


def _forecast(settings: Meteoblue, client: Client, site: Site) -> Download:
    query: dict[str, object] = {"lat": site.latitude, "lon": site.longitude}
    if site.altitude_m is not None:
        query["asl"] = round(site.altitude_m)
    query |= {"tz": "UTC", "format": "json", "temperature": "C", "windspeed": "ms-1"}
    return client.call(
        _signed(settings, PACKAGES, query),
        lambda reply: Download(with_interval_means(read_packages(reply.json(), ReadOptions())), reply.content),
        expected=partial(_out_of_credits, client),
    )


def _history(settings: Meteoblue, client: Client, site: Site, first: dt.date, last: dt.date) -> Download:
    levels = {
        "temperature": "2 m above gnd",
        "wind speed": f"{settings.history_wind_height_m} m above gnd",
        "shortwave radiation": "sfc",
    }
    point = [site.longitude, site.latitude] + ([] if site.altitude_m is None else [site.altitude_m])
    query = {
        "units": {"temperature": "C", "velocity": "km/h", "length": "metric", "energy": "watts"},
        "geometry": {"type": "MultiPoint", "coordinates": [point], "locationNames": ["site"]},
        "format": "json",
        "timeIntervals": [f"{first - ONE_DAY}T+00:00/{last}T+00:00"],
        "timeIntervalsAlignment": "none",
        "queries": [
            {
                "domain": settings.history_domain,
                "gapFillDomain": None,
                "timeResolution": "hourly",
                "codes": [{"code": DATASET_CODES[words], "level": level} for words, level in levels.items()],
            }
        ],
    }
    url = _signed(settings, "/dataset/query", {})

    def needs_queue(reply: Reply) -> bool:
        return _out_of_credits(client, reply) or (len(reply.content) < 2000 and "job-queue" in reply.reason)

    def parse(reply: Reply) -> Download:
        return Download(with_interval_means(read_dataset(reply.json(), ReadOptions(), dt.UTC)), reply.content)

    if found := client.call(
        url, lambda reply: None if needs_queue(reply) else parse(reply), body=query, expected=needs_queue
    ):
        return found
    job = client.call(
        url,
        lambda reply: quote(str(reply.json()["id"]), safe=""),
        body=query | {"runOnJobQueue": True},
        expected=partial(_out_of_credits, client),
    )
    _wait_for(settings, client, job)
    return client.call(f"{settings.results_url}/{job}", parse)


def _wait_for(settings: Meteoblue, client: Client, job: str) -> None:
    deadline = time.monotonic() + JOB_WAIT_S
    while time.monotonic() < deadline:
        status, reason = client.call(
            f"{settings.url}/queue/status/{job}", lambda reply: (reply.json()["status"], reply.reason)
        )
        if status == "finished":
            return
        if status in ("error", "deleted"):
            raise SourceError(f"meteoblue: the queued history job ended as {status!r}. {reason}".strip(". "))
        time.sleep(10 * settings.pause_s)  # five seconds by default, as meteoblue asks
    raise SourceError(f"meteoblue: the queued history job did not finish in {JOB_WAIT_S} s. Run again to resume")
