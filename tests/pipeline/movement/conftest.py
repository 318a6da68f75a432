import pytest

from tests.pipeline.movement.season import Season


@pytest.fixture
def season():
    return Season()
