"""A driver's distribution on the delivery day, given its predictors and its latest readings."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..scenarios.sampling import generator
from . import copula
from .drivers import Driver
from .families import Marginal, goodness_of_fit
from .history import HOURS, MORNING, History, known_mean, lag, recency, recent_mean, shift_hours
from .protocol import Fit
from .regression import DAILY_CYCLE, pooled_ridge, stack

MIN_DAYS = 7
_MEAN_HALF_LIFE_DAYS = 90
_SPREAD_HALF_LIFE_DAYS = 25
_RECENT_SPREAD_HALF_LIFE_DAYS = 10
_TESTED_DAYS = 90


@dataclass(frozen=True)
class DriverFit:
    quantiles: Floats  # see Marginal.quantiles
    scores: Floats  # [day, hour] of past errors
    fits: list[Fit]
    notes: list[str]


@dataclass(frozen=True)
class _Readings:
    """How far a driver's readings reach. Each past day is fitted as if they had reached equally far at its gate."""

    until_h: int  # clock hours from the delivery day's start

    @classmethod
    def of(cls, observed: Floats, history: History) -> _Readings:
        """A meter that reports late counts as late, so that its spread is not that of a prompt one."""
        hours = np.arange(MORNING.stop - 24, history.measured_until_h)
        known = hours[np.isfinite(observed[-2:].ravel()[hours + 24])]
        return cls(int(known.max(initial=MORNING.stop - 25)) + 1)

    @property
    def are_newer(self) -> bool:
        """Than those of the day-ahead gate."""
        return self.until_h > MORNING.stop - 24

    @property
    def days_back(self) -> int:
        return int(self.until_h <= 0)

    @property
    def lead_h(self) -> Ints:
        """From the last reading to each hour; negative for an hour that has been read."""
        return HOURS - self.until_h

    def last_day(self, values: Floats) -> Floats:
        """For each day, the last 24 hours that its gate knew, by clock hour."""
        days, hour = self.days_back, self.until_h + 24 * self.days_back
        return np.concatenate([lag(values, days)[:, :hour], lag(values, days + 1)[:, hour:]], axis=1)


def fit_driver(driver: Driver, history: History, seed: int) -> DriverFit:
    observed = driver.observed
    readings = _Readings.of(observed, history)
    observed[-1, readings.lead_h >= 0] = np.nan

    def covering(series: Mapping[str, Floats], first_hour: int) -> dict[str, Floats]:
        return {
            name: values
            for name, values in series.items()
            if np.isfinite(values[-1, first_hour:]).all()
            and np.isfinite(values + observed)[:-1, first_hour:].sum() >= (24 - first_hour) * MIN_DAYS
        }

    predictors, updates = covering(driver.predictors, 0), covering(driver.updates, history.auction.first_hour)
    if driver.stated is not None and not predictors:
        return _as_stated(driver, history, seed)
    history.require(driver.name, np.isfinite(observed), MIN_DAYS)

    notes = [*driver.notes]
    notes += [
        f"{driver.name} is forecast without {name}, which does not cover the delivery day and {MIN_DAYS} past days."
        for name in (*driver.predictors, *driver.updates)
        if name not in predictors | updates
    ]
    if not predictors | updates:
        lack = "no predictor" if driver.kind == "meter" else "no weather forecast"
        notes.append(f"With {lack}, the distribution of {driver.name} comes from its past values alone.")

    size = np.ones_like(observed) if driver.daylight is None else driver.daylight
    weight = recency(len(observed), _MEAN_HALF_LIFE_DAYS)
    mean = _from_predictors(driver, history, observed, size, weight, [*predictors.values()], [])
    if updates:  # their record may be short or cover only part of each day, so they move the mean as far as it earns
        newer = _from_predictors(driver, history, observed, size, weight, [*predictors.values()], [*updates.values()])
        mean = mean + pooled_ridge(np.nan_to_num(newer - mean)[..., None], observed - mean, weight, 24)[0]
    mean = mean + _from_latest_errors(driver, observed - mean, size, weight, readings)
    mean = np.clip(np.where(size > 0, mean, 0), driver.floor, driver.ceiling)
    observed[-1] = np.nan
    ceiling = driver.ceiling
    if driver.kind == "meter" and driver.daylight is not None:
        ceiling = np.minimum(ceiling, 1.15 * np.fmax(size, mean))
    deviation = _deviation(driver, observed - mean, mean, size, readings)
    scores = Marginal(driver.family, mean, deviation, ceiling).scores(observed)
    quantiles = Marginal(driver.family, mean[-1], deviation[-1], ceiling[-1], driver.floor).quantiles()
    return DriverFit(quantiles, scores, goodness_of_fit(driver.name, driver.family, scores[-_TESTED_DAYS - 1 :]), notes)


def stated_marginal(driver: Driver) -> Marginal:
    assert driver.stated is not None and driver.stated_deviation is not None
    return Marginal(driver.family, driver.stated, driver.stated_deviation, driver.ceiling[-1], driver.floor)


def _as_stated(driver: Driver, history: History, seed: int) -> DriverFit:
    note = (
        f"{driver.name} follows the portfolio's profile and deviation; the correlation between hours is assumed."
        if driver.kind == "profile"
        else f"{next(iter(driver.predictors))} has under {MIN_DAYS} days of observed weather to be checked against, "
        "so it is taken as it is and the spread around it is assumed."
    )
    # Weather of one kind errs alike at all sites: assuming otherwise would hide risk.
    stream = driver.name if driver.kind == "profile" else driver.kind.replace("dni", "ghi")
    scores = copula.assumed_scores(generator(seed, history.day, stream))
    return DriverFit(stated_marginal(driver).quantiles(), scores, [], [note])


