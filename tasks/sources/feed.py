"""What every service provides: feeds, each one kind of call with its own folder in the store."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from ...models.assets.base import Site
from ...models.auctions import Auction
from ...models.calendar import ONE_DAY, Day, in_utc
from ...models.series import GRID_MINUTES
from ..readers.track import Reading


@dataclass(frozen=True)
class Download:
    reading: Reading
    reply: bytes
    covers: tuple[dt.date, dt.date] | None = None  # if more than the days asked for
    shown_at: Mapping[dt.date, dt.datetime] = field(default_factory=dict)  # for days that show only later than usual


@dataclass(frozen=True)
class Feed:
    key: str
    title: str
    series: tuple[str, ...]  # without a site
    download: Callable[[dt.date, dt.date], Download]  # the first and last delivery day
    kind: Literal["auction", "measured", "forecast", "past_forecast", "live_forecast"]
    published: Callable[[dt.date], dt.datetime] | None = None  # when a day comes out, if all at once
    site: Site | None = None
    token: str | None = None  # the variable that holds it
    chunk_days: int = 31
    since: dt.date = dt.date.min
    until: dt.date = dt.date.max
    lag: dt.timedelta = dt.timedelta()  # from the end of a measured interval until it is out
    final_after: dt.timedelta | None = None  # a day fetched sooner than this after its end is asked for once more
    provisional: bool = False  # until then its values are expected to change, so it is also asked for in between
    auction: Auction | None = None  # an intraday one, whose `no_result` series the feed keeps too
    is_daily: bool = False  # one price a day, and the last one stands for a day that has none
    access: str = ""  # what a key must allow, to tell the user when a call is refused

    @property
    def names(self) -> list[str]:
        return [self.name(series) for series in self.series]

    @property
    def is_past_weather(self) -> bool:
        return self.site is not None and self.kind == "measured"

    def name(self, series: str) -> str:
        return f"{self.site.name}.{series}" if self.site else series

    def values_in(self, day: dt.date) -> int:
        """How many quarter-hourly values make the day complete."""
        quarters = Day(day, GRID_MINUTES)
        return int(self.auction.covers(quarters).sum()) if self.auction else len(self.series) * quarters.periods

    def follows_delivery(self, day: dt.date) -> bool:
        """Whether the day comes out all at once, when it is over."""
        return self.published is not None and self.published(day) >= Day.of(day).end

    def due_at(self, day: dt.date) -> dt.datetime:
        """When the whole day should be there."""
        return self.published(day) if self.published else in_utc(day + ONE_DAY) + self.lag


def day_before_at(hour: int, minute: int = 0) -> Callable[[dt.date], dt.datetime]:
    return lambda day: in_utc(day - ONE_DAY, dt.time(hour, minute))


def day_after_at(hour: int, minute: int = 0) -> Callable[[dt.date], dt.datetime]:
    return lambda day: in_utc(day + ONE_DAY, dt.time(hour, minute))


def result_of(auction: Auction) -> Callable[[dt.date], dt.datetime]:
    return lambda day: auction.at(day, auction.result_time)


def place_key(site: Site) -> str:
    """Weather is stored by place, so a moved site never inherits the old one's."""
    altitude = "" if site.altitude_m is None else f"_{site.altitude_m:.0f}m"
    return f"{site.latitude:.4f}_{site.longitude:.4f}{altitude}"
