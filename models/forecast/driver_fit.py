"""A driver's distribution on the delivery day, given its predictors and its latest readings."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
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


def fit_driver(driver: Driver, history: History, seed: int) -> DriverFit:
    observed = driver.observed
    observed[-1] = np.nan
    predictors = {
        name: values
        for name, values in driver.predictors.items()
        if np.isfinite(values[-1]).all() and np.isfinite(values + observed).sum() >= 24 * MIN_DAYS
    }
    if driver.stated is not None and not predictors:
        return _as_stated(driver, history, seed)
    history.require(driver.name, np.isfinite(observed), MIN_DAYS)

    notes = [*driver.notes]
    notes += [
        f"{driver.name} is forecast without {name}, which does not cover the delivery day and {MIN_DAYS} past days."
        for name in driver.predictors
        if name not in predictors
    ]
    if not predictors:
        lack = "no predictor" if driver.kind == "meter" else "no weather forecast"
        notes.append(f"With {lack}, the distribution of {driver.name} comes from its past values alone.")

    size = np.ones_like(observed) if driver.daylight is None else driver.daylight
    mean = np.clip(_mean(driver, history, observed, list(predictors.values()), size), driver.floor, driver.ceiling)
    ceiling = driver.ceiling
    if driver.kind == "meter" and driver.daylight is not None:
        ceiling = np.minimum(ceiling, 1.15 * np.fmax(size, mean))
    deviation = _deviation(driver, observed - mean, mean, size)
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


def _mean(driver: Driver, history: History, observed: Floats, predictors: list[Floats], size: Floats) -> Floats:
    """A regression on the hour and the predictors, then one of its errors on the errors known at each day's gate."""
    features = [size, *predictors, *(size * wave for wave in DAILY_CYCLE)]
    for values in predictors:
        low, middle, high = np.nanquantile(values[np.isfinite(observed)], [0.2, 0.5, 0.8])
        features += [np.maximum(low - values, 0), *(np.maximum(values - knot, 0) for knot in (middle, high))]
        features += [shift_hours(values, hours) - values for hours in (-3, -1, 1, 3)]
        features += [values * wave for wave in DAILY_CYCLE[:2]]
    if driver.source == "load":
        weekday = np.where(history.holidays, 6, history.weekdays)[-len(observed) :, None]
        features += [(weekday == day) * wave for day in (5, 6) for wave in (1.0, *DAILY_CYCLE)]
    weight = recency(len(observed), _MEAN_HALF_LIFE_DAYS)
    # The straight line is free; its bends and refinements must earn their place.
    penalty = np.where(np.arange(len(features)) <= len(predictors), 0.01, 5)
    first, _ = pooled_ridge(stack(features, observed), observed, weight, penalty)

    errors = observed - first
    day_size = np.maximum(size.mean(axis=1, keepdims=True), 1e-9)
    morning = lag(known_mean(errors[:, MORNING], 1) / np.maximum(known_mean(size[:, MORNING], 1), day_size / 2), 1)
    day_before = np.concatenate([lag(errors, 1)[:, : MORNING.stop], lag(errors, 2)[:, MORNING.stop :]], axis=1)
    features = [
        morning * size,
        morning * size * np.exp(-HOURS / 8),
        known_mean(day_before, 1) * size / day_size,
        *(lag(recent_mean(np.nan_to_num(errors), days), 2) for days in (3, 14)),
    ]
    if driver.source == "load":
        features.append(known_mean(np.stack([lag(errors, days) for days in (7, 14, 21, 28)]), 0)[0])
    second, _ = pooled_ridge(np.nan_to_num(stack(features, observed)), errors, weight, 48)
    return np.where(size > 0, first + second, 0)


def _deviation(driver: Driver, errors: Floats, mean: Floats, size: Floats) -> Floats:
    """A log-linear regression of the error's size on the forecast and the hour, scaled to fit the latest errors."""
    from statsmodels.genmod import families  # late: it takes a second to import
    from statsmodels.genmod.generalized_linear_model import GLM

    lit = size > 0
    usable = np.isfinite(errors) & lit
    if not usable.any() or np.abs(errors[usable]).max() < 1e-9:
        return np.zeros_like(errors)
    features: list[Floats | float] = [*DAILY_CYCLE[:2]]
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
    recent = lag(recent_mean(squares, _RECENT_SPREAD_HALF_LIFE_DAYS, np.nan), 2)
    return shape * np.sqrt(np.where(np.isfinite(recent), 0.75 * recent + 0.25 * overall, overall))
