"""Exports that are known by their columns. Each becomes a table with one header, and what it leaves unsaid."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ...models.calendar import MADRID
from ...models.portfolio.files import ReadOptions
from .layout import Layout
from .numbers import read_numbers
from .sheet import Sheet, as_text
from .times import DATE
from .track import Unreadable
from .units import slug, unit_named

_CUPS = r"es\d{16}[a-z]{2}(?:\d[a-z])?"
_SMA_KINDS = ("counter", "analog")
_PVGIS = {
    "p": ("P (W)", "pv_mw"),
    "g_h": ("G(h) (W/m2)", "ghi_w_m2"),
    "gb_n": ("Gb(n) (W/m2)", "dni_w_m2"),
    "t2m": ("T2m (°C)", "temperature_c"),
    "ws10m": ("WS10m (m/s)", "wind_speed_10m_ms"),
} | {slug(title): (f"{title} (W/m2)", f"{slug(title)}_w_m2") for title in ("G(i)", "Gb(i)", "Gd(i)", "Gr(i)", "Gd(h)")}


def recognise(sheet: Sheet, options: ReadOptions) -> tuple[Sheet, Layout]:
    for line, row in sheet.head.items():
        if re.fullmatch(_CUPS, row[0]) and len(row) > 3 and any(re.match(DATE + r"[ t]\d", cell) for cell in row[1:3]):
            return _simel(sheet, line, options)
        if any(re.match(DATE, cell) for cell in row) and sum(map(bool, row)) > 2 and re.match(r"\d", "".join(row)):
            break
        names = {slug(cell).replace("_", "") for cell in row}
        if sum(cell in _SMA_KINDS for cell in row) > sum(map(bool, row)) / 2:
            return _sma(sheet, line, options)
        if names & {"time", "timeutc"} and (names >= {"t2m", "ws10m"} or "hsun" in names):
            return _pvgis(sheet, line)
        if title := next((cell for cell in row if re.match(r"mtu \(|mtu$|time \(cet/cest\)", cell)), None):
            return _entsoe(sheet, line, title)
        if "invver" in names:
            return sheet, Layout("an i-DE export", at_ends=True, dates="day-first")
        if names & {"obtainmethod", "metodoobtencion"} or names >= {"cups", "consumptionkwh"}:
            return sheet, Layout("a Datadis or distributor's export", at_ends=True, dates="day-first")
        if "cups" in names and len(names - {""}) > 2:
            return sheet, Layout("a meter export", dates="day-first")
    return sheet, Layout()


def _with_header(sheet: Sheet, line: int, columns: Mapping[str, pd.Series]) -> Sheet:
    """These columns alone, under their titles on the given line."""
    body = pd.DataFrame(dict(enumerate(columns.values())))
    return Sheet(pd.concat([pd.DataFrame([list(columns)], index=[line], dtype=str), body]), sheet.separator)


def _simel(sheet: Sheet, line: int, options: ReadOptions) -> tuple[Sheet, Layout]:
    """A distributor's curves, which have no header. Larger meters' give a kind of measure before the time."""
    rows, first = sheet.cells.loc[line:], sheet.head[line]
    if re.match(DATE, first[1]):
        kind, unit, places, warnings = "F5D", "Wh", (1, 2, 3, 4), ()
    else:
        has_qualities = sum(map(bool, first)) >= 18
        kind, unit, places = (
            "P1D" if has_qualities else "F1",
            options.unit or "kWh",
            (2, 3, 4, 6 if has_qualities else 5),
        )
        assumed = f"to be in {unit}, stamped at the {options.stamps or 'end'}"
        warnings = (f"A {kind} file states neither unit nor stamps. It is assumed {assumed}.",)
    if len(first) <= places[2] or not re.fullmatch(r"[01](?:[.,]0+)?", first[places[1]]):
        raise Unreadable(f"line {line}: it has no header, and lacks the summer flag and energy of a SIMEL file")
    titles = ("time", "summer", f"import ({unit})", f"export ({unit})")
    columns = {title: rows[place] for title, place in zip(titles, places, strict=True) if place < len(first)}
    columns = {"CUPS": rows[0]} | {title: cells for title, cells in columns.items() if (cells != "").any()}
    decimal = None if kind == "F5D" else "point"  # Wh are whole, so 12.100 may well be thousands
    layout = Layout(f"a SIMEL {kind} file", at_ends=True, dates="day-first", decimal=decimal, warnings=warnings)
    return _with_header(sheet, line - 1, columns), layout


def _sma(sheet: Sheet, line: int, options: ReadOptions) -> tuple[Sheet, Layout]:
    """Rows of serials, names, kinds and units head each inverter's columns. Power is the mean up to its stamp."""
    lines = list(sheet.head)
    at = lines.index(line)
    if not 0 < at < len(lines) - 2:
        raise Unreadable(f"line {line}: SMA's rows of names and units, or its data, are missing")
    names, kinds, units = (list(sheet.cells.loc[lines[at + shift]]) for shift in (-1, 0, 1))
    notes = " ".join(cell for earlier in lines[:at] for cell in sheet.head[earlier])
    decimal = "comma" if "decimalpoint comma" in notes else "point" if "decimalpoint" in notes else None
    rows = sheet.cells.loc[lines[at + 2] :]
    time = next((number for number, unit in enumerate(units) if "yy" in unit.lower()), 0)
    rows = rows.loc[rows[time].str.match(r"\d")]  # joined days repeat the whole heading
    if rows.empty:
        raise Unreadable("it has a header but no rows of data")
    columns, counters = {"time": rows[time]}, []
    for name in dict.fromkeys(name for name, kind in zip(names, kinds, strict=True) if kind.lower() in _SMA_KINDS):
        places = [number for number, each in enumerate(names) if each == name]
        unit = units[places[0]]
        titles = {n: f"{name} {f'{count} ' * (len(places) > 1)}({units[n]})" for count, n in enumerate(places, 1)}
        columns |= {title: rows[number] for number, title in titles.items()}
        if kinds[places[0]].lower() == "counter":
            counters += titles.values()
        elif len(places) > 1 and unit_named(unit) in ("w", "kw") and len({units[n] for n in places}) == 1:
            each = read_numbers({n: (title, rows[n]) for n, title in titles.items()}, options.decimal, decimal)
            mark = "," if options.decimal == "comma" else "."
            total = [as_text(float(value)).replace(".", mark) for value in np.sum(list(each.values()), axis=0).round(9)]
            columns[f"{name} ({unit})"] = pd.Series(total, rows.index, dtype="str")
    dates = {"d": "day-first", "m": "month-first"}.get(units[time][:1].lower())
    layout = Layout("an SMA export", at_ends=True, dates=dates, decimal=decimal, counters=counters)
    return _with_header(sheet, lines[at + 1], columns), layout


