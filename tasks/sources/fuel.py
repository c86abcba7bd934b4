"""MIBGAS's gas prices and EEX's auctions of CO2 allowances. Each has one public file a year."""

import datetime as dt
from collections.abc import Callable

from ...models.calendar import ONE_DAY, in_utc
from ...models.portfolio.sources import Eex, Mibgas
from ...models.series import CO2_PRICE, GAS_PRICE
from ..readers.fuel import read_co2, read_gas
from ..readers.track import Reading
from .feed import Download, Feed, day_before_at
from .http import Client, Reply

FIRST_GAS_DAY = dt.date(2016, 1, 2)
FIRST_WORKBOOK_DAY = dt.date(2020, 1, 1)  # EEX's earlier reports are in Excel's old format


def gas_feed(settings: Mibgas, client: Client) -> Feed:
    def download(day: dt.date, _: dt.date) -> Download:
        year = (day - ONE_DAY).year  # a file holds a year's trading days, and gas is delivered the day after
        url = f"{settings.url}/en/file-access/MIBGAS_Data_{year}.csv?path=AGNO_{year}/XLS"
        return _year(client, url, read_gas, (dt.date(year, 1, 2), dt.date(year + 1, 1, 1)))

    return _feed("MIBGAS", GAS_PRICE, download, day_before_at(19), FIRST_GAS_DAY)


def co2_feed(settings: Eex, client: Client) -> Feed:
    def download(day: dt.date, _: dt.date) -> Download:
        url = f"{settings.url}/eex/eua-auction-report/emission-spot-primary-market-auction-report-{day.year}-data.xlsx"
        return _year(client, url, read_co2, (day.replace(month=1, day=1), day.replace(month=12, day=31)))

    return _feed("EEX", CO2_PRICE, download, lambda day: in_utc(day, dt.time(12)), FIRST_WORKBOOK_DAY)


def _feed(
    service: str,
    series: str,
    download: Callable[[dt.date, dt.date], Download],
    published: Callable[[dt.date], dt.datetime],
    since: dt.date,
) -> Feed:
    key, title = f"{service.lower()}-daily", f"{service} {series}"
    return Feed(key, title, (series,), download, "auction", published, chunk_days=1, since=since, is_daily=True)


def _year(client: Client, url: str, read: Callable[[bytes], Reading], covers: tuple[dt.date, dt.date]) -> Download:
    """A new year's file is not there until its first trading day."""

    def parse(reply: Reply) -> Download:
        if reply.status == 404:
            return Download(Reading(), b"", covers)
        return Download(read(reply.content), reply.content, covers)

    return client.call(url, parse, expected=lambda reply: reply.status == 404)
