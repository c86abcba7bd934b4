"""From a plan to the offers that are published."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import get_args

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints
from ..assets.thermal.unit import Thermal
from ..auctions import AUCTIONS, DAY_AHEAD, FIRST_INTRADAY, Auction
from ..calendar import Day
from ..errors import MissingDataError
from ..markets import day_ahead, imbalance, intraday, reserve, tails
from ..markets.blocks import group_of, surplus_eur_h, winner
from ..markets.curves import Rise, cleared_mw, cut_to_ticks
from ..markets.rules import BLOCK_COLUMNS, OFFER_COLUMNS, PRICE_SERIES, RESERVE_MARKETS, Market, Positions
from ..portfolio.schema import Portfolio
from ..section import Pollutant
from ..series import DAY_AHEAD_PRICE, PRICE_TICK, SURPLUS_PRICE
from .groups import Group
from .plan import Plan

Shape = tuple[float, list[Rise]]
"""One period's curve before it is cut: the net sale at the price floor, and its rises."""


@dataclass(frozen=True)
class Offers:
    table: pd.DataFrame  # the rows of offers.csv
    decided: Mapping[str, Sequence[float]] = field(default_factory=dict)  # decisions taken before the auction
    rounding_cost_eur: float = 0.0  # planned profit lost to the market's ticks
    awarded: Positions = field(default_factory=dict)  # by period, where the market's own files say what cleared
    blocks: pd.DataFrame | None = None  # the rows of blocks.csv, where the portfolio bids blocks

    def cleared_mw(self, unit: str, market: Market, values: Mapping[str, Floats]) -> Floats:
        """The net sale by scenario and period, given the markets' results."""
        if (unit, market) in self.awarded:
            return self.awarded[unit, market] + np.zeros_like(values[DAY_AHEAD_PRICE])
        if PRICE_SERIES[market] not in values:
            if (unit, market) in zip(self.table["unit"], self.table["market"], strict=True):
                raise MissingDataError(
                    f"The day's {PRICE_SERIES[market]} is not in yet, so what cleared there is not known. "
                    "A position is never guessed: run this again once the result is out, or give your programme with "
                    "--cleared. OMIE's public intraday prices come only after delivery, and those of ESIOS at once."
                )
            return np.zeros_like(values[DAY_AHEAD_PRICE])
        void = next((values.get(auction.no_result, 0) for auction in AUCTIONS if auction.market == market), 0)
        prices = values[PRICE_SERIES[market]]
        sold_mw = cleared_mw(self.table, unit, market, prices)
        if market == "day_ahead" and self.blocks is not None:
            block_mw = group_of(self.blocks, unit, prices.shape[1])[1]
            sold_mw = (sold_mw + np.pad(block_mw, ((1, 0), (0, 0)))[self.cleared_block(unit, prices)]).round(6)
        return sold_mw * (1 - void) + 0.0

    def cleared_block(self, unit: str, prices: Floats) -> Ints:
        """Which of the unit's blocks clears at each [scenario, period] day-ahead result; 0 where none does."""
        assert self.blocks is not None
        margin_eur_mwh = self.decided.get(MARGIN_KEY, [0.0])[0]
        return winner(surplus_eur_h(*group_of(self.blocks, unit, prices.shape[1]), prices, margin_eur_mwh))

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """By the name of its file."""
        return {"offers.csv": self.table} | ({} if self.blocks is None else {"blocks.csv": self.blocks})

    @property
    def block_count(self) -> int:
        return 0 if self.blocks is None else len(self.blocks.drop_duplicates(["unit", "block"]))

    @property
    def steer_eur_kg(self) -> float:
        return self.decided.get(STEER_KEY, [0.0])[0]

    @property
    def held(self) -> dict[str, Sequence[float]]:
        """The model's variables among the decisions."""
        return {name: values for name, values in self.decided.items() if name not in (STEER_KEY, MARGIN_KEY)}


