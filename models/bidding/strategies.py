"""The daily bid, and the simpler ways of bidding that it is compared with. All share one model and one settlement."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, get_args

import pandas as pd

from ..arrays import Floats
from ..auctions import AUCTIONS, DAY_AHEAD, Auction
from ..calendar import Day
from ..forecast.build import last_known_day, make_forecast
from ..forecast.protocol import Fit, Forecast
from ..portfolio.schema import Portfolio
from ..scenarios.scenario_set import ScenarioSet
from ..series import DAY_AHEAD_PRICE, SHORTFALL_PRICE, SURPLUS_PRICE, on_day

Strategy = Literal["stochastic", "point", "naive", "paper", "perfect"]
STRATEGIES: tuple[Strategy, ...] = get_args(Strategy)
_SINGLE_OUTCOME_GAP = 1e-4  # cheap on one scenario, and a baseline must not lose to its own gap


@dataclass(frozen=True)
class Approach:
    """Optimise `portfolio` on `forecast.scenarios()`, and make the offers with `any_price`."""

    strategy: Strategy
    portfolio: Portfolio
    forecast: Forecast
    any_price: bool


def approach(
    strategy: Strategy,
    portfolio: Portfolio,
    known: pd.DataFrame,
    forecast: Forecast,
    auction: Auction = DAY_AHEAD,
    actual: ScenarioSet | None = None,
) -> Approach:
    """`forecast` is the portfolio's own, fitted on `known`. Only `perfect` reads `actual`."""
    if strategy == "stochastic" or (strategy == "paper" and auction > DAY_AHEAD):
        return Approach(strategy, portfolio, forecast, any_price=False)
    if strategy == "paper":
        tree = portfolio.model_copy(update={"scenarios": portfolio.scenarios.model_copy(update={"method": "tree"})})
        return Approach(strategy, tree, make_forecast(tree, known, forecast.day), any_price=False)
    solver = portfolio.solver.model_copy(
        update={"gap": min(portfolio.solver.gap, _SINGLE_OUTCOME_GAP), "gap_eur": min(portfolio.solver.gap_eur, 1)}
    )
    exact = portfolio.model_copy(
        update={"solver": solver, "risk": portfolio.risk.model_copy(update={"cvar_weight": 0.0})}
    )
    if strategy == "perfect":
        assert actual is not None
        return Approach(strategy, exact, _Foresight(forecast, actual), any_price=True)
    guess = forecast.point() if strategy == "point" else last_known_day(portfolio, known, forecast.day, auction)
    if strategy == "naive" and auction > DAY_AHEAD:  # the prices that follow the day-ahead price move along with it
        error = on_day(known, DAY_AHEAD_PRICE, guess.day) - guess.values[DAY_AHEAD_PRICE]
        follows = (*(each.price for each in AUCTIONS), SURPLUS_PRICE, SHORTFALL_PRICE)
        guess = replace(guess, values={name: path + error * (name in follows) for name, path in guess.values.items()})
    return Approach(strategy, exact, _OneGuess(forecast, guess), any_price=True)


@dataclass(frozen=True)
class _OneGuess:
    """Bids on one outcome. Its risk and its delivery rest on the same forecast as every other strategy's."""

    forecast: Forecast
    guess: ScenarioSet

    @property
    def day(self) -> Day:
        return self.forecast.day

    @property
    def fits(self) -> Sequence[Fit]:
        return self.forecast.fits

    @property
    def notes(self) -> Sequence[str]:
        return self.forecast.notes

    def scenarios(self) -> ScenarioSet:
        return self.guess

    price_paths = scenarios

    def fresh(self) -> ScenarioSet:
        return self.forecast.fresh()

    def trial(self, paths: int) -> ScenarioSet:
        return self.forecast.trial(paths)

    def point(self) -> ScenarioSet:
        return self.forecast.point()

    def given_prices(self, day_ahead_eur_mwh: Floats) -> ScenarioSet:
        return self.forecast.given_prices(day_ahead_eur_mwh)

    def table(self) -> pd.DataFrame:
        return self.forecast.table()


class _Foresight(_OneGuess):
    """Knows the outcome at every stage."""

    def fresh(self) -> ScenarioSet:
        return self.guess

    def point(self) -> ScenarioSet:
        return self.guess

    def given_prices(self, day_ahead_eur_mwh: Floats) -> ScenarioSet:
        return self.guess
