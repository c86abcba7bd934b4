"""Which feeds a portfolio uses, and what it needs that none of them has."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager

from ...models.auctions import AUCTIONS
from ...models.inputs.needs import Need, series_needs, weather_kind
from ...models.portfolio.schema import Portfolio
from ...models.portfolio.sources import Service, Sources
from ...models.series import CO2_PRICE, GAS_PRICE
from ..readers.esios import INDICATORS
from ..readers.weather import DNI, GHI
from . import esios, fuel, meteoblue, omie, open_meteo
from .feed import Feed
from .http import Client


@contextmanager
def open_feeds(portfolio: Portfolio) -> Iterator[tuple[list[Feed], list[Client]]]:
    """The feeds with a series that the portfolio uses. Of two with one series, the second fills gaps."""
    sources, feeds, clients = portfolio.sources or Sources(), [], []

    def client(name: str, settings: Service, token: str | None) -> Client:
        clients.append(Client(name, settings, token))
        return clients[-1]

    if sources.esios:
        feeds += esios.feeds(sources.esios, client("ESIOS", sources.esios, esios.TOKEN))
    if sources.omie:
        feeds += omie.feeds(sources.omie, client("OMIE", sources.omie, None))
    if sources.mibgas:
        feeds.append(fuel.gas_feed(sources.mibgas, client("MIBGAS", sources.mibgas, None)))
    if sources.eex:
        feeds.append(fuel.co2_feed(sources.eex, client("EEX", sources.eex, None)))
    wanted = {need.name for need in series_needs(portfolio)}
    feeds = [feed for feed in feeds if wanted & set(feed.names)]
    sites = [site for site in portfolio.sites if any(need.site == site.name for need in portfolio.uncertain)]
    if sources.meteoblue:
        shared = client("meteoblue", sources.meteoblue, f"{meteoblue.TOKEN} and {meteoblue.SHARED_SECRET}")
        feeds += [feed for site in sites for feed in meteoblue.feeds(sources.meteoblue, shared, site)]
    if sources.open_meteo:
        shared = client("Open-Meteo", sources.open_meteo, open_meteo.TOKEN)
        feeds += [feed for site in sites for feed in open_meteo.feeds(sources.open_meteo, shared, site)]
    try:
        yield feeds, clients
    finally:
        for each in clients:
            each.close()


def column_name(portfolio: Portfolio, name: str) -> str:
    """A feed's series as the table names it: a portfolio's only site is not named."""
    return name.rpartition(".")[2] if len(portfolio.sites) == 1 and weather_kind(name) else name


def supplied(portfolio: Portfolio, feeds: Collection[Feed]) -> list[str]:
    names = [name for feed in feeds for name in feed.names]
    names += [name.removesuffix(GHI) + DNI for name in names if name.endswith(f".{GHI}")]  # it can be worked out
    return [column_name(portfolio, name) for name in names]


def lacking(portfolio: Portfolio, columns: Collection[str]) -> list[Need]:
    return [need for need in series_needs(portfolio, columns) if need.name not in columns]


def describe_lack(need: Need) -> str:
    """What is missing, why it is needed, and where it can be had."""
    if need.name in (auction.price for auction in AUCTIONS):
        way = "Add [sources.omie], which needs no token, or [sources.esios]"
    elif need.name in INDICATORS:
        way = "Add [sources.esios]"
    elif service := {GAS_PRICE: "mibgas", CO2_PRICE: "eex"}.get(need.name):
        way = f"Add [sources.{service}], which needs no token, or a file under [[sources.files]]"
    elif weather_kind(need.name):
        way = "Add [sources.open_meteo], which needs no token, or [sources.meteoblue]"
    else:
        way = "Name a file that has it under [[sources.files]]"
    return f"No source has {need.name}: {need.why}. {way}."
