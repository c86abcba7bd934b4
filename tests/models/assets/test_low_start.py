"""A store that is measured a little under its minimum starts from there."""

import numpy as np
import pytest

from bidflow.tasks.config.state_file import checked_states
from support.cases import HOURLY, bid_and_settle, portfolio_of
from support.flexible_assets import CSP, HYDROGEN, random_day

BATTERY = {"name": "bess", "kind": "battery", "charge_mw": 20, "discharge_mw": 20, "energy_mwh": 80}
OUT_ALL_DAY = {"outages": [{"start": HOURLY.date, "end": HOURLY.date}]}


@pytest.mark.parametrize("outage", [{}, OUT_ALL_DAY])
@pytest.mark.parametrize(
    ("asset", "key", "level"),
    [
        (BATTERY | {"min_mwh": 8, "initial_mwh": 20}, "energy_mwh", 7.9),
        (HYDROGEN, "pressure_bar", 1.8),
        (CSP | {"min_mwh": 50}, "heat_mwh", 45),
    ],
)
def test_the_day_is_planned_and_settled_from_the_measured_level(asset, key, level, outage):
    portfolio, name = portfolio_of(asset | outage, solver={"gap": 0.05}), asset["name"]
    measured = checked_states({name: portfolio.initial_states()[name] | {key: level}}, portfolio, "state")
    assert measured.states[name][key] == level
    assert f"so the day starts from {level:g}" in measured.warnings[0]
    scenarios = random_day(np.random.default_rng(1), HOURLY)
    plan, _, settled = bid_and_settle(portfolio, scenarios, states=measured.states)
    assert min(plan.traces[name][key].min(), settled.traces[name][key].min()) >= level - 1e-6
    if outage and key != "heat_mwh":
        assert settled.end_states[name][key] == level
