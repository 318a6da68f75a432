from datetime import UTC, timedelta
from itertools import product

import pytest

from schemas.site import Site
from tests.pipeline.river.maps import km, line
from tests.pipeline.tracks.field import GOING_DOWN, OVERHEAD, Field, june, with_tower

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
    assert "the tracks of F1 leave out 1 well-supported location at T2" in field.said()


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


def noisy(field, station, signal=90):
    """A tower that logs an unknown code every three hours, all month."""
    for step in range(230):
        time = june("1") + timedelta(hours=3 * step)
        field.log(Site("tower", station), time, 100 + step, signal=signal + step % 9, count=1)
    return field


@pytest.mark.parametrize(("north", "sites"), [(50, ["T1", "S6"]), (12, ["S6"])])
def test_a_slight_visit_at_a_noisy_tower_stands_only_on_the_fishs_way(north, sites):
    field = noisy(with_tower(), "T1").hears("T1", "3 10:00", "2:70", count=3).fixes(6, 0, north)
    assert field.sites() == sites


@pytest.mark.parametrize(("north", "sites"), [(35, ["T1", "S6"]), (12, ["S6"])])
def test_one_decode_counts_where_the_fish_must_have_passed_a_quiet_tower(north, sites):
    field = with_tower(fish=2).hears("T1", "2 10:00", fish=2).hears("T1", "4 10:00", fish=2)
    assert field.hears("T1", "3 10:00", "1:130", count=1).fixes(6, 0, north).sites() == sites


@pytest.mark.parametrize(("count", "sites"), [(2, []), (20, ["T1"])])
def test_a_motor_that_repeats_a_code_is_noise_but_a_fish_passing_then_is_not(count, sites):
    field = noisy(with_tower(), "T1")
    for step in range(20):
        time = june("3 10:00") + timedelta(seconds=15 * step)
        field.log(Site("tower", "T1"), time, 400 + step, signal=100 + 2 * step, count=1)
    assert field.hears("T1", "3 10:00", "2:120 " * 5, minutes=1, count=count).sites() == sites


def test_a_study_that_sets_min_decodes_never_takes_fewer():
    field = with_tower(min_decodes=3).hears("T1", "3 10:00", "1:130", count=2).fixes(6, 0, 35)
    assert field.sites() == ["S6"]


def test_one_record_far_above_a_carcass_does_not_bring_it_back_to_life():
    field = towers(73)
    for day in (5, 10, 15):
        field.fixes(day, 0, 9, mortality_count=1)
    field.hears("T1", "2 10:00", fish=99).hears("T2", "20 12:00", "2:95", count=3)
    assert (field.sites(), field.passages()) == (["S5", "S10", "S15"], [])
    (hit,) = field.tracks.screened.to_dicts()
    assert hit["reason"] == "Out of the way: 3 decodes would add 64 km to the fish's route"
    assert "1 passage of a tower unheard, upstream of a mortality signal" in hit["evidence"]
    assert hit["probability"] < 0.5


def test_a_few_faint_hits_days_later_do_not_shift_a_passage():
    field = Field().tower("T1", 30, antennas={}).hears("T1", "3 10:00", "1:90 1:140 1:90")
    field.hears("T1", "9 10:00", "1:70 " * 4, minutes=0.4, count=1).fixes(10, 0, 60)
    assert field.passages() == [("T1", "upstream", "3 10:20")]


BEND = (line((0, 0), (0, 50), (1, 50), (1, 30), (30, 30), reach="Main"),)
"""North 45 is rkm 45 on one arm and rkm 56 on the other, 1 km away."""


def test_a_tower_that_overhears_a_spawner_across_a_bend_does_not_move_it():
    field = Field(BEND, fish=2).tower("T", 56, antennas={}).hears("T", "4 10:00", fish=2)
    field.fixes(5, 0, 45).fixes(12, 0, 45)
    for day in (7, 14, 16):
        field.hears("T", f"{day} 10:00", "1:60 1:63 1:60")
    assert (field.sites(), field.passages()) == (["S5", "S12"], [])
    assert field.reasons()[-1] == (
        "Overheard: signal 63 here, within earshot of the fish at or on its way to survey S12"
        " (5 decodes)"
    )


def test_a_faint_fix_from_another_reach_leaves_the_fish_where_strong_ones_put_it():
    field = Field().fixes(5, 1.5, 60).fixes(9, 1.5, 60).fixes(12, 0, 61.2, (62, 70, 62))
    strong, _, faint = field.track()
    assert (faint["reach"], faint["other_reach"]) == ("Alder", None)
    assert strong["error_km"] < 0.5 < 1.5 < faint["error_km"]


@pytest.mark.parametrize(("rkm", "sites"), [(62, ["T1", "T2"]), (69, ["T1", "W", "T2"])])
def test_a_weir_that_faintly_hears_a_fish_go_by_on_the_mainstem_is_not_passed(rkm, sites):
    field = towers(80).tower("W", rkm, "Alder").hears("T1", "3 10:00").hears("T2", "7 10:00")
    field.hears("W", "5 10:00", "2:76 2:85 2:80")
    assert field.sites() == sites
    assert [station for station, _, _ in field.passages()] == ["T1", "T2"]


def test_a_far_antenna_that_hears_a_fish_first_as_it_approaches_adds_no_passages():
    field = with_tower().hears("T1", "3 10:00", "2:70 2:75 " + "1:100 " * 8 + "1:140 2:140 2:90")
    assert field.passages() == [("T1", "upstream", "3 11:50")]


