"""A day-ahead curve where the model has nothing to say: outside the sampled prices, or at another steering price."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ..assets.base import Merit
from ..series import PRICE_TICK
from .curves import Rise

_NOTHING_MW = 1e-6


@dataclass(frozen=True)
class Share:
    """One asset in one period, on the curve's lowest and highest steps."""

    merit: Merit
    lowest_mw: float
    highest_mw: float
    sell_out_mw: float
    steered: Merit  # at the steering price of the offers, where `merit` is at that of the plan
    committed_mw: float = 0.0  # what it must give whatever the steering price

    @property
    def low_shift_eur_mwh(self) -> float:
        return self.steered.runs_above_eur_mwh - self.merit.runs_above_eur_mwh

    @property
    def high_shift_eur_mwh(self) -> float:
        return (self.steered.sells_out_above_eur_mwh or 0.0) - (self.merit.sells_out_above_eur_mwh or 0.0)


@dataclass(frozen=True)
class Sampled:
    """One period's sampled prices."""

    lowest: float
    highest: float
    day_highest: float
    surplus_at_highest: float
    period_h: float

    @property
    def margin(self) -> float:
        """How far past the samples a price must be before the plan no longer stands for it."""
        return max((self.highest - self.lowest) / 4, 0.1 * abs(self.highest), 1.0)


def below(sold_mw: float, shares: Sequence[Share], prices: Sampled) -> tuple[float, list[Rise]]:
    """The net sale at the price floor, and the rises from there to the lowest step: each seller at its own cost."""
    floor_mw = min(sum(s.lowest_mw for s in shares if s.lowest_mw < 0 or s.merit.fixed), sold_mw, 0.0)
    sellers = [s for s in shares if s.lowest_mw > _NOTHING_MW and not s.merit.fixed]
    total_mw = sum(s.lowest_mw for s in sellers)
    if not sellers:
        return floor_mw, [(min(prices.lowest, PRICE_TICK), sold_mw - floor_mw)]

    def withdrawn_below(merit: Merit) -> float:
        if merit.follows_weather or merit.runs_above_eur_mwh < prices.lowest:
            return min(merit.runs_above_eur_mwh + PRICE_TICK, prices.lowest)
        return prices.lowest - prices.margin  # the plan runs it at a loss here, for the sake of other periods

    rises = []
    for share in sellers:
        price, mw = withdrawn_below(share.merit), (sold_mw - floor_mw) * share.lowest_mw / total_mw
        kept_mw = min(share.committed_mw, mw) if share.low_shift_eur_mwh else 0.0
        rises.append((price + share.low_shift_eur_mwh, mw - kept_mw))
        if kept_mw:
            rises.append((min(price, PRICE_TICK), kept_mw))
    return floor_mw, rises


def shifted(rise: Rise, shares: Sequence[Share], added_mw: Sequence[float]) -> list[Rise]:
    """A rise between two sampled steps, with each asset's part in it moved as its cost is by the steering price."""
    (price, mw), total_mw = rise, sum(max(each, 0.0) for each in added_mw)
    moved = [
        (price + (share.low_shift_eur_mwh + share.high_shift_eur_mwh) / 2, min(mw / total_mw, 1) * its_mw)
        for share, its_mw in zip(shares, added_mw, strict=True)
        if its_mw > _NOTHING_MW and share.high_shift_eur_mwh
    ]
    return [(price, max(mw - sum(its_mw for _, its_mw in moved), 0.0)), *moved]


def above(sold_mw: float, shares: Sequence[Share], prices: Sampled) -> list[Rise]:
    """The rises past the highest step: weather that was held back sells, fuel sells out, and storage stops buying."""
    rises, spike = [], prices.highest + prices.margin
    # Where a surplus goes unpaid, the plan sells little of the weather's output, or none.
    unpaid = [s for s in shares if s.merit.follows_weather and prices.surplus_at_highest <= s.merit.runs_above_eur_mwh]
    expected_mw = sum(s.sell_out_mw for s in unpaid)
    held_back_mw = expected_mw + sum(s.highest_mw for s in shares if all(s is not u for u in unpaid)) - sold_mw
    for share in unpaid if expected_mw > 0 and held_back_mw > 0 else ():
        price = max(share.merit.runs_above_eur_mwh, prices.highest) + PRICE_TICK
        rises.append((price, min(held_back_mw / expected_mw, 1) * share.sell_out_mw))
    for share in shares:
        merit = share.merit
        if share.highest_mw < 0 and not merit.fixed:
            limit = (
                prices.day_highest + 4 * prices.margin if merit.buys_below_eur_mwh is None else merit.buys_below_eur_mwh
            )
            rises.append((max(limit, spike) + PRICE_TICK, -share.highest_mw))
        spare_mw = share.sell_out_mw - max(share.highest_mw, 0)
        if merit.sells_out_above_eur_mwh is not None and spare_mw > 0:
            price = merit.sells_out_above_eur_mwh
            if share.highest_mw < _NOTHING_MW:  # this one period must pay for a start and for the rest of the run
                run_eur = merit.start_eur + merit.min_run_mwh * max(merit.runs_above_eur_mwh - prices.highest, 0)
                price += run_eur / (spare_mw * prices.period_h)
            rises.append((max(price, spike) + share.high_shift_eur_mwh, spare_mw))
    return rises