def make_offers(
    plan: Plan,
    any_price: bool = False,
    *,
    steer_eur_kg: float = 0.0,
    planned_eur_kg: float | None = None,
    held: Positions | None = None,
    groups: Sequence[Group] = (),
) -> Offers:
    """The offers for the plan's auction, on top of what is `held`. With `any_price`, its quantities take any price.

    A morning's plan for units that bid blocks comes with the `groups` that it was made around. If the plan suits
    another steering price, `planned_eur_kg`, each emitting asset's steps move by the change in its cost.
    """
    portfolio, scenarios, day = plan.portfolio, plan.scenarios, plan.scenarios.day
    auction, firm = intraday.open_auction(portfolio, scenarios), scenarios.auction > DAY_AHEAD
    terms = reserve.terms(portfolio, scenarios) if scenarios.auction <= FIRST_INTRADAY else None
    typical, rows = _typical_auction(plan), []
    for unit in portfolio.units:
        own = dict(held or {(unit, "day_ahead"): plan.value(f"{unit}:day_ahead")[typical[0]]})
        curves: dict[Market, tuple[Iterator[Shape], tuple[Floats, Floats]]] = {}
        if not firm and unit in portfolio.block_units:
            least_mw = next(group.least.total_mw for group in groups if group.unit == unit)
            curves["day_ahead"] = ((mw, []) for mw in least_mw), day_ahead.range_mw(portfolio, unit, day)
        elif not firm:
            span_mw = _day_ahead_span_mw(plan, unit, groups)
            steers = steer_eur_kg if planned_eur_kg is None else planned_eur_kg, steer_eur_kg
            curves["day_ahead"] = _day_ahead(plan, unit, any_price, steers), span_mw
        for market in terms.markets if terms else ():
            among = np.arange(len(scenarios)) if terms and terms.product == "spinning" else typical
            most_mw = _reserve_span_mw(plan, unit, market, typical)
            curves[market] = _reserve(plan, unit, market, among, any_price), (most_mw, most_mw)
            own[unit, market] = reserve.whole_mw(
                np.minimum(most_mw, plan.value(f"{unit}:{market}")[typical].max(axis=0))
            )
        if auction:
            room_mw = intraday.room_mw(portfolio, unit, day, auction, own)
            curves[auction.market] = _intraday(plan, unit, auction, typical, any_price), room_mw
        for market, (shapes, span_mw) in curves.items():
            for t, ((lowest_mw, rises), buy_mw, sell_mw) in enumerate(zip(shapes, *span_mw, strict=True)):
                rows += [
                    (unit, market, side, t + 1, day.labels[t], step, price, mw)
                    for side, step, price, mw in cut_to_ticks(market, day.date, lowest_mw, rises, (buy_mw, sell_mw))
                ]
    kinds = {"period": int, "step": int, "price": float, "quantity_mw": float}
    table = pd.DataFrame(rows, columns=list(OFFER_COLUMNS)).astype(kinds)
    decided = _decided(plan) | ({STEER_KEY: [steer_eur_kg]} if steer_eur_kg else {})
    offers = Offers(table, decided)
    if portfolio.day_ahead.blocks and not firm:
        decided[MARGIN_KEY] = [portfolio.day_ahead.block_margin_eur_mwh]
        offers = Offers(table, decided, blocks=_block_table(groups, day))
    return replace(offers, rounding_cost_eur=_rounding_cost_eur(plan, offers, firm))


def _block_table(groups: Sequence[Group], day: Day) -> pd.DataFrame:
    """The market takes no quantity of zero, so a block has rows only for the periods in which it sells."""
    rows = [
        (group.unit, "sell", number, block.eur_mwh, t + 1, day.labels[t], block.mw[t])
        for group in groups
        for number, block in enumerate(group.blocks, 1)
        for t in np.flatnonzero(block.mw)
    ]
    kinds = {"block": int, "price": float, "period": int, "quantity_mw": float}
    return pd.DataFrame(rows, columns=list(BLOCK_COLUMNS)).astype(kinds)


