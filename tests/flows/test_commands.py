"""The command line, as a data manager uses it."""

import io
import shutil
import subprocess
import sys

import polars as pl
import pytest

from tests.camp import Camp, fishfate, visit


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "flows", "--help"]
    said = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rsplit("|", 1)[-1].strip() for line in said.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"polars", "numpy", "pandera", "pydantic", "prefect", "scipy", "pyarrow"}


def test_a_run_ends_with_its_records_fates_and_estimate(camp):
    camp.download("T1/a.csv", visit("F2", "2024-06-02 10:00"))
    camp.download("W1/a.csv", visit("F1", "2024-06-04 10:00") + visit("F1", "2024-06-04 10:00"))
    camp.write(
        "recoveries.csv", "fish_id,recovered_at,kind,site\nF1,2024-06-04 11:00,recapture,W1\n"
    )
    said = camp.do("run")
    assert said.status == 0
    assert "18 read from 2 files = 6 duplicates + 0 rejected + 12 stored" in said.out
    assert "3 fish: 1 mainstem, 1 tributary, 1 unknown" in said.out
    assert "201 fish" in said.out  # Chapman: 4 × 101 / 2 − 1
    assert str(camp.out) in said.out


def test_a_study_with_no_downloads_yet_runs(camp):
    (camp.raw / "counts.csv").unlink()
    assert camp.do("run").status == 0
    estimate = camp.json("estimate.json")
    assert estimate["abundance"] is None
    assert estimate["warnings"]


def test_nothing_under_raw_is_ever_changed(camp):
    camp.download("T1/a.csv", visit("F1", "2024-06-02 10:00"))

    def look():
        return {path: path.stat().st_mtime_ns for path in camp.raw.rglob("*")}

    before = look()
    assert fishfate("check", camp.raw).status == 0
    assert not camp.out.exists()
    camp.do("run")
    said = camp.do("run", "--out", camp.raw / "results")
    assert (said.status, "cannot go inside the study" in said.err) == (1, True)
    assert look() == before


def test_the_folder_above_the_study_gets_a_pointer(camp):
    said = fishfate("run", camp.raw.parent, "--direct")
    assert (said.status, f"Did you mean {camp.raw}?" in said.err) == (1, True)


def test_two_studies_may_not_share_a_results_folder(camp):
    twin = shutil.copytree(camp.raw, camp.raw.with_name("twin"))
    said = fishfate("ingest", camp.raw, twin, "--direct")
    assert (said.status, "as would those of" in said.err) == (1, True)


def test_folder_names_are_never_taken_for_patterns_or_markup(tmp_path):
    camp = Camp(tmp_path / "Río [bold] 2024 {x} a=b")
    camp.download("T1/[1].csv", visit("F1", "2024-06-02 10:00"))
    camp.do("run")
    camp.download("T1/[2].csv", visit("F2", "2024-06-02 10:00"))
    said = camp.do("run")
    assert (said.status, camp.json("run.json")["stored"]) == (0, 12)
    assert str(camp.out) in said.out


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux allows such a name")
def test_a_file_name_that_is_not_unicode_is_reported_and_stops_nothing(camp):
    camp.download("T1/a.csv", visit("F1", "2024-06-02 10:00"))
    camp.download("T1/r\udceda.csv", visit("F2", "2024-06-02 10:00"))
    camp.write("a\udcf1o.txt", "notes")
    said = camp.do("ingest")
    assert "towers/T1/r\\xeda.csv: Its name has letters that cannot" in said.out
    assert camp.json("run.json")["stored"] == 6


@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "--as-of", "July"],
        ["run", "--direct", "--dask", "tcp://127.0.0.1:1"],
        ["run", "a", "b", "--out", "c"],
        ["explain"],
        ["swim"],
    ],
)
def test_wrong_usage_gives_status_2(arguments):
    assert fishfate(*arguments).status == 2


def test_check_lists_problems_of_the_sheets_the_river_and_the_downloads_at_once(camp):
    camp.write("overrides.csv", "fish_id,fate,reason\nF1,eaten,a bear\n")
    camp.write("settlements.csv", "name,reach,rkm\nTwo Bars,Mian,12\n")
    camp.download("T1/a.csv", [*visit("F1", "2024-06-02 10:00"), "24,x,y"])
    said = fishfate("check", camp.raw)
    assert said.status == 1
    for where in ("overrides.csv, line 2", "settlements.csv, line 2", "towers/T1/a.csv, line 14"):
        assert where in said.out


def test_a_blank_study_says_what_it_lacks_without_a_traceback(tmp_path):
    assert fishfate("init", tmp_path).status == 0
    said = fishfate("check", tmp_path / "raw")
    assert (said.status, "lists no fish yet" in said.out) == (0, True)


def test_explain_names_the_log_lines_behind_a_fate(camp):
    assert "Run `fishfate run` first" in fishfate("explain", "F1", "--out", camp.out).err
    camp.download("W1/a.csv", visit("F1", "2024-06-04 10:00"))
    camp.do("run")
    camp.do("ingest")
    said = fishfate("explain", "F1", "--out", camp.out)
    assert said.status == 0
    assert "towers/W1/a.csv, lines 8 to 13" in said.out
    assert fishfate("explain", "F11", "--out", camp.out).status == 1


@pytest.mark.parametrize(
    ("name", "records", "time", "signal"),
    [
        ("r4500c-coded.csv", 52, "2023-12-22T20:23:00", 106),
        ("r4500s-pulse.csv", 51, "2017-02-12T21:01:00", 115),
    ],
)
def test_read_prints_real_receiver_files(outside_data, name, records, time, signal):
    said = fishfate("read", outside_data / "ats-samples" / name)
    table = pl.read_csv(io.StringIO(said.out))
    assert (said.status, table.height) == (0, records)
    assert table.select("time", "signal").row(0) == (time, signal)


def test_read_names_a_file_that_is_not_there(tmp_path):
    said = fishfate("read", tmp_path / "gone.csv")
    assert (said.status, "gone.csv" in said.err) == (1, True)
