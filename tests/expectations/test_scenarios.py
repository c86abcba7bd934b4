from dataclasses import replace

import numpy as np
import pytest

from bidflow.expectations.scenarios import validate_scenarios
from bidflow.models.errors import CheckError
from bidflow.models.scenarios.scenario_set import ScenarioSet
from support.plants import DAY, plant

PRICE, OUTPUT = "day_ahead_price_eur_mwh", "farm.available_mw"


def paths(*levels):
    return np.repeat(np.array(levels, dtype=float)[:, None], 24, axis=1)


GOOD = ScenarioSet(
    DAY,
    np.array([0.25, 0.25, 0.5]),
    {
        PRICE: paths(-5, -5, 80),
        "surplus_price_eur_mwh": paths(-9, -5, 70),
        "shortfall_price_eur_mwh": paths(0, 5, 90),
        OUTPUT: paths(0, 20, 7),
    },
    {"day_ahead": np.array([0, 0, 1])},
)


def with_values(name, values):
    return replace(GOOD, values={**GOOD.values, name: values})


def test_a_sound_set_passes():
    assert all(check.passed for check in validate_scenarios(GOOD, plant()).checks)


@pytest.mark.parametrize(
    ("scenarios", "words"),
    [
        (replace(GOOD, probability=np.array([0.5, 0.5, 0.5])), "add up to 1.5"),
        (replace(GOOD, probability=np.array([0.5, np.nan, 0.5])), "add up to nan"),
        (replace(GOOD, probability=np.array([0.75, -0.25, 0.5])), "Scenario 2 has a negative"),
        (with_values(OUTPUT, paths(0, 20.1, 7)), f"{OUTPUT} is 20.1"),
        (with_values(OUTPUT, paths(0, np.nan, 7)), f"{OUTPUT} is nan in a scenario at 2024-06-12T00:00"),
        (with_values(OUTPUT, paths(0, 20, 7)[:, :23]), "3 scenarios of 24 periods"),
        (with_values(PRICE, paths(-5, -5, 4001)), f"{PRICE} is 4,001"),
        (with_values(PRICE, paths(-5, -4, 80)), "Scenario 2 has other day-ahead prices"),
    ],
)
def test_each_fault_fails(scenarios, words):
    with pytest.raises(CheckError, match=words):
        validate_scenarios(scenarios, plant()).raise_if_failed()


def test_a_market_needs_its_prices():
    with pytest.raises(CheckError, match="lack intraday_price_eur_mwh, reserve_up_price_eur_mw"):
        validate_scenarios(GOOD, plant(intraday={}, reserve={})).raise_if_failed()
