"""The joint distribution of wind, sun and load, given the day-ahead price."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..inputs.conversions import IRRADIANCE
from ..portfolio.schema import Portfolio
from ..scenarios.sampling import even_scores, stratify
from . import copula, within_hour
from .driver_fit import fit_driver
from .drivers import Driver, drivers_of, find_plants
from .families import at_scores
from .history import History, recency, to_hours, to_periods
from .regression import pooled_ridge

Scores = dict[Driver, Floats]


class OutputModel:
    """Each driver's score = its response to the price's score + a correlated rest."""

    def __init__(self, portfolio: Portfolio, history: History, past_price_scores: Floats) -> None:
        self._day = history.day
        self._plants = find_plants(portfolio, history)
        fitted = {driver: fit_driver(driver, history, portfolio.scenarios.seed) for driver in drivers_of(self._plants)}
        self.fits = [fit for found in fitted.values() for fit in found.fits]
        self.notes = [note for found in fitted.values() for note in found.notes]
        self._quantiles = {driver: found.quantiles for driver, found in fitted.items()}
        self._shapes = {
            driver: within_hour.WithinHour(recent)
            for driver in fitted
            if self._day.period_minutes == 15
            and driver.kind not in IRRADIANCE  # the clear sky shapes it
            and within_hour.varies_within_hours(recent := driver.quarters[-within_hour.DAYS - 1 :]).any()
        }

        price = np.stack(copula.hour_and_day(np.nan_to_num(past_price_scores)), axis=-1)
        self._responses: Scores = {}
        self._rests: Scores = {}
        self._loadings: Scores = {}
        for driver, found in fitted.items():
            response = pooled_ridge(price, found.scores, recency(len(price), 90), 480)[1] * bool(found.fits)
            explained = price @ response
            self._responses[driver] = response
            self._rests[driver] = np.sqrt(1 - np.minimum(np.square(explained[-91:]).mean(), 0.5))
            self._loadings[driver] = copula.loadings(found.scores - explained)

        self._effects_mw = self._effects()
        self.past_surprise = self.surprise({driver: found.scores for driver, found in fitted.items()}, len(price))

    @property
    def is_uncertain(self) -> bool:
        return any(np.ptp(quantiles, axis=0).any() for quantiles in self._quantiles.values())

    def draw(self, price_scores: Floats, mix: Floats, groups: int, rng: np.random.Generator) -> Scores:
        """Scores for each row of `price_scores` and of the copula's `mix`, stratified within `groups`."""
        # One seed for all drivers: those that move together must land on the same quantiles.
        seed = rng.integers(2**63)
        rests = {
            driver: stratify(mix @ loadings, groups, np.random.default_rng(seed))
            for driver, loadings in self._loadings.items()
        }
        return self._given(price_scores, rests)

    def levels(self, price_scores: Floats, count: int) -> Scores:
        """For each path, `count` evenly spread levels of the net output, and what each driver is then expected at."""
        net = sum((self._loadings[driver] * effect for driver, effect in self._effects_mw.items()), np.zeros((1, 24)))
        net = net / np.maximum(np.linalg.norm(net, axis=0), 1e-12)
        levels = np.tile(even_scores(count), len(price_scores))[:, None]
        rests = {driver: levels * (loadings * net).sum(axis=0) for driver, loadings in self._loadings.items()}
        return self._given(np.repeat(price_scores, count, axis=0), rests)

    def output_mw(self, scores: Scores) -> dict[str, Floats]:
        """Each asset's [scenario, period] series."""
        values: Scores = {}
        for driver, quantiles in self._quantiles.items():
            hourly = at_scores(quantiles, scores[driver])
            if shape := self._shapes.get(driver):
                hourly = np.maximum(shape.expected(hourly), driver.floor) * np.repeat(hourly != 0, 4, axis=1)
            values[driver] = to_periods(hourly, self._day)
        return {plant.need.series: plant.output_mw(values, self._day) for plant in self._plants}

    def surprise(self, scores: Scores, rows: int) -> Floats:
        """How far the portfolio's net output is above its forecast, in about standard deviations."""
        effects = self._effects_mw
        total = sum((np.nan_to_num(scores[driver]) * effects[driver] for driver in effects), np.zeros((rows, 24)))
        size = np.sqrt(sum(np.square(effect).mean() for effect in effects.values()))
        return total / max(float(size), 1e-9)

    def _given(self, price_scores: Floats, rests: Scores) -> Scores:
        price = np.stack(copula.hour_and_day(price_scores), axis=-1)
        return {driver: price @ self._responses[driver] + self._rests[driver] * rest for driver, rest in rests.items()}

    def _effects(self) -> Scores:
        """The MW by which one unit of each driver's score moves the portfolio's net output, by hour."""
        drivers = list(self._quantiles)
        steps = np.kron(np.eye(len(drivers)), [[1.5], [-1.5]]).astype(np.float64)
        series = self.output_mw({driver: np.tile(steps[:, [k]], 24) for k, driver in enumerate(drivers)})
        net_mw = np.zeros((len(steps), self._day.periods))
        for plant in self._plants:
            net_mw += series[plant.need.series] * (-1 if plant.need.source == "load" else 1)
        return dict(zip(drivers, to_hours(net_mw[::2] - net_mw[1::2], self._day) / 3, strict=True))
