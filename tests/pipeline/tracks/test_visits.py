from datetime import timedelta

import pytest

from schemas.site import Site
from tests.pipeline.tracks.field import GOING_UP, Field, june, local, with_tower

T1 = Site("tower", "T1")


def span(location):
    return local(location["first_at"]), local(location["last_at"])


def test_a_passing_fish_makes_one_visit_at_the_station():
    visit = with_tower().hears("T1", "3 10:00").only()
    assert span(visit) == ("3 10:00", "3 10:50")
    assert (visit["records"], visit["max_signal"], visit["rkm"]) == (6, 140, 30)
    assert (visit["left_toward"], visit["is_mortality"]) == ("upstream", False)


@pytest.mark.parametrize(("back_at", "visits"), [("3 13:10", 1), ("3 13:11", 2)])
def test_only_a_silence_longer_than_the_gap_ends_a_visit(back_at, visits):
    field = with_tower().hears("T1", "3 10:00", "1:90 1:120").hears("T1", back_at, "1:120 1:90")
    assert len(field.track()) == visits


@pytest.mark.parametrize(("count", "visits"), [(3, 1), (2, 0)])
def test_a_visit_needs_three_decodes(count, visits):
    field = with_tower().hears("T1", "3 10:00", "1:100", count=count)
    assert len(field.track()) == visits
    assert [reason[:29] for reason in field.reasons()] == ["Too little support: 2 decodes"] * (
        1 - visits
    )


@pytest.mark.parametrize(("seconds", "visits"), [(120, 1), (121, 0)])
def test_single_decodes_in_dbm_support_each_other_within_two_minutes(seconds, visits):
    field = with_tower(fish=2).hears("T1", "2 10:00", "0:-80 " * 20, 1 / 6, None, fish=2)
    field.hears("T1", "2 15:00", "0:-120 " * 30, 5, None, fish=99)
    for offset in (0, 60, seconds):
        field.log(T1, june("3 10:00") + timedelta(seconds=offset), signal=-75)
    assert len(field.track()) == visits


def test_a_log_without_counts_is_judged_at_its_own_pace():
    field = (
        with_tower().hears("T1", "3 10:00", count=None).hears("T1", "3 12:30", "2:60", count=None)
    )
    assert span(field.only()) == ("3 10:00", "3 10:50")
    assert field.passages() == [("T1", "upstream", "3 10:30")]


def test_false_hits_inside_and_beside_a_visit_do_not_stretch_or_turn_it():
    field = with_tower().hears("T1", "3 10:00")
    for time, record in [("3 09:45", "1:50"), ("3 10:05", "2:55"), ("3 11:00", "1:45")]:
        field.hears("T1", time, record, count=1)
    assert span(field.only()) == ("3 10:00", "3 10:50")
    assert field.passages() == [("T1", "upstream", "3 10:30")]
    assert (field.only()["records"], len(field.reasons())) == (7, 2)


def test_false_hits_do_not_bridge_two_visits():
    field = with_tower().hears("T1", "3 10:00", "1:90 1:120").hears("T1", "3 16:00")
    field.hears("T1", "3 12:00", "1:50 1:50", minutes=120, count=1)
    assert [span(visit)[0] for visit in field.track()] == ["3 10:00", "3 16:00"]


def test_a_burst_of_thirty_codes_once_each_gives_no_location():
    field = with_tower(fish=30)
    for fish in range(1, 31):
        field.log(T1, june("3 10:00") + timedelta(seconds=2 * fish), fish, signal=120, count=1)
    assert set(field.tracks.locations["source"]) == {"release"}
    reason = "Noise burst: 1 decode among 29 false hits"
    assert field.reasons() == [reason] * 30


@pytest.mark.parametrize(("tags", "count", "kept"), [(12, 9, 0), (4, 9, 4), (12, 30, 12)])
def test_many_brief_visits_in_one_minute_are_noise_but_a_few_are_fish(tags, count, kept):
    field = with_tower(fish=tags)
    for fish in range(1, tags + 1):
        field.log(T1, june("3 10:00"), fish, signal=120, count=count)
    assert field.tracks.locations.filter(source="tower").height == kept


