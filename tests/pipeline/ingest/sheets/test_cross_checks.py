"""Rows that contradict themselves, each other, or another sheet."""

import pytest

from tests.pipeline.ingest.sheets.folder import SHEETS

HEADERS = {
    "recoveries": "fish_id,recovered_at,kind",
    "sightings": "fish_id,seen_at,reach",
    "antennas": "station,antenna,faces",
    "counts": "site,date,count,marked,marked_radio,hour,minutes",
    "samples": "site,date,sex",
    "overrides": "fish_id,fate,reason",
    "exclusions": "site,from,to,reason",
    "clocks": "station,from,to,shift_minutes",
    "settlements": "name,latitude,longitude",
    "reaches": "reach,kind,flows_into,mouth_rkm",
    "surveys": "survey,reach,from_rkm,to_rkm",
}


@pytest.fixture
def typed(folder):
    def with_rows(sheet, rows):
        folder.sheets(stations=SHEETS["stations"])
        return folder.sheets(**{sheet: "\n".join([HEADERS[sheet], *rows.split(" | ")])})

    return with_rows


@pytest.mark.parametrize(
    ("sheet", "rows", "words"),
    [
        ("recoveries", "F22,2024-07-01,harvest", 'not in the tags sheet. Did you mean "F2"?'),
        ("recoveries", "7,2024-07-01,harvest", '"007"? A spreadsheet drops the zeros'),
        ("recoveries", "F2,2024-06-14 21:29,harvest", "before its release on 2024-06-14 21:30"),
        ("recoveries", ",2024-07-01,harvest", "has no fish_id"),
        ("sightings", "F2,2024-06-13,Main River", "before its release"),
        ("sightings", "F2,2024-07-01,", "no place"),
        ("overrides", "F2,dead,a | F2,mainstem,b", "lines 2 and 3"),
        ("overrides", "F2,dead,", "reason is empty"),
        ("antennas", "T01,1,upstream", 'Did you mean "T1"?'),
        ("antennas", "T1,1,upstream | T1,1,downstream", "station T1 and antenna 1"),
        ("counts", "W1,2024-07-01,5 | w1,2024-07-01,6", "site W1 and date 2024-07-01"),
        ("counts", "W1,2024-07-01,5,6", "more than the count of 5"),
        ("counts", "W1,2024-07-01,,1", "count is empty"),
        ("counts", "W1,2024-07-01,5,1,2", "more than the 1 marked"),
        ("counts", "W1,2024-07-01,5,,,,20", "without an hour"),
        ("counts", "W1,2024-07-01,5 | W1,2024-07-01,2,,,13,20", "by the day and by the hour"),
        ("exclusions", "T9,2024-07-01,2024-07-02,a", "not a station or a survey"),
        ("exclusions", "T1,2024-07-02,2024-07-01,a", '"to" is earlier'),
        ("clocks", "T1,2024-07-01,2024-07-05,60 | T1,2024-07-05,2024-07-09,30", "overlap"),
        ("clocks", "T1,2024-07-01 08:00Z,2024-07-05,60", "as the receiver logged it"),
        ("reaches", "Birch,tributary,Main River,", "mouth_rkm is empty"),
        ("settlements", "Camp,-161.7,60.8", "are swapped"),
        ("settlements", "Camp,161 42 W,60 48 N", "look swapped"),
        ("settlements", "Camp,60.8,161.7", "minus sign"),
        ("settlements", "Camp,6748000,571000", "not on the globe"),
        ("settlements", "Camp,0,0", "without a fix"),
        ("settlements", "Camp,60.8,", "no longitude"),
    ],
)
def test_an_error_names_its_row_and_its_cause(typed, sheet, rows, words):
    said = typed(sheet, rows).errors()
    assert said.startswith(f"{sheet}.csv, line")
    assert words in said


