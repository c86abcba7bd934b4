"""The Parquet store: every version of every fetched value, with the time at which it became known.

    format.json
    <feed>/<year-month>.parquet    series, time, value, known_at, fetched_at, reply
    <feed>/raw/<reply>.gz          each reply as it came, named by its SHA-256
    <feed>/asked.json              when each day was last asked for

Every file is replaced whole, and a day is noted as asked last of all. So a kill costs one call at most.
"""

import datetime as dt
import gzip
import hashlib
import json
import os
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from filelock import FileLock, Timeout

from ...models.errors import BidflowError, InputError

FORMAT_VERSION = 1
LOCK_WAIT_S = 1800
_INSTANT = pa.timestamp("us", "UTC")
_SCHEMA = pa.schema(
    {
        "series": pa.string(),
        "time": _INSTANT,
        "value": pa.float64(),
        "known_at": _INSTANT,
        "fetched_at": _INSTANT,
        "reply": pa.string(),
    }
)


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        version = self._read_json(folder / "format.json").get("format_version", FORMAT_VERSION)
        if version != FORMAT_VERSION:
            raise InputError(
                f"The store {folder} has format {version}, and this bidflow reads {FORMAT_VERSION}; upgrade bidflow"
            )

    @contextmanager
    def locked(self, feed: str) -> Iterator[None]:
        """Held while a feed is filled, so that a second run waits and then finds the work done. Readers need none."""
        lock = FileLock(self.folder / feed / ".lock", timeout=LOCK_WAIT_S)
        with self._writing():
            (self.folder / feed / "raw").mkdir(parents=True, exist_ok=True)
            try:
                lock.acquire()
            except Timeout:
                raise BidflowError(f"Another run has held {self.folder / feed} for {LOCK_WAIT_S} s") from None
        try:
            with self._writing():
                for leftover in (self.folder / feed).rglob("*.part"):
                    leftover.unlink()
                if not (self.folder / "format.json").exists():
                    _replace(self.folder / "format.json", json.dumps({"format_version": FORMAT_VERSION}).encode())
            yield
        finally:
            lock.release()

    def read(self, feed: str, start: dt.datetime, end: dt.datetime) -> pd.DataFrame:
        """Every version of the values from `start` up to `end`, oldest first."""
        paths = sorted((self.folder / feed).glob("????-??.parquet"))
        months = [self._read_month(path) for path in paths if f"{start:%Y-%m}" <= path.stem <= f"{end:%Y-%m}"]
        rows = pa.concat_tables(months or [_SCHEMA.empty_table()]).to_pandas()
        return rows.loc[(rows["time"] >= start) & (rows["time"] < end)]

    def add(self, feed: str, rows: pd.DataFrame, reply: bytes, now: dt.datetime) -> None:
        """Keeps a reply and its new values: series, time, value and known_at. A changed value is known from `now`."""
        digest = hashlib.sha256(reply).hexdigest()
        with self._writing():
            if not (raw := self.folder / feed / "raw" / f"{digest}.gz").exists():
                _replace(raw, gzip.compress(reply, 6, mtime=0))
            for _, new in rows.groupby(rows["time"].dt.year * 12 + rows["time"].dt.month):
                path = self.folder / feed / f"{new['time'].iloc[0]:%Y-%m}.parquet"
                old = self._read_month(path) if path.exists() else _SCHEMA.empty_table()
                latest = old.select(["series", "time", "value"]).to_pandas()
                latest = latest.drop_duplicates(["series", "time"], keep="last")
                new = new.merge(latest, how="left", on=["series", "time"], suffixes=("", "_before"))
                new["known_at"] = new["known_at"].where(new["value_before"].isna(), now)
                new = new[new["value"] != new["value_before"]].assign(fetched_at=now, reply=digest)
                if len(new):
                    added = pa.Table.from_pandas(new[_SCHEMA.names], _SCHEMA).replace_schema_metadata()
                    content = pa.BufferOutputStream()
                    pq.write_table(pa.concat_tables([old, added]), content, write_page_checksum=True)
                    _replace(path, content.getvalue().to_pybytes())

    def asked(self, feed: str) -> dict[dt.date, dt.datetime]:
        noted = self._read_json(self.folder / feed / "asked.json")
        return {dt.date.fromisoformat(day): dt.datetime.fromisoformat(at) for day, at in noted.items()}

    def note_asked(self, feed: str, days: Iterable[dt.date], now: dt.datetime) -> None:
        path = self.folder / feed / "asked.json"
        noted = {**self._read_json(path), **{str(day): now.isoformat() for day in days}}
        with self._writing():
            _replace(path, json.dumps(noted, sort_keys=True, indent=0).encode())

    def _read_month(self, path: Path) -> pa.Table:
        try:
            with pq.ParquetFile(path, page_checksum_verification=True) as file:
                return file.read(use_threads=False).cast(_SCHEMA)
        except (OSError, ValueError, pa.ArrowException):
            raise BidflowError(
                f"The store's file {path} is damaged. Restore it, or remove it and the asked.json beside it to "
                "fetch that month again"
            ) from None

    def _read_json(self, path: Path) -> Mapping[str, str]:
        try:
            return dict(json.loads(path.read_bytes()))
        except (FileNotFoundError, NotADirectoryError):
            return {}
        except (OSError, ValueError, TypeError):
            raise BidflowError(f"The store's file {path} is damaged or unreadable; restore or remove it") from None

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise BidflowError(f"The store {self.folder} cannot be written: {error.strerror or error}") from None


def _replace(path: Path, content: bytes) -> None:
    part = path.with_name(f".{path.name}.{uuid.uuid4().hex}.part")
    try:
        with part.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(part, path)
    finally:
        part.unlink(missing_ok=True)
