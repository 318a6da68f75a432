"""What a released fishfate stored still opens.

format-1.zip is the tests' small study with its results, as the first release wrote them: F1 passes
both towers and is recaptured. It must never be written anew.
"""

from pathlib import Path
from zipfile import ZipFile

import pytest

from tests.camp import fishfate, tables_in, visit


@pytest.fixture
def released(camp):
    with ZipFile(Path(__file__).with_name("format-1.zip")) as archive:
        archive.extractall(camp.raw.parent)
    return camp


def test_its_fates_are_explained_without_a_new_run(released):
    said = fishfate("explain", "F1", "--out", released.out)
    assert said.out.startswith("F1: tributary, Cold rkm 35")
    assert "towers/T1/week1.csv, lines 8 to 13" in said.out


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
