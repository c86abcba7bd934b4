"""Values that cannot be what they claim to be."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from . import series
from .arrays import Bools, Floats
from .assets.base import Uncertain
from .calendar import MADRID
from .errors import InputError
from .stretches import run_hours, when

MAX_SHARE_OF_CAPACITY = 1.5

# Sources write 0 for what they have not got. These series are never truly 0 for so long.
PLACEHOLDER_ZERO_H = {series.DAY_AHEAD_PRICE: 23, "load_forecast_mw": 1, "wind_forecast_mw": 12}


def placeholder_zeros(name: str, values: Floats, index: pd.DatetimeIndex) -> Bools:
    """Zeros that stand for values not yet published. For the price, whole days only: hours at 0 are common."""
    if name not in PLACEHOLDER_ZERO_H:
        return np.zeros(len(values), dtype=bool)
    zeros = run_hours(values == 0) >= PLACEHOLDER_ZERO_H[name]
    if name == series.DAY_AHEAD_PRICE and zeros.any():
        dates = index.tz_convert(MADRID).normalize()
        return pd.Series(zeros).groupby(dates).transform("all").to_numpy(dtype=bool, copy=True)
    return zeros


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
