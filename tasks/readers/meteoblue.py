"""meteoblue's forecast packages, dataset replies and history+ exports."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...models.inputs.needs import WIND_SPEED
from ...models.portfolio.files import ReadOptions
from .header import calendar_columns, calendar_stamps
from .numbers import read_numbers
from .sheet import Sheet
from .table import data_rows
from .times import read_times, stamps_of
from .track import NeedsOption, Reading, Unreadable
from .weather import DNI, GHI, TEMPERATURE, Variable, add_weather, without_degree_sign

_PACKAGE_VARIABLES = (  # of two for one series, the first is taken
    ("temperature", "temperature", Variable(TEMPERATURE)),
    ("windspeed", "windspeed", Variable(WIND_SPEED, 10)),
    ("windspeed_80m", "windspeed", Variable(WIND_SPEED, 80)),
    ("ghi_backwards", "radiation", Variable(GHI, backward=True)),
    ("ghi_instant", "radiation", Variable(GHI)),
    ("dni_backwards", "radiation", Variable(DNI, backward=True)),
    ("dni_instant", "radiation", Variable(DNI)),
)
DATASET_CODES = {"temperature": 11, "wind speed": 32, "shortwave radiation": 204}


def read_packages(reply: Mapping[str, Any], options: ReadOptions) -> Reading:
    reading = Reading()
    data = reply.get("data_1h") or reply.get("data_xmin")  # finer steps are only interpolated
    if not data:
        raise Unreadable("the meteoblue reply has no hourly data")
    offset_h = reply["metadata"].get("utc_timeoffset")
    zone = None if offset_h is None else dt.timezone(dt.timedelta(hours=offset_h))
    stamps = read_times(stamps_of(data["time"]), options, reading.warnings, zone, "time")
    if len(np.unique(np.diff(stamps))) > 1 and offset_h and not options.timezone:
        raise NeedsOption("its local times cross a clock change; give the place's zone with --timezone")
    taken = set()
    for key, quantity, variable in _PACKAGE_VARIABLES:
        if key in data and (variable.kind, variable.height_m) not in taken:
            taken.add((variable.kind, variable.height_m))
            values = np.array(data[key], dtype=float)
            add_weather(reading, variable, stamps, values, reply["units"][quantity], options, forecast=True)
    return reading


def read_dataset(reply: Sequence[Mapping[str, Any]], options: ReadOptions, zone: dt.tzinfo | None = None) -> Reading:
    """The reply's times are in the offset that was asked for, which it does not repeat."""
    reading = Reading()
    for query in reply:
        times = [time for interval in query["timeIntervals"] for time in interval]
        stamps = read_times(stamps_of(times), options, reading.warnings, zone, "time")
        for code in query["codes"]:
            words = next((words for words, number in DATASET_CODES.items() if number == code["code"]), "")
            if variable := _variable(words, code["level"]):
                places = [interval["data"] for interval in code["dataPerTimeInterval"]]
                for place in zip(*places, strict=True):
                    values = np.concatenate([np.array(part, dtype=float) for part in place])
                    add_weather(reading, variable, stamps, values, code["unit"], options, forecast=False)
    return reading


def _variable(words: str, level: str) -> Variable | None:
    height = re.match(r"(\d+) m\b", level)
    if words == "temperature" and height and height[1] == "2":
        return Variable(TEMPERATURE)
    if words == "wind speed" and height:
        return Variable(WIND_SPEED, int(height[1]))
    return Variable(GHI, backward=True) if words == "shortwave radiation" else None


def is_export_header(row: Sequence[str]) -> bool:
    has_level = any(re.search(r"\[(?:\d+ m\b.*|sfc)\]$|shortwave radiation$", cell) for cell in row)
    return has_level and ("timestamp" in row or bool(calendar_columns(row)))


def read_export(sheet: Sheet, header: int, options: ReadOptions) -> Reading:
    """Both history+ layouts: rows about each column, then the header."""
    reading, titles = Reading(), sheet.head[header]
    time_columns = calendar_columns(titles) or [titles.index("timestamp")]
    about = {row[time_columns[0]]: row for line, row in sheet.head.items() if line < header}
    rows = data_rows(sheet.below(header), time_columns[0], reading.warnings)
    variables = {}
    for number, title in enumerate(titles):
        words, _, level = (part.strip(" ]") for part in title.partition("["))
        words = about["variable"][number] if "variable" in about else words
        if variable := _variable(words, level):
            variables[number] = variable
    if not variables:
        raise Unreadable("the meteoblue export has no hourly temperature, wind speed or shortwave radiation")
    if "unit" not in about:
        raise Unreadable(
            "the meteoblue export has lost its UNIT row, and wind could be in km/h or m/s; export it again"
        )
    offset_h = about["utc_offset"][min(variables)].replace(",", ".") if "utc_offset" in about else ""
    zone = dt.timezone(dt.timedelta(hours=float(offset_h))) if offset_h else None
    cells = (
        calendar_stamps([rows.loc[:, n] for n in time_columns])
        if len(time_columns) > 1
        else rows.loc[:, time_columns[0]]
    )
    stamps = read_times(cells, options, reading.warnings, zone)
    values = read_numbers({n: (titles[n], rows.loc[:, n]) for n in variables}, options.decimal, "point")
    for number, variable in variables.items():
        unit = without_degree_sign(about["unit"][number])
        add_weather(reading, variable, stamps, values[number], unit, options, forecast=False)
    return reading
