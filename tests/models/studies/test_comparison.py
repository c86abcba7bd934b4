import datetime as dt

import numpy as np
import pytest

from bidflow.models.calendar import Day
from bidflow.models.planning.plan import optimise
from bidflow.models.studies import information
from bidflow.models.studies.arrangements import arrangements
from bidflow.models.studies.comparison import comparable, compare_arrangements, step_count
from support.cases import BATTERY, PV, THERMAL, WIND, FixedForecast, portfolio_of, random_prices, scenarios_of
from support.flexible_assets import by_hour


def compared(portfolio, scenarios):
    steps = []
    found = compare_arrangements(
        portfolio, scenarios, portfolio.initial_states(), FixedForecast(scenarios), lambda: steps.append(1)
    )
    assert len(steps) == step_count(portfolio)
    return found, {case.arrangement.name: case.figures for case in found.cases}


def test_plants_that_err_in_opposite_ways_lose_nothing_together():
    output = {"wind.available_mw": [[10], [30]], "pv.available_mw": [[30], [10]]}
    found, figures = compared(portfolio_of(WIND, PV), scenarios_of([[50]], output, draws=2))
    # Alone, each plant deviates by 10 MW on average, at a spread of 10 EUR/MWh.
    worked_eur = {"separate": 48_000 - 4800, "netted": 48_000, "joint": 48_000}
    assert list(figures) == list(worked_eur)
    for name, eur in worked_eur.items():
        assert figures[name].planned_profit_eur == pytest.approx(eur)
        assert figures[name].expected_profit_eur == pytest.approx(eur)
        assert figures[name].imbalance_cost_eur == pytest.approx(48_000 - eur, abs=1e-6)
    assert "imbalance.spread_weight = 1" in found.notes[0]


def test_the_values_of_information_match_the_newsvendor():
    # Output is 10 or 30 MW. A surplus loses 5 EUR/MWh and a shortfall 25, so the best bid is 10 MW and loses 50 EUR
    # an hour. The mean, 20 MW, loses 150. Knowing the output loses nothing.
    scenarios = scenarios_of([[50]], {"wind.available_mw": [[10], [30]]}, draws=2, spreads=(5, 25))
    found, _ = compared(portfolio_of(WIND), scenarios)
    assert found.stochastic_solution.eur == pytest.approx(24 * 100)
    assert found.perfect_information.eur == pytest.approx(24 * 50)
    assert (found.perfect_information.outcomes, found.perfect_information.sampled) == (2, 0)
    assert "one technology" in found.notes[-1]


def test_a_sampled_value_of_perfect_information_is_near_the_whole_one(monkeypatch):
    rng = np.random.default_rng(0)
    scenarios = scenarios_of(random_prices(rng, 3), {"wind.available_mw": rng.uniform(0, 100, (60, 1))}, draws=20)
    portfolio = portfolio_of(WIND, imbalance={"spread_weight": 1})
    plan = optimise(portfolio, scenarios, portfolio.initial_states())
    sampled = information.value_of_perfect_information(plan)
    monkeypatch.setattr(information, "MAX_KNOWN_DAYS", 60)
    whole = information.value_of_perfect_information(plan)
    assert (sampled.sampled, whole.sampled) == (40, 0)
    assert 0 < abs(sampled.eur - whole.eur) < 3 * sampled.standard_error_eur < whole.eur / 2


def test_a_wide_gap_does_not_turn_the_order_round():
    rng = np.random.default_rng(1)
    gas = {**THERMAL, "min_mw": 60, "start_up_cost_eur": 800, "min_up_h": 4}
    output = {"wind.available_mw": rng.uniform(0, 100, (6, 24))}
    portfolio = portfolio_of(WIND, gas, BATTERY, solver={"gap": 0.2})
    found, figures = compared(portfolio, scenarios_of(random_prices(rng, 3), output, draws=2))
    eur = {name: each.planned_profit_eur for name, each in figures.items()}
    assert eur["separate"] <= min(eur["wind_thermal"], eur["netted"]) + 0.01
    assert max(eur["wind_thermal"], eur["netted"]) <= eur["joint"] + 0.01
    assert found.stochastic_solution.eur >= 0
    assert not found.warnings


@pytest.mark.slow
def test_an_arrangement_with_no_schedule_is_left_out_and_named():
    load = {"name": "works", "kind": "load", "peak_mw": 50, "profile_mw": 20, "max_eens_mwh": 0}
    full = {**BATTERY, "energy_mwh": 200, "initial_mwh": 200, "final_mwh": 0}
    portfolio = portfolio_of(load, full, {**THERMAL, "min_mw": 0, "max_mw": 5}, grid={"max_import_mw": 10}, reserve={})
    prices = {"works.load_mw": 20, "reserve_up_price_eur_mw": 5}
    found, figures = compared(portfolio, scenarios_of([[40]], prices))
    assert "no_battery_no_reserve" not in figures
    assert "no_battery_no_reserve has no feasible schedule" in found.warnings[0]


def test_arrangements_set_units_and_netting_whatever_the_portfolio_says():
    portfolio = portfolio_of({**WIND, "unit": "a"}, {**PV, "unit": "a"}, THERMAL, imbalance={"netted": False})
    groups = {case.name: case.portfolio.balance_groups for case in arrangements(portfolio)}
    assert groups == {
        "separate": [["wind"], ["pv"], ["thermal"]],
        "wind_thermal": [["wind_thermal"], ["pv"]],
        "netted": [["wind", "pv", "thermal"]],
        "joint": [["case"]],
    }


def test_every_arrangement_has_the_same_price_steps():
    portfolio = portfolio_of({**WIND, "unit": "a"}, THERMAL)
    cases = comparable(portfolio, scenarios_of([[50]], {"wind.available_mw": 5}), portfolio.initial_states())
    assert {case.portfolio.day_ahead.price_steps for case in cases} == {8}


def test_a_load_with_a_reliability_limit_is_compared_too():
    load = {"name": "works", "kind": "load", "peak_mw": 40, "demand": {"actual": "works_mw"}, "max_eens_mwh": 1}
    scenarios = scenarios_of([[40], [60]], {"works.load_mw": 30})
    _, figures = compared(portfolio_of(load, THERMAL), scenarios)
    # At 60 EUR/MWh the unit earns 10 on each of its 100 MW.
    assert figures["joint"].planned_profit_eur == pytest.approx(24 * (-30 * 50 + 100 * 10 / 2))


def test_a_portfolio_in_blocks_is_compared_with_its_curves():
    day = Day.of(dt.date(2025, 6, 11))
    # The first hour is worth running only if the second pays for the start, which its curve cannot know.
    prices = [by_hour(0, h12=60, h13=140), by_hour(0, h12=60, h13=0)]
    plant = THERMAL | {"min_mw": 100, "start_up_cost_eur": 2000}
    portfolio = portfolio_of(plant, day_ahead={"blocks": True})
    _, figures = compared(portfolio, scenarios_of(prices, day=day, spreads=(100, 100)))
    assert figures["blocks"].expected_profit_eur == pytest.approx((1000 + 9000 - 2000) / 2)
    assert figures["curves"].expected_profit_eur == pytest.approx((9000 - 2000) / 2)
