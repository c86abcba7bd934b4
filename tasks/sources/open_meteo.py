"""Open-Meteo: the live forecast, past forecasts at a lead that the gate knew, and past weather."""

import datetime as dt
from functools import partial
from typing import Literal
from urllib.parse import urlencode

from ...models.assets.base import Site
from ...models.calendar import ONE_DAY
from ...models.inputs.needs import WIND_SPEED, weather_name
from ...models.portfolio.files import ReadOptions
from ...models.portfolio.sources import OpenMeteo
from ..readers.open_meteo import VARIABLES, read_reply
from ..readers.weather import with_interval_means
from .feed import Download, Feed, day_before_at, place_key
from .http import Client, Reply
from .tokens import find_token

TOKEN = "OPEN_METEO_API_KEY"
FORECAST_WIND_M, ARCHIVE_WIND_M = 80, 100
LEAD = "_previous_day2"
"""One day's lead would be issued after the gate for most of the delivery day."""
BEST_MATCH = "best_match"
_PLAN = "A paid key must be of the Professional plan or above; the Standard plan has only the live forecast"


def forecast_model(settings: OpenMeteo, site: Site) -> str:
    """Live and past forecasts must come from one model, since the past ones teach how far to trust the live one.

    In the north-east the best match is AROME, which ends too soon to give a forecast two days ahead.
    """
    under_arome = site.latitude > 42.1 and site.longitude > -6.18
    return settings.forecast_model or ("icon_eu" if under_arome else BEST_MATCH)


def feeds(settings: OpenMeteo, client: Client, site: Site) -> list[Feed]:
    model = forecast_model(settings, site)

    def download(
        url: str, weather: Literal["observed", "forecast"], suffix: str, first: dt.date, last: dt.date
    ) -> Download:
        variables = [*VARIABLES, f"wind_speed_{FORECAST_WIND_M if weather == 'forecast' else ARCHIVE_WIND_M}m"]
        query: dict[str, object] = {
            "latitude": site.latitude,
            "longitude": site.longitude,
            "hourly": ",".join(variable + suffix for variable in variables),
            "start_date": first - ONE_DAY,  # these are UTC days, and Madrid's begins earlier
            "end_date": last,
            "wind_speed_unit": "ms",
            "timeformat": "unixtime",
        }
        if weather == "forecast":
            query["models"] = model
        if site.altitude_m is not None:
            query["elevation"] = site.altitude_m
        if key := find_token(TOKEN):
            query["apikey"] = key
            if ".open-meteo.com/" in url and "//customer-" not in url:
                url = url.replace("//", "//customer-", 1)

        def parse(reply: Reply) -> Download:
            return Download(with_interval_means(read_reply(reply.json(), ReadOptions(weather=weather))), reply.content)

        return client.call(f"{url}?{urlencode(query)}", parse)

    def names(*, forecast: bool) -> tuple[str, ...]:
        height_m = FORECAST_WIND_M if forecast else ARCHIVE_WIND_M
        return tuple(
            weather_name(kind, forecast=forecast, height_m=height_m) for kind in (*VARIABLES.values(), WIND_SPEED)
        )

    place = place_key(site)
    model_at_place = place if model == BEST_MATCH else f"{model}-{place}"
    return [
        Feed(
            f"open-meteo-archive-{place}",
            f"Open-Meteo past weather at {site.name}",
            names(forecast=False),
            partial(download, f"{settings.archive_url}/v1/archive", "observed", ""),
            "measured",
            site=site,
            chunk_days=92,
            lag=settings.history_delay,
            final_after=dt.timedelta(days=2),  # its last hours may have come from a run that is then replaced
            access=_PLAN,
        ),
        Feed(
            f"open-meteo-previous-runs-{model_at_place}",
            f"Open-Meteo past forecasts at {site.name}",
            names(forecast=True),
            partial(download, f"{settings.previous_runs_url}/v1/forecast", "forecast", LEAD),
            "past_forecast",
            day_before_at(6),  # the day's last hour, less two days, and six hours for the model to run
            site=site,
            chunk_days=92,
            since=dt.date(2024, 1, 1),
            access=_PLAN,
        ),
        Feed(
            f"open-meteo-forecast-{model_at_place}",
            f"Open-Meteo forecast at {site.name}",
            names(forecast=True),
            partial(download, f"{settings.url}/v1/forecast", "forecast", ""),
            "live_forecast",
            site=site,
        ),
    ]
