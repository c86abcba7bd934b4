"""Values that cannot be what they claim to be."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .. import series
from ..arrays import Bools, Floats
from ..assets.base import Uncertain
from ..auctions import INTRADAY_AUCTIONS
from ..calendar import MADRID
from ..errors import InputError
from ..stretches import run_hours, when
from .needs import weather_kind

MAX_SHARE_OF_CAPACITY = 1.5

# Wide enough for any real value, so that only a wrong unit or a code such as -999 falls outside.
_BALANCING_EUR_MWH = (-20_000, 20_000)
_RANGES = {
    series.DAY_AHEAD_PRICE: (-600, 4_000),
    **{auction.price: (-9_999, 9_999) for auction in INTRADAY_AUCTIONS},
    series.SURPLUS_PRICE: _BALANCING_EUR_MWH,
    series.SHORTFALL_PRICE: _BALANCING_EUR_MWH,
    series.RESERVE_UP_ENERGY_PRICE: _BALANCING_EUR_MWH,
    series.RESERVE_DOWN_ENERGY_PRICE: _BALANCING_EUR_MWH,
    series.RESERVE_UP_PRICE: (0, 20_000),
    series.RESERVE_DOWN_PRICE: (0, 20_000),
    series.GAS_PRICE: (-100, 2_000),
    series.CO2_PRICE: (0, 2_000),
    "load_forecast_mw": (0, 150_000),
    "wind_forecast_mw": (0, 150_000),
    "solar_forecast_mw": (-100, 150_000),
    "wind_speed_ms": (0, 90),
    "ghi_w_m2": (-50, 1_600),
    "dni_w_m2": (-50, 1_600),
    "temperature_c": (-60, 60),
}
_ANY_NUMBER = (-1e12, 1e12)

# Sources write 0 for what they have not got. Prices and sunlight are often 0 for hours, so only a whole day counts.
_NEVER_ZERO_FOR_H = {"load_forecast_mw": 1, "wind_forecast_mw": 12}
_NEVER_ZERO_ALL_DAY = (series.DAY_AHEAD_PRICE, "solar_forecast_mw", "ghi_w_m2")
_SHORTEST_DAY_H = 23


def plausible_range(name: str) -> tuple[float, float]:
    """The lowest and highest value that a series can truly have."""
    return _RANGES.get(weather_kind(name) or name, _ANY_NUMBER)


def placeholder_zeros(name: str, values: Floats, index: pd.DatetimeIndex) -> Bools:
    """The quarter-hours whose zeros stand for values not yet published."""
    if name in _NEVER_ZERO_FOR_H:
        return run_hours(values == 0) >= _NEVER_ZERO_FOR_H[name]
    if (weather_kind(name) or name) not in _NEVER_ZERO_ALL_DAY:
        return np.zeros(len(values), dtype=bool)
    zeros = run_hours(values == 0) >= _SHORTEST_DAY_H
    if not zeros.any():
        return zeros
    dates = index.tz_convert(MADRID).tz_localize(None).to_numpy().astype("datetime64[D]")
    return ~np.isin(dates, np.unique(dates[~zeros]))


def capacity_warnings(need: Uncertain, readings: Floats, index: pd.DatetimeIndex) -> Iterator[str]:
    """Warns of readings a little above capacity, which conversion clips, and refuses those far outside it."""
    assert need.metered is not None
    name, scale = need.metered.actual, need.metered.scale
    power_mw = readings * scale
    subject = name if scale == 1 else f"{name} x {scale:g}"
    capacity = f"the {need.capacity_mw:g} MW capacity of asset {need.asset!r}"
    if (far := power_mw > MAX_SHARE_OF_CAPACITY * need.capacity_mw).any():
        raise InputError(
            f"{subject} reaches {np.nanmax(power_mw):,.1f} MW, far above {capacity}, {when(index, far)}. "
            "This is likely a unit mistake, such as kW for MW: check the series, its scale and the capacity."
        )
    if (far := power_mw < (1 - MAX_SHARE_OF_CAPACITY) * need.capacity_mw).any():
        raise InputError(
            f"{subject} falls to {np.nanmin(power_mw):,.1f} MW {when(index, far)}, but asset {need.asset!r} is metered "
            "in positive MW. Check its sign, and leave missing readings blank."
        )
    if (above := power_mw > need.capacity_mw * (1 + 1e-9)).any():
        yield (
            f"{subject} is above {capacity} {when(index, above)}, "
            f"at up to {np.nanmax(power_mw):,.1f} MW. It was clipped."
        )
