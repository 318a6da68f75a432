"""Close calls, and their order."""

import pytest

from tests.pipeline.fates.story import MAIN, moment


def test_clear_cases_need_no_review(study):
    study.flown(20, 27)
    study.fish("weir").passes("T01", "W1").fixed_in("Alder Creek", 95, flights=3)
    study.fish("village").passes("T01").fixed_at(60.3, flights=4)
    study.fish("stalled").fixed_at(25, flights=4)
    study.fish("fell back").passes("T01").passes("T01", toward="downstream")
    study.fish("caught").harvested(5)
    study.fish("silent")
    assert study.those("needs_review") == []
    assert set(study.each("review_reason", "review_rank").values()) == {(None, None)}


def test_a_distance_within_a_fifth_of_its_threshold_is_a_close_call(study):
    for rkm in (60.79, 60.8, 61.2, 61.21):
        study.fish(str(rkm)).passes("T01").fixed_at(rkm, flights=4)
    study.fish("one flight short").passes("T01").fixed_at(60, flights=2)
    assert study.each("could_be_fate") == {
        "60.79": None,
        "60.8": "mainstem",
        "61.2": "suspected_harvest",
        "61.21": None,
        "one flight short": "suspected_harvest",
    }


def test_a_fix_beside_the_entry_station_may_be_on_either_side(study):
    for rkm in (44.4, 44.5, 45.5, 45.6):
        study.fish(str(rkm)).fixed_at(rkm, flights=2)
    study.fish("no kilometre").sighted_in(MAIN)
    assert study.each("is_censored", "could_be_censored") == {
        "44.4": (True, None),
        "44.5": (True, False),
        "45.5": (False, True),
        "45.6": (False, None),
        "no kilometre": (False, True),
    }


def test_a_harvest_that_may_have_been_below_the_release_is_a_close_call(study):
    study.fish("beside it").harvested(20.2)
    study.fish("no place").harvested()
    study.fish("no place, but upriver").passes("T01").harvested()
    assert study.those("needs_review") == ["beside it", "no place"]


def test_a_death_that_may_have_been_in_the_first_week_is_a_close_call(study):
    study.uses("basic")
    study.fish("unheard across the limit").fixed_at(30, day=3).dead_at(30, day=10)
    study.fish("alive after it").fixed_at(30, day=9).dead_at(30, day=16)
    study.fish("one signal").dead_at(30, flights=1, day=3)
    study.fish("surely").dead_at(30, day=3)
    assert study.those("needs_review") == ["unheard across the limit", "one signal"]


def test_a_fates_probability_is_the_share_of_the_tracks_that_give_it(study):
    study.fish("doubtful").fixed_at(30, flights=2).fixed_in("Birch River").doubted(0.4)
    study.fish("nearly sure").fixed_at(30, flights=2).fixed_in("Birch River").doubted(0.03)
    study.fish("same either way").fixed_in("Birch River", flights=2).doubted(0.4)
    assert study.each("probability", "mark_probability", "could_be_fate") == {
        "doubtful": (pytest.approx(0.6, abs=0.02), 0.6, "dropped_out"),
        "nearly sure": (pytest.approx(0.97, abs=0.02), 1, None),
        "same either way": (pytest.approx(1, abs=0.02), 1, None),
    }
    assert study.row("doubtful")["review_reason"] == "Its last location may be noise"


def test_a_recapture_that_hangs_on_one_doubtful_fix_is_a_close_call(study):
    fish = study.fish("F1").passes("T01").fixed_in("Alder Creek").slips_past("W1", by_day=20)
    fish.fixed_in("Alder Creek", 95).doubted(0.3)
    study.fish("F2").passes("T01").fixed_in("Alder Creek").passes("W1").doubted(0.3)
    columns = ("is_recaptured", "could_be_recaptured", "recapture_probability")
    assert set(study.each(*columns).values()) == {(True, False, 0.7)}


