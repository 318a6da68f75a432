from datetime import UTC

import pytest

from tests.pipeline.tracks.field import GOING_DOWN, Field, june, local, with_tower

UP = "upstream"
DOWN = "downstream"
PRESENT = "1:80 1:140 1:80"


def bounds(crossing):
    return local(crossing["not_before"]), local(crossing["not_after"])


def single_antenna():
    return Field().tower("T1", 30, antennas={}).hears("T1", "3 10:00", PRESENT)


def test_a_fallback_and_a_second_ascent_are_passages_of_their_own():
    field = with_tower().hears("T1", "3 10:00").hears("T1", "5 10:00", GOING_DOWN)
    field.hears("T1", "7 10:00")
    assert field.passages() == [
        ("T1", UP, "3 10:30"),
        ("T1", DOWN, "5 10:30"),
        ("T1", UP, "7 10:30"),
    ]
    assert [local(c["arrived_at"]) for c in field.crossings()] == ["3 10:00", "5 10:00", "7 10:00"]


def test_a_fish_that_backs_off_and_tries_again_arrived_the_first_time():
    field = with_tower().hears("T1", "3 10:00", PRESENT).hears("T1", "5 10:00")
    (crossing,) = field.crossings()
    assert (local(crossing["arrived_at"]), local(crossing["passed_at"])) == ("3 10:00", "5 10:30")


def test_missed_towers_are_inferred_in_order_with_bounds_and_no_times():
    field = with_tower().tower("Z", 50).tower("A", 70).tower("T4", 90)
    field.hears("T1", "3 10:00").hears("T4", "6 10:00")
    assert [passage[::2] for passage in field.passages()] == [
        ("T1", "3 10:30"), ("Z", None), ("A", None), ("T4", "6 10:30"),
    ]  # fmt: skip
    missed = field.crossings()[1]
    assert missed["is_inferred"]
    assert bounds(missed) == ("3 10:50", "6 10:00")
    assert {missed[name] for name in ("arrived_at", "departed_at", "location_id")} == {None}


def test_a_fix_narrows_the_bounds_of_a_missed_passage():
    (missed,) = (
        with_tower().fixes(3, 0, 20).fixes(5, 0, 25).fixes(7, 0, 40).fixes(9, 0, 50).crossings()
    )
    assert bounds(missed) == ("5 12:00", "7 12:00")


def test_a_fish_up_each_arm_of_a_fork_is_not_missed_by_the_other_arm():
    field = Field(fish=2).tower("A", 70, "Alder").tower("M", 70)
    field.hears("A", "4 10:00").fixes(8, 30, 60).hears("M", "4 10:00", fish=2).fixes(
        8, 0, 99, fish=2
    )
    assert field.passages("F1") == [("A", UP, "4 10:30")]
    assert field.passages("F2") == [("M", UP, "4 10:30")]


def test_a_fish_that_changes_arms_went_down_one_before_it_went_up_the_other():
    field = Field().tower("A", 70, "Alder").tower("M", 65).hears("A", "4 10:00").fixes(8, 0, 99)
    assert field.passages() == [("A", UP, "4 10:30"), ("A", DOWN, None), ("M", UP, None)]


def test_a_fish_first_heard_coming_back_went_up_unheard():
    field = with_tower().hears("T1", "9 10:00", GOING_DOWN)
    assert field.passages() == [("T1", UP, None), ("T1", DOWN, "9 10:30")]
    assert bounds(field.crossings()[0]) == ("1 09:00", "9 10:00")


@pytest.mark.parametrize(("signal", "passed_at"), [(110, "9 10:00"), (109, None)])
def test_a_fish_heard_only_beyond_the_tower_passed_then_if_it_was_close(signal, passed_at):
    field = (
        with_tower(fish=2).hears("T1", "3 10:00", fish=2).hears("T1", "9 10:00", f"2:{signal} 2:80")
    )
    assert field.passages() == [("T1", UP, passed_at)]


def test_a_tower_that_fails_while_a_fish_waits_below_gives_it_no_time():
    field = with_tower().hears("T1", "3 10:00", "1:80 1:140 1:100").fixes(6, 0, 50)
    assert field.passages() == [("T1", UP, None)]
    assert bounds(field.crossings()[0]) == ("3 10:20", "6 12:00")


