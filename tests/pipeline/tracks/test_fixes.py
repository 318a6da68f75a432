from datetime import timedelta

import pytest

from tests.pipeline.river.maps import km, line, spot
from tests.pipeline.tracks.field import BOTH_WAYS, Field, june

NOON = june("5 12:00")
HAIRPIN = (line((0, 0), (0, 50), (0.6, 50), (0.6, 30), (30, 30), reach="Main"),)
"""Its two arms lie 0.6 km apart: north 40 is rkm 40 on one and rkm 60.6 on the other."""


def seconds(number):
    return NOON + timedelta(seconds=number)


def overflight(*records):
    """A logger's records of one fish, as seconds after noon, north, signal and GPS age."""
    field = Field()
    for second, north, signal, age in records:
        east = None if north is None else 0
        field.aloft("S5", seconds(second), east, north, 1, signal=signal, gps_age_s=age)
    return field


def test_a_fix_lies_under_the_strongest_signal():
    fix = Field().fixes(5, 0, 40, signals=(70, 80, 100, 130, 100)).only()
    assert (fix["rkm"], fix["records"], fix["max_signal"]) == (km(40.3), 5, 130)


def test_a_saturated_signal_is_fixed_at_its_middle():
    assert Field().fixes(5, 0, 40, signals=(90, 154, 154, 154, 90)).only()["rkm"] == km(40)


def test_two_receivers_in_one_aircraft_give_one_fix():
    field = Field().fixes(5, 0, 40.5, signals=(60, 90, 60)).fixes(5, 0, 40, file="b.csv")
    assert (field.only()["rkm"], field.only()["records"]) == (km(40), 8)
    traces = field.tracks.traces.filter(location_id=field.only()["location_id"])
    assert traces["records"].to_list() == [3, 5]


def test_a_receiver_without_gps_borrows_the_other_ones_positions():
    field = Field().flies(5, (0, 40), (0, 42), start="12:00")
    for second, signal in ((20, 90), (30, 130), (40, 90)):
        field.aloft("S5", seconds(second), None, None, 1, signal=signal, file="b.csv")
    assert field.only()["rkm"] == km(41)


@pytest.mark.parametrize(("north", "weaker_passes"), [(41.9, 0), (42.1, 1)])
def test_a_second_pass_joins_the_fix_if_it_is_within_earshot(north, weaker_passes):
    field = Field().fixes(5, 0, 40).fixes(5, 0, north, (60, 90, 60), start="15:00")
    assert (field.only()["rkm"], field.only()["records"]) == (km(40), 8 - 3 * weaker_passes)
    reason = "A weaker pass: 3 records, 2.1 km from this survey's fix of the fish"
    assert field.reasons() == [reason] * weaker_passes


def test_one_strong_false_hit_does_not_steal_the_fix():
    field = Field().fixes(5, 0, 40).fixes(5, 0, 150, (154,), start="13:00")
    assert field.only()["rkm"] == km(40)


@pytest.mark.parametrize(("signals", "fixes"), [((120, 120), 1), ((120,), 0)])
def test_a_study_can_ask_for_two_records_in_a_fix(signals, fixes):
    assert len(Field(min_fix_records=2).fixes(5, 0, 40, signals).track()) == fixes


def test_a_handwritten_log_needs_one_row_a_fish_even_with_only_a_date():
    field = Field(fish=12)
    for fish in range(1, 13):
        field.aloft("S5", june("5"), 0, 20 + fish, fish, mortality_count=int(fish == 1))
    fixes = field.tracks.locations.filter(source="survey").sort("rkm")
    assert fixes["rkm"].to_list() == [km(rkm) for rkm in range(21, 33)]
    assert (fixes["is_mortality"].sum(), fixes["has_time"].sum()) == (1, 0)


@pytest.mark.parametrize("age", [None, 1], ids=["plain table", "logger"])
def test_a_noise_burst_in_the_air_gives_no_fix(age):
    field = Field(fish=30)
    for fish in range(1, 31):
        field.aloft("S5", seconds(fish), 0, 40, fish, signal=90, gps_age_s=age)
    assert [reason[:11] for reason in field.reasons()] == ["Noise burst"] * 30


def test_a_crowd_of_spawners_is_no_noise_burst():
    field = Field(fish=15)
    for fish in range(1, 16):
        field.fixes(5, 0, 40, (90, 130, 90), fish=fish)
    assert field.reasons() == []


@pytest.mark.parametrize(("age", "rkm"), [(30, 39), (31, 40.5)])
def test_a_stale_position_gives_way_to_those_around_it(age, rkm):
    field = overflight((0, 40, 70, 1), (15, 39, 130, age), (30, 41, 70, 1))
    assert field.only()["rkm"] == km(rkm)


