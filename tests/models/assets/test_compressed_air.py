import numpy as np
import pytest

from bidflow.models.markets.curves import cleared_mw
from support.cases import HOURLY, WIND, bid_and_settle, checked_plan, portfolio_of, scenarios_of
from support.flexible_assets import CAVERN, by_hour, two_days

DISCHARGE_EUR_MWH = 4.07 * 4.6 + 3
SIMPLE_CYCLE_EUR_MWH = 10.83 * 4.6 + 3 + 3


def test_each_mode_runs_where_it_pays():
    # An hour of charging gives 60 MWh for the 50 EUR hour, which simple cycle cannot serve; it serves the 70 EUR one.
    plan, _, settled = bid_and_settle(portfolio_of(CAVERN), scenarios_of(by_hour(50, h0=70, h1=5, h2=51)))
    worked_eur = 100 * (70 - SIMPLE_CYCLE_EUR_MWH) + 60 * (51 - DISCHARGE_EUR_MWH - 5 - 3)
    assert plan.planned_profit_eur == pytest.approx(worked_eur)
    assert settled.profit_eur == pytest.approx([worked_eur])
    assert settled.traces["cavern"]["simple_cycle_mw"][0] == pytest.approx(by_hour(0, h0=100))


def test_fuel_emits_and_its_price_counts():
    keys, prices = CAVERN | {"co2_kg_mbtu": 53}, scenarios_of(by_hour(0, h0=120) + by_hour(20, h0=0))
    plan, _, settled = bid_and_settle(portfolio_of(keys, emissions={"price_eur_kg": {"co2": 0.05}}), prices)
    assert plan.planned_emissions_kg == pytest.approx(100 * 10.83 * 53)
    assert settled.profit_eur == pytest.approx([100 * (120 - SIMPLE_CYCLE_EUR_MWH - 10.83 * 53 * 0.05)])
    assert checked_plan(portfolio_of(keys, emissions={"price_eur_kg": {"co2": 0.2}}), prices).planned_profit_eur == 0


def test_simple_cycle_is_offered_in_a_spike_only_if_its_mode_is_still_open():
    prices, spike = scenarios_of(by_hour(45, h1=5, h2=50)), np.full((1, 24), 1000.0)
    for stage, sold_mw in (("after_auction", 100), ("before_auction", 0)):
        _, offers, _ = bid_and_settle(portfolio_of(CAVERN, decisions={"storage_mode": stage}), prices)
        assert cleared_mw(offers.table, "case", "day_ahead", spike)[0, 1] == sold_mw


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_energy_balance_closes_in_plan_and_delivery(seed):
    rng = np.random.default_rng(seed)
    keys = CAVERN | {"initial_mwh": rng.uniform(0, 400), "taken_per_mwh": rng.uniform(0.7, 1.1)}
    stage = ("after_auction", "before_auction")[seed % 2]
    for day, state, trace in two_days(seed, keys, WIND, decisions={"storage_mode": stage}):
        modes_mw = np.array([trace[f"{mode}_mw"] for mode in ("charge", "discharge", "simple_cycle")])
        charged_mwh, discharged_mwh, _ = day.period_h * modes_mw.sum(axis=2)
        end_mwh = state["energy_mwh"] + 0.95 * charged_mwh - keys["taken_per_mwh"] * discharged_mwh
        assert trace["energy_mwh"][:, -1] == pytest.approx(end_mwh, abs=1e-3)
        assert ((modes_mw > 1e-4).sum(axis=0) <= 1).all()
        assert discharged_mwh.min() > 0


def test_the_recheck_finds_two_modes_at_once():
    cavern, nothing = portfolio_of(CAVERN).assets[0], np.zeros((1, 24))
    trace = {"power_mw": nothing, "simple_cycle_mw": nothing + 10, "energy_mwh": 9.5 * np.arange(1, 25)[None, :]}
    (fault,) = cavern.recheck(HOURLY, {"energy_mwh": 0}, trace)
    assert "simple cycle beside another mode" in fault
