import pytest

from pipeline.estimate import chapman
from tests.pipeline.estimate.season.story import Story


def season(sure=200, doubtful=0, **fate):
    """300 radio tags and some doubtful ones; 100 of them among 5,000 fish at a weir."""
    story = Story()
    story.tower("W1")
    story.radio(sure, fate={"mark_probability": 1.0, "recapture_probability": 0.0})
    story.radio(100, passed=("W1", 10))
    story.radio(doubtful, fate=fate)
    story.count("W1", 10, 5000)
    return story


def test_a_season_with_no_doubtful_fish_keeps_the_estimators_own_interval():
    estimate, plain = season().estimate(), chapman(marked=300, examined=5000, recaptured=100)
    assert (estimate.lower, estimate.upper, estimate.se) == (plain.lower, plain.upper, plain.se)
    assert estimate.lower_fixed_fates is None


def test_doubtful_marks_widen_the_interval_and_leave_the_estimate():
    plain = chapman(marked=300, examined=5000, recaptured=100, goals=[13_000])
    estimate = season(140, 60, mark_probability=0.6).estimate(goals=[13_000])
    assert estimate.abundance == plain.abundance
    assert (estimate.lower_fixed_fates, estimate.upper_fixed_fates) == (plain.lower, plain.upper)
    # About 24 of the 300 marks are not marks, which takes 8% off.
    assert estimate.lower == pytest.approx(0.92 * plain.lower, rel=0.01)
    assert estimate.goals[0].probability_below > plain.goals[0].probability_below + 0.1


def test_fish_with_one_cause_of_doubt_are_drawn_together():
    apart = season(140, 60, mark_probability=0.6).estimate()
    together = season(140, 60, mark_probability=0.6, shared_doubt="an outage").estimate()
    # In 40% of draws the run is a fifth smaller. The limit is at 2.5% / 40% of that distribution.
    smaller = chapman(marked=240, examined=5000, recaptured=100, level=1 - 2 * 0.025 / 0.4)
    assert together.lower == pytest.approx(smaller.lower, rel=0.02)
    assert together.lower < 0.92 * apart.lower


def test_possible_recaptures_reach_down_from_the_estimate():
    estimate = season(150, 50, recapture_probability=0.3).estimate()
    more = chapman(marked=300, examined=5000, recaptured=115)
    assert estimate.recaptured == 100
    assert estimate.lower == pytest.approx(more.lower, rel=0.03)


def test_censoring_is_not_in_doubt_when_all_marks_count():
    assert season(140, 60, mark_probability=0.6).estimate(marks="all").lower_fixed_fates is None
