import pytest

from tests.pipeline.fates.story import Story


@pytest.fixture
def study():
    """A season to tell, under the kuskokwim rules unless it says otherwise."""
    return Story()
