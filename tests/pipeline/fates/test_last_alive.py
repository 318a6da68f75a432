"""Where a fish ended its migration alive, and when it died."""

from datetime import date

import pytest

from tests.pipeline.fates.story import MAIN


def test_a_spawner_whose_carcass_drifts_below_its_release_is_still_a_mark(study):
    study.uses("fish-river").fish("F1").fixed_at(34, flights=4).dead_at(8)
    assert study.each("fate", "rkm", "is_censored", "needs_review") == {
        "F1": ("mainstem", 34, False, False)
    }
    assert study.row("F1")["evidence"] == (
        "Fixed in Main River at rkm 34 on 4 flights, 8 to 29 June; its tag was in Main River at "
        "rkm 8 on 13 July, with the mortality signal"
    )


@pytest.mark.parametrize(
    ("judge_by", "expected"),
    [
        ("last_alive", {"near": ("tributary", False), "far": ("tributary", False)}),
        ("last_location", {"near": ("mainstem", False), "far": ("dropped_out", True)}),
    ],
)
def test_a_carcass_that_drifts_back_over_the_weir_decides_only_if_asked(study, judge_by, expected):
    study.uses("kuskokwim", judge_by=judge_by)
    for name, rkm in (("near", 66), ("far", 40)):
        study.fish(name).passes("T01", "W1").fixed_in("Alder Creek", 95, flights=4).dead_at(rkm)
    assert study.each("fate", "is_censored") == expected
    assert study.those("is_recaptured") == ["near", "far"]


def test_a_drifting_carcass_may_give_no_mortality_signal_until_it_lodges(study):
    fish = study.fish("spent").passes("T01").fixed_in("Alder Creek", flights=3)
    fish.passes("T01", toward="downstream").fixed_at(40, day=fish.day + 1).dead_at(30)
    fish = study.fish("moved").passes("T01").fixed_in("Alder Creek", flights=3)
    fish.fixed_at(50, flights=3).dead_at(50)
    assert study.each("fate") == {"spent": "tributary", "moved": "mainstem"}
    assert study.row("spent")["died_after"] == date(2024, 6, 23)


def test_a_fish_that_falls_back_alive_without_settling_ends_where_it_dies(study):
    study.uses("fish-river")
    study.fish("F1").passes("T01").passes("T01", toward="downstream", day=4).dead_at(15, day=12)
    assert study.each("fate", "rkm") == {"F1": ("dropped_out", 15)}


def test_a_carcass_above_the_last_live_location_shows_how_far_the_fish_got(study):
    study.fish("F1").passes("T01", "T02").dead_at(110, reach="Birch River", day=30).dead_at(100)
    assert study.each("fate", "reach", "rkm") == {"F1": ("tributary", "Birch River", 110)}


def test_a_carcass_first_found_just_below_a_tributary_may_have_come_from_it(study):
    study.flown(30, reach="Birch River", rkm=(105, 160))
    study.fish("just below").passes("T02").dead_at(103, day=40)
    study.fish("far below").passes("T02").dead_at(88, day=40)
    assert study.each("fate", "could_be_fate") == {
        "just below": ("mainstem", "tributary"),
        "far below": ("mainstem", None),
    }


def test_a_tag_in_a_village_is_a_harvest_unless_a_spawner_can_have_drifted_there(study):
    def spawner(name, rkm):
        return study.fish(name).passes("T01").fixed_at(rkm, flights=3)

    spawner("drifted", 66).dead_at(60.2, flights=3)
    spawner("carried upstream", 52).dead_at(60.2, flights=3)
    spawner("on land", 66).dead_at(60.2, flights=3, off_river_km=1.5)
    study.fish("on its way").passes("T01").fixed_at(66).dead_at(60.2, flights=3)
    assert study.each("fate", "rkm") == {
        "drifted": ("mainstem", 66),
        "carried upstream": ("suspected_harvest", 60.2),
        "on land": ("suspected_harvest", 60.2),
        "on its way": ("suspected_harvest", 60.2),
    }


def test_a_tag_carried_below_the_release_does_not_censor_a_fish_caught_above_it(study):
    study.fish("F1").passes("T01").dead_at(5.2, flights=3)
    assert study.each("fate", "is_censored") == {"F1": ("suspected_harvest", False)}


def test_togiak_keeps_a_spawner_that_drifted_and_any_tag_in_a_village(study):
    study.uses("togiak")
    study.fish("drifted").fixed_at(100, flights=4).dead_at(97)
    study.fish("village in a week").passes("T01").dead_at(60.2, flights=4, day=5)
    study.fish("one stray fix").dead_at(61.4, flights=4, day=5).dead_at(60.4, flights=1)
    assert study.each("fate", "is_censored") == {
        "one stray fix": ("dead", True),
        "drifted": ("mainstem", False),
        "village in a week": ("suspected_harvest", False),
    }


