"""Weirs in and out of operation. Day 10 is 11 June."""

from dataclasses import replace
from datetime import date

import pytest

from pipeline.fates.recaptures import find_recaptures
from schemas.tables.health_tables import Listening
from tests.pipeline.fates.story import moment

HOUR = 1 / 24


def test_a_passage_counts_only_on_a_day_among_the_fish_examined(study):
    study.days_counted, study.days_out = range(5, 30), range(10, 14)
    for day in (4, 5, 9, 10, 13, 14, 29, 30):
        study.fish(f"day {day}").passes("T01").passes("W1", day=day)
    assert study.those("is_recaptured") == ["day 5", "day 9", "day 14", "day 29"]
    assert study.those("needs_review") == []
    assert study.each("recapture_site", "recapture_date")["day 9"] == ("W1", date(2024, 6, 10))
    assert study.row("day 10")["evidence"].endswith(
        "passed W1 on 11 June, a day left out of the fish examined"
    )


def test_the_day_is_the_local_one_and_midnight_is_a_close_call(study):
    study.days_out = [11]
    study.fish("20:00").passes("T01").passes("W1", day=10 + 11 * HOUR)
    study.fish("23:45").passes("T01").passes("W1", day=10 + 14.75 * HOUR)
    study.fish("00:00").passes("T01").passes("W1", day=10 + 15 * HOUR)
    assert study.each("is_recaptured", "could_be_recaptured") == {
        "20:00": (True, None),
        "23:45": (True, False),
        "00:00": (False, True),
    }


def test_a_fish_that_turns_back_at_the_weir_is_not_examined(study):
    study.fish("F1").passes("T01").heard_at("W1", toward="downstream").fixed_in("Alder Creek")
    assert study.each("is_recaptured", "needs_review") == {"F1": (False, False)}


def test_a_second_ascent_on_a_day_counted_is_a_recapture(study):
    study.days_out = [2, 3]
    study.fish("F1").passes("T01", "W1").passes("W1", toward="downstream").passes("W1")
    study.fish("F2").passes("T01", "W1").passes("W1", toward="downstream", day=20)
    assert study.each("recapture_date") == {"F1": date(2024, 6, 5), "F2": None}


def test_a_smolt_is_recaptured_going_down(study):
    study.uses("basic").fish("F1", 100, "Alder Creek").passes("W1", toward="downstream")
    assert study.those("is_recaptured") == ["F1"]


def test_a_fish_found_above_the_weir_counts_unless_it_cannot_have_been_examined(study):
    study.days_out = range(20, 30)
    for name, last_below, found in [("in", 5, 19), ("partly", 5, 20), ("out", 20, 29)]:
        fish = study.fish(name).passes("T01", day=last_below).slips_past("W1", by_day=found)
        fish.fixed_in("Alder Creek", 95, flights=2)
    assert study.each("is_recaptured", "recapture_date", "could_be_recaptured") == {
        "in": (True, None, None),
        "partly": (True, None, False),
        "out": (False, None, None),
    }
    assert (
        "6 to 21 June, with a 97% chance that it was on a day"
        in study.row("partly")["review_reason"]
    )


def test_a_fish_unheard_in_a_flood_most_likely_passed_while_nobody_counted(study):
    study.days_out = range(10, 18)
    study.tower_out("W1", 10, 17)
    study.fish("F1").passes("T01").slips_past("W1", by_day=20).fixed_in("Alder Creek", 95)
    *earlier, health, counted = study.stages
    span = {"station": "W1", "first_at": moment(-9), "last_at": moment(99)}
    health = replace(health, listening=Listening.from_rows([span]))
    recapture = find_recaptures(*earlier, health, counted)["F1"]
    # A working tower misses about 1 fish in 20, so 11 days counted weigh 0.55 against 7 days out.
    assert recapture.probability == pytest.approx(0.55 / 7.6, abs=0.02)
    assert not recapture.is_recaptured


def test_a_fish_taken_by_hand_is_a_recapture_and_a_carcass_is_not(study):
    study.days_out = [20]
    study.fish("seined").passes("T01").recovered("recapture", 100, site="Seine")
    study.fish("uncounted day").passes("T01").recovered("recapture", 82, "Alder Creek", 20, "W1")
    study.fish("carcass").passes("T01").recovered("carcass", 100)
    assert study.each("is_recaptured", "recapture_site", "needs_review") == {
        "seined": (True, "Seine", False),
        "uncounted day": (True, "W1", True),
        "carcass": (False, None, False),
    }


def test_no_counts_yet_means_no_recaptures(study):
    study.days_counted = ()
    study.fish("F1").passes("T01", "W1")
    assert study.each("fate", "is_recaptured") == {"F1": ("tributary", False)}
