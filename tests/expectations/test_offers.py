import datetime as dt
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from bidflow.expectations.offers import validate_offers
from bidflow.models.calendar import Day
from bidflow.models.errors import CheckError
from support.plants import BATTERY, FARM, plant

DAY = Day.of(dt.date(2025, 10, 26))
OUTAGE = {"start": dt.datetime(2025, 10, 26, 20), "end": dt.date(2025, 10, 26), "available_share": 0.5}
PORTFOLIO = plant(FARM | {"outages": [OUTAGE]}, BATTERY, reserve={}, intraday={})


def curve(*steps, market="day_ahead", side="sell", period=1, day=DAY):
    fixed = {"unit": "plant", "market": market, "side": side, "period": period, "start": day.labels[period - 1]}
    return pd.DataFrame([fixed | {"step": n, "price": p, "quantity_mw": q} for n, (p, q) in enumerate(steps, 1)])


def joined(*curves):
    return pd.concat(curves)


def failed(offers, portfolio=PORTFOLIO, day=DAY):
    return [check.name for check in validate_offers(offers, portfolio, day).failures]


AT_THE_LIMITS = joined(
    curve((-0.07, 0.1), (0.29, 0.2), (4000, 27.7)),
    curve((-0.08, 4), (-500, 6), side="buy"),
    curve(*[(price, 0.1) for price in range(25)], period=13),
    curve((0, 18), period=100),
    curve(*[(price, 0.3) for price in range(9995, 10_000)], market="intraday"),
    curve((0, 1), (7.5, 9), market="reserve_down"),
)


def test_offers_at_every_limit_pass():
    assert failed(AT_THE_LIMITS) == []


def test_offering_nothing_is_valid():
    assert failed(AT_THE_LIMITS.iloc[:0]) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("offers", "check"),
    [
        (curve((1, 1)).drop(columns="step"), "Every column is there"),
        (curve((1, 1)).assign(unit="other"), "Units are the portfolio's"),
        (curve((1, 1), market="reserve_up", side="buy"), "Markets and sides are the portfolio's"),
        (curve((np.nan, 1)), "Numbers are numbers"),
        (curve((1, 1)).assign(period=101), "Periods and their starts are the day's"),
        (curve((1, 1), period=13).assign(start="2025-10-26T02:00:00+02:00"), "Periods and their starts are the day's"),
        (curve((1, 1), (2, 1)).assign(step=[1, 3]), "Steps count from 1"),
        (curve(*[(price, 0.1) for price in range(26)]), "Curves have few enough steps"),
        (curve(*[(price, 0.1) for price in range(6)], market="intraday"), "Curves have few enough steps"),
        (curve((1, 0)), "Quantities are positive"),
        (curve((1, 1.25)), "Quantities are in ticks"),
        (curve((1, 1.5), market="reserve_up"), "Quantities are in ticks"),
        (curve((1.005, 1)), "Prices are in cents"),
        (curve((4000.01, 1)), "Prices are within limits"),
        (curve((-500.01, 1)), "Prices are within limits"),
        (curve((2, 1), (2, 1)), "Sell prices rise and buy prices fall"),
        (curve((1, 1), (2, 1), side="buy"), "Sell prices rise and buy prices fall"),
        (joined(curve((5, 1)), curve((5, 1), side="buy")), "Buy prices are below sell prices"),
        (curve((1, 14), (2, 14.1)), "Curves are within available power"),
        (curve((1, 10.1), side="buy"), "Curves are within available power"),
        (curve((1, 18.1), period=100), "Curves are within available power"),
        (curve((1, 39), market="reserve_up"), "Curves are within available power"),
    ],
)
def test_each_broken_rule_fails_its_own_check(offers, check):
    assert failed(offers) == [check]


def test_the_price_floor_follows_the_delivery_day():
    day = Day.of(dt.date(2026, 5, 29))
    assert failed(curve((-600, 1), day=day), day=day) == []


def test_a_failure_names_the_step():
    with pytest.raises(CheckError, match=r"'plant', day_ahead sell, period 7 \(2025-10-26T01:30:00\+02:00\), step 2"):
        validate_offers(curve((3, 1), (2, 1), period=7), PORTFOLIO, DAY).raise_if_failed()


@pytest.mark.slow
def test_threads_do_not_see_each_others_offers():
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(failed, [curve((1, 1)), curve((1, 1.25))] * 2))
    assert results == [[], ["Quantities are in ticks"]] * 2
