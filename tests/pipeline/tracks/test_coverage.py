from datetime import date, timedelta

import pytest

from tests.pipeline.river.maps import km
from tests.pipeline.tracks.field import Field, june, local


def covered(field):
    return field.tracks.coverage.select("reach", "from_rkm", "to_rkm").rows()


def stretch(reach, low, high):
    return reach, km(low), km(high)


def planned(field, survey="S5", **row):
    return field.add("surveys", survey=survey, reach="Main", from_rkm=0, to_rkm=100, **row)


def test_the_sheet_says_what_was_covered_and_the_log_says_when():
    field = planned(Field().flies(5, (0, 20), (0, 22), (0, 24)))
    (row,) = field.tracks.coverage.rows()
    assert (*row[:4], local(row[4]), local(row[5])) == ("S5", "Main", 0, 100, "5 08:00", "5 08:02")


def test_a_planned_survey_that_left_no_trace_covered_nothing():
    field = planned(Field())
    assert covered(field) == []
    assert "surveys.csv, line 2: There is no log, sighting or date for S5" in field.said()


@pytest.mark.parametrize(("as_of", "is_made"), [(None, True), (5, True), (4, False)])
def test_a_dated_survey_without_a_log_counts_from_its_day(as_of, is_made):
    field = planned(Field(as_of=as_of and date(2024, 6, as_of)), date="2024-06-05")
    times = [tuple(map(local, row)) for row in field.tracks.coverage["first_at", "last_at"].rows()]
    assert (times, field.said()) == ([("5 00:00", "5 23:59")] * is_made, "")


def test_sightings_show_that_their_survey_was_made():
    assert covered(planned(Field().sighted("5", "Main", 40, survey="S5"))) == [("Main", 0, 100)]


def test_a_flight_path_covers_the_water_under_it_through_a_confluence():
    field = Field().flies(5, (0, 55), (0, 57), (0, 59), (1, 60), (3, 60))
    assert covered(field) == [stretch("Alder", 60, 63.5), stretch("Main", 54.5, 60.5)]


def test_a_hop_over_land_covers_none_of_the_water_between():
    field = Field().flies(5, (0, 20), (0, 22), (3, 24), (3, 26), (0, 28), (0, 30))
    assert covered(field) == [stretch("Main", 19.5, 22.5), stretch("Main", 27.5, 30.5)]


@pytest.mark.parametrize(("resumed", "stretches"), [("08:06", 1), ("08:07", 2)])
def test_a_path_that_breaks_off_for_over_five_minutes_leaves_a_gap(resumed, stretches):
    field = Field().flies(5, (0, 20), (0, 22)).flies(5, (0, 32), (0, 34), start=resumed)
    assert len(covered(field)) == stretches


def test_a_log_of_fish_alone_covers_each_reach_between_its_fixes():
    field = Field(fish=3)
    for fish, (east, north) in enumerate([(0, 20), (0, 50), (10, 60)], start=1):
        field.aloft("S5", june("5 08:00") + timedelta(minutes=20 * fish), east, north, fish)
    assert covered(field) == [stretch("Alder", 69.5, 70.5), stretch("Main", 19.5, 50.5)]


@pytest.mark.parametrize(
    ("since", "left"), [("08:02", [stretch("Main", 19.5, 22.5)]), ("08:00", [])]
)
def test_an_excluded_part_of_a_survey_searched_nothing(since, left):
    field = planned(Field().flies(5, (0, 20), (0, 22), (0, 24), (0, 26)), date="2024-06-05")
    period = {"from_at": f"2024-06-05 {since}", "to_at": "2024-06-05 23:00"}
    assert covered(field.add("exclusions", site="S5", reason="Antenna unplugged", **period)) == left
