"""What the optimiser, the settlement and the reports ask of a forecast."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from ..arrays import Floats
from ..calendar import Day
from ..scenarios.scenario_set import ScenarioSet

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Fit:
    """How well a family of distributions fits one series."""

    series: str
    family: str
    samples: int
    ks_distance: float


class Forecast(Protocol):
    """One delivery day's distributions at one gate. Every method is seeded: the same call gives the same answer."""

    @property
    def day(self) -> Day: ...

    @property
    def fits(self) -> Sequence[Fit]: ...

    @property
    def notes(self) -> Sequence[str]:
        """Assumptions that a reader of the report must know."""
        ...

    def scenarios(self) -> ScenarioSet:
        """The set that the gate's model is solved on. Results that are in are the same in all its scenarios."""
        ...

    def fresh(self) -> ScenarioSet:
        """Draws that no optimiser sees, grouped under few price paths."""
        ...

    def trial(self, paths: int) -> ScenarioSet:
        """Draws like the fresh ones but apart from them, under so many price paths, for tuning offers on."""
        ...

    def point(self) -> ScenarioSet:
        """The one best forecast of every series."""
        ...

    def price_paths(self) -> ScenarioSet:
        """Day-ahead prices to choose blocks on. That costs no solve a path, so there may be many."""
        ...

    def given_prices(self, day_ahead_eur_mwh: Floats) -> ScenarioSet:
        """What an operator expects after seeing each of these [path, period] auction results.

        Scenarios come path by path, the same few for each, with the same probabilities: evenly spread levels of
        output and load. Imbalance, reserve and intraday prices are their expectations given the path.
        """
        ...

    def table(self) -> pd.DataFrame:
        """The rows of `forecast.csv`."""
        ...
