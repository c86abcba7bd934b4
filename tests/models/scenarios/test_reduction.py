import numpy as np
import pytest

from bidflow.models.scenarios.reduction import fast_forward


@pytest.mark.parametrize(("seed", "weighted"), [(0, False), (1, True), (2, True)])
def test_agrees_with_the_scenarioreducer_package(seed, weighted):
    from ScenarioReducer import Fast_forward

    rng = np.random.default_rng(seed)
    paths = 60 + rng.normal(0, 4, (400, 24)).cumsum(axis=1)
    probability = rng.dirichlet(np.ones(400)) if weighted else np.full(400, 1 / 400)
    their_paths, their_probability = Fast_forward(paths.T, probability).reduce(2, 20)
    kept, gathered = fast_forward(paths, 20, probability)
    assert np.array_equal(paths[kept], their_paths.T)
    assert gathered == pytest.approx(their_probability)


def test_worked_example():
    # The median comes first; then the outlier, which saves 7 x 0.2 where its neighbour saves 2 x 0.2.
    kept, probability = fast_forward(np.array([[0.0], [2], [3], [4], [10]]), 2)
    assert kept.tolist() == [2, 4]
    assert probability == pytest.approx([0.8, 0.2])


def test_repeated_paths_are_kept_once():
    paths = np.repeat([[1.0, 1], [5, 5]], [30, 10], axis=0)
    kept, probability = fast_forward(paths, 5)
    assert paths[kept].tolist() == [[1, 1], [5, 5]]
    assert probability == pytest.approx([0.75, 0.25])
