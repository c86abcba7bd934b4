"""Rechecks of plans and deliveries that read only parameters and numbers, never the model's equations."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from ..assets.base import States, Trace, within
from ..calendar import Day
from ..errors import CheckError
from ..markets import intraday, reserve
from ..portfolio.schema import Portfolio

if TYPE_CHECKING:
    from .plan import Plan


def recheck_plan(plan: Plan) -> None:
    portfolio, day = plan.portfolio, plan.scenarios.day
    faults = [*_asset_faults(portfolio, day, plan.states, plan.traces), *_market_faults(plan)]
    refuse("plan", day, [*faults, *connection_faults(portfolio, plan.traces)])


def connection_faults(portfolio: Portfolio, traces: Mapping[str, Trace]) -> Iterator[str]:
    total_mw = np.sum([traces[asset.name]["power_mw"] * asset.on_site for asset in portfolio.assets], axis=0)
    import_mw, export_mw = portfolio.grid.limits_mw
    return within("power at the connection", total_mw, -import_mw, export_mw)


def recheck_delivery(portfolio: Portfolio, day: Day, states: States, traces: Mapping[str, Trace]) -> None:
    refuse("delivery", day, _asset_faults(portfolio, day, states, traces))


def refuse(what: str, day: Day, faults: Iterable[str]) -> None:
    if found := list(faults):
        raise CheckError(
            f"The {what} for {day.date} breaks a physical limit, so it is not published: {'; '.join(found[:5])}."
        )


def _asset_faults(portfolio: Portfolio, day: Day, states: States, traces: Mapping[str, Trace]) -> Iterator[str]:
    for asset in portfolio.assets:
        state = states[asset.name]
        yield from (
            f"{asset.name}: {fault}" for fault in asset.starting_from(state).recheck(day, state, traces[asset.name])
        )


def _market_faults(plan: Plan) -> Iterator[str]:
    """What is sold is made or is a deviation, and the reserve that is offered is held."""
    portfolio, day, traces = plan.portfolio, plan.scenarios.day, plan.traces
    terms = reserve.terms(portfolio, plan.scenarios)
    for group in portfolio.balance_groups:
        unexplained_mw = plan.value(f"{group[0]}:shortfall") - plan.value(f"{group[0]}:surplus")
        for unit in group:
            sold_mw = plan.value(f"{unit}:day_ahead")
            if intraday.open_auction(portfolio, plan.scenarios):
                sold_mw = sold_mw + plan.value(f"{unit}:intraday_sale") - plan.value(f"{unit}:intraday_purchase")
            unexplained_mw -= sold_mw
            draw_mw, give_mw = np.array([asset.range_mw(day) for asset in portfolio.units[unit]]).sum(axis=0)
            for asset in portfolio.units[unit]:
                trace = traces[asset.name]
                unexplained_mw += trace["power_mw"]
                if terms and "up_mw" in trace:
                    unexplained_mw -= terms.up_share * trace["up_mw"] - terms.down_share * trace["down_mw"]
                    rooms_mw = asset.starting_from(plan.states[asset.name]).reserve_room_mw(day, trace, terms.backing_h)
                    for name, room_mw in zip(("headroom", "footroom"), rooms_mw, strict=True):
                        yield from within(f"{asset.name}: {name}", trace[f"{name}_mw"], -np.inf, room_mw)
            for market in terms.markets if terms else ():
                backing = "up_mw" if market == "reserve_up" else "down_mw"
                held_mw = sum(traces[asset.name].get(backing, 0) for asset in portfolio.units[unit])
                yield from within(
                    f"{unit}: {market} offered but not held", plan.value(f"{unit}:{market}") - held_mw, 0, 0
                )
                room_mw = give_mw - sold_mw if market == "reserve_up" else sold_mw + draw_mw
                yield from within(
                    f"{unit}: {market} on top of the energy sold", plan.value(f"{unit}:{market}"), 0, room_mw.clip(0)
                )
        yield from within("power that is neither sold nor a deviation", unexplained_mw, 0, 0)
