import os
import shutil
import tempfile
from pathlib import Path

import pytest

from bidflow.flows.server.session import prefect_session
from bidflow.flows.support.environment import prepare_environment
from support import loopback_only

# Before any test module imports Prefect or numpy: nothing of the developer's own set-up reaches the tests.
for name in [name for name in os.environ if name.startswith("PREFECT_") or name == "BIDFLOW_WEBHOOK_URL"]:
    del os.environ[name]
HOME = os.environ["PREFECT_HOME"] = tempfile.mkdtemp(prefix="bidflow-prefect-")
os.environ["PREFECT_SERVER_EPHEMERAL_ENABLED"] = "false"  # a test that runs a flow asks for `prefect_server`
prepare_environment()
loopback_only.install()


def pytest_unconfigure():
    shutil.rmtree(HOME, ignore_errors=True)


@pytest.fixture(autouse=True)
def no_outside_connection():
    """Fails the test even if the code under it caught the refusal."""
    yield
    attempts = loopback_only.refused.copy()
    loopback_only.refused.clear()
    assert not attempts, f"tried to reach {attempts}"


@pytest.fixture(scope="session")
def prefect_server():
    """The API URL of this test process's Prefect server. Commands started by a test inherit it."""
    with prefect_session() as session:
        session.wait()
        yield session.api_url


@pytest.fixture(scope="session")
def real_data():
    """The folder of real Spanish data, which cannot be shipped with the project."""
    folder = os.environ.get("BIDFLOW_REAL_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set BIDFLOW_REAL_DATA to the folder of real Spanish data")
    return Path(folder).resolve()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"prefect_server", "real_data"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)
