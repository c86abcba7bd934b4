"""A front for each of several arrangements, on the same scenarios, and the bid of the point chosen from each."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..bidding.bid import Bid
from ..planning.plan import Infeasible
from .arrangements import Arrangement
from .comparison import comparable
from .daily import chosen_from
from .detail import Detail
from .front import Front, NoPointFits, trace_front
from .points import Point


@dataclass(frozen=True)
class ArrangedFront:
    arrangement: Arrangement
    points: Sequence[Point]
    chosen: int | None = None  # None: no point meets the portfolio's limits
    detail: Detail | None = None  # of the chosen point


def trace_arrangements(
    names: Sequence[str], own: Front, bid: Bid, advance: Callable[..., object] = lambda count=1: None
) -> tuple[list[ArrangedFront], list[str]]:
    """The fronts, like the portfolio's `own` whose chosen point is `bid`, and their warnings."""
    fronts, warnings, count = [], [], len(own.points)
    for case in comparable(bid.portfolio, bid.scenarios, bid.states):
        if case.name not in names:
            continue
        if case.name == "joint" and len(bid.portfolio.units) == 1:  # the portfolio as it stands
            detail = Detail.of(bid.plan, bid.offers, bid.risk, bid.forecast)
            fronts.append(ArrangedFront(case, own.points, own.chosen, detail))
            advance(count)
            continue
        try:
            front = trace_front(case.portfolio, bid.scenarios, bid.states, own.against, count, advance)
        except Infeasible:
            found = ["It has no feasible schedule, and is left out."]
        except NoPointFits as error:
            fronts.append(ArrangedFront(case, error.points))
            found = [str(error)]
        else:
            planned = chosen_from(front).calibrated(bid.forecast)
            detail = Detail.measured(planned.plan, planned.offers(), bid.forecast)
            fronts.append(ArrangedFront(case, front.points, front.chosen, detail))
            found = [*planned.warnings, *planned.emission_warnings(detail.figures.emissions_kg)]
        warnings += [f"{case.name}: {warning}" for warning in found]
    return fronts, warnings