def test_one_weak_far_record_times_the_passage_once_the_fish_is_found_beyond():
    field = with_tower().hears("T1", "3 10:00", "1:80 1:140 1:110 2:80").fixes(6, 0, 50)
    assert field.passages() == [("T1", UP, "3 10:30")]


def test_without_directions_a_fish_found_beyond_passed_at_its_last_record():
    (crossing,) = single_antenna().fixes(6, 0, 50).crossings()
    assert (local(crossing["passed_at"]), crossing["is_assumed"]) == ("3 10:20", False)
    assert bounds(crossing) == ("3 10:00", "3 10:20")


def test_without_directions_a_fish_found_back_below_did_not_pass():
    assert single_antenna().fixes(6, 0, 20).passages() == []


def test_without_directions_a_fish_never_found_again_is_assumed_to_have_gone_on():
    (crossing,) = single_antenna().crossings()
    assert (crossing["direction"], crossing["is_assumed"]) == (UP, True)


def test_nothing_is_assumed_of_a_fish_that_died_or_stayed_at_the_tower():
    tower = {"name": "T1", "rkm": 30, "antennas": {}}
    assert Field().tower(**tower).hears("T1", "3 10:00", "1:90! " * 3).passages() == []
    assert Field().tower(**tower).hears("T1", "3 10:00", "1:90 " * 20).passages() == []
    assert single_antenna().fixes(6, 0, 30.2).passages() == []


@pytest.mark.parametrize(("rkm", "passes"), [(30.98, False), (31.02, True)])
def test_a_fix_on_the_way_within_a_kilometre_of_a_station_is_on_neither_side(rkm, passes):
    assert bool(with_tower().fixes(6, 0, rkm).fixes(13, 0, 20).passages()) is passes


@pytest.mark.parametrize(("rkm", "passes"), [(32, False), (32.1, True)])
def test_being_heard_by_a_tower_within_earshot_is_not_being_beyond(rkm, passes):
    field = with_tower().tower("T2", rkm).hears("T2", "3 10:00", PRESENT)
    assert bool(field.passages()) is passes


def test_a_fish_seen_off_by_the_next_tower_passed_the_silent_one_beside_it():
    field = with_tower().tower("T2", 31).hears("T2", "3 10:00")
    assert field.passages() == [("T1", UP, None), ("T2", UP, "3 10:30")]
    assert bounds(field.crossings()[0]) == ("1 09:00", "3 10:30")


@pytest.mark.parametrize(("east", "passes"), [(1.9, True), (2.1, False)])
def test_a_tag_far_from_water_did_not_swim_there(east, passes):
    assert bool(with_tower().fixes(6, east, 40).passages()) is passes


def test_a_sighting_with_only_a_reach_places_the_fish_above_what_lies_below_its_mouth():
    field = with_tower().tower("W", 70, "Alder").tower("T2", 90).sighted("9", "Alder")
    assert field.passages() == [("T1", UP, None)]


def test_a_sighting_with_only_a_date_takes_the_place_in_its_day_that_fits():
    above = with_tower().hears("T1", "3 10:00").sighted("3", "Main", 35)
    below = with_tower().hears("T1", "3 10:00").sighted("3", "Main", 25)
    assert (above.sites(), below.sites()) == (["T1", None], [None, "T1"])
    assert above.passages() == below.passages() == [("T1", UP, "3 10:30")]


def test_a_passage_before_a_dated_sighting_may_have_been_late_that_day():
    (missed,) = with_tower().sighted("3", "Main", 20).sighted("5", "Main", 35).crossings()
    assert bounds(missed) == ("3 00:00", "5 23:59")


def test_a_harvest_with_only_a_date_ends_its_day():
    day = {"recovered_at": june("3").astimezone(UTC), "has_time": False}
    field = with_tower().hears("T1", "3 10:00")
    field.add("recoveries", fish_id="F1", kind="harvest", reach="Main", rkm=25, **day)
    assert [location["recovery_kind"] for location in field.track()] == [None, "harvest"]


def test_a_station_at_the_release_site_sees_no_passage_in_a_fish_that_just_leaves():
    field = Field().tower("T0", 10).hears("T0", "1 09:10", "2:140 2:110 2:80").fixes(5, 0, 40)
    assert field.passages() == []


@pytest.mark.parametrize(("north", "passages"), [(30.45, 0), (30.55, 1)])
def test_a_fish_that_ends_over_half_a_kilometre_above_a_deaf_tower_passed_it(north, passages):
    assert len(with_tower().fixes(10, 0, north).passages()) == passages
