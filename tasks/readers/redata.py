"""Replies of REData, Red Eléctrica's keyless service."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...models import series
from ...models.calendar import MADRID
from ...models.portfolio.files import ReadOptions
from .columns import Column, choose_columns, read_columns
from .stamps import Timing
from .times import read_times, stamps_of
from .track import Reading, combined
from .units import split_unit, unit_named

_KNOWN = {
    "600": ("eur_mwh", series.DAY_AHEAD_PRICE),
    "1001": ("eur_mwh", "pvpc_eur_mwh"),
    "1293": ("mw", "load_actual_mw"),
}
_MAGNITUDES = {"price": "eur_mwh", "power": "mw"}


def read_reply(reply: Mapping[str, Any], options: ReadOptions) -> Reading:
    items, readings = list(_with_values(reply["included"])), []
    columns = [_column(item, options) for item in items]
    for place, name in choose_columns(columns, options).items():
        rows, warnings = items[place]["attributes"]["values"], []
        times = read_times(stamps_of([row["datetime"] for row in rows]), options, warnings, MADRID, "value")
        timing = Timing(times, "as each time states", "the start of each interval")
        values = np.array([row["value"] for row in rows], dtype=float)
        readings += [
            Reading(warnings=warnings),
            read_columns([(columns[place], name, values)], timing, options, (), "a REData reply"),
        ]
    return combined(readings)


def _with_values(items: Sequence[Mapping[str, Any]]) -> Iterator[Mapping[str, Any]]:
    """Some replies gather their series in groups."""
    for item in items:
        if item["attributes"].get("values"):
            yield item
        yield from _with_values(item["attributes"].get("content") or ())


def _column(item: Mapping[str, Any], options: ReadOptions) -> Column:
    title = str(item["attributes"].get("title") or item["type"])
    unit, name = _KNOWN.get(str(item.get("id")), (_MAGNITUDES.get(item["attributes"].get("magnitude")), None))
    return Column(title, split_unit(title)[1] or unit or unit_named(options.unit or ""), name)
