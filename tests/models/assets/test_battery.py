import numpy as np
import pytest

from support.cases import (
    BATTERY,
    HOURLY,
    LONG_QUARTER_HOURLY,
    QUARTER_HOURLY,
    WIND,
    bid_and_settle,
    checked_plan,
    portfolio_of,
    random_prices,
    scenarios_of,
)

TWO_PEAKS = np.array([10] * 4 + [100] * 4 + [20] * 4 + [60] * 4 + [20] * 8, dtype=float)
# Each cycle buys 20 / 0.9 MWh and sells 18.
MORNING_EUR, AFTERNOON_EUR = 18 * 100 - 20 / 0.9 * 10, 18 * 60 - 20 / 0.9 * 20


@pytest.mark.parametrize("day", [HOURLY, QUARTER_HOURLY], ids=["hours", "quarter-hours"])
@pytest.mark.parametrize(
    ("keys", "profit_eur"),
    [
        ({}, MORNING_EUR + AFTERNOON_EUR),
        ({"max_cycles": 1}, MORNING_EUR),
        ({"wear_cost_eur_mwh": 40}, MORNING_EUR - 18 * 40),
        ({"final_mwh": 9}, MORNING_EUR + AFTERNOON_EUR - 10 * 20),
    ],
)
def test_worked_optima(day, keys, profit_eur):
    scenarios = scenarios_of(TWO_PEAKS[day.clock_hours], day=day)
    plan, _, settled = bid_and_settle(portfolio_of(BATTERY | keys), scenarios)
    assert plan.planned_profit_eur == pytest.approx(profit_eur)
    assert settled.profit_eur[0] == pytest.approx(profit_eur, abs=1)  # less the cut to 0.1 MW


@pytest.mark.parametrize("day", [HOURLY, LONG_QUARTER_HOURLY], ids=["hours", "100 quarter-hours"])
def test_it_never_charges_and_discharges_at_once_at_negative_prices(day):
    scenarios = scenarios_of(random_prices(np.random.default_rng(0), 3, day, mean=-40, swing=5), day=day)
    plan = checked_plan(portfolio_of(BATTERY, solver={"gap": 0.2}), scenarios)
    charge, discharge = plan.value("battery/charge_mw"), plan.value("battery/discharge_mw")
    assert np.minimum(charge, discharge).max() < 1e-6
    assert charge.max() > 1


def test_the_day_starts_from_the_carried_level_and_ends_at_the_initial_one():
    plan = checked_plan(portfolio_of(BATTERY), scenarios_of(np.full(24, 50)), {"battery": {"energy_mwh": 10.0}})
    assert plan.planned_profit_eur == pytest.approx(9 * 50)


def test_an_outage_all_day_keeps_the_carried_level():
    idle = BATTERY | {"outages": [{"start": HOURLY.date, "end": HOURLY.date}]}
    _, offers, settled = bid_and_settle(
        portfolio_of(idle), scenarios_of(TWO_PEAKS), states={"battery": {"energy_mwh": 7.0}}
    )
    assert offers.table.empty
    assert settled.end_states == {"battery": {"energy_mwh": 7.0}}


def test_a_battery_that_may_not_buy_charges_only_from_the_wind_that_blows():
    portfolio = portfolio_of(WIND, BATTERY | {"charge_from": ["wind"]})
    calmer = scenarios_of(TWO_PEAKS, {"wind.available_mw": 1})
    plan, offers, settled = bid_and_settle(portfolio, scenarios_of(TWO_PEAKS, {"wind.available_mw": 3}), calmer)
    assert plan.traces["battery"]["from_wind_mw"][0, :4] == pytest.approx(3)
    assert (offers.table["side"] == "sell").all()
    assert settled.traces["battery"]["power_mw"].min() == pytest.approx(-1)


def test_charging_is_split_by_source_with_own_plants_first():
    portfolio = portfolio_of(WIND, BATTERY | {"energy_mwh": 100, "charge_from": ["market", "wind"]})
    trace = checked_plan(portfolio, scenarios_of(TWO_PEAKS, {"wind.available_mw": 3})).traces["battery"]
    assert (trace["from_wind_mw"][0, 0], trace["from_market_mw"][0, 0]) == pytest.approx((3, 7))


def test_the_recheck_finds_energy_that_was_burnt():
    battery = portfolio_of(BATTERY).assets[0]
    trace = {"power_mw": np.full((1, 24), -1.9), "energy_mwh": np.zeros((1, 24))}
    assert "unexplained energy" in next(battery.recheck(HOURLY, {"energy_mwh": 0}, trace))
