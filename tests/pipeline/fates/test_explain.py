"""One fish's story in plain text."""

import pytest

from schemas.problems import InputError


def test_the_track_the_rules_and_the_lines_are_all_there(study):
    study.days_out = range(12, 18)
    fish = study.fish("F1").passes("T01").falsely_heard_at("T05", records=1)
    fish.slips_past("W1", by_day=20).dead_at(95, reach="Alder Creek")
    text = study.explain("F1")
    told_in_order = [
        "F1: tributary, Alder Creek rkm 95",
        "It is a valid mark and recaptured.",
        "Needs review (number 1 in the queue)",
        "2024-06-02 09:00  tower T01, Main River rkm 45, 20 records",
        "towers/T01/log.txt, lines 102 to 121",
        "SCREENED OUT: Too fast to swim",
        "towers/T05/log.txt, line 202",
        "passed W1 unheard, going upstream, between 2024-06-03 09:00 and 2024-06-21 09:00",
        "mortality signal",
        "1. reported_harvest: no",
        "3. below_entry: no",
        "Ended 50 km above T01.",
        "4. in_tributary: holds",
    ]
    place = 0
    for words in told_in_order:
        place = text.index(words, place)
    assert "eliminated" not in text


def test_an_override_names_its_line(study):
    study.fish("F1").overridden("dead")
    assert "The override in overrides.csv, line 2, comes first" in study.explain("F1")


def test_a_fish_with_an_external_mark_only_has_a_track_and_no_fate(study):
    study.fish("F1", frequency_khz=None).harvested(60, site="Two Bars")
    text = study.explain("F1")
    assert text.startswith("F1 has no radio tag")
    assert "harvest Two Bars, Main River rkm 60" in text


def test_an_unknown_fish_gets_a_suggestion(study):
    study.fish("F0001")
    with pytest.raises(InputError, match='Did you mean "F0001"'):
        study.explain("f001")
