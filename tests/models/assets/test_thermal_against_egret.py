"""The thermal block against Egret's unit commitment model, on real prices."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from support.cases import checked_plan, portfolio_of, scenarios_of

SALES_MW = 1000.0


def random_unit(rng):
    low, high = float(rng.integers(10, 80)), float(rng.integers(120, 300))
    edges = np.linspace(low, high, 4)
    slopes = np.sort(rng.uniform(35, 70, 3))
    min_down, was_on = int(rng.integers(1, 5)), bool(rng.integers(2))
    return {
        "name": "G",
        "kind": "thermal",
        "min_mw": low,
        "max_mw": high,
        "cost": {
            "fixed_eur_h": low * rng.uniform(40, 65),
            "blocks": [{"up_to_mw": mw, "eur_mwh": slope} for mw, slope in zip(edges, [0, *slopes], strict=True)],
        },
        "ramp_up_mw_h": float(rng.integers(25, 120)),
        "ramp_down_mw_h": float(rng.integers(25, 120)),
        "start_up_mw": low + float(rng.integers(0, 25)),
        "shut_down_mw": low + float(rng.integers(0, 25)),
        "start_up_cost_eur": np.cumsum(rng.uniform(20, 150, 7)).tolist(),
        "min_up_h": int(rng.integers(1, 7)),
        "min_down_h": min_down,
        "initial_on": was_on,
        "initial_mw": rng.uniform(low, high) * was_on,
        "initial_hours": int(rng.integers(1, 8)),
    }


def egret_profit_eur(unit, prices):
    """Egret minimises cost. The market is a second generator that serves a fixed load at the market's price."""
    from egret.data.model_data import ModelData
    from egret.models.unit_commitment import create_tight_unit_commitment_model

    edges = np.array([block["up_to_mw"] for block in unit["cost"]["blocks"]])
    slopes = [block["eur_mwh"] for block in unit["cost"]["blocks"][1:]]
    costs = unit["cost"]["fixed_eur_h"] + np.r_[0, np.cumsum(np.diff(edges) * slopes)]
    generator = {
        "generator_type": "thermal",
        "bus": "bus",
        "p_min": unit["min_mw"],
        "p_max": unit["max_mw"],
        "p_cost": {
            "data_type": "cost_curve",
            "cost_curve_type": "piecewise",
            "values": list(zip(edges, costs, strict=True)),
        },
        "ramp_up_60min": unit["ramp_up_mw_h"],
        "ramp_down_60min": unit["ramp_down_mw_h"],
        "startup_capacity": unit["start_up_mw"],
        "shutdown_capacity": unit["shut_down_mw"],
        "startup_cost": list(enumerate(unit["start_up_cost_eur"], start=1))[unit["min_down_h"] - 1 :],
        "min_up_time": unit["min_up_h"],
        "min_down_time": unit["min_down_h"],
        "initial_status": unit["initial_hours"] * (1 if unit["initial_on"] else -1),
        "initial_p_output": unit["initial_mw"],
    }
    market = {
        "generator_type": "renewable",
        "bus": "bus",
        "p_min": 0.0,
        "p_max": SALES_MW,
        "p_cost": {"data_type": "time_series", "values": prices.tolist()},
    }
    data = {
        "system": {
            "time_keys": [str(t) for t in range(24)],
            "baseMVA": 1.0,
            "time_period_length_minutes": 60,
            "reference_bus": "bus",
            "reference_bus_angle": 0,
        },
        "elements": {
            "bus": {"bus": {}},
            "branch": {},
            "load": {"load": {"bus": "bus", "p_load": SALES_MW}},
            "generator": {"G": generator, "market": market},
        },
    }
    model = create_tight_unit_commitment_model(ModelData(data), network_constraints="copperplate_power_flow")
    for name in ("dual", "rc"):
        if hasattr(model, name):
            model.del_component(name)
    pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0})
    return SALES_MW * prices.sum() - pyo.value(model.TotalCostObjective)


@pytest.mark.parametrize("seed", range(12))
def test_the_optimum_matches_egret(real_data, seed):
    rng = np.random.default_rng(seed)
    year = pd.read_csv(real_data / "spain_2015_2018.csv.gz", usecols=["day_ahead_price_eur_mwh"]).to_numpy()[-8760:, 0]
    prices, unit = year.reshape(365, 24)[rng.integers(90, 365)], random_unit(rng)
    plan = checked_plan(portfolio_of(unit), scenarios_of(prices))
    assert plan.planned_profit_eur == pytest.approx(egret_profit_eur(unit, prices), abs=0.01)
