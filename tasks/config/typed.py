"""What people type on the command line: delivery days and the options of `read`."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ...models.errors import InputError

if TYPE_CHECKING:
    from ...models.portfolio.files import ReadOptions

FIRST_YEAR, LAST_YEAR = 2000, 2100
MAX_SPAN_DAYS = 7500


def parse_day(text: str) -> dt.date:
    try:
        if not re.fullmatch(r"\d{4}-\d\d-\d\d", text):
            raise ValueError("write it as YYYY-MM-DD")
        day = dt.date.fromisoformat(text)
    except ValueError as error:
        raise InputError(f"{text[:40]!r} is not a day: {error}.") from None
    if not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise InputError(f"{text} is outside the years {FIRST_YEAR} to {LAST_YEAR}.")
    return day


def check_span(first: dt.date, last: dt.date) -> None:
    if first > last:
        raise InputError(f"--from {first} is after --to {last}.")
    if (last - first).days >= MAX_SPAN_DAYS:
        raise InputError(f"--to must be within {MAX_SPAN_DAYS:,} days of --from.")


def read_options(given: Mapping[str, Any]) -> ReadOptions:
    from ...models.portfolio.files import ReadOptions  # late: `bidflow --help` imports this module
    from .portfolio_faults import check

    options, _, faults = check(ReadOptions, {key: value for key, value in given.items() if value is not None})
    if options is None:
        raise InputError("\n".join(f"{place[0]}: {cause}" if place else cause for place, cause in faults))
    return options
