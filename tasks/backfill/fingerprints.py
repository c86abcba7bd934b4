"""Hashes that change whenever a day's result could."""

from __future__ import annotations

import functools
import hashlib
from pathlib import Path

import numpy as np

from ...models.errors import BidflowError
from ...models.portfolio.schema import Portfolio
from ..outputs.day_files import versions
from ..outputs.record import NOT_RECORDED
from .day import DayData

_PACKAGE = Path(__file__).parents[2]
_CODE = (
    "models/**/*.py",
    "expectations/*.py",
    "tasks/backfill/*.py",
    "tasks/pipeline/*.py",
    "tasks/outputs/day_files.py",
)


@functools.cache
def code_fingerprint() -> str:
    """Of the source itself and the libraries' versions, since code can change while its version number does not."""
    digest = hashlib.sha256(repr([number for name, number in versions().items() if name != "python"]).encode())
    for pattern in _CODE:
        paths = sorted(_PACKAGE.glob(pattern), key=Path.as_posix)
        if not paths:  # days made by other code would pass as up to date
            raise BidflowError(f"bidflow's own source has no {pattern} in {_PACKAGE}. Install it again.")
        for path in paths:
            digest.update(path.read_text(encoding="utf-8").encode())
    return digest.hexdigest()


def setup_fingerprint(portfolio: Portfolio, simulated: bool) -> str:
    """Schedules change no result, and sources change one only through the inputs."""
    settings = portfolio.model_dump_json(exclude=NOT_RECORDED)
    return hashlib.sha256(f"{code_fingerprint()} {simulated} {settings}".encode()).hexdigest()


def inputs_fingerprint(data: DayData | Exception) -> str:
    """Of what the day reads and nothing else, so later days and unused series may change freely."""
    if isinstance(data, Exception):
        return hashlib.sha256(str(data).encode()).hexdigest()
    tables = [known.table for known in data.known.values()]
    columns = [(name, table[name].to_numpy()) for table in tables for name in table]
    digest = hashlib.sha256()
    for name, values in [*columns, *data.actual.values.items()]:
        digest.update(f"{name} {values.size}".encode())
        digest.update(np.where(np.isnan(values), np.nan, values + 0.0).tobytes())  # NaN and 0 have several spellings
    return digest.hexdigest()
