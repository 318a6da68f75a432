"""Seasons whose evidence comes from surveys, overrides, side samples or other years."""

from datetime import date

import pytest

from tests.pipeline.estimate.season.story import totals, verdict, warned


@pytest.mark.parametrize(("seen", "recaptured"), [(16, 20 + 24 * 20 / 16), (22, 46)])
def test_flights_beyond_a_weir_without_a_receiver_measure_its_crew_if_they_found_more(
    story, seen, recaptured
):
    story.tower("W1", until=None)
    story.radio(80)
    story.radio(20, passed=("W1", None))
    story.external(100)
    story.count("W1", 10, 1000, marked=seen + 24, marked_radio=seen)
    estimate = story.estimate()
    assert totals(estimate) == (200, 1000, recaptured)
    assert warned(estimate, "No receiver was listening at W1") == (seen < 20)


def test_an_override_names_one_of_the_marks_that_the_crew_tallied_and_adds_none(story):
    names = story.external(100)
    story.count("Seine", 10, 500, marked=10)
    override = {"fish_id": names[0], "fate": "mainstem", "reason": "Photo", "is_recaptured": True}
    story.sheets["overrides"].append(override)
    assert totals(story.estimate()) == (100, 500, 10)


def test_a_fish_caught_again_in_the_marking_wheel_is_no_recapture_upriver(story):
    names = story.external(100)
    story.count("Upper wheel", 10, 500)
    story.recapture(names[:10], None, 10, reach="River", rkm=60)
    story.recapture(names[10:14], None, 10, reach="River", rkm=10)
    assert totals(story.estimate()) == (100, 500, 10)


def test_a_seine_beside_the_tower_stands_for_its_fish(weir):
    weir.sample(30, "Seine", 10, sex="F")
    weir.sample(10, "Seine", 10, sex="M")
    estimation = weir.run()
    assert estimation.tables["composition"]["share"].to_list() == [0.75, 0.25]
    assert warned(estimation.estimate, "40 fish sampled at Seine")


def test_samples_from_elsewhere_are_named_when_the_weir_has_its_own(weir):
    weir.sample(30, "W1", 10, sex="F")
    weir.sample(10, "Carcass survey", 10, sex="M")
    assert warned(weir.estimate(), "Left out of the tests and the composition: 10 fish")


def test_a_season_without_radio_tags_says_when_it_is_not_over(story):
    story.external(100)
    story.count("Seine", 10, 500, marked=10)
    story.study_settings["season_end"] = date(2024, 8, 31)
    assert warned(story.estimate(), "The season is not over")


def test_other_years_give_the_mean_expansion_and_test_the_weirs_share(weir):
    size = 101 * 1001 / 21 - 1
    other = [{"year": 2023, "count": 3000, "abundance": 6000, "se": 300}]
    estimate = weir.estimate(peak_survey_count=1000, survey_years=other, tower_years=other)
    figures = {figure.name: figure.value for figure in estimate.figures}
    assert figures["mean expansion factor"] == pytest.approx((size / 1000 + 2) / 2)
    assert verdict(estimate, "tower_share_between_years").holds is False


def test_one_proposed_pooling_suits_the_females_and_the_males(story):
    for sex, barren in (("F", 0), ("M", 3)):
        for week in range(4):
            names = story.external(100, on=1 + 7 * week, sex=sex)
            story.recapture(names[: 20 * (week != barren)], "Wheel", 2 + 7 * week)
            story.sample(5, "Wheel", 2 + 7 * week, sex=sex)
    for week in range(4):
        story.count("Wheel", 2 + 7 * week, 400)
    design = {"method": "darroch", "stratify_by": "sex"}
    pooling = story.estimate(**design).proposed_pooling
    assert story.estimate(**design, pool_rows=pooling.rows, pool_columns=pooling.columns).abundance
