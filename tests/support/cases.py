"""Small portfolios and scenario sets, made by hand."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from bidflow.models.auctions import DAY_AHEAD, FIRST_INTRADAY
from bidflow.models.calendar import Day
from bidflow.models.planning.offers import Offers, make_offers
from bidflow.models.planning.physics import recheck_plan
from bidflow.models.planning.plan import optimise
from bidflow.models.portfolio.schema import Portfolio
from bidflow.models.scenarios.scenario_set import ScenarioSet
from bidflow.models.series import DAY_AHEAD_PRICE, SHORTFALL_PRICE, SURPLUS_PRICE
from bidflow.models.settlement.settle import settle

HOURLY = Day.of(dt.date(2018, 9, 19))
LONG_HOURLY = Day.of(dt.date(2018, 10, 28))
QUARTER_HOURLY = Day.of(dt.date(2025, 11, 5))
LONG_QUARTER_HOURLY = Day.of(dt.date(2025, 10, 26))
SHORT_QUARTER_HOURLY = Day.of(dt.date(2026, 3, 29))

WIND = {"name": "wind", "kind": "wind", "capacity_mw": 100, "output": {"actual": "wind_actual_mw"}}
PV = {"name": "pv", "kind": "pv", "capacity_mw": 50, "output": {"actual": "solar_actual_mw"}}
BATTERY = {
    "name": "battery",
    "kind": "battery",
    "charge_mw": 10,
    "discharge_mw": 10,
    "energy_mwh": 20,
    "charge_efficiency": 0.9,
    "discharge_efficiency": 0.9,
}
THERMAL = {"name": "gas", "kind": "thermal", "min_mw": 20, "max_mw": 100, "cost": {"linear_eur_mwh": 50}}


def portfolio_of(*assets, **tables):
    """Solved to optimality unless the test says otherwise."""
    return Portfolio.model_validate({"name": "case", "assets": assets, "solver": {"gap": 0, "gap_eur": 0}, **tables})


def scenarios_of(prices, series=None, *, day=HOURLY, draws=1, spreads=(10, 10)):
    """Equally likely [path, period] prices, each with `draws` scenarios. Other series broadcast to all scenarios."""
    paths = np.broadcast_to(np.atleast_2d(np.asarray(prices, dtype=float)), (len(np.atleast_2d(prices)), day.periods))
    price = np.repeat(paths, draws, axis=0)
    values = {DAY_AHEAD_PRICE: price, SURPLUS_PRICE: price - spreads[0], SHORTFALL_PRICE: price + spreads[1]}
    values |= {name: np.broadcast_to(np.asarray(v, dtype=float), price.shape) for name, v in (series or {}).items()}
    path, own = np.repeat(np.arange(len(paths)), draws), np.arange(len(price))
    outcomes = {"day_ahead": path, "reserve": path} | dict.fromkeys(
        ("wind", "sun", "load", "imbalance", "intraday"), own
    )
    return ScenarioSet(day, np.full(len(price), 1 / len(price)), values, outcomes)


def random_prices(rng, paths, day=HOURLY, mean=50, swing=25):
    """Paths with a morning and an evening peak, and errors that persist."""
    hours = np.arange(day.periods) * day.period_h
    walk = rng.normal(0, 6 * np.sqrt(day.period_h), (paths, day.periods)).cumsum(axis=1)
    return (mean - swing * np.cos((hours - 3) * np.pi / 6) + walk - walk.mean(axis=1, keepdims=True) / 2).round(2)


@dataclass
class FixedForecast:
    """Expects the mean of a scenario set, whatever the auction's result."""

    believed: ScenarioSet
    fits = ()
    notes = ()

    @property
    def day(self):
        return self.believed.day

    def scenarios(self):
        return self.believed

    price_paths = scenarios

    def fresh(self):
        return self.believed

    def point(self):
        return ScenarioSet.single(self.day, {name: self.believed.mean(name) for name in self.believed.values})

    def given_prices(self, day_ahead_eur_mwh):
        mean = {name: self.believed.mean(name) for name in self.believed.values}
        price = mean.pop(DAY_AHEAD_PRICE)
        spreads = price - mean.pop(SURPLUS_PRICE), mean.pop(SHORTFALL_PRICE) - price
        return scenarios_of(day_ahead_eur_mwh, mean, day=self.day, spreads=spreads)


def checked_plan(portfolio, scenarios, states=None):
    plan = optimise(portfolio, scenarios, states or portfolio.initial_states())
    recheck_plan(plan)
    return plan


def settle_offers(portfolio, offers, states, outcomes, forecast, firm=None):
    """`firm` is the first re-bid's offers, or "planned" to stand in for them."""
    bids = {DAY_AHEAD: offers} | ({FIRST_INTRADAY: firm} if isinstance(firm, Offers) else {})
    return settle(portfolio, bids, states, outcomes, forecast, with_planned_rebid=firm == "planned")


def bid_and_settle(portfolio, scenarios, outcomes=None, states=None, firm="planned"):
    """The plan, its offers, and their settlement on `outcomes` (by default the same scenarios)."""
    plan = checked_plan(portfolio, scenarios, states)
    offers = make_offers(plan)
    return (
        plan,
        offers,
        settle_offers(portfolio, offers, plan.states, outcomes or scenarios, FixedForecast(scenarios), firm),
    )
