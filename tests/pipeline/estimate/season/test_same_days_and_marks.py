"""Recaptures and fish examined must cover the same days and the same marks."""

import pytest

from schemas.problems import InputError
from tests.pipeline.estimate.season.story import day, totals, warned


def test_a_censored_fish_past_the_weir_leaves_both_the_marks_and_the_recaptures(weir):
    weir.radio(1, passed=("W1", 10), censored=True)
    estimation = weir.run()
    assert totals(estimation.estimate) == (100, 1000, 20)
    assert warned(estimation.estimate, "F100 reached the second event but is censored")
    everyone = estimation.tables["sensitivity"].filter(variant='marks = "all"')
    assert everyone.select("marked", "recaptured").row(0) == (101, 21)


def test_external_marks_that_nobody_looked_for_are_not_marks(weir):
    weir.external(300)
    estimate = weir.estimate()
    assert totals(estimate) == (100, 1000, 20)
    assert warned(estimate, "rests on the radio tags alone")


@pytest.mark.parametrize("tally", [{"marked_radio": 20}, {"marked": 40, "marked_radio": 0}])
def test_a_tally_that_cannot_account_for_external_marks_leaves_the_radio_tags(weir, tally):
    weir.external(100)
    weir.sheets["counts"][0] |= tally
    assert totals(weir.estimate()) == (100, 1000, 20)


def test_a_mark_in_both_the_tally_and_the_recoveries_counts_once(weir):
    weir.recapture([*weir.external(100)[:12], *weir.passed[:5], None], "W1", 10)
    weir.sheets["counts"][0] |= {"marked": 38, "marked_radio": 20}
    estimation = weir.run()
    assert totals(estimation.estimate) == (200, 1000, 38)
    assert estimation.tables["recapture_sites"].row(0)[3:7] == (20, 12, 6, 0)


def test_a_crew_that_saw_three_radio_tags_in_four_missed_external_marks_alike(weir):
    weir.external(100)
    weir.sheets["counts"][0] |= {"marked": 33, "marked_radio": 15}
    assert totals(weir.estimate()) == (200, 1000, 20 + 18 / 0.75)


def test_a_tally_of_all_marks_has_the_towers_radio_tags_taken_out_of_it(weir):
    weir.external(100)
    weir.sheets["counts"][0] |= {"marked": 38}
    estimate = weir.estimate()
    assert totals(estimate) == (200, 1000, 38)
    assert warned(estimate, "no marked_radio")


def test_a_weir_that_recorded_no_marks_borrows_the_other_weirs_ratio(weir):
    weir.external(100)
    weir.sheets["counts"][0] |= {"marked": 42, "marked_radio": 20}
    weir.tower("W2")
    weir.recapture(weir.radio(10, passed=("W2", 10))[:1], "W2", 10)
    weir.count("W2", 10, 500)
    assert totals(weir.estimate()) == (210, 1500, 30 + 22 * 30 / 20)


def test_tags_read_on_a_day_without_a_tally_are_not_added_again_by_the_correction(weir):
    names = weir.external(100)
    weir.sheets["counts"][0] |= {"marked": 40, "marked_radio": 20}
    weir.count("W1", 11, 200)
    weir.recapture(weir.radio(4, passed=("W1", 11)) + names[:4], "W1", 11)
    assert totals(weir.estimate()) == (204, 1200, 48)


def test_a_few_external_tags_read_in_passing_are_not_believed_in_silence(weir):
    weir.recapture(weir.external(300)[:3], "W1", 10)
    assert warned(weir.estimate(), "Crews may have missed external marks")


def test_a_weir_with_neither_tower_nor_records_is_left_out(weir):
    weir.count("Unwatched", 10, 5000)
    estimate = weir.estimate()
    assert totals(estimate) == (100, 1000, 20)
    assert warned(estimate, "5,000 fish on 1 day at Unwatched")


def test_a_crew_without_a_tower_counts_only_on_the_days_that_it_recorded_marks(weir):
    weir.count("Seine", 10, 200, marked=4)
    weir.count("Seine", 11, 300)
    weir.count("Seine", 12, 50, marked=0)
    assert totals(weir.estimate()) == (100, 1250, 24)


def test_marks_seen_in_twenty_minutes_an_hour_go_with_the_fish_seen_not_the_expansion(story):
    story.external(100)
    for hour in range(24):
        story.count("Tower", 10, 10, hour=hour, minutes=20, marked=hour % 2)
    assert totals(story.estimate()) == (100, 240, 12)


