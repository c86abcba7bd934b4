import numpy as np
import pytest
from scipy import stats

from bidflow.models.scenarios.sampling import even_scores, mirrored_normals, roulette_wheel, stratify


def test_even_scores_are_the_means_of_equal_slices():
    edges = stats.norm.ppf(np.linspace(0, 1, 6))
    assert even_scores(5) == pytest.approx(stats.truncnorm.mean(edges[:-1], edges[1:]), abs=1e-9)


@pytest.mark.parametrize("size", [1, 4, 5, 6])
def test_stratified_draws_cover_every_hour_evenly_and_keep_their_ranks(size):
    rng = np.random.default_rng(size)
    scores = mirrored_normals(rng, 30, size, 24).cumsum(axis=1)
    moved = stratify(scores, 30, rng)
    assert np.sort(moved, axis=0) == pytest.approx(np.tile(even_scores(30 * size)[:, None], 24))
    assert np.array_equal(moved.reshape(30, size, 24).argsort(axis=1), scores.reshape(30, size, 24).argsort(axis=1))
    if size % 2 == 0:
        assert moved.reshape(30, size, 24).mean(axis=1) == pytest.approx(0, abs=1e-9)


def test_roulette_wheel_draws_each_slot_by_its_area_and_each_hour_alone():
    scores = roulette_wheel(np.random.default_rng(0), (20_000, 2))
    assert len(np.unique(scores)) == 30
    assert (np.abs(scores) < 1).mean() == pytest.approx(0.6827 / 0.9973, abs=0.01)
    assert abs(np.corrcoef(scores.T)[0, 1]) < 0.03
