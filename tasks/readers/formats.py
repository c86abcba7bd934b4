"""Tells a file's format from its content, and hands it to that format's reader."""

import bz2
import gzip
import io
import json
import re
import zipfile
import zlib
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ...models.inputs.needs import NO_RESULTS
from ...models.portfolio.files import ReadOptions
from . import esios, fuel, meteoblue, omie, open_meteo, redata
from .columns import Column, choose_columns, in_unit_of
from .exports import recognise
from .sheet import Sheet, sheet_from_records, sheet_from_text, sheets_from_workbook
from .table import read_frame, read_table
from .text import decode
from .track import MAX_CELLS, Reading, Understood, Unreadable, combined

MAX_BYTES = 100 * 10**6
"""The most in one file, before or after unpacking."""
MAX_MEMBERS = 5000
_OMIE = Understood("an OMIE file", "Europe/Madrid", "periods counted from 1 at midnight")
_ESIOS = Understood("ESIOS data", "as each time states, or else Europe/Madrid", "the start of each interval")
_TOO_LARGE = f"unpacked, it is larger than the limit of {MAX_BYTES // 10**6} MB"
_DAMAGE = (OSError, EOFError, zlib.error, zipfile.BadZipFile, pa.ArrowException, RuntimeError, SyntaxError)
MISSHAPEN = (LookupError, TypeError, ValueError, AttributeError, OverflowError)
"""What a reader raises on content that starts like its format and then is something else."""


def read_content(content: bytes, name: str, options: ReadOptions, verbatim: Collection[str] = ()) -> Reading:
    try:
        if re.match(rb"\x1f\x8b|BZh\d1AY", content):
            unpack = bz2.open if content.startswith(b"BZh") else gzip.open
            with unpack(io.BytesIO(content)) as packed:
                content, name = packed.read(MAX_BYTES + 1), re.sub(r"\.(?:gz|bz2)$", "", name)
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
        sheets = sheets_from_workbook(content)
        if prices := fuel.find_prices(sheets.values(), options):
            return _named(prices, options)
        for title, sheet in sheets.items():
            try:
                readings.append(_read_sheet(sheet, "", options, verbatim))
            except Unreadable as error:
                if len(sheet.cells) > 20:  # a shorter sheet that is no table is a cover or notes
                    raise type(error)(f"sheet {title!r}: {error}") from None
                faults.append(f"sheet {title!r}: {error}")
    else:
        for name, member in members(archive):
            try:
                readings.append(_read_plain(member, name, options, verbatim))
            except Unreadable as error:
                raise type(error)(f"{name}: {error}") from None
    if not readings:
        raise Unreadable("; ".join(faults) or "it is empty")
    return combined([*readings, Reading(warnings=[f"Left out {fault}." for fault in faults])], options.duplicates)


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
    if start in "{[" and not re.match(r"\s*\[[^\W\d]", text):
        return _read_json(parse_json(text), options, verbatim)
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


def _read_json(document: Any, options: ReadOptions, verbatim: Collection[str]) -> Reading:
    items = document if isinstance(document, list) else [document]
    reply: dict[str, Any] = items[0] if items and isinstance(items[0], dict) else {}
    if "codes" in reply:
        return _named(meteoblue.read_dataset(items, options), options, _weather("meteoblue", options))
    if "latitude" in reply and len(items) > 1:
        raise Unreadable("it holds several places; ask for one per file")
    if len(items) > 1:
        reply = {}
    if "indicator" in reply:
        return _named(esios.read_reply(reply, options), options, _ESIOS)
    if "metadata" in reply and "units" in reply:
        return _named(meteoblue.read_packages(reply, options), options, _weather("meteoblue", options))
    if "hourly" in reply or "minutely_15" in reply:
        return _named(open_meteo.read_reply(reply, options), options, _weather("Open-Meteo", options))
    if "included" in reply:
        return redata.read_reply(reply, options)
    if "error" in reply or "errors" in reply:
        cause = reply.get("reason") or reply.get("error_message") or reply.get("errors")
        raise Unreadable(f"it is a service's error: {str(cause)[:200]}")
    if records := _records(document):
        return _read_sheet(sheet_from_records(records), "", options, verbatim)
    raise Unreadable("it is JSON, but not hourly data from ESIOS, REData, Datadis, PVGIS, meteoblue or Open-Meteo")


def _records(document: Any) -> list[dict[str, Any]]:
    """Rows as Datadis and PVGIS give them: a list of flat objects, alone or in its envelope."""
    if isinstance(document, dict):
        outputs = document.get("outputs") or {}
        document = document.get("timeCurve") or outputs.get("hourly") or outputs.get("tmy_hourly")
    rows = document if isinstance(document, list) and all(isinstance(row, dict) for row in document) else []
    return [] if any(isinstance(value, dict | list) for row in rows for value in row.values()) else rows


def _read_sheet(sheet: Sheet, name: str, options: ReadOptions, verbatim: Collection[str]) -> Reading:
    if line := sheet.find(omie.is_list_header):
        return _named(omie.read_list(sheet, line, options, name), options, _OMIE)
    for matches, read, understood in (
        (omie.is_wide_price_row, omie.read_wide, _OMIE),
        (esios.is_export_header, esios.read_export, _ESIOS),
        (meteoblue.is_export_header, meteoblue.read_export, _weather("meteoblue", options)),
        (open_meteo.is_export_header, open_meteo.read_export, _weather("Open-Meteo", options)),
    ):
        if line := sheet.find(matches):
            return _named(read(sheet, line, options), options, understood)
    if prices := fuel.find_prices([sheet], options):
        return _named(prices, options)
    sheet, layout = recognise(sheet, options)
    return read_table(sheet, options, verbatim, layout)


def _weather(service: str, options: ReadOptions) -> Understood:
    zone = "as the file states" + (f", or {options.timezone}" if options.timezone else "")
    stamps = f"the {options.stamps} of each interval" if options.stamps else "the end for radiation, else the start"
    return Understood(f"{service} data", zone, stamps)


def _named(reading: Reading, options: ReadOptions, understood: Understood | None = None) -> Reading:
    """A service's series under the names that the user gave them."""
    if not reading.tracks:
        raise Unreadable(" ".join(["it has no values of a series that bidflow knows.", *reading.warnings]).rstrip("."))
    columns, tracks, units = [Column.titled(title) for title in reading.tracks], {}, {}
    for place, given in choose_columns(columns, options).items():
        column, name = columns[place], given or columns[place].title
        tracks[name], units[name] = in_unit_of(name, reading.tracks[column.title], column.unit)
    tracks |= {name: track for name, track in reading.tracks.items() if name in NO_RESULTS}
    parts = [understood] if understood else reading.understood
    return replace(reading, tracks=tracks, understood=[replace(part, units=units) for part in parts])
