import datetime as dt

import numpy as np
import pandas as pd
import pytest

from bidflow.models.auctions import FIRST_INTRADAY, SECOND_INTRADAY, THIRD_INTRADAY
from bidflow.models.calendar import Day
from bidflow.models.forecast.history import History
from bidflow.models.forecast.intraday_price import IntradayPriceModel, no_result_chance
from bidflow.models.inputs.results import mark_no_results

DAY, DAYS = Day.of(dt.date(2026, 2, 20)), 100
INDEX = pd.date_range(DAY.start - dt.timedelta(days=DAYS), DAY.end, freq="15min", inclusive="left")


def auctions(kept_share):
    """The second auction keeps this share of the first's difference from the day-ahead price, and adds 3 of noise."""
    rng = np.random.default_rng(1)
    day_ahead, difference = rng.normal(100, 5, len(INDEX)), rng.normal(0, 10, len(INDEX))
    columns = {"day_ahead_price_eur_mwh": day_ahead, FIRST_INTRADAY.price: day_ahead + difference}
    centre = day_ahead + kept_share * difference
    return pd.DataFrame(columns | {SECOND_INTRADAY.price: centre + rng.normal(0, 3, len(INDEX))}, INDEX), centre[-96:]


@pytest.mark.parametrize("kept_share", [0, 1])
def test_the_forecast_learns_how_much_of_the_last_auction_lasts(kept_share):
    table, centre = auctions(kept_share)
    paths = IntradayPriceModel(History(table, DAY, SECOND_INTRADAY)).sample(200, np.random.default_rng(0))
    assert np.abs(paths.mean(axis=0) - centre).mean() < 2.5  # either fixed guess would miss one case by 8
    assert 2.7 < paths.std(axis=0).mean() < 4.5


def test_after_an_auction_with_no_result_the_forecast_starts_from_the_one_before():
    table, _ = auctions(1)
    table.loc[DAY.start :, FIRST_INTRADAY.price] = np.nan
    model = IntradayPriceModel(History(table, DAY, SECOND_INTRADAY))
    assert np.abs(model.mean()[0] - table["day_ahead_price_eur_mwh"].iloc[-96:]).mean() < 1
    assert model.sample(200, np.random.default_rng(0)).std(axis=0).mean() == pytest.approx(np.hypot(10, 3), rel=0.1)


def test_the_chance_of_no_result_is_its_recent_frequency_and_days_not_in_yet_do_not_count():
    table, day_number = auctions(1)[0], np.arange(len(INDEX)) // 96
    table.loc[(day_number % 10 == 5) | (day_number > DAYS - 3), FIRST_INTRADAY.price] = np.nan
    table.loc[day_number % 20 == 5, SECOND_INTRADAY.price] = np.nan
    history = History(table, DAY)
    assert no_result_chance(history, [FIRST_INTRADAY]) == pytest.approx(0.1, abs=0.01)
    assert no_result_chance(history, [FIRST_INTRADAY, SECOND_INTRADAY]) == pytest.approx(0.05, abs=0.01)
    assert no_result_chance(history, [THIRD_INTRADAY]) == 0
    marked = mark_no_results(table)[FIRST_INTRADAY.no_result] == 1
    assert sorted(set(day_number[marked])) == list(range(5, DAYS, 10))
