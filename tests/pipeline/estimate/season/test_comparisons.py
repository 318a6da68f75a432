"""The reports' comparisons in a season: records, samples, the marking schedule and other counts."""

import math

import polars as pl
import pytest

from tests.pipeline.estimate.season.story import day, verdict, warned

RUN = [round(1000 * math.exp(-(((n - 20) / 7) ** 2) / 2)) for n in range(41)]
"""The fish that pass the marking site on days 0 to 40."""


def mark_and_count(story, marking=range(41), counting=range(41)):
    """Mark 2% of the run. A weir three days upriver sees half of it."""
    for on, fish in enumerate(RUN):
        marks = story.external(round(fish / 50), on=on) if on in marking else []
        if on in counting:
            story.count("Weir", on + 3, fish // 2)
            story.recapture(marks[on % 2 :: 2], "Weir", on + 3)
    return story


def test_tags_put_out_in_proportion_follow_the_run_and_raise_no_alarm(story):
    estimation = mark_and_count(story).run()
    table = estimation.tables["tag_deployment"]
    peak = table.filter(date=day(20)).row(0, named=True)
    assert (peak["travel_days"], peak["released"], peak["fish"]) == (3, 20, 500)
    assert (table["released_share"] - table["fish_share"]).abs().max() < 0.01
    assert estimation.estimate.warnings == ()


@pytest.mark.parametrize(
    ("season", "words"),
    [
        ({"marking": range(22)}, "Marking stopped near the peak, on 21 June"),
        ({"marking": range(18, 41)}, "Marking started near the peak, on 18 June"),
        ({"counting": range(24)}, "Counting at Weir stopped near the peak: around 26 June"),
        ({"counting": range(17, 41)}, "Counting at Weir started near the peak: around 20 June"),
    ],
)
def test_a_season_that_starts_or_stops_near_the_peak_is_warned_of(story, season, words):
    estimate = mark_and_count(story, **season).estimate()
    assert [words in text for text in estimate.warnings if "near the peak" in text] == [True]


def test_kuskokwims_24_percent_error_in_sex_voids_the_sex_tests(story):
    for marked, seen, fish in (("F", "F", 38), ("F", "M", 12), ("M", "M", 38), ("M", "F", 12)):
        story.recapture(story.external(3 * fish, sex=marked)[:fish], "Weir", 10, sex=seen)
    story.count("Weir", 10, 1000)
    story.sample(30, "Weir", 10, sex="F")
    story.sample(70, "Weir", 10, sex="M")
    estimation = story.run()
    assert verdict(estimation.estimate, "sex_agreement").statistic == pytest.approx(0.24)
    assert verdict(estimation.estimate, "sex_selectivity").holds is None
    assert warned(estimation.estimate, "24 of 100 fish")
    assert estimation.tables["composition"]["share"].to_list() == pytest.approx([0.3, 0.7])


def test_yukons_table_8_of_condition_at_marking_and_at_recapture(story):
    table = [("good", "good", 665), ("good", "minor", 100), ("minor", "good", 63)]
    table.append(("minor", "minor", 80))
    for marked, seen, fish in table:
        story.recapture(story.external(fish, condition=marked), "Wheel", 10, condition=seen.title())
    story.count("Wheel", 10, 9000)
    found = story.run().tables["record_agreement"]
    assert found.select("at_marking", "at_recapture", "fish").rows() == table
    assert found["share"].round(2).to_list() == [0.87, 0.13, 0.44, 0.56]


def test_crews_that_measure_differently_do_not_make_the_first_event_look_selective(story):
    for length in range(600, 700, 10):
        fish = story.external(40, length_mm=length)
        story.recapture(fish[:10], "Seine", 10, length_mm=length + 60)
        story.sample(30, "Seine", 10, length_mm=length + 60)
    story.count("Seine", 10, 1000)
    estimate = story.estimate()
    assert verdict(estimate, "length_examined_vs_recaptured").statistic == pytest.approx(0)
    assert warned(estimate, "100 fish were 60 mm longer at recapture")


def test_each_events_sample_is_described_as_it_was_taken(story):
    story.external(199, sex="F", length_mm=850)  # Togiak's marked fish: 70% were females.
    story.external(84, sex="M")
    story.external(6)
    for length in (700, 760):
        story.sample(1, "Creek", 40, sex="M", age="1.3", length_mm=length)
    table = story.run().tables["event_samples"]
    females = table.filter(event="marked", grouping="sex").row(0, named=True)
    assert (females["sampled"], round(females["share"], 2)) == (199, 0.70)
    males = table.filter(site="Creek", grouping="sex and age")
    assert males.select("sex", "age", "mean_mm", "se_mm").row(0) == ("M", "1.3", 730, 30)


def test_the_logits_coefficient_is_the_log_odds_ratio_with_woolfs_error(story):
    for sex, recaptured in (("F", 50), ("M", 20)):
        story.recapture(story.external(100, sex=sex, length_mm=700)[:recaptured], "Seine", 10)
    story.count("Seine", 10, 1000)
    female = story.run().tables["recapture_logit"].filter(term="female").row(0, named=True)
    assert female["value"] == pytest.approx(math.log(4))
    assert female["se"] == pytest.approx(math.sqrt(2 / 50 + 1 / 20 + 1 / 80), rel=1e-3)


@pytest.mark.parametrize(("harvest", "is_too_low"), [(1000, False), (6000, True)])
def test_an_estimate_below_escapement_plus_harvest_is_warned_of(weir, harvest, is_too_low):
    counts = [{"name": "Sonar", "count": 3000, "se": 100}, {"name": "Harvest", "count": harvest}]
    estimation = weir.run(independent_counts=counts)
    totals = estimation.tables["independent_counts"].filter(pl.col("is_total"))["fish"]
    assert totals.to_list() == pytest.approx([3000 + harvest, 101 * 1001 / 21 - 1])
    assert warned(estimation.estimate, "below the escapement plus harvest") == is_too_low
