"""Settling live days, and the state that they hand on."""

import numpy as np
import pytest

from bidflow.flows.settle import settle
from bidflow.models.auctions import FIRST_INTRADAY
from bidflow.models.calendar import ONE_DAY
from bidflow.models.errors import BidflowError
from bidflow.tasks.config.portfolio_file import load_portfolio
from bidflow.tasks.live.days import publish_rebid
from bidflow.tasks.live.state import start_for_bid
from bidflow.tasks.outputs.publish import Outputs, read_folder
from bidflow.tasks.outputs.record import PublishedDay
from support.live_days import DAY, NEXT_DAY, cleared_mw, hourly, madrid, series
from support.portfolios import PLANT


def test_realised_cash_follows_from_the_files_under_the_recorded_portfolio(desk_with_bid):
    desk = desk_with_bid
    offers_before = (desk.day() / "offers.csv").read_bytes()
    desk.write_portfolio(plant=PLANT.replace("linear_eur_mwh = 20", "linear_eur_mwh = 500"))
    ran = desk.run("settle")

    delivery, summary = desk.table("delivery.csv"), desk.summary()
    power_mw = delivery.pivot(index="time", columns="asset", values="power_mw")
    on = delivery.loc[delivery["asset"] == "gas", "on"].to_numpy()
    price = hourly("day_ahead_price_eur_mwh")
    sold_mw = cleared_mw(desk.table("offers.csv"), "day_ahead", price)
    deviation_mw = power_mw.sum(axis=1).to_numpy() - sold_mw
    imbalance_price = np.where(deviation_mw > 0, hourly("surplus_price_eur_mwh"), hourly("shortfall_price_eur_mwh"))
    cost_eur = 20 * power_mw["gas"].sum() + 100 * (np.diff(on, prepend=0) == 1).sum()

    assert list(delivery) == ["time", "asset", "power_mw", "on"] and summary["status"] == "settled"
    assert summary["realised_profit_eur"] == pytest.approx(
        sold_mw @ price + deviation_mw @ imbalance_price - cost_eur, abs=0.02
    )
    assert summary["imbalance_cost_eur"] == pytest.approx(deviation_mw @ (price - imbalance_price), abs=0.02)
    assert f"{summary['realised_profit_eur']:,.0f} EUR" in ran.stdout
    assert "changed since the bid (assets)" in ran.stdout
    assert (desk.day() / "offers.csv").read_bytes() == offers_before


def test_a_scheduled_settlement_passes_over_days_before_the_first_bid_but_not_a_missing_one(desk_with_bid, monkeypatch):
    desk = desk_with_bid
    monkeypatch.setattr("bidflow.flows.support.task_runs.scheduled_for", lambda: madrid(DAY, "09:00").to_pydatetime())
    assert "nothing to settle" in settle(desk.portfolio, out=desk.out, data=[desk.data]).title
    monkeypatch.setattr(
        "bidflow.flows.support.task_runs.scheduled_for", lambda: madrid(DAY + 2 * ONE_DAY, "09:00").to_pydatetime()
    )
    with pytest.raises(BidflowError, match=f"No bid for {NEXT_DAY}"):
        settle(desk.portfolio, out=desk.out, data=[desk.data])


def test_a_day_is_bid_from_the_projected_state_and_settled_from_the_true_one(desk_with_bid):
    desk = desk_with_bid
    ran = desk.run("bid", day=NEXT_DAY)
    projected = desk.summary(NEXT_DAY)["start_state"]
    assert f"cleared offers of {DAY}" in ran.stdout
    assert f"cleared offers of {DAY}" in (desk.day(NEXT_DAY) / "report.html").read_text()
    assert projected["gas"]["on"] == 1  # it is cheap, and starts the first day off

    state = desk.folder / "measured.toml"  # it turns out to have been running already
    state.write_text("[gas]\non = 1\npower_mw = 10\nhours = 9\n")
    desk.run("settle", "--state", state)
    desk.run("settle", day=NEXT_DAY)
    first, second = desk.summary()["settlement"], desk.summary(NEXT_DAY)["settlement"]
    assert second["start_state_source"] == "settled"
    assert second["start_state"] == first["end_state"] != projected
    gas_mw = np.concatenate(
        [desk.table("delivery.csv", d).query("asset == 'gas'")["power_mw"] for d in (DAY, NEXT_DAY)]
    )
    assert gas_mw[24] > 10 and abs(gas_mw[24] - gas_mw[23]) <= 10 + 1e-6

    start = start_for_bid(Outputs(desk.out, "plant"), load_portfolio(desk.portfolio), NEXT_DAY, series(), False)
    assert (start.source, start.states) == ("settled", first["end_state"])


