from datetime import UTC

import pytest

from tests.pipeline.tracks.field import GOING_DOWN, Field, june, with_tower

BRIEF = "1:130 1:130"


def towers(far_rkm, **settings):
    return with_tower(**settings).tower("T2", far_rkm)


def test_a_few_late_hits_far_away_go_and_the_well_supported_visit_stays():
    field = towers(130).hears("T1", "3 10:00").hears("T2", "3 12:50", BRIEF, count=2, minutes=1)
    assert field.sites() == ["T1"]
    assert field.reasons() == [
        "Impossible travel: 4 decodes here, 100 km from tower T1 (120 decodes) "
        "with 2 hours between them, where a fish needs 15.4"
    ]
    assert field.said() == ""


def test_the_weaker_side_goes_though_it_came_first():
    field = towers(130).hears("T2", "3 08:00", BRIEF, count=4).hears("T1", "3 10:00")
    assert field.sites() == ["T1"]


@pytest.mark.parametrize(("arrival", "sites"), [("3 22:50", ["T1", "T2"]), ("3 22:49", ["T1"])])
def test_a_fish_may_climb_150_km_a_day_beyond_earshot_of_both_towers(arrival, sites):
    assert towers(109).hears("T1", "3 10:00").hears("T2", arrival, BRIEF).sites() == sites


@pytest.mark.parametrize(("arrival", "sites"), [("3 16:50", ["T2", "T1"]), ("3 16:49", ["T2"])])
def test_a_fish_may_descend_twice_as_fast(arrival, sites):
    field = towers(109).hears("T2", "3 10:00", GOING_DOWN).hears("T1", arrival, BRIEF, count=10)
    assert field.sites() == sites


def test_travel_is_measured_along_the_water_and_not_over_the_ground():
    field = Field().tower("A", 100, "Alder").tower("B", 160, "Birch")  # 60 km apart, 140 by river.
    assert field.hears("A", "4 10:00").hears("B", "4 22:50", BRIEF, count=10).sites() == ["A"]


def test_a_visit_that_contradicts_both_its_neighbours_goes_whatever_its_size():
    field = towers(130).tower("T3", 35).hears("T1", "3 10:00").hears("T3", "3 16:00")
    field.hears("T2", "3 12:00", count=90)
    assert field.sites() == ["T1", "T3"]
    assert "took 1 well-supported location out of the tracks of F1, at T2" in field.said()


def test_a_long_visit_refutes_a_hit_elsewhere_though_a_fix_lies_between():
    field = towers(130).hears("T1", "3 00:00", "1:90 " * 96, minutes=60).fixes(3, 0, 30)
    assert field.hears("T2", "6 12:00", BRIEF, count=4).sites() == ["T1", "S3"]


@pytest.mark.parametrize(("arrival", "sites"), [("1 12:00", ["T1"]), ("1 11:59", [])])
def test_a_release_time_is_trusted_to_an_hour(arrival, sites):
    assert Field().tower("T1", 39).hears("T1", arrival).sites() == sites


def test_sightings_are_never_screened():
    field = with_tower().sighted("3 10:00", "Main", 190).sighted("3 11:00", "Main", 20)
    assert len(field.track()) == 2


def test_a_sighting_ousts_a_visit_that_it_contradicts():
    field = towers(130).hears("T2", "5 10:00").sighted("5 12:00", "Main", 20, is_mortality=True)
    assert (field.only()["source"], field.only()["is_mortality"]) == ("sighting", True)
    assert "110 km from its sighting" in field.reasons()[0]


@pytest.mark.parametrize(("count", "locations"), [(5, 2), (4, 1)])
def test_a_reported_harvest_ousts_only_a_slight_visit(count, locations):
    field = towers(130).hears("T2", "5 10:00", BRIEF, count=count)
    when = june("5 12:00").astimezone(UTC)
    field.add("recoveries", fish_id="F1", kind="harvest", recovered_at=when, reach="Main", rkm=20)
    assert len(field.track()) == locations


@pytest.mark.parametrize(("north", "sites"), [(50, ["T1", "S6"]), (20, ["S6"])])
def test_a_weak_visit_stands_only_on_the_way_between_sure_locations(north, sites):
    field = with_tower(fish=2).hears("T1", "2 10:00", fish=2)
    field.hears("T1", "3 10:00", "2:70 2:70", count=3).fixes(6, 0, north)
    assert field.sites() == sites
    assert [passed_at for _, _, passed_at in field.passages()] == [None] * (len(sites) - 1)


@pytest.mark.parametrize(("rkm", "sites"), [(20, ["T1", None]), (19.9, [None])])
def test_a_slight_visit_alone_does_not_take_a_fish_far_out_of_its_way(rkm, sites):
    field = with_tower().hears("T1", "3 10:00", BRIEF, count=4).sighted("9", "Main", rkm)
    assert field.sites() == sites


def test_a_weak_visit_does_not_bring_forward_a_real_arrival():
    field = with_tower().hears("T1", "2 10:00", "1:60 1:60", count=3).hears("T1", "5 10:00")
    assert field.crossings()[0]["arrived_at"] == june("5 10:00")


def test_a_season_without_downloads_or_stations_has_only_releases():
    tracks = Field().add("tags", fish_id="X1", released_at="2024-06-02 09:00").tracks
    assert tracks.locations["fish_id"].to_list() == ["F1", "X1"]
    assert tracks.screened.height + tracks.crossings.height + tracks.coverage.height == 0
    assert tracks.traces.select("source_file", "first_line").rows() == [
        ("tags.csv", 2),
        ("tags.csv", 3),
    ]


def test_a_tower_that_heard_only_noise_and_a_study_without_radio_tags_give_empty_tracks():
    assert with_tower().hears("T1", "3 10:00", fish=99).track() == []
    field = Field(fish=0).tower("T1", 30).hears("T1", "3 10:00").fixes(5, 0, 40)
    field.add("tags", fish_id="X1", released_at="2024-06-02 09:00", reach="Main", rkm=10)
    assert field.tracks.locations.height == 1
