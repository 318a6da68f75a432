"""Survey folders as crews fill them: with repeats of earlier flights, or with several surveys."""

import json
from datetime import date, timedelta

import polars as pl
import pytest

from pipeline.runner.season import run_in_memory
from pipeline.tracks.divide_surveys import group_days
from tests.camp import Camp, tables_in

RIVER = {
    "type": "Feature",
    "properties": {"name": "Main"},
    "geometry": {"type": "LineString", "coordinates": [[-150, 61], [-150, 63]]},
}


@pytest.fixture
def study(tmp_path):
    camp = Camp(tmp_path)
    for name in ("reaches", "stations", "counts"):
        (camp.raw / f"{name}.csv").unlink()
    camp.write("river.geojson", json.dumps({"type": "FeatureCollection", "features": [RIVER]}))
    return camp


def flight(day, *codes, latitude=61.3, signal=100):
    """Four records of each tag."""
    return [
        f"2024-{day} 10:{code % 60:02}:0{n},150.123,{code},{signal + n},{latitude},-150"
        for code in codes
        for n in range(4)
    ]


def log(study, name, lines):
    heading = "time,frequency,code,signal,latitude,longitude"
    return study.write(f"surveys/{name}", "".join(f"{line}\n" for line in (heading, *lines)))


def fixes(study):
    found = run_in_memory(study.raw).tracks.locations.filter(source="survey")
    return found.select("fish_id", "site", "latitude").rows()


FIRST, SECOND = flight("07-01", 10, 20, signal=130), flight("07-04", 10, latitude=61.9)


def test_repeated_records_count_once_in_the_earlier_survey_whatever_its_name(study):
    log(study, "f9/a.csv", FIRST)
    log(study, "f10/a.csv", FIRST + SECOND)
    assert fixes(study) == [("F1", "f9", 61.3), ("F1", "f10", 61.9), ("F2", "f9", 61.3)]


def test_the_store_follows_a_repeated_flight_as_its_own_folder_comes_and_goes(study):
    log(study, "f2/a.csv", FIRST + SECOND)
    study.do("run")
    alone = tables_in(study.out)

    first = log(study, "f1/a.csv", FIRST)
    assert study.do("run").status == 0
    record = study.json("run.json")
    assert (record["duplicates"], record["stored"], study.stored().height) == (8, 12, 12)
    assert any("surveys/f2: Its logs repeat 8 records from f1" in n for n in record["notes"])
    assert not any("same records" in warning for warning in record["warnings"])

    first.unlink()
    first.parent.rmdir()
    study.do("run")
    assert tables_in(study.out) == alone


def test_a_repeat_is_known_though_its_positions_were_rounded_and_its_clock_not_corrected(study):
    log(study, "f1/a.csv", flight("07-01", 20, latitude=61.3000449))
    log(study, "f2/a.csv", flight("07-01", 20, latitude=61.30004) + SECOND)
    heading = "station,from,to,shift_minutes\n"
    study.write("clocks.csv", heading + "f1,2024-07-01,2024-07-01,60\n")
    assert [fix[:2] for fix in fixes(study)] == [("F1", "f2"), ("F2", "f1")]


def test_two_crews_out_at_once_keep_their_own_records(study):
    log(study, "air/a.csv", flight("07-01", 10))
    log(study, "boat/a.csv", flight("07-01", 10, latitude=61.305))
    assert run_in_memory(study.raw).downloads["stored"].to_list() == [4, 4]


def test_a_survey_with_nothing_but_repeats_is_warned_of(study):
    log(study, "f1/a.csv", FIRST)
    log(study, "f2/a.csv", FIRST)
    (problem,) = run_in_memory(study.raw).file_problems
    assert (problem.severity, problem.file) == ("warning", "surveys/f2")


def test_flights_weeks_apart_become_surveys_and_the_fullest_keeps_the_name(study):
    log(study, "all/a.csv", flight("07-01", 10) + flight("07-21", 10, 20, latitude=61.9))
    assert study.do("run").status == 0
    tracks = study.csv("tracks").filter(source="survey")
    assert tracks.select("fish_id", "site").rows() == [
        ("F1", "all (2024-07-01)"),
        ("F1", "all"),
        ("F2", "all"),
    ]
    assert study.csv("survey_coverage")["survey"].to_list() == ["all (2024-07-01)", "all"]
    assert any("divided into 2 surveys" in note for note in study.json("run.json")["notes"])


def test_a_test_on_the_ground_is_no_survey_but_a_flight_that_found_nothing_is(study):
    bench = flight("06-10", 77)
    log(study, "f1/a.csv", bench + flight("07-01", 10))
    log(
        study,
        "f2/a.csv",
        flight("07-05", 77) + flight("07-05", 78, latitude=62) + flight("07-25", 10),
    )
    coverage = run_in_memory(study.raw).tracks.coverage
    assert coverage.select("survey", pl.col("first_at").dt.strftime("%m-%d")).rows() == [
        ("f1", "07-01"),
        ("f2 (2024-07-05)", "07-05"),
        ("f2", "07-25"),
    ]


def test_the_sheet_describes_only_the_survey_on_its_date(study):
    log(study, "all/a.csv", flight("07-01", 10) + flight("07-21", 10, 20, latitude=61.9))
    study.write("surveys.csv", "survey,reach,from_rkm,to_rkm,date\nall,Main,0,200,2024-07-01\n")
    first, second = run_in_memory(study.raw).tracks.coverage.rows(named=True)
    assert (first["survey"], first["to_rkm"] - first["from_rkm"]) == ("all", 200)
    assert second["survey"] == "all (2024-07-21)"
    assert second["to_rkm"] - second["from_rkm"] == pytest.approx(1)


def test_an_exclusion_under_the_folder_s_name_reaches_all_its_surveys(study):
    days = flight("07-01", 10) + flight("07-21", 10, 20) + flight("08-15", 10)
    log(study, "all/a.csv", days)
    study.write("exclusions.csv", "site,from,to,reason\nall,2024-08-15,2024-08-15,noise\n")
    assert {site for _, site, _ in fixes(study)} == {"all", "all (2024-07-01)"}


@pytest.mark.parametrize(
    "surveys",
    [
        [[1, 2, 6, 10]],
        [[1, 10]],
        [[1], [15]],
        [[1, 2, 9, 10], [31, 35]],
        [[1], [8], [15], [22]],
        [[1, 5, 9, 13, 17]],
        [],
    ],
)
def test_which_days_make_one_survey(surveys):
    days = [[date(2024, 6, 30) + timedelta(days=n) for n in survey] for survey in surveys]
    assert group_days([day for survey in days for day in survey], 12) == days
