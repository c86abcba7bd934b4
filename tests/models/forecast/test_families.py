import numpy as np
import pytest
from scipy import stats

from bidflow.models.forecast.families import Marginal, at_scores, goodness_of_fit
from bidflow.models.scenarios.sampling import even_scores


def marginal(family, mean, deviation, ceiling=np.inf):
    return Marginal(family, np.array([mean]), np.array([deviation]), np.array([ceiling]))


@pytest.mark.parametrize(
    ("family", "deviation"), [("normal", 2), ("weibull", 2), ("beta", 2), ("rayleigh", 8 * np.sqrt(4 / np.pi - 1))]
)
def test_draws_have_the_fitted_moments(family, deviation):
    draws = at_scores(marginal(family, 8, 2, 40).quantiles(), even_scores(2000)[:, None])
    assert (draws.mean(), draws.std()) == pytest.approx((8, deviation), rel=0.02)


def test_goodness_of_fit_tells_the_right_family_from_the_wrong_one():
    speeds = stats.weibull_min.rvs(4, scale=9, size=(3000, 1), random_state=0)
    distance = {
        family: goodness_of_fit("wind", family, marginal(family, speeds.mean(), speeds.std()).scores(speeds))[0]
        for family in ("weibull", "rayleigh")
    }
    assert distance["weibull"].samples == 3000
    assert distance["weibull"].ks_distance < 0.025 < 0.1 < distance["rayleigh"].ks_distance


def test_beta_has_a_mass_at_zero_and_keeps_below_its_ceiling():
    draws = at_scores(marginal("beta", 2, 3, 10).quantiles(), even_scores(1000)[:, None])
    assert (draws == 0).mean() > 0.1
    assert draws.max() <= 10


def test_a_certain_value_has_no_spread_and_no_score():
    night = marginal("beta", 0.0, 0.0, 0.0)
    assert not night.quantiles().any()
    assert np.isnan(night.scores(np.zeros(1))).all()
