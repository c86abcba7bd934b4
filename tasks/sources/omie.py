"""OMIE's public price files."""

import datetime as dt
import io
import re
import zipfile
from functools import partial

from ...models.auctions import DAY_AHEAD, INTRADAY_AUCTIONS, Auction
from ...models.portfolio.files import ReadOptions
from ...models.portfolio.sources import Omie
from ..readers.formats import members, read_content
from ..readers.intraday import first_day
from ..readers.track import Reading, Track, Unreadable, join
from .feed import Download, Feed, day_after_at, result_of
from .http import Client, Passing, Reply

FIRST_DAILY_FILE = dt.date(2023, 1, 1)
FIRST_ARCHIVE = dt.date(2018, 1, 1)
LAST_VERSION = 5
INTRADAY_POSTED = day_after_at(6)
"""The market tells its agents at once, but posts a day's intraday files in the small hours after delivery."""


def feeds(settings: Omie, client: Client) -> list[Feed]:
    def feed(key: str, auction: Auction) -> Feed:
        is_intraday = auction != DAY_AHEAD
        return Feed(
            f"omie-{key}",
            f"OMIE {auction.price}",
            (auction.price,),
            partial(_download, settings, client, auction),
            "auction",
            INTRADAY_POSTED if is_intraday else result_of(auction),
            chunk_days=1,
            since=max(FIRST_ARCHIVE, first_day(auction)),
            final_after=dt.timedelta(days=2),
            auction=auction if is_intraday else None,
        )

    keys = ("marginalpibc", "marginalpibc-02", "marginalpibc-03")
    return [feed("marginalpdbc", DAY_AHEAD), *map(feed, keys, INTRADAY_AUCTIONS)]


def _download(settings: Omie, client: Client, auction: Auction, day: dt.date, _: dt.date) -> Download:
    """A new version of a file replaces the old one, which then gives 404."""
    folder, session = ("marginalpdbc", "") if auction == DAY_AHEAD else ("marginalpibc", f"{auction.number:02}")
    is_archived = day < FIRST_DAILY_FILE
    covers = (day.replace(month=1, day=1), day.replace(month=12, day=31)) if is_archived else None

    def parse(file_name: str, reply: Reply) -> Download | None:
        if reply.status == 404:
            return None
        if not is_archived and not reply.content.rstrip().endswith(b"*"):
            raise Passing(f"{file_name} was cut short")
        files = _unpacked(reply.content, session) if is_archived else [(file_name, reply.content)]
        return Download(_read(files), reply.content, covers)

    versions = [f"{folder}_{day:%Y%m%d}{session}.{version}" for version in range(1, LAST_VERSION + 1)]
    for file_name in [f"{folder}_{day.year}.zip"] if is_archived else versions:
        url = f"{settings.url}/es/file-download?parents={folder}&filename={file_name}"
        if found := client.call(url, partial(parse, file_name), expected=lambda reply: reply.status == 404):
            return found
    return Download(Reading(), b"", covers)


def _unpacked(archive: bytes, session: str) -> list[tuple[str, bytes]]:
    try:
        files = members(zipfile.ZipFile(io.BytesIO(archive)))
        return [(name, content) for name, content in files if re.search(rf"_\d{{8}}{session}\.\d+$", name)]
    except zipfile.BadZipFile:
        raise Passing("its yearly archive was cut short") from None


def _read(files: list[tuple[str, bytes]]) -> Reading:
    found: dict[str, list[Track]] = {}
    warnings = []
    for file_name, content in files:
        try:
            reading = read_content(content, file_name, ReadOptions())
        except Unreadable as error:  # one bad day must not cost the days after it
            warnings.append(f"{file_name} is left out: {error}.")
            continue
        for name, track in reading.tracks.items():
            found.setdefault(name, []).append(track)
    # Old intraday files also hold the last hours of the day before, whose own session came first.
    return Reading({name: join(name, tracks, "first") for name, tracks in found.items()}, warnings)
