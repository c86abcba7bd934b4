"""Red Electrica's ESIOS API."""

import datetime as dt
from dataclasses import replace
from functools import partial
from urllib.parse import urlencode

from ...models import series
from ...models.calendar import MADRID, ONE_DAY, Day
from ...models.portfolio.files import ReadOptions
from ...models.portfolio.sources import Esios
from ..readers.esios import INDICATORS, RESERVE_SPLIT_DAY, read_reply
from ..readers.units import slug
from .feed import Download, Feed, day_before_at
from .http import Client, RefusedError, Reply
from .tokens import require_token

TOKEN = "ESIOS_TOKEN"
BAND_PRICE = "reserve_band_price_eur_mw"
_AUCTION_RESULTS = {
    series.DAY_AHEAD_PRICE: day_before_at(13),
    series.INTRADAY_PRICE: day_before_at(15, 20),
    series.RESERVE_UP_PRICE: day_before_at(16, 30),
    series.RESERVE_DOWN_PRICE: day_before_at(16, 30),
}


def feeds(settings: Esios, client: Client) -> list[Feed]:
    indicators = {**INDICATORS, BAND_PRICE: 634, **settings.indicators}
    band = indicators.pop(BAND_PRICE)

    def feed(name: str, indicator: int) -> Feed:
        download = partial(_download, settings, client, indicator, name)
        plain = Feed(
            f"esios-{indicator}-{slug(name)[:80]}", f"ESIOS {name}", (name,), download, "measured", token=TOKEN
        )
        if name in _AUCTION_RESULTS:
            since = RESERVE_SPLIT_DAY if series.is_paid_per_period(name) else dt.date.min
            return replace(plain, kind="auction", published=_AUCTION_RESULTS[name], since=since)
        if "_forecast_" in name:
            since = dt.date(2019, 1, 1) if indicator == INDICATORS.get(name) else dt.date.min
            return replace(plain, kind="forecast", published=day_before_at(11), since=since)
        return replace(plain, lag=dt.timedelta(minutes=30))

    single_band = replace(feed(series.RESERVE_UP_PRICE, band), since=dt.date.min, until=RESERVE_SPLIT_DAY - ONE_DAY)
    return [single_band, *(feed(name, indicator) for name, indicator in indicators.items())]


def _download(settings: Esios, client: Client, indicator: int, name: str, first: dt.date, last: dt.date) -> Download:
    # The end is inclusive. No time_trunc is sent, since ESIOS would add up the finer values.
    query = {
        "start_date": Day.of(first).start.astimezone(MADRID).isoformat(),
        "end_date": (Day.of(last).end - dt.timedelta(seconds=1)).astimezone(MADRID).isoformat(),
    }
    if indicator in (600, 612):  # these come for several countries
        query["geo_ids[]"] = "3"
    headers = {"x-api-key": require_token(TOKEN), "Accept": "application/json; application/vnd.esios-api-v1+json"}

    def parse(reply: Reply) -> Download:
        if reply.status == 404:
            raise RefusedError(f"ESIOS has no indicator {indicator} (HTTP 404); set {name} in sources.esios.indicators")
        return Download(read_reply(reply.json(), ReadOptions(), name), reply.content)

    return client.call(
        f"{settings.url}/indicators/{indicator}?{urlencode(query)}",
        parse,
        headers=headers,
        expected=lambda reply: reply.status == 404 and b"NoSuchKey" not in reply.content,
    )
