"""Makes the forecast that a portfolio asks for."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Literal

from ..auctions import DAY_AHEAD, Auction
from ..calendar import Day
from ..portfolio.schema import Portfolio
from ..scenarios.scenario_set import ScenarioSet
from .history import History
from .past_days import past_days
from .paths import PathForecast
from .protocol import Forecast
from .tree import Tree

if TYPE_CHECKING:
    import pandas as pd

Method = Literal["paths", "tree", "history"]
_RISK_NOTE = "The fans and the risk figures come from the forecast's correlated paths."


def make_forecast(
    portfolio: Portfolio, table: pd.DataFrame, day: Day, auction: Auction = DAY_AHEAD, *, method: Method | None = None
) -> Forecast:
    """The day's forecast from a table already cut to what the auction's gate knows."""
    forecasts = {"paths": PathForecast, "tree": _TreeForecast, "history": _HistoryForecast}
    method = "paths" if auction > DAY_AHEAD else method  # the other methods shape only the morning's plan
    return forecasts[method or portfolio.scenarios.method](portfolio, History(table, day, auction))


def last_known_day(portfolio: Portfolio, table: pd.DataFrame, day: Day, auction: Auction = DAY_AHEAD) -> ScenarioSet:
    """One scenario in which each series repeats its own last whole day."""
    return past_days(portfolio, History(table, day, auction), 1, same_days=False)


class _TreeForecast(PathForecast):
    """Plans on the papers' tree, and is judged on the default paths."""

    def __init__(self, portfolio: Portfolio, history: History) -> None:
        super().__init__(portfolio, history)
        self._tree = Tree(portfolio, history)
        self.fits = [*self.fits, *self._tree.fits]
        self.notes = [
            f"The plan is made on a tree of independent hourly draws, fitted on the last "
            f"{portfolio.scenarios.tree.fit_days} days with no forecast. {_RISK_NOTE}",
            *self.notes,
        ]

    @cached_property
    def _scenarios(self) -> ScenarioSet:
        return self._tree.scenarios()

    def scenarios(self) -> ScenarioSet:
        return self._scenarios

    price_paths = scenarios


class _HistoryForecast(PathForecast):
    """Plans on past days, and is judged on the default paths."""

    def __init__(self, portfolio: Portfolio, history: History) -> None:
        super().__init__(portfolio, history)
        wanted = portfolio.scenarios.history_days
        self._scenarios = past_days(portfolio, history, wanted, same_days=True)
        days = len(self._scenarios)
        short = f" (all there are, of {wanted} asked for)" if days < wanted else ""
        self.notes = [f"The plan is made on the last {days} whole days{short}. {_RISK_NOTE}", *self.notes]

    def scenarios(self) -> ScenarioSet:
        return self._scenarios

    price_paths = scenarios
