"""`fishfate estimate spline`, and the table that it reads."""

import json

import pytest

from pipeline.ingest.spline_file import read_spline_table
from schemas.estimate import Estimate
from schemas.problems import InputError
from tests.camp import fishfate

TABLE = """stratum,released,lag0,lag1,unmarked
21,400,20,20,50
22,800,40,40,250
23,800,40,40,600
24,800,40,40,600
25,400,20,20,250
26,,,,50
"""
"""A tenth of 18,000 unmarked fish, and of 3,200 marks, are caught."""


@pytest.fixture
def save(tmp_path):
    def write(text):
        (tmp_path / "weeks.csv").write_text(text, encoding="utf-8")
        return tmp_path / "weeks.csv"

    return write


def test_json_has_the_shape_of_a_runs_estimate(save):
    said = fishfate("estimate", "spline", save(TABLE), "--travel", "lognormal", "--json")
    estimate = Estimate(**json.loads(said.out))
    assert (estimate.method, estimate.spline.travel) == ("spline", "lognormal")
    assert estimate.abundance == pytest.approx(21_200, rel=0.03)


def test_the_text_gives_fall_back_timing_and_convergence(save):
    said = fishfate("estimate", "spline", save(TABLE), "--radio-tagged=50", "--radio-valid=50")
    for words in ("went on: 0.99", "Run passed", "R-hat", "effective draws", "Travel: free"):
        assert words in said.out


def test_a_refusal_names_the_file(save):
    said = fishfate("estimate", "spline", save(TABLE), "--jump-after", "21,24")
    assert said.status == 1
    assert "weeks.csv: The jumps leave 21 to 21" in said.err


def test_darroch_suggests_the_spline_when_it_has_no_estimate(save):
    table = "stratum,released,a,b\n1,250,20,5\n2,400,0,0\nunmarked,,180,805\n"
    assert "fishfate estimate spline" in fishfate("estimate", "darroch", save(table)).err


def test_empty_cells_are_read_with_a_warning(save):
    text = TABLE.replace("22,800,40,40,250", "22,800,,,")
    counts, notes = read_spline_table(save(text), "weeks.csv")
    assert (counts["drop_releases"], counts["unmarked"][1]) == (["22"], None)
    assert [note.lines for note in notes] == [(3,), (3,)]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("lag1", "lag2", 'one column named "lag1"'),
        ("23,800,40,40,600\n", "", "line 4.*24 follows 22"),
        ("40,40,250", "40,40,1,250", "line 3.*more cells"),
        ("40,40,250", "40,forty,250", 'line 3.*"forty" under "lag1"'),
        ("26,,,,50", "Total,3200,160,160,1750", "is a row of totals"),
    ],
)
def test_a_faulty_table_names_the_line(save, old, new, words):
    with pytest.raises(InputError, match=words):
        read_spline_table(save(TABLE.replace(old, new)), "weeks.csv")


@pytest.mark.parametrize("name", ["{}.0", "Week {}", "2024-06-{}"])
def test_a_gap_is_found_however_the_strata_are_named(save, name):
    rows = [f"{name.format(n)},100,10,50" for n in (21, 22, 23, 25)]
    with pytest.raises(InputError, match=r"line 5.*not consecutive"):
        read_spline_table(save("\n".join(["stratum,released,lag0,unmarked", *rows])), "weeks.csv")
