import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def outside_data():
    """The folder of real files and reference seasons, which are not part of the project."""
    folder = os.environ.get("FISHFATE_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the outside data sets: set FISHFATE_TEST_DATA to their folder")
    return Path(folder)
