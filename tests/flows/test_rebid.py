import pytest

from support.commands import run
from support.live_days import DAY, EVE, cleared_mw, hourly, madrid, series
from support.portfolios import PLANT

MARKETS = '[reserve]\nproduct = "up_down"\ncall_share = 0\n[intraday]'


def test_only_the_firm_offers_are_sold_and_they_fit_around_the_cleared_schedule(desk):
    desk.write_portfolio(MARKETS)
    assert "indicative" in desk.run("bid").stdout
    assert "No re-bid was made" in desk.run("settle").stdout
    without = desk.summary()["settlement"]["cash_eur"]
    assert without["reserve"] == without["intraday"] == 0

    desk.write_series(series()[: madrid(EVE, "23:45")])
    assert "day_ahead_price_eur_mwh" in desk.run("rebid", status=2).stderr
    desk.write_series(series())
    assert "settle it again" in desk.run("rebid").stdout
    assert "realised_profit_eur" not in desk.summary() and not (desk.day() / "delivery.csv").exists()
    assert (desk.out / f"plant/earlier/{DAY}/1/delivery.csv").exists()

    firm = desk.table("rebid/offers.csv")
    assert "day_ahead" not in set(firm["market"]) and desk.summary(inner="rebid")["cvar_eur"] > 0
    sold_mw = cleared_mw(desk.table("offers.csv"), "day_ahead", hourly("day_ahead_price_eur_mwh"))
    sold_mw = sold_mw + cleared_mw(firm, "intraday", hourly("intraday_price_eur_mwh"))
    held_mw = {way: cleared_mw(firm, f"reserve_{way}", hourly(f"reserve_{way}_price_eur_mw")) for way in ("up", "down")}
    assert (sold_mw + held_mw["up"] <= 60 + 10 + 30).all()

    desk.run("settle")
    paid_eur = sum(mw @ hourly(f"reserve_{way}_price_eur_mw") for way, mw in held_mw.items())
    cash = desk.summary()["settlement"]["cash_eur"]
    assert paid_eur > 0 and cash["reserve"] == pytest.approx(paid_eur, abs=0.01)
    assert cash["day_ahead"] == without["day_ahead"]
    assert run("reproduce", desk.day() / "rebid").stdout.count("identical") == 2

    tripped = f"outages = [{{ start = {DAY}, end = {DAY} }}]"
    plant = PLANT.replace('kind = "thermal"', f'kind = "thermal"\n{tripped}')
    desk.write_portfolio(MARKETS, plant.replace('kind = "battery"', f'kind = "battery"\n{tripped}'))
    assert "changed since the bid" not in desk.run("rebid").stdout
    assert set(desk.table("rebid/offers.csv")["market"]) == {"intraday"}
    assert run("reproduce", desk.day()).stdout.count("identical") == 2


def test_a_bid_without_later_markets_has_nothing_to_rebid(desk_with_bid):
    assert "nothing to re-bid" in desk_with_bid.run("rebid", status=2).stderr
