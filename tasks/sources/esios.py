"""Red Electrica's ESIOS API."""

import datetime as dt
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from urllib.parse import urlencode

import numpy as np

from ...models import series
from ...models.auctions import AUCTIONS, INTRADAY_AUCTIONS, Auction
from ...models.calendar import MADRID, ONE_DAY, Day
from ...models.inputs.needs import BALANCING_PRICES
from ...models.portfolio.files import ReadOptions
from ...models.portfolio.sources import Esios
from ..readers.esios import INDICATORS, RESERVE_SPLIT_DAY, read_reply
from ..readers.intraday import first_day, throughout
from ..readers.track import as_index
from ..readers.units import slug
from .feed import Download, Feed, day_after_at, day_before_at, result_of
from .http import Client, RefusedError, Reply
from .tokens import require_token

TOKEN = "ESIOS_TOKEN"
BAND_PRICE = "reserve_band_price_eur_mw"
_AUCTION_RESULTS = {
    **{auction.price: result_of(auction) for auction in AUCTIONS},
    series.RESERVE_UP_PRICE: day_before_at(16, 30),
    series.RESERVE_DOWN_PRICE: day_before_at(16, 30),
}
_INTRADAY = {auction.price: auction for auction in INTRADAY_AUCTIONS}
_ONCE_A_DAY = {682: day_after_at(13), 683: day_after_at(13), 763: day_after_at(7, 45), 764: day_after_at(7, 45)}
_SEVERAL_COUNTRIES = (600, 612, 613, 614)
LOOK_AHEAD = dt.timedelta(days=7)


def feeds(settings: Esios, client: Client) -> list[Feed]:
    indicators = {**INDICATORS, BAND_PRICE: 634, **settings.indicators}
    band = indicators.pop(BAND_PRICE)

    def feed(name: str, indicator: int) -> Feed:
        download = partial(_download, settings, client, indicator, name)
        plain = Feed(
            f"esios-{indicator}-{slug(name)[:80]}", f"ESIOS {name}", (name,), download, "measured", token=TOKEN
        )
        if auction := _INTRADAY.get(name):
            return replace(
                plain,
                download=partial(_download_intraday, download, auction),
                kind="auction",
                published=result_of(auction),
                since=first_day(auction),
                final_after=dt.timedelta(days=2),  # a day that seemed to have no result may only have been late
                auction=auction,
            )
        if name in _AUCTION_RESULTS:
            since = RESERVE_SPLIT_DAY if series.is_paid_per_period(name) else dt.date.min
            return replace(plain, kind="auction", published=_AUCTION_RESULTS[name], since=since)
        if "_forecast_" in name:
            since = dt.date(2019, 1, 1) if indicator == INDICATORS.get(name) else dt.date.min
            return replace(plain, kind="forecast", published=day_before_at(11), since=since)
        measured = replace(plain, lag=dt.timedelta(minutes=30), published=_ONCE_A_DAY.get(indicator))
        if name in BALANCING_PRICES:
            return replace(measured, final_after=dt.timedelta(days=settings.provisional_days), provisional=True)
        return measured

    single_band = replace(feed(series.RESERVE_UP_PRICE, band), since=dt.date.min, until=RESERVE_SPLIT_DAY - ONE_DAY)
    return [single_band, *(feed(name, indicator) for name, indicator in indicators.items())]


def _download_intraday(
    download: Callable[[dt.date, dt.date], Download], auction: Auction, first: dt.date, last: dt.date
) -> Download:
    """A day with no result looks like one that is not in yet, until a later day has prices. So later days are asked
    for too."""
    found = download(first, last + LOOK_AHEAD)
    if (prices := found.reading.tracks.get(auction.price)) is None:
        return found
    priced = set(as_index(prices.starts[~np.isnan(prices.values)]).tz_convert(MADRID).to_series().dt.date)
    shown_at = {}
    for day in (first + ONE_DAY * offset for offset in range((last - first).days + 1)):
        if day not in priced and (later := [other for other in priced if other > day]):
            shown_at[day] = result_of(auction)(min(later))
    if shown_at:
        found.reading.tracks[auction.no_result] = throughout(list(shown_at), 1.0)
    return replace(found, shown_at=shown_at)


def _download(settings: Esios, client: Client, indicator: int, name: str, first: dt.date, last: dt.date) -> Download:
    # The end is inclusive. No time_trunc is sent, since ESIOS would add up the finer values.
    query = {
        "start_date": Day.of(first).start.astimezone(MADRID).isoformat(),
        "end_date": (Day.of(last).end - dt.timedelta(seconds=1)).astimezone(MADRID).isoformat(),
    }
    if indicator in _SEVERAL_COUNTRIES:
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