def _day_ahead_span_mw(plan: Plan, unit: str, groups: Sequence[Group]) -> tuple[Floats, Floats]:
    """The most that a curve may buy and sell in each period, so that no mix of prices clears more than can be done."""
    portfolio = plan.portfolio
    buy_mw, sell_mw = day_ahead.range_mw(portfolio, unit, plan.scenarios.day)
    away_mw = sum(plan.traces[a.name]["power_mw"] * (not a.on_site) for a in portfolio.assets)
    sold_mw = np.array([plan.value(f"{other}:day_ahead") for other in portfolio.units])
    for sign, limit_mw, most_mw in (
        (1, portfolio.grid.max_export_mw, sell_mw),
        (-1, portfolio.grid.max_import_mw, buy_mw),
    ):
        if limit_mw is not None:  # the units share what the plan leaves of the connection
            furthest_mw = (sign * sold_mw).max(axis=1)
            for group in groups:
                furthest_mw[list(portfolio.units).index(group.unit)] = sign * (
                    group.most_mw if sign > 0 else group.least.total_mw
                )
            room_mw = (limit_mw + np.min(sign * away_mw, axis=0) - furthest_mw.sum(axis=0)).clip(0)
            own_mw = furthest_mw[list(portfolio.units).index(unit)] + room_mw / (len(sold_mw) - len(groups))
            np.minimum(most_mw, own_mw.clip(0), out=most_mw)
    return buy_mw, sell_mw


def _reserve_span_mw(plan: Plan, unit: str, market: Market, typical: Ints) -> Floats:
    if reserve.product(plan.portfolio, plan.scenarios.day) != "up_down":
        return np.sum(day_ahead.range_mw(plan.portfolio, unit, plan.scenarios.day), axis=0)
    # The two directions clear at their own prices, so their top steps must fit together.
    up_mw, down_mw = (plan.value(f"{unit}:{name}")[typical] for name in RESERVE_MARKETS)
    tops_mw = up_mw.max(axis=0) + down_mw.max(axis=0)
    share = np.divide((up_mw + down_mw).max(axis=0), tops_mw, out=np.ones_like(tops_mw), where=tops_mw > 0)
    return share * (up_mw if market == "reserve_up" else down_mw).max(axis=0)


def _typical_auction(plan: Plan) -> Ints:
    """The scenarios under the most central price path. Later offers depend on the path, and are shown for this one."""
    scenarios = plan.scenarios
    distance = np.abs(scenarios.values[DAY_AHEAD_PRICE] - scenarios.mean(DAY_AHEAD_PRICE)).sum(axis=1)
    path = scenarios.nodes(["day_ahead"])
    return np.flatnonzero(path == path[distance.argmin()])


def _steps(plan: Plan, name: str, t: int, among: Ints) -> list[Ints]:
    """The scenarios on each step of a curve, from the lowest price up."""
    expansion = plan.problem.expansion
    column = expansion.columns(expansion.template.entries[name][t : t + 1], among)[0]
    return [among[column == step] for step in np.unique(column)]


def _rises(prices: Floats, sold_mw: Floats, steps: list[Ints], breaks: Sequence[float] = ()) -> list[Rise]:
    """Each step starts halfway from the step below, or just above a price at which a plant starts to pay."""
    rises = []
    for low, high in pairwise(steps):
        last, first = round(prices[low].max(), 2), round(prices[high].min(), 2)
        edge = next((price + PRICE_TICK for price in breaks if last <= price < first), (last + first) / 2)
        rises.append((edge, max(sold_mw[high[0]] - sold_mw[low[0]], 0.0)))
    return rises


