import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from bidflow.models.assets.base import Site
from bidflow.models.planning.plan import Infeasible
from support.cases import HOURLY, WIND, bid_and_settle, checked_plan, portfolio_of, scenarios_of
from support.flexible_assets import CSP, by_hour, two_days


def sunny(prices, heat_mw, **more):
    return scenarios_of(prices, {"csp.field_heat_mw": heat_mw}, **more)


@pytest.mark.parametrize(
    ("keys", "sold_mwh"),
    [
        ({}, 0.35 * 240),
        ({"start_up_mwh": 40}, 0.35 * 200),
        ({"storage_mwh": 100}, 0.35 * 100),
        ({"heat_loss_share_h": 0.1}, 0.35 * 240 * 0.9**8),
    ],
)
def test_noon_heat_is_stored_for_the_evening(keys, sold_mwh):
    plan, _, settled = bid_and_settle(portfolio_of(CSP | keys), sunny(by_hour(-1, h20_22=100), by_hour(0, h12=300)))
    assert plan.planned_profit_eur == pytest.approx(100 * sold_mwh)
    assert settled.traces["csp"]["power_mw"].sum() == pytest.approx(sold_mwh, abs=0.1)


def test_the_block_takes_field_heat_first_and_stores_the_rest():
    plan = checked_plan(portfolio_of(CSP), sunny(by_hour(-1, h12=100, h20=90), by_hour(0, h12=225)))
    assert plan.planned_profit_eur == pytest.approx(100 * 0.4 * 125 + 90 * 0.35 * 0.8 * 100)


def test_a_minimum_run_spends_heat_in_unpaid_hours():
    plan = checked_plan(portfolio_of(CSP | {"min_up_h": 4}), sunny(by_hour(0, h16=100), by_hour(0, h10=300)))
    # 240 MWh are stored; at best the run's other three hours take 50 MW each.
    assert plan.planned_profit_eur == pytest.approx(100 * 0.35 * (240 - 150))


def test_ramps_hold_the_store_back():
    keys = {"min_heat_mw": 0, "charge_ramp": {"up_mw_h": 80, "down_mw_h": 35}}
    plan = checked_plan(portfolio_of(CSP | keys), sunny(by_hour(-1, h20=100), by_hour(0, h12=300)))
    assert plan.planned_profit_eur == pytest.approx(100 * 0.35 * 35)  # the flow must be back at zero an hour later
    keys = {"discharge_ramp": {"up_mw_h": 20}}
    plan = checked_plan(portfolio_of(CSP | keys), sunny(by_hour(-1000, h20_22=100), by_hour(0, h12=300)))
    assert plan.traces["csp"]["power_mw"][0, 20:22] == pytest.approx([20, 40])


def test_the_store_is_not_sold_off_and_an_impossible_end_level_is_named():
    dark = sunny(100, 0)
    assert checked_plan(portfolio_of(CSP | {"initial_mwh": 400}), dark).traces["csp"]["heat_mwh"][0, -1] == 400
    with pytest.raises(Infeasible, match="final_mwh by 100"):
        checked_plan(portfolio_of(CSP | {"initial_mwh": 400, "final_mwh": 500}), dark)


def test_one_dull_outcome_does_not_keep_the_block_off():
    heat_mw = np.outer([1, 1, 1, 0], by_hour(0, h11_15=125))
    plan = checked_plan(portfolio_of(CSP | {"initial_mwh": 700}), sunny(60, heat_mw, draws=4))
    assert plan.traces["csp"]["on"][0].sum() == 4
    assert plan.traces["csp"]["heat_mwh"][:, -1] == pytest.approx([700, 700, 700, 500])


def test_the_block_stops_when_the_sun_fails_and_the_store_runs_out():
    portfolio = portfolio_of(CSP | {"initial_mwh": 150, "storage_mwh": 150, "min_up_h": 6})
    *_, settled = bid_and_settle(portfolio, sunny(60, by_hour(0, h10_16=125)), sunny(60, 0))
    trace = settled.traces["csp"]
    assert trace["power_mw"][0] == pytest.approx(by_hour(0, h10=0.35 * 125))  # the 25 MWh left cannot run the block
    assert settled.end_states["csp"] == {"heat_mwh": 25, "on": 0, "hours": 13, "power_mw": 0}


@pytest.mark.parametrize(("commitment", "made_mwh"), [("after_auction", 200), ("before_auction", 0)])
def test_sun_that_was_not_expected_starts_the_block_unless_commitment_is_fixed(commitment, made_mwh):
    portfolio = portfolio_of(CSP | {"storage_mwh": 0}, decisions={"commitment": commitment})
    *_, settled = bid_and_settle(portfolio, sunny(60, 0), sunny(60, by_hour(0, h10_14=125)))
    assert settled.traces["csp"]["power_mw"].sum() == pytest.approx(made_mwh)


