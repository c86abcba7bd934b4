"""What the papers found, on their own plants. Their scenarios are not published, so only orders and shares can hold."""

import math
from itertools import pairwise

import numpy as np
import pytest

from bidflow.models.section import KG_PER_LB
from bidflow.models.studies.comparison import comparable, plan_in_turn
from bidflow.models.studies.setting import with_value
from bidflow.models.studies.sweep import coordination
from bidflow.tasks.config.portfolio_file import validate_portfolio
from support.papers import example, forecast_of


def profits_eur(portfolio, *names):
    scenarios, states = forecast_of(portfolio).scenarios(), portfolio.initial_states()
    cases = [case for case in comparable(portfolio, scenarios, states) if case.name in names]
    plans = plan_in_turn(cases, scenarios, states)
    return [plans[name].planned_profit_eur for name in names]


def rises(values):
    return all(low < high for low, high in pairwise(values))


@pytest.mark.parametrize(
    ("name", "units", "thermal_mw", "sources", "scenarios"),
    [
        ("wind-thermal-pv", 5, 340, ("day_ahead", "reserve", "imbalance", "wind", "sun"), 243),
        ("wind-thermal-storage", 14, 794, ("day_ahead", "reserve", "imbalance", "wind"), 625),
        ("wind-thermal", 8, 1440, (), 10),
    ],
)
def test_the_examples_add_up_to_the_papers_totals(name, units, thermal_mw, sources, scenarios):
    portfolio = example(name)
    sizes_mw = [asset.max_mw for asset in portfolio.assets if asset.kind == "thermal"]
    assert (len(sizes_mw), sum(sizes_mw)) == (units, thermal_mw)
    branches = [getattr(portfolio.scenarios.tree, source) for source in sources] or [portfolio.scenarios.history_days]
    assert math.prod(branches) == scenarios


def test_pounds_become_kilograms():
    largest = example("wind-thermal-storage").assets[-1]
    assert sum(largest.emission_rates_kg_h(np.array(350.0)).values()) == pytest.approx(350 * 25.719 * KG_PER_LB)


@pytest.mark.slow
def test_profit_rises_from_strategy_1_to_2_to_3():
    portfolio = example("wind-thermal-pv", day_ahead=2, wind=2, sun=2)
    assert rises(profits_eur(portfolio, "separate", "wind_thermal", "joint"))


def test_profit_rises_from_market_case_1_to_2_to_3():
    portfolio = example("wind-thermal-storage", day_ahead=2, wind=2)
    assert rises(profits_eur(portfolio, "no_battery_no_reserve", "no_battery_reserve", "joint"))


@pytest.mark.slow
def test_coordination_gains_a_percent_or_two_and_most_at_a_middling_wind_share():
    shares = []
    for size in (1, 6, 12):  # 360 to 4,320 MW, the ends and the peak of the paper's Table 6
        portfolio = validate_portfolio(with_value(example("wind-thermal"), "assets.wind.size", size))
        shares.append(coordination(portfolio, forecast_of(portfolio).scenarios(), portfolio.initial_states()).share)
    assert all(0.005 < share < 0.04 for share in shares)
    assert shares[0] < shares[1] > shares[2]


def test_the_hybrid_producer_earns_more_jointly_and_with_intraday_access():
    portfolio = example("hybrid-csp", day_ahead=2, intraday=2, wind=2)
    separate, no_intraday, joint = profits_eur(portfolio, "separate", "no_intraday", "joint")
    assert separate < joint
    assert no_intraday <= joint
