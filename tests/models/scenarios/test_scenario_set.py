import numpy as np
import pytest

from bidflow.models.scenarios.scenario_set import ScenarioSet
from support.plants import DAY

VALUES = np.array([[1.0], [3], [10], [20]])
CROSSED = ScenarioSet(
    DAY,
    np.array([0.1, 0.3, 0.2, 0.4]),
    {"x": VALUES},
    {"day_ahead": np.array([0, 0, 1, 1]), "wind": np.array([0, 1, 0, 1])},
)


def test_nodes_join_the_scenarios_that_the_sources_cannot_tell_apart():
    assert CROSSED.nodes(["day_ahead", "sun"]).tolist() == [0, 0, 1, 1]
    assert CROSSED.nodes(["day_ahead", "wind"]).tolist() == [0, 1, 2, 3]
    assert CROSSED.nodes([]).tolist() == [0, 0, 0, 0]


def test_expectations_use_the_probabilities():
    assert CROSSED.mean("x") == pytest.approx([11])
    assert CROSSED.mean_given(VALUES, ["day_ahead"]).ravel() == pytest.approx([2.5, 2.5, 50 / 3, 50 / 3])
    assert CROSSED.take(np.array([0, 1])).mean("x") == pytest.approx([2.5])
