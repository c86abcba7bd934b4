import subprocess
import sys

import pytest

from bidflow.models.inputs.needs import series_needs, timing, weather_columns
from support.plants import FARM, PV_AT_SITE, SITE, WIND_AT_SITE, plant

OTHER_SITE = {"name": "lugo", "latitude": 43, "longitude": -7.5}


def required(portfolio, columns=()):
    return {need.name for need in series_needs(portfolio, columns) if need.required}


def test_a_metered_farm_needs_prices_its_meter_and_its_predictors():
    assert required(plant()) == {
        "day_ahead_price_eur_mwh",
        "surplus_price_eur_mwh",
        "shortfall_price_eur_mwh",
        "farm_mw",
        "vendor_mw",
    }


def test_markets_add_their_prices_and_an_assumed_spread_drops_imbalance():
    portfolio = plant(imbalance={"assumed_spread": {}}, intraday={}, reserve={"product": "up_down"})
    assert required(portfolio) - {"farm_mw", "vendor_mw", "day_ahead_price_eur_mwh"} == {
        "intraday_price_eur_mwh",
        "reserve_up_price_eur_mw",
        "reserve_down_price_eur_mw",
    }


def test_a_national_forecast_is_required_only_as_a_predictor():
    farm = FARM | {"output": {"actual": "farm_mw", "predictors": ["wind_forecast_mw"]}}
    needs = [(need.name, need.required) for need in series_needs(plant(farm)) if "_forecast_" in need.name]
    assert sorted(needs) == [("load_forecast_mw", False), ("solar_forecast_mw", False), ("wind_forecast_mw", True)]


def test_either_weather_twin_is_enough():
    portfolio = plant(PV_AT_SITE, sites=[SITE])
    assert {"ghi_w_m2", "temperature_c"} <= required(portfolio)
    at_hand = {"ghi_forecast_w_m2", "granada.temperature_c"}
    assert {name for name in required(portfolio, at_hand) if "price" not in name} == at_hand


def test_wind_comes_from_the_nearest_height_scaled_to_the_hub():
    portfolio = plant(WIND_AT_SITE | {"hub_height_m": 90, "shear_exponent": 0.2}, sites=[SITE])
    columns = ["wind_speed_10m_ms", "wind_speed_120m_forecast_ms", "wind_speed_80m_forecast_ms"]
    found = weather_columns(portfolio, portfolio.uncertain[0], columns)["wind_speed_ms"]
    assert (found.observed, found.forecast) == ("wind_speed_10m_ms", "wind_speed_80m_forecast_ms")
    assert (found.observed_factor, found.forecast_factor) == pytest.approx((1.5518, 1.0238), abs=1e-4)


def test_with_several_sites_weather_must_name_its_site():
    portfolio = plant(PV_AT_SITE, sites=[SITE, OTHER_SITE])
    columns = ["ghi_w_m2", "lugo.ghi_w_m2", "granada.temperature_c"]
    found = weather_columns(portfolio, portfolio.uncertain[0], columns)
    assert (found["ghi_w_m2"].observed, found["temperature_c"].observed) == (None, "granada.temperature_c")
    assert "granada.ghi_w_m2" in required(portfolio, columns)


def test_a_sites_name_does_not_make_its_weather_a_forecast():
    assert timing(plant(), "my_forecast_site.ghi_w_m2") == "measured"


def test_asking_for_needs_imports_nothing_slow():
    code = "import sys, bidflow.models.inputs.needs; print(sorted({'pandas', 'scipy', 'pyomo'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