def test_a_position_of_zeros_is_a_dropout():
    field = overflight((0, 40, 70, 1), (30, 41, 70, 1))
    field.aloft("S5", seconds(15), None, None, 1, signal=130, latitude=0, longitude=0)
    assert field.only()["rkm"] == km(40.5)


def test_a_frozen_position_without_an_age_is_known_by_the_leap_that_ends_it():
    records = [(0, 40, 70), (50, 40, 130), (99, 40, 70), (100, 44, 60)]
    assert overflight(*((*record, None) for record in records)).only()["rkm"] == km(42)


def test_a_boat_that_lies_still_keeps_its_position():
    records = [(0, 40, 70), (50, 40, 130), (99, 40, 70), (200, 40.3, 60)]
    assert overflight(*((*record, None) for record in records)).only()["rkm"] == km(40)


def lost_for(minutes, north_after):
    """A flight at 2 km a minute whose GPS fails at north 40, halfway through which it hears F1."""
    field = Field().flies(5, (0, 34), (0, 36), (0, 38), (0, 40), start="11:57")
    field.flies(5, (0, north_after), (0, north_after + 2), start=f"12:{minutes:02}")
    for offset, signal in ((-5, 90), (0, 130), (5, 90)):
        field.aloft("S5", seconds(30 * minutes + offset), None, None, 1, signal=signal)
    return field


@pytest.mark.parametrize(("minutes", "north", "rkm"), [(2, 41, 40.5), (6, 52, 46), (15, 70, 55)])
def test_a_dropout_is_bridged_if_it_is_short_or_the_flight_was_steady(minutes, north, rkm):
    assert lost_for(minutes, north).only()["rkm"] == km(rkm)


@pytest.mark.parametrize(("minutes", "north"), [(3, 41), (16, 72)], ids=["circling", "too long"])
def test_a_fish_heard_in_any_other_dropout_has_no_place(minutes, north):
    field = lost_for(minutes, north)
    assert (field.only()["reach"], field.only()["latitude"]) == (None, None)
    assert "no usable GPS position for 1 fix on S5" in field.said()


def test_a_fix_far_from_water_keeps_its_position_and_distance():
    fix = Field().fixes(5, 6, 40).only()
    assert (fix["off_river_km"], fix["longitude"]) == (
        km(6),
        pytest.approx(spot(6, 40)["longitude"]),
    )


@pytest.mark.parametrize(("dead", "is_mortality"), [(2, False), (3, True)])
def test_most_of_a_fixs_records_must_signal_mortality(dead, is_mortality):
    field = Field()
    for step in range(4):
        field.aloft("S5", seconds(step), 0, 40, 1, signal=99, mortality_count=int(step < dead))
    assert field.only()["is_mortality"] is is_mortality


def reach_of(fix):
    return fix["reach"], fix["other_reach"]


def test_a_fix_by_a_confluence_takes_the_reach_that_the_fish_went_on_up():
    assert reach_of(Field().fixes(5, 0.35, 60.1).fixes(9, 0, 90).track()[0]) == ("Main", None)
    assert reach_of(Field().fixes(5, 0.1, 60.35).fixes(9, 20, 60).track()[0]) == ("Alder", None)


@pytest.mark.parametrize(("east", "other"), [(0.35, "Main"), (0.6, None)])
def test_a_last_fix_by_a_confluence_names_the_reach_that_fits_as_well(east, other):
    assert reach_of(Field().fixes(5, east, 60.2).only()) == ("Alder", other)


def test_a_spawner_at_a_confluence_does_not_hop_between_rivers():
    field = Field().fixes(5, 0.3, 60.05).fixes(9, 0.3, 60.1).fixes(12, 0.15, 60.2)
    assert {fix["reach"] for fix in field.track()} == {"Alder"}


def test_a_confluence_tower_settles_a_fix_beside_it():
    field = Field().tower("C", 60, antennas={**BOTH_WAYS, 3: "Alder"})
    field.hears("C", "3 10:00", "1:80 1:140 3:140 3:80").fixes(5, 0.2, 60.3)
    assert reach_of(field.track()[-1]) == ("Alder", None)


def test_a_fix_between_two_bends_takes_the_one_that_fits_the_track():
    before = Field(HAIRPIN).fixes(5, 0.4, 40).fixes(9, 0, 45.9, (90, 130)).sighted("12", "Main", 47)
    after = Field(HAIRPIN).sighted("3", "Main", 55).fixes(5, 0.2, 40)
    assert before.track()[0]["rkm"] == km(40)
    assert after.track()[-1]["rkm"] == km(60.6)


def test_without_river_lines_a_fix_keeps_its_position():
    field = Field(river=()).tower("T1", 30).hears("T1", "3 10:00").fixes(5, 0, 40)
    assert (field.track()[-1]["rkm"], field.track()[-1]["latitude"] > 61) == (None, True)
    assert "no river lines" in field.said()
