import logging

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.constants import R

from support.cases import HOURLY, WIND, bid_and_settle, checked_plan, portfolio_of, random_prices, scenarios_of
from support.flexible_assets import HYDROGEN, LOAD, by_hour, two_days

J_PER_MOL = 241_800


def mwh_per_bar(tank_m3=500):
    return 1e5 * tank_m3 / (R * 298.15) * J_PER_MOL / 3.6e9


@pytest.mark.parametrize(
    ("keys", "drawn_mwh"),
    [
        ({}, 10),
        ({"max_inflow_kmol_h": 52}, 52e3 * J_PER_MOL / 3.6e9 / 0.7),
        ({"max_outflow_kmol_h": 26}, 26e3 * J_PER_MOL / 3.6e9 / 0.7),
        ({"max_bar": 4}, 2 * mwh_per_bar() / 0.7),
        ({"fuel_cell_min_mw": 4, "electrolyser_min_mw": 10}, 0),
    ],
)
def test_a_cheap_hour_is_carried_to_a_dear_one(keys, drawn_mwh):
    from_two_o_clock = [{"start": "2018-09-19T02:00", "end": "2018-09-20T00:00"}]
    plan = checked_plan(
        portfolio_of(HYDROGEN | keys | {"outages": from_two_o_clock}), scenarios_of(by_hour(10, h1=200))
    )
    assert plan.planned_profit_eur == pytest.approx(drawn_mwh * (0.7 * 0.5 * 200 - 10))
    assert plan.traces["hydrogen"]["pressure_bar"].max() == pytest.approx(2 + 0.7 * drawn_mwh / mwh_per_bar())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")  # PyPSA's own deprecations
def test_the_chain_matches_pypsa():
    import pypsa

    prices = random_prices(np.random.default_rng(3), 1, mean=90, swing=70)[0].clip(1)
    keys = {"electrolyser_cost_eur_mwh": 2, "fuel_cell_cost_eur_mwh": 5, "initial_bar": 10, "max_bar": 18}
    plan = checked_plan(portfolio_of(HYDROGEN | keys), scenarios_of(prices))

    network, level = pypsa.Network(), np.full(24, 1.0)
    network.set_snapshots(range(24))
    network.add("Bus", ["grid", "gas"])
    network.add("Generator", "market", bus="grid", p_nom=100, p_min_pu=-1, marginal_cost=prices)
    network.add("Link", "electrolyser", bus0="grid", bus1="gas", p_nom=10, efficiency=0.7, marginal_cost=2)
    network.add("Link", "fuel cell", bus0="gas", bus1="grid", p_nom=5 / 0.5, efficiency=0.5, marginal_cost=5 * 0.5)
    lowest, highest = (np.r_[bar * level[1:], 10] / 18 for bar in (2, 18))
    sizes = {"e_nom": 18 * mwh_per_bar(), "e_initial": 10 * mwh_per_bar()}
    network.add("Store", "tank", bus="gas", e_min_pu=lowest, e_max_pu=highest, **sizes)
    logging.disable(logging.WARNING)
    try:
        network.optimize(solver_name="highs", log_to_console=False)
    finally:
        logging.disable(logging.NOTSET)

    assert plan.planned_profit_eur == pytest.approx(-network.objective) and plan.planned_profit_eur > 500
    pressure_bar = network.stores_t.e["tank"].to_numpy() / mwh_per_bar()
    assert plan.traces["hydrogen"]["pressure_bar"][0] == pytest.approx(pressure_bar, abs=1e-4)


@pytest.mark.parametrize("start_bar", [9.9, 10.1, 2, 30])
def test_minimum_loads_never_make_the_default_end_pressure_infeasible(start_bar):
    keys = {"electrolyser_min_mw": 10, "fuel_cell_min_mw": 5, "initial_bar": 10}
    plan = checked_plan(portfolio_of(HYDROGEN | keys), scenarios_of(50), {"hydrogen": {"pressure_bar": start_bar}})
    one_period_bar = 5 / 0.5 / mwh_per_bar()
    assert abs(plan.traces["hydrogen"]["pressure_bar"][0, -1] - 10) <= min(abs(start_bar - 10), one_period_bar) + 1e-6


def test_the_electrolyser_backs_off_before_load_is_lost():
    portfolio = portfolio_of(HYDROGEN, LOAD, grid={"max_import_mw": 30})
    prices = by_hour(100, h3=1, h20=200)
    planned, actual = (scenarios_of(prices, {"works.load_mw": by_hour(20, h3=mw)}) for mw in (20, 26))
    *_, settled = bid_and_settle(portfolio, planned, actual)
    assert settled.traces["works"]["shed_mw"].max() == 0
    assert settled.traces["hydrogen"]["power_mw"][0] == pytest.approx(by_hour(0, h3=-4, h20=4 * 0.35))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_hydrogen_balance_closes_in_plan_and_delivery(seed):
    rng = np.random.default_rng(seed)
    keys = HYDROGEN | {
        "electrolyser_min_mw": rng.uniform(0, 4),
        "fuel_cell_min_mw": rng.uniform(0, 2),
        "initial_bar": rng.uniform(2, 30),
        "max_inflow_kmol_h": rng.uniform(60, 120),
        "max_outflow_kmol_h": rng.uniform(80, 160),
    }
    for day, state, trace in two_days(seed, keys, WIND, LOAD, grid={"max_import_mw": 25}):
        made_mwh = 0.7 * day.period_h * trace["electrolyser_mw"].sum(axis=1)
        used_mwh = day.period_h * trace["fuel_cell_mw"].sum(axis=1) / 0.5
        gained_mwh = (trace["pressure_bar"][:, -1] - state["pressure_bar"]) * mwh_per_bar()
        assert gained_mwh == pytest.approx(made_mwh - used_mwh, abs=1e-3)
        assert np.minimum(trace["electrolyser_mw"], trace["fuel_cell_mw"]).max() < 1e-4
        assert used_mwh.max() > 0


def test_the_recheck_finds_gas_from_nowhere_and_a_machine_below_its_minimum():
    plant = portfolio_of(HYDROGEN | {"fuel_cell_min_mw": 2}).assets[0]
    trace = {"power_mw": np.ones((1, 24)), "pressure_bar": np.full((1, 24), 10.0)}
    faults = "; ".join(plant.recheck(HOURLY, {"pressure_bar": 10}, trace))
    assert "the fuel cell's power" in faults and "unexplained pressure" in faults


def test_every_fault_in_the_keys_is_reported():
    with pytest.raises(ValidationError, match=r"(?s)electrolyser_min_mw \(3\).*max_inflow_kmol_h.*initial_bar is 40"):
        portfolio_of(HYDROGEN | {"electrolyser_min_mw": 3, "max_inflow_kmol_h": 10, "initial_bar": 40})