def test_a_tag_that_a_tower_hears_from_afar_does_not_go_to_and_fro():
    field = with_tower().hears("T1", "3 10:00")
    for day, antenna in ((5, 1), (6, 2), (7, 1)):
        field.hears("T1", f"{day} 10:00", f"{antenna}:65 " * 5)
    assert field.passages() == [("T1", "upstream", "3 10:30")]


def test_a_fish_heard_only_faintly_is_not_assumed_to_have_passed():
    field = Field(fish=2).tower("T1", 30, antennas={}).hears("T1", "2 10:00", fish=2)
    assert field.hears("T1", "3 10:00", "1:75 1:80 1:75").passages() == []


def test_a_pass_far_longer_than_earshot_is_no_tag_however_loud():
    field = Field().fixes(5, 0, 33).fixes(9, 0, 33).fixes(9, 0, 160, (140,) * 100, start="15:00")
    assert [fix["rkm"] for fix in field.track()] == [km(33), km(33)]
    assert field.reasons()[0].startswith("Too long for one tag: heard along 29.")


@pytest.mark.parametrize("signals", [(110, 110), (110,)])
def test_a_crowd_heard_briefly_in_one_place_on_two_flights_is_no_noise_burst(signals):
    field = Field(fish=12)
    for day, fish in product((5, 15), range(1, 13)):
        field.fixes(day, 0, 40 + fish / 20, signals, fish=fish)
    assert field.reasons() == []


def interference(field, day, north):
    """Two minutes of Lotek's code for noise, at the time of a `fixes` pass."""
    for second in range(0, 120, 3):
        time = june(f"{day} 11:59") + timedelta(seconds=second)
        field.aloft(f"S{day}", time, 0, north, 999, signal=60 + second // 2, gps_age_s=1)
    return field


def test_a_single_record_counts_on_a_quiet_flight_but_not_amid_interference():
    assert Field().fixes(5, 0, 40, (100,)).sites() == ["S5"]
    field = interference(Field().fixes(5, 0, 40, (100,)), 5, 40)
    assert field.reasons() == ["Noise burst: 1 decode among 40 false hits"]


def test_a_single_record_amid_interference_counts_where_other_flights_found_the_fish():
    field = Field().fixes(5, 0, 40).fixes(9, 0, 40, (100,)).fixes(12, 0, 40)
    assert interference(field, 9, 40).sites() == ["S5", "S9", "S12"]


def test_of_two_passes_in_one_survey_the_fix_is_the_one_that_fits_the_track():
    field = Field().fixes(5, 0, 40).fixes(9, 0, 40, (70, 90, 70)).fixes(12, 0, 40)
    field.fixes(9, 0, 110, (100, 140, 100), start="15:00")
    assert [fix["rkm"] for fix in field.track()] == [km(40)] * 3


def test_a_doubtful_last_location_gives_another_whole_track():
    field = noisy(with_tower(), "T1").fixes(2, 0, 20).hears("T1", "9 10:00", "1:95", count=3)
    (visit,) = [*field.track()[1:], *field.tracks.screened.to_dicts()]
    other = field.tracks.alternatives
    assert 0.05 < visit["probability"] < 0.95
    assert other["share"][0] == pytest.approx(0.5 - abs(visit["probability"] - 0.5), abs=0.002)
    assert {other.height, len(field.track()) + 1} == {2, 3}
    assert "1 record at T1 on 9 June, which may be" in other["difference"][0]


def test_a_clear_track_is_sure_and_has_no_other():
    tracks = with_tower().hears("T1", "3 10:00").fixes(6, 0, 50).tracks
    assert tracks.locations["probability"].min() > 0.99
    assert tracks.locations["evidence"][1] == (
        "For: 6 records, a strong signal, no noise at the time, on the fish's way. Against: nothing"
    )
    assert tracks.alternatives.is_empty()


def test_a_setting_that_the_model_does_not_use_gets_a_note():
    assert "burst_tags under [tracks] has no effect" in Field(burst_tags=5).said()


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


def test_a_study_without_fish_has_no_tracks():
    assert Field(fish=0).tower("T1", 30).hears("T1", "3 10:00").tracks.locations.is_empty()


def test_a_second_good_pass_far_away_on_the_last_survey_is_offered_for_review():
    field = Field().fixes(5, 0, 40).fixes(9, 0, 40).fixes(9, 0, 150, OVERHEAD * 2, start="15:00")
    other = field.tracks.alternatives
    assert {round(field.track()[-1]["rkm"], -1), round(other["rkm"][-1], -1)} == {40, 150}
    assert other["share"][0] >= 0.1


def test_a_tower_that_heard_only_noise_and_a_study_without_radio_tags_give_empty_tracks():
    assert with_tower().hears("T1", "3 10:00", fish=99).track() == []
    field = Field(fish=0).tower("T1", 30).hears("T1", "3 10:00").fixes(5, 0, 40)
    field.add("tags", fish_id="X1", released_at="2024-06-02 09:00", reach="Main", rkm=10)
    assert field.tracks.locations.height == 1


def test_a_weir_that_hears_most_fish_from_afar_is_passed_only_by_those_that_came_near():
    field = Field(fish=30).tower("T1", 30).tower("T2", 80).tower("W", 62, "Alder")
    for fish in range(1, 31):
        field.hears("T1", "3 10:00", fish=fish)
        if fish <= 5:
            field.hears("W", "5 10:00", "1:70 1:110 1:140 2:140 2:110 2:70", fish=fish)
        else:
            field.hears("W", "5 10:00", "1:60 1:80 1:85 2:85 2:80 2:60", fish=fish)
            field.hears("T2", "7 10:00", fish=fish)
    passed = field.tracks.crossings.filter(station="W")["fish_id"]
    assert sorted(passed) == ["F1", "F2", "F3", "F4", "F5"]
