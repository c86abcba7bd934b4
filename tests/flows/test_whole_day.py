"""A day through all three intraday auctions and round to the next, on simulated series."""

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
from support.omie import OMIE, broken_rules, cleared_by_code, programme, reply_to
from support.portfolios import BATTERY, FARM, FEW_SCENARIOS, GAS, changed
from support.scripts import ROOT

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


def test_an_auction_that_was_missed_can_be_skipped_but_not_one_that_is_not_traded(desk):
    desk.portfolio.write_text(f'name = "plant"\n[intraday]\nauctions = [1, 3]\n{BATTERY}', encoding="utf-8")
    desk.write_series(series())
    desk.run("bid")
    assert "comes first" in desk.run("rebid", "--auction", 3, status=2).stderr
    assert "does not trade auction 2" in desk.run("rebid", "--auction", 2, status=2).stderr
    shown = desk.run("rebid", "--auction", 3, "--skip-missed").stdout
    assert "No offers were made for the first intraday auction" in shown and "[LATE]" in shown
    assert "No re-bid was made for the first intraday auction" in desk.run("settle").stdout


def test_a_trading_battery_goes_round_the_whole_day_and_its_cash_follows_from_the_files(desk):
    day, folder = dt.date(2025, 12, 4), desk.folder / "programmes"
    text = (ROOT / "benchmarks/portfolios/trading-battery.toml").read_text(encoding="utf-8")
    text += f'[scenarios]\npaths = 6\n{OMIE.replace("plant", "trading-battery")}programmes = "programmes"\n'
    desk.portfolio.write_text(text, encoding="utf-8")
    desk.name, command = "trading-battery", functools.partial(desk.run, day=day)
    table = simulate_market(api.load_portfolio(desk.portfolio), day - dt.timedelta(days=30), day + dt.timedelta(days=1))
    table, hours = table.drop(columns=table.filter(like="no_result").columns), slice(madrid(day), madrid(day, "23:45"))
    for auction in INTRADAY_AUCTIONS:  # each has a habit of its own, so that there is something to trade
        table[auction.price] += (20 * np.sin(np.arange(len(table)) * np.pi / 12 + 2 * auction.number)).round(2)
    price = {auction: np.nan_to_num(table.loc[hours, auction.price].to_numpy()) for auction in AUCTIONS}
    index, files = desk.out / desk.name / "index.html", desk.day(day)

    def known_before(auction):
        later = {each.price: table[each.price][: madrid(day) - pd.Timedelta("15min")] for each in AUCTIONS[auction:]}
        desk.write_series(table.assign(**later))

    known_before(0)
    command("bid")
    assert "placed" not in index.read_text().lower()
    folder.mkdir()
    (folder / "reply.xml").write_text(reply_to((files / "omie/day_ahead.xml").read_bytes()))
    run("status", desk.portfolio, "--out", desk.out)
    assert "Placed" in index.read_text()

    # The largest sale is only partly accepted.
    held = cleared_by_code((files / "omie/day_ahead.xml").read_bytes(), price[AUCTIONS[0]])
    marginal = held["BATV"].argmax()
    held["BATV"][marginal] -= 7.3
    (pdbc := desk.folder / "pdbc_AGENT_20251204.1").write_text(programme("pdbc", day, held))
    sold = {AUCTIONS[0]: sum(held.values())}
    known_before(1)
    assert "differs from what was assumed" in command("schedule", "--cleared", pdbc).stdout
    assert desk.table("cleared.csv", day)[["period", "difference_mw"]].to_numpy().tolist() == [[marginal + 1, -7.3]]

    for auction in INTRADAY_AUCTIONS:
        known_before(1)  # no intraday price is public yet: the programmes say what cleared
        command("rebid", "--auction", auction.number)
        message = (files / auction.path("omie/intraday.xml")).read_bytes()
        assert broken_rules(message, held, {"BATV": 50, "BATC": -50}) == []
        change = cleared_by_code(message, price[auction])
        held, sold[auction] = {code: held[code] + change[code] for code in held}, sum(change.values())
        assert sold[auction].any()
        for kind, mw in (("pibci", change), ("pibca", held))[auction.number == 2 :]:
            (folder / f"{kind}_AGENT_20251204{auction.number:02d}.1").write_text(
                programme(kind, day, mw, auction.number)
            )
    before = read_folder(files)
    assert "already bid" in command("rebid", "--auction", 2, status=2).stderr
    assert read_folder(files) == before
    assert run("reproduce", files).stdout.count("identical") == 4

    command("schedule")
    planned, net_mw = desk.table("schedule.csv", day), sum(sold.values())
    assert np.abs(planned["power_mw"] - net_mw).sum() < 0.05 * np.abs(net_mw).sum()
    metered_mw = planned["power_mw"].to_numpy() * np.where(planned["power_mw"] > 0, 0.9, 1)
    pd.DataFrame({"time": planned["time"], "battery_mw": metered_mw}).to_csv(desk.folder / "meters.csv", index=False)
    desk.write_series(table)
    assert "Metered: battery." in command("settle", "--meters", desk.folder / "meters.csv").stdout

    surplus_mw, on_day = metered_mw - net_mw, table.loc[hours]
    eur_h = sum(mw @ price[auction] - 0.5 * bool(auction.number) * np.abs(mw).sum() for auction, mw in sold.items())
    eur_h += surplus_mw @ np.where(surplus_mw > 0, on_day["surplus_price_eur_mwh"], on_day["shortfall_price_eur_mwh"])
    summary = desk.summary(day)
    assert summary["realised_profit_eur"] == pytest.approx((eur_h - 4 * metered_mw.clip(0).sum()) / 4, abs=0.02)
    assert summary["settlement"]["metered_assets"] == ["battery"]
    assert f"{summary['realised_profit_eur']:,.0f}" in index.read_text()

    level_mwh = 0
    for mw in metered_mw:
        level_mwh = np.clip(level_mwh - mw / 4 * (1 / 0.93 if mw > 0 else 0.93), 0, 100)
    desk.run("bid", day=day + dt.timedelta(days=1))
    assert level_mwh > 1
    start = desk.summary(day + dt.timedelta(days=1))["start_state"]
    assert start["battery"]["energy_mwh"] == pytest.approx(level_mwh, abs=1e-3)
