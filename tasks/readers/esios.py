"""ESIOS indicators, from the API's JSON or the web site's CSV."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...models import series
from ...models.auctions import SECOND_INTRADAY, THIRD_INTRADAY
from ...models.calendar import MADRID, in_utc
from ...models.portfolio.files import ReadOptions
from .intraday import old_session_warnings
from .numbers import read_numbers
from .sheet import Sheet
from .table import data_rows
from .times import UNPLACED, read_times
from .track import Reading, Track, Unreadable, as_index, as_minutes, join, label, make_track, minute_of
from .units import slug

INDICATORS = {
    series.DAY_AHEAD_PRICE: 600,
    series.INTRADAY_PRICE: 612,
    SECOND_INTRADAY.price: 613,
    THIRD_INTRADAY.price: 614,
    series.SURPLUS_PRICE: 686,
    series.SHORTFALL_PRICE: 687,
    series.RESERVE_UP_PRICE: 2130,
    series.RESERVE_DOWN_PRICE: 634,
    series.RESERVE_UP_ENERGY_PRICE: 682,
    series.RESERVE_DOWN_ENERGY_PRICE: 683,
    "load_forecast_mw": 1775,
    "wind_forecast_mw": 1777,
    "solar_forecast_mw": 1779,
    "load_actual_mw": 1293,
    "wind_actual_mw": 551,
    "solar_actual_mw": 1295,
    "reserve_up_awarded_mw": 632,
    "reserve_down_awarded_mw": 633,
}
RESERVE_SPLIT_DAY = dt.date(2024, 11, 20)
"""Before it, the indicator of today's downward price held the price of one band for both directions."""
SPAIN = ("3", "8741")  # the country and the peninsula
_UNIT_SUFFIXES = dict.fromkeys(("precio", "price", "precio_eur_mwh"), "_eur_mwh") | {
    "precio_eur_mw": "_eur_mw",
    "energia": "_mwh",
    "energy": "_mwh",
    "potencia": "_mw",
    "power": "_mw",
}
_ROLLING_FORECASTS = ("460", "541", "542", "543")
_QUARTER_HOURLY_SINCE = dict.fromkeys(("634", "682", "683", "2130"), dt.date(2022, 5, 24)) | {
    "600": dt.date(2025, 1, 1),
    **dict.fromkeys(("612", "613", "614"), dt.date(2025, 3, 19)),
    "686": dt.date(2024, 12, 1),
    "687": dt.date(2024, 12, 1),
}


def read_reply(reply: Mapping[str, Any], options: ReadOptions, name: str | None = None) -> Reading:
    """`name` is the series that was asked for, whatever the indicator usually means."""
    indicator = reply["indicator"]
    values = indicator["values"]
    rows = pd.DataFrame(
        {
            "id": str(int(indicator["id"])),
            "area": pd.Series([str(int(row.get("geo_id") or 0) or "") for row in values], dtype="str"),
            # Not datetime_utc: it gives both of October's 02:00 hours the same time.
            "stamp": pd.Series([row["datetime"] for row in values], dtype="str"),
            "value": np.array([row["value"] for row in values], dtype=float),
        }
    )
    rows.index = pd.RangeIndex(1, len(rows) + 1)
    quantity = next((slug(each["name"]) for each in indicator.get("magnitud") or ()), "")
    return _read(rows, options, "value", name, _UNIT_SUFFIXES.get(quantity, ""))


def is_export_header(row: Sequence[str]) -> bool:
    return {"id", "value", "datetime"} <= set(row)


def read_export(sheet: Sheet, header: int, options: ReadOptions) -> Reading:
    titles, warnings = [slug(title).replace("_", "") for title in sheet.head[header]], []
    cells = data_rows(sheet.below(header), titles.index("datetime"), warnings)
    values = read_numbers({0: ("value", cells.loc[:, titles.index("value")])}, options.decimal, "point")[0]
    ids, areas = (
        cells[titles.index(title)].str.replace(r"[.,]0+$", "", regex=True) if title in titles else ""
        for title in ("id", "geoid")
    )
    rows = pd.DataFrame({"id": ids, "area": areas, "stamp": cells[titles.index("datetime")], "value": values})
    reading = _read(rows, options, "line", None)
    return Reading(reading.tracks, warnings + reading.warnings)


