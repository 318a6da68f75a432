import pytest

from pipeline.ingest.study_folder import load_study
from pipeline.ingest.templates import write_blank_study
from schemas.problems import InputError
from tests.pipeline.ingest.sheets.folder import SHEETS, Folder, rows_of, text_of


@pytest.fixture
def raw(tmp_path):
    write_blank_study(tmp_path / "new")
    return tmp_path / "new" / "raw"


def test_a_blank_study_lacks_only_its_fish(raw):
    assert [problem.message for problem in load_study(raw).problems] == [
        "The tags sheet lists no fish yet."
    ]


@pytest.mark.parametrize("separator", [",", ";"])
def test_each_example_is_a_good_row_once_excel_has_padded_the_file(raw, separator):
    for path in raw.glob("*.csv"):
        *remarks, example, header = rows_of(path.read_text(encoding="utf-8"))
        assert {len(remark) for remark in remarks} == {1}
        padded = [remark + [""] * (len(header) - 1) for remark in remarks]
        rows = [*padded, example, header, [example[0].removeprefix("# "), *example[1:]]]
        path.write_text(text_of(rows, separator), encoding="utf-8-sig")
    study = load_study(raw)
    assert study.problems == ()
    assert {getattr(study, name).height for name in SHEETS} == {1}


def test_a_template_saved_as_a_workbook_takes_the_place_of_its_blank(raw):
    blank = (raw / "tags.csv").read_text(encoding="utf-8")
    rows = [*rows_of(blank), ["F1", 150.12, 5, "2024-06-03", 60.8, -161.5]]
    folder = Folder(raw).workbook("tags", tags=rows).sheets(tags=blank)
    assert folder.column("tags", "source_file") == ["tags.xlsx"]


def test_nothing_is_ever_overwritten(raw):
    (raw / "tags.csv").write_text("mine", encoding="utf-8")
    for folder in (raw.parent, raw, raw / "tags.csv"):
        with pytest.raises(InputError, match="folder"):
            write_blank_study(folder)
    assert (raw / "tags.csv").read_text(encoding="utf-8") == "mine"
