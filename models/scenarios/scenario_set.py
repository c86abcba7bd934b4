"""Scenarios, and which outcome of each source of uncertainty each one has."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import Floats, Ints
from ..calendar import Day

Source = Literal["day_ahead", "reserve", "intraday", "imbalance", "wind", "sun", "load"]


@dataclass(frozen=True)
class ScenarioSet:
    """Whole-day paths. Scenarios with the same outcome of a source have the same values in that source's series."""

    day: Day
    probability: Floats  # [scenario], adding up to 1
    values: Mapping[str, Floats]  # series -> [scenario, period], never NaN
    outcomes: Mapping[Source, Ints]  # source -> [scenario]; a source left out has one outcome

    @classmethod
    def single(cls, day: Day, values: Mapping[str, Floats]) -> ScenarioSet:
        """One certain outcome, from one value per period and series."""
        return cls(day, np.ones(1), {name: np.reshape(path, (1, -1)) for name, path in values.items()}, {})

    def __len__(self) -> int:
        return len(self.probability)

    def nodes(self, sources: Iterable[Source]) -> Ints:
        """Numbers scenarios from 0 so that two share a number exactly when `sources` cannot tell them apart."""
        node = np.zeros(len(self), dtype=np.int64)
        for source in sorted(set(sources) & set(self.outcomes)):
            outcome = self.outcomes[source]
            node = np.unique(node * (outcome.max() + 1) + outcome, return_inverse=True)[1]
        return node

    def mean(self, name: str) -> Floats:
        return self.probability @ self.values[name]

    def mean_given(self, values: Floats, sources: Iterable[Source]) -> Floats:
        """Each scenario's expectation of `values` once `sources` are known."""
        node = self.nodes(sources)
        total = np.zeros((node.max() + 1, values.shape[1]))
        np.add.at(total, node, self.probability[:, None] * values)
        return (total / np.bincount(node, self.probability)[:, None])[node]

    def take(self, rows: Ints) -> ScenarioSet:
        """These scenarios alone, with their probabilities scaled back to 1."""
        probability = self.probability[rows]
        return ScenarioSet(
            self.day,
            probability / probability.sum(),
            {name: paths[rows] for name, paths in self.values.items()},
            {source: outcome[rows] for source, outcome in self.outcomes.items()},
        )


def tail_figures(profit_eur: Floats, probability: Floats, tail_share: float) -> tuple[float, float]:
    """The profit that the worst `tail_share` of outcomes do not exceed, and their mean."""
    order = np.argsort(profit_eur, kind="stable")
    cumulative = np.cumsum(probability[order])
    inside = np.diff(np.minimum(cumulative, tail_share), prepend=0)
    last = min(int(np.searchsorted(cumulative, tail_share - 1e-12)), len(order) - 1)
    return float(profit_eur[order[last]]), float(inside @ profit_eur[order] / tail_share)
