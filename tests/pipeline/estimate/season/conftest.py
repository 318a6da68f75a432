import pytest

from tests.pipeline.estimate.season.story import Story


@pytest.fixture
def story():
    return Story()


@pytest.fixture
def weir(story):
    """100 radio tags, 20 of them past a weir that counted 1,000 fish on 10 June."""
    story.tower("W1")
    story.radio(80)
    story.passed = story.radio(20, passed=("W1", 10))
    story.count("W1", 10, 1000)
    return story
