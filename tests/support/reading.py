"""Data files read as `bidflow read` prints them."""

import io

import pandas as pd

from bidflow.models.portfolio.files import ReadOptions
from bidflow.tasks.readers.files import read_as_csv


def read(*paths, **options):
    """The printed table, and the warnings as one text."""
    text, warnings, _ = read_as_csv(paths, ReadOptions(**options))
    return pd.read_csv(io.StringIO(text), index_col="time", parse_dates=["time"]), " ".join(warnings)


def save(folder, content, name="data.csv"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name
