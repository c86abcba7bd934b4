import datetime as dt

import numpy as np
import pandas as pd
import pytest

from bidflow.models.auctions import INTRADAY_AUCTIONS
from bidflow.models.inputs.needs import series_needs
from bidflow.models.simulation.market import simulate_market
from support.plants import FARM, PV_AT_SITE, SITE, WIND_AT_SITE, plant

NATIONAL_PV = {
    "name": "fleet",
    "kind": "pv",
    "capacity_mw": 150,
    "output": {
        "actual": "solar_actual_mw",
        "predictors": ["solar_forecast_mw"],
        "updates": ["sun_mw"],
        "scale": 0.0214,
    },
}
PORTFOLIO = plant(
    FARM | {"output": FARM["output"] | {"updates": ["newer_mw"]}},
    NATIONAL_PV,
    PV_AT_SITE,
    WIND_AT_SITE | {"site": "lugo", "hub_height_m": 120},
    sites=[SITE, {"name": "lugo", "latitude": 43, "longitude": -7.5}],
    reserve={"up_calls": "calls"},
    intraday={"auctions": [1, 2, 3]},
    day_ahead={"price_forecasts": ["vendor_eur_mwh"]},
)


@pytest.fixture(scope="module")
def years():
    return simulate_market(PORTFOLIO, dt.date(2024, 7, 1), dt.date(2026, 6, 30))


def test_every_series_that_the_portfolio_can_use_is_there(years):
    assert {need.name for need in series_needs(PORTFOLIO)} <= set(years)
    assert np.isfinite(years.loc[:, ~years.columns.str.startswith("intraday")].to_numpy()).all()


@pytest.mark.parametrize(("auction", "share"), list(zip(INTRADAY_AUCTIONS, (0.08, 0.03, 0.03), strict=True)))
def test_an_auction_is_blank_only_outside_its_hours_and_on_whole_marked_days(years, auction, share):
    clock, marked = years.index.tz_convert("Europe/Madrid"), years[auction.no_result] == 1
    assert (years[auction.price].isna() == marked | (clock.hour < auction.first_hour)).all()
    assert years[auction.no_result][~marked].isna().all()
    by_day = marked.groupby(clock.date).mean()
    assert set(by_day) == {0, 1} and by_day.mean() == pytest.approx(share, abs=0.02)


def test_an_auction_that_is_not_traded_always_has_a_result(years):
    table = simulate_market(plant(), dt.date(2025, 1, 1), dt.date(2025, 3, 1))
    assert years.loc[table.index, "intraday_price_eur_mwh"].isna().any()
    assert table["intraday_price_eur_mwh"].notna().all()


def test_each_auction_follows_the_one_before(years):
    day_ahead, first, second, third = (
        years[f"{m}_price_eur_mwh"] for m in ("day_ahead", "intraday", "intraday_2", "intraday_3")
    )
    assert 1 < (second - first).abs().mean() < 0.8 * (second - day_ahead).abs().mean()
    assert 1 < (third - second).abs().mean() < 0.8 * (third - first).abs().mean()


@pytest.mark.parametrize(
    ("meter", "predictor", "update"),
    [("farm_mw", "vendor_mw", "newer_mw"), ("solar_actual_mw", "solar_forecast_mw", "sun_mw")],
)
def test_an_update_errs_less_than_the_predictor(years, meter, predictor, update):
    assert 0.4 < (years[meter] - years[update]).abs().mean() / (years[meter] - years[predictor]).abs().mean() < 0.85


@pytest.mark.parametrize("date", ["2024-10-27", "2025-09-30", "2025-10-01", "2026-03-29"])
def test_a_day_does_not_depend_on_the_span(years, date):
    day = simulate_market(PORTFOLIO, dt.date.fromisoformat(date), dt.date.fromisoformat(date))
    pd.testing.assert_frame_equal(day, years.loc[day.index], check_exact=True, check_freq=False)


def test_prices_follow_the_seed_and_not_the_assets(years):
    span = dt.date(2025, 1, 1), dt.date(2025, 1, 2)
    same, other = (simulate_market(plant(simulation={"seed": seed}), *span) for seed in (1, 2))
    assert (same["day_ahead_price_eur_mwh"] == years.loc[same.index, "day_ahead_price_eur_mwh"]).all()
    assert (same["day_ahead_price_eur_mwh"] != other["day_ahead_price_eur_mwh"]).mean() > 0.9


@pytest.mark.parametrize(
    ("date", "minutes", "hourly"),
    [("2025-09-30", None, True), ("2025-10-01", None, False), ("2026-01-01", 60, True), ("1995-01-01", 15, False)],
)
def test_the_period_is_the_markets_unless_the_portfolio_says(date, minutes, hourly):
    date = dt.date.fromisoformat(date)
    prices = simulate_market(plant(simulation={"period_minutes": minutes}), date, date)["day_ahead_price_eur_mwh"]
    assert (np.ptp(prices.to_numpy().reshape(24, 4), axis=1) == 0).all() == hourly


def test_prices_behave_like_spains(years):
    price = years["day_ahead_price_eur_mwh"]
    clock = price.index.tz_convert("Europe/Madrid")
    by_hour, daily = price.groupby(clock.hour).mean(), years.resample("D").mean()
    assert 48 < price.mean() < 62
    assert by_hour.idxmin() in range(12, 17) and by_hour.idxmax() in range(19, 23)
    assert price[clock.day_of_week == 6].mean() < price[clock.day_of_week == 2].mean() - 8
    assert daily["day_ahead_price_eur_mwh"].corr(daily["wind_actual_mw"]) < -0.5
    assert 0.01 < (price < 0).mean() < 0.12
    assert price.max() > 3 * price.mean()
    assert 10 < 4 * years["reserve_up_price_eur_mw"].mean() < 20


def test_a_deviation_loses_in_one_direction_at_a_time(years):
    surplus_loss = years["day_ahead_price_eur_mwh"] - years["surplus_price_eur_mwh"]
    shortfall_loss = years["shortfall_price_eur_mwh"] - years["day_ahead_price_eur_mwh"]
    assert (np.minimum(surplus_loss, shortfall_loss) == 0).all()
    assert 0.4 < (surplus_loss > 0).mean() < 0.6


def test_meters_fit_their_assets_and_forecasts_err(years):
    assert 19 < years["farm_mw"].max() <= 20
    assert 120 < 0.0214 * years["solar_actual_mw"].max() <= 150
    assert 0.04 < (years["farm_mw"] - years["vendor_mw"]).abs().mean() / 20 < 0.12
    assert 0.9 < years["wind_actual_mw"].corr(years["wind_forecast_mw"]) < 0.995


def test_the_sun_is_where_pvlib_has_it(years):
    from pvlib import solarposition

    year = years.loc["2025-10-01":]
    middles = year.index + pd.Timedelta("7.5min")
    elevation_deg = solarposition.ephemeris(middles, 37.3, -3.1)["elevation"].to_numpy()
    highest_deg = elevation_deg.reshape(-1, 4).max(axis=1).repeat(4)
    assert (year["granada.ghi_w_m2"][highest_deg < -1.5] == 0).all()
    assert (year["granada.ghi_w_m2"][highest_deg > 1.5] > 0).all()


def test_weather_comes_by_the_hour_and_meters_by_the_quarter(years):
    year = years.loc["2025-10-01":]
    varies = (year.resample("h").max() > year.resample("h").min()).any()
    assert varies["farm_mw"] and not varies.filter(regex="granada|lugo").any()
