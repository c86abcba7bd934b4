import numpy as np
import pytest
from pydantic import ValidationError

from support.cases import LONG_HOURLY, bid_and_settle, checked_plan, portfolio_of, scenarios_of
from support.flexible_assets import CONTRACT, LOAD, by_hour, two_days


@pytest.mark.parametrize(
    ("dear_eur_mwh", "keys", "bought_mw", "profit_eur"),
    [
        (60, {}, (2, 6), 6 * 10 - 2 * 20),
        (55, {}, (0, 0), 0),  # the minimum in the cheap hour would lose more than the dear hour gains
        (55, {"must_take": True}, (2, 6), 6 * 5 - 2 * 20),
    ],
)
def test_a_contract_is_taken_whole_or_not_at_all(dear_eur_mwh, keys, bought_mw, profit_eur):
    portfolio = portfolio_of(CONTRACT | keys | {"hours": [8, 9]})
    plan, _, settled = bid_and_settle(portfolio, scenarios_of(by_hour(500, h8=30, h9=dear_eur_mwh)))
    assert plan.traces["contract"]["power_mw"][0] == pytest.approx(by_hour(0, h8=bought_mw[0], h9=bought_mw[1]))
    assert (plan.planned_profit_eur, settled.profit_eur[0]) == pytest.approx((profit_eur, profit_eur))


def test_delivery_keeps_to_it_when_the_market_turns_out_cheaper():
    planned, actual = (scenarios_of(price, {"works.load_mw": 20}) for price in (80, 10))
    *_, settled = bid_and_settle(portfolio_of(CONTRACT, LOAD), planned, actual)
    assert settled.profit_eur == pytest.approx([-24 * (6 * 50 + 14 * 10)])


def test_it_arrives_through_the_connection():
    portfolio = portfolio_of(CONTRACT, LOAD, grid={"max_import_mw": 18})
    plan, _, settled = bid_and_settle(portfolio, scenarios_of(80, {"works.load_mw": 20}))
    assert plan.traces["works"]["shed_mw"] == pytest.approx(np.full((1, 24), 2))
    assert settled.traces["works"]["shed_mw"] == pytest.approx(np.full((1, 24), 2))


def test_the_repeated_hour_delivers_twice():
    plan = checked_plan(portfolio_of(CONTRACT | {"hours": [2]}), scenarios_of(60, day=LONG_HOURLY))
    assert plan.planned_profit_eur == pytest.approx(2 * 6 * 10)


@pytest.mark.parametrize("seed", [1, 2])
def test_what_is_delivered_is_what_was_agreed(seed):
    traces = [trace["power_mw"] for *_, trace in two_days(seed, CONTRACT | {"price_eur_mwh": 30}, LOAD)]
    for planned_mw, delivered_mw in zip(traces[::2], traces[1::2], strict=True):
        assert planned_mw.max() == 6 and np.abs(delivered_mw - planned_mw[0]).max() < 1e-5


def test_limits_are_checked():
    with pytest.raises(ValidationError, match=r"min_mw \(7\) is above max_mw \(6\) at 0:00"):
        portfolio_of(CONTRACT | {"min_mw": 7})
    with pytest.raises(ValidationError, match="one value, or 24 by local hour, not 2"):
        portfolio_of(CONTRACT | {"max_mw": [6, 7]})
