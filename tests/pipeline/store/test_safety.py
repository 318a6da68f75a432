"""Whatever stops a run, earlier results stay whole and the next run finishes the job."""

import errno
import json
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest

from tests.camp import COMMAND, tables_in, visit

# A real process that dies with no chance to tidy up, at its nth rename to a matching name.
DIES = """
import os, sys
from flows.cli.main import main
pattern, left = sys.argv.pop(1), [int(sys.argv.pop(1))]
def die(event, arguments):
    if event == "os.rename" and pattern in str(arguments[1]).replace(os.sep, "/"):
        left[0] -= 1
        if not left[0]:
            os.kill(os.getpid(), 9)
sys.addaudithook(die)
main()
"""


@pytest.mark.parametrize(
    ("pattern", "nth", "is_committed"),
    [
        (".parquet", 2, False),
        ("fates.bundle", 1, False),
        (".store/ready", 1, False),
        (".csv", 3, True),
        ("processed/run.json", 1, True),
    ],
)
def test_a_killed_run_leaves_whole_files_and_the_next_finishes(rerun, pattern, nth, is_committed):
    camp, before, after = rerun
    command = [sys.executable, "-c", DIES, pattern, str(nth), "run", camp.raw, "--direct"]
    killed = subprocess.run(command, capture_output=True)
    assert abs(killed.returncode) == 9
    left = tables_in(camp.out)
    assert all(left[name] in (before.get(name), after.get(name)) for name in left)
    assert is_committed or left == before
    assert camp.json("run.json")["stored"] == 6
    assert camp.do("run").status == 0
    assert tables_in(camp.out) == after


@pytest.mark.parametrize("room_for", [0, 2, 4, 20])
def test_a_full_disk_leaves_the_earlier_results(rerun, monkeypatch, room_for):
    camp, before, after = rerun
    room = iter(range(room_for))

    def fill(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", fill)
        said = camp.do("run")
    assert (said.status, "The disk is full" in said.err) == (1, True)
    assert tables_in(camp.out) == before
    camp.do("run")
    assert tables_in(camp.out) == after


def test_two_runs_at_once_take_turns(rerun):
    camp, _, after = rerun
    with camp_is_busy(camp):
        runs = [
            subprocess.Popen([*COMMAND, "run", camp.raw, "--direct"], stderr=subprocess.PIPE)
            for _ in range(2)
        ]
        assert all(b"Waiting for it to finish" in run.stderr.readline() for run in runs)
    for run in runs:
        run.communicate()
    assert [run.returncode for run in runs] == [0, 0]
    assert tables_in(camp.out) == after


def camp_is_busy(camp):
    from pipeline.store.results_folder import Store

    return Store(camp.out).locked(on_wait=print)


def test_bad_input_leaves_the_earlier_results_untouched(rerun):
    camp, before, _ = rerun
    camp.write("overrides.csv", "fish_id,fate,reason\nF9,dead,found on a bar\n")
    said = camp.do("run")
    assert (said.status, "overrides.csv, line 2" in said.err) == (1, True)
    assert tables_in(camp.out) == before


def test_a_result_that_excel_holds_open_is_named_and_nothing_is_replaced(rerun, monkeypatch):
    camp, before, _ = rerun
    usual = Path.open

    def locked(path, mode="r", *rest, **options):
        if path == camp.out / "fates.csv" and "+" in mode:
            raise PermissionError(errno.EACCES, "Permission denied")
        return usual(path, mode, *rest, **options)

    monkeypatch.setattr(Path, "open", locked)
    monkeypatch.setattr("pipeline.store.held_files.RETRY_SECONDS", ())
    said = camp.do("run")
    assert said.status == 1
    assert "fates.csv: This result cannot be replaced: it is open in Excel" in said.err
    assert tables_in(camp.out) == before


@pytest.mark.parametrize("stamp", [".store/format.json", "run.json"])
def test_results_from_a_newer_format_are_refused(rerun, stamp):
    camp, before, _ = rerun
    (camp.out / stamp).write_text(json.dumps({"format": 2}))
    said = camp.do("ingest")
    assert (said.status, "format 2, from a newer fishfate" in said.err) == (1, True)
    assert tables_in(camp.out) == before


def test_a_users_own_files_among_the_results_are_left_alone(rerun):
    camp, *_ = rerun
    (camp.out / "my notes.csv").write_text("keep")
    camp.do("run")
    assert (camp.out / "my notes.csv").read_text() == "keep"


@pytest.mark.parametrize(
    ("reader", "name"),
    [
        ("pipeline.store.deduplicate.read_download", "week2.csv"),
        ("pipeline.ingest.find_table.read_text", ".csv"),
        ("pipeline.store.deduplicate.split_duplicates", "towers/"),
    ],
)
def test_what_exhausts_the_memory_is_named_and_not_skipped(rerun, reader, name):
    camp, before, _ = rerun
    with mock.patch(reader, side_effect=MemoryError):
        said = camp.do("run")
    named, _, reason = said.err.splitlines()[-1].partition(": ")
    assert (said.status, name in named, "ran out of memory" in reason) == (1, True, True)
    assert tables_in(camp.out) == before


def test_a_very_large_download_is_named_before_it_is_read(camp, monkeypatch):
    camp.download("T1/small.csv", visit("F1", "2024-06-02 10:00"))
    large = camp.download("T1/large.csv", visit("F2", "2024-06-03 10:00", records=12))
    monkeypatch.setattr("pipeline.runner.memory._LARGE_FILE_BYTES", large.stat().st_size)
    beforehand = camp.do("ingest").err.partition("Reading downloads")[0]
    assert "towers/T1/large.csv is very large" in beforehand
    assert "small.csv" not in beforehand