@pytest.mark.parametrize(("heat_mwh", "hours_on"), [(700, 3), (120, 2), (0, 0)])
def test_last_nights_run_binds_only_while_there_is_heat_for_it(heat_mwh, hours_on):
    states = {"csp": {"heat_mwh": heat_mwh, "on": 1.0, "hours": 1.0, "power_mw": 17.5}}
    plan = checked_plan(portfolio_of(CSP | {"min_up_h": 4}), sunny(-10, 0), states)
    assert plan.traces["csp"]["on"].sum() == pytest.approx(hours_on)


def test_the_field_follows_direct_irradiance_and_a_trough_misses_the_winter_sun():
    site = Site(name="s", latitude=37, longitude=0)
    times = pd.DatetimeIndex(["2024-12-21 11:58", "2024-12-21 23:00"], tz="UTC")
    keys = CSP | {"field_heat": None, "site": "s"}
    for collector, cosine in (("two_axis", 1), ("trough", np.cos(np.radians(37 + 23.44)))):
        plant = portfolio_of(keys | {"collector": collector}, sites=[site]).assets[0]
        heat_mw = plant.from_weather({"dni_w_m2": np.array([425.0, 425.0])}, times, site)
        assert heat_mw == pytest.approx([150 * cosine, 0], abs=0.3)


def random_plant(seed):
    rng = np.random.default_rng(seed)

    def ramp(low_mw_h):
        return {key: rng.uniform(low_mw_h, 90) for key in ("up_mw_h", "down_mw_h") if rng.random() < 0.6}

    return CSP | {
        "max_mw": rng.uniform(40, 55),
        "min_mwh": 45,
        "storage_mwh": rng.uniform(350, 900),
        "initial_mwh": rng.uniform(45, 350),
        "heat_loss_share_h": rng.uniform(0, 0.02),
        "start_up_mwh": rng.uniform(0, 40),
        "running_cost_eur_mwh": 2,
        "min_up_h": rng.uniform(0, 5),
        "min_down_h": rng.uniform(0, 3),
        "ramp": ramp(8),
        "discharge_ramp": ramp(20),
        "charge_ramp": ramp(30),
    }


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_heat_balance_closes_in_plan_and_delivery(seed):
    keys, made_mwh = random_plant(seed), 0
    for day, state, trace in two_days(seed, keys, WIND):
        level_mwh, hours = trace["heat_mwh"], day.period_h
        above_mwh = np.c_[np.full(len(level_mwh), state["heat_mwh"]), level_mwh[:, :-1]] - 45
        lost_mwh = above_mwh.sum(axis=1) * (1 - (1 - keys["heat_loss_share_h"]) ** hours)
        starts = (np.diff(trace["on"].round(), prepend=state["on"]) > 0).sum(axis=1)
        drawn_mwh = hours * (trace["power_mw"] - 0.4 * trace["direct_mw"]).sum(axis=1) / 0.35
        gained_mwh = 0.8 * hours * trace["to_store_mw"].sum(axis=1) - drawn_mwh - keys["start_up_mwh"] * starts
        assert level_mwh[:, -1] == pytest.approx(state["heat_mwh"] + gained_mwh - lost_mwh, abs=1e-3)
        made_mwh += hours * trace["power_mw"].mean(axis=0).sum()
    assert made_mwh > 50


@pytest.mark.parametrize(
    ("name", "t", "change", "fault"),
    [
        ("heat_mwh", 13, 1, "unexplained heat"),
        ("power_mw", 12, -1, "unexplained output"),
        ("field_mw", 12, -200, "heat taken from the field"),
        ("on", 5, 1, "the block's heat"),
        ("on", 20, -1, "minimum run"),
        ("power_mw", 12, 49, "the change in output"),
    ],
)
def test_the_recheck_finds_a_spoilt_trace(name, t, change, fault):
    portfolio = portfolio_of(CSP | {"min_up_h": 2, "ramp": {"up_mw_h": 45}})
    plan = checked_plan(portfolio, sunny(by_hour(-5, h12_14=100, h19_21=90), by_hour(0, h11_14=300)))
    trace = {key: values.copy() for key, values in plan.traces["csp"].items()}
    trace[name][0, t] += change
    assert fault in "; ".join(portfolio.assets[0].recheck(HOURLY, plan.states["csp"], trace))


def test_every_fault_in_the_keys_is_reported():
    with pytest.raises(ValidationError, match=r"(?s)give one of `site`.*min_heat_mw \(130\).*initial_mwh is 800"):
        portfolio_of(CSP | {"field_heat": None, "min_heat_mw": 130, "initial_mwh": 800})