def _pvgis(sheet: Sheet, line: int) -> tuple[Sheet, Layout]:
    titles = list(sheet.cells.loc[line])
    rows = sheet.below(line)
    rows = rows.loc[rows[next(n for n, title in enumerate(titles) if slug(title).startswith("time"))].str.match(r"\d")]
    columns = {_PVGIS.get(slug(title), (title,))[0]: rows[number] for number, title in enumerate(titles) if title}
    layout = Layout("a PVGIS export", dt.UTC, whole_hours=True, decimal="point", names=dict(_PVGIS.values()))
    return _with_header(sheet, line, columns), layout


def _entsoe(sheet: Sheet, line: int, time_title: str) -> tuple[Sheet, Layout]:
    titles, rows = list(sheet.cells.loc[line]), sheet.below(line)
    # Its area is the title of an empty column, and a day-ahead export has empty intraday ones.
    filled = [number for number, title in enumerate(titles) if title and any(rows[number])]
    columns = {titles[number]: rows.loc[:, number] for number in filled}
    if len(columns) < len(filled):
        raise Unreadable(f"line {line}: two columns have the same title; rename or remove one")
    currencies = {cell for title, cells in columns.items() if slug(title) == "currency" for cell in cells.unique()}
    if foreign := {cell.upper() for cell in currencies if len(cell) == 3 and cell.isalpha()} - {"EUR"}:
        raise Unreadable(f"its prices are in {min(foreign)}, not in euros")
    time = titles[sheet.head[line].index(time_title)]
    # Some views name the zone after every range, and then CET is the local time all year.
    if time in columns and "(" not in time and (found := re.search(r"^[^(]*(\(.*\))$", columns[time].iloc[0])):
        time_title, columns[time] = found[1].lower(), columns[time].str.removesuffix(found[1]).str.strip()
    zone = dt.UTC if "(utc)" in time_title else MADRID if "(cet" in time_title else None
    warnings = _other_areas([*titles, *rows.iloc[0]])
    layout = Layout("an ENTSO-E export", zone, dates="day-first", decimal="point", warnings=warnings)
    return _with_header(sheet, line, columns), layout


def _other_areas(cells: Sequence[str]) -> tuple[str, ...]:
    areas = {found[1] for cell in cells if (found := re.search(r"(?:BZN|CTA|MBA)\|([\w-]{2,12})", cell.upper()))}
    return (f"It is for {', '.join(sorted(areas))}, not for Spain.",) if areas and "ES" not in areas else ()
