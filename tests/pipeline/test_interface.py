"""The Python interface, used as a notebook would use it."""

import subprocess
import sys
from datetime import date, datetime

import polars as pl
import pytest

from pipeline import check_study, open_results, read_detections, run_study
from pipeline.report.csv_files import as_csv
from schemas.problems import InputError
from schemas.tables.result_tables import TABLE_MODELS
from tests.builders import ZONE, at
from tests.camp import Camp, fishfate, visit

TAGS = """fish_id,frequency,code,released_at,reach,rkm
007,150.123,10,2024-06-01 09:00,Main,5
1.10,150.123,20,2024-06-01 09:00,Main,5
=A1,150.123,30,2024-06-01 09:00,Main,5
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """A run in which the fish 007 passes the tower, and is recaptured at the weir."""
    camp = Camp(tmp_path_factory.mktemp("study"))
    camp.write("tags.csv", TAGS)
    camp.write("recoveries.csv", "fish_id,recovered_at,kind,site\n007,2024-06-05,recapture,W1\n")
    camp.download("T1/week1.csv", visit("F1", "2024-06-02 10:00"))
    return run_study(str(camp.raw))


def test_names_come_back_as_they_were_typed(results):
    assert set(results.fates["fish_id"]) == {"007", "1.10", "=A1"}


def test_times_are_in_the_zone_of_the_study(results):
    visits = results.tracks.filter(fish_id="007", source="tower")
    assert visits["first_at"].to_list() == [at("2024-06-02 10:00")]
    assert visits.schema["first_at"] == pl.Datetime("us", ZONE)


def test_the_estimate_is_that_of_the_run(results):
    assert results.estimate.abundance == 4 * 101 / 2 - 1  # Chapman, with M = 3, C = 100, R = 1


def test_every_table_has_its_documented_types_and_the_values_of_its_file(results):
    assert results.table_names == list(TABLE_MODELS)
    for name, model in TABLE_MODELS.items():
        table = results.table(name)
        assert [t.base_type() for t in table.dtypes] == [
            t.base_type() for t in model.dtypes().values()
        ]
        assert as_csv(table, ZONE) == (results.folder / f"{name}.csv").read_text("utf-8"), name


def test_a_misspelt_table_gets_a_suggestion(results):
    with pytest.raises(InputError, match='Did you mean "passages"'):
        results.table("pasages")


def test_opening_the_study_folder_points_to_its_results(results):
    with pytest.raises(InputError, match=r"no results here\. Did you mean .*processed"):
        open_results(results.folder.with_name("raw"))


def test_results_are_not_changed_by_a_later_run(camp):
    camp.download("T1/week1.csv", visit("F1", "2024-06-05 10:00"))
    early = run_study(camp.raw, camp.out, as_of="2024-06-03")
    assert camp.json("run.json")["as_of"] == "2024-06-03"
    late = run_study(camp.raw, camp.out, as_of=date(2024, 6, 9))
    assert [run.tracks.filter(source="tower").height for run in (early, late)] == [0, 1]

    fates = camp.out / "fates.csv"
    for old, new in ((b"false", b"FALSE"), (b",", b";")):  # as Excel saves it
        fates.write_bytes(fates.read_bytes().replace(old, new))
        with pytest.raises(InputError, match=r"fates\.csv: This file is not as fishfate wrote it"):
            open_results(camp.out).table("fates")


def test_an_ingest_alone_has_downloads_but_no_fates(camp):
    camp.download("T1/week1.csv", visit("F1", "2024-06-02 10:00"))
    camp.do("ingest")
    results = open_results(camp.out)
    assert results.table("downloads")["stored"].to_list() == [6]
    with pytest.raises(InputError, match="only been ingested"):
        results.table("fates")


def test_a_run_warns_of_a_file_that_it_left_out(camp):
    camp.write("towers/T1/week1.csv", "This is a letter home.\nThe fishing is good.\n")
    with pytest.warns(UserWarning, match="leave out towers/T1/week1.csv"):
        run_study(camp.raw)


def test_an_error_is_listed_by_the_check_and_raised_by_the_run(camp):
    camp.write("tags.csv", TAGS.replace("1.10", "007"))
    problem = check_study(str(camp.raw))[0]
    assert (problem.severity, problem.file, problem.lines) == ("error", "tags.csv", (2, 3))
    with pytest.raises(InputError) as raised:
        run_study(camp.raw)
    assert problem in raised.value.problems


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda camp: run_study(camp.raw, as_of="15/7/2024"), "as_of cannot be '15/7/2024'"),
        (lambda camp: run_study(camp.raw.parent), "no study.toml here"),
        (lambda camp: open_results(camp.out), "no such folder"),
        (lambda camp: open_results(camp.raw / "tags.csv"), "a file, not a folder"),
        (lambda camp: read_detections(camp.raw / "absent.csv"), "absent.csv"),
        (lambda camp: read_detections(camp.raw / "tags.csv", "us"), "date_order cannot be"),
    ],
)
def test_a_wrong_argument_gets_a_clear_error(camp, call, message):
    with pytest.raises(InputError, match=message):
        call(camp)


def test_detections_have_the_columns_of_the_read_command_with_types(camp):
    path = camp.download("T1/week1.csv", [*visit("F1", "2024-06-02 10:00"), "24,154,??"])
    with pytest.warns(UserWarning, match="line 14"):
        records = read_detections(str(path))
    assert ",".join(records.columns) == fishfate("read", path).out.splitlines()[0]
    assert records.height == 6
    assert records.row(0)[:6] == (datetime(2024, 6, 2, 10), 123, 10, 1, 120, 25)


def test_detections_keep_an_offset_from_utc(camp):
    path = camp.write("log.csv", "time,frequency,code\n2024-06-02T10:00:00-03:30,150.123,10\n")
    record = read_detections(path).select("time", "frequency", "utc_offset_minutes").row(0)
    assert record == (datetime(2024, 6, 2, 10), 150.123, -210)


def test_the_help_loads_no_heavy_library():
    program = """
import sys
import pipeline.wording
from flows.cli.main import app
app(["--help"], standalone_mode=False)
heavy = {"numpy", "pandas", "pandera", "polars", "prefect", "scipy", "shapely"}
sys.exit(", ".join(heavy & set(sys.modules)) or 0)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Usage" in done.stdout
