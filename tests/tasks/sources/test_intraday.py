"""The three intraday auctions: their prices, a day with no result, and a result that is not in yet."""

import datetime as dt

import numpy as np
import pytest

from bidflow.models.auctions import DAY_AHEAD, FIRST_INTRADAY, INTRADAY_AUCTIONS, SECOND_INTRADAY, THIRD_INTRADAY
from bidflow.models.calendar import ONE_DAY, Day
from bidflow.models.errors import InputError
from bidflow.models.inputs.results import had_no_result
from bidflow.models.portfolio.files import ReadOptions
from bidflow.models.series import on_day
from bidflow.tasks.inputs.data_check import check_data
from bidflow.tasks.inputs.gathering import fetch_span
from bidflow.tasks.readers.files import read_series
from bidflow.tasks.store.parquet import Store
from support.live import DAY
from support.services import Answer, market

ALL_THREE = {"auctions": [1, 2, 3]}
EVE, LONG_DAY = DAY - ONE_DAY, dt.date(2025, 10, 26)
HEADER_ONLY = b"MARGINALPIBC;\r\n*\r\n"
both_services = pytest.mark.parametrize("service", ["omie", "esios"])


def status(table, auction, date):
    day = Day.of(date)
    if had_no_result(table, auction, day):
        return "no result"
    return "priced" if np.isfinite(on_day(table, auction.price, day)[auction.covers(day)]).all() else "not in"


@both_services
def test_each_auction_has_spains_prices_for_the_periods_that_it_covers(live, service):
    table = live.load(live.portfolio(service, intraday=ALL_THREE, days=1), LONG_DAY, actuals=True).table
    for auction in INTRADAY_AUCTIONS:
        truth = market(LONG_DAY, LONG_DAY)[auction.price]
        np.testing.assert_allclose(on_day(table, auction.price, Day.of(LONG_DAY)), truth, atol=0.006)
    assert np.flatnonzero(np.isfinite(on_day(table, THIRD_INTRADAY.price, Day.of(LONG_DAY))))[0] + 1 == 53


def test_other_countries_in_a_reply_are_no_cause_for_a_warning(live):
    assert not live.load(live.portfolio("esios", intraday=ALL_THREE, days=1)).warnings


@both_services
def test_a_day_with_no_result_is_marked_complete_and_not_asked_for_again(live, service):
    portfolio, store = live.portfolio(service, intraday=ALL_THREE, days=1), Store(live.store)
    live.services.no_result = {(1, LONG_DAY), (3, LONG_DAY), (3, LONG_DAY + ONE_DAY)}
    fetched = fetch_span(portfolio, store, LONG_DAY - ONE_DAY, LONG_DAY)
    assert set(fetched.days_held.values()) == {(2, 2)}
    live.set_clock(DAY + 90 * ONE_DAY, 9)
    table = live.load(portfolio, LONG_DAY, actuals=True).table
    assert [status(table, auction, LONG_DAY) for auction in INTRADAY_AUCTIONS] == ["no result", "priced", "no result"]
    assert table[FIRST_INTRADAY.no_result].sum() == 100
    assert not live.asked()


def test_at_esios_an_empty_day_is_not_in_yet_until_a_later_one_has_prices(live):
    portfolio = live.portfolio("esios", intraday=ALL_THREE, days=1)
    live.services.no_result = {(1, DAY)}
    live.set_clock(EVE, 21, 15)
    assert status(live.load(portfolio, auction=SECOND_INTRADAY).table, FIRST_INTRADAY, DAY) == "not in"
    live.set_clock(DAY + ONE_DAY, 9)
    inputs = live.load(portfolio, actuals=True)
    shown_at = FIRST_INTRADAY.at(DAY + ONE_DAY, FIRST_INTRADAY.result_time)
    around = [inputs.as_of(shown_at + dt.timedelta(minutes=minutes)) for minutes in (-1, 0)]
    assert [status(table, FIRST_INTRADAY, DAY) for table in around] == ["not in", "no result"]


@pytest.mark.parametrize("fault", [Answer(404, b"<html>"), Answer(200, b"MARGINALPIBC;\nnonsense\n*"), 500])
def test_a_missing_or_broken_file_is_a_gap_and_neither_a_failure_nor_a_mark(live, fault):
    live.services.fail(f"{EVE - ONE_DAY:%Y%m%d}01", fault, times=None)
    table = live.load(live.portfolio("omie", intraday={}, days=3)).table
    assert [status(table, FIRST_INTRADAY, DAY - back * ONE_DAY) for back in (3, 2)] == ["priced", "not in"]


