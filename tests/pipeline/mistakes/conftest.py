import pytest

from tests.pipeline.mistakes.crew import Crew


@pytest.fixture
def crew():
    return Crew()
