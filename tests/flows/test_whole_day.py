"""A day through all three intraday auctions, on simulated series."""

import datetime as dt
import functools
import tomllib

import numpy as np
import pandas as pd
import pytest

from bidflow import api
from bidflow.expectations.suite import checked_directly
from bidflow.models.auctions import AUCTIONS, FIRST_INTRADAY, INTRADAY_AUCTIONS, SECOND_INTRADAY, THIRD_INTRADAY
from bidflow.models.calendar import Day
from bidflow.models.simulation.market import simulate_market
from bidflow.tasks.outputs.publish import read_folder
from support.commands import run
from support.live_days import DAY, NEXT_DAY, cleared_mw, madrid
from support.portfolios import BATTERY, FARM, FEW_SCENARIOS, GAS, changed

pytestmark = pytest.mark.slow

ALL_DAY = "[intraday]\nauctions = [1, 2, 3]\ncap_share = 2\ntrading_cost_eur_mwh = 0.5\n"
UPDATED = changed(
    FARM, output='{ actual = "farm_mw", predictors = ["farm_forecast_mw"], updates = ["farm_update_mw"] }'
)
PLANT = f'name = "plant"\n{ALL_DAY}[reserve]\n{FEW_SCENARIOS}{UPDATED}{BATTERY}' + changed(
    GAS, cost="{ linear_eur_mwh = 55 }"
)
PORTFOLIO = api.load_portfolio(tomllib.loads(PLANT))
THE_DAY = slice(madrid(DAY), madrid(DAY, "23:45"))


@pytest.fixture(autouse=True, scope="module")
def few_fresh_paths():
    with pytest.MonkeyPatch.context() as patch, checked_directly():
        patch.setattr("bidflow.models.forecast.paths.fresh_path_count", lambda *_: 4)
        yield


@functools.cache
def _series():
    table = simulate_market(PORTFOLIO, DAY - dt.timedelta(days=45), NEXT_DAY)
    assert not table.loc[THE_DAY].filter(like="no_result").any(axis=None)
    return table.drop(columns=table.filter(like="no_result").columns)


def series(without=None):
    table = _series().copy()
    if without:
        table.loc[THE_DAY, without.price] = np.nan
    return table


def hourly(table, name):
    quarters = table.loc[THE_DAY, name].to_numpy().reshape(24, 4)
    return quarters.sum(axis=1) if name.endswith("_eur_mw") else quarters.mean(axis=1)


def sold_mw(bids, table):
    return sum(
        cleared_mw(bid.offers, auction.market, hourly(table, auction.price))
        for auction, bid in zip(AUCTIONS, bids, strict=False)
    )


@pytest.fixture(scope="module")
def bids():
    made = [api.bid(PORTFOLIO, series(), DAY)]
    for _ in INTRADAY_AUCTIONS:
        made.append(api.rebid(made[-1], series()))
    return made


def test_each_auction_offers_in_its_own_market_and_hours_at_limit_prices(bids):
    for auction, bid in zip(INTRADAY_AUCTIONS, bids[1:], strict=True):
        rows = bid.offers[~bid.offers["market"].str.startswith("reserve")]
        assert set(rows["market"]) == {auction.market}
        assert rows["period"].min() > auction.first_hour
        assert rows["price"].between(-200, 400).all()
    assert ["reserve_up" in set(bid.offers["market"]) for bid in bids[1:]] == [True, False, False]


def test_each_summary_says_which_auctions_its_figures_leave_out(bids):
    assert [bid.summary["auctions_left_out"] for bid in bids] == [[2, 3], [2, 3], [3], []]
    assert [bid.summary["later_auctions_counted"] for bid in bids] == [False, False, False, True]
    assert [bid.summary["expected_gain_eur"] is None for bid in bids] == [True, False, False, False]
    assert "leave out intraday auctions 2 and 3" in bids[0].report_html()


@pytest.mark.parametrize("auction", AUCTIONS, ids=lambda auction: auction.market)
def test_later_data_changes_no_offer(bids, auction):
    table, gate, day = series(), auction.gate(Day.of(DAY)), Day.of(DAY)
    results = {before.price for before in AUCTIONS[: auction.number]}
    if auction > FIRST_INTRADAY:
        results |= {"reserve_up_price_eur_mw", "reserve_down_price_eur_mw"}
    for name in table:
        if "_forecast_" in name or name in results or (name == "farm_update_mw" and auction == THIRD_INTRADAY):
            unknown_from = day.end
        elif name == "farm_update_mw" or name in [each.price for each in AUCTIONS] or name.endswith("_eur_mw"):
            unknown_from = day.start
        else:
            unknown_from = gate - dt.timedelta(hours=1)
        table.loc[unknown_from:, name] *= 0.5
    again = api.rebid(bids[auction.number - 1], table) if auction.number else api.bid(PORTFOLIO, table, DAY)
    pd.testing.assert_frame_equal(again.offers, bids[auction.number].offers)


def test_the_third_auction_sells_what_an_update_adds(bids):
    table = series()
    table.loc[THE_DAY, "farm_update_mw"] = np.minimum(table.loc[THE_DAY, "farm_update_mw"] + 20, 60)
    windier = [*bids[:3], api.rebid(bids[2], table)]
    assert (sold_mw(windier, table) - sold_mw(bids, table)).sum() > 50


