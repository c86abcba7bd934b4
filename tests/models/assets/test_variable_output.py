import datetime as dt

import numpy as np
import pytest

from bidflow.models.assets.base import Site
from bidflow.models.calendar import Day
from support.cases import HOURLY, PV, WIND, bid_and_settle, checked_plan, portfolio_of, scenarios_of

LEVELS = {"wind.available_mw": np.arange(0.5, 100)[:, None]}
SITE = Site(name="here", latitude=37.3, longitude=-3.1)


@pytest.mark.parametrize("weight", [1, 4])
@pytest.mark.parametrize(("surplus_loss", "shortfall_loss"), [(7, 23), (20, 9), (45, 10)])
def test_a_lone_wind_farm_bids_the_newsvendor_quantile(surplus_loss, shortfall_loss, weight):
    scenarios = scenarios_of(np.full(24, 50), LEVELS, draws=100, spreads=(surplus_loss, shortfall_loss))
    plan = checked_plan(portfolio_of(WIND, imbalance={"spread_weight": weight}), scenarios)
    share = surplus_loss / (surplus_loss + shortfall_loss)
    assert plan.value("case:day_ahead")[0] == pytest.approx(np.floor(100 * share) + 0.5)


def test_the_weight_is_never_cash_and_never_curtails_wind_that_would_be_paid():
    scenarios = scenarios_of(np.full(24, 20), LEVELS, draws=100, spreads=(15, 14))
    plan, _, settled = bid_and_settle(portfolio_of(WIND, imbalance={"spread_weight": 10}), scenarios)
    for traces in (plan.traces, settled.traces):
        assert traces["wind"]["power_mw"] == pytest.approx(scenarios.values["wind.available_mw"])
    assert plan.planned_profit_eur == pytest.approx(settled.profit_eur.mean())
    assert plan.objective < plan.planned_profit_eur


def test_wind_is_curtailed_at_negative_prices():
    _, _, settled = bid_and_settle(portfolio_of(WIND), scenarios_of(np.full(24, -5), {"wind.available_mw": 60}))
    assert not settled.traces["wind"]["power_mw"].any()
    assert settled.profit_eur == pytest.approx(0)


def test_a_surplus_price_above_the_day_ahead_price_is_no_reason_to_hold_back():
    scenarios = scenarios_of(np.full(24, 50), {"wind.available_mw": 60}, spreads=(-20, 25))
    assert checked_plan(portfolio_of(WIND), scenarios).value("case:day_ahead") == pytest.approx(60)


def test_a_derate_scales_output_in_every_period_it_touches():
    outage = {"start": dt.datetime(2018, 9, 19, 10, 30), "end": dt.datetime(2018, 9, 19, 12), "available_share": 0.25}
    plan = checked_plan(
        portfolio_of(WIND | {"outages": [outage]}), scenarios_of(np.full(24, 50), {"wind.available_mw": 80})
    )
    assert plan.value("case:day_ahead")[0, 9:13] == pytest.approx([80, 20, 20, 80])


@pytest.mark.parametrize(("curve", "halfway_mw"), [("linear", 50), ("cubic", 12.5)])
def test_the_power_curve(curve, halfway_mw):
    farm = portfolio_of(WIND | {"cut_in_ms": 3, "rated_ms": 15, "cut_out_ms": 25, "power_curve": curve}).assets[0]
    output = farm.from_weather({"wind_speed_ms": np.array([2, 3, 9, 15, 25, 25.1])}, HOURLY.index[:6], SITE)
    assert output == pytest.approx([0, 0, halfway_mw, 100, 100, 0])


def test_flat_panels_follow_the_temperature_corrected_formula():
    plant = portfolio_of(PV | {"tilt_deg": 0, "loss_share": 0}).assets[0]
    weather = {"ghi_w_m2": np.array([800.0, 800.0]), "temperature_c": np.array([0.0, 30.0])}
    # At 800 W/m2 the cell is NOCT - 20 = 25 degrees above the air.
    assert plant.from_weather(weather, HOURLY.index[13:15], SITE) == pytest.approx(
        [40, 40 * (1 - 0.004 * 30)], rel=1e-3
    )


def test_a_power_table_in_any_unit_is_scaled_to_the_farm_less_its_losses():
    table = [[3, 30], [8, 1500], [12, 3000], [22, 3000], [26, 600]]
    farm = portfolio_of(WIND | {"power_table": table, "loss_share": 0.1}).assets[0]
    output = farm.from_weather({"wind_speed_ms": np.array([2.9, 3, 10, 15, 24, 26.1])}, HOURLY.index[:6], SITE)
    assert output == pytest.approx([0, 0.9, 67.5, 90, 54, 0])


@pytest.mark.parametrize(
    ("asset", "fault"),
    [
        (WIND | {"power_table": [[3, 0], [12, 1], [12, 2], [25, 2]]}, "12 m/s follows 12"),
        (WIND | {"power_table": [[3, 0], [25, 0]]}, "no power above 0"),
        (WIND | {"power_table": [[3, 0], [12, 3000]]}, "continue it to the cut-out speed"),
        (WIND | {"power_table": [[3, 0], [25, 1]], "rated_ms": 14}, "takes the place of rated_ms"),
        (PV | {"tracker": {}, "tilt_deg": 20}, "takes the place of tilt_deg"),
    ],
)
def test_a_plant_that_cannot_be_is_refused(asset, fault):
    with pytest.raises(ValueError, match=fault):
        portfolio_of(asset)


@pytest.mark.slow
@pytest.mark.parametrize("date", ["2025-12-22", "2026-06-21"])
def test_trackers_give_what_pvlibs_own_model_chain_does(date):
    from pvlib import irradiance, location, modelchain, pvsystem

    times = Day.of(dt.date.fromisoformat(date)).index
    place = location.Location(SITE.latitude, SITE.longitude, altitude=0)
    ghi = place.get_clearsky(times)["ghi"]
    sky = irradiance.erbs(ghi, place.get_solarposition(times)["apparent_zenith"], times).assign(ghi=ghi)
    array = pvsystem.Array(
        pvsystem.SingleAxisTrackerMount(axis_azimuth=170, max_angle=50, backtrack=True, gcr=0.45),
        module_parameters={"pdc0": 100, "gamma_pdc": 0},
        temperature_model_parameters={"u0": 25, "u1": 7},
    )
    models = {"aoi_model": "no_loss", "spectral_model": "no_loss", "transposition_model": "isotropic"}
    chain = modelchain.ModelChain(pvsystem.PVSystem([array], inverter_parameters={"pdc0": 200}), place, **models)
    tracker = {"axis_azimuth_deg": 170, "max_angle_deg": 50, "ground_cover_share": 0.45}
    keys = {"capacity_mw": 200, "peak_mw": 100, "loss_share": 0, "temperature_coefficient_per_c": 0}
    plant = portfolio_of(PV | keys | {"tracker": tracker}).assets[0]
    output_mw = plant.from_weather({"ghi_w_m2": ghi.to_numpy(), "temperature_c": np.zeros(len(times))}, times, SITE)
    assert output_mw == pytest.approx(chain.run_model(sky).results.dc.fillna(0).to_numpy(), abs=0.3)
