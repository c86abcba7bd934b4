"""Past days as scenarios (Laia et al. 2016), and the last known day for the naive bid."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..errors import MissingDataError
from ..portfolio.schema import Portfolio
from ..scenarios.scenario_set import ScenarioSet, Source
from ..series import DAY_AHEAD_PRICE
from .copula import DAYS
from .drivers import Driver, drivers_of, find_plants
from .fuel_prices import FuelPrices
from .history import History, known_mean, to_periods
from .later_series import LaterSeries, find_later_series, with_assumed_spread


def past_days(portfolio: Portfolio, history: History, count: int, *, same_days: bool) -> ScenarioSet:
    """The last `count` whole days, or as many as there are: those that all series share, or each series' own."""
    day = history.day
    plants, later_series = find_plants(portfolio, history), find_later_series(portfolio, history)
    prices = history.quarters(DAY_AHEAD_PRICE, DAYS)
    pasts: dict[str | Driver | LaterSeries, tuple[str, Floats]] = {DAY_AHEAD_PRICE: (DAY_AHEAD_PRICE, prices)}
    pasts |= {driver: (driver.name, _past_of(driver)) for driver in drivers_of(plants)}
    pasts |= {later: (later.names[0], _without_blank_calls(later)) for later in later_series}

    whole = {key: np.asarray(np.isfinite(past[:-1]).all(axis=(1, 2))) for key, (_, past) in pasts.items()}
    scarcest = min(pasts, key=lambda key: whole[key].sum())
    if same_days:
        common = np.asarray(np.logical_and.reduce(list(whole.values())))
        whole = {key: days & common for key, days in whole.items()}
    if not (count := min(count, int(whole[scarcest].sum()))):
        shared = " in common with the other series" if same_days else ""
        raise MissingDataError(f"{pasts[scarcest][0]} has no whole day{shared} in the year before {day.date}")
    taken = {key: past[np.flatnonzero(whole[key])[::-1][:count]] for key, (_, past) in pasts.items()}

    def on_periods(quarters: Floats) -> Floats:
        return to_periods(quarters.mean(axis=2) if day.period_minutes == 60 else quarters.reshape(count, 96), day)

    values = {DAY_AHEAD_PRICE: on_periods(taken[DAY_AHEAD_PRICE])}
    for later in later_series:
        values |= later.prices(taken[later], values[DAY_AHEAD_PRICE], day)
    driven = {driver: on_periods(taken[driver]) for driver in drivers_of(plants)}
    values = with_assumed_spread(portfolio, values) | FuelPrices(portfolio, history).expected(count)
    values |= {plant.need.series: plant.output_mw(driven, day) for plant in plants}
    sources: list[Source] = ["day_ahead", "imbalance", *(item.source for item in (*later_series, *portfolio.uncertain))]
    return ScenarioSet(day, np.full(count, 1 / count), values, dict.fromkeys(sources, np.arange(count)))


def _past_of(driver: Driver) -> Floats:
    """Its observations; without any, what is stated for the delivery day stands for every day."""
    if driver.stated is None or np.isfinite(driver.quarters).all(axis=(1, 2)).any():
        return driver.quarters
    return np.broadcast_to(driver.stated[:, None], driver.quarters.shape)


def _without_blank_calls(later: LaterSeries) -> Floats:
    """A reserve energy price is blank when nothing was called; such hours take the series' mean."""
    if later.source != "reserve" or later.is_auction:
        return later.past
    return np.where(np.isnan(later.past), known_mean(later.past.ravel(), 0), later.past)
