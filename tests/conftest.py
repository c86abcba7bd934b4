import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def real_data():
    """The folder of real Spanish data, which cannot be shipped with the project."""
    folder = os.environ.get("BIDFLOW_REAL_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set BIDFLOW_REAL_DATA to the folder of real Spanish data")
    return Path(folder).resolve()
