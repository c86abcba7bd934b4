import datetime as dt

import numpy as np
import pytest

from bidflow.models.calendar import Day
from support.cases import (
    HOURLY,
    QUARTER_HOURLY,
    THERMAL,
    WIND,
    bid_and_settle,
    checked_plan,
    portfolio_of,
    random_prices,
    scenarios_of,
)

OFF = {"on": 0.0, "power_mw": 0.0, "hours": 100.0}


def run(keys, prices, day=HOURLY, state=None, **tables):
    """The plan on one certain day, checked against its own settlement."""
    portfolio = portfolio_of(THERMAL | keys, **tables)
    scenarios = scenarios_of(np.asarray(prices, dtype=float)[day.clock_hours], day=day, spreads=(500, 500))
    plan, _, settled = bid_and_settle(portfolio, scenarios, states=state and {"gas": state})
    assert settled.profit_eur[0] == pytest.approx(plan.planned_profit_eur, rel=2e-3, abs=1e-6)
    return plan.traces["gas"]["power_mw"][0], plan.planned_profit_eur, settled


def peak(first, last, high=80, low=40):
    return [high if first <= hour <= last else low for hour in range(24)]


def test_quadratic_cost_runs_where_marginal_cost_meets_the_price():
    _, _, settled = run({"cost": {"linear_eur_mwh": 30, "quadratic_eur_mw2h": 0.2}}, [54] * 24)
    # 30 + 0.4 x 60 = 54, and the cost is settled on the parabola itself.
    assert settled.profit_eur[0] == pytest.approx(24 * (24 * 60 - 0.2 * 60**2), rel=0.01)


@pytest.mark.parametrize("day", [HOURLY, QUARTER_HOURLY], ids=["hours", "quarter-hours"])
def test_a_minimum_run_lasts_the_same_hours_in_any_period_length(day):
    power, profit, _ = run({"min_up_h": 5, "start_up_cost_eur": 300, "shut_down_cost_eur": 50}, peak(10, 11), day)
    assert (power > 0).sum() * day.period_h == 5
    assert profit == pytest.approx(2 * 100 * 30 - 3 * 20 * 10 - 350)


def test_ramps_and_start_and_stop_limits_shape_a_run():
    keys = {"ramp_up_mw_h": 30, "ramp_down_mw_h": 40, "start_up_mw": 25, "shut_down_mw": 35}
    power, _, _ = run(keys, peak(10, 16, low=-200))
    assert power[9:18] == pytest.approx([0, 25, 55, 85, 100, 100, 75, 35, 0])


def test_a_minimum_rest_keeps_the_unit_on_through_a_short_dip():
    prices = [40 if hour in (10, 11) else 80 for hour in range(24)]
    assert run({"min_down_h": 2}, prices)[0][10:12] == pytest.approx([0, 0])
    assert run({"min_down_h": 3}, prices)[0][10:12] == pytest.approx([20, 20])


@pytest.mark.slow
@pytest.mark.parametrize("day", [HOURLY, QUARTER_HOURLY], ids=["hours", "quarter-hours"])
@pytest.mark.parametrize(("hours_off", "cost_eur"), [(1, 10), (2, 20), (3, 20), (4, 45), (9, 45)])
def test_a_start_costs_more_the_longer_the_unit_was_off(day, hours_off, cost_eur):
    keys = {"start_up_cost_eur": [10, 20, 20, 45]}
    _, profit, _ = run(keys, [80] * 24, day, OFF | {"hours": hours_off})
    assert profit == pytest.approx(24 * 3000 - cost_eur)
    _, profit, _ = run(keys, [-500 if 5 <= hour < 5 + hours_off else 80 for hour in range(24)], day)
    assert profit == pytest.approx((24 - hours_off) * 3000 - 45 - cost_eur)


def test_a_cheap_block_is_reached_only_through_the_dear_one_before_it():
    blocks = [{"up_to_mw": 20, "eur_mwh": 10}, {"up_to_mw": 60, "eur_mwh": 70}, {"up_to_mw": 100, "eur_mwh": 30}]
    power, profit, _ = run({"cost": {"blocks": blocks}}, peak(0, 11, high=55, low=45))
    assert power == pytest.approx([100] * 12 + [20] * 12)
    assert profit == pytest.approx(12 * (5500 - 4200) + 12 * (900 - 200))


def test_a_forbidden_zone_is_jumped():
    keys = {"cost": {"linear_eur_mwh": 30, "quadratic_eur_mw2h": 0.2}, "forbidden_zones_mw": [[40, 75]]}
    assert run(keys, peak(0, 11, high=54, low=52))[0] == pytest.approx([75] * 12 + [40] * 12)


