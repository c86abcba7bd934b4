"""A stochastic storage case that bidflow and PyPSA can state alike, on simulated paths.

A wind farm and a battery sell one schedule at known prices. Each wind path then has its own dispatch, and deviations
lose a fixed spread. PyPSA has no first-stage dispatch, so one added constraint shares the schedule among scenarios.
Prices are positive, so charging and discharging at once, which only bidflow forbids, never pays.
"""

from __future__ import annotations

import datetime as dt
from time import perf_counter
from typing import Any

import numpy as np

from bidflow.models.calendar import Day
from bidflow.models.portfolio.schema import Portfolio
from bidflow.models.scenarios.scenario_set import ScenarioSet
from bidflow.models.series import DAY_AHEAD_PRICE, SHORTFALL_PRICE, SURPLUS_PRICE

WIND_MW, STORE_MW, STORE_MWH, EFFICIENCY, SPREAD_EUR_MWH = 100.0, 30.0, 90.0, 0.92, 12.0
WIND = "wind.available_mw"


def storage_case(count: int) -> tuple[Portfolio, ScenarioSet]:
    day, rng = Day.of(dt.date(2018, 9, 19)), np.random.default_rng(0)
    price = np.tile(60 - 25 * np.cos((np.arange(24) - 3) * np.pi / 6) + rng.uniform(-5, 5, 24), (count, 1))
    values = {DAY_AHEAD_PRICE: price, SURPLUS_PRICE: price - SPREAD_EUR_MWH, SHORTFALL_PRICE: price + SPREAD_EUR_MWH}
    values[WIND] = WIND_MW / (1 + np.exp(rng.normal(0, 0.3, (count, 24)).cumsum(axis=1)))
    battery = {"name": "battery", "kind": "battery", "charge_mw": STORE_MW, "discharge_mw": STORE_MW}
    battery |= {"energy_mwh": STORE_MWH, "charge_efficiency": EFFICIENCY, "discharge_efficiency": EFFICIENCY}
    portfolio = {
        "name": "peer",
        "assets": [{"name": "wind", "kind": "wind", "capacity_mw": WIND_MW, "output": {"actual": "wind_mw"}}, battery],
        "decisions": {"dispatch": "real_time", "storage_mode": "real_time"},
        "imbalance": {"spread_weight": 1},
    }
    scenarios = ScenarioSet(day, np.full(count, 1 / count), values, {"wind": np.arange(count)})
    return Portfolio.model_validate(portfolio), scenarios


def solve_pypsa(scenarios: ScenarioSet) -> dict[str, Any]:
    import pandas as pd
    import pypsa  # here, so that it does not count towards bidflow's memory

    pypsa.options.general.allow_network_requests = False
    began, price, wide_mw = perf_counter(), scenarios.values[DAY_AHEAD_PRICE][0], WIND_MW + 2 * STORE_MW
    network = pypsa.Network(snapshots=range(len(price)))
    network.add("Bus", "plant")
    for name, most_mw, lowest, highest, eur_mwh in (
        ("wind", WIND_MW, 0, np.ones_like(price), 0),
        ("auction", 1, -WIND_MW - STORE_MW, STORE_MW, price),
        ("surplus", wide_mw, -1, 0, price - SPREAD_EUR_MWH),
        ("shortfall", wide_mw, 0, 1, price + SPREAD_EUR_MWH),
    ):
        limits = {"p_nom": most_mw, "p_min_pu": lowest, "p_max_pu": highest}
        network.add("Generator", name, bus="plant", marginal_cost=eur_mwh, **limits)
    losses = {"efficiency_store": EFFICIENCY, "efficiency_dispatch": EFFICIENCY}
    network.add("StorageUnit", "battery", bus="plant", p_nom=STORE_MW, max_hours=STORE_MWH / STORE_MW, **losses)
    network.set_scenarios({f"s{n}": share for n, share in enumerate(scenarios.probability)})
    network.generators_t.p_max_pu.loc[:, pd.IndexSlice[:, "wind"]] = scenarios.values[WIND].T / WIND_MW
    model = network.optimize.create_model(include_objective_constant=False)
    schedule = model.add_variables(coords=[network.snapshots], name="schedule")
    model.add_constraints(model["Generator-p"].sel(name="auction", drop=True) - schedule == 0, name="one_schedule")
    _, ended = model.solve(solver_name="highs", io_api="direct")
    seconds, solve_s = perf_counter() - began, model.solver_model.getRunTime()
    if ended != "optimal":
        raise RuntimeError(f"PyPSA ended with {ended}.")
    times = {"seconds": seconds, "build_s": seconds - solve_s, "solve_s": solve_s}
    return times | {"objective_eur": -model.objective.value, "gap": 0.0, "columns": int(model.nvars)}