def _day_ahead(plan: Plan, unit: str, any_price: bool, steers_eur_kg: tuple[float, float]) -> Iterator[Shape]:
    """The steering prices are the plan's and the offers'."""
    portfolio, scenarios, name = plan.portfolio, plan.scenarios, f"{unit}:day_ahead"
    sold_mw, prices = plan.value(name), scenarios.values[DAY_AHEAD_PRICE]
    if any_price:
        yield from ((mw, []) for mw in scenarios.probability @ sold_mw)
        return
    merits, steered_merits = (
        day_ahead.merits_of(steered(portfolio, eur_kg), portfolio.units[unit], scenarios, plan.states)
        for eur_kg in steers_eur_kg
    )
    least_mw = {asset.name: asset.min_mw for asset in portfolio.assets if isinstance(asset, Thermal)}
    breaks = sorted(merit.runs_above_eur_mwh for merit in merits.values() if merit.follows_weather)

    def mean(values: Floats, among: Ints, t: int) -> float:
        return float(np.average(values[among, t], weights=scenarios.probability[among]))

    for t in range(scenarios.day.periods):
        steps = _steps(plan, name, t, np.arange(len(scenarios)))
        lowest, highest, shares = steps[0], steps[-1], []
        for asset, merit in merits.items():
            trace, committed_mw = plan.traces[asset], 0.0
            highest_mw = mean(trace["power_mw"], highest, t)
            if merit.follows_weather:
                sell_out_mw = mean(trace["available_mw"], highest, t)
            else:
                sell_out_mw = 0.0 if merit.sell_out_mw is None else merit.sell_out_mw[t]
            if "on" in trace and portfolio.decisions.commitment == "before_auction":
                sell_out_mw *= trace["on"][0, t]
                committed_mw = least_mw.get(asset, 0.0) * trace["on"][0, t]
            if "may_sell_out" in trace:
                sell_out_mw *= trace["may_sell_out"][0, t]
            lowest_mw = mean(trace["power_mw"], lowest, t)
            shares.append(tails.Share(merit, lowest_mw, highest_mw, sell_out_mw, steered_merits[asset], committed_mw))
        sampled = tails.Sampled(
            prices[:, t].min(),
            prices[:, t].max(),
            prices.max(),
            mean(scenarios.values[SURPLUS_PRICE], highest, t),
            scenarios.day.period_h,
        )
        floor_mw, rises = tails.below(sold_mw[lowest[0], t], shares, sampled)
        between = _rises(prices[:, t], sold_mw[:, t], steps, breaks)
        if steers_eur_kg[0] != steers_eur_kg[1]:
            levels_mw = [[mean(plan.traces[asset]["power_mw"], step, t) for asset in merits] for step in steps]
            added_mw = np.diff(levels_mw, axis=0).tolist()
            between = [
                part for pair in zip(between, added_mw, strict=True) for part in tails.shifted(pair[0], shares, pair[1])
            ]
        yield floor_mw, rises + between + tails.above(sold_mw[highest[0], t], shares, sampled)


def _reserve(plan: Plan, unit: str, market: Market, among: Ints, any_price: bool) -> Iterator[Shape]:
    """The lowest step pays at the lowest sampled price and not at zero, so it is offered halfway between."""
    name, prices = f"{unit}:{market}", plan.scenarios.values[PRICE_SERIES[market]]
    held_mw = plan.value(name)
    for t in range(plan.scenarios.day.periods):
        steps = _steps(plan, name, t, among)
        first = -math.inf if any_price else prices[among, t].min() / 2
        yield 0.0, [(first, held_mw[steps[0][0], t]), *_rises(prices[:, t], held_mw[:, t], steps)]


def _intraday(plan: Plan, unit: str, auction: Auction, among: Ints, any_price: bool) -> Iterator[Shape]:
    """Past its curve, a trade stops where leaving it as a deviation is better, and a sale where it misses its cost."""
    portfolio, among = plan.portfolio, among[plan.scenarios.has_result(auction)[among]]
    if not len(among):
        yield from [(0.0, [])] * plan.scenarios.day.periods
        return
    assert portfolio.intraday is not None
    scenarios, prices, is_curve = (
        plan.scenarios.take(among),
        plan.scenarios.values[auction.price],
        plan.scenarios.auction == auction,
    )
    net_mw = plan.value(f"{unit}:intraday_sale") - plan.value(f"{unit}:intraday_purchase")
    if any_price:
        yield from ((mw, []) for mw in net_mw[among[0]])
        return
    least, most = (
        scenarios.values[DAY_AHEAD_PRICE][0]
        + side * imbalance.expected_loss(portfolio.imbalance, scenarios, side, frozenset())[0]
        for side in (imbalance.SURPLUS, imbalance.SHORTFALL)
    )
    merits = day_ahead.merits_of(portfolio, portfolio.units[unit], scenarios, plan.states)
    for asset, merit in merits.items():
        runs = plan.traces[asset]["power_mw"][among].max(axis=0) > 1e-6
        least = np.where(
            runs, np.maximum(least, np.minimum(merit.runs_above_eur_mwh, scenarios.mean(auction.price))), least
        )
    least, most = least + portfolio.intraday.trading_cost_eur_mwh, most - portfolio.intraday.trading_cost_eur_mwh
    if is_curve and not all(merit.follows_weather for merit in merits.values()):
        # The plan has weighed every sampled price, and counts on each leg of a trade clearing as it did there.
        low, high = prices[among].min(axis=0), prices[among].max(axis=0)
        least, most = np.minimum(least, low - (high - low) / 2), np.maximum(most, high + (high - low) / 2)
    breaks = sorted(merit.runs_above_eur_mwh for merit in merits.values() if merit.follows_weather)
    for t in range(scenarios.day.periods):
        steps = _steps(plan, f"{unit}:{auction.market}", t, among) if is_curve else [among]
        levels_mw = net_mw[[step[0] for step in steps], t]
        edges = [edge for edge, _ in _rises(prices[:, t], net_mw[:, t], steps, breaks)]
        sales = zip([-math.inf, *edges], np.diff(levels_mw.clip(0), prepend=0), strict=True)
        purchases = zip([*edges, math.inf], np.diff(levels_mw.clip(max=0), append=0), strict=True)
        rises = [(max(edge, least[t]), mw) for edge, mw in sales] + [(min(edge, most[t]), mw) for edge, mw in purchases]
        yield min(levels_mw[0], 0), [rise for rise in rises if rise[1] > 0]