def _read(rows: pd.DataFrame, options: ReadOptions, place: str, wanted: str | None, unit_suffix: str = "") -> Reading:
    reading = Reading()
    for key, group in rows.groupby("id", sort=False):
        indicator, areas = str(key), list(group["area"].unique())
        name = wanted or next((name for name, number in INDICATORS.items() if str(number) == indicator), None)
        if name is None:
            name = f"esios_{slug(indicator)}{unit_suffix}"
            if not options.series:
                reading.warnings.append(f"Indicator {indicator} is called {name}; --series gives it another name.")
        if indicator in _ROLLING_FORECASTS:
            reading.warnings.append(
                f"Indicator {indicator} is revised up to delivery, so its history is better than any gate knew."
            )
        area = next((area for area in (*SPAIN, "") if area in areas), None)
        if area is None and not name.startswith("esios_"):
            raise Unreadable(f"indicator {indicator} has no values for Spain, only for areas {', '.join(areas[:9])}")
        if area is not None and len(areas) > 1 and wanted is None:  # a fetch asked for Spain, so it is no news
            reading.warnings.append(f"Indicator {indicator} has {len(areas)} areas; only Spain's ({area}) is read.")
        for each in areas if area is None else [area]:
            own = group.loc[group["area"] == each]
            starts = read_times(own["stamp"], options, reading.warnings, MADRID, place)
            placed = starts != UNPLACED
            track = make_track(name, starts[placed], own["value"].to_numpy()[placed], options.duplicates)
            track = _without_summed_hours(name, track, reading.warnings)
            _warn_of_sums(indicator, track, reading.warnings)
            reading.warnings += old_session_warnings(name, track)
            if indicator == "634" and wanted is None:
                _split_reserve_eras(track, reading)
            else:
                _extend(reading, name if area is not None else f"area_{slug(each)}_{name}", track)
    return reading


def _extend(reading: Reading, name: str, track: Track) -> None:
    reading.tracks[name] = join(name, [reading.tracks[name], track]) if name in reading.tracks else track


def _without_summed_hours(name: str, track: Track, warnings: list[str]) -> Track:
    """Where October's two 02:00 hours come as one, the site has added them up."""
    clock = as_index(track.starts).tz_convert(MADRID).tz_localize(None)
    summer, winter = (
        as_minutes(clock.tz_localize(MADRID, ambiguous=np.full(len(clock), is_summer))) for is_summer in (True, False)
    )
    hours = np.unique(track.starts // 60)
    summed = (summer != winter) & ~(np.isin(summer // 60, hours) & np.isin(winter // 60, hours))
    if summed.any():
        warnings.append(
            f"{name} has one row for the two 02:00 hours of {label(track.starts[summed][0])[:10]}. It is probably "
            "their sum, so both hours are left missing."
        )
    return replace(track, values=np.where(summed, np.nan, track.values))


def _warn_of_sums(indicator: str, track: Track, warnings: list[str]) -> None:
    since = _QUARTER_HOURLY_SINCE.get(indicator)
    if since and ((track.starts >= minute_of(in_utc(since))) & (track.minutes == 60)).any():
        warnings.append(
            f"Indicator {indicator} is quarter-hourly since {since}, but these rows are hourly. ESIOS adds quarters "
            "up unless asked to average them: check that the values are not four times too high."
        )


def _split_reserve_eras(track: Track, reading: Reading) -> None:
    band = track.starts < minute_of(in_utc(RESERVE_SPLIT_DAY))
    if band.any():
        _extend(reading, series.RESERVE_UP_PRICE, track.where(band))
        reading.warnings.append(
            f"Before {RESERVE_SPLIT_DAY} indicator 634 is the price of the single band: {series.RESERVE_UP_PRICE}."
        )
    if not band.all():
        reading.tracks[series.RESERVE_DOWN_PRICE] = track.where(~band)
