import datetime as dt

import numpy as np
import pytest

from bidflow.models.errors import InputError
from bidflow.models.markets.curves import cleared_mw
from bidflow.tasks.config.portfolio_file import validate_portfolio
from support.cases import BATTERY, HOURLY, THERMAL, WIND, bid_and_settle, checked_plan, portfolio_of, scenarios_of
from support.flexible_assets import CAVERN, by_hour

FUEL = {"price": "gas", "co2_price": 50, "co2_t_mwh": 0.2, "mwh_per_mwh": 2, "no_load_mwh_h": 10, "start_up_mwh": 30}
BURNER = THERMAL | {"cost": {"linear_eur_mwh": 5}, "fuel": FUEL}
RATES = [{"start": dt.date(2018, 1, 1), "share": 0.07}, {"start": HOURLY.date, "share": 0.1}]
AIR = {key: value for key, value in CAVERN.items() if key not in ("fuel_price_eur_mbtu", "discharge_fuel_mbtu_mwh")}


def test_fuel_and_its_co2_are_paid_on_power_hours_on_and_starts():
    plan, _, settled = bid_and_settle(portfolio_of(BURNER), scenarios_of(by_hour(0, h8_12=100), {"gas": 20}))
    worked_eur = 400 * (100 - 5) - (2 * 400 + 4 * 10 + 30) * (20 + 0.2 * 50)
    assert plan.planned_profit_eur == pytest.approx(worked_eur)
    assert settled.profit_eur == pytest.approx([worked_eur])


def test_a_bid_is_settled_at_the_true_fuel_price():
    expected, true = (scenarios_of(by_hour(0, h8_12=100), {"gas": price}) for price in (20, 23))
    plan, _, settled = bid_and_settle(portfolio_of(BURNER), expected, true)
    assert settled.profit_eur == pytest.approx([plan.planned_profit_eur - 3 * 870])


def test_dearer_fuel_stops_the_plant():
    assert checked_plan(portfolio_of(BURNER), scenarios_of(by_hour(0, h8_12=100), {"gas": 40})).planned_profit_eur == 0


def test_a_curve_withdraws_below_the_cost_of_fuel_and_tax():
    portfolio = portfolio_of(BURNER | {"revenue_tax_share": 0.2})
    _, offers, _ = bid_and_settle(portfolio, scenarios_of(by_hour(150), {"gas": 20}))
    break_even = (5 + 2.1 * 30) / 0.8
    prices = np.full((2, 24), break_even) + np.array([[-0.02], [0.02]])
    assert cleared_mw(offers.table, "case", "day_ahead", prices)[:, 12].tolist() == [0, 100]


def test_compressed_air_burns_fuel_at_a_series_price_as_at_a_fixed_one():
    fuel = {"price": "gas", "mwh_per_mwh": CAVERN["discharge_fuel_mbtu_mwh"] * 0.29307107}
    scenarios = scenarios_of(by_hour(50, h0=70, h1=5, h2=51), {"gas": CAVERN["fuel_price_eur_mbtu"] / 0.29307107})
    plan, _, settled = bid_and_settle(portfolio_of(AIR | {"fuel": fuel}), scenarios)
    fixed_eur = checked_plan(portfolio_of(CAVERN), scenarios).planned_profit_eur
    assert [plan.planned_profit_eur, *settled.profit_eur] == pytest.approx([fixed_eur] * 2)


def test_tax_is_its_own_account_and_spares_negative_prices():
    portfolio = portfolio_of(THERMAL | {"must_run": True, "revenue_tax_share": RATES})
    plan, _, settled = bid_and_settle(portfolio, scenarios_of(by_hour(-5, h0_10=100), spreads=(50, 50)))
    assert plan.accounts("profit")["revenue_tax"] == pytest.approx([-0.1 * 100 * 1000])
    assert settled.cash_eur["revenue_tax"] == pytest.approx([-0.1 * 100 * 1000])
    assert settled.by_asset["gas"].profit_eur == pytest.approx(settled.profit_eur)


def test_a_store_is_taxed_on_what_it_gives_and_gets_nothing_back_on_what_it_draws():
    portfolio = portfolio_of(BATTERY | {"revenue_tax_share": 0.1})
    plan, _, settled = bid_and_settle(portfolio, scenarios_of(by_hour(55, h1=10, h20=100)))
    given_eur = settled.traces["battery"]["power_mw"][0].clip(0) @ by_hour(55, h1=10, h20=100)
    assert given_eur > 0
    assert settled.cash_eur["revenue_tax"] == pytest.approx([-0.1 * given_eur])
    assert plan.accounts("profit")["revenue_tax"] == pytest.approx([-0.1 * given_eur], rel=0.01)


def test_wind_stops_where_the_price_after_tax_misses_its_running_cost():
    portfolio = portfolio_of(WIND | {"running_cost_eur_mwh": 10, "revenue_tax_share": 0.2})
    scenarios = scenarios_of(by_hour(12, h0=13), {"wind.available_mw": 50}, spreads=(1, 1))
    assert bid_and_settle(portfolio, scenarios)[2].traces["wind"]["power_mw"][0] == pytest.approx(by_hour(0, h0=50))


def test_a_day_before_the_first_rate_is_refused():
    with pytest.raises(InputError, match="'gas' has no rate for 2018-09-19"):
        late = [{"start": dt.date(2019, 1, 1), "share": 0.07}]
        checked_plan(portfolio_of(THERMAL | {"revenue_tax_share": late}), scenarios_of(by_hour(60)))


@pytest.mark.parametrize(
    ("asset", "cause"),
    [
        (THERMAL | {"revenue_tax_share": 7}, "revenue_tax_share.* must be below 1, not 7"),
        (THERMAL | {"revenue_tax_share": RATES[::-1]}, "each rate must start after the one before"),
        (THERMAL | {"revenue_tax_share": [{"start": "soon", "share": 0.1}]}, "start.* must be a date"),
        (THERMAL | {"fuel": FUEL | {"price": -1}}, "price.* must be 0 or more"),
        (THERMAL | {"fuel": FUEL | {"price": "day_ahead_price_eur_mwh"}}, "cannot be a fuel's price"),
        (THERMAL | {"fuel": {"price": 30, "co2_price": 70, "mwh_per_mwh": 2}}, "co2_price needs co2_t_mwh"),
        (CAVERN | {"fuel": {"price": 30, "mwh_per_mwh": 1}}, "or a `fuel` table, not both"),
        (AIR, "give fuel_price_eur_mbtu or a `fuel` table"),
    ],
)
def test_a_wrong_fuel_or_tax_is_refused_with_its_cause(asset, cause):
    with pytest.raises(InputError, match=cause):
        validate_portfolio({"name": "x", "assets": [asset]})