def test_a_measured_state_wins_and_a_rerun_takes_the_old_settlement_with_it(desk_with_bid):
    desk, state = desk_with_bid, desk_with_bid.folder / "measured.toml"
    desk.run("settle")
    settled = read_folder(desk.day())
    state.write_text(f"day = {DAY}\n[gas]\non = true\npower_mw = 30\nhours = 9\n")
    ran = desk.run("bid", "--state", state)

    assert "measured state in measured.toml, except for battery" in ran.stdout
    assert desk.summary()["start_state"]["gas"] == {"on": 1, "power_mw": 30, "hours": 9}
    assert desk.summary()["status"] == "published" and not (desk.day() / "delivery.csv").exists()
    assert read_folder(desk.out / f"plant/earlier/{DAY}/1") == settled
    assert settled["offers.csv"] != (desk.day() / "offers.csv").read_bytes()
    assert f"start of {DAY}" in desk.run("bid", "--state", state, day=NEXT_DAY, status=2).stderr


def test_state_that_cannot_be_carried_is_never_dropped_in_silence(desk_with_bid):
    desk = desk_with_bid
    outputs, portfolio = Outputs(desk.out, "plant"), load_portfolio(desk.portfolio)

    def warning(date=NEXT_DAY, table=None, simulated=False):
        start = start_for_bid(outputs, portfolio, date, series() if table is None else table, simulated)
        assert (start.source, start.states) == ("initial", portfolio.initial_states())
        return " ".join(start.warnings)

    assert "prices of 2024-03-12 are not known" in warning(table=series()[: madrid(DAY, "12:00")])
    assert "is real, and this one is not" in warning(simulated=True)
    assert "No bid is published" in warning(date=NEXT_DAY + (NEXT_DAY - DAY))
    assert warning(date=DAY) == ""

    desk.write_portfolio(
        plant=PLANT.replace("min_mw = 10\nmax_mw = 30", "min_mw = 1\nmax_mw = 5").replace("start_up_mw = 10", "")
    )
    shrunk = start_for_bid(outputs, load_portfolio(desk.portfolio), NEXT_DAY, series(), False)
    assert shrunk.source == "projected" and shrunk.states["gas"]["on"] == 0
    assert shrunk.warnings[0].endswith("initial state: gas.")


def test_what_cannot_be_settled_says_why(desk_with_bid):
    desk = desk_with_bid
    assert "Run `bidflow bid` first" in desk.run("settle", day=NEXT_DAY, status=2).stderr
    desk.write_portfolio("[simulation]")
    assert "is real" in desk.run("settle", data=False, status=2).stderr
    desk.write_series(series()[: madrid(DAY, "20:00")])
    assert "farm_mw has no values" in desk.run("settle", status=2).stderr

    offers = desk.table("offers.csv")
    offers.assign(quantity_mw=offers["quantity_mw"] * 10).to_csv(desk.day() / "offers.csv", index=False)
    assert "was edited, and is not valid" in desk.run("settle", status=2).stderr
    assert not (desk.day() / "delivery.csv").exists()


def test_nothing_is_added_to_a_day_that_was_replaced_meanwhile(desk_with_bid):
    outputs = Outputs(desk_with_bid.out, "plant")
    day = PublishedDay.find(outputs, DAY)
    outputs.publish(str(DAY), {**day.files, "offers.csv": "newer"})

    with pytest.raises(BidflowError, match="Another run changed"):
        publish_rebid(outputs, day, FIRST_INTRADAY, {"offers.csv": "firm"})
    assert not (desk_with_bid.day() / "rebid").exists()
