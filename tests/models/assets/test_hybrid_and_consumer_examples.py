"""What the papers behind `hybrid-csp` and `large-consumer` claim, checked on those examples."""

import datetime as dt
import functools
import re
import tomllib
from dataclasses import replace
from importlib.resources import files
from itertools import pairwise

import numpy as np
import pytest

from bidflow.models.calendar import Day
from bidflow.models.forecast.build import make_forecast
from bidflow.models.inputs.gate import known_at_gate
from bidflow.models.portfolio.schema import Portfolio
from support.cases import checked_plan
from support.plants import market

DAY = Day.of(dt.date(2025, 5, 14), 60)


def text_of(name):
    return (files("bidflow.examples") / f"{name}.toml").read_text(encoding="utf-8")


def keys_of(name):
    keys = tomllib.loads(text_of(name))
    keys["scenarios"]["tree"]["samples"] = 300  # the same tree, from fewer draws
    return keys


@functools.cache
def scenarios_for(name):
    portfolio = Portfolio.model_validate(keys_of(name))
    return make_forecast(portfolio, known_at_gate(market(portfolio, DAY, 60), portfolio, DAY).table, DAY).scenarios()


def plan_of(keys):
    return checked_plan(Portfolio.model_validate(keys), scenarios_for(keys["name"]))


def consumer(robustness, without=None, load_share=1):
    keys, scenarios = keys_of("large-consumer"), scenarios_for("large-consumer")
    keys["assets"] = [asset for asset in keys["assets"] if asset["kind"] != without]
    keys["assets"][0]["robustness"] = robustness
    values = scenarios.values | {"works.load_mw": load_share * scenarios.values["works.load_mw"]}
    return checked_plan(Portfolio.model_validate(keys), replace(scenarios, values=values))


@pytest.mark.slow
def test_the_hybrid_has_the_papers_tree_and_intraday_access_never_lowers_its_profit():
    keys = keys_of("hybrid-csp") | {"solver": {"gap": 0.02}}  # quick; the claims are checked against bounds
    assert len(scenarios_for("hybrid-csp")) == 10 * 6 * 6 * 10
    closed, cautious, open_ = (plan_of(keys | {"intraday": table}) for table in (None, {}, keys["intraday"]))
    assert cautious.bound >= closed.objective
    assert open_.objective > closed.bound


def test_cost_and_purchases_rise_and_sales_fall_with_the_robust_budget():
    # A quarter of the example's load, so that the site has something to sell.
    plans = [consumer(budget, load_share=0.25) for budget in (0, 0.5, 1)]
    sold_mw = [plan.value("large-consumer:day_ahead") for plan in plans]
    bought_mwh, sold_mwh = (
        [plans[0].scenarios.probability @ (side * mw).clip(0).sum(axis=1) for mw in sold_mw] for side in (-1, 1)
    )
    assert all(safer.bound < bolder.objective for bolder, safer in pairwise(plans))
    assert (np.diff(bought_mwh) > 0).all() and (np.diff(sold_mwh) < 0).all()


@pytest.mark.parametrize("robustness", [0, 1])
def test_hydrogen_never_raises_the_cost(robustness):
    assert consumer(robustness).objective > consumer(robustness, without="hydrogen").bound


def test_the_consumers_retail_table_works_once_uncommented():
    text = re.sub(r"(?m)^# (?=\[assets.retail\]|\w+ = )", "", text_of("large-consumer"))
    prices = plan_of(tomllib.loads(text)).traces["works"]["retail_price_eur_mwh"]
    assert prices[0, 0] in (70, 85, 100) and prices[0, 10] in (110, 130, 150)
