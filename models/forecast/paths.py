"""The default forecast: correlated whole-day paths around a forecast, in two levels."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..calendar import Day
from ..portfolio.schema import Portfolio
from ..scenarios.sampling import generator, mirrored_normals
from ..scenarios.scenario_set import ScenarioSet, Source
from ..series import DAY_AHEAD_PRICE
from . import copula
from .history import History
from .later_prices import LaterPriceModel
from .later_series import find_later_series, with_assumed_spread
from .output import OutputModel, Scores
from .price import PriceModel
from .protocol import Fit

FRESH_SCENARIOS = 500
OUTPUT_LEVELS = 5
REBID_RESERVE_PATHS, REBID_DRAWS = 10, 8
_SUMMARY_DRAWS = 1000


def _has_thermal(portfolio: Portfolio) -> bool:
    return any(asset.kind in ("thermal", "micro_turbine", "csp") for asset in portfolio.assets)


def _is_wind_and_pv_alone(portfolio: Portfolio) -> bool:
    return all(asset.kind in ("wind", "pv") for asset in portfolio.assets)


def path_count(portfolio: Portfolio, day: Day) -> int:
    """The price paths that the morning's model is solved on."""
    if portfolio.scenarios.paths is not None:
        return portfolio.scenarios.paths
    hourly = day.period_minutes == 60
    if _has_thermal(portfolio):
        return 30 if hourly else 16
    return 80 if hourly or _is_wind_and_pv_alone(portfolio) else 30


def fresh_path_count(portfolio: Portfolio) -> int:
    """The price paths among the fresh scenarios. Each costs a re-plan, unless there is nothing to re-plan."""
    if _is_wind_and_pv_alone(portfolio):
        return FRESH_SCENARIOS
    return 50 if _has_thermal(portfolio) else 100


