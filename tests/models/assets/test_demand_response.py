import pytest

from support.cases import WIND, bid_and_settle, portfolio_of, scenarios_of
from support.flexible_assets import RESPONSE, by_hour, two_days


def cost_eur(mw):
    return 60 * mw**2 / (2 * 0.3 * 100)


@pytest.mark.parametrize(
    ("keys", "curtailed_mw"),
    [
        ({}, (10, 20)),  # the marginal cost is 2 EUR/MWh per MW, up to 20% of the load
        ({"incentive_eur_mwh": 10}, (15, 20)),
        ({"max_daily_share": 15 / 2400}, (0, 15)),
    ],
)
def test_load_is_curtailed_until_its_marginal_cost_meets_the_price(keys, curtailed_mw):
    plan, _, settled = bid_and_settle(portfolio_of(RESPONSE | keys), scenarios_of(by_hour(-20, h8=20, h20=100)))
    incentive = keys.get("incentive_eur_mwh", 0)
    worked_eur = sum((price + incentive) * mw - cost_eur(mw) for price, mw in zip((20, 100), curtailed_mw, strict=True))
    assert plan.traces["customers"]["power_mw"][0, [8, 20]] == pytest.approx(curtailed_mw)
    assert (plan.planned_profit_eur, settled.profit_eur[0]) == pytest.approx((worked_eur, worked_eur))


def test_settlement_uses_the_curve_itself_between_the_blocks_edges():
    keys = RESPONSE | {"max_daily_share": 11 / 2400}
    plan, _, settled = bid_and_settle(portfolio_of(keys), scenarios_of(by_hour(-20, h20=100)))
    assert settled.cash_eur["operation"] == pytest.approx([-cost_eur(11)])
    assert plan.planned_profit_eur < settled.profit_eur[0]


@pytest.mark.parametrize("seed", range(1, 5))
def test_the_daily_limit_holds_in_plan_and_delivery(seed):
    for day, _, trace in two_days(seed, RESPONSE | {"max_daily_share": 0.04}, WIND):
        assert trace["power_mw"].sum(axis=1).max() == pytest.approx(0.04 * 100 * day.periods)
