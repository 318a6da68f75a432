import os
from pathlib import Path

import polars as pl
import pytest
from hypothesis import settings

from tests.camp import Camp

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
pl.Config.set_engine_affinity("in-memory")  # as in a run


@pytest.fixture(scope="session")
def outside_data():
    """The folder of real files and reference seasons, which are not part of the project."""
    folder = os.environ.get("FISHFATE_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the outside data sets: set FISHFATE_TEST_DATA to their folder")
    return Path(folder)


@pytest.fixture(scope="session")
def practice(outside_data):
    """The simulated practice season. Each stage runs when first asked for."""
    return _season(outside_data / "practice-season" / "raw")


def _season(raw):
    from pipeline.runner.season import run_in_memory

    return run_in_memory(raw)


@pytest.fixture
def camp(tmp_path):
    """A small study on disk."""
    return Camp(tmp_path)
