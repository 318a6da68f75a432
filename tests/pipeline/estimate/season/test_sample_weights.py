"""Samples stand for the fish of their own period and stratum."""

import math

import pytest

from tests.pipeline.estimate.season.story import totals, warned

# Each week's passage, and the females among the 100 fish sampled in it.
WEEKS = ((700, 10), (7000, 30), (1400, 80), (700, 100))
FEMALES = sum(fish * females / 100 for fish, females in WEEKS)
RUN = sum(fish for fish, _ in WEEKS)


def count_weeks(story, marked=lambda fish: {}):
    for week, (fish, _) in enumerate(WEEKS):
        for weekday in range(7):
            story.count("Weir", 11 + 7 * week + weekday, fish // 7, **marked(fish // 7))


@pytest.fixture
def quota(story):
    """A weir samples 100 fish a week, whatever the passage. Females are long and come late."""
    count_weeks(story)
    for week, (_, females) in enumerate(WEEKS):
        story.sample(females, "Weir", 14 + 7 * week, sex="F", length_mm=800)
        story.sample(100 - females, "Weir", 14 + 7 * week, sex="M", length_mm=500)
    return story


def mark_both_sizes(story):
    """Mark 200 of each size. The weir sees half of the long fish and a quarter of the short."""
    story.recapture(story.external(200, sex="F", length_mm=800)[:100], "Weir", 20)
    story.recapture(story.external(200, sex="M", length_mm=500)[:50], "Weir", 20)


def females_of(estimation):
    return estimation.tables["composition"].filter(grouping="sex", sex="F").row(0, named=True)


def test_weekly_quotas_are_weighted_by_passage_and_have_cochrans_variance(quota):
    quota.recapture(quota.external(200)[:50], "Weir", 20)
    estimation = quota.run()
    females = females_of(estimation)
    assert females["share"] == pytest.approx(FEMALES / RUN)
    variance = sum((fish / RUN) ** 2 * f / 100 * (1 - f / 100) / 99 for fish, f in WEEKS)
    assert females["share_se"] == pytest.approx(math.sqrt(variance))
    mean = estimation.tables["mean_lengths"]["mean_mm"][0]
    assert mean == pytest.approx(500 + 300 * FEMALES / RUN)
    assert females_of(quota.run(stratum_days=366))["share"] == pytest.approx(0.55)


def test_the_same_weights_divide_c_and_each_class_keeps_its_stratums_error(quota):
    mark_both_sizes(quota)
    estimation = quota.run(stratify_by="sex")
    stratum = estimation.estimate.strata[0]
    assert stratum.examined == pytest.approx(FEMALES)
    females = females_of(estimation)
    assert females["abundance"] == pytest.approx(201 * (FEMALES + 1) / 101 - 1)
    assert females["abundance_se"] == pytest.approx(stratum.se)


def test_a_week_without_samples_takes_the_nearest_and_a_long_gap_is_warned_of(story):
    count_weeks(story)
    story.recapture(story.external(200)[:50], "Weir", 20)
    story.sample(20, "Weir", 11, sex="M")
    story.sample(20, "Weir", 38, sex="F")
    estimation = story.run()
    assert females_of(estimation)["share"] == pytest.approx((1400 + 700) / RUN)
    assert warned(estimation.estimate, "more than 7 days from any sample")


def test_two_fish_do_not_stand_for_a_whole_week(story):
    count_weeks(story)
    story.recapture(story.external(200)[:50], "Weir", 20)
    story.sample(2, "Weir", 20, sex="F")
    story.sample(98, "Weir", 27, sex="M")
    assert females_of(story.run())["share"] == pytest.approx(0.02)


def test_marks_put_out_on_a_quota_are_weighted_by_the_passage_too(story):
    count_weeks(story)
    for week, (_, females) in enumerate(WEEKS):
        for sex, number in (("F", females), ("M", 100 - females)):
            fish = story.external(number, on=11 + 7 * week, sex=sex)
            story.recapture(fish[::2], "Weir", 14 + 7 * week)
    females = females_of(story.run(lag_days=0))
    assert females["share"] == pytest.approx(FEMALES / RUN)
    assert "weighted by the passage" in females["source"]


def test_a_minimum_length_estimates_the_long_fish_alone(quota):
    mark_both_sizes(quota)
    estimation = quota.run(min_length_mm=600)
    estimate = estimation.estimate
    assert totals(estimate) == (200, FEMALES, 100)
    assert estimate.abundance == pytest.approx(201 * (FEMALES + 1) / 101 - 1)
    seber = 201 * (FEMALES + 1) * 100 * (FEMALES - 100) / (101**2 * 102)
    sampling = sum(n * (n - 100) * f / 100 * (1 - f / 100) / 99 for n, f in WEEKS)
    assert estimate.se**2 == pytest.approx(seber + sampling * (estimate.abundance / FEMALES) ** 2)
    assert estimate.population.startswith("Fish of 600 mm and over")
    assert females_of(estimation)["share"] == 1
    steps = estimation.tables["worksheet"].filter(step="Under the minimum length")
    assert steps["fish"].to_list() == pytest.approx([-200, FEMALES - RUN])


@pytest.mark.parametrize("design", [{"method": "darroch"}, {"stratify_by": "sex"}])
def test_a_minimum_length_holds_in_stratified_designs(quota, design):
    mark_both_sizes(quota)
    estimate = quota.estimate(min_length_mm=600, **design)
    assert estimate.abundance == pytest.approx(2 * FEMALES, rel=0.01)


def test_a_minimum_length_divides_a_weir_crews_tally_like_the_radio_tags(story):
    story.tower("W1")
    for length in (500, 800):
        story.radio(60, length_mm=length)
        story.radio(40, passed=("W1", 10), length_mm=length)
        story.external(100, length_mm=length)
        story.sample(50, "W1", 10, length_mm=length)
    story.count("W1", 10, 4000, marked=80, marked_radio=40)
    assert totals(story.estimate(min_length_mm=600)) == (200, 2000, 80)


@pytest.mark.parametrize(
    ("minimum", "sampled", "words"),
    [
        (600, 0, "Add their lengths to samples"),
        (600, 20, "yet 10 such fish were recaptured"),
        (900, 20, "No marked fish was as long"),
    ],
)
def test_a_minimum_length_that_the_data_cannot_bear_gives_no_number(story, minimum, sampled, words):
    story.recapture(story.external(50, length_mm=800)[:10], "Seine", 10)
    story.count("Seine", 10, 200)
    story.sample(sampled, "Seine", 10, length_mm=500)
    estimate = story.run(min_length_mm=minimum).estimate
    assert estimate.abundance is None
    assert warned(estimate, words)


def test_lengths_at_recapture_class_the_marks_that_were_not_read(story):
    for length, recaptured in ((500, 10), (800, 40)):
        story.external(100, length_mm=length)
        story.recapture([None] * recaptured, "Seine", 10, length_mm=length)
        story.sample(200, "Seine", 10, length_mm=length)
    story.count("Seine", 10, 400)
    estimate = story.estimate(stratify_by="length", length_breaks_mm=600)
    assert [row.recaptured for row in estimate.strata] == pytest.approx([10, 40])


def test_darrochs_classes_are_the_compositions(quota):
    mark_both_sizes(quota)
    estimation = quota.run(method="darroch", stratify_by="sex")
    unmarked = (RUN - 150) * FEMALES / RUN
    assert females_of(estimation)["abundance"] == pytest.approx(200 + 2 * unmarked)
    assert not warned(estimation.estimate, 'stratify_by = "length"')
    assert females_of(estimation)["abundance_se"] < estimation.estimate.se / 2


def test_a_wheels_catch_is_expanded_to_passage_by_darrochs_chances_of_capture(story):
    """5,000 males pass in the first week and 5,000 females in the second, at lower water."""
    for on, sex, caught in ((1, "M", 20), (8, "F", 80)):
        story.recapture(story.external(200, on=on)[:caught], "Wheel", on + 1)
        story.count("Wheel", on + 1, 25 * caught)
        story.sample(50, "Wheel", on + 1, sex=sex)
    assert females_of(story.run(method="darroch"))["share"] == pytest.approx(0.5)
