"""Scenarios, and which outcome of each source of uncertainty each one has."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..auctions import DAY_AHEAD, Auction
from ..calendar import Day
from ..series import DAY_AHEAD_PRICE

Source = Literal["day_ahead", "reserve", "intraday", "imbalance", "wind", "sun", "load", "result"]
"""`result` is that of the intraday auction being bid, which dispatch knows. `intraday` is one that is still far off."""

_MOST_COARSE = 10


@dataclass(frozen=True)
class ScenarioSet:
    """Whole-day paths. Scenarios with the same outcome of a source have the same values in that source's series."""

    day: Day
    probability: Floats  # [scenario], adding up to 1
    values: Mapping[str, Floats]  # series -> [scenario, period], never NaN
    outcomes: Mapping[Source, Ints]  # source -> [scenario]; a source left out has one outcome
    auction: Auction = DAY_AHEAD  # the one to be bid on them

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
            self.auction,
        )

    def coarser(self) -> ScenarioSet:
        """A few scenarios, each the mean of those whose day-ahead prices are at about the same level."""
        node, count = self.nodes(["day_ahead"]), min(max(len(self) // 8, 1), _MOST_COARSE)
        level = np.bincount(node, self.values[DAY_AHEAD_PRICE].mean(axis=1)) / np.bincount(node)
        group = (level.argsort(kind="stable").argsort() * min(count, len(level)) // len(level))[node]
        grouped = replace(self, outcomes={"day_ahead": group})
        means = {name: grouped.mean_given(paths, ["day_ahead"]) for name, paths in self.values.items()}
        few = replace(grouped, values=means).take(np.unique(group, return_index=True)[1])
        return replace(few, probability=np.bincount(group, self.probability))

    def allowing_no_result(self, auction: Auction, chance: float, source: Source, paths: int) -> ScenarioSet:
        """Adds copies of the first `paths` outcomes of `source` in which the auction, by this chance, has no result."""
        if not chance:
            return self
        node = self.nodes([source])
        copied = np.flatnonzero(node < paths)
        rows = np.r_[np.arange(len(self)), copied]
        both, is_void = self.take(rows), np.arange(len(rows)) >= len(self)
        values = dict(both.values)
        values[auction.no_result] = np.repeat(is_void[:, None].astype(float), self.day.periods, axis=1)
        values[auction.price] = np.where(is_void[:, None], values[DAY_AHEAD_PRICE], values[auction.price])
        return replace(
            both,
            probability=np.r_[(1 - chance) * self.probability, chance * self.take(copied).probability],
            values=values,
            outcomes={**both.outcomes, source: node[rows] + is_void * (node.max() + 1)},
        )

    def has_result(self, auction: Auction) -> Bools:
        """By scenario."""
        return (
            self.values[auction.no_result][:, 0] == 0 if auction.no_result in self.values else np.full(len(self), True)
        )


def tail_figures(profit_eur: Floats, probability: Floats, tail_share: float) -> tuple[float, float]:
    """The profit that the worst `tail_share` of outcomes do not exceed, and their mean."""
    order = np.argsort(profit_eur, kind="stable")
    cumulative = np.cumsum(probability[order])
    inside = np.diff(np.minimum(cumulative, tail_share), prepend=0)
    last = min(int(np.searchsorted(cumulative, tail_share - 1e-12)), len(order) - 1)
    return float(profit_eur[order[last]]), float(inside @ profit_eur[order] / tail_share)
