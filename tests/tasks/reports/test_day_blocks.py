import datetime as dt
import re

import pytest

from bidflow.models.calendar import Day
from bidflow.tasks.reports.day import render_day_report
from support.cases import THERMAL
from support.day_bids import bid_on
from support.forecasts import ASSUMED
from support.plants import market, plant


@pytest.mark.slow
def test_the_report_draws_each_block_with_its_price_and_chance():
    day, portfolio = Day.of(dt.date(2025, 6, 11)), plant(THERMAL, day_ahead={"blocks": True}, imbalance=ASSUMED)
    bid = bid_on(market(portfolio, day), portfolio, day)
    page = render_day_report(bid)
    chances = [float(chance) for chance in re.findall(r"Block \d: ([\d.]+)%", page)]
    assert len(chances) == bid.offers.block_count == 5
    sells = bid.risk.settlement.positions_mw["plant", "day_ahead"].any(axis=1)
    assert sum(chances) == pytest.approx(100 * sells.mean(), abs=0.3)
    assert all(f"{price:.2f} EUR/MWh" in page for price in set(bid.offers.blocks["price"]))
    assert "Nothing is offered" not in page
