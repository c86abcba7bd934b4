"""The default forecast: correlated whole-day paths around a forecast, in two levels."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..auctions import DAY_AHEAD, Auction
from ..calendar import Day
from ..inputs.needs import NO_RESULTS
from ..inputs.results import known_results
from ..portfolio.schema import Portfolio
from ..scenarios.sampling import generator, mirrored_normals
from ..scenarios.scenario_set import ScenarioSet, Source
from ..series import DAY_AHEAD_PRICE
from . import copula
from .fuel_prices import FuelPrices
from .history import History
from .intraday_price import IntradayPriceModel, no_result_chance
from .later_prices import LaterPriceModel
from .later_series import find_later_series, with_assumed_spread
from .output import OutputModel, Scores
from .price import PriceModel
from .protocol import Fit

FRESH_SCENARIOS = 500
OUTPUT_LEVELS = 5
REBID_PATHS, REBID_DRAWS = 10, 8
_FRESH_REBID_PATHS = 25
_PATHS_PER_NO_RESULT = 6
_SUMMARY_DRAWS = 1000
_TRIAL_DRAWS = 6
_BLOCK_PATHS = 500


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


def fresh_path_count(portfolio: Portfolio, auction: Auction) -> int:
    """The price paths among the fresh scenarios. Each costs a re-plan, unless there is nothing to re-plan."""
    if _is_wind_and_pv_alone(portfolio) and (auction > DAY_AHEAD or not portfolio.needs_rebid):
        return FRESH_SCENARIOS
    if portfolio.bids_only_blocks and not portfolio.needs_rebid:  # one re-plan serves each block
        return FRESH_SCENARIOS
    if auction > DAY_AHEAD:
        return _FRESH_REBID_PATHS
    return 50 if _has_thermal(portfolio) else 100


class PathForecast:
    """See `Forecast` for what each method promises."""

    def __init__(self, portfolio: Portfolio, history: History) -> None:
        self.day, self._auction, self._portfolio = history.day, history.auction, portfolio
        self._price = PriceModel(history, portfolio.scenarios.price_distribution, portfolio.day_ahead.price_forecasts)
        self._output = OutputModel(portfolio, history, self._price.past_scores)
        self._fuel = FuelPrices(portfolio, history)
        is_morning = self._auction == DAY_AHEAD
        self._results = {} if is_morning else known_results(history.table, portfolio, self.day)
        self._later = [
            LaterPriceModel(later, history, self._price.past_signals, self._output.past_surprise)
            for later in find_later_series(portfolio, history)
            if (is_morning or later.source != "intraday") and later.names[0] not in self._results
        ]
        # The morning's plan counts on the first auction that has a result, among those for the same hours.
        traded = [auction for auction in portfolio.intraday_auctions if is_morning or auction == self._auction]
        self._open = traded[0] if traded else None
        self._chance = (
            no_result_chance(history, [a for a in traded if a.first_hour == traded[0].first_hour]) if traded else 0.0
        )
        self._intraday = IntradayPriceModel(history) if self._open == self._auction else None
        self.fits: Sequence[Fit] = [
            *self._price.fits,
            *self._output.fits,
            *(self._intraday.fits if self._intraday else ()),
        ]
        self.notes: Sequence[str] = list(dict.fromkeys([*self._price.notes, *self._output.notes]))

    def scenarios(self) -> ScenarioSet:
        rng, paths, draws = self._generator("scenarios"), REBID_PATHS, REBID_DRAWS
        if self._auction == DAY_AHEAD:
            paths, draws = path_count(self._portfolio, self.day), self._portfolio.scenarios.draws
        return self._allowing_no_result(self._to_plan_on(self._day_ahead(paths, rng), draws, rng), paths)

    def fresh(self) -> ScenarioSet:
        rng, paths = self._generator("fresh"), fresh_path_count(self._portfolio, self._auction)
        drawn = self._as_it_may_happen(self._day_ahead(paths, rng), FRESH_SCENARIOS // paths, rng)
        return self._allowing_no_result(drawn, paths)

    def price_paths(self) -> ScenarioSet:
        paths = self._day_ahead(_BLOCK_PATHS, self._generator("blocks"))
        return ScenarioSet(self.day, np.full(len(paths), 1 / len(paths)), {DAY_AHEAD_PRICE: paths}, {})

    def trial(self, paths: int) -> ScenarioSet:
        rng = self._generator(f"trial {paths}")
        return self._allowing_no_result(self._as_it_may_happen(self._day_ahead(paths, rng), _TRIAL_DRAWS, rng), paths)

    def given_prices(self, day_ahead_eur_mwh: Floats) -> ScenarioSet:
        prices = np.atleast_2d(day_ahead_eur_mwh)
        levels = OUTPUT_LEVELS if self._output.is_uncertain else 1
        return self._assemble(prices, levels, self._output.levels(self._price.scores(prices), levels), "nothing")

    def point(self) -> ScenarioSet:
        means = {name: self._summary.mean(name) for name in self._summary.values}
        if self._intraday:
            means[self._auction.price] = np.where(
                self._auction.covers(self.day), self._intraday.mean()[0], means[DAY_AHEAD_PRICE]
            )
        return ScenarioSet.single(self.day, with_assumed_spread(self._portfolio, means) | self._fuel.expected(1))

    def table(self) -> pd.DataFrame:
        parts = []
        for name, values in self._summary.values.items():
            if name in NO_RESULTS:
                continue
            p05, p50, p95 = np.quantile(values, [0.05, 0.5, 0.95], axis=0)
            figures = {"mean": values.mean(axis=0), "p05": p05, "p50": p50, "p95": p95}
            rounded = {column: figure.round(3) + 0.0 for column, figure in figures.items()}
            parts.append(pd.DataFrame({"time": self.day.labels, "series": name, **rounded}))
        return pd.concat(parts, ignore_index=True)

    @cached_property
    def _summary(self) -> ScenarioSet:
        rng = self._generator("summary")
        return self._as_it_may_happen(self._day_ahead(_SUMMARY_DRAWS, rng), 1, rng)

    def _generator(self, purpose: str) -> np.random.Generator:
        return generator(self._portfolio.scenarios.seed, self.day, self._auction.path(purpose))

    def _day_ahead(self, paths: int, rng: np.random.Generator) -> Floats:
        if self._auction == DAY_AHEAD:
            return self._price.sample(paths, rng)
        return np.tile(self._results[DAY_AHEAD_PRICE], (paths, 1))

    def _allowing_no_result(self, scenarios: ScenarioSet, paths: int) -> ScenarioSet:
        if self._open is None:
            return scenarios
        source, copies = "result" if self._intraday else "day_ahead", math.ceil(paths / _PATHS_PER_NO_RESULT)
        return scenarios.allowing_no_result(self._open, self._chance, source, copies)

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
        values = {name: np.tile(known, (count, 1)) for name, known in self._results.items()}
        values[DAY_AHEAD_PRICE] = prices[path]
        if self._intraday and rng:
            sampled = self._intraday.sample(len(prices), rng)
            values[self._auction.price] = np.where(self._auction.covers(self.day), sampled, prices)[path]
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
        values |= self._fuel.draw(count, rng) if rng and drawn == "everything" else self._fuel.expected(count)

        known_prices = drawn != "nothing" and bool((prices == prices[0]).all())
        outcomes: dict[Source, np.ndarray] = {"day_ahead": np.zeros_like(path) if known_prices else path}
        outcomes |= {need.source: scenario for need in self._portfolio.uncertain}
        outcomes["imbalance"] = scenario
        if self._open:
            outcomes |= {"result": path} if self._intraday else {"intraday": scenario}
        if self._portfolio.reserve:
            outcomes["reserve"] = path
        return ScenarioSet(self.day, np.full(count, 1 / count), values, outcomes)