@pytest.mark.parametrize(("limit", "first_at"), [(80, "3 10:00"), (81, "3 10:10"), (141, None)])
def test_a_study_can_set_its_own_least_signal(limit, first_at):
    field = with_tower(min_signal=limit).hears("T1", "3 10:00")
    assert [span(visit)[0] for visit in field.track()] == [first_at] * bool(first_at)
    if not first_at:
        assert field.reasons() == ["Weak signal: 140 at best, under min_signal (141)"]


@pytest.mark.parametrize(
    ("periods", "since"),
    [
        ("1:90! 1:90! 1:90!", "3 10:00"),
        ("1:90 " * 3 + "1:90! " * 7, "3 10:30"),
        ("1:90 " * 3 + "1:90! " * 6, None),
        ("1:90 " * 3 + "1:90! " * 5 + "1:90 " + "1:90! " * 2, "3 10:30"),
        ("1:90! " * 20 + "1:90 1:90", None),
        ("1:90! " * 20 + "1:90", "3 10:00"),
        ("1:90 1:90! 1:90 1:90", None),
        ("1:90 1:90! " * 10, "3 10:10"),
    ],
    ids=["throughout", "an hour", "less", "one slip", "revived", "last slip", "blip", "half"],
)
def test_a_mortality_signal_must_last_to_the_end_of_the_visit(periods, since):
    visit = with_tower().hears("T1", "3 10:00", periods).only()
    assert (visit["is_mortality"], local(visit["mortality_from"])) == (bool(since), since)


@pytest.mark.parametrize(("mortality_count", "is_mortality"), [(1, False), (10, False), (11, True)])
def test_most_of_a_records_decodes_must_signal_mortality(mortality_count, is_mortality):
    field = with_tower().hears("T1", "3 10:00", mortality_count=mortality_count)
    assert field.only()["is_mortality"] is is_mortality


def test_one_fishs_mortality_signal_does_not_rub_off_on_the_next():
    field = with_tower(fish=3).hears("T1", "3 10:00").hears("T1", "3 10:00", fish=3)
    field.hears("T1", "3 10:00", "1:90! " * 9, fish=2)
    assert [field.track(f"F{n}")[0]["is_mortality"] for n in (1, 2, 3)] == [False, True, False]


def test_a_tag_switched_on_in_camp_is_not_tracked_but_a_hit_after_release_is():
    field = Field().tower("T1", 12).hears("T1", "1 07:00", "1:150 " * 10).hears("T1", "1 09:20")
    assert span(field.only())[0] == "1 09:20"
    assert "leave out 10 records from before a tag's release" in field.said()
    assert "check F1 (10 records)" in field.said()


def test_excluded_records_are_in_no_table():
    field = with_tower(fish=2).hears("T1", "3 10:00").hears("T1", "3 10:00", fish=2)
    period = {"from_at": "2024-06-03 10:00", "to_at": "2024-06-03 10:50"}
    field.add("exclusions", site="T1", fish_id="F1", reason="On the bench", **period)
    assert (field.track(), field.reasons(), field.passages()) == ([], [], [])
    assert field.tracks.traces.filter(source_file="towers/T1/a.csv")["records"].sum() == 6
    assert field.sites("F2") == ["T1"]


def test_traces_give_the_lines_in_each_file():
    field = (
        with_tower().hears("T1", "3 10:00", GOING_UP[:16]).hears("T1", "3 10:05", "1:99", fish=77)
    )
    field.hears("T1", "3 10:30", GOING_UP[17:], file="b.csv")
    traces = field.tracks.traces.filter(location_id=field.only()["location_id"]).drop("location_id")
    assert traces.rows() == [("towers/T1/a.csv", 2, 4, 3), ("towers/T1/b.csv", 6, 8, 3)]


def test_a_tower_log_of_one_row_a_fish_is_not_lost_in_silence():
    field = with_tower(fish=10)
    for fish in range(1, 11):
        field.log(T1, june(f"{fish + 2} 10:00"), fish, signal=120)
    assert "Nearly every fish heard at T1 had too few records" in field.said()
