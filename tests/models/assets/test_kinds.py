from typing import get_args

import numpy as np
import pytest

from bidflow.models.assets.kinds import AnyAsset
from bidflow.models.inputs.actual import actual_outcome
from bidflow.tasks.pipeline.bidding import Findings, Situation, know, make_bid
from bidflow.tasks.pipeline.stopwatch import Stopwatch
from support.cases import (
    BATTERY,
    HOURLY,
    LONG_QUARTER_HOURLY,
    PV,
    THERMAL,
    WIND,
    bid_and_settle,
    portfolio_of,
    settle_offers,
)
from support.flexible_assets import CAVERN, CONTRACT, CSP, HYDROGEN, LOAD, RESPONSE, random_day
from support.plants import SITE, market


@pytest.mark.slow
@pytest.mark.parametrize("asset", [CSP, CAVERN, HYDROGEN, RESPONSE, LOAD, CONTRACT], ids=lambda asset: asset["kind"])
def test_alone_with_cvar_it_trades_profit_for_safety(asset):
    scenarios = random_day(np.random.default_rng(1), HOURLY, paths=2)
    (neutral, *_), (averse, offers, _) = (
        bid_and_settle(portfolio_of(asset, risk={"cvar_weight": weight}), scenarios) for weight in (0, 0.6)
    )
    assert len(offers.table)
    assert (
        averse.measure("cvar") - averse.measure("penalty")
        >= neutral.measure("cvar") - neutral.measure("penalty") - 1e-3
    )
    assert averse.measure("profit") <= neutral.measure("profit") + 1e-3


@pytest.mark.slow
def test_every_kind_together_bids_a_100_period_day_and_passes_every_check(monkeypatch):
    monkeypatch.setattr("bidflow.models.forecast.paths.fresh_path_count", lambda *_: 1)
    turbine = THERMAL | {"name": "turbine", "kind": "micro_turbine", "min_mw": 1, "max_mw": 4}
    csp = CSP | {"field_heat": None, "site": "granada", "initial_mwh": 300, "start_up_mwh": 20, "min_up_h": 2}
    assets = [
        WIND,
        PV,
        BATTERY,
        THERMAL,
        turbine,
        csp,
        CAVERN,
        RESPONSE,
        LOAD | {"robustness": 0.5},
        CONTRACT,
        HYDROGEN,
    ]
    kinds = {kind for cls in get_args(get_args(AnyAsset)[0]) for kind in get_args(cls.model_fields["kind"].annotation)}
    assert {asset["kind"] for asset in assets} == kinds

    tables = {"reserve": {}, "intraday": {}, "grid": {"max_import_mw": 80}, "risk": {"cvar_weight": 0.2}}
    portfolio = portfolio_of(*assets, sites=[SITE], scenarios={"paths": 2, "draws": 2}, solver={"gap": 0.03}, **tables)
    day, findings, states = LONG_QUARTER_HOURLY, Findings(), portfolio.initial_states()
    table = market(portfolio, day, days=60)
    bid = make_bid(Situation(portfolio, day, know(table, portfolio, day, findings), states), findings, Stopwatch())
    plan, offers, forecast = bid.plan, bid.offers, bid.forecast
    settled = settle_offers(portfolio, offers, states, actual_outcome(table, portfolio, day)[0], forecast, "planned")

    assert len(findings.validations) == 3 and not plan.deadline_hit
    assert offers.table["period"].max() == 100 and {"day_ahead", "reserve_up"} <= set(offers.table["market"])
    assert len(settled.delivery_table()) == 100 * len(assets)
    assert {"day_ahead", "intraday", "reserve", "imbalance", "operation"} <= set(settled.cash_eur)


@pytest.mark.parametrize("asset", [BATTERY, THERMAL])
def test_an_outage_that_ends_on_a_day_given_as_text_lasts_through_it(asset):
    (plant,) = portfolio_of(asset | {"outages": [{"start": "2018-09-18", "end": str(HOURLY.date)}]}).assets
    assert not plant.availability(HOURLY).any()
