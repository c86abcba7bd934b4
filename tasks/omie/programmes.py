"""OMIE's programme files, which say what each registered unit has sold."""

from __future__ import annotations

import datetime as dt
import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...models.auctions import AUCTIONS, INTRADAY_AUCTIONS
from ...models.calendar import FIRST_QUARTER_HOURLY_DAY, ONE_DAY, Day, in_utc
from ...models.errors import InputError, MissingDataError
from ...models.portfolio.omie import OmieFiles
from ...models.settlement.programmes import CHANGES, CONTINUOUS, DAY_AHEAD_KINDS, KINDS, Programme
from ..readers.text import decode, read_bytes

MAX_BYTES = 50_000_000
_NAME = re.compile(
    rf"(?P<kind>{'|'.join(KINDS)})_(?:(?P<agent>.+)_)?(?P<date>\d{{8}})(?P<number>\d\d|100)?(?!\d)", re.IGNORECASE
)
_VERSION = re.compile(r"\.(\d{1,6})(?: \(\d+\))?(?:\.txt|\.csv)?$", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?")
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d(?!00)\d\d")  # OMIE writes one decimal
_CODE = re.compile(r"[\w/ -]{1,14}")
_STILL_ARRIVING = (".part", ".tmp", ".crdownload")
_BILATERAL = "4"
_QUARTERS_AFTER_THE_AUCTION_FROM = dt.date(2025, 3, 19)  # the day-ahead auction itself stayed hourly for longer
_QUARTER_HOURLY_ROUNDS_FROM = dt.date(2026, 9, 23)


@dataclass(frozen=True)
class ProgrammeFile:
    programme: Programme
    version: int
    own_name: str  # as OMIE names it
    extract: str  # the file with our units' rows alone


class _Row(NamedTuple):
    line: int
    date: dt.date
    period: int
    number: int  # of the auction or the round
    code: str
    cells: list[str]  # after the code


class NotOursError(InputError):
    """A programme file with no row for our units on the day."""


def read_programme(path: Path, omie: OmieFiles, day: Day) -> ProgrammeFile:
    return parse_programme(path, read_bytes(path, MAX_BYTES), omie, day)


def parse_programme(path: Path, content: bytes, omie: OmieFiles, day: Day) -> ProgrammeFile:
    try:
        text = decode(content)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    try:
        return _parse(path.name, text, omie, day)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def in_folder(folder: Path, omie: OmieFiles, day: Day) -> list[ProgrammeFile]:
    """The day's files in a folder that holds many days'. Only a round of the evening before can reach into this day."""
    found = []
    for path in listing(folder):
        named = _NAME.match(path.name)
        if not named or not path.is_file() or path.suffix.lower() in _STILL_ARRIVING:
            continue
        if named["date"] == f"{day.date:%Y%m%d}":
            found.append(read_programme(path, omie, day))
        elif named["date"] == f"{day.date - ONE_DAY:%Y%m%d}" and named["kind"].lower() in CONTINUOUS:
            with suppress(NotOursError):
                found.append(read_programme(path, omie, day))
    return found


def listing(folder: Path) -> list[Path]:
    """The folder need not exist until the first file arrives."""
    try:
        return sorted(folder.iterdir())
    except FileNotFoundError:
        return []
    except OSError as error:
        raise InputError(f"{folder}, which `programmes` in [omie] names, cannot be read: {error.strerror}.") from None


def _parse(name: str, text: str, omie: OmieFiles, day: Day) -> ProgrammeFile:
    kind, lines = _lines(text)
    named, stated = _NAME.match(name), _VERSION.search(name)
    version = int(stated[1]) if stated else 1
    if named and named["kind"].lower() != kind:
        raise InputError(f"its name says {named['kind'].upper()}, and its first line {kind.upper()}")
    if kind == "pdvd" and lines and len(issued := lines[0][1]) == 6 and all(cell.isdecimal() for cell in issued):
        version, lines = version if stated else int(issued[5]), lines[1:]  # when it was issued, and its version
    every = [_row(line, cells, kind) for line, cells in lines]
    rows = [row for row in every if row.date == day.date]
    named_day = named["date"] if named else None
    if not rows and (every or named_day not in (None, f"{day.date:%Y%m%d}")):
        raise NotOursError(f"it is for {every[-1].date if every else named_day}, not for {day.date}")

    codes = [code for units in omie.units.values() for code in units.by_side.values()]
    ours = [row for row in rows if row.code in codes]
    for row in rows:  # to pass it over as another's would lose its energy
        if not _CODE.fullmatch(row.code) and any(code in row.code for code in codes):
            raise InputError(f"line {row.line}: {row.code[:30]!r} is not a unit's code, and looks like one of ours")
    # A file with no row at all says that nothing was traded, if its name says whose it is or it lists only changes.
    is_blank = not every and named and (kind in CHANGES or (named["agent"] or "").upper() == omie.agent)
    if not ours and not is_blank:
        others = ", ".join(list(dict.fromkeys(row.code[:14] for row in rows))[:5])
        raise NotOursError(f"it has none of our units ({', '.join(codes)})" + (f", only such as {others}" * bool(rows)))

    number = _number(kind, rows, named)
    grid = _grid(kind, rows, day)
    traded_for = day.date - ONE_DAY * (kind in CONTINUOUS and named_day == f"{day.date - ONE_DAY:%Y%m%d}")
    if kind in CONTINUOUS:
        opens = _first_open(traded_for, number)
        closes, covers = opens - dt.timedelta(hours=1), np.array([start >= opens for start in grid.starts])
    else:
        closes, covers = AUCTIONS[number].gate(day), AUCTIONS[number].covers(grid)
    covers[[row.period - 1 for row in ours]] = True  # some totals repeat the hours that are no longer traded

    def summed(some: Sequence[_Row]) -> dict[str, np.ndarray]:
        totals = {code: np.where(covers | (kind in CHANGES), 0.0, np.nan) for code in codes}
        for row in some:
            totals[row.code][row.period - 1] += _megawatts(row)
        return {code: mw.reshape(day.periods, -1).mean(axis=1).round(6) for code, mw in totals.items()}

    bilateral = [row for row in ours if kind == "pdbf" and row.cells[2:3] == [_BILATERAL]]
    programme = Programme(name, kind, number, closes, summed(ours), summed(bilateral))
    # The last period shows the file's resolution, so its row stays whoever's it is.
    kept = {row.line for row in [*ours, *sorted(rows, key=lambda row: row.period)[-1:] * (grid != day)]}
    extract = [f"{kind.upper()};", *(";".join([*cells, ""]) for line, cells in lines if line in kept), "*", ""]
    own_name = f"{kind}_{omie.agent}_{traded_for:%Y%m%d}{f'{number:02d}' * bool(number)}.{version}"
    return ProgrammeFile(programme, version, own_name, "\n".join(extract))


def _lines(text: str) -> tuple[str, list[tuple[int, list[str]]]]:
    """The file's kind, and the cells of each line between its first and its last."""
    separator = ";" if ";" in text else "\t" if "\t" in text else ","  # the others come of a spreadsheet
    lines = []
    for number, line in enumerate(unicodedata.normalize("NFKC", text).split("\n"), 1):
        cells = [cell.strip().strip('"').strip() for cell in line.split(separator)]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not cells[0].lower().startswith("sep="):
            lines.append((number, cells))
    kind = lines[0][1][0].lower() if lines else ""
    if kind not in KINDS:
        raise InputError(f"it is not a programme file, whose first line is one of {', '.join(KINDS).upper()}")
    if lines[-1][1] != ["*"]:
        raise MissingDataError("its last line is not *, so it may be cut short")
    return kind, lines[1:-1]


def _row(line: int, cells: list[str], kind: str) -> _Row:
    whole = 4 if kind in DAY_AHEAD_KINDS else 5
    try:
        year, month, date, period, *number = (int(cell.removesuffix(".0")) for cell in cells[:whole])
        if len(cells) < whole + 2 or not cells[whole]:
            raise ValueError
        return _Row(line, dt.date(year, month, date), period, sum(number), cells[whole].upper(), cells[whole + 1 :])
    except (ValueError, OverflowError):
        between = "" if kind in DAY_AHEAD_KINDS else "round;" if kind in CONTINUOUS else "session;"
        shown = ";".join(cells)[:60]
        raise InputError(f"line {line}: {shown!r} is not year;month;day;period;{between}unit;MW") from None


def _megawatts(row: _Row) -> float:
    cell = row.cells[0].replace("\N{MINUS SIGN}", "-")
    is_plain = _NUMBER.fullmatch(cell) and not _MAY_BE_THOUSANDS.fullmatch(cell)
    if not is_plain or not math.isfinite(mw := float(cell.replace(",", "."))):
        raise InputError(f"line {row.line}: {cell[:20]!r} is not MW as OMIE writes them, such as -12.5")
    return mw


def _number(kind: str, rows: Sequence[_Row], named: re.Match[str] | None) -> int:
    if kind in DAY_AHEAD_KINDS:
        return 0
    what, most = ("round", 100) if kind in CONTINUOUS else ("session", len(INTRADAY_AUCTIONS))
    numbers = sorted({row.number for row in rows} | ({int(named["number"])} if named and named["number"] else set()))
    if len(numbers) != 1:
        raise InputError(f"its name and rows must give one {what}, and give {', '.join(map(str, numbers)) or 'none'}")
    if not 1 <= numbers[0] <= most:
        raise InputError(f"it is for {what} {numbers[0]}, and a day's run from 1 to {most}")
    return numbers[0]


def _grid(kind: str, rows: Sequence[_Row], day: Day) -> Day:
    """The periods that the file counts in."""
    may_be_finer = day.date >= (FIRST_QUARTER_HOURLY_DAY if kind == "pdbc" else _QUARTERS_AFTER_THE_AUCTION_FROM)
    grid = Day(day.date, 15) if may_be_finer and any(row.period > day.periods for row in rows) else day
    for row in rows:
        if not 1 <= row.period <= grid.periods:
            raise InputError(f"line {row.line}: {day.date} has {grid.periods} periods, and no period {row.period}")
    return grid


def _first_open(date: dt.date, round_number: int) -> dt.datetime:
    """The start of the first period that a continuous round trades. It closes an hour before."""
    minutes = 15 if date >= _QUARTER_HOURLY_ROUNDS_FROM or round_number > 25 else 60
    return in_utc(date) + dt.timedelta(minutes=minutes * (round_number - 1))
