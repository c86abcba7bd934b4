import numpy as np
import pytest

from bidflow.models.planning.offers import make_offers
from support.cases import WIND, FixedForecast, checked_plan, portfolio_of, scenarios_of, settle_offers
from support.day_bids import rebid


def day(wind_mw, intraday_eur_mwh):
    return scenarios_of(np.full(24, 50), {"wind.available_mw": wind_mw, "intraday_price_eur_mwh": intraday_eur_mwh})


@pytest.mark.parametrize("intraday_eur_mwh", [45, 55])
def test_a_price_difference_alone_is_traded_only_if_the_portfolio_allows_it(intraday_eur_mwh):
    plain, allowed = (
        checked_plan(portfolio_of(WIND, intraday={"arbitrage": flag}), day(60, intraday_eur_mwh))
        for flag in (False, True)
    )
    assert plain.planned_profit_eur == pytest.approx(24 * 60 * 50)
    assert allowed.planned_profit_eur == pytest.approx(24 * (60 * 50 + 30 * 5))


@pytest.mark.parametrize(
    ("newest_mw", "intraday_eur_mwh", "side", "hourly_eur"),
    [
        (80, 48, "sell", 20 * 48),
        (80, 30, "sell", 20 * 40),  # below the surplus price, so the step does not clear
        (10, 52, "buy", -30 * 52 - 20 * 60),  # the cap is 30 MW
    ],
)
def test_the_rebid_trades_the_change_in_the_forecast(newest_mw, intraday_eur_mwh, side, hourly_eur):
    portfolio = portfolio_of(WIND, intraday={})
    offers, newest = make_offers(checked_plan(portfolio, day(60, 50))), FixedForecast(day(newest_mw, 50))
    _, firm = rebid(portfolio, offers, portfolio.initial_states(), newest, np.full(24, 50.0))
    assert set(zip(firm.table["market"], firm.table["side"], strict=True)) == {("intraday", side)}
    settled = settle_offers(
        portfolio, offers, portfolio.initial_states(), day(newest_mw, intraday_eur_mwh), newest, firm
    )
    assert settled.profit_eur == pytest.approx(24 * (60 * 50 + hourly_eur))