def _decided(plan: Plan) -> dict[str, list[float]]:
    decided = {}
    for variable in plan.problem.expansion.template.model.variables:
        if not variable.knows and (variable.binary or variable.binding):
            leader, _, decision = variable.name.partition("/")
            values = (plan.value(variable.name)[0].round(0 if variable.binary else 6) + 0.0).tolist()
            decided |= {f"{asset}/{decision}": values for asset, its in plan.problem.leader.items() if its == leader}
    return decided


def _rounding_cost_eur(plan: Plan, offers: Offers, firm: bool) -> float:
    """The planned profit lost when the cut offers clear instead of the model's quantities, with dispatch unchanged."""
    portfolio, scenarios = plan.portfolio, plan.scenarios
    prices, lost_eur = scenarios.values[DAY_AHEAD_PRICE], np.zeros((len(scenarios), scenarios.day.periods))
    surplus, shortfall = (
        imbalance.planned_price(portfolio.imbalance, scenarios, side)
        for side in (imbalance.SURPLUS, imbalance.SHORTFALL)
    )
    for group in [] if firm else portfolio.balance_groups:
        unsold_mw = sum(
            plan.value(f"{unit}:day_ahead") - offers.cleared_mw(unit, "day_ahead", scenarios.values) for unit in group
        )
        planned_mw = plan.value(f"{group[0]}:surplus") - plan.value(f"{group[0]}:shortfall")
        before, after = (mw * np.where(mw > 0, surplus, shortfall) for mw in (planned_mw, planned_mw + unsold_mw))
        lost_eur += scenarios.day.period_h * (prices * unsold_mw + before - after)
    terms = reserve.terms(portfolio, scenarios) if scenarios.auction <= FIRST_INTRADAY else None
    for market in terms.markets if terms else ():
        for unit in portfolio.units:
            held_mw = plan.value(f"{unit}:{market}")
            lost_eur += scenarios.values[PRICE_SERIES[market]] * (held_mw - reserve.whole_mw(held_mw))
    return float(scenarios.probability @ lost_eur.sum(axis=1))


STEER_KEY = "emissions:steer_eur_kg"  # its name among the decisions taken before the auction
MARGIN_KEY = "day_ahead:block_margin_eur_mwh"  # likewise, so that published blocks clear without their portfolio


def steered(portfolio: Portfolio, steer_eur_kg: float) -> Portfolio:
    """The portfolio as its operators see it: every pollutant costs this much more."""
    if not steer_eur_kg:
        return portfolio
    prices = {name: portfolio.emissions.price_eur_kg.get(name, 0) + steer_eur_kg for name in get_args(Pollutant)}
    return portfolio.model_copy(update={"emissions": portfolio.emissions.model_copy(update={"price_eur_kg": prices})})
