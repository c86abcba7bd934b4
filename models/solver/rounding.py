"""Ways to choose which binaries a dive fixes next."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints

WHOLE = 1e-6


@dataclass(frozen=True)
class Binaries:
    """The model's binary columns. A chain is one decision in one node, through all periods."""

    column: Ints
    variable: Ints
    entry: Ints  # of the template: the variable and the period
    chain: Ints
    is_mode: Bools  # it costs nothing itself and only switches other limits, such as a battery's direction
    has_twin: Bools  # it stands for several identical assets

    def where(self, chosen: Bools) -> Binaries:
        return Binaries(*(values[chosen] for values in vars(self).values()))

    def fractional(self, x: Floats) -> Bools:
        return np.abs(x[self.column] - x[self.column].round()) > WHOLE


Fixing = tuple[Bools, Floats]
"""Which of the fractional binaries to fix, and a whole value for each of them."""
Rule = Callable[[Binaries, Floats], Fixing]


def _leads(chain: Ints, rank: Floats) -> Ints:
    """For each binary, the one of lowest rank in its chain."""
    order = np.lexsort((rank.round(6), chain))
    chains, first = np.unique(chain[order], return_index=True)
    return order[first][np.searchsorted(chains, chain)]


def nearest(open_: Binaries, values: Floats) -> Fixing:
    """Every mode, and each other chain's most nearly whole value wherever it occurs."""
    target = np.floor(values + 0.5)
    lead = _leads(open_.chain, np.abs(values - target))
    return open_.is_mode | (np.abs(values - values[lead]) <= WHOLE), target


def alternating(open_: Binaries, values: Floats) -> Fixing:
    """Modes take turns so that their running total is kept, in the same periods for all nodes, which share a curve."""
    chosen, target = nearest(open_, values)
    for variable in np.unique(open_.variable[open_.is_mode]):
        own = open_.variable == variable
        period = np.unique(open_.entry[own], return_inverse=True)[1]
        total = np.cumsum(np.bincount(period, values[own]) / np.bincount(period))
        target[own] = np.diff(np.floor(total + 0.5), prepend=0)[period]
    return chosen, target


def gathering(open_: Binaries, values: Floats) -> Fixing:
    """A mode that is a little on in many periods is put fully on in one, and the rest may then settle."""
    chosen, target = nearest(open_, values)
    chain, error = np.unique(open_.chain, return_inverse=True)[1], values - target
    drift = np.bincount(chain, error)[chain]
    drifts = open_.is_mode & (np.abs(drift) > 0.5)
    is_lead = _leads(chain, -error * np.sign(drift)) == np.arange(len(values))
    return np.where(drifts, is_lead, chosen), np.where(drifts, 1 - target, target)


def with_retreats(rule: Rule, open_: Binaries, values: Floats) -> Iterator[Fixing]:
    """The rule's fixing, then ever smaller ones in case it is infeasible."""
    chosen, target = rule(open_, values)
    yield chosen, target
    position = np.arange(len(values))
    yield chosen & (_leads(open_.chain, (~chosen).astype(float)) == position), target
    yield position == chosen.argmax(), target
    yield position == chosen.argmax(), 1 - target
