"""Every way of asking for a day's offers gives the same ones."""

from bidflow import api
from bidflow.tasks.outputs.day_files import as_csv
from support.commands import run
from support.live_days import DAY, series


def test_live_api_and_backfill_offers_are_the_same(desk):
    desk.write_portfolio("[intraday]\n[reserve]")
    desk.run("bid")
    desk.run("rebid")
    span = ["--from", DAY, "--to", DAY, "--strategy", "stochastic", "--workers", 1]
    run("backfill", desk.portfolio, "--out", desk.out, "--data", desk.data, *span)
    morning = api.bid(api.load_portfolio(desk.portfolio), series(), DAY)

    for name, bid in {"offers.csv": morning, "rebid/offers.csv": api.rebid(morning, series())}.items():
        live = (desk.day() / name).read_text(encoding="utf-8")
        assert len(bid.offers) > 10
        assert as_csv(bid.offers) == live
        assert (desk.out / f"plant/backfill/stochastic/{DAY}/{name}").read_text(encoding="utf-8") == live
