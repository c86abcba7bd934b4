"""Numbers as people write them. Where 1.234 could mean two things, the rest of the file decides, or the user."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa

from ...models.arrays import Floats
from .track import NeedsOption, Unreadable

Key = TypeVar("Key")

_BLANKS = ("", "-", "--", "nan", "na", "n/a", "n/d", "n/e", "nd", "null", "none", "#n/a", "#n/d")
_SPREADSHEET_ERROR = r"#[^\d\s]{2,12}(?:/0)?[!?]?"
_PLAIN = r"(?:-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)?"
_EITHER = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"
_NUMBER = {
    "point": r"[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?",
    "comma": r"[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?|,\d+)(?:e[-+]?\d+)?",
}


def _tidy(cells: pd.Series) -> pd.Series:
    """The cells that are not blank, without spaces between thousands."""
    cells = cells.str.lower()
    cells = cells.loc[~cells.isin(_BLANKS)]
    if cells.str.contains(r"[^0-9.,+-]").any():
        cells = cells.str.normalize("NFKC")
        cells = cells.loc[~cells.str.fullmatch(_SPREADSHEET_ERROR)].str.replace("\u2212", "-")
        for _ in range(2):
            cells = cells.str.replace(r"(\d)[ '](\d{3})\b", r"\1\2", regex=True)
    return cells


def holds_text(cells: pd.Series) -> bool:
    """Whether a column is words, such as a meter's code or a quality flag, and not numbers with slips."""
    cells = _tidy(cells)
    return len(cells) > 0 and not cells.str.match(r"[-+€$]?\s?[.,]?\d[\d.,]*(?:e[-+]?\d+)?(?:$|\s|[€%°km])").any()


def read_numbers(
    columns: Mapping[Key, tuple[str, pd.Series]], decimal: str | None, usual: str | None = None
) -> dict[Key, Floats]:
    """Named columns of cells, indexed by line, as floats. `usual` is the format's mark if no cell shows one."""
    if decimal != "comma" and all(cells.str.fullmatch(_PLAIN).all() for _, cells in columns.values()):
        is_certain = "point" in (decimal, usual) or not any(c.str.fullmatch(_EITHER).any() for _, c in columns.values())
        if is_certain:  # as programs write them
            return {key: _floats(cells.replace("", "nan")) for key, (_, cells) in columns.items()}
    tidied = {key: _tidy(cells) for key, (_, cells) in columns.items()}
    fits = {key: {mark: cells.str.fullmatch(rule) for mark, rule in _NUMBER.items()} for key, cells in tidied.items()}
    votes = {
        key: {"point": (fit["point"] & ~fit["comma"]).sum(), "comma": (fit["comma"] & ~fit["point"]).sum()}
        for key, fit in fits.items()
    }
    in_file = {mark for vote in votes.values() for mark, count in vote.items() if count} or {usual}
    numbers = {}
    for key, (name, written) in columns.items():
        cells, vote = tidied[key], votes[key]
        mark = decimal or (max(vote, key=lambda mark: vote[mark]) if any(vote.values()) else None)
        mark = mark or (next(iter(in_file)) if len(in_file) == 1 else None)
        if mark is None and len(either := cells.loc[cells.str.fullmatch(_EITHER)]):
            raise NeedsOption(
                f"line {either.index[0]}: {either.iloc[0]!r} in {name} could hold a decimal mark or a thousands mark; "
                "say which is the decimal mark with --decimal point or --decimal comma"
            )
        mark = mark or "point"
        if len(wrong := cells.index[~fits[key][mark]]):
            other_way = fits[key]["point" if mark == "comma" else "comma"][wrong[0]]
            cause = f"does not have a decimal {mark} like the rest" if other_way else "is not a number"
            raise Unreadable(f"line {wrong[0]}: {written[wrong[0]][:40]!r} in {name} {cause}")
        plain = cells.str.replace(",", "") if mark == "point" else cells.str.replace(".", "").str.replace(",", ".")
        numbers[key] = _floats(plain.str.removeprefix("+").reindex(written.index, fill_value="nan"))
    return numbers


def _floats(cells: pd.Series) -> Floats:
    return np.asarray(pa.array(cells).cast(pa.float64()))
