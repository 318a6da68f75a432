"""Unequal capture by area, and the length tests within strata."""

import pytest

from tests.pipeline.estimate.season.story import verdict, warned

ON_THE_RIVER = [{"rkm": 10}, {"rkm": 60}]
BY_POSITION = [{"reach": None, "rkm": None, "latitude": n, "longitude": -150} for n in (61, 62)]


def two_areas(story, places, sites=("Lower", "Upper")):
    """100 marks in each of two areas that do not mix. 10 and 50 are recaptured."""
    for place, site, recaptured in zip(places, sites, (10, 50), strict=True):
        story.recapture(story.external(100, **place)[:recaptured], site, 10)
    for site, fish in {sites[0]: 300, sites[1]: 100 if sites[0] != sites[1] else 400}.items():
        story.count(site, 10, fish)
    return story


@pytest.mark.parametrize("places", [ON_THE_RIVER, BY_POSITION])
def test_recapture_by_place_of_release_is_tested_without_being_asked(story, places):
    estimate = two_areas(story, places, ("Float", "Float")).estimate()
    test = verdict(estimate, "equal_recapture_by_place")
    assert test.statistic == pytest.approx(200 * (10 * 50 - 90 * 50) ** 2 / (100**2 * 60 * 140))
    assert warned(estimate, "depended on the place of release")
    assert not any(test.name.startswith("mixing") and test.holds for test in estimate.diagnostics)
    assert warned(story.estimate(stratify_by="site"), "Give each area its own site")


@pytest.mark.parametrize("places", [ON_THE_RIVER, BY_POSITION])
def test_a_sum_over_sites_gives_each_areas_own_estimate(story, places):
    estimate = two_areas(story, places).estimate(method="bailey", stratify_by="site")
    assert [(row.stratum, round(row.abundance)) for row in estimate.strata] == [
        ("Lower", 2736),
        ("Upper", 198),
    ]
    assert estimate.warnings == ()


def test_composition_follows_each_sites_abundance_and_not_its_catch(story):
    two_areas(story, ON_THE_RIVER)
    story.sample(50, "Lower", 10, sex="F")
    story.sample(50, "Upper", 10, sex="M")
    table = story.run(method="bailey", stratify_by="site").tables["composition"]
    assert table["abundance"].round().to_list() == [2736, 198]


def test_marks_from_a_place_without_recaptures_join_the_nearest_and_say_so(story):
    two_areas(story, ON_THE_RIVER).external(5, rkm=70)
    estimate = story.estimate(stratify_by="site")
    assert [row.marked for row in estimate.strata] == [100, 105]
    assert warned(estimate, "No mark released at River, rkm 70 was recaptured")


def test_a_second_site_in_one_area_shares_its_stratum_and_strays_are_warned_of(story):
    two_areas(story, ON_THE_RIVER)
    story.recapture(story.external(30, rkm=60)[:12], "Weir", 10)
    story.recapture(story.external(9, rkm=60), "Lower", 10)
    story.count("Weir", 10, 40)
    estimate = story.estimate(stratify_by="site")
    assert [(row.stratum, row.examined) for row in estimate.strata] == [
        ("Lower", 300),
        ("Upper + Weir", 140),
    ]
    assert warned(estimate, "11% of the recaptures fell outside their own site stratum")


def test_unequal_recapture_is_no_alarm_when_both_areas_were_marked_alike(story):
    for place, site, recaptured in zip(ON_THE_RIVER, "AB", (50, 200), strict=True):
        story.recapture(story.external(500, **place)[:recaptured], site, 10)
        story.count(site, 10, 10 * recaptured)
    estimate = story.estimate()
    assert verdict(estimate, "equal_recapture_by_place").holds is False
    assert estimate.warnings == ()


def test_selectivity_that_remains_within_a_length_stratum_is_found(story):
    for length, marks, recaptured, sampled in (
        (400, 300, 30, 100),
        (450, 300, 30, 100),
        (700, 600, 60, 300),
        (900, 600, 300, 300),
    ):
        story.recapture(story.external(marks, length_mm=length)[:recaptured], "Seine", 10)
        story.sample(sampled, "Seine", 10, length_mm=length)
    story.count("Seine", 10, 2000)
    estimate = story.estimate(stratify_by="length", length_breaks_mm=600)
    assert verdict(estimate, "length_selectivity, under 600 mm").holds
    long = verdict(estimate, "length_marked_vs_recaptured, 600 mm and over")
    assert long.statistic == pytest.approx(1 / 2 - 60 / 360)
    assert warned(estimate, "within the stratum 600 mm and over")


def test_releases_along_one_long_stretch_are_tested_by_place_too(story):
    for rkm in range(10, 30):
        story.recapture(story.external(10, rkm=rkm)[: 1 if rkm < 20 else 5], "Float", 10)
    story.count("Float", 10, 400)
    assert warned(story.estimate(), "depended on the place of release")


def test_marks_still_on_their_way_do_not_fail_a_test(story):
    story.tower("W1", until=12)
    story.radio(60)
    story.radio(40, passed=("W1", 10))
    story.radio(100, on=11)
    for on in range(10, 20):
        story.count("W1", on, 500)
    assert verdict(story.estimate(), "equal_recapture_by_time").holds is None
