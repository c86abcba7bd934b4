"""Tells a file's format from its content, and hands it to that format's reader."""

import gzip
import io
import json
import re
import zipfile
import zlib
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ...models.portfolio.files import ReadOptions
from . import esios, meteoblue, omie, open_meteo
from .sheet import Sheet, sheet_from_text, sheets_from_workbook
from .table import choose_columns, read_frame, read_table, renamed
from .text import decode
from .track import MAX_CELLS, Reading, Unreadable, join

MAX_BYTES = 100 * 10**6
"""The most in one file, before or after unpacking."""
MAX_MEMBERS = 5000
_TOO_LARGE = f"unpacked, it is larger than the limit of {MAX_BYTES // 10**6} MB"
_DAMAGE = (OSError, EOFError, zlib.error, zipfile.BadZipFile, pa.ArrowException, RuntimeError, SyntaxError)
MISSHAPEN = (LookupError, TypeError, ValueError, AttributeError, OverflowError)
"""What a reader raises on content that starts like its format and then is something else."""


def read_content(content: bytes, name: str, options: ReadOptions, verbatim: Collection[str] = ()) -> Reading:
    try:
        if content.startswith(b"\x1f\x8b"):
            content, name = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_BYTES + 1), name.removesuffix(".gz")
            if len(content) > MAX_BYTES:
                raise Unreadable(_TOO_LARGE)
        if content.startswith(b"PK\x03\x04"):
            return _read_zip(content, options, verbatim)
        return _read_plain(content, name, options, verbatim)
    except Unreadable:
        raise
    except _DAMAGE:
        raise Unreadable("it is damaged, cut short or locked with a password") from None
    except MISSHAPEN:
        raise Unreadable("it starts like a known format, but a part is missing or has another form") from None


def newest_versions(names: Iterable[str]) -> list[str]:
    """The names without OMIE files that a later version among them replaces."""
    names = list(names)
    found = {name: match for name in names if (match := omie.VERSIONED_NAME.search(name))}
    newest = {match[1].lower(): int(match[2]) for match in sorted(found.values(), key=lambda match: int(match[2]))}
    return [name for name in names if name not in found or int(found[name][2]) == newest[found[name][1].lower()]]


def members(archive: zipfile.ZipFile) -> Iterator[tuple[str, bytes]]:
    _check_size(archive)
    for name in newest_versions(sorted(archive.namelist())):
        if not name.endswith("/") and not re.search(r"(?:^|/)(?:\.|__MACOSX)", name):
            yield name, archive.read(name)


def _check_size(archive: zipfile.ZipFile) -> None:
    if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
        raise Unreadable(_TOO_LARGE)
    if len(archive.infolist()) > MAX_MEMBERS:
        raise Unreadable(f"it holds more than the limit of {MAX_MEMBERS:,} files")


def _read_zip(content: bytes, options: ReadOptions, verbatim: Collection[str]) -> Reading:
    archive = zipfile.ZipFile(io.BytesIO(content))
    _check_size(archive)
    readings, faults = [], []
    if "xl/workbook.xml" in archive.namelist():
        for title, sheet in sheets_from_workbook(content).items():
            try:
                readings.append(_read_sheet(sheet, "", options, verbatim))
            except Unreadable as error:
                if len(sheet.cells) > 20:  # a shorter sheet that is no table is a cover or notes
                    raise Unreadable(f"sheet {title!r}: {error}") from None
                faults.append(f"sheet {title!r}: {error}")
    else:
        for name, member in members(archive):
            try:
                readings.append(_read_plain(member, name, options, verbatim))
            except Unreadable as error:
                raise Unreadable(f"{name}: {error}") from None
    if not readings:
        raise Unreadable("; ".join(faults) or "it is empty")
    names = dict.fromkeys(name for reading in readings for name in reading.tracks)
    tracks = {
        name: join(name, [each.tracks[name] for each in readings if name in each.tracks], options.duplicates)
        for name in names
    }
    warnings = [warning for reading in readings for warning in reading.warnings]
    return Reading(tracks, [*dict.fromkeys(warnings), *(f"Left out {fault}." for fault in faults)])


def _read_plain(content: bytes, name: str, options: ReadOptions, verbatim: Collection[str]) -> Reading:
    if content.startswith(b"PAR1"):
        return read_frame(_parquet(content), options, verbatim)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise Unreadable("it is an old or password-protected Excel file; save it as xlsx or CSV")
    try:
        text = decode(content)
    except ValueError as error:
        raise Unreadable(f"{error}; give CSV, JSON, xlsx or Parquet") from None
    if text.startswith("```"):  # copied from a page with its code fence
        text = re.sub(r"(?m)^```.*$", "", text)
    start = text[:1000].lstrip()[:1]
    if not text.strip():
        raise Unreadable("it is empty")
    if start == "<":
        raise Unreadable("it is a web page or XML, not data; the download may have failed")
    if start in "{[":
        return _named(_read_json(parse_json(text), options), options)
    return _read_sheet(sheet_from_text(text), name, options, verbatim)


def _parquet(content: bytes) -> pd.DataFrame:
    file = pq.ParquetFile(pa.BufferReader(content))
    about = file.metadata
    unpacked = sum(about.row_group(number).total_byte_size for number in range(about.num_row_groups))
    if about.num_rows * about.num_columns > MAX_CELLS or unpacked > MAX_BYTES:
        raise Unreadable(f"unpacked, it passes the limit of {MAX_CELLS:,} values or {MAX_BYTES // 10**6} MB")
    return file.read(use_threads=False).to_pandas()


def parse_json(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise Unreadable(f"line {error.lineno}: the JSON is cut short or not valid ({error.msg.lower()})") from None


def _read_json(document: Any, options: ReadOptions) -> Reading:
    items = document if isinstance(document, list) else [document]
    reply: dict[str, Any] = items[0] if items and isinstance(items[0], dict) else {}
    if "codes" in reply:
        return meteoblue.read_dataset(items, options)
    if "latitude" in reply and len(items) > 1:
        raise Unreadable("it holds several places; ask for one per file")
    if len(items) > 1:
        reply = {}
    if "indicator" in reply:
        return esios.read_reply(reply, options)
    if "metadata" in reply and "units" in reply:
        return meteoblue.read_packages(reply, options)
    if "hourly" in reply or "minutely_15" in reply:
        return open_meteo.read_reply(reply, options)
    if "error" in reply:
        raise Unreadable(f"it is a service's error: {str(reply.get('reason') or reply.get('error_message'))[:200]}")
    raise Unreadable("it is JSON, but not hourly data from ESIOS, meteoblue or Open-Meteo")


def _read_sheet(sheet: Sheet, name: str, options: ReadOptions, verbatim: Collection[str]) -> Reading:
    if line := sheet.find(omie.is_list_header):
        return _named(omie.read_list(sheet, line, options, name), options)
    for matches, read in (
        (omie.is_wide_price_row, omie.read_wide),
        (esios.is_export_header, esios.read_export),
        (meteoblue.is_export_header, meteoblue.read_export),
        (open_meteo.is_export_header, open_meteo.read_export),
    ):
        if line := sheet.find(matches):
            return _named(read(sheet, line, options), options)
    return read_table(sheet, options, verbatim)


def _named(reading: Reading, options: ReadOptions) -> Reading:
    if not reading.tracks:
        raise Unreadable(" ".join(["it has no values of a series that bidflow knows.", *reading.warnings]).rstrip("."))
    chosen = choose_columns(list(reading.tracks), options)
    tracks = {name or title: renamed(title, name or title, reading.tracks[title]) for title, name in chosen.items()}
    return Reading(tracks, reading.warnings)
