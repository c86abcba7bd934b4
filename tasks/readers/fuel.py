"""Daily fuel prices: MIBGAS's gas and EEX's auctions of CO2 allowances."""

import re
import zipfile
from collections.abc import Callable, Iterable, Mapping

import numpy as np
import pandas as pd

from ...models.portfolio.files import ReadOptions
from ...models.series import CO2_PRICE, GAS_PRICE
from .numbers import read_numbers
from .sheet import Sheet, sheet_from_text, sheets_from_workbook
from .text import decode
from .times import read_clock
from .track import Reading, Understood, Unreadable, daily_track
from .units import slug

_GAS_TITLES = ("mibgas_daily_price", "daily_reference_price", "reference_price")


def read_gas(content: bytes) -> Reading:
    """The bytes of MIBGAS's yearly CSV or workbook as the day-ahead gas price, by delivery day."""
    return _from_bytes(content, _gas, "MIBGAS's trading data")


def read_co2(content: bytes) -> Reading:
    """The bytes of EEX's auction report as the price of an allowance, by the day of its auction."""
    return _from_bytes(content, _co2, "EEX's auction report")


def find_prices(sheets: Iterable[Sheet], options: ReadOptions) -> Reading | None:
    """The prices in the first sheet that is either of the two. The others hold other products."""
    return next(filter(None, (read(sheet, options) for sheet in sheets for read in (_gas, _co2))), None)


def _from_bytes(content: bytes, read: Callable[[Sheet, ReadOptions], Reading | None], expected: str) -> Reading:
    try:
        sheets = (
            sheets_from_workbook(content).values() if content.startswith(b"PK") else [sheet_from_text(decode(content))]
        )
    except (zipfile.BadZipFile, OSError, LookupError, SyntaxError, ValueError) as error:
        raise Unreadable(f"it is not {expected}, or it is damaged") from error
    reading = next(filter(None, (read(sheet, ReadOptions()) for sheet in sheets)), None)
    if reading is None:
        raise Unreadable(f"it is not {expected}")
    return reading


def _under_header(sheet: Sheet, *first_words: str) -> Mapping[str, pd.Series]:
    """The columns under the row that has titles that start so; none if there is no such row."""
    line = sheet.find(lambda row: all(any(cell.startswith(word) for cell in row) for word in first_words))
    if line is None:
        return {}
    rows = sheet.cells.loc[line + 1 :]
    return {slug(title): rows[number] for number, title in reversed(list(enumerate(sheet.head[line])))}


def _gas(sheet: Sheet, options: ReadOptions) -> Reading | None:
    columns = _under_header(sheet, "product", "first")
    price = next((title for start in _GAS_TITLES for title in columns if title.startswith(start)), None)
    if price is None or not {"product", "first_day_delivery"} <= set(columns):
        return None
    kept = columns["product"].str.upper() == "GDAES_D+1"
    if not kept.any():
        return None
    days = columns["first_day_delivery"].loc[kept]
    return _daily(GAS_PRICE, days, columns[price].loc[kept], options, "MIBGAS's GDAES_D+1", "the day of delivery")


def _co2(sheet: Sheet, options: ReadOptions) -> Reading | None:
    columns = _under_header(sheet, "date", "auction")
    price = next((title for title in columns if re.fullmatch(r"auction_price_\w*co2", title)), None)
    if price is None or not {"date", "contract"} <= set(columns):
        return None
    kept = columns["contract"].str.upper() == "T3PA"  # not aviation's allowances
    if "status" in columns:
        kept &= columns["status"].str.lower() == "successful"
    if not kept.any():
        raise Unreadable("it has no successful auction of T3PA allowances")
    options = options.model_copy(update={"duplicates": options.duplicates or "mean"})  # a day may have two auctions
    days = columns["date"].loc[kept]
    return _daily(CO2_PRICE, days, columns[price].loc[kept], options, "EEX's T3PA auctions", "the day of the auction")


def _daily(name: str, dates: pd.Series, prices: pd.Series, options: ReadOptions, layout: str, marks: str) -> Reading:
    days = read_clock(dates, options, usual_dates="day-first")[0] // 1440
    values = read_numbers({0: (name, prices)}, options.decimal, "comma" if prices.str.contains(",").any() else "point")[
        0
    ]
    present = ~np.isnan(values)
    track = daily_track(name, days[present], values[present], options.duplicates)
    return Reading({name: track}, understood=[Understood(layout, "Europe/Madrid", marks)])