def test_togiak_makes_no_spawner_of_a_fish_that_rested_by_its_release_and_vanished(study):
    study.uses("togiak").flown(30, 37, 44)
    study.fish("early").fixed_at(19, day=2).fixed_at(19, day=9)
    study.fish("above the entry").passes("T01").fixed_at(50, day=5)
    study.fish("late").fixed_at(19, flights=3)
    study.fish("missed once").fixed_at(19, day=2, flights=6)
    study.fish("settled").fixed_at(35, flights=3)
    assert study.each("fate") == {
        "early": "dropped_out",
        "above the entry": "unknown",
        "late": "suspected_harvest",
        "missed once": "mainstem",
        "settled": "mainstem",
    }


def test_every_dead_fish_has_the_dates_that_bound_its_death(study):
    study.fish("spawner").fixed_in("Birch River", flights=2).dead_at(110, reach="Birch River")
    study.fish("never alive").dead_at(20)
    study.fish("carcass").passes("T01").recovered("carcass", 50, day=9)
    study.fish("caught").passes("T01").harvested(60, day=4)
    study.fish("rested").dead_at(30, flights=1).passes("T01")
    study.fish("rolled").passes("T01").dead_at(50, flights=3).fixed_at(50)
    assert study.each("died_after", "died_by") == {
        "spawner": (date(2024, 6, 15), date(2024, 6, 22)),
        "never alive": (date(2024, 6, 1), date(2024, 6, 8)),
        "carcass": (date(2024, 6, 2), date(2024, 6, 10)),
        "caught": (date(2024, 6, 2), date(2024, 6, 5)),
        "rested": (None, None),
        "rolled": (date(2024, 6, 2), date(2024, 6, 9)),
    }
    assert "It died between 2024-06-15 and 2024-06-22." in study.explain("spawner")


def test_a_carcass_that_the_current_rocks_died_at_its_first_signal(study):
    fish = study.uses("togiak").fish("F1").passes("T01").dead_at(50, flights=1, day=5)
    fish.fixed_at(50).dead_at(50, flights=1).fixed_at(50).dead_at(50, flights=1)
    assert study.each("fate", "died_by") == {"F1": ("dead", date(2024, 6, 6))}


def test_a_spawner_known_only_by_a_confluence_tower_ended_up_the_tributary(study):
    for name, day in (("spawned", 25), ("strayed", 8)):
        fish = study.fish(name).passes("T01").passes("T04", toward="Esker River", day=6)
        fish.passes("T04", toward="downstream", day=day).dead_at(165, day=day + 2)
    assert study.each("fate") == {"spawned": "tributary", "strayed": "mainstem"}


def test_a_carcass_known_only_by_its_reach_counts_unless_it_can_have_drifted_there(study):
    study.fish("up a creek").passes("T01").sighted_in("Birch River", is_mortality=True)
    study.fish("washed out").fixed_in("Birch River").sighted_in(MAIN, is_mortality=True)
    assert study.each("reach") == {"up a creek": "Birch River", "washed out": "Birch River"}


def test_a_live_fish_that_moves_down_long_after_it_settled_ends_where_it_is(study):
    study.uses("basic")
    study.fish("wintered").fixed_at(100, flights=4).fixed_at(80, day=120)
    fish = study.fish("smolt", released_rkm=140, reach="Birch Fork")
    fish.fixed_in("Birch River", flights=4).passes("T02", toward="downstream")
    assert study.each("rkm") == {"wintered": 80, "smolt": 85}


def test_a_resident_fish_that_dies_is_dead_however_late(study):
    study.uses("resident")
    study.fish("died").fixed_at(20, flights=5).dead_at(20)
    study.fish("lives").fixed_at(20, flights=7)
    assert study.each("fate", "is_censored") == {
        "died": ("dead", True),
        "lives": ("mainstem", False),
    }


def test_a_faint_last_fix_does_not_move_a_fish_from_where_strong_ones_put_it(study):
    fish = study.fish("F1").passes("T02").fixed_in("Birch River", 107, flights=3, error_km=0.3)
    fish.fixed_at(104, error_km=2)
    assert study.each("reach", "rkm") == {"F1": ("Birch River", 107)}


def test_the_evidence_says_only_what_was_seen(study):
    study.uses("basic")
    study.fish("assumed").heard_at("T00", day=2)
    study.crossings.append(
        {"fish_id": "assumed", "station": "T00", "direction": "downstream", "is_assumed": True}
        | {"is_inferred": False, "location_id": study.locations[-1]["location_id"]}
    )
    study.fish("two reaches").fixed_at(104.5, flights=3).fixed_in("Birch River", 106, flights=2)
    study.fish("spread").fixed_at(98.5).fixed_at(100).dead_at(100, flights=1, reach=MAIN)
    assert study.each("evidence") == {
        "assumed": "Last heard at T00 on 3 June, assumed to have gone on downstream",
        "two reaches": "Fixed in Birch River at rkm 106 on 2 flights, 29 June to 6 July",
        "spread": "Fixed in Main River between rkm 98.5 and 100 on 3 flights, 8 to 22 June, "
        "1 of them with the mortality signal",
    }