def test_a_unit_at_full_output_at_midnight_ramps_down_and_finishes_its_run():
    keys = {"ramp_down_mw_h": 30, "shut_down_mw": 20, "min_up_h": 6}
    power, _, _ = run(keys, [0] * 24, state={"on": 1.0, "power_mw": 100.0, "hours": 1.0})
    assert power[:7] == pytest.approx([70, 40, 20, 20, 20, 0, 0])


def test_an_outage_at_midnight_takes_a_running_unit_off_at_once():
    outage = {"start": HOURLY.date, "end": dt.datetime(2018, 9, 19, 6)}
    keys = {"ramp_down_mw_h": 30, "min_up_h": 8, "outages": [outage]}
    power, _, _ = run(keys, [80] * 24, state={"on": 1.0, "power_mw": 100.0, "hours": 1.0})
    assert power == pytest.approx([0] * 6 + [100] * 18)


def test_emissions_in_pounds_are_priced_in_kilograms_against_the_quota():
    emissions = {"price_eur_kg": {"so2": 2}, "quota_kg": {"so2": 1000}}
    _, profit, settled = run(
        {"emissions_lb": {"so2": {"per_mwh": 10}}}, peak(0, 11, high=80, low=55), emissions=emissions
    )
    assert settled.emissions_kg["so2"] == pytest.approx(12 * 100 * 4.5359237)
    assert profit == pytest.approx(12 * 100 * 30 + 2 * (1000 - 12 * 100 * 4.5359237))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_random_units_stay_physical_in_plan_and_delivery_over_midnight(seed):
    rng = np.random.default_rng(seed)
    date, minutes = dt.date(2018, 10, 27), 15 if seed == 0 else 60
    start = dt.datetime(2018, 10, 28, int(rng.choice([0, 1, 9])))
    unit = THERMAL | {
        "ramp_up_mw_h": rng.uniform(15, 90),
        "ramp_down_mw_h": rng.uniform(15, 90),
        "start_up_mw": rng.uniform(20, 70),
        "shut_down_mw": rng.uniform(20, 70),
        "min_up_h": rng.uniform(0, 6),
        "min_down_h": rng.uniform(0, 6),
        "forbidden_zones_mw": [[50, 53]] if seed % 3 == 1 else [],
        "outages": [{"start": start, "end": start + dt.timedelta(hours=3), "available_share": rng.choice([0, 0.6])}],
    }
    portfolio = portfolio_of(unit, WIND, solver={"gap": 0.05}, **({"reserve": {}} if seed % 2 else {}))
    states, moved = portfolio.initial_states(), 0.0
    for offset in range(3):
        day = Day.of(date + dt.timedelta(days=offset), minutes)
        believed, actual = (
            scenarios_of(
                random_prices(rng, paths, day, mean=70, swing=-20),
                {
                    "wind.available_mw": rng.uniform(0, 100, (paths, day.periods)),
                    "reserve_up_price_eur_mw": 8,
                    "reserve_up_energy_price_eur_mwh": 70,
                    "reserve_up_called_share": rng.uniform(0, 1, day.periods),
                },
                day=day,
            )
            for paths in (2, 1)
        )
        # Both the plan and the delivery are rechecked in here.
        _, _, settled = bid_and_settle(portfolio, believed, actual, states)
        states = settled.end_states
        assert not list(portfolio.assets[0].state_faults(states["gas"]))
        moved += settled.traces["gas"]["power_mw"].sum()
    assert moved > 0


@pytest.mark.parametrize(
    ("power", "fault"),
    [
        ([10], "output is 10"),
        ([60, 60, 60], "the rise in output"),
        ([30, 70, 70, 30], "the rise in output"),
        ([30, 60, 90, 40], "the fall in output"),
        ([30, 30], "minimum run"),
        ([30, 30, 30, 0, 30, 30, 30], "minimum run or rest"),
        ([30, 45, 30], "forbidden zone"),
    ],
)
def test_the_recheck_finds_each_kind_of_fault(power, fault):
    keys = {"ramp_up_mw_h": 30, "ramp_down_mw_h": 40, "min_up_h": 3, "min_down_h": 2, "forbidden_zones_mw": [[42, 48]]}
    power_mw = np.pad(np.array([power], dtype=float), ((0, 0), (0, 24 - len(power))))
    faults = (
        portfolio_of(THERMAL | keys).assets[0].recheck(HOURLY, OFF, {"power_mw": power_mw, "on": 1.0 * (power_mw > 0)})
    )
    assert fault in " ".join(faults)


def test_a_unit_that_must_run_does_so_at_a_loss():
    plan = checked_plan(portfolio_of(THERMAL | {"must_run": True}), scenarios_of(np.full(24, 40)))
    assert plan.planned_profit_eur == pytest.approx(-24 * 20 * 10)
