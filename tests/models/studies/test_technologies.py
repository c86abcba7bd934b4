import numpy as np
import pytest

from bidflow.models.auctions import DAY_AHEAD
from bidflow.models.bidding.bid import Bid
from bidflow.models.bidding.risk import measure_risk
from bidflow.models.errors import InputError
from bidflow.models.planning.offers import make_offers
from bidflow.models.planning.plan import optimise
from bidflow.models.studies.arrangements import arrangements, asked_names
from bidflow.models.studies.comparison import compare_arrangements
from bidflow.models.studies.detail import Detail
from bidflow.models.studies.figures import Spread
from bidflow.models.studies.front import trace_front
from bidflow.models.studies.fronts import trace_arrangements
from support.cases import PV, WIND, FixedForecast, portfolio_of, scenarios_of
from support.fleets import FLEET
from support.papers import example, forecast_of

OPPOSED = scenarios_of([[50]], {"wind.available_mw": [[10], [30]], "pv.available_mw": [[45], [25]]}, draws=2)


def column(detail, name):
    return {row.name: row.totals.get(name, np.nan) for row in detail.technologies}


def test_each_technology_bears_its_own_imbalance_apart_and_none_together():
    portfolio = portfolio_of(WIND, PV)
    found = compare_arrangements(portfolio, OPPOSED, portfolio.initial_states(), FixedForecast(OPPOSED))
    apart, netted, joint = (case.detail for case in found.cases)
    # Alone, each deviates by 10 MW on average, at a spread of 10 EUR/MWh.
    assert column(apart, "imbalance_cost_eur") == pytest.approx({"wind": 2400, "pv": 2400})
    assert column(apart, "expected_profit_eur") == pytest.approx({"wind": 21_600, "pv": 39_600})
    assert column(joint, "expected_profit_eur") == pytest.approx({"wind": 24_000, "pv": 42_000, "shared": 0}, abs=1e-6)
    assert column(joint, "day_ahead_mwh") == pytest.approx({"wind": np.nan, "pv": np.nan, "shared": 1320}, nan_ok=True)
    assert np.nansum(list(column(netted, "day_ahead_mwh").values())) == pytest.approx(1320)
    assert joint.technologies[0].by_period["revenue_eur"] == pytest.approx(np.full(24, 1000))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["wind-thermal-storage", "hybrid-csp"])
def test_apart_nothing_is_left_over_with_reserve_calls_or_intraday_trades(name):
    portfolio = arrangements(example(name, gap=0.05, day_ahead=2, intraday=2))[0].portfolio
    forecast = forecast_of(portfolio)
    plan = optimise(portfolio, forecast.scenarios(), portfolio.initial_states())
    detail = Detail.measured(plan, make_offers(plan), forecast)
    assert list(column(detail, "cvar_eur")) == list(portfolio.units)
    for figure in ("expected_profit_eur", "imbalance_cost_eur", "emissions_kg"):
        assert sum(column(detail, figure).values()) == pytest.approx(getattr(detail.figures, figure))


def bid_of(plan, forecast):
    offers = make_offers(plan)
    risk = measure_risk(plan.portfolio, {DAY_AHEAD: offers}, plan.states, forecast)
    return Bid(plan.portfolio, forecast.day, plan.states, forecast, plan, offers, risk)


def test_standard_deviations_match_a_worked_case():
    portfolio, scenarios = portfolio_of(FLEET[0]), scenarios_of([[10], [60]])
    bid = bid_of(optimise(portfolio, scenarios, portfolio.initial_states()), FixedForecast(scenarios_of([[10], [80]])))
    # The unit stands on the cheap day, and runs at 100 MW on the dear one.
    assert list(vars(Spread.of(bid.plan, bid.risk)).values()) == pytest.approx([60_000, 3600, 36_000, 3600])


def test_an_arrangement_with_no_point_within_the_limits_keeps_its_front():
    portfolio = portfolio_of(WIND, PV, frontier={"choose": "limits", "min_profit_eur": 64_000})
    own = trace_front(portfolio, OPPOSED, portfolio.initial_states(), "cvar", 2)
    bid = bid_of(own.chosen_point.plan, FixedForecast(OPPOSED))
    fronts, warnings = trace_arrangements(asked_names(portfolio, ["all"]), own, bid)
    assert [front.points[0].planned_profit_eur for front in fronts] == pytest.approx([61_200, 66_000, 66_000])
    assert [front.detail is not None for front in fronts] == [False, True, True]
    assert warnings[0].startswith("separate: No point of the front meets")


def test_arrangements_are_asked_for_by_name():
    portfolio = portfolio_of(WIND, PV)
    assert asked_names(portfolio, ["joint, separate", "joint"]) == ["separate", "joint"]
    with pytest.raises(InputError, match="no arrangement 'no_reserve'"):
        asked_names(portfolio, ["no_reserve"])