def test_a_fix_that_fits_two_reaches_is_a_close_call(study):
    study.fish("F1").passes("T02").fixed_at(104.9, flights=2, other_reach="Birch River")
    assert study.each("fate", "could_be_fate") == {"F1": ("mainstem", "tributary")}


def test_a_tag_far_from_water_may_have_been_harvested(study):
    study.fish("2 km").passes("T02").fixed_at(100, flights=2, off_river_km=2)
    study.fish("further").passes("T02").fixed_at(100, flights=2, off_river_km=2.1)
    assert study.each("could_be_fate") == {"2 km": None, "further": "suspected_harvest"}


def test_a_fish_that_ends_at_the_weir_may_or_may_not_have_passed(study):
    study.fish("no direction").passes("T01").heard_at("W1")
    study.fish("named only").passes("T01").sighted_in("Alder Creek")
    study.fish("well below").passes("T01").fixed_in("Alder Creek", 81.4, flights=2)
    assert study.each("could_be_recaptured") == {
        "no direction": True,
        "named only": True,
        "well below": None,
    }


def test_a_fish_both_examined_and_censored_is_a_conflict(study):
    study.fish("F1").passes("T01", "W1").fixed_at(30, flights=2)
    assert study.each("is_censored", "is_recaptured", "needs_review") == {"F1": (True, True, True)}


def test_close_calls_are_ranked_by_how_far_they_could_move_the_estimate(study):
    study.fish("fate only").passes("T01").fixed_at(61.1, flights=3)
    study.fish("a mark").fixed_at(45.2, flights=2)
    study.fish("a recapture").passes("T01").slips_past("W1", 20).fixed_in(
        "Alder Creek", 95
    ).doubted(0.2)
    study.fish("sure").passes("T01", "W1")
    # (M + 1) / (R + 1) is 5/3. It is 5/2 with a recapture fewer, and 4/3 with a mark fewer.
    assert study.each("review_rank", "review_shift_pct") == {
        "a recapture": (1, pytest.approx(50)),
        "a mark": (2, pytest.approx(-20)),
        "fate only": (3, 0),
        "sure": (None, None),
    }


def test_a_tag_on_the_river_beside_a_village_may_be_a_fish_that_died_there(study):
    study.fish("at the village").passes("T01").fixed_at(60.35, flights=4, off_river_km=0.05)
    study.fish("on the river").passes("T01").fixed_at(60.36, flights=4, off_river_km=0.05)
    study.fish("on land").passes("T01").fixed_at(60.5, flights=4, off_river_km=0.3)
    assert study.those("needs_review") == ["on the river"]


def test_a_fix_by_a_mouth_may_be_on_either_side_and_further_off_if_nobody_flew_up_it(study):
    study.flown(1, reach="Birch River", rkm=(105, 160))
    for rkm in (105.2, 106.5, 151.5, 155):
        study.fish(str(rkm)).passes("T02").fixed_at(rkm, flights=1)
    for rkm in (105.2, 106.5):
        study.fish(f"in {rkm}").passes("T02").fixed_in("Birch River", rkm)
    assert study.those("needs_review") == ["105.2", "151.5", "in 105.2"]
    assert study.row("in 105.2")["could_be_fate"] == "mainstem"


@pytest.mark.parametrize(("others", "is_flagged"), [(19, True), (18, False)])
def test_a_silent_tag_among_fish_that_were_nearly_all_heard_may_have_failed(
    study, others, is_flagged
):
    for number in range(others):
        study.fish(f"F{number}").passes("T01")
    study.fish("silent")
    assert study.row("silent")["needs_review"] is is_flagged


def test_a_censored_fish_that_vanished_on_its_way_up_may_have_been_caught(study):
    study.flown(20, 27)
    study.fish("vanished").fixed_at(30)
    study.fish("left").fixed_at(30).passes("T00", toward="downstream")
    assert study.each("could_be_fate") == {"vanished": "suspected_harvest", "left": None}


