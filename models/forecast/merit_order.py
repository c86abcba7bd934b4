"""Prices read off the last days' merit order: what similar hours with a similar residual load cleared at."""

import numpy as np

from ..arrays import Floats
from .history import HOURS

_SIMILAR_MW = 3000.0
_LEAST_RANGE_MW = 500.0  # a slope is not trusted over less than this


def read_off(prices: Floats, residual_mw: Floats, days: int, half_life_days: float, reach_hours: int) -> Floats:
    """For every [day, hour], a local straight line of price on residual load through the hours of earlier days.

    An earlier hour weighs more the more recent it is, and the nearer in clock time and in residual load. Where
    residual load is unknown, this is a weighted mean of earlier prices. NaN where there is no earlier price.
    """
    offsets = np.arange(-reach_hours, reach_hours + 1)
    near = ((HOURS + offsets[:, None]) % 24).ravel()
    by_clock = np.exp(-2 * (offsets / reach_hours) ** 2).astype(np.float32)[:, None]
    # [day, offset, hour], in single precision because this is most of a forecast's arithmetic
    load = residual_mw.astype(np.float32) / np.float32(_SIMILAR_MW)
    near_load, near_price = (x[:, near].reshape(len(x), -1, 24).astype(np.float32) for x in (load, prices))
    known = by_clock * np.isfinite(near_price)
    near_price = np.nan_to_num(near_price)

    sums = np.zeros((5, *prices.shape))
    for back in range(1, days + 1):
        gap, price = near_load[:-back] - load[back:, None], near_price[:-back]
        unknown = np.isnan(gap)
        gap[unknown] = 0
        weight = known[:-back] / np.square(1 + gap * gap + 3 * unknown.astype(np.float32))
        leverage = weight * gap
        terms = (weight, leverage, weight * price, leverage * gap, leverage * price)
        sums[:, back:] += 0.5 ** (back / half_life_days) * np.stack([term.sum(axis=1) for term in terms])
    mean_gap, mean_price, gap_square, product = sums[1:] / np.where(sums[0] > 0, sums[0], np.nan)
    slope = (product - mean_gap * mean_price) / (gap_square - mean_gap**2 + (_LEAST_RANGE_MW / _SIMILAR_MW) ** 2)
    return mean_price - slope * mean_gap