def _from_predictors(
    driver: Driver,
    history: History,
    observed: Floats,
    size: Floats,
    weight: Floats,
    predictors: list[Floats],
    updates: list[Floats],
) -> Floats:
    """A regression on the hour and the predictors."""
    features = [size, *predictors, *updates, *(size * wave for wave in DAILY_CYCLE)]
    for number, values in enumerate([*predictors, *updates]):
        low, middle, high = np.nanquantile(values[np.isfinite(observed)], [0.2, 0.5, 0.8])
        features += [np.maximum(low - values, 0), *(np.maximum(values - knot, 0) for knot in (middle, high))]
        slopes = [shift_hours(values, hours) - values for hours in (-3, -1, 1, 3)]
        features += slopes if number < len(predictors) else map(np.nan_to_num, slopes)
        features += [values * wave for wave in DAILY_CYCLE[:2]]
    if driver.source == "load":
        weekday = np.where(history.holidays, 6, history.weekdays)[-len(observed) :, None]
        features += [(weekday == day) * wave for day in (5, 6) for wave in (1.0, *DAILY_CYCLE)]
    # The straight line is free; its bends and refinements must earn their place.
    penalty = np.where(np.arange(len(features)) <= len(predictors) + len(updates), 0.01, 5)
    return pooled_ridge(stack(features, observed), observed, weight, penalty)[0]


def _from_latest_errors(driver: Driver, errors: Floats, size: Floats, weight: Floats, readings: _Readings) -> Floats:
    """A regression of each day's errors on those that were known at its gate."""
    days = readings.days_back
    day_size = np.maximum(size.mean(axis=1, keepdims=True), 1e-9)

    def latest(hours: int) -> Floats:
        """The error in the last hours, as a share of their size, at each hour's own size."""
        last = np.arange(readings.until_h - hours, readings.until_h) % 24
        error, sized = (known_mean(readings.last_day(values)[:, last], 1) for values in (errors, size))
        return error / np.maximum(sized, lag(day_size, days) / 2) * size

    last_hours = latest(MORNING.stop - MORNING.start)
    features = [
        last_hours,
        last_hours * np.exp(-HOURS / 8),
        known_mean(readings.last_day(errors), 1) * size / day_size,
        *(lag(recent_mean(np.nan_to_num(errors), half_life_days), days + 1) for half_life_days in (3, 14)),
    ]
    if readings.are_newer:
        features += [latest(1) * np.exp(-HOURS / hours) for hours in (3, 8)]
        features.append(readings.last_day(errors))
    if driver.source == "load":
        features.append(known_mean(np.stack([lag(errors, days) for days in (7, 14, 21, 28)]), 0)[0])
    to_come = readings.lead_h >= 0
    fitted, _ = pooled_ridge(np.nan_to_num(stack(features, errors)), np.where(to_come, errors, np.nan), weight, 48)
    return fitted * to_come


def _deviation(driver: Driver, errors: Floats, mean: Floats, size: Floats, readings: _Readings) -> Floats:
    """A log-linear regression of the error's size on the forecast and the hour, scaled to fit the latest errors."""
    from statsmodels.genmod import families  # late: it takes a second to import
    from statsmodels.genmod.generalized_linear_model import GLM

    lit = size > 0
    usable = np.isfinite(errors) & lit
    if not usable.any() or np.abs(errors[usable]).max() < 1e-9:
        return np.zeros_like(errors)
    features: list[Floats | float] = [*DAILY_CYCLE[:2]]
    if readings.are_newer:
        features.append(np.exp(-readings.lead_h / 3) * (readings.lead_h >= 0))
    if driver.daylight is not None:
        features += [np.log(size / size.max() + 0.01), np.clip(mean / np.maximum(size, 1e-9), 0, 1.2)]
    elif driver.kind != "temperature_c":
        features.append(np.log(mean / np.nanmax(mean) + 0.03))
        if driver.family == "beta":
            features.append(np.log(1.1 - mean / driver.ceiling))
    terms = stack(features, errors)
    # Never beyond the conditions seen.
    terms = stack([1.0, *np.moveaxis(np.clip(terms, terms[usable].min(0), terms[usable].max(0)), -1, 0)], errors)
    weight = np.broadcast_to(recency(len(errors), 60)[:, None], errors.shape)
    rows = usable & (weight > weight[usable].max() / 16)
    # Against the size of its own weeks' errors, so that a change in a predictor's quality is not taken for a condition.
    sizes = np.where(usable, np.abs(errors), np.nan)
    relative = sizes / (recent_mean(known_mean(sizes, 1), 14) + 1e-9)
    model = GLM(
        relative[rows] + 0.02,
        terms[rows],
        families.Poisson(),
        var_weights=weight[rows],
    )
    shape = np.exp(terms @ model.fit(tol=0.1).params) * lit

    squares = known_mean(np.square(np.where(usable, errors, np.nan) / np.where(lit, shape, 1)), 1)
    overall = recent_mean(squares, _SPREAD_HALF_LIFE_DAYS)[-1]
    recent = lag(recent_mean(squares, _RECENT_SPREAD_HALF_LIFE_DAYS, np.nan), readings.days_back + 1)
    return shape * np.sqrt(np.where(np.isfinite(recent), 0.75 * recent + 0.25 * overall, overall))
