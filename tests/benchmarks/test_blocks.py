import numpy as np
import pytest

from support.cases import QUARTER_HOURLY, THERMAL, checked_plan, portfolio_of, random_prices, scenarios_of
from support.scripts import ROOT


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_foresight_of_one_day_agrees_with_the_day_model(monkeypatch, seed):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    limits = {"ramp_up_mw_h": 120, "ramp_down_mw_h": 60, "min_up_h": 4, "min_down_h": 3, "start_up_cost_eur": 900}
    fuel = {"price": 10, "mwh_per_mwh": 2, "no_load_mwh_h": 15, "start_up_mwh": 40}
    portfolio = portfolio_of(THERMAL | limits | {"fuel": fuel, "revenue_tax_share": 0.07})
    prices = random_prices(np.random.default_rng(seed), 1, QUARTER_HOURLY, mean=70)
    plan = checked_plan(portfolio, scenarios_of(prices, day=QUARTER_HOURLY, spreads=(1000, 1000)))
    best = __import__("blocks_foresight").best_month(portfolio.assets[0], prices[0], np.full(96, 10), 0.07, 0.25)
    assert 0 < best.profit_eur == pytest.approx(plan.planned_profit_eur, rel=1e-4)
