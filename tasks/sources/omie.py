"""OMIE's public price files."""

import datetime as dt
import io
import re
import zipfile
from functools import partial

from ...models import series
from ...models.portfolio.files import ReadOptions
from ...models.portfolio.sources import Omie
from ..readers.formats import members, read_content
from ..readers.track import Reading, Unreadable, join
from .feed import Download, Feed, day_before_at
from .http import Client, Passing, Reply

FIRST_DAILY_FILE = dt.date(2023, 1, 1)
FIRST_ARCHIVE = dt.date(2018, 1, 1)
LAST_VERSION = 5


def feeds(settings: Omie, client: Client) -> list[Feed]:
    return [
        Feed(
            f"omie-{folder}",
            f"OMIE {name}",
            (name,),
            partial(_download, settings, client, folder, session, name),
            "auction",
            published,
            chunk_days=1,
            since=FIRST_ARCHIVE,
            final_after=dt.timedelta(days=2),
        )
        for name, folder, session, published in (
            (series.DAY_AHEAD_PRICE, "marginalpdbc", "", day_before_at(13)),
            (series.INTRADAY_PRICE, "marginalpibc", "01", day_before_at(15, 20)),
        )
    ]


def _download(
    settings: Omie, client: Client, folder: str, session: str, name: str, day: dt.date, _: dt.date
) -> Download:
    """A new version of a file replaces the old one, which then gives 404."""
    is_archived = day < FIRST_DAILY_FILE
    covers = (day.replace(month=1, day=1), day.replace(month=12, day=31)) if is_archived else None

    def parse(file_name: str, reply: Reply) -> Download | None:
        if reply.status == 404:
            return None
        if is_archived:
            return Download(_read_archive(reply.content, session, name), reply.content, covers)
        if not reply.content.rstrip().endswith(b"*"):
            raise Passing(f"{file_name} was cut short")
        return Download(read_content(reply.content, file_name, ReadOptions()), reply.content)

    versions = [f"{folder}_{day:%Y%m%d}{session}.{version}" for version in range(1, LAST_VERSION + 1)]
    for file_name in [f"{folder}_{day.year}.zip"] if is_archived else versions:
        url = f"{settings.url}/es/file-download?parents={folder}&filename={file_name}"
        if found := client.call(url, partial(parse, file_name), expected=lambda reply: reply.status == 404):
            return found
    return Download(Reading(), b"", covers)


def _read_archive(content: bytes, session: str, name: str) -> Reading:
    tracks, warnings = [], []
    try:
        for file_name, member in members(zipfile.ZipFile(io.BytesIO(content))):
            if re.search(rf"_\d{{8}}{session}\.\d+$", file_name):
                try:
                    tracks.append(read_content(member, file_name, ReadOptions()).tracks[name])
                except Unreadable as error:  # one bad day must not cost the year
                    warnings.append(f"{file_name} is left out: {error}.")
    except zipfile.BadZipFile:
        raise Passing("its yearly archive was cut short") from None
    # Old intraday files also hold the last hours of the day before, whose own session came first.
    return Reading({name: join(name, tracks, "first")} if tracks else {}, warnings)
