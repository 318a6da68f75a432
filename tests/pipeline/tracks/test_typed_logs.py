"""Tower logs of a few rows and no counts, as people type them."""

import pytest

from schemas.site import Site
from tests.pipeline.tracks.field import Field, june, with_tower

TYPED = {"count": None, "mortality_count": None}


@pytest.mark.parametrize("rows", ["1: 2:", "1:120 2:110"])
def test_one_row_on_each_antenna_is_a_passage(rows):
    field = with_tower().hears("T1", "3 10:00", rows, minutes=30, **TYPED)
    assert field.passages() == [("T1", "upstream", "3 10:30")]


@pytest.mark.parametrize(("row", "sites"), [("0:", ["T1"]), ("0:120", [])])
def test_one_row_is_a_visit_unless_a_receiver_gave_it_a_signal(row, sites):
    assert with_tower().hears("T1", "3 10:00", row, **TYPED).sites() == sites


def test_two_rows_are_no_visit_where_other_fish_have_many():
    field = with_tower(fish=2).hears("T1", "3 10:00", "1:120 " * 20, **TYPED)
    field.hears("T1", "5 10:00", "1:120 1:120", fish=2, **TYPED)
    assert (field.sites("F1"), field.sites("F2")) == (["T1"], [])


def test_a_slowly_logged_fish_counts_beside_a_quickly_logged_one():
    field = with_tower(fish=2).hears("T1", "3 10:00", "1:140 " * 40, minutes=1, **TYPED)
    field.hears("T1", "5 10:00", "1:100 1:100 2:100 2:100", minutes=20, fish=2, **TYPED)
    assert field.passages("F2") == [("T1", "upstream", "5 10:40")]


def test_a_stray_row_does_not_stretch_a_full_visit():
    field = with_tower().hears("T1", "3 10:00", "1:140 " * 20, minutes=1, **TYPED)
    field.hears("T1", "3 08:00", "1:90", **TYPED)
    assert field.only()["first_at"] == june("3 10:00")


def test_a_school_that_arrives_together_and_stays_is_no_noise_burst():
    field = with_tower(fish=12)
    for fish in range(1, 13):
        field.hears("T1", "3 10:00", fish=fish, **TYPED)
    assert field.reasons() == []


def test_brief_visits_take_a_fish_up_the_river_and_back_when_all_visits_are_brief():
    field = Field().tower("T1", 80).hears("T1", "5 10:00", **TYPED).sighted("20 12:00", "Main", 12)
    assert [way for _, way, _ in field.passages()] == ["upstream", "downstream"]


def test_a_burst_in_a_survey_timed_to_the_minute_is_noise():
    field = Field(fish=13).aloft("S5", june("5 11:00"), 0, 40, fish=13, signal=120)
    for fish in range(1, 13):
        field.aloft("S5", june("5 12:00"), 0, 90, fish=fish, signal=70)
    assert (field.sites("F1"), field.sites("F13")) == ([], ["S5"])


def test_a_log_full_of_unknown_tags_is_not_taken_for_a_typed_one():
    field = with_tower().hears("T1", "3 10:00", "1: 2:", minutes=30, **TYPED)
    field.log(Site("tower", "T1"), june("4 10:00"), fish=99)
    assert field.sites() == []


def test_a_receiver_that_logs_only_listed_tags_is_not_taken_for_a_typed_log():
    field = with_tower(fish=14)
    for fish in range(3, 15):
        field.hears("T1", f"{fish} 10:00", "1:120 " * 12, minutes=0.1, fish=fish, **TYPED)
    field.hears("T1", "2 10:00", "1:70 " * 12, minutes=600, fish=2, **TYPED)
    assert field.hears("T1", "9 10:00", "1:70 1:70 1:70", minutes=70, **TYPED).sites() == []
