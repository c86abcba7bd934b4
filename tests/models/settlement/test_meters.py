import datetime as dt
import tomllib

import numpy as np
import pandas as pd
import pytest

from bidflow import api
from bidflow.models.calendar import Day
from bidflow.models.errors import InputError
from bidflow.models.settlement.meters import check_readings
from bidflow.models.simulation.market import simulate_market
from bidflow.tasks.config.examples import example_path
from bidflow.tasks.config.portfolio_file import validate_portfolio
from support.portfolios import PLANT

LOAD = '[[assets]]\nname = "works"\nkind = "load"\npeak_mw = 20\ndemand = { actual = "works_mw" }\n'
PORTFOLIO = validate_portfolio(tomllib.loads(f'name = "plant"\n{PLANT}{LOAD}'))
DAY = Day.of(dt.date(2024, 3, 12))
CYCLE = [-10, -10, -10, 10, 10, 7, *[0] * 18]


def check(asset, mw):
    return check_readings(PORTFOLIO, DAY, PORTFOLIO.initial_states(), {asset: np.broadcast_to(np.array(mw, float), 24)})


@pytest.mark.parametrize(
    ("asset", "mw", "cause"),
    [
        ("works", 12, "feeds in 12.00 MW at 00:00, and does so in 24 of 24 periods.*check the sign"),
        ("works", 0.2, "check the sign"),
        ("wind", -4, "draws 4.00 MW.*check the sign"),
        ("wind", 30_000, "the asset's limit is 60 MW. Check its size and unit"),
        ("battery", -np.array(CYCLE), "With the other sign it fits"),
        ("battery", 10, "it holds 0 to 40"),
        ("gas", [20] * 23 + [np.nan], "gas_mw has no values from 2024-03-12 23:00"),
    ],
)
def test_a_meter_that_cannot_be_the_assets_is_refused_with_the_cause(asset, mw, cause):
    with pytest.raises(InputError, match=cause):
        check(asset, mw)


@pytest.mark.parametrize(
    ("asset", "mw"), [("gas", -0.4), ("wind", [60.5] * 23 + [-1]), ("battery", CYCLE), ("works", -20)]
)
def test_own_use_and_small_excesses_are_ordinary(asset, mw):
    assert check(asset, mw) == []


@pytest.mark.parametrize(("asset", "mw", "doubt"), [("wind", 65, "above the asset's 60"), ("battery", 1, "--state")])
def test_doubtful_readings_are_used_with_a_warning(asset, mw, doubt):
    assert doubt in check(asset, mw)[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "store", "level"), [("hybrid-csp", "solar", "heat_mwh"), ("large-consumer", "hydrogen", "pressure_bar")]
)
def test_meters_that_read_the_simulated_delivery_give_its_cash_and_others_move_the_stores(
    monkeypatch, example, store, level
):
    monkeypatch.setattr("bidflow.models.forecast.paths.fresh_path_count", lambda *_: 2)
    keys = tomllib.loads(example_path(example).read_text(encoding="utf-8")) | {"scenarios": {"paths": 3, "draws": 1}}
    portfolio, date = api.load_portfolio(keys), dt.date(2024, 5, 14)
    table = simulate_market(portfolio, date - dt.timedelta(days=40), date)
    bid = api.bid(portfolio, table, date)
    simulated = api.settle(bid, table)
    meters = simulated.delivery.pivot(index="time", columns="asset", values="power_mw").add_suffix("_mw")
    meters.index = pd.to_datetime(meters.index)
    metered = api.settle(bid, table, meters=meters)
    assert metered.profit_eur == pytest.approx(simulated.profit_eur, abs=0.01)
    assert metered.end_state[store] == pytest.approx(simulated.end_state[store], abs=1e-3)
    fuller = meters[[f"{store}_mw"]] * 0 - 0.5 * (store == "hydrogen")
    assert api.settle(bid, table, meters=fuller).end_state[store][level] > simulated.end_state[store][level] + 1