def test_a_recapture_where_nobody_counted_is_left_out_and_named(weir):
    weir.recapture(weir.radio(1, passed=("Camp", 5)), "Camp", 5)
    weir.recapture(weir.radio(1, passed=("W1", 11)), "W1", 11)
    estimate = weir.estimate()
    assert totals(estimate) == (102, 1000, 20)
    assert warned(estimate, "2 recaptures (recoveries, lines 2 and 3)")


def test_a_recapture_without_a_site_belongs_to_the_only_one_working(story):
    story.recapture(story.external(100)[:10], None, 10)
    story.count("Seine", 10, 500)
    estimate = story.estimate()
    assert (totals(estimate), estimate.warnings) == ((100, 500, 10), ())


def test_a_carcass_at_a_count_site_is_pointed_out(weir):
    weir.recapture(["F0"], "W1", 10, kind="carcass")
    assert warned(weir.estimate(), "1 dead fish")


def test_a_fish_caught_twice_counts_once_and_the_catch_can_be_cut_to_match(story):
    names = story.external(100)
    story.recapture([*names[:9], names[0]], "Wheel", 10)
    story.count("Wheel", 10, 500, marked=10)
    estimation = story.run()
    assert totals(estimation.estimate) == (100, 500, 9)
    assert warned(estimation.estimate, "first_captures_only")
    cut = estimation.tables["sensitivity"].filter(variant="first_captures_only = true")
    assert cut["examined"].item() == 450


def test_the_analyst_can_decide_a_recapture_either_way(weir):
    said = {"fate": "mainstem", "reason": "field notes"}
    weir.sheets["overrides"] += [
        {"fish_id": n, "is_recaptured": True, **said} for n in ("F0", "F1")
    ]
    weir.sheets["overrides"] += [{"fish_id": "F99", "is_recaptured": False, **said}]
    assert totals(weir.estimate()) == (100, 1000, 21)


def test_days_after_the_last_download_leave_both_sides(weir):
    weir.listening[0]["last_at"] = f"{day(11)} 10:00"
    weir.radio(2, passed=("W1", 11))
    weir.count("W1", 11, 600)
    weir.count("W1", 12, 900)
    estimation = weir.run()
    assert totals(estimation.estimate) == (102, 1000, 20)
    assert warned(estimation.estimate, "covers 11 June or later. The 1,500 fish counted there")
    assert estimation.tables["daily_counts"]["is_examined"].to_list() == [True, False, False]


def test_an_outage_whose_fish_the_flights_found_is_no_cause_for_warning(weir):
    weir.outages += [{"station": "W1", "from": "2024-06-11", "to": "2024-06-12", "evidence": ""}]
    weir.count("W1", 11, 600)
    weir.radio(10, passed=("W1", None))
    estimate = weir.estimate()
    assert (totals(estimate), estimate.warnings) == ((110, 1600, 30), ())


def test_a_weir_with_no_download_yet_is_left_out(weir):
    weir.tower("W2", until=None)
    weir.count("W2", 10, 1000)
    estimate = weir.estimate()
    assert totals(estimate) == (100, 1000, 20)
    assert warned(estimate, "The tower at W2 has no download")


def test_a_working_tower_that_heard_no_tag_is_warned_of(weir):
    weir.tower("W2")
    weir.count("W2", 10, 1000)
    assert warned(weir.estimate(), "No mark was found among the 1,000 fish examined at W2")


def test_a_weir_above_a_weir_is_warned_of_and_can_be_left_out(weir):
    weir.tower("Upper", reach="W1 Creek", rkm=70)
    weir.count("Upper", 12, 100)
    assert warned(weir.estimate(), "Upper lies above W1")
    assert totals(weir.estimate(counts={"sites": ["W1"]})) == (100, 1000, 20)


def test_a_crew_that_saw_more_radio_tags_than_the_tower_is_warned_of(weir):
    weir.sheets["counts"][0] |= {"marked": 25, "marked_radio": 25}
    assert warned(weir.estimate(), "saw 25 radio tags, but telemetry puts only 20")


@pytest.mark.parametrize(("fish", "marked", "what"), [(500, 120, "marks"), (10, 20, "fish")])
def test_more_recaptures_than_marks_or_fish_is_an_error(story, fish, marked, what):
    story.external(100)
    story.count("Seine", 10, fish, marked=marked)
    with pytest.raises(InputError, match=rf"more recaptures \({marked}\) than {what}"):
        story.run()
