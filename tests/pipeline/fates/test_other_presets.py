"""basic, fish-river, togiak and situk."""

import pytest

from schemas.settings.fate_settings import PRESETS
from tests.pipeline.fates.story import MAIN, moment

MINUTE = 1 / 1440


def test_basic_takes_fish_going_either_way_by_their_last_reach(study):
    study.uses("basic")
    study.fish("smolt", released_rkm=100).passes("T02", "T01", toward="downstream")
    study.fish("spawner").fixed_in("Birch River")
    study.fish("caught").passes("T01").harvested(60)
    study.fish("silent")
    assert study.each("fate", "is_censored") == {
        "smolt": ("mainstem", False),
        "spawner": ("tributary", False),
        "caught": ("harvested", True),
        "silent": ("unknown", True),
    }
    assert not any("no entry station" in warning for warning in study.warnings)


def test_basic_keeps_the_unheard_where_there_is_no_entry_station(study):
    study.uses("basic").has_entry = False
    study.fish("silent")
    assert study.each("fate", "is_censored") == {"silent": ("unknown", False)}
    assert study.warnings == []


@pytest.mark.parametrize("preset", ["basic", "fish-river"])
def test_death_counts_up_to_seven_days_after_release(study, preset):
    study.uses(preset)
    study.fish("on the limit").passes("T01").dead_at(50, day=7)
    study.fish("a minute over").passes("T01").dead_at(50, day=7 + MINUTE)
    study.fish("revived").dead_at(30, flights=1, day=3).passes("T01").fixed_at(50)
    study.fish("carcass").passes("T01").recovered("carcass", 50, day=7)
    study.fish("late carcass").passes("T01").recovered("carcass", 50, day=8)
    dying = {"is_mortality": True, "last_at": moment(20)}
    study.fish("at a tower").fixed_at(30, day=1).heard_at("T01", mortality_from=moment(6), **dying)
    study.fish("later there").fixed_at(30, day=1).heard_at("T01", mortality_from=moment(8), **dying)
    study.fish("then sighted").passes("T01").dead_at(50, day=3, flights=1).sighted_in(MAIN, 50)
    dead = ["on the limit", "carcass", "at a tower", "then sighted"]
    assert [name for name, fate in study.each("fate").items() if fate == "dead"] == dead
    assert study.those("is_censored") == dead


def test_fish_river_needs_two_locations_and_more_than_ten_kilometres(study):
    study.uses("fish-river")
    study.fish("never")
    study.fish("once").fixed_in("Birch River")
    study.fish("twice").passes("T01").fixed_in("Birch River")
    study.fish("10 km", released_rkm=20.1).fixed_at(30.1, flights=2)
    study.fish("a little more").fixed_at(30.01, flights=2)
    study.fish("past a tower at 10 km", released_rkm=35).fixed_at(40).passes("T01")
    study.fish("back to its release").passes("T01").fixed_at(20)
    study.fish("back below it").passes("T01").fixed_at(19.9)
    study.fish("caught").passes("T01").harvested(60)
    assert study.each("fate", "is_censored") == {
        "never": ("unknown", True),
        "once": ("unknown", True),
        "twice": ("tributary", False),
        "10 km": ("dropped_out", True),
        "a little more": ("mainstem", False),
        "past a tower at 10 km": ("mainstem", False),
        "back to its release": ("mainstem", False),
        "back below it": ("dropped_out", True),
        "caught": ("harvested", True),
    }


def test_fish_river_does_not_count_kilometres_up_a_creek_that_joins_below_the_release(study):
    study.uses("fish-river").fish("F1", released_rkm=75).fixed_in("Alder Creek", 100, flights=2)
    assert study.fate_of("F1") == "dropped_out"


def test_togiak_tells_a_death_on_the_way_from_a_spawner_that_died(study):
    study.uses("togiak")
    study.fish("first week").fixed_in("Alder Creek", day=7, flights=2, is_mortality=True)
    study.fish("14 days").fixed_at(30, day=5).dead_at(30, day=14)
    study.fish("a minute over").fixed_at(30, day=5).dead_at(30, day=14 + MINUTE)
    study.fish("on the way").fixed_at(50, day=20).dead_at(100)
    study.fish("in its creek").passes("T01").dead_at(75, reach="Alder Creek", day=8)
    study.fish("carried home").passes("T01").dead_at(60.2, day=8)
    assert study.each("fate", "is_censored") == {
        "first week": ("dead", True),
        "14 days": ("dead", True),
        "a minute over": ("mainstem", False),
        "on the way": ("dead", True),
        "in its creek": ("tributary", False),
        "carried home": ("suspected_harvest", False),
    }


def test_togiak_suspects_harvest_after_fourteen_days_on_the_move(study):
    study.uses("togiak").flown(30, 37, rkm=(0, 125))
    study.fish("14 days").passes("T01").passes("T02", day=14)
    study.fish("a minute less").passes("T01").passes("T02", day=14 - MINUTE)
    study.fish("unsurveyed water").passes("T01").passes("T03", day=20)
    study.fish("in a village once").fixed_at(61)
    study.fish("just outside").fixed_at(61.1, day=37)
    assert study.each("fate") == {
        "14 days": "suspected_harvest",
        "a minute less": "unknown",
        "unsurveyed water": "unknown",
        "in a village once": "suspected_harvest",
        "just outside": "unknown",
    }
    assert study.those("is_censored") == []


def test_togiak_looks_for_a_fish_in_the_tributary_where_it_vanished(study):
    study.uses("togiak").flown(30, 37).flown(30, 37, reach="Birch River", rkm=(105, 160))
    study.fish("flown").fixed_in("Birch River", day=20)
    study.fish("not flown").fixed_in("Cedar Creek", day=20)
    assert study.each("fate") == {"flown": "suspected_harvest", "not flown": "unknown"}


def test_togiak_needs_two_fixes_in_the_section_or_tributary(study):
    study.uses("togiak")
    study.fish("never")
    study.fish("two sections").fixed_at(80).fixed_at(90)
    study.fish("one section").fixed_at(90).fixed_at(120)
    study.fish("river and fork").fixed_in("Birch River").fixed_at(140, reach="Birch Fork")
    study.fish("section and creek").fixed_at(100).fixed_in("Birch River")
    assert study.each("fate", "section") == {
        "never": ("unknown", None),
        "two sections": ("unknown", "T02 to T03"),
        "one section": ("mainstem", "T02 to T03"),
        "river and fork": ("tributary", "T02 to T03"),
        "section and creek": ("unknown", "T02 to T03"),
    }


def test_situk_censors_only_the_fish_never_located_or_recovered(study):
    study.uses("situk")
    study.fish("never")
    study.fish("caught").harvested()
    study.fish("netted").recovered("recapture")
    study.fish("dead at once").dead_at(20, day=1)
    study.fish("seen").sighted_in(MAIN)
    assert study.those("is_censored") == ["never"]
    assert study.fate_of("caught") == "harvested"


@pytest.mark.parametrize("preset", ["kuskokwim", "fish-river", "situk"])
def test_censoring_for_silence_without_an_entry_station_is_warned_of(study, preset):
    study.uses(preset).has_entry = False
    study.fish("F1")
    assert "for silence (F1), but the study has no entry station" in study.warnings[-1]


@pytest.mark.parametrize("preset", PRESETS)
def test_a_study_with_no_radio_tags_has_no_fates(study, preset):
    study.uses(preset).fish("F1", frequency_khz=None).harvested(60)
    assert (study.fates.fish.height, study.fates.trials.height, study.warnings) == (0, 0, [])
