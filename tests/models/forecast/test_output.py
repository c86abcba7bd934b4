import datetime as dt

import numpy as np
import pytest

from bidflow.models.calendar import Day
from bidflow.models.errors import MissingDataError
from bidflow.models.series import on_day
from support.forecasts import ASSUMED, PRICE, correlation, forecast_of, same
from support.plants import DAY, FARM, PV_AT_SITE, SITE, WIND_AT_SITE, local, market, plant, put

METERED = plant(FARM, imbalance=ASSUMED)
OUTPUT = "farm.available_mw"


def at_site(*assets, **scenarios):
    return plant(*assets, sites=[SITE], imbalance=ASSUMED, scenarios=scenarios)


def known_errors(deviation_mw, days=90):
    """A meter that reads its predictor plus normal noise: half of the variance by day, half by hour."""
    table, rng = market(METERED, days=days), np.random.default_rng(0)
    hours = len(table) // 4
    table["vendor_mw"] = rng.uniform(7, 13, hours).repeat(4)
    noise = (rng.normal(size=hours // 24 + 1).repeat(24)[:hours] + rng.normal(size=hours)).repeat(4) / np.sqrt(2)
    return table.assign(farm_mw=table["vendor_mw"] + deviation_mw(table.index) * noise)


def test_known_errors_are_recovered_by_the_hour_and_for_the_whole_day():
    table = known_errors(lambda times: 1.5)
    output_mw = forecast_of(METERED, table).fresh().values[OUTPUT]
    assert np.abs(output_mw.mean(axis=0) - on_day(table, "vendor_mw", DAY)).mean() < 0.5
    assert output_mw.std(axis=0).mean() == pytest.approx(1.5, rel=0.2)
    assert output_mw.mean(axis=1).std() == pytest.approx(1.5 * np.sqrt(0.5 + 0.5 / 24), rel=0.3)


def test_recent_errors_set_the_spread_after_a_predictor_that_was_too_good():
    table = known_errors(lambda times: np.where(times < local("2024-04-26"), 0.05, 1.5), days=200)
    assert forecast_of(METERED, table).fresh().values[OUTPUT].std(axis=0).mean() == pytest.approx(1.5, rel=0.2)


def test_the_predictor_moves_the_scenarios():
    table = market(METERED)
    calm, windy = (put(table.copy(), "vendor_mw", "2024-06-12", "2024-06-13", mw) for mw in (2, 14))
    low, high = (forecast_of(METERED, one).scenarios().mean(OUTPUT).mean() for one in (calm, windy))
    assert high > low + 6


def test_a_long_run_of_zeros_is_left_out_like_a_gap():
    table = known_errors(lambda times: 1.0, days=40)
    zeros, gap = (put(table.copy(), "farm_mw", "2024-05-25", "2024-06-05", value) for value in (0, np.nan))
    assert same(forecast_of(METERED, zeros).scenarios(), forecast_of(METERED, gap).scenarios())


def test_a_meter_that_is_still_at_zero_is_noted():
    forecast = forecast_of(METERED, put(market(METERED), "farm_mw", "2024-06-05", "2024-06-14", 0))
    assert any("still out" in note for note in forecast.notes)


def test_readings_in_a_planned_derate_are_left_out():
    outage = {"start": dt.date(2024, 6, 1), "end": dt.date(2024, 6, 8), "available_share": 0.1}
    portfolio, table = plant({**FARM, "outages": [outage]}, imbalance=ASSUMED), market(METERED)
    derated = put(table.copy(), "farm_mw", "2024-06-01", "2024-06-09", 1.0)
    assert same(forecast_of(portfolio, derated).scenarios(), forecast_of(portfolio, table).scenarios())


def test_a_short_meter_is_refused_by_name():
    with pytest.raises(MissingDataError, match="farm_mw has 4 usable days"):
        forecast_of(METERED, put(market(METERED), "farm_mw", "2024-01-01", "2024-06-07", np.nan))


def test_a_predictor_with_too_little_history_is_dropped_with_a_note():
    forecast = forecast_of(METERED, put(market(METERED), "vendor_mw", "2024-01-01", "2024-06-09", np.nan))
    assert any("without vendor_mw" in note for note in forecast.notes)


def test_meters_that_erred_together_are_drawn_together():
    table = known_errors(lambda times: 1.5, days=40)
    table["twin_mw"], table["mirror_mw"] = table["farm_mw"] * 0.9, 2 * table["vendor_mw"] - table["farm_mw"]
    others = [
        {**FARM, "name": n, "output": {"actual": f"{n}_mw", "predictors": ["vendor_mw"]}} for n in ("twin", "mirror")
    ]
    forecast = forecast_of(plant(FARM, *others, imbalance=ASSUMED), table)
    for values in (forecast.scenarios().values, forecast.fresh().values):
        assert correlation(values[OUTPUT], values["twin.available_mw"]) > 0.95
        assert correlation(values[OUTPUT], values["mirror.available_mw"]) < -0.9


def test_output_that_depressed_past_prices_goes_with_low_prices():
    table = known_errors(lambda times: 1.5)
    table[PRICE] = 80 - 8 * (table["farm_mw"] - table["vendor_mw"])
    values = forecast_of(METERED, table).fresh().values
    assert correlation(values[OUTPUT], values[PRICE]) < -0.4


def test_turbines_at_one_site_share_one_wind():
    portfolio = at_site(WIND_AT_SITE, {**WIND_AT_SITE, "name": "tall", "hub_height_m": 85})
    table = market(at_site(WIND_AT_SITE))
    forecast = forecast_of(portfolio, table)
    low, tall = (forecast.fresh().values[f"{name}.available_mw"] for name in ("turbines", "tall"))
    assert correlation(low, tall) > 0.99
    assert tall.mean() > low.mean()
    assert [fit.family for fit in forecast.fits] == ["normal", "weibull"]


@pytest.mark.parametrize(
    ("asset", "key", "families"),
    [
        (WIND_AT_SITE, "wind_distribution", ("weibull", "rayleigh")),
        (PV_AT_SITE, "sun_distribution", ("beta", "normal")),
    ],
)
def test_each_family_can_be_chosen(asset, key, families):
    table = market(at_site(asset))
    forecasts = [forecast_of(at_site(asset, **{key: family}), table) for family in families]
    assert tuple(forecast.fits[1].family for forecast in forecasts) == families
    assert not same(*(forecast.scenarios() for forecast in forecasts))


@pytest.mark.parametrize(
    ("without", "note"),
    [
        (["ghi_forecast_w_m2", "temperature_forecast_c"], "past values alone"),
        (["ghi_w_m2", "temperature_c"], "spread around it is assumed"),
    ],
)
def test_either_twin_of_the_weather_is_enough(without, note):
    portfolio = at_site(PV_AT_SITE)
    table = market(portfolio)
    table = table.drop(columns=[name for name in table if name.rpartition(".")[2] in without])
    forecast = forecast_of(portfolio, table)
    output_mw = forecast.fresh().values["panels.available_mw"]
    assert any(note in sentence for sentence in forecast.notes)
    assert not output_mw[:, :5].any()
    assert output_mw[:, 13].mean() > 10 and output_mw[:, 13].std() > 0.5


def test_a_solar_meter_is_dark_at_night_and_never_far_above_its_clear_sky():
    portfolio = plant({"name": "pv", "kind": "pv", "capacity_mw": 50, "output": {"actual": "pv_mw"}}, imbalance=ASSUMED)
    table = market(portfolio)
    output_mw = forecast_of(portfolio, table).fresh().values["pv.available_mw"]
    assert not output_mw[:, :4].any()
    best_mw = table["pv_mw"][table.index.hour == 7].max()  # 09:00 in Madrid
    assert 0.3 * best_mw < output_mw[:, 9].mean() < output_mw[:, 9].max() < 1.2 * best_mw


def test_a_stated_profile_is_normal_with_its_deviation():
    profile_mw = [10.0] * 12 + [20.0] * 12
    load = {"name": "site", "kind": "load", "peak_mw": 40, "profile_mw": profile_mw, "profile_deviation_share": 0.1}
    portfolio = plant(load, imbalance=ASSUMED)
    forecast = forecast_of(portfolio, market(portfolio))
    load_mw = forecast.fresh().values[portfolio.uncertain[0].series]
    assert load_mw.mean(axis=0) == pytest.approx(profile_mw, rel=1e-3)
    assert load_mw.std(axis=0) == pytest.approx(0.1 * np.array(profile_mw), rel=0.02)
    assert any("is assumed" in note for note in forecast.notes)


def test_a_metered_load_keeps_its_working_week():
    portfolio = plant(
        {"name": "site", "kind": "load", "peak_mw": 40, "demand": {"actual": "site_mw"}}, imbalance=ASSUMED
    )
    saturday = Day.of(dt.date(2024, 6, 15))
    table = market(portfolio, saturday, days=40)
    clock = table.index.tz_convert("Europe/Madrid")
    working = (clock.day_of_week < 5) & (clock.hour >= 8) & (clock.hour < 18)
    table["site_mw"] = 5 + 20 * working + np.random.default_rng(0).normal(0, 0.5, len(table))
    for day in (DAY, saturday):
        load_mw = forecast_of(portfolio, table, day).point().values[portfolio.uncertain[0].series][0]
        assert np.abs(load_mw - on_day(table, "site_mw", day)).mean() < 1.2
