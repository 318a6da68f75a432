import pytest
from hypothesis import given
from hypothesis import settings as tries
from hypothesis import strategies as st

from pipeline.ingest.study_folder import inspect_study, load_study
from tests.pipeline.ingest.sheets.folder import SHEETS, Folder, rows_of, text_of


def test_the_practice_season(outside_data):
    study = load_study(outside_data / "practice-season" / "raw")
    assert (study.tags.height, study.stations.height, study.problems) == (250, 9, ())


def test_lemhi_keeps_its_channel_numbers(outside_data):
    study = load_study(outside_data / "lemhi-2018" / "raw")
    assert study.tags.select("fish_id", "frequency_khz", "code").row(0) == ("5240", 5, 240)


def test_faults_in_the_settings_and_in_every_sheet_come_at_once(tmp_path):
    folder = Folder(tmp_path).settings("seasn_end = 2024-08-31\n").tags("F1,150.1,x,never")
    said = folder.sheets(counts="site,date\n", samples="site,date\nW1,\n").errors()
    assert [line.partition(":")[0] for line in said.splitlines()] == [
        "study.toml, line 4",
        "counts.csv, line 1",
        "samples.csv, line 2",
        "tags.csv, line 2",
        "tags.csv, line 2",
    ]


def test_inspection_keeps_the_good_rows_and_does_not_blame_others_for_a_bad_one(tmp_path):
    folder = Folder(tmp_path).tags("F1,150.1,1,never", "F2,150.1,2,2024-06-03")
    folder.sheets(overrides="fish_id,fate,reason\nF1,dead,Seen\nF2,dead,Seen\n")
    study, problems = inspect_study(tmp_path)
    assert len(problems) == 1
    assert study.tags["fish_id"].to_list() == study.overrides["fish_id"].to_list() == ["F2"]


@pytest.fixture(scope="module")
def inspect(tmp_path_factory):
    def inspect_with(sheet, content):
        folder = Folder(tmp_path_factory.mktemp("raw")).file(f"{sheet}.csv", content)
        study, problems = inspect_study(folder.path)
        assert study or problems
        assert all("\n" not in str(problem) for problem in problems)

    return inspect_with


@tries(max_examples=40)
@given(
    st.sampled_from([b"", b"\xff\xfe", b"\x1f\x8b", b"PK\x03\x04", b"fish_id,date\n"]), st.binary()
)
def test_any_bytes_give_a_study_or_a_clear_error(inspect, start, rest):
    inspect("tags", start + rest)


_ODD = ["", "NA", "-1", "1e99", "99999999999", "1,000", "0001-01-01", "2199-12-31 24:00", "1/2/3"]


@tries(max_examples=40)
@given(st.sampled_from(sorted(SHEETS)), st.data())
def test_any_cells_give_a_study_or_a_clear_error(inspect, sheet, data):
    header, *rows = rows_of(SHEETS[sheet])
    cells = [st.just(cell) | st.sampled_from(_ODD) | st.text(max_size=6) for cell in rows[0]]
    rows += data.draw(st.lists(st.tuples(*cells), min_size=3, max_size=6))
    inspect(sheet, text_of([header, *rows]))
