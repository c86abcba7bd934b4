import datetime as dt

import pandas as pd
import pytest

from bidflow.expectations.offers import validate_offers
from bidflow.models.calendar import Day
from bidflow.models.errors import CheckError
from bidflow.models.markets.rules import BLOCK_COLUMNS, OFFER_COLUMNS
from support.cases import THERMAL, WIND, portfolio_of

DAY = Day.of(dt.date(2025, 3, 19))
PORTFOLIO = portfolio_of(THERMAL, WIND | {"unit": "farm"}, day_ahead={"blocks": True})


def block(day=DAY, **changes):
    row = dict(zip(BLOCK_COLUMNS, ("case", "sell", 1, 50.0, 1, day.labels[0], 80.0), strict=True))
    return row | changes


def validate(*rows, day=DAY):
    steps = pd.DataFrame([("case", "day_ahead", "sell", 1, day.labels[0], 1, -500.0, 20.0)], columns=OFFER_COLUMNS)
    return validate_offers(steps, PORTFOLIO, day, blocks=pd.DataFrame(rows, columns=BLOCK_COLUMNS))


@pytest.mark.parametrize("count", [0, 5])
def test_each_of_five_blocks_may_fill_the_unit(count):
    assert all(check.passed for check in validate(*(block(block=n + 1) for n in range(count))).checks)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([block(block=n + 1) for n in range(6)], "block 6.*at most 5 blocks"),
        ([block(block=2)], "do not count 1, 2, 3"),
        ([block(), block(period=2, start=DAY.labels[1], price=51.0)], "another price"),
        ([block(), block()], "already has that period"),
        ([block(quantity_mw=80.1)], "more than the unit's power"),
        ([block(quantity_mw=0.0)], "below the least"),
        ([block(quantity_mw=10.05)], "in 0.1 MW"),
        ([block(price=50.005)], "two decimals"),
        ([block(price=4001.0)], "past the market's limit"),
        ([block(price=float("nan"))], "blank or infinite"),
        ([block(period=25)], "not one of the 24 periods"),
        ([block(side="buy")], "can only sell"),
        ([block(unit="farm")], "bids no blocks"),
    ],
)
def test_a_group_that_breaks_a_rule_is_refused(rows, cause):
    with pytest.raises(CheckError, match=cause):
        validate(*rows).raise_if_failed()


def test_a_group_before_the_market_took_them_is_refused():
    eve = Day.of(dt.date(2025, 3, 18))
    with pytest.raises(CheckError, match="began only on 2025-03-19"):
        validate(block(eve), day=eve).raise_if_failed()
