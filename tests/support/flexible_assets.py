"""Assets for tests of solar thermal, compressed air, hydrogen and consumers, and seeded days to run them through."""

import datetime as dt

import numpy as np

from bidflow.models.calendar import Day
from support.cases import (
    HOURLY,
    LONG_HOURLY,
    LONG_QUARTER_HOURLY,
    SHORT_QUARTER_HOURLY,
    bid_and_settle,
    portfolio_of,
    random_prices,
    scenarios_of,
)

CSP = {
    "name": "csp",
    "kind": "csp",
    "max_mw": 50,
    "field_mw": 300,
    "field_heat": {"actual": "field_mw"},
    "min_heat_mw": 50,
    "max_heat_mw": 125,
    "field_efficiency": 0.4,
    "charge_efficiency": 0.8,
    "discharge_efficiency": 0.35,
    "storage_mwh": 700,
}
CAVERN = {
    "name": "cavern",
    "kind": "compressed_air",
    "charge_mw": 60,
    "discharge_mw": 100,
    "energy_mwh": 400,
    "fuel_price_eur_mbtu": 4.6,
    "discharge_fuel_mbtu_mwh": 4.07,
    "simple_cycle_fuel_mbtu_mwh": 10.83,
    "compressor_cost_eur_mwh": 3,
    "expander_cost_eur_mwh": 3,
}
HYDROGEN = {
    "name": "hydrogen",
    "kind": "hydrogen",
    "electrolyser_max_mw": 10,
    "electrolyser_efficiency": 0.7,
    "fuel_cell_max_mw": 5,
    "fuel_cell_efficiency": 0.5,
    "tank_m3": 500,
    "min_bar": 2,
    "max_bar": 30,
}
RESPONSE = {
    "name": "customers",
    "kind": "demand_response",
    "load_mw": 100,
    "elasticity": -0.3,
    "reference_price_eur_mwh": 60,
    "max_share": 0.2,
}
LOAD = {"name": "works", "kind": "load", "peak_mw": 40, "demand": {"actual": "works_mw"}}
CONTRACT = {"name": "contract", "kind": "contract", "price_eur_mwh": 50, "min_mw": 2, "max_mw": 6}

_DAYS = (HOURLY, LONG_HOURLY, SHORT_QUARTER_HOURLY, HOURLY, LONG_QUARTER_HOURLY, HOURLY)


def by_hour(otherwise, **ranges):
    """24 values: `by_hour(0, h8_12=5)` is 5 from 08:00 until 12:00."""
    values = np.full(24, float(otherwise))
    for key, value in ranges.items():
        first, _, end = key[1:].partition("_")
        values[int(first) : int(end or int(first) + 1)] = value
    return values


def random_day(rng, day, paths=2, draws=2):
    """Prices that go negative, clouds that can take the whole day's sun, and wind and load to deviate with."""
    shape = (paths * draws, day.periods)
    sun = np.sin(np.pi * (day.clock_hours - 6.5) / 13).clip(0)
    clouds = rng.choice([0.05, 0.6, 1, 1], (shape[0], 1)) * rng.choice([0, 0.5, 1], shape, p=[0.08, 0.12, 0.8])
    series = {
        "csp.field_heat_mw": 300 * sun * clouds,
        "wind.available_mw": rng.uniform(0, 100, shape),
        "pv.available_mw": 50 * sun * clouds,
        "works.load_mw": rng.uniform(10, 35, shape),
    }
    return scenarios_of(random_prices(rng, paths, day, mean=45, swing=50), series, day=day, draws=draws)


def two_days(seed, asset, *others, **tables):
    """Bids and settles two days running, with a derate and an outage. Gives (day, starting state, trace) for `asset`.

    The outcomes are not those that were planned on, and every plan and delivery passes the product's own recheck.
    """
    rng, first = np.random.default_rng([seed, 1]), _DAYS[seed % len(_DAYS)]
    starts = [dt.datetime.combine(first.date, dt.time()) + dt.timedelta(hours=int(h)) for h in rng.integers(4, 44, 2)]
    outages = [
        {"start": start, "end": start + dt.timedelta(hours=3), "available_share": share}
        for start, share in zip(starts, (0, 0.6), strict=True)
    ]
    portfolio = portfolio_of(asset | {"outages": outages}, *others, solver={"gap": 0.05}, **tables)
    states, name = portfolio.initial_states(), asset["name"]
    for day in (first, Day(first.date + dt.timedelta(1), 60)):
        plan, _, settled = bid_and_settle(portfolio, random_day(rng, day), random_day(rng, day, 2, 8), states)
        yield day, states[name], plan.traces[name]
        yield day, states[name], settled.traces[name]
        states = settled.end_states
        assert not list(portfolio.assets[0].state_faults(states[name]))
        for key in states[name].keys() & settled.traces[name].keys():
            assert abs(states[name][key] - settled.traces[name][key][0, -1]) < 1e-4
