import pytest
from pydantic import ValidationError

from pipeline.estimate.season.methods_text import describe_methods
from schemas.problems import InputError
from tests.builders import make_settings
from tests.pipeline.estimate.season.story import warned


def test_before_the_weirs_open_there_is_no_abundance_but_there_is_a_composition(story):
    story.radio(1, sex="F", length_mm=700, age="1.3")
    estimation = story.run(method="darroch")
    assert (estimation.estimate.abundance, estimation.estimate.marked) == (None, 1)
    assert warned(estimation.estimate, "No fish have been examined")
    first = estimation.tables["composition"].select("share", "share_se", "abundance").row(0)
    assert first == (1, None, None)
    assert "did not allow an estimate" in describe_methods(story.study, estimation)


def test_a_study_without_fish_runs(story):
    story.count("Seine", 10, 500, marked=0)
    assert warned(story.estimate(), "No fish have been marked")


def test_no_recaptures_is_a_refusal_that_says_where_they_go(story):
    story.external(100)
    story.count("Seine", 10, 500)
    estimate = story.estimate()
    assert estimate.abundance is None
    assert warned(estimate, "no recaptures among the 500 fish")
    assert warned(estimate, "marked in counts")


def test_marks_cannot_be_scaled_by_radio_tags_that_are_all_censored(story):
    story.radio(5, censored=True)
    story.external(100)
    story.count("Seine", 10, 500, marked=10)
    assert warned(story.estimate(), "Every radio-tagged fish is censored")


def test_few_recaptures_and_provisional_fates_are_warned_of(story):
    story.tower("W1")
    story.radio(50, fate={"is_provisional": True})
    story.radio(3, passed=("W1", 10))
    story.count("W1", 10, 100)
    estimate = story.estimate()
    assert warned(estimate, "fewer than 7 recaptures")
    assert warned(estimate, "50 fates are provisional")


def test_strata_of_a_trait_that_nobody_recorded_give_no_number(weir):
    estimate = weir.estimate(stratify_by="sex")
    assert estimate.abundance is None
    assert warned(estimate, "the sex or length that the strata need")


def test_an_interval_that_darroch_does_not_have_is_an_error(weir):
    with pytest.raises(InputError, match="interval"):
        weir.run(method="darroch", interval="hypergeometric")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"stratify_by": "length"}, "needs length_breaks_mm"),
        ({"stratify_by": ["time", "sex"]}, "neither darroch nor other strata"),
        ({"length_breaks_mm": [700, 600]}, "rising order"),
        ({"pool_rows": "1-2,3"}, 'needs method = "darroch"'),
        ({"method": "darroch", "pool_rows": "first two"}, "pool_rows"),
        ({"female_length_breaks_mm": [560]}, "needs stratify_by"),
        ({"level": 95}, "less than 1"),
    ],
)
def test_settings_that_make_no_design_are_refused(settings, words):
    with pytest.raises(ValidationError, match=words):
        make_settings(estimate=settings)
