"""Hourly sunlight and solar meters on quarter-hourly days, against pvlib's Ineichen clear sky."""

import datetime as dt
import functools

import numpy as np
import pytest

from bidflow.models.calendar import Day
from bidflow.models.inputs.actual import actual_outcome
from bidflow.models.inputs.conversions import shaped_meter_mw, weather_mw
from support.forecasts import ASSUMED, forecast_of
from support.plants import FARM, market, plant

SITE = {"name": "zaragoza", "latitude": 41.6, "longitude": -0.9}
FIXED = {"name": "sun", "kind": "pv", "capacity_mw": 100, "site": "zaragoza"}
TROUGH = {"name": "sun", "kind": "csp", "max_mw": 50, "field_mw": 100, "max_heat_mw": 100, "site": "zaragoza"}
ASSETS = {"fixed": FIXED, "trackers": FIXED | {"tracker": {}}, "trough": TROUGH}
METERED = plant({"name": "sun", "kind": "pv", "capacity_mw": 100, "output": {"actual": "sun_mw"}}, imbalance=ASSUMED)
DECEMBER, JUNE = Day.of(dt.date(2025, 12, 22)), Day.of(dt.date(2026, 6, 21))


def at_site(kind):
    return plant(ASSETS[kind], sites=[SITE], imbalance=ASSUMED)


def means(values, quarters=4):
    return values.reshape(-1, quarters).mean(axis=1).repeat(quarters)


def misplaced_share(power_mw, true_mw):
    return np.abs(power_mw - true_mw).sum() / true_mw.sum()


@functools.cache
def clear_sky(day):
    """Each quarter-hour's mean of its minutes."""
    from pvlib.location import Location

    minutes = Day(day.date, 1).index + dt.timedelta(seconds=30)
    sky = Location(SITE["latitude"], SITE["longitude"], altitude=250).get_clearsky(minutes)
    weather = {f"{name}_w_m2": sky[name].to_numpy().reshape(-1, 15).mean(axis=1) for name in ("ghi", "dni")}
    return weather | {"temperature_c": np.full(day.periods, 15.0)}


def true_mw(kind, day):
    portfolio = at_site(kind)
    return portfolio.assets[0].from_weather(clear_sky(day), day.index + dt.timedelta(minutes=7.5), portfolio.sites[0])


def table_of(portfolio, day, columns):
    """Simulated prices, and the same values on every day."""
    table = market(portfolio, day, days=20).filter(regex="price|_forecast_mw")
    return table.assign(**{name: np.resize(values, len(table)) for name, values in columns.items()})


def settled_mw(portfolio, table, day):
    return actual_outcome(table, portfolio, day)[0].values[portfolio.uncertain[0].series][0]


@pytest.mark.parametrize("quarters", [4, 2])
@pytest.mark.parametrize("day", [DECEMBER, JUNE], ids=["December", "June"])
@pytest.mark.parametrize("kind", ASSETS)
def test_output_from_hourly_radiation_is_within_2_percent_of_that_from_quarter_hourly(kind, day, quarters):
    portfolio = at_site(kind)
    weather = {name: means(values, quarters) for name, values in clear_sky(day).items()}
    assert misplaced_share(weather_mw(portfolio, portfolio.uncertain[0], weather, day), true_mw(kind, day)) < 0.02


def test_quarter_hourly_radiation_is_left_as_it_is():
    portfolio = at_site("fixed")
    power_mw = weather_mw(portfolio, portfolio.uncertain[0], clear_sky(DECEMBER), DECEMBER)
    assert np.array_equal(power_mw, true_mw("fixed", DECEMBER))


@pytest.mark.parametrize("date", ["2025-10-26", "2025-12-22", "2026-03-29"])
def test_each_hour_keeps_its_radiation_even_in_the_dark(date):
    day = Day.of(dt.date.fromisoformat(date))
    level = FIXED | {"tilt_deg": 0, "loss_share": 0, "temperature_coefficient_per_c": 0, "capacity_mw": 1000}
    portfolio, ghi_w_m2 = plant(level, sites=[SITE]), means(np.random.default_rng(0).uniform(0, 200, day.periods))
    weather = {"ghi_w_m2": ghi_w_m2, "temperature_c": np.zeros(day.periods)}
    assert means(weather_mw(portfolio, portfolio.uncertain[0], weather, day)) == pytest.approx(ghi_w_m2)


@pytest.mark.parametrize("kind", ["fixed", "trough"])
def test_the_forecast_and_settlement_both_shape_hourly_radiation(kind):
    portfolio = at_site(kind)
    table = table_of(portfolio, DECEMBER, {name: means(values) for name, values in clear_sky(DECEMBER).items()})
    forecast_mw = forecast_of(portfolio, table, DECEMBER).point().values[portfolio.uncertain[0].series][0]
    assert misplaced_share(settled_mw(portfolio, table, DECEMBER), true_mw(kind, DECEMBER)) < 0.02
    # The forecast errs in each hour's mean too. Unshaped, the two plants are 18% and 11% out.
    assert misplaced_share(forecast_mw, true_mw(kind, DECEMBER)) < 0.04


@pytest.mark.parametrize("day", [DECEMBER, JUNE], ids=["December", "June"])
@pytest.mark.parametrize("kind", ASSETS)
def test_an_hourly_solar_meter_is_settled_near_its_true_quarters(kind, day):
    quarters_mw = true_mw(kind, day)
    power_mw = settled_mw(METERED, table_of(METERED, day, {"sun_mw": means(quarters_mw)}), day)
    assert misplaced_share(power_mw, quarters_mw) < 0.5 * misplaced_share(means(quarters_mw), quarters_mw)


def test_an_hourly_solar_meter_is_forecast_as_it_is_settled():
    table = table_of(METERED, DECEMBER, {"sun_mw": means(true_mw("fixed", DECEMBER))})
    forecast_mw = forecast_of(METERED, table, DECEMBER).point().values["sun.available_mw"][0]
    assert misplaced_share(forecast_mw, settled_mw(METERED, table, DECEMBER)) < 0.01


def test_any_hourly_meter_keeps_its_energy_and_its_limits():
    hours_mw = np.random.default_rng(0).uniform(-40, 140, (200, 24)).clip(0, 100)
    power_mw = shaped_meter_mw(METERED.uncertain[0], hours_mw.repeat(4, axis=1), JUNE)
    assert power_mw.reshape(200, 24, 4).mean(axis=2) == pytest.approx(hours_mw)
    assert power_mw.min() == 0 and power_mw.max() == 100


def test_a_quarter_hourly_meter_and_a_wind_meter_are_left_as_they_are():
    held_mw = true_mw("fixed", JUNE).clip(max=15)
    assert np.array_equal(shaped_meter_mw(METERED.uncertain[0], held_mw, JUNE), held_mw)
    assert np.array_equal(shaped_meter_mw(plant(FARM).uncertain[0], means(held_mw), JUNE), means(held_mw))
