import sys

import pytest

from benchmarks import speed
from benchmarks.stopwatch import Timing, measure
from benchmarks.workloads import CHECKOUT, Bench, heavy_imports_of_help
from schemas.simulation import Design

SMALL = Design(fish=20, flights=0, outages=0, noise_per_day=0, download_days=30)


@pytest.fixture(scope="module")
def season(tmp_path_factory):
    folder = tmp_path_factory.mktemp("speed")
    speed.prepare_season(folder, SMALL)
    return folder


def test_a_download_that_an_interrupted_benchmark_held_back_is_returned(season):
    download = next(season.glob("raw/towers/T01/*"))
    held = season / "held" / "towers" / "T01" / download.name
    held.parent.mkdir(parents=True)
    download.replace(held)
    Bench(season, CHECKOUT, "current")
    assert download.exists()


def test_a_failed_command_is_never_timed():
    with pytest.raises(SystemExit, match="no such study"):
        measure([sys.executable, "-c", "raise SystemExit('no such study')"])


@pytest.mark.skipif(sys.flags.ignore_environment, reason="this Python ignores PYTHONPATH")
def test_each_version_runs_from_its_own_checkout(season, tmp_path):
    (tmp_path / "flows").mkdir()
    (tmp_path / "flows" / "__init__.py").touch()
    (tmp_path / "flows" / "__main__.py").write_text("raise SystemExit('the other checkout')")
    with pytest.raises(SystemExit, match="the other checkout"):
        Bench(season, tmp_path, "baseline").cold()


def rounds(baseline, current, peak_gb=0.5):
    return speed.Rounds(*([Timing(s, peak_gb) for s in seconds] for seconds in (baseline, current)))


def test_each_season_is_held_to_its_own_budget():
    results = {("usual", "cold"): rounds([10], [13]), ("large", "cold"): rounds([10], [13], 1.2)}
    budget = speed.budget_table(results, heavy_imports=[])
    assert "usual season | 1.30 × | at most 1.25 × | **missed**" in budget
    assert "large season | 1.30 × | at most 1.5 × | met" in budget
    assert "1.20 GB | under 1 GB | **missed**" in budget


def test_a_ratio_is_taken_within_each_round():
    results = {("usual", "cold"): rounds([10, 20, 15], [8, 12, 18])}
    assert "| 0.80 (0.60 to 1.20) |" in speed.timing_table(results)


def test_help_loads_no_heavy_library():
    assert heavy_imports_of_help() == []
