"""The papers' scenarios: independent hourly draws for each source, reduced, then crossed into a product tree."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..markets.rules import price_limits
from ..portfolio.scenarios import MAX_SCENARIOS
from ..portfolio.schema import Portfolio
from ..scenarios.reduction import fast_forward
from ..scenarios.sampling import generator, roulette_wheel
from ..scenarios.scenario_set import ScenarioSet, Source
from ..series import DAY_AHEAD_PRICE
from .copula import DAYS
from .driver_fit import MIN_DAYS, stated_marginal
from .drivers import Driver, Plant, drivers_of, find_plants
from .families import Family, Marginal, at_scores, goodness_of_fit
from .fuel_prices import FuelPrices
from .history import History, known_mean, to_periods
from .later_series import LaterSeries, find_later_series, with_assumed_spread
from .protocol import Fit


@dataclass(frozen=True)
class _Branches:
    """One source's kept outcomes."""

    sources: tuple[Source, ...]
    probability: Floats
    series: Callable[[np.ndarray, Floats], dict[str, Floats]]  # each scenario's outcome and day-ahead price -> values


class Tree:
    """Each hour's distribution is fitted on the last `scenarios.tree.fit_days` days alone, with no forecast."""

    def __init__(self, portfolio: Portfolio, history: History) -> None:
        self._portfolio, self._day, self._settings = portfolio, history.day, portfolio.scenarios.tree
        self.fits: list[Fit] = []
        self._plants = find_plants(portfolio, history)
        self._later = find_later_series(portfolio, history, energy_as_spread=False)
        self._fuel = FuelPrices(portfolio, history)
        self._groups = self._source_groups()

        low, high = price_limits("day_ahead", self._day.date)
        self._price = self._fit(DAY_AHEAD_PRICE, "normal", history.hours(DAY_AHEAD_PRICE, DAYS), low, high)
        self._drivers = {driver: self._fit_driver(driver) for driver in drivers_of(self._plants)}
        self._later_quantiles = {later: self._fit_later(later) for later in self._later}

    def scenarios(self) -> ScenarioSet:
        prices = to_periods(at_scores(self._price, self._spin("day_ahead")), self._day)
        kept, probability = fast_forward(prices, self._settings.day_ahead)
        levels = [_Branches(("day_ahead",), probability, lambda outcome, _: {}), *map(self._branches, self._groups)]

        grid = np.indices([len(level.probability) for level in levels]).reshape(len(levels), -1)
        values = {DAY_AHEAD_PRICE: prices[kept][grid[0]]}
        chance, outcomes = np.ones(grid.shape[1]), {}
        for level, outcome in zip(levels, grid, strict=True):
            values |= level.series(outcome, values[DAY_AHEAD_PRICE])
            chance *= level.probability[outcome]
            outcomes |= dict.fromkeys(level.sources, outcome)
        values |= self._fuel.expected(len(chance))
        return ScenarioSet(self._day, chance, with_assumed_spread(self._portfolio, values), outcomes)

    def _source_groups(self) -> list[tuple[Source, ...]]:
        """The portfolio's sources after the day-ahead price; those in one group share their outcomes."""
        present = {item.source for item in (*self._later, *self._portfolio.uncertain)}
        weather: list[tuple[Source, ...]] = [("wind", "sun")] if self._settings.wind_with_sun else [("wind",), ("sun",)]
        order: list[tuple[Source, ...]] = [("reserve",), ("intraday",), ("imbalance",), ("load",), *weather]
        groups = [group for group in order if present.intersection(group)]
        counts = {name: getattr(self._settings, name) for name in ("day_ahead", *(group[0] for group in groups))}
        if (total := math.prod(counts.values())) > MAX_SCENARIOS:
            product = " x ".join(f"{count} {name}" for name, count in counts.items())
            raise InputError(
                f"scenarios.tree gives {total:,} scenarios ({product}), above the limit of {MAX_SCENARIOS:,}: "
                "lower a count"
            )
        return groups

    def _branches(self, sources: tuple[Source, ...]) -> _Branches:
        keep = getattr(self._settings, sources[0])
        plants = [plant for plant in self._plants if plant.need.source in sources]
        if plants:
            return self._output_branches(sources, plants, keep)
        drawn = {
            later: np.stack([at_scores(table, self._spin(name)) for name, table in tables.items()], axis=-1)
            for later, tables in self._later_quantiles.items()
            if later.source in sources
        }
        kept, probability = fast_forward(np.hstack([paths.reshape(len(paths), -1) for paths in drawn.values()]), keep)

        def series(outcome: np.ndarray, day_ahead_eur_mwh: Floats) -> dict[str, Floats]:
            parts = (later.prices(paths[kept][outcome], day_ahead_eur_mwh, self._day) for later, paths in drawn.items())
            return {name: values for part in parts for name, values in part.items()}

        return _Branches(sources, probability, series)

    def _output_branches(self, sources: tuple[Source, ...], plants: list[Plant], keep: int) -> _Branches:
        """All plants of a source share its spins, and paths are compared by the source's total MW."""
        spins: dict[str, Floats] = {}
        driven = {}
        for driver in drivers_of(plants):
            wheel = "temperature" if driver.kind == "temperature_c" else driver.source
            spins[wheel] = spins[wheel] if wheel in spins else self._spin(wheel)
            driven[driver] = to_periods(at_scores(self._drivers[driver], spins[wheel]), self._day)
        totals_mw: dict[Source, Floats] = {}
        for plant in plants:
            totals_mw[plant.need.source] = totals_mw.get(plant.need.source, 0) + plant.output_mw(driven, self._day)
        kept, probability = fast_forward(np.hstack(list(totals_mw.values())), keep)
        driven = {driver: paths[kept] for driver, paths in driven.items()}
        output_mw = {plant.need.series: plant.output_mw(driven, self._day) for plant in plants}
        return _Branches(sources, probability, lambda outcome, _: {name: mw[outcome] for name, mw in output_mw.items()})

    def _spin(self, wheel: str) -> Floats:
        rng = generator(self._portfolio.scenarios.seed, self._day, f"tree {wheel}")
        return roulette_wheel(rng, (self._settings.samples, 24))

    def _fit_driver(self, driver: Driver) -> Floats:
        if driver.stated is not None and np.isfinite(driver.observed).sum() < 24 * MIN_DAYS:
            return stated_marginal(driver).quantiles()
        return self._fit(driver.name, driver.family, driver.observed, driver.floor, driver.ceiling[-1])

    def _fit_later(self, later: LaterSeries) -> dict[str, Floats]:
        """As in the papers, a surplus never gets more than the day-ahead price, nor a shortfall pays less."""
        if later.source == "imbalance":
            limits = [(-np.inf, 0.0), (0.0, np.inf)]
        else:
            limits = [(0.0 if later.source == "reserve" and later.is_auction else -np.inf, np.inf)]
        return {name: self._fit(name, "normal", later.past[..., k], *limits[k]) for k, name in enumerate(later.names)}

    def _fit(self, name: str, family: Family, past: Floats, floor: float, ceiling: Floats | float) -> Floats:
        """The quantiles of each hour's distribution. An hour with no value takes the distribution of all hours."""
        past = past[:-1][np.isfinite(past[:-1]).any(axis=1)][-self._settings.fit_days :]
        mean = known_mean(past, 0, float(np.nanmean(past)))[0]
        deviation = np.sqrt(known_mean(np.square(past - mean), 0, float(np.nanvar(past))))[0]
        marginal = Marginal(family, mean, deviation, np.broadcast_to(ceiling, 24), floor)
        self.fits += goodness_of_fit(name, f"{family}, by hour", marginal.scores(past))
        return marginal.quantiles()
