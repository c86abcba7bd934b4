"""MIBGAS's and EEX's yearly files."""

import datetime as dt

import pytest

from bidflow.models.calendar import ONE_DAY, Day
from bidflow.models.errors import BidflowError, InputError
from bidflow.models.inputs.daily import by_day
from support.cases import THERMAL
from support.live import DAY
from support.services import fuel_price

GAS, CO2 = "gas_price_eur_mwh", "co2_price_eur_t"
ASSETS = [THERMAL | {"fuel": {"price": GAS, "co2_price": CO2, "co2_t_mwh": 0.182, "mwh_per_mwh": 2}}]


def last_prices(live, date=DAY, **options):
    """As the day's gate sees them, or its settlement."""
    inputs, day = (
        live.load(live.portfolio("omie", "mibgas", "eex", assets=ASSETS, days=8), date, **options),
        Day.of(date),
    )
    table = inputs.table if options else inputs.as_of(day.gate)
    return [by_day(table, name, day).iloc[-1] for name in (GAS, CO2)], inputs.warnings


def test_a_bid_fetches_each_years_file_once(live):
    assert last_prices(live) == ([fuel_price(DAY - ONE_DAY), fuel_price(dt.date(2025, 10, 31))], [])
    assert (len(live.asked("MIBGAS")), len(live.asked("/eex/"))) == (1, 1)


def test_settlement_fetches_the_days_own_prices(live):
    last_prices(live)
    live.set_clock(DAY + ONE_DAY, 9)
    assert last_prices(live, actuals=True)[0] == [fuel_price(DAY)] * 2


def test_the_first_days_of_a_year_come_from_last_years_files(live):
    live.set_clock(dt.date(2026, 1, 1), 11)
    prices, _ = last_prices(live, dt.date(2026, 1, 2))
    assert prices == [fuel_price(dt.date(2026, 1, 1)), fuel_price(dt.date(2025, 12, 31))]


def test_a_service_that_is_down_leaves_the_stored_prices_and_a_warning(live):
    before, _ = last_prices(live)
    live.set_clock(DAY, 11)
    live.services.fail("MIBGAS", "page", times=None)
    prices, warnings = last_prices(live, DAY + ONE_DAY)
    assert prices[0] == before[0]
    assert f"MIBGAS {GAS} could not be brought up to date" in warnings[0]


def test_a_service_that_is_down_with_nothing_stored_names_the_series(live):
    live.services.fail("/eex/", 500, times=None)
    with pytest.raises(BidflowError, match=f"EEX {CO2} could not be fetched"):
        last_prices(live)


def test_a_portfolio_without_the_source_is_told_which_to_add(live):
    with pytest.raises(InputError, match=rf"No source has {GAS}.*\[sources.mibgas\]"):
        live.load(live.portfolio("omie", "eex", assets=ASSETS))
