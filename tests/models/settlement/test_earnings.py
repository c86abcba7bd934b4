import datetime as dt

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from bidflow.models.calendar import Day
from bidflow.models.scenarios.scenario_set import ScenarioSet
from bidflow.models.settlement.earnings import (
    comparisons,
    earnings,
    forecast_errors,
    forecast_scores,
    same_days,
    total_interval,
)
from support.results import results_table


def test_totals_leave_out_a_day_that_any_strategy_failed():
    table = results_table(stochastic=[10, 40, 1000, 40], point=[20, 20, None, 40], perfect=[25, 50, 2000, 75])
    totals = earnings(same_days(table, ["stochastic", "point", "perfect"]))
    own = totals["stochastic"]
    assert (own.days, own.realised_eur, own.expected_eur) == (3, 90, 3 * 33)
    assert (own.share_of_perfect, own.behind_perfect_eur, own.over_point_eur) == (0.6, 60, 10)
    assert (own.overpromise_share, own.deviation_share, own.over_point_interval_eur) == (0.1, 0.25, None)
    assert (own.var_breaches, totals["point"].var_breaches) == (1, 0)  # a profit at the VaR of 20 is no breach


def test_a_cost_has_no_share_of_perfect_foresight():
    own = earnings(same_days(results_table(stochastic=[-120], perfect=[-100]), ["stochastic", "perfect"]))["stochastic"]
    assert (own.share_of_perfect, own.behind_perfect_eur, own.over_point_eur) == (None, 20, None)


def test_a_strategy_with_a_short_record_does_not_shrink_the_comparison_of_the_others():
    def shapes(table):
        return [(sorted(set(rows["strategy"])), rows["day"].nunique()) for rows in comparisons(table)]

    table = results_table(stochastic=[1] * 10, point=[None] + [1] * 9, paper=[1] * 3)
    assert shapes(table) == [(["point", "stochastic"], 9), (["paper", "point", "stochastic"], 2)]
    assert shapes(results_table(point=[1, None], naive=[None, 1])) == [(["point"], 1), (["naive"], 1)]
    assert shapes(results_table(point=[None])) == []


def test_on_independent_days_the_interval_is_the_normal_one():
    daily = np.random.default_rng(1).normal(3, 10, 2000)
    low, high = total_interval(daily)
    assert (low + high) / 2 == pytest.approx(daily.sum(), abs=60)
    assert (high - low) / 2 == pytest.approx(1.96 * 10 * 2000**0.5, rel=0.1)


def test_on_dependent_days_the_interval_holds_the_truth_where_a_plain_one_does_not():
    series = lfilter([1], [1, -0.6], np.random.default_rng(2).normal(size=(300, 120)))
    held = np.mean([low <= 0 <= high for low, high in map(total_interval, series)])
    plain = np.mean(np.abs(series.sum(axis=1)) <= 1.96 * series.std(axis=1) * 120**0.5)
    assert plain < 0.75 and 0.85 < held < 0.99


def test_forecast_scores_leave_out_the_night():
    day = Day.of(dt.date(2024, 6, 1))
    by_day = np.arange(24) >= 20
    forecast = pd.DataFrame({"series": "pv", "p05": 5.0 * by_day, "p50": 10.0 * by_day, "p95": 15.0 * by_day})
    errors = forecast_errors(forecast, ScenarioSet.single(day, {"pv": np.r_[np.zeros(20), 5, 9, 12, 20]}))
    scores = forecast_scores(pd.DataFrame([{"series": "pv", **errors["pv"]}] * 2))
    assert scores.loc["pv"].to_dict() == {"periods": 8, "mae": 18 / 4, "bias": -6 / 4, "coverage": 0.75}