def test_omie_is_asked_for_a_day_that_is_empty_at_esios(live):
    def lose_a_day(call, reply):
        if call.path.endswith("/612"):
            rows = reply["indicator"]["values"]
            rows[:] = [row for row in rows if not row["datetime"].startswith(str(EVE - ONE_DAY))]
        return reply

    live.services.edit = lose_a_day
    table = live.load(live.portfolio("esios", "omie", intraday={}, days=3)).table
    assert status(table, FIRST_INTRADAY, EVE - ONE_DAY) == "priced"
    assert len(live.asked("file-download")) == 1


@pytest.mark.parametrize(("service", "expected"), [("omie", "not in"), ("esios", "priced")])
def test_a_live_gate_finds_the_earlier_results_only_at_esios(live, service, expected):
    live.set_clock(DAY, 9, 15)
    table = live.load(live.portfolio(service, intraday=ALL_THREE, days=1), auction=THIRD_INTRADAY).table
    assert [status(table, auction, DAY) for auction in INTRADAY_AUCTIONS] == [expected, expected, "not in"]
    assert not live.asked(f"marginalpibc_{DAY:%Y%m%d}")


@both_services
def test_in_a_backfill_each_gate_knows_its_days_earlier_results_and_no_later_one(live, service):
    live.services.no_result = {(1, DAY)}
    live.set_clock(DAY + 9 * ONE_DAY, 9)
    inputs = live.load(live.portfolio(service, intraday=ALL_THREE, days=1), actuals=True)
    tables = [inputs.as_of(gate.gate(Day.of(DAY))) for gate in INTRADAY_AUCTIONS]
    assert [[status(table, auction, DAY) for auction in INTRADAY_AUCTIONS] for table in tables] == [
        ["not in", "not in", "not in"],
        ["no result", "not in", "not in"],
        ["no result", "priced", "not in"],
    ]


@both_services
def test_a_backfills_morning_has_the_history_that_the_live_one_had(live, service):
    portfolio, gate = live.portfolio(service, intraday=ALL_THREE, days=2), DAY_AHEAD.gate(Day.of(DAY))
    prices = [auction.price for auction in INTRADAY_AUCTIONS]
    then = live.load(portfolio).as_of(gate)[prices]
    live.folder /= "later"
    live.set_clock(DAY + 9 * ONE_DAY, 9)
    assert live.load(portfolio, actuals=True).as_of(gate)[prices].equals(then)


@both_services
def test_the_old_second_and_third_sessions_are_not_taken_for_todays(live, service):
    table = live.load(live.portfolio(service, intraday=ALL_THREE, days=2), dt.date(2024, 6, 15)).table
    assert table[SECOND_INTRADAY.price].first_valid_index() == Day.of(dt.date(2024, 6, 14)).start


@pytest.mark.parametrize(
    ("service", "auctions", "says"), [("omie", [1, 3], True), ("omie", [1], False), ("esios", [1, 2], False)]
)
def test_check_says_what_the_later_auctions_need(live, service, auctions, says):
    faults, notes = check_data(live.portfolio(service, intraday={"auctions": auctions}), live.folder / "p.toml")
    assert not faults
    assert any("[sources.esios] or your own programme files" in note for note in notes) == says


def test_a_header_only_file_marks_its_day_even_as_the_last_one(live):
    (path := live.folder / "marginalpibc_2025102602.1").write_bytes(HEADER_ONLY)
    inputs = live.load(live.portfolio("omie", intraday=ALL_THREE), data=[path])
    assert status(inputs.table, SECOND_INTRADAY, LONG_DAY) == "no result"
    assert inputs.table[SECOND_INTRADAY.no_result].sum() == 100
    assert "no result" in inputs.warnings[0] and path.name in inputs.warnings[0]


def test_omies_own_header_only_file_is_no_result(real_data):
    table, _ = read_series([real_data / "files/omie/marginalpibc_2025042901.1"])
    assert status(table, FIRST_INTRADAY, dt.date(2025, 4, 29)) == "no result"


@pytest.mark.parametrize(
    ("name", "content", "series", "cause"),
    [
        ("prices.txt", HEADER_ONLY, (), "on which day is not known"),
        ("marginalpibc_2025102601.1", b"MARGINALPIBC;\r\n", (), "no rows"),
        ("marginalpdbc_20251026.1", b"MARGINALPDBC;\r\n*\r\n", (), "no rows"),
        ("marginalpibc_2025102601.1", HEADER_ONLY, ("my_price_eur_mwh",), "does not pick one"),
    ],
)
def test_an_empty_file_is_refused_where_it_does_not_show_a_day_with_no_result(tmp_path, name, content, series, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_series([tmp_path / name], ReadOptions(series=series))
