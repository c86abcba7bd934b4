import weakref

import numpy as np
import pytest

from bidflow.expectations.suite import Suite
from bidflow.models.errors import InputError, MissingDataError


def test_a_run_lets_go_of_what_it_checked():
    suite, column = Suite("columns"), np.zeros(3)
    suite.between("range", column, (0, 1), lambda _, cycle=suite: "")
    held = weakref.ref(column)
    del column
    assert suite.run().checks[0].passed
    assert held() is None


def test_waiting_is_suggested_only_when_it_could_mend_every_failure():
    suite = Suite("columns")
    suite.present("late", [np.nan], lambda _: "It is late.", MissingDataError)
    suite.between("odd", [2], (0, 1), lambda _: "It is odd.", None)
    with pytest.raises(MissingDataError, match=r"It is late\.$"):
        suite.run().raise_if_failed()
    suite.present("late", [np.nan], lambda _: "It is late.", MissingDataError)
    suite.between("wrong", [2], (0, 1), lambda _: "It is wrong.", InputError)
    with pytest.raises(InputError, match=r"It is late\.\nIt is wrong") as raised:
        suite.run().raise_if_failed()
    assert not isinstance(raised.value, MissingDataError)
