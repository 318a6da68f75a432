"""What a released fishfate stored still opens.

Each zip holds the tests' small study with its results: F1 passes both towers and is recaptured.
release-0.1.0.zip was written by commit 49fb488, and format-1.zip by an earlier commit in the same
format. Never write either again.
"""

from pathlib import Path
from zipfile import ZipFile

import pytest

from pipeline import open_results
from tests.camp import fishfate, tables_in, visit


@pytest.fixture(params=["format-1.zip", "release-0.1.0.zip"])
def released(camp, request):
    with ZipFile(Path(__file__).with_name(request.param)) as archive:
        archive.extractall(camp.raw.parent)
    return camp


def test_its_fates_are_explained_without_a_new_run(released):
    said = fishfate("explain", "F1", "--out", released.out)
    assert said.out.startswith("F1: tributary, Cold rkm 35")
    assert "towers/T1/week1.csv, lines 8 to 13" in said.out


def test_python_opens_its_tables_and_its_estimate(released):
    results = open_results(released.out)
    assert results.fates.filter("is_recaptured")["fish_id"].to_list() == ["F1"]
    assert results.estimate.abundance == 201  # Chapman: 4 × 101 / 2 − 1
    for path in released.out.glob("*.csv"):
        assert results.table(path.name).shape == released.csv(path.stem).shape


def test_an_ingest_keeps_its_fates_and_its_record(released):
    record, fates = released.json("run.json"), released.csv("fates")
    assert released.do("ingest").status == 0
    assert released.json("run.json")["last_run"] == record
    assert released.csv("fates").equals(fates)


def test_a_run_goes_on_from_its_history_and_its_fates(released):
    released.download("T1/week2.csv", visit("F2", "2024-06-03 10:00"))
    assert released.do("run").status == 0
    changes = released.json("changes.json")
    assert changes["new_files"] == ["towers/T1/week2.csv"]
    assert [change["fish_id"] for change in changes["fates"]] == ["F2"]
    # Chapman: 4 × 101 / 2 − 1
    assert released.csv("history/estimates")["abundance"].cast(float).to_list() == [201, 201]


def test_every_file_and_column_of_its_results_is_still_written(released):
    def headings(out):
        tables = tables_in(out).items()
        return {name: text.partition("\n")[0].split(",") for name, text in tables}

    before = headings(released.out)
    released.do("run", "--out", released.out.with_name("fresh"))
    after = headings(released.out.with_name("fresh"))
    assert len(before) > 30
    for name, columns in before.items():
        assert set(columns) <= set(after[name]), name