class PathForecast:
    """See `Forecast` for what each method promises."""

    def __init__(self, portfolio: Portfolio, history: History) -> None:
        self.day = history.day
        self._portfolio = portfolio
        self._price = PriceModel(history, portfolio.scenarios.price_distribution)
        self._output = OutputModel(portfolio, history, self._price.past_scores)
        self._later = [
            LaterPriceModel(later, history, self._price.past_signals, self._output.past_surprise)
            for later in find_later_series(portfolio, history)
        ]
        self.fits: Sequence[Fit] = [*self._price.fits, *self._output.fits]
        self.notes: Sequence[str] = list(dict.fromkeys([*self._price.notes, *self._output.notes]))

    def scenarios(self) -> ScenarioSet:
        rng = self._generator("scenarios")
        prices = self._price.sample(path_count(self._portfolio, self.day), rng)
        return self._to_plan_on(prices, self._portfolio.scenarios.draws, rng)

    def after_auction(self, day_ahead_eur_mwh: Floats) -> ScenarioSet:
        paths, draws = REBID_RESERVE_PATHS, REBID_DRAWS
        if self._portfolio.reserve is None:
            paths, draws = 1, paths * draws
        return self._to_plan_on(np.tile(day_ahead_eur_mwh, (paths, 1)), draws, self._generator("after auction"))

    def fresh(self, day_ahead_eur_mwh: Floats | None = None) -> ScenarioSet:
        rng, paths = self._generator("fresh"), fresh_path_count(self._portfolio)
        if day_ahead_eur_mwh is None:
            prices = self._price.sample(paths, rng)
        else:
            prices = np.tile(day_ahead_eur_mwh, (paths if self._portfolio.reserve else 1, 1))
        return self._as_it_may_happen(prices, FRESH_SCENARIOS // len(prices), rng)

    def given_prices(self, day_ahead_eur_mwh: Floats) -> ScenarioSet:
        prices = np.atleast_2d(day_ahead_eur_mwh)
        levels = OUTPUT_LEVELS if self._output.is_uncertain else 1
        return self._assemble(prices, levels, self._output.levels(self._price.scores(prices), levels), "nothing")

    def point(self) -> ScenarioSet:
        means = {name: self._summary.mean(name) for name in self._summary.values}
        return ScenarioSet.single(self.day, with_assumed_spread(self._portfolio, means))

    def table(self) -> pd.DataFrame:
        parts = []
        for name, values in self._summary.values.items():
            p05, p50, p95 = np.quantile(values, [0.05, 0.5, 0.95], axis=0)
            figures = {"mean": values.mean(axis=0), "p05": p05, "p50": p50, "p95": p95}
            rounded = {column: figure.round(3) + 0.0 for column, figure in figures.items()}
            parts.append(pd.DataFrame({"time": self.day.labels, "series": name, **rounded}))
        return pd.concat(parts, ignore_index=True)

    @cached_property
    def _summary(self) -> ScenarioSet:
        rng = self._generator("summary")
        return self._as_it_may_happen(self._price.sample(_SUMMARY_DRAWS, rng), 1, rng)

    def _generator(self, purpose: str) -> np.random.Generator:
        return generator(self._portfolio.scenarios.seed, self.day, purpose)

    def _to_plan_on(self, prices: Floats, draws: int, rng: np.random.Generator) -> ScenarioSet:
        """Later prices are expectations here: a few noisy draws of them would only mislead the optimiser."""
        draws = draws if self._output.is_uncertain else 1
        price_scores = np.repeat(self._price.scores(prices), draws, axis=0)
        mix = mirrored_normals(rng, len(prices), draws, copula.DAYS + 1)
        scores = self._output.draw(price_scores, mix, len(prices), rng)
        return self._assemble(prices, draws, scores, "reserve capacity", rng)

    def _as_it_may_happen(self, prices: Floats, draws: int, rng: np.random.Generator) -> ScenarioSet:
        price_scores = np.repeat(self._price.scores(prices), draws, axis=0)
        mix = rng.permutation(mirrored_normals(rng, 1, len(price_scores), copula.DAYS + 1))
        return self._assemble(prices, draws, self._output.draw(price_scores, mix, 1, rng), "everything", rng)

    def _assemble(
        self,
        prices: Floats,
        draws: int,
        scores: Scores,
        drawn: Literal["nothing", "reserve capacity", "everything"],
        rng: np.random.Generator | None = None,
    ) -> ScenarioSet:
        """`draws` scenarios under each price path. Later prices are `drawn`, or else are their expectations."""
        count = len(prices) * draws
        path, scenario = np.repeat(np.arange(len(prices)), draws), np.arange(count)
        signals, surprise = self._price.signals(prices)[path], self._output.surprise(scores, count)
        values = {DAY_AHEAD_PRICE: prices[path]}
        mixes: dict[bool, Floats] = {}
        for model in self._later:
            by_path = model.series.source == "reserve"
            if rng and (drawn == "everything" or (by_path and model.series.is_auction)):
                if by_path not in mixes:
                    mix = rng.permutation(mirrored_normals(rng, 1, len(prices) if by_path else count, copula.DAYS + 1))
                    mixes[by_path] = mix[path] if by_path else mix
                later = model.draw(signals, surprise, mixes[by_path])
            else:
                later = model.expected(signals, surprise)
            values |= model.series.prices(later, prices[path], self.day)
        values = with_assumed_spread(self._portfolio, values) | self._output.output_mw(scores)

        known_prices = drawn != "nothing" and bool((prices == prices[0]).all())
        outcomes: dict[Source, np.ndarray] = {"day_ahead": np.zeros_like(path) if known_prices else path}
        outcomes |= {need.source: scenario for need in self._portfolio.uncertain}
        outcomes["imbalance"] = scenario
        if self._portfolio.intraday:
            outcomes["intraday"] = scenario
        if self._portfolio.reserve:
            outcomes["reserve"] = path
        return ScenarioSet(self.day, np.full(count, 1 / count), values, outcomes)