@pytest.mark.parametrize(
    ("sheet", "rows", "kept"),
    [
        ("recoveries", "F2,2024-06-14,recapture", 1),
        ("recoveries", ",2024-07-01,recapture | ,2024-07-01,recapture", 2),
        ("samples", "W1,2024-07-01,F | W1,2024-07-01,F", 2),
        ("counts", "Fish wheel,2024-07-01,5,5,5", 1),
        ("counts", "W1,2024-07-01,5 | W1,2024-07-01,5", 1),
        ("counts", "W1,2024-07-01,-2,0,,13:00,10 | W1,2024-07-01,3,0,,13:00,10", 2),
        ("settlements", "T1,60.8,-161.7", 1),
    ],
)
def test_what_only_looks_wrong(typed, sheet, rows, kept):
    study = typed(sheet, rows).load()
    assert getattr(study, sheet).height == kept
    assert {problem.severity for problem in study.problems} <= {"note"}


@pytest.mark.parametrize(
    ("sheet", "rows", "words"),
    [
        (
            "recoveries",
            "F2,2024-07-01,harvest | F2,2024-07-09,recapture",
            "again after its harvest",
        ),
        ("counts", "W1,2023-07-01,5", "Check its year"),
    ],
)
def test_what_deserves_a_look(typed, sheet, rows, words):
    assert words in typed(sheet, rows).said("warning")


def test_a_second_year_raises_no_doubt_in_a_season_that_is_said_to_last(folder):
    folder.sheets(counts="site,date,count\nW1,2025-07-01,5\n")
    assert "Check its year" in folder.said("warning")
    assert "Check its year" not in folder.settings("season_end = 2025-09-01").said("warning")


def test_equal_counts_of_two_banks_are_not_a_repeat(folder):
    folder.sheets(counts="site,date,count,bank\nW1,2024-07-01,5,left\nW1,2024-07-01,5,right\n")
    assert "combine them into one" in folder.errors()


def test_a_name_in_another_case_is_the_same_name(typed):
    folder = typed("recoveries", "f2,2024-07-01,harvest")
    assert folder.column("recoveries", "fish_id") == ["F2"]
    assert '"f2" was taken as "F2"' in folder.said("note")


def test_a_recovery_reported_by_its_external_tag(typed):
    folder = typed("recoveries", "A17,2024-07-01,harvest")
    folder.tags("F1,2024-06-03,A17", columns="fish_id,released_at,external_tag")
    assert "the external tag of F1" in folder.errors()


def test_a_flight_typed_downstream_covers_the_same_water(typed):
    surveys = typed("surveys", "first,Main River,80,10").load().surveys
    assert surveys.select("from_rkm", "to_rkm").row(0) == (10, 80)


@pytest.mark.parametrize("name", ["7/6/2024", "06.07.2024", "45479", "2024-07-06 00:00:00"])
def test_a_survey_keeps_its_folder_when_excel_takes_its_name_for_a_date(typed, name):
    folder = typed("surveys", f"{name},Main River,0,80")
    (folder.path / "surveys" / "2024-07-06").mkdir(parents=True)
    assert folder.column("surveys", "survey") == ["2024-07-06"]


def test_but_not_when_two_folders_fit(typed):
    folder = typed("surveys", "7/6/2024,Main River,0,80")
    for name in ("2024-07-06", "2024-06-07"):
        (folder.path / "surveys" / name).mkdir(parents=True)
    assert "date_order" in folder.errors()


def test_a_folder_of_downloads_that_is_no_station(folder):
    towers = folder.sheets(stations=SHEETS["stations"]).path / "towers"
    (towers / "Spare").mkdir(parents=True)
    assert "towers/Spare: This folder is not named in the stations" in folder.said("warning")
    (towers / "t01").mkdir()
    assert 'Did you mean "T1"?' in folder.errors()


def test_a_bank_in_capitals_is_the_same_bank(folder):
    rows = "F1,2024-06-03,LEFT", "F2,2024-06-03,left"
    folder.tags(*rows, columns="fish_id,released_at,bank")
    assert folder.column("tags", "bank") == ["left", "left"]
