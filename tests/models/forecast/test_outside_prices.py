import datetime as dt

import numpy as np
import pytest

from bidflow import api
from bidflow.models.calendar import Day
from bidflow.models.forecast.history import History
from bidflow.models.forecast.price import PriceModel
from bidflow.models.series import on_day
from support.forecasts import PRICE
from support.plants import BATTERY, market, plant, put

DAY = Day.of(dt.date(2025, 12, 10))


@pytest.fixture
def table():
    table, rng = market(plant(BATTERY), DAY, days=60), np.random.default_rng(0)
    table[PRICE] += 50 + 4 * rng.normal(size=len(table))
    return table.assign(good=table[PRICE] + rng.normal(size=len(table)), noise=rng.normal(110, 30, len(table)))


def forecast(table, *names):
    model = PriceModel(History(table, DAY), "normal", names)
    return model.sample(256, np.random.default_rng(0)), " ".join(model.notes)


def error(paths, table, name=PRICE):
    return np.abs(paths.mean(axis=0) - on_day(table, name, DAY)).mean()


@pytest.mark.parametrize("names", [("good",), ("noise", "good")])
def test_a_good_record_moves_every_quarter_and_narrows_the_spread(table, names):
    (own, _), (joined, notes) = forecast(table), forecast(table, *names)
    assert error(joined, table) < 1.5 < 4 < error(own, table)
    assert joined.std(axis=0).mean() < 0.4 * own.std(axis=0).mean()
    assert "good joins the price forecast, weighted by its record of 60 days" in notes


def test_a_steady_bias_is_taken_out(table):
    assert error(forecast(table.assign(good=table["good"] + 20), "good")[0], table) < 3


def test_a_forecast_that_is_right_only_on_the_whole_gives_its_level_and_not_its_ripple(table):
    hours = len(table) // 4
    ripple = 15 * (np.resize([1, -1], hours) * np.random.default_rng(1).normal(size=hours // 24 + 1).repeat(24)[:hours])
    paths = forecast(table.assign(good=table["good"] + ripple.repeat(4)), "good")[0]
    assert error(paths, table) < 0.7 * error(forecast(table)[0], table)


def test_noise_earns_next_to_no_weight(table):
    assert np.abs(forecast(table, "noise")[0].mean(axis=0) - forecast(table)[0].mean(axis=0)).mean() < 1


def test_with_a_short_record_it_is_the_centre(table):
    paths, notes = forecast(put(table, "good", "2025-01-01", "2025-12-04", np.nan).eval("good = good + 30"), "good")
    assert error(paths - 30, table, "good") < 0.5
    assert "The centre of the price forecast is good" in notes


def test_a_short_record_gives_way_to_a_long_one(table):
    paths, notes = forecast(put(table, "noise", "2025-01-01", "2025-12-10", np.nan), "good", "noise")
    assert np.array_equal(paths, forecast(table, "good")[0]) and "without noise" in notes


@pytest.mark.parametrize(("start", "value"), [("20:00", np.nan), ("20:00", -999), ("00:00", 0)])
def test_one_that_fails_on_the_day_is_left_out_with_a_note(table, start, value):
    paths, notes = forecast(put(table, "good", f"2025-12-10 {start}", "2025-12-11", value), "good")
    assert np.array_equal(paths, forecast(table)[0]) and "without good" in notes


def test_one_in_euros_per_kwh_is_never_the_centre(table):
    paths, notes = forecast(put(table.eval("good = good / 1000"), "good", "2025-01-01", "2025-12-10", np.nan), "good")
    assert np.array_equal(paths, forecast(table)[0]) and "EUR/kWh" in notes


def test_the_days_own_prices_never_enter_its_weight(table):
    changed = put(table.copy(), PRICE, "2025-12-10", "2025-12-12", 900)
    assert np.array_equal(forecast(table, "good")[0], forecast(changed, "good")[0])


@pytest.mark.slow
def test_a_bid_follows_the_forecast_that_its_portfolio_names_and_says_so(table):
    def bid(*names):
        portfolio = plant(BATTERY, day_ahead={"price_forecasts": names}, scenarios={"paths": 4})
        made = api.bid(portfolio, table, DAY.date)
        centre = made.forecast.loc[made.forecast["series"] == PRICE, "mean"].to_numpy()
        return error(centre[None, :], table), api.settle(made, table).profit_eur, made.report_html()

    (own_error, own_eur, _), (joined_error, joined_eur, report) = bid(), bid("good")
    assert joined_error < 1.5 < 4 < own_error
    assert joined_eur > own_eur
    assert "good joins the price forecast" in report
