"""Files that another program has open.

On Windows these tests really open the files. Elsewhere an open file stops nothing, so they make
the same calls fail that Windows would.
"""

import errno
import io
import json
import os
import shutil
import sys
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace
from unittest import mock

import pytest

from pipeline import open_results
from pipeline.store import held_files, replace_results
from pipeline.store.results_folder import Store
from schemas.problems import InputError
from tests.camp import tables_in, visit


@contextmanager
def refusing(module, name, path):
    usual = getattr(module, name)

    def refuse(*arguments, **options):
        if str(path) in map(str, arguments) or (options.get("dir_fd") and path.name in arguments):
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        return usual(*arguments, **options)

    with mock.patch.object(module, name, refuse):
        yield


@contextmanager
def reading(path):
    """An ordinary reader, such as a map program. The file cannot be replaced or deleted."""
    if sys.platform == "win32":
        with path.open("rb"):
            yield
    else:
        with refusing(os, "replace", path), refusing(os, "unlink", path):
            yield


@contextmanager
def locking(path):
    """A program that shares the file with no other, as a copy in progress does."""
    if sys.platform == "win32":
        import _winapi

        handle = _winapi.CreateFile(
            str(path), _winapi.GENERIC_READ, 0, 0, _winapi.OPEN_EXISTING, 0, 0
        )
        with ExitStack() as stack:
            stack.callback(_winapi.CloseHandle, handle)
            yield
    else:
        with refusing(io, "open", path):
            yield


@pytest.fixture(autouse=True)
def pause(monkeypatch):
    """Stands in for each pause between tries."""
    clock = SimpleNamespace(sleep=mock.Mock())
    monkeypatch.setattr(held_files, "time", clock)
    return clock.sleep


@pytest.fixture
def others():
    """The other programs. Closing this closes their files."""
    with ExitStack() as stack:
        yield stack


def everything_in(out):
    files = (p for p in out.rglob("*") if p.is_file() and ".store" not in p.relative_to(out).parts)
    return {path: path.read_bytes() for path in (*files, *out.glob(".store/last/*"))}


def once_checked(monkeypatch, action):
    """Act after the results were found free, just as they begin to be replaced."""
    finish = replace_results.finish_publishing

    def act_then_finish(store):
        monkeypatch.setattr(replace_results, "finish_publishing", finish)
        action(store)
        finish(store)

    monkeypatch.setattr(replace_results, "finish_publishing", act_then_finish)


def test_a_reader_of_one_result_leaves_every_result_as_it_was(rerun):
    camp, _, after = rerun
    before = everything_in(camp.out)
    with reading(camp.out / "locations.geojson"):
        said = camp.do("run")
    assert said.status == 1
    assert "locations.geojson: This result cannot be replaced" in said.err
    assert everything_in(camp.out) == before
    assert camp.do("run").status == 0
    assert tables_in(camp.out) == after


@pytest.mark.parametrize("held", ["an earlier result", "a new result"])
def test_a_file_opened_at_the_last_moment_has_the_earlier_results_put_back(
    rerun, monkeypatch, others, held
):
    camp, *_ = rerun
    shutil.rmtree(camp.raw / "towers" / "T1")  # So one result is deleted, and one is added.
    before = everything_in(camp.out)

    def open_it(store):
        folder = store.staging if held == "a new result" else store.out
        others.enter_context(reading(folder / "run.json"))

    once_checked(monkeypatch, open_it)
    said = camp.do("run")
    assert (said.status, "The earlier results are unchanged" in said.err) == (1, True)
    assert everything_in(camp.out) == before
    assert open_results(camp.out).fates.height == 3


def test_results_that_cannot_be_put_back_are_called_mixed_until_the_next_run(
    rerun, monkeypatch, others, pause
):
    camp, _, after = rerun
    once_checked(monkeypatch, lambda _: others.enter_context(reading(camp.out / "run.json")))

    def open_a_new_result(_):
        pause.side_effect = None
        others.enter_context(reading(camp.out / "fates.csv"))

    pause.side_effect = open_a_new_result
    assert "results of two different runs" in camp.do("run").err
    with pytest.raises(InputError, match="has not finished moving"):
        open_results(camp.out)
    others.close()
    assert camp.do("run").status == 0
    assert tables_in(camp.out) == after
    assert camp.json("changes.json")["new_files"] == ["towers/T1/week2.csv", "towers/W1/week2.csv"]


@pytest.mark.parametrize(
    ("hold", "name"), [(reading, "processed/report.html"), (locking, "raw/towers/T1/week2.csv")]
)
def test_a_file_that_a_virus_scanner_holds_for_a_moment_is_waited_for(
    rerun, others, pause, hold, name
):
    camp, _, after = rerun
    others.enter_context(hold(camp.out.parent / name))
    pause.side_effect = lambda _: others.close()
    assert camp.do("run").status == 0
    assert pause.called
    assert tables_in(camp.out) == after


def test_a_held_leftover_of_an_earlier_run_neither_fails_the_next_nor_gets_into_it(rerun, others):
    camp, _, after = rerun
    earlier = Store(camp.out)
    earlier.staging.mkdir(parents=True)
    for leftover in (earlier.staging / "old.csv", earlier.work / "fates.bundle"):
        shutil.copyfile(earlier.last / "fates.bundle", leftover)
        others.enter_context(reading(leftover))
    assert camp.do("run").status == 0
    assert tables_in(camp.out) == after


def test_a_locked_download_keeps_its_stored_records_until_it_can_be_read(camp):
    first = visit("F1", "2024-06-02 10:00")
    camp.download("T1/a.csv", first)
    camp.do("ingest")
    grown = camp.download("T1/a.csv", first + visit("F2", "2024-06-03 10:00"))
    with locking(grown):
        for day, stored in ((4, 12), (5, 18)):
            camp.download(f"T1/{day}.csv", visit("F3", f"2024-06-0{day} 10:00"))
            said = camp.do("ingest")
            assert said.out.count("towers/T1/a.csv: It is locked, so the records stored") == 1
            assert camp.stored().height == stored
    assert "locked" not in camp.do("ingest").out.replace(str(camp.out), "")
    assert camp.stored().height == 24


def test_a_locked_download_that_must_be_read_again_stops_the_run(camp):
    download = camp.download("T1/a.csv", visit("F1", "2024-06-02 10:00"))
    camp.do("ingest")
    camp.write("clocks.csv", "station,from,to,shift_minutes\nT1,2024-06-01,2024-06-30,120\n")
    with locking(download):
        said = camp.do("ingest")
    assert (said.status, "towers/T1/a.csv: It is locked, and must be" in said.err) == (1, True)
    assert camp.stored().height == 6


def test_what_the_first_release_left_half_published_is_finished(rerun):
    camp, _, after = rerun
    ready = camp.out / ".store" / "ready"
    ready.mkdir()
    (ready / "fates.csv").write_text(after["fates.csv"], "utf-8")
    (ready / "plan.json").write_text(json.dumps({"moves": {}, "removals": ["tracks.csv"]}))
    assert camp.do("ingest").status == 0
    assert tables_in(camp.out)["fates.csv"] == after["fates.csv"]
    assert not (camp.out / "tracks.csv").exists()
    assert not ready.exists()
