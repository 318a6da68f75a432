"""The store follows the study's folder, whatever happens to it."""

import os
import shutil

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.store import deduplicate
from tests.camp import Camp, fishfate, tables_in, visit

FIRST, SECOND = visit("F1", "2024-06-02 10:00"), visit("F2", "2024-06-03 10:00")


def account(camp):
    record = camp.json("run.json")
    return tuple(record[key] for key in ("records_read", "duplicates", "rejected", "stored"))


def from_nothing(camp):
    fresh = camp.out.with_name("fresh")
    shutil.rmtree(fresh, ignore_errors=True)
    fishfate("ingest", camp.raw, "--direct", "--out", fresh)
    return tables_in(fresh)


@pytest.fixture
def files_read(monkeypatch):
    names, read = [], deduplicate.read_download
    monkeypatch.setattr(deduplicate, "read_download", lambda *a: names.append(a[1]) or read(*a))
    return names


def test_memory_that_was_not_cleared_and_a_copied_file_give_each_record_once(camp):
    camp.download("T1/week1.csv", FIRST)
    camp.download("T1/week2.csv", [*FIRST, "24,x,y", *SECOND])
    camp.download("T1/week2 - Copy.csv", FIRST + SECOND)
    assert camp.do("ingest").status == 0
    assert account(camp) == (31, 18, 1, 12)
    assert camp.stored().select("source_file", "source_line").row(0) == ("towers/T1/week1.csv", 8)
    assert camp.csv("rejects").select("file", "line", "text").rows() == [
        ("towers/T1/week2.csv", "14", "24,x,y")
    ]


def test_records_that_differ_in_one_value_or_in_site_are_not_duplicates(camp):
    camp.download("T1/a.csv", [FIRST[0], FIRST[0].replace(",25,0,", ",25,1,")])
    camp.download("W1/a.csv", [FIRST[0]])
    camp.do("ingest")
    assert account(camp) == (3, 0, 0, 3)


def test_only_new_and_changed_files_are_read(camp, files_read):
    camp.download("T1/a.csv", FIRST)
    camp.download("W1/a.csv", SECOND)
    camp.do("ingest")
    files_read.clear()
    camp.download("T1/b.csv", SECOND)
    camp.download("W1/a.csv", SECOND)  # saved again, unchanged
    camp.do("ingest")
    camp.do("ingest")
    assert files_read == ["towers/T1/b.csv"]
    assert tables_in(camp.out) == from_nothing(camp)


def test_a_correction_that_keeps_the_size_and_the_date_is_noticed(camp):
    path = camp.download("T1/a.csv", FIRST)
    os.utime(path, (1e9, 1e9))
    camp.do("ingest")
    camp.download("T1/fixed.tmp", SECOND).replace(path)
    os.utime(path, (1e9, 1e9))
    camp.do("ingest")
    assert camp.stored()["code"].to_list() == [20] * 6


def test_removing_a_file_hands_its_records_to_the_file_that_repeated_them(camp):
    first = camp.download("T1/a.csv", FIRST + SECOND)
    camp.download("T1/b.csv", SECOND)
    camp.do("ingest")
    first.unlink()
    camp.do("ingest")
    assert account(camp) == (6, 0, 0, 6)
    assert set(camp.stored()["source_file"]) == {"towers/T1/b.csv"}
    assert camp.json("changes.json")["removed_files"] == ["towers/T1/a.csv"]


def test_a_download_moved_to_another_station_takes_its_records_with_it(camp):
    camp.download("T1/a.csv", FIRST)
    camp.do("ingest")
    (camp.raw / "towers/T1").rename(camp.raw / "towers/W1")
    camp.do("ingest")
    assert camp.stored()["site"].to_list() == ["W1"] * 6


def test_a_file_still_being_copied_is_read_again_once_it_grows(camp):
    path = camp.download("T1/a.csv", FIRST)
    whole = path.read_bytes()
    path.write_bytes(whole[:-13])
    camp.do("ingest")
    assert account(camp) == (6, 0, 1, 5)
    path.write_bytes(whole)
    camp.do("ingest")
    assert account(camp) == (6, 0, 0, 6)


@pytest.mark.parametrize(
    ("name", "text", "first_hour_utc"),
    [
        ("clocks.csv", "station,from,to,shift_minutes\nT1,2024-06-01,2024-06-30,120\n", 20),
        ("study.toml", 'format = 1\nname = "Cold Creek"\ntimezone = "America/Vancouver"\n', 17),
    ],
)
def test_a_changed_clock_or_time_zone_takes_effect(camp, name, text, first_hour_utc):
    camp.download("T1/a.csv", FIRST)
    camp.do("ingest")
    assert camp.stored()["time"][0].hour == 18
    camp.write(name, text)
    camp.do("ingest")
    assert camp.stored()["time"][0].hour == first_hour_utc


def test_an_unreadable_file_is_named_on_every_run_and_stops_nothing(camp):
    camp.download("T1/a.csv", FIRST)
    (camp.raw / "towers/T1/b.csv").write_bytes(bytes(range(256)) * 8)
    for _ in range(2):
        said = camp.do("ingest")
        assert said.status == 3
        assert "towers/T1/b.csv" in said.out
        assert account(camp) == (6, 0, 0, 6)


@pytest.mark.parametrize("damaged", ["detections/towers/*.parquet", ".store/sites/*/*"])
def test_a_damaged_store_is_rebuilt_from_the_raw_files(camp, damaged):
    camp.download("T1/a.csv", FIRST)
    camp.do("ingest")
    for path in camp.out.glob(damaged):
        path.write_bytes(path.read_bytes()[:40])
    assert camp.do("ingest").status == 0
    assert tables_in(camp.out) == from_nothing(camp)


SEASON = [line for day in range(2, 6) for line in visit(f"F{day % 3 + 1}", f"2024-06-0{day} 10:00")]


@settings(max_examples=8)
@given(
    cuts=st.sets(st.integers(1, len(SEASON) - 1), min_size=1, max_size=3),
    overlap=st.integers(0, 10),
    random=st.randoms(),
)
def test_any_split_overlap_and_order_of_downloads_gives_the_same_store(
    tmp_path_factory, cuts, overlap, random
):
    whole, pieces = Camp(tmp_path_factory.mktemp("one")), Camp(tmp_path_factory.mktemp("many"))
    whole.download("T1/all.csv", SEASON)
    whole.do("ingest")
    ends = [0, *sorted(cuts), len(SEASON)]
    for n in random.sample(range(len(ends) - 1), len(ends) - 1):
        pieces.download(f"T1/{n}.csv", SEASON[max(ends[n] - overlap, 0) : ends[n + 1]])
        pieces.do("ingest")
    sources = ("source_file", "source_line")
    assert pieces.stored().drop(sources).equals(whole.stored().drop(sources))
    read, duplicates, rejected, stored = account(pieces)
    assert (read - duplicates, rejected, stored) == (len(SEASON), 0, len(SEASON))
    assert tables_in(pieces.out) == from_nothing(pieces)
