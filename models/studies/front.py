"""A front of profit against a second aim, with no dominated point, and the point chosen from it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..assets.base import States
from ..errors import InputError
from ..planning.offers import Offers, make_offers
from ..portfolio.schema import Portfolio
from ..portfolio.studies import Against, FrontierSettings
from ..scenarios.scenario_set import ScenarioSet
from . import choice
from .aims import COLUMN, LIMIT_KEY, SIGN, check_front
from .points import Point, TradeOff, robustness_points
from .variants import on_profit_alone, weight_notes

_STEEP_END = 100  # at the cleanest end nothing is worth emitting, so its price is far above the last slope


@dataclass(frozen=True)
class Front:
    against: Against
    points: Sequence[Point]  # from the most profitable on
    chosen: int  # counted from 0
    reason: str  # why that one, as a sentence
    warnings: Sequence[str]
    notes: Sequence[str]

    @property
    def chosen_point(self) -> Point:
        return self.points[self.chosen]

    @property
    def chosen_note(self) -> str:
        return (
            f"These offers are point {self.chosen + 1} of {len(self.points)} on the front against {self.against}, "
            f"planned at {COLUMN[self.against]} = {self.chosen_point.aim:,.10g}. {self.reason}"
        )

    def slope_eur_kg(self, point: Point) -> float:
        """What a kilogram is worth at this point: the front's slope between its neighbours.

        A cap on expected emissions says nothing about one day, so delivery is steered by a price, found from this one.
        """
        dirtier = [other for other in self.points if other.aim > point.aim]
        if self.against != "emissions" or not dirtier:
            return 0.0
        above, below = dirtier[-1], next((other for other in self.points if other.aim < point.aim), point)
        slope = (above.planned_profit_eur - below.planned_profit_eur) / (above.aim - below.aim)
        return slope * (_STEEP_END if below is point else 1)

    def offers_by_point(self, chosen: Offers) -> list[pd.DataFrame]:
        """The others are as planned: only the `chosen` point's offers are calibrated and checked."""
        return [
            (chosen if index == self.chosen else make_offers(point.plan, steer_eur_kg=self.slope_eur_kg(point))).table
            for index, point in enumerate(self.points)
        ]


class NoPointFits(InputError):
    """The front was traced, but none of its points meets the portfolio's limits."""

    points: Sequence[Point] = ()


def trace_front(
    portfolio: Portfolio,
    scenarios: ScenarioSet,
    states: States,
    against: Against,
    points: int | None = None,
    advance: Callable[[], object] = lambda: None,
) -> Front:
    """`advance` is called as each point is found."""
    check_front(portfolio, against, points)
    plain, count = on_profit_alone(portfolio), points or portfolio.frontier.points
    if against == "robustness":
        found = robustness_points(plain, scenarios, states, count, advance)
    else:
        found = TradeOff(plain, scenarios, states, against).points(count, advance)
    found, notes = without_dominated(found)
    chosen, reason = _choose(found, portfolio.frontier, against)
    warnings = _shape_warnings(found, portfolio.solver.gap)
    warnings += [f"Point {n}: {warning}" for n, point in enumerate(found, 1) for warning in point.plan.warnings]
    return Front(against, found, chosen, reason, warnings, notes + weight_notes(portfolio))


def _figures(points: Sequence[Point]) -> tuple[Floats, Floats]:
    return np.array([point.planned_profit_eur for point in points]), np.array([point.merit for point in points])


