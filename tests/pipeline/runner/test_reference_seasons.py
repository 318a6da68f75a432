"""Whole runs on real seasons and on a simulated one that were made elsewhere."""

import json

import polars as pl
import pytest

from tests.camp import fishfate
from tests.pipeline.runner.fix_scores import score_fixes


def run(study, out):
    assert fishfate("run", study / "raw", "--direct", "--out", out).status == 0
    return json.loads((out / "run.json").read_bytes())


def test_the_practice_season_matches_its_truth(outside_data, tmp_path):
    study = outside_data / "practice-season"
    record = run(study, tmp_path)
    assert (record["records_read"], record["duplicates"], record["stored"]) == (
        114321,
        11183,
        103138,
    )

    estimate = json.loads((tmp_path / "estimate.json").read_bytes())
    assert [estimate[key] for key in ("marked", "examined", "recaptured")] == [202, 2421, 51]
    assert estimate["abundance"] == pytest.approx(9454.12, abs=0.005)

    both = pl.read_csv(study / "truth" / "fates.csv").join(
        pl.read_csv(tmp_path / "fates.csv"), on="fish_id"
    )
    assert both.height == 250
    for name in ("fate", "reach", "is_censored", "is_recaptured"):
        settled = both.drop_nulls(name)
        assert settled[f"{name}_right"].to_list() == settled[name].to_list()


def test_the_lemhi_season_finds_all_49_fish_station_pairs_and_no_others(outside_data, tmp_path):
    study = outside_data / "lemhi-2018"
    record = run(study, tmp_path)
    assert record["records_read"] == 696930
    assert record["duplicates"] + record["rejected"] + record["stored"] == 696930

    expected = pl.read_csv(study / "expected" / "visits.csv").select("fish_id", "station")
    true = {*expected.rows(), (5240, "CA")}  # telemetyr's own result lacks this visit
    visits = pl.read_csv(tmp_path / "tracks.csv").filter(pl.col("source") == "tower")
    found = set(visits.select("fish_id", "site").rows())
    assert len(true) == 49
    assert found == true


def test_the_tanana_season_runs_as_it_came_and_finds_the_biologists_fixes(outside_data, tmp_path):
    study = outside_data / "tanana-2019"
    record = run(study, tmp_path)
    assert record["records_read"] == 24608
    assert all("01/05/80" in line for line in pl.read_csv(tmp_path / "rejects.csv")["text"])
    assert pl.read_csv(tmp_path / "downloads.csv")["layout"].count() == 14

    expected = pl.read_csv(study / "expected" / "fixes.csv")
    score = score_fixes(pl.read_csv(tmp_path / "tracks.csv", infer_schema_length=None), expected)
    assert score.expected == 620
    print(score)
    assert score.within_1_km >= 575
    assert score.over_10_km <= 2
    assert score.extra <= 20
