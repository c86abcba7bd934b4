"""Real time: period by period, assets move to close a deviation wherever that is cheaper than being left with it.

The rule sees output only up to the current period, and only the imbalance prices that were expected.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..assets.operator import Operator, Options
from ..portfolio.schema import Portfolio

UP, DOWN = 1, -1  # the same signs as a shortfall's and a surplus's spread


@dataclass(frozen=True)
class Expectation:
    """[scenario, period] prices, as known after the auction."""

    day_ahead_eur_mwh: Floats
    loss_eur_mwh: Mapping[int, Floats]  # by direction: what the deviation that it closes is expected to lose


class _MeritOrder:
    """Every asset's tranches in one direction, best first, as [tranche, scenario]."""

    def __init__(self, options: Sequence[Options], direction: int) -> None:
        tranches = [
            (owner, tranche) for owner, o in enumerate(options) for tranche in (o.up if direction == UP else o.down)
        ]
        shape = (len(tranches), len(options[0].power_mw))
        self.direction = direction
        self.owner = np.array([owner for owner, _ in tranches], dtype=int)
        self.weighted = np.array([tranche.weighted for _, tranche in tranches], dtype=bool)[:, None]
        self.optional = np.array([not tranche.last_resort for _, tranche in tranches], dtype=bool)[:, None]
        self.left_mw, self.price = np.zeros(shape), np.zeros(shape)
        for row, (_, tranche) in enumerate(tranches):
            self.left_mw[row], self.price[row] = tranche.mw, tranche.eur_mwh
        self.order = np.argsort(direction * self.price, axis=0, kind="stable")

    def take(self, power_mw: Floats, wanted_mw: Floats, eligible: np.ndarray | bool) -> None:
        """Moves [asset, scenario] `power_mw` by up to `wanted_mw` in all."""
        offered_mw = np.take_along_axis(self.left_mw * eligible, self.order, axis=0)
        taken_mw = np.zeros_like(offered_mw)
        np.put_along_axis(
            taken_mw, self.order, np.clip(wanted_mw - (offered_mw.cumsum(axis=0) - offered_mw), 0, offered_mw), axis=0
        )
        self.left_mw -= taken_mw
        np.add.at(power_mw, self.owner, self.direction * taken_mw)


def run_day(
    portfolio: Portfolio,
    operators: Mapping[str, Operator],
    due_mw: Sequence[Floats],
    expectation: Expectation,
    periods: range,
) -> None:
    """Runs every operator through the periods. `due_mw` is what each balance group has sold or been called for."""
    weight, units = portfolio.imbalance.spread_weight, portfolio.units
    limit_mw: dict[int, float] = dict(zip((DOWN, UP), portfolio.grid.limits_mw, strict=True))
    groups = [
        np.isin(list(operators), [a.name for unit in group for a in units[unit]]) for group in portfolio.balance_groups
    ]
    on_site = np.isin(list(operators), [asset.name for asset in portfolio.assets if asset.on_site])
    for t in periods:
        options = [operator.options(t) for operator in operators.values()]
        power_mw = np.array([option.power_mw for option in options])
        merits = {direction: _MeritOrder(options, direction) for direction in (UP, DOWN)}
        for direction, merit in merits.items():
            loss = expectation.loss_eur_mwh[direction][:, t] * np.where(merit.weighted, weight, 1)
            pays = merit.optional & (direction * (merit.price - expectation.day_ahead_eur_mwh[:, t]) <= loss)
            for members, mw in zip(groups, due_mw, strict=True):
                room_mw = limit_mw[direction] - direction * power_mw[on_site].sum(axis=0)
                wanted_mw = np.minimum(direction * (mw[:, t] - power_mw[members].sum(axis=0)), room_mw)
                merit.take(power_mw, wanted_mw, pays & members[merit.owner, None])
        for direction, merit in merits.items():  # the connection's limits hold whatever it costs
            excess_mw = -direction * power_mw[on_site].sum(axis=0) - limit_mw[-direction]
            if (excess_mw > 0).any():
                merit.take(power_mw, excess_mw, on_site[merit.owner, None])
        for operator, mw in zip(operators.values(), power_mw, strict=True):
            operator.run(t, mw)
