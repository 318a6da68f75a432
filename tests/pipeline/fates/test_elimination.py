"""Fish that were last located on the move, and that later surveys did not find."""

import pytest

from tests.pipeline.fates.story import MAIN, moment


def test_a_fish_missing_from_the_surveyed_mainstem_is_in_a_tributary_by_elimination(study):
    study.flown(20, 27)
    study.fish("one way to go").passes("T01", "T02")
    study.fish("two ways").passes("T01", "T02", "T03")
    study.fish("none unheard").passes("T01", "T02", "T03", "T04")
    assert study.each("fate", "reach", "section", "rkm", "is_censored") == {
        "one way to go": ("tributary", "Birch River", "T02 to T03", None, False),
        "two ways": ("tributary", None, "T03 to T04", None, False),
        "none unheard": ("unknown", None, "T04 to T05", None, False),
    }
    assert study.row("two ways")["evidence"] == (
        "Last heard at T03 on 4 June, going upstream; not found by 2 later searches of the "
        "mainstem of T03 to T04, 21 to 28 June; it could have reached Cedar Creek or Dry Creek "
        "unheard"
    )


def test_a_fish_fixed_twice_in_one_place_had_stopped(study):
    study.flown(40, 47)
    study.fish("once").passes("T02").fixed_at(100)
    study.fish("2 km apart").passes("T02").fixed_at(98).fixed_at(100)
    study.fish("further apart").passes("T02").fixed_at(97.9).fixed_at(100)
    study.fish("stopped, then went on").passes("T02").fixed_at(90, flights=2).fixed_at(100)
    study.fish("dead").passes("T02").dead_at(100, flights=1)
    assert study.each("fate") == {
        "once": "tributary",
        "2 km apart": "mainstem",
        "further apart": "tributary",
        "stopped, then went on": "tributary",
        "dead": "mainstem",
    }


@pytest.mark.parametrize(
    ("surveys", "fate"),
    [
        pytest.param([], "mainstem", id="none"),
        pytest.param([(5, 0, 300)], "mainstem", id="before it got there"),
        pytest.param([(20, 0, 85), (27, 125, 300)], "mainstem", id="other sections"),
        pytest.param([(20, 85, 117)], "tributary", id="32 of 40 km"),
        pytest.param([(20, 85, 116.9)], "mainstem", id="just under"),
        pytest.param([(20, 85, 105), (21, 105, 125)], "tributary", id="in two halves"),
        pytest.param([(20, 85, 105), (27, 85, 105)], "mainstem", id="one half twice"),
    ],
)
def test_only_later_surveys_of_the_section_count(study, surveys, fate):
    for day, low, high in surveys:
        study.flown(day, rkm=(low, high))
    study.flown(30, reach="Birch River", rkm=(105, 160))
    study.fish("F1").passes("T02", day=10)
    assert study.fate_of("F1") == fate


def test_the_survey_that_found_it_and_those_after_its_tag_ended_do_not_count(study):
    study.flown(20, 27)
    study.fish("found by the last").passes("T02").fixed_at(100, day=27)
    study.fish("tag taken back", ends_at=moment(15)).passes("T02")
    assert set(study.each("fate").values()) == {"mainstem"}


def test_a_study_can_ask_for_more_than_one_search(study):
    study.uses("kuskokwim", adjust={"eliminated": {"surveys": 2}, "vanished": {"surveys": 2}})
    study.flown(20, 27)
    study.fish("missed twice").passes("T02", day=19)
    study.fish("missed once").passes("T02", day=21)
    assert study.each("fate") == {"missed twice": "tributary", "missed once": "mainstem"}


def test_a_tributary_that_was_searched_is_ruled_out(study):
    study.flown(20, 27).flown(20, 27, reach="Dry Creek", rkm=(160, 200))
    study.fish("F1").passes("T03")
    assert study.each("reach", "needs_review") == {"F1": ("Cedar Creek", False)}


def test_when_every_tributary_was_searched_too_it_is_a_close_call(study):
    study.flown(20, 27).flown(20, 27, reach="Birch River", rkm=(105, 160))
    study.fish("F1").passes("T02")
    assert study.each("fate", "could_be_fate") == {"F1": ("tributary", "unknown")}


def test_a_tower_that_was_out_guards_nothing(study):
    study.flown(20, 27).tower_out("T04", 8, 12)
    study.fish("during").passes("T04", day=6).fixed_at(180, day=7)
    study.fish("after").passes("T04", day=13).fixed_at(180, day=14)
    assert study.each("fate", "reach") == {
        "during": ("tributary", None),
        "after": ("unknown", None),
    }
    assert "Cedar Creek, Dry Creek or Esker River" in study.row("during")["evidence"]


def test_a_confluence_tower_without_an_antenna_on_the_tributary_cannot_tell(study):
    study.sheets["antennas"] = []
    study.flown(20, 27)
    study.fish("last heard there").passes("T04")
    study.fish("seen beyond").passes("T04").fixed_at(200)
    assert study.each("fate", "reach") == {
        "last heard there": ("tributary", "Esker River"),
        "seen beyond": ("unknown", None),
    }


def test_water_with_no_known_top_ends_where_the_surveys_turned_back(study):
    study.flown(20, 27, rkm=(0, 260))
    study.fish("F1").passes("T05")
    assert study.fate_of("F1") == "unknown"


def test_sightings_without_any_coverage_are_warned_of(study):
    study.fish("F1").passes("T02").fixed_at(100, source="sighting")
    assert study.each("fate", "reach") == {"F1": ("mainstem", MAIN)}
    assert "no survey's coverage is known" in study.warnings[0]


def test_two_towers_within_earshot_cannot_tell_which_way_a_fish_left(study):
    study.settings["tracks"] = {"earshot_km": 50}
    study.flown(20, 27)
    study.fish("F1").passes("T04")
    assert study.fate_of("F1") == "tributary"


def test_a_survey_did_not_miss_a_fish_that_it_found_without_a_time_or_a_position(study):
    study.flown(20)
    midnight = 20 - 9 / 24
    study.fish("dated").passes("T02").sighted_in(MAIN, 100, day=midnight, has_time=False)
    study.fish("day before").passes("T02").sighted_in(MAIN, 100, day=midnight - 1, has_time=False)
    study.fish("no GPS").passes("T02").fixed_at(None, reach=None, day=20)
    assert study.each("fate") == {
        "dated": "mainstem",
        "day before": "tributary",
        "no GPS": "mainstem",
    }
