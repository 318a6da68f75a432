import json
import sys

import pytest

from benchmarks import floor, pandas_script, speed
from benchmarks.stopwatch import Timing, measure
from benchmarks.workloads import Bench
from schemas.simulation import Design

SMALL = Design(fish=20, flights=0, outages=0, noise_per_day=0, download_days=30)


@pytest.fixture(scope="module")
def season(tmp_path_factory):
    folder = tmp_path_factory.mktemp("speed")
    speed.prepare_season(folder, SMALL)
    return folder


def test_the_floor_reads_every_record(season):
    totals = json.loads((season / "truth" / "totals.json").read_bytes())
    assert floor.count_records(season / "raw") == totals["records_written"]


def test_the_pandas_script_finds_a_visit_at_every_heard_passage(season):
    read = pandas_script.pd.read_csv
    visits = pandas_script.all_visits(season / "raw").reset_index()
    passages = read(season / "truth" / "passages.csv").query("is_heard")
    passages = passages.merge(read(season / "raw" / "tags.csv"), on="fish_id")
    assert passages["station"].nunique() == 7
    for passage in passages.itertuples():
        found = visits[(visits["station"] == passage.station) & (visits["code"] == passage.code)]
        days = {*found["first_at"].astype(str).str[:10], *found["last_at"].astype(str).str[:10]}
        assert passage.passed_at[:10] in days


def test_a_download_that_an_interrupted_benchmark_held_back_is_returned(season):
    download = next(season.glob("raw/towers/T01/*"))
    held = season / "held" / "towers" / "T01" / download.name
    held.parent.mkdir(parents=True)
    download.replace(held)
    Bench(season)
    assert download.exists()


def test_a_failed_command_is_never_timed():
    with pytest.raises(SystemExit, match="no such study"):
        measure([sys.executable, "-c", "raise SystemExit('no such study')"])


def test_ten_times_the_records_are_held_to_eleven_times_the_time():
    goals = speed.goal_table({"cold": [Timing(115, 2.5)]}, 100_000_000, usual_seconds=10)
    assert "2.50 GB | under 3 GB | met" in goals
    assert "11.50 × | under 11 × | **missed**" in goals


def test_a_ratio_is_taken_within_each_round():
    cold, pandas = ([Timing(s, 0.5) for s in seconds] for seconds in ((8, 12, 18), (10, 20, 15)))
    goals = speed.goal_table({"cold": cold, "pandas": pandas}, 10_000_000, usual_seconds=None)
    assert "against the pandas script | 0.80 ×" in goals  # of 0.8, 0.6 and 1.2
