"""Data files of any supported format as one series table."""

import csv
import hashlib
import io
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from ...models.errors import InputError
from ...models.inputs.needs import weather_kind
from ...models.portfolio.files import ReadOptions, SourceFile
from ...models.series import GRID_MINUTES, is_paid_per_period
from ..spreadsheet import inert
from .account import account_of, told
from .formats import MAX_BYTES, newest_versions, read_content
from .merging import describe_gaps, merge
from .table import read_frame
from .text import read_bytes
from .track import NeedsOption, Track, Unreadable, as_table, local_days, midnights, on_grid

NO_OPTIONS = ReadOptions()


@dataclass
class Files:
    """Several files' series, each as a list of (file, track)."""

    parts: dict[str, list[tuple[str, Track]]]
    warnings: list[str]
    hashes: dict[str, str]
    accounts: dict[str, str] = field(default_factory=dict)  # how each file was understood

    def table(self, duplicates: str | None = None) -> pd.DataFrame:
        with _blaming(None):
            return as_table({name: merge(name, parts, duplicates) for name, parts in self.parts.items()})


class MissingOptionError(InputError):
    """A file that an option of `read` would settle."""


@contextmanager
def _blaming(origin: object) -> Iterator[None]:
    try:
        yield
    except Unreadable as error:
        kind = MissingOptionError if isinstance(error, NeedsOption) else InputError
        raise kind(f"{origin}: {error}" if origin else str(error)) from None


def read_files(entries: Sequence[tuple[Path, ReadOptions]], verbatim: Collection[str] = ()) -> Files:
    """Reads every file, and reports the faults of all in one message."""
    files, faults = Files({}, [], {}), []
    options_of = {str(path): options for path, options in entries}
    current = set(newest_versions(options_of))
    for origin, options in options_of.items():
        path = Path(origin)
        if origin not in current:
            files.warnings.append(f"{path.name} is left out, since a later version replaces it.")
            continue
        try:
            content = read_bytes(path, MAX_BYTES)
            with _blaming(path):
                reading = read_content(content, path.name, options, verbatim)
                if all(np.isnan(track.values).all() for track in reading.tracks.values()):
                    raise Unreadable("it has no values")
        except InputError as error:
            faults.append(error)
            continue
        files.hashes[origin if path.name in files.hashes else path.name] = hashlib.sha256(content).hexdigest()
        files.accounts[origin] = account_of(reading)
        files.warnings += [f"{path.name}: {warning}" for warning in reading.warnings]
        site = options.site if isinstance(options, SourceFile) else None
        for name, track in reading.tracks.items():
            sited = f"{site}.{name}" if site and weather_kind(name) and "." not in name else name
            files.parts.setdefault(sited, []).append((origin, track))
    if faults:
        kind = MissingOptionError if any(isinstance(fault, MissingOptionError) for fault in faults) else InputError
        raise kind("\n".join(map(str, faults[:20])))
    return files


def read_series(paths: Sequence[Path], options: ReadOptions = NO_OPTIONS) -> tuple[pd.DataFrame, list[str]]:
    """The files as one quarter-hourly table, and warnings."""
    files = read_files([(path, options) for path in paths])
    return files.table(options.duplicates), files.warnings


def read_as_csv(paths: Sequence[Path], options: ReadOptions = NO_OPTIONS) -> tuple[str, list[str], str]:
    """The files as the text of one series table, each series at its own step; warnings; and how they were read."""
    files = read_files([(path, options) for path in paths])
    with _blaming(None):
        tracks = {
            name: parts[0][1] if len(parts) == 1 else _off_grid(name, merge(name, parts, options.duplicates))
            for name, parts in files.parts.items()
        }
    table = pd.DataFrame({inert(name): pd.Series(track.values, track.starts) for name, track in tracks.items()})
    table = table.sort_index().round(9)
    table = table.loc[table.first_valid_index() : table.last_valid_index()]
    times = np.datetime_as_string(table.index.to_numpy().astype("datetime64[m]"), unit="s", timezone="UTC")
    columns = [pa.array(times), *(pa.array(column + 0, from_pandas=True) for column in table.to_numpy().T)]
    header, rows = io.StringIO(), pa.BufferOutputStream()
    csv.writer(header, lineterminator="\n").writerow(["time", *table])
    plain = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")  # pyright: ignore[reportPrivateImportUsage]
    pyarrow.csv.write_csv(pa.table(columns, names=["time", *table]), rows, plain)  # pyright: ignore[reportPrivateImportUsage]
    text = header.getvalue() + rows.getvalue().to_pybytes().decode()
    gaps = [gap for name, track in tracks.items() for gap in describe_gaps(name, track)]
    return text, files.warnings + gaps, told(files.accounts)


def _off_grid(name: str, gridded: Track) -> Track:
    """Hourly and daily values as one row again, wherever all their quarters are still alike."""
    if len(gridded.minutes) and (gridded.minutes > 60).all():
        return gridded.where(gridded.starts == midnights(local_days(gridded.starts)))
    hours = pd.Series(gridded.values).groupby(gridded.starts // 60)
    whole = np.asarray((hours.transform("size") == 4) & (hours.transform("nunique") == 1)) & (gridded.minutes == 60)
    values = gridded.values * np.where(whole & is_paid_per_period(name), 4, 1)
    track = replace(gridded, minutes=np.where(whole, 60, GRID_MINUTES), values=values)
    return track.where(track.starts % track.minutes == 0)


def table_from_frame(frame: pd.DataFrame) -> pd.DataFrame:
    """A user's DataFrame of any resolution as a quarter-hourly table. Its columns keep their names."""
    with _blaming("The series table"):
        reading = read_frame(frame, NO_OPTIONS, [str(title) for title in frame])
        return as_table({name: on_grid(name, track) for name, track in reading.tracks.items()})
