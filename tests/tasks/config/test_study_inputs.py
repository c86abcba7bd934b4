import numpy as np
import pytest

from bidflow.models.errors import InputError
from bidflow.models.studies.setting import Setting
from bidflow.models.studies.sweep import unscaled_meter_warnings
from bidflow.tasks.config.study_inputs import swept_portfolios
from support.cases import BATTERY, THERMAL, WIND, portfolio_of
from support.papers import example

PORTFOLIO = portfolio_of(WIND, BATTERY, THERMAL, {**THERMAL, "name": "G 1.b"})


def swept(text, portfolio=PORTFOLIO):
    return swept_portfolios(portfolio, Setting.parse(text))


def test_values_are_read_as_in_a_portfolio_file():
    setting = Setting.parse(' a.b = 1, .5,-2e1 , true,tree,"x,y",[[1, 2], [3, 4]],{ k = 1, l = 2 }')
    assert setting.key == "a.b"
    assert setting.values == [1, 0.5, -20, True, "tree", "x,y", [[1, 2], [3, 4]], {"k": 1, "l": 2}]


@pytest.mark.parametrize(
    ("text", "read", "values"),
    [
        ("assets.battery.energy_mwh=40,80", lambda p: p.assets[1].energy_mwh, [40, 80]),
        ("assets.G 1.b.cost.fixed_eur_h=7", lambda p: [a.cost.fixed_eur_h for a in p.assets[2:]], [[0, 7]]),
        ("assets.thermal.min_up_h=3", lambda p: [a.min_up_h for a in p.assets[2:]], [[3, 3]]),
        ("assets.*.max_mw=90", lambda p: [a.max_mw for a in p.assets[2:]], [[90, 90]]),
        ("emissions.price_eur_kg.co2=0,0.1", lambda p: p.emissions.price_eur_kg, [{"co2": 0}, {"co2": 0.1}]),
        ("Scenarios.Paths=5,10", lambda p: p.scenarios.paths, [5, 10]),
        ("reserve.product=band,spinning", lambda p: p.reserve.product, ["band", "spinning"]),
    ],
)
def test_any_key_can_be_set(text, read, values):
    assert [read(portfolio) for portfolio in swept(text)] == values


@pytest.mark.parametrize("name", ["wind-thermal-pv", "wind-thermal-storage", "wind-thermal"])
def test_setting_a_key_to_its_own_value_changes_nothing_else(name):
    assert swept("solver.gap=0.01", example(name)) == [example(name)]


@pytest.mark.parametrize("name", ["wind-thermal-pv", "wind-thermal"])
def test_a_resized_unit_costs_and_emits_the_same_for_each_mwh(name):
    whole, half = example(name).assets[-1], swept("assets.thermal.size=0.5", example(name))[0].assets[-1]
    mw, prices = np.linspace(whole.min_mw, whole.max_mw, 7), {"so2": 2, "nox": 3}
    assert half.full_cost_eur_h(mw / 2, prices) == pytest.approx(whole.full_cost_eur_h(mw, prices) / 2)
    for key in ("min_mw", "max_mw", "ramp_up_mw_h", "start_up_mw", "start_up_cost_eur", "shut_down_cost_eur"):
        assert np.array(getattr(half, key)) == pytest.approx(np.array(getattr(whole, key)) / 2)
    assert half.min_up_h == whole.min_up_h


def test_size_scales_a_meter_and_a_capacity_alone_warns_that_it_does_not():
    sized = swept("assets.wind.size=3")
    assert (sized[0].assets[0].capacity_mw, sized[0].assets[0].output.scale) == (300, 3)
    assert not unscaled_meter_warnings(PORTFOLIO, sized)
    assert "assets.wind.size" in unscaled_meter_warnings(PORTFOLIO, swept("assets.wind.capacity_mw=300"))[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("risk.cvar_weight", "KEY=V1,V2"),
        ("risk.cvar_weight=0,,1", "KEY=V1,V2"),
        ("=1,2", "KEY=V1,V2"),
        ("risk.cvar_weight=" + ",".join("0" * 51), "above the limit of 50"),
        ("risk.cvar_wieght=0,1", "did you mean 'cvar_weight'"),
        ("assets.battery.energy=1,2", "did you mean 'energy_mwh'"),
        ("assets.batery.energy_mwh=1", "Did you mean battery?"),
        ("battery.energy_mwh=1", "Did you mean assets.battery.energy_mwh?"),
        ("assets.battery=1", "assets.NAME.KEY"),
        ("sites.home.latitude=1", "There are: none"),
        ("assets.battery.energy_mwh.x=1", "not a table"),
        ("assets.battery.energy_mwh=10,-1", "energy_mwh = -1"),
        ("assets.battery.energy_mwh=nan", "finite"),
        ("assets.wind.size=0", "a factor above 0"),
        ("assets.wind.size=big", "a factor above 0"),
        ("name=a,b", "changes no bid"),
    ],
)
def test_a_bad_setting_is_refused_with_its_cause_once(text, cause):
    with pytest.raises(InputError) as error:
        swept(text)
    assert str(error.value).count(cause) == 1
