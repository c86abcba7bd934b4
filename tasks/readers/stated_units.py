"""Units that a table states outside its titles: in a row, in a column, in the cells or above the header."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ...models.arrays import Floats
from .track import Unreadable
from .units import UNITS, has_foreign_unit, slug, unit_named

_MENTION = re.compile(r"(?<![\w/])(?<!\d )((?:(?:eur|€)\s?/\s?)?(?:[kmg]?wh|[kmg]w))(?![\w/])")
_DECLARING = re.compile(r"\b(?:unidad(?:es)?|units?|uom)\b|\b(?:en|in) [(\[]?(?:eur|€|[kmg]?w)")
_UNIT_TITLE = re.compile(r"(?:^|_)(?:unidad(?:es)?|units?|uom|ud|uds|um)(?:_|$)|unit$")
_IN_CELL = r"^(.*\d)\s?((?:€|eur)\s?/\s?[km]wh|[kmg]?wh?)$"


def is_unit_column(title: str, cells: pd.Series) -> bool:
    filled = cells.loc[cells != ""]
    if filled.empty or re.match(r"[-+]?\d", filled.iloc[0]):
        return False
    kinds = filled.unique()[:20]
    if _UNIT_TITLE.search(slug(title)):
        return any(
            unit_named(kind) or has_foreign_unit(kind) or re.search(r"(?i)wh\b|watt|vatio", kind) for kind in kinds
        )
    return any(len(unit_named(kind) or "") > 1 and "w" in kind.lower() for kind in kinds)


def split_cells(cells: pd.Series) -> tuple[pd.Series, pd.Series | None]:
    """Cells such as `250 kWh` as their numbers and their units."""
    first = next((cell for cell in cells.iloc[:50] if cell), "")
    if len(first) > 40 or not re.match(_IN_CELL, first.lower()):
        return cells, None
    text = cells.str.lower()
    units = text.str.replace(_IN_CELL, r"\2", regex=True).where(text.str.match(_IN_CELL), "")
    return text.str.replace(_IN_CELL, r"\1", regex=True), units


def common_unit(title: str, cells: pd.Series) -> tuple[str, Floats]:
    """The first of the rows' units, and what brings each row to it. A row without one has that of the rest."""
    units = {cell: unit_named(cell) for cell in cells.unique() if cell not in ("", "-")}
    first = next(iter(units.values())) or ""
    for cell, unit in units.items():
        if unit is None or _kind(unit) != _kind(first):
            cause = "is not a known unit" if unit is None else "is another kind of unit than the rows before have"
            raise Unreadable(f"line {cells.index[(cells == cell).argmax()]}: {cell[:20]!r} for {title[:40]} {cause}")
    factors = {cell: UNITS[unit or ""].factor / UNITS[first].factor for cell, unit in units.items()}
    unstated = 1.0 if set(factors.values()) == {1.0} else np.nan
    return first, cells.map(factors).astype(float).fillna(unstated).to_numpy(dtype=float)


def _kind(unit: str) -> tuple[str, bool, float]:
    return UNITS[unit].standard, UNITS[unit].is_energy, UNITS[unit].zero


def unit_columns_for(values: Sequence[int], units: Sequence[int]) -> Mapping[int, int]:
    """Which column of units goes with which column of values. They pair up in order, or one serves all."""
    if len(units) == 1:
        return dict.fromkeys(values, units[0])
    if not units or not values:
        return {}
    side = -1 if units[0] < values[0] else 1
    return {
        value: unit
        for value in values
        if (unit := min((u for u in units if (u - value) * side > 0), key=lambda u: abs(u - value), default=None))
        is not None
    }


def noted_units(lines: Sequence[Sequence[str]]) -> tuple[str | None, str | None]:
    """The unit that the lines around a table declare for its values, and else one that they only mention."""
    declared, mentioned = set(), []
    for line in lines:
        text = " ".join(line).lower()[:500]
        units = [unit for found in _MENTION.finditer(text) if (unit := unit_named(found[1]))]
        mentioned += units
        is_figure = any(re.fullmatch(r"[-+]?[\d., ]+", cell) for cell in line)
        if not is_figure and (_DECLARING.search(text) or re.search(r"[(\[]\s?[kmg]?wh\s?[)\]]", text)):
            declared.update(units)
    return (declared.pop(), None) if len(declared) == 1 else (None, next(iter(mentioned), None))
