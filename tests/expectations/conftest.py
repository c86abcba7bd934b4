from contextlib import nullcontext

import pytest

from bidflow.expectations.suite import checked_directly


@pytest.fixture(autouse=True, params=[nullcontext, checked_directly], ids=["by Great Expectations", "directly"])
def either_way(request):
    """A backfill applies the expectations directly, and must reach the same verdicts."""
    with request.param():
        yield
