"""Open-Meteo's JSON replies and CSV exports."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...models.arrays import Floats
from ...models.inputs.needs import WIND_SPEED
from ...models.portfolio.files import ReadOptions
from .numbers import read_numbers
from .sheet import Sheet
from .table import data_rows
from .times import read_times, stamps_of
from .track import Reading, Unreadable
from .weather import DNI, GHI, TEMPERATURE, Variable, add_weather, without_degree_sign

VARIABLES = {"temperature_2m": TEMPERATURE, "shortwave_radiation": GHI, "direct_normal_irradiance": DNI}
_KEY = re.compile(rf"(?:({'|'.join(VARIABLES)})|wind_?speed_(\d+)m)(_instant)?(?:_previous_day(\d))?")
_ONLY_IN_FORECASTS = re.compile(r"precipitation_probability|showers|visibility|wind_?speed_(?:80|120|180)m")


def read_reply(reply: Mapping[str, Any], options: ReadOptions) -> Reading:
    block = "hourly" if "hourly" in reply else "minutely_15"
    data, units = reply[block], reply[f"{block}_units"]
    columns = {key: (units[key], np.array(data[key], dtype=float)) for key in data if _KEY.fullmatch(key)}
    return _read(stamps_of(data["time"]), columns, list(data), reply.get("utc_offset_seconds"), options, "time")


def is_export_header(row: Sequence[str]) -> bool:
    return "time" in row and any(_KEY.fullmatch(cell.partition(" (")[0]) for cell in row if " (" in cell)


def read_export(sheet: Sheet, header: int, options: ReadOptions) -> Reading:
    titles, warnings, offset_s = sheet.head[header], [], None
    if "location_id" in titles:
        raise Unreadable("it holds several places; export one per file")
    if (line := sheet.find(lambda row: "utc_offset_seconds" in row)) is not None:
        offset_s = float(sheet.cells.loc[line + 1 :].iloc[0][sheet.head[line].index("utc_offset_seconds")])
    rows = sheet.below(header)
    if len(daily := rows.index[rows.loc[:, titles.index("time")].str.fullmatch(r"\d{4}-\d\d-\d\d")]):
        rows = rows.loc[: daily[0] - 1]  # a table of daily values may follow the hourly one
    rows = data_rows(rows, titles.index("time"), warnings)
    keys = [title.partition(" (")[0] for title in titles]
    cells = {n: (key, rows.loc[:, n]) for n, key in enumerate(keys) if _KEY.fullmatch(key)}
    values = read_numbers(cells, options.decimal, "point")
    columns = {keys[n]: (without_degree_sign(titles[n].partition(" (")[2]), values[n]) for n in cells}
    reading = _read(rows.loc[:, titles.index("time")], columns, keys, offset_s, options, "line")
    return Reading(reading.tracks, warnings + reading.warnings)


def _read(
    times: pd.Series,
    columns: Mapping[str, tuple[str, Floats]],
    all_keys: Sequence[str],
    offset_s: float | None,
    options: ReadOptions,
    place: str,
) -> Reading:
    reading = Reading()
    # One offset holds for the whole reply, even across a clock change, so the zone's name must not be used.
    zone = None if offset_s is None else dt.timezone(dt.timedelta(seconds=float(offset_s)))
    stamps = read_times(times, options.model_copy(update={"timezone": None}) if zone else options, [], zone, place)
    found = {key: match for key in columns if (match := _KEY.fullmatch(key))}
    has_leads = any(match[4] for match in found.values())
    is_forecast = not has_leads and any(map(_ONLY_IN_FORECASTS.fullmatch, all_keys))
    if not has_leads and not options.weather:
        taken, other = ("a forecast", "observed") if is_forecast else ("observed weather", "forecast")
        reading.warnings.append(
            f"Open-Meteo does not say what a file holds; this is read as {taken}. If it is not, say --weather {other}."
        )
    seen = set()
    for key, match in sorted(found.items(), key=lambda item: (item[1][4] or "", item[1][3] or "")):
        if match[4] == "1":
            reading.warnings.append(f"{key} is left out: most of it was issued after the gate. Use _previous_day2.")
            continue
        kind = VARIABLES.get(match[1], WIND_SPEED)
        variable = Variable(kind, int(match[2]) if match[2] else None, backward=kind in (GHI, DNI) and not match[3])
        if (identity := (kind, variable.height_m, bool(match[4]))) not in seen:
            seen.add(identity)
            unit, values = columns[key]
            # Beside past forecasts, a plain variable is the latest run, which is close to what happened.
            own = options.model_copy(update={"weather": None}) if has_leads else options
            add_weather(reading, variable, stamps, values, unit, own, forecast=is_forecast or bool(match[4]))
    return reading
