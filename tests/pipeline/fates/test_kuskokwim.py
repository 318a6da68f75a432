"""Harvest, settlements and the entry station."""

from tests.pipeline.fates.story import MAIN


def test_a_reported_harvest_is_censored_only_below_its_release(study):
    study.fish("below").harvested(rkm=19.9)
    study.fish("at").harvested(rkm=20)
    study.fish("above, short of the entry").harvested(rkm=30)
    study.fish("no place").passes("T01").harvested()
    study.fish("up a creek that joins below", released_rkm=80).harvested(95, reach="Alder Creek")
    assert set(study.each("fate").values()) == {"harvested"}
    assert study.those("is_censored") == ["below", "up a creek that joins below"]


def test_a_tag_by_a_village_is_a_suspected_harvest_from_three_flights_and_one_kilometre(study):
    study.fish("on both thresholds").passes("T01").fixed_at(61, flights=3)
    study.fish("further").passes("T01").fixed_at(61.01, flights=3)
    study.fish("two flights").passes("T01").fixed_at(60, flights=2)
    study.fish("either side").passes("T01").fixed_at(59.2).fixed_at(60.8).fixed_at(59.2)
    study.fish("one stray fix").passes("T01").fixed_at(60.3, 2).fixed_at(61.2).fixed_at(60.3)
    assert study.each("fate") == {
        "on both thresholds": "suspected_harvest",
        "further": "mainstem",
        "two flights": "mainstem",
        "either side": "suspected_harvest",
        "one stray fix": "suspected_harvest",
    }


def test_a_fish_that_lingers_by_a_village_and_goes_on_is_not_harvested(study):
    study.fish("F1").passes("T01").fixed_at(rkm=60, flights=3).passes("T02").fixed_in("Birch River")
    assert study.fate_of("F1") == "tributary"


def test_flights_from_an_earlier_stay_by_the_village_do_not_add_to_the_last(study):
    study.fish("F1").passes("T01").fixed_at(60, flights=2).fixed_at(75).fixed_at(60, flights=2)
    assert study.fate_of("F1") == "mainstem"


def test_a_tag_in_a_camp_below_the_release_is_censored(study):
    study.fish("below").fixed_at(5.2, flights=3)
    study.fish("above").passes("T01").fixed_at(60.2, flights=3)
    assert study.each("fate", "is_censored") == {
        "below": ("suspected_harvest", True),
        "above": ("suspected_harvest", False),
    }


def test_a_village_away_from_the_water_is_measured_over_the_ground(study):
    study.sheets["settlements"] = [
        {"name": "Hill Village", "latitude": 61, "longitude": -160, "reach": MAIN, "rkm": 100}
    ]
    # A hundredth of a degree of latitude is 1.11 km.
    study.fish("in it").passes("T01").fixed_at(110, 3, latitude=61.008, longitude=-160)
    study.fish("in the river").passes("T01").fixed_at(100, 3, latitude=61.01, longitude=-160)
    assert study.each("fate") == {"in it": "suspected_harvest", "in the river": "mainstem"}


def test_the_evidence_is_a_sentence_with_the_numbers(study):
    study.fish("F1").passes("T01").dead_at(60.3, flights=4, day=35)
    assert study.row("F1")["evidence"] == (
        "Fixed within 0.3 km of Two Bars on 4 flights, 6 to 27 July, with the mortality signal"
    )


def test_a_fish_must_get_above_the_entry_station_and_stay_there(study):
    study.fish("silent")
    study.fish("stalled").fixed_at(44.9, flights=3)
    study.fish("turned at the tower").heard_at("T01", toward="downstream")
    study.fish("only at the tower").heard_at("T01")
    study.fish("fell back").passes("T01", "T02").passes("T01", toward="downstream")
    study.fish("passed").passes("T01")
    study.fish("slipped by").fixed_at(45.1, flights=3)
    study.fish("came again").passes("T01").fixed_at(30).passes("T01")
    study.fish("back at the tower").passes("T01").fixed_at(55).heard_at("T01")
    dropped = ["silent", "stalled", "turned at the tower", "only at the tower", "fell back"]
    assert [name for name, fate in study.each("fate").items() if fate == "dropped_out"] == dropped
    assert study.those("is_censored") == dropped


def test_a_tributary_fish_keeps_its_reach_and_the_section_that_it_drains_into(study):
    study.fish("fork").passes("T01", "T02").fixed_at(140, reach="Birch Fork")
    study.fish("confluence tower").passes("T01").passes("T04", toward="Esker River")
    study.fish("named only").sighted_in("Cedar Creek")
    study.fish("strayed and left").passes("T01").fixed_in("Alder Creek").fixed_at(100, flights=2)
    assert study.each("fate", "reach", "section") == {
        "fork": ("tributary", "Birch Fork", "T02 to T03"),
        "confluence tower": ("tributary", "Esker River", "T04 to T05"),
        "named only": ("tributary", "Cedar Creek", "T03 to T04"),
        "strayed and left": ("mainstem", MAIN, "T02 to T03"),
    }


def test_a_fish_that_passed_a_tower_is_in_the_section_beyond_it(study):
    study.fish("up").passes("T01", "T02")
    study.fish("down").passes("T01", "T02").passes("T02", toward="downstream")
    assert study.each("section", "rkm") == {"up": ("T02 to T03", 85), "down": ("T01 to T02", 85)}


def test_without_an_entry_station_the_release_stands_in_and_silence_is_warned_of(study):
    study.has_entry = False
    study.fish("silent")
    study.fish("down").fixed_at(15, flights=2)
    study.fish("up").fixed_at(25, flights=2)
    assert study.those("is_censored") == ["silent", "down"]
    assert "release stands in" in study.warnings[0]
    assert any("censor 1 fish for silence (silent)" in warning for warning in study.warnings)