@pytest.mark.parametrize("factor", [0.5, np.nan])
def test_the_mornings_delivery_does_not_depend_on_the_third_auction(bids, factor):
    table = series()
    table.loc[THE_DAY, THIRD_INTRADAY.price] *= factor
    usual, other, unbid = (
        api.settle(bids[0], data, rebid=last).delivery
        for data, last in ((series(), bids[3]), (table, bids[3]), (series(), bids[2]))
    )
    before_noon = usual["time"].str[11:13] < "12"
    assert not usual.equals(other)
    for delivery in (other, unbid):
        pd.testing.assert_frame_equal(delivery[before_noon], usual[before_noon])


def test_later_auctions_leave_room_for_the_reserve_that_was_sold(bids):
    table = series()
    band_mw = cleared_mw(bids[1].offers, "reserve_up", hourly(table, "reserve_up_price_eur_mw"))
    assert band_mw.sum() > 0
    for auction in (SECOND_INTRADAY, THIRD_INTRADAY):
        before_mw, offers = sold_mw(bids[: auction.number], table), bids[auction.number].offers
        highest_mw, lowest_mw = (before_mw + cleared_mw(offers, auction.market, np.full(24, p)) for p in (1e4, -1e4))
        assert (highest_mw + band_mw <= 100 + 1e-6).all() and (lowest_mw - band_mw >= -10 - 1e-6).all()


def test_an_auction_with_no_result_clears_nothing_and_the_next_repairs_what_it_left():
    battery = api.load_portfolio(tomllib.loads(f'name = "plant"\n{ALL_DAY}{BATTERY}'))
    table = series(without=FIRST_INTRADAY)
    morning = api.bid(battery, table, DAY)
    first = api.rebid(morning, table)
    left, repaired = (api.settle(morning, table, rebid=last) for last in (first, api.rebid(first, table)))
    assert len(first.offers) and left.cash_eur["intraday"] == 0
    assert "first intraday auction had no result" in " ".join(left.notes)
    assert abs(repaired.cash_eur["imbalance"]) < abs(left.cash_eur["imbalance"]) / 5


def test_a_result_that_is_not_in_yet_is_never_guessed(bids):
    table = series()
    table.loc[madrid(DAY) :, FIRST_INTRADAY.price] = np.nan
    with pytest.raises(api.MissingDataError, match="intraday_price_eur_mwh is not in yet"):
        api.rebid(bids[1], table)
    with pytest.raises(api.MissingDataError, match="cannot be settled yet"):
        api.settle(bids[0], table, rebid=bids[1])


def test_the_commands_trade_the_day_and_its_cash_follows_from_the_files(desk):
    desk.portfolio.write_text(PLANT.replace("[reserve]", ""), encoding="utf-8")
    desk.write_series(table := series())
    desk.run("bid")
    assert "comes first" in desk.run("rebid", "--auction", 2, status=2).stderr
    for auction in INTRADAY_AUCTIONS:
        desk.run("rebid", "--auction", auction.number)
    before = read_folder(desk.day())
    assert "already bid" in desk.run("rebid", "--auction", 2, status=2).stderr
    assert read_folder(desk.day()) == before
    assert run("reproduce", desk.day()).stdout.count("identical") == 4

    desk.write_series(table.assign(**{THIRD_INTRADAY.price: table[THIRD_INTRADAY.price][: madrid(DAY)]}))
    assert "intraday_3 offers is not in" in desk.run("bid", day=NEXT_DAY).stdout
    desk.write_series(table)
    desk.run("settle")

    cash_eur, net_mw = 0, np.zeros(24)
    for auction in AUCTIONS:
        price = np.nan_to_num(hourly(table, auction.price))
        mw = cleared_mw(desk.table(auction.path("offers.csv")), auction.market, price)
        assert mw.any()
        cash_eur += mw @ price - 0.5 * bool(auction.number) * np.abs(mw).sum()
        net_mw += mw
    delivered_mw = desk.table("delivery.csv").pivot(index="time", columns="asset", values="power_mw")
    surplus_mw, gas_mw = delivered_mw.sum(axis=1).to_numpy() - net_mw, delivered_mw["gas"].to_numpy()
    prices = hourly(table, "surplus_price_eur_mwh"), hourly(table, "shortfall_price_eur_mwh")
    cash_eur += surplus_mw @ np.where(surplus_mw > 0, *prices)
    cash_eur -= 55 * gas_mw.sum() + 100 * (np.diff(1 * (gas_mw > 0), prepend=0) > 0).sum()
    assert desk.summary()["realised_profit_eur"] == pytest.approx(cash_eur, abs=0.02)


def test_an_auction_that_was_missed_can_be_skipped_but_not_one_that_is_not_traded(desk):
    desk.portfolio.write_text(f'name = "plant"\n[intraday]\nauctions = [1, 3]\n{BATTERY}', encoding="utf-8")
    desk.write_series(series())
    desk.run("bid")
    assert "does not trade auction 2" in desk.run("rebid", "--auction", 2, status=2).stderr
    shown = desk.run("rebid", "--auction", 3, "--skip-missed").stdout
    assert "No offers were made for the first intraday auction" in shown and "[LATE]" in shown
    assert "No re-bid was made for the first intraday auction" in desk.run("settle").stdout