def without_dominated(found: Sequence[Point]) -> tuple[list[Point], list[str]]:
    """A solve that stops within its gap can lose to another point on both aims.

    It is then solved again from that point's commitments, and if it still loses, takes that point's plan.
    """
    points, mended = list(found), set()

    def better_than(index: int) -> Point | None:
        rivals = np.flatnonzero(choice.dominators(*_figures(points))[index])
        return max((points[rival] for rival in rivals), key=lambda p: (p.planned_profit_eur, p.merit), default=None)

    for index in reversed(range(len(points))):
        if rival := better_than(index):
            points[index] = points[index].solve_again(rival.plan)
            mended.add(index)
    for index in range(len(points)):
        if rival := better_than(index):
            points[index] = rival
            mended.add(index)
    note = (
        f"{len(mended)} of the {len(points)} solves first lost to another point on both aims, as can happen within the "
        "solver's gap. Each was solved again from the better plan, or replaced by it."
    )
    return sorted(points, key=lambda point: point.merit), [note] if mended else []


def _shape_warnings(points: Sequence[Point], asked_gap: float) -> list[str]:
    distinct = len({(point.planned_profit_eur, point.aim) for point in points})
    if distinct == 1:
        return ["The two aims do not conflict on this day: one plan is best on both, so every point is that plan."]
    warnings = []
    if distinct < len(points):
        warnings.append(f"Only {distinct} of the {len(points)} points differ: some solves lead to the same plan.")
    span_eur = points[0].planned_profit_eur - points[-1].planned_profit_eur
    doubt_eur = max(point.gap * abs(point.planned_profit_eur) for point in points)
    if doubt_eur > span_eur:
        warnings.append(
            f"The front spans {span_eur:,.0f} EUR of profit, but a point may be {doubt_eur:,.0f} EUR below its best. "
            f"Lower solver.gap (now {asked_gap:g}) to be sure of its shape."
        )
    return warnings


def _choose(points: Sequence[Point], settings: FrontierSettings, against: Against) -> tuple[int, str]:
    """The chosen point and the reason."""
    profit_eur, merit = _figures(points)
    weight = settings.profit_weight
    weighted = "" if weight == 1 else f", with profit weighted {weight:g} to 1"
    if settings.choose == "fuzzy":
        reason = f"By fuzzy satisfaction, its less satisfied aim is the best satisfied{weighted}."
        return choice.by_fuzzy_satisfaction(profit_eur, merit, weight), reason
    if settings.choose == "vikor":
        reason = f"By VIKOR, it is the best compromise between total and worst regret{weighted}."
        return choice.by_vikor(profit_eur, merit, weight), reason
    if settings.choose == "emission_trading":
        trade = settings.trading_price_eur_kg or 0.0, settings.trading_quota_kg
        chosen = choice.by_emission_trading(profit_eur, -merit, *trade)
        reason = (
            f"It earns the most, {choice.traded_profit_eur(profit_eur, -merit, *trade)[chosen]:,.0f} EUR, once "
            f"emissions are traded at {trade[0]:g} EUR/kg against a quota of {trade[1]:,.0f} kg."
        )
        return chosen, reason
    return _choose_by_limits(points, settings, against)


def _choose_by_limits(points: Sequence[Point], settings: FrontierSettings, against: Against) -> tuple[int, str]:
    profit_eur, merit = _figures(points)
    floor_eur, limit = settings.min_profit_eur, getattr(settings, LIMIT_KEY[against])
    keys = {"min_profit_eur": floor_eur, LIMIT_KEY[against]: limit}
    limits = " and ".join(f"{key} = {value:,.10g}" for key, value in keys.items() if value is not None)
    least_merit = -np.inf if limit is None else SIGN[against] * limit
    chosen = choice.by_limits(profit_eur, merit, -np.inf if floor_eur is None else floor_eur, least_merit)
    if chosen is None:
        aim = SIGN[against] * merit
        error = NoPointFits(
            f"No point of the front meets {limits} in [frontier]. It runs from {profit_eur[0]:,.0f} EUR at "
            f"{COLUMN[against]} = {aim[0]:,.10g} to {profit_eur[-1]:,.0f} EUR at {aim[-1]:,.10g}. "
            "Loosen a limit, or ask for more points."
        )
        error.points = points
        raise error
    best = "best on the second aim" if limit is None else "most profitable"
    return chosen, f"It is the {best} of the points that meet {limits}."