def test_a_fish_that_is_nowhere_it_could_be_is_a_conflict(study):
    study.flown(20, 27).fish("F1").passes("T04")
    assert study.each("fate", "could_be_fate") == {"F1": ("unknown", "tributary")}


def test_the_day_of_a_death_is_not_reviewed_when_the_fish_is_censored_either_way(study):
    study.uses("fish-river")
    study.fish("stalled").fixed_at(22, day=3).dead_at(22, day=10)
    study.fish("went on").fixed_at(50, day=3).dead_at(50, day=10)
    assert study.those("needs_review") == ["went on"]


def test_a_fish_that_lived_beside_a_village_before_it_died_may_have_spawned_there(study):
    study.fish("spawned").passes("T01").fixed_at(60.2, flights=2).dead_at(60.2)
    study.fish("caught that day").passes("T01").fixed_at(60.2).dead_at(60.2)
    assert study.those("needs_review") == ["spawned"]


def test_a_tag_by_the_water_at_a_village_below_the_entry_may_be_a_dropout(study):
    study.fish("by the water").dead_at(5.2, flights=3, off_river_km=0.15)
    study.fish("on land").dead_at(5.2, flights=3, off_river_km=0.2)
    assert study.each("could_be_fate") == {"by the water": "dropped_out", "on land": None}


def test_a_fish_that_stopped_and_was_then_missed_three_times_may_have_gone_on(study):
    study.flown(30, 37, 44)
    study.fish("three").passes("T02").fixed_at(100, flights=2, day=16)
    study.fish("two").passes("T02").fixed_at(100, flights=2, day=23)
    assert study.each("could_be_fate") == {"three": "tributary", "two": None}


@pytest.mark.parametrize(("seen_to_pass", "flagged"), [(1, ["assumed"]), (0, [])])
def test_an_assumed_weir_passage_is_reviewed_or_warned_of_where_it_is_usual(
    study, seen_to_pass, flagged
):
    study.fish("assumed").passes("T01", "W1")
    study.crossings[-1]["is_assumed"] = True
    for number in range(seen_to_pass):
        study.fish(f"F{number}").passes("T01", "W1")
    assert study.those("needs_review") == flagged
    assert any("tells no direction" in said for said in study.warnings) is (not flagged)


def test_a_fish_censored_for_silence_in_the_entry_stations_outage_needs_review(study):
    study.tower_out("T01", 2, 12)
    study.fish("silent")
    study.fish("last below").fixed_at(30, day=1)
    study.fish("released later", released_at=moment(13))
    study.fish("died below").dead_at(30, day=1)
    assert study.those("needs_review") == ["silent", "last below"]
    row = study.row("silent")
    assert 0 < row["mark_probability"] < 1
    assert row["shared_doubt"] == "T01's outage of 3 to 13 June"


def test_a_study_can_review_more_fish_and_each_has_a_reason(study):
    study.uses("kuskokwim", review_below=0.95)
    study.fish("last heard moving").passes("T01")
    study.fish("spawner").fixed_in("Birch River", flights=3)
    assert study.those("needs_review") == ["last heard moving"]
    assert "not seen to settle" in study.row("last heard moving")["review_reason"]


def test_a_setting_that_has_no_effect_gets_a_note(study):
    study.uses("kuskokwim", thin_records=3).fish("F1").passes("T01")
    assert [problem.severity for problem in study.fates.problems if "thin" in str(problem)] == [
        "note"
    ]


def test_an_unheard_weir_passage_is_in_doubt_if_the_fish_spawned_elsewhere(study):
    for name, reach, rkm in (("above it", "Alder Creek", 95), ("elsewhere", "Birch River", 110)):
        fish = study.fish(name).passes("T01").slips_past("W1", by_day=20)
        fish.fixed_in(reach, rkm, flights=3)
    assert study.each("could_be_recaptured") == {"above it": None, "elsewhere": False}
