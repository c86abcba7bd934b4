"""The user's or a vendor's forecasts of the day-ahead price, joined to bidflow's own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..inputs.plausibility import plausible_range
from ..series import DAY_AHEAD_PRICE
from .history import History, known_mean, lag, recent_mean, smoothed
from .price_centre import Centre
from .regression import from_earlier_days, stack

MIN_RECORD_DAYS = 7
_HALF_LIFE_DAYS = 60
_LOWEST_PEAK_EUR_MWH = 2


class OutsidePrices:
    """Those with a record are weighted by it. If none has one, their mean is the centre."""

    def __init__(self, history: History, names: Sequence[str], prices: Floats) -> None:
        self._prices, self._notes = prices, []
        found = {name: _whole_days(history.quarters(name)) for name in names}
        self._record_days = {name: int(np.isfinite(q[..., 0] + prices).all(axis=1).sum()) for name, q in found.items()}
        proven = [name for name in found if self._record_days[name] >= MIN_RECORD_DAYS and _covers(found[name])]
        self.is_centre = not proven
        self.quarters: dict[str, Floats] = {}  # [day, hour, quarter] of those that are used
        for name, quarters in found.items():
            if not _covers(quarters):
                fault = "does not give a plausible price for every period of the delivery day"
            elif proven and name not in proven:
                fault = f"has a record of under {MIN_RECORD_DAYS} days, while another has more"
            elif not proven and np.nanmax(np.abs(quarters)) < _LOWEST_PEAK_EUR_MWH:
                fault = f"never passes {_LOWEST_PEAK_EUR_MWH} and may be in EUR/kWh"
            else:
                self.quarters[name] = quarters
                continue
            self._notes.append(f"The price forecast is made without {name}, which {fault}.")

    def join(self, own: Centre) -> Centre:
        hourly = [quarters.mean(axis=2) for quarters in self.quarters.values()]
        forecast, notes = own.forecast.copy(), []
        if hourly and self.is_centre:
            forecast[-1] = own.transform.forward(np.mean(hourly, axis=0))[-1]
            centre = "the mean of " * (len(hourly) > 1) + " and ".join(self.quarters)
            notes.append(
                f"The centre of the price forecast is {centre}, taken as it is: a record of under {MIN_RECORD_DAYS} "
                "days is too short to weigh. The spread is that of bidflow's own errors."
            )
        elif hourly:
            shift, shares = _weighed(own, self._prices, hourly)
            forecast += shift
            notes += [
                f"{name} joins the price forecast, weighted by its record of {self._record_days[name]} days: "
                f"it moves this day's centre {round(100 * share)}% of the way to its own prices."
                for name, share in zip(self.quarters, shares, strict=True)
            ]
        return replace(own, forecast=forecast, notes=[*own.notes, *notes, *self._notes])


def _whole_days(quarters: Floats) -> Floats:
    """Blanks a day with a gap, a code such as -999, or zeros that stand for a forecast not yet out."""
    low, high = plausible_range(DAY_AHEAD_PRICE)
    whole = ((low <= quarters) & (quarters <= high)).all(axis=(1, 2)) & quarters.any(axis=(1, 2))
    return np.where(np.reshape(whole, (-1, 1, 1)), quarters, np.nan)


def _covers(quarters: Floats) -> bool:
    return bool(np.isfinite(quarters[-1]).all())


def _weighed(own: Centre, prices: Floats, forecasts: list[Floats]) -> tuple[Floats, list[float]]:
    """How far the forecasts move each day's centre, and the share of the way to each on the delivery day."""
    gaps = [own.transform.forward(hourly) - own.forecast for hourly in forecasts]
    terms = np.concatenate([_terms(own, prices, *pair) for pair in zip(forecasts, gaps, strict=True)], axis=-1)
    errors = own.transform.forward(prices) - own.forecast
    # Few days of record are worth little.
    days = np.cumsum(np.isfinite(terms + errors[..., None]).all(axis=1, keepdims=True), axis=0)
    terms = np.nan_to_num(terms)
    weights = from_earlier_days(terms, errors, _HALF_LIFE_DAYS, 1 / np.fmax(lag(days.astype(float), 1), 1))
    moves = (terms * weights.swapaxes(1, 2)).reshape(*prices.shape, len(gaps), -1).sum(axis=-1)
    shares = [float(moves[-1, :, k] @ gap[-1] / max(gap[-1] @ gap[-1], 1e-12)) for k, gap in enumerate(gaps)]
    return moves.sum(axis=-1), shares


def _terms(own: Centre, prices: Floats, hourly: Floats, gap: Floats) -> Floats:
    """[day, hour, term]: a forecast's recent bias, and its gap from the centre in parts that earn their own weights.

    Storage trades on the order of the hours. One weight for all would let in a ripple that spoils that order, even
    as it lowered the mean error.
    """

    def recent_variance(forecast: Floats) -> Floats:
        errors = forecast - prices
        return smoothed(lag(recent_mean(np.square(errors - known_mean(errors, 1)), 30), 1))

    level = gap.mean(axis=1, keepdims=True)
    shape, ripple = gap - level, gap - smoothed(gap)
    bias = lag(recent_mean(known_mean(hourly - prices, 1), 14), 1) / own.transform.scale
    ours, theirs = recent_variance(own.transform.back(own.forecast)), recent_variance(hourly)
    edge = ours / (ours + theirs + 1e-9)  # by hour
    return stack([np.where(np.isnan(level), np.nan, bias), level, shape, ripple, edge * shape, edge * ripple], prices)
