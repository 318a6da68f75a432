"""The workbook, as two independent libraries read it."""

from datetime import date, datetime

import fastexcel
import openpyxl
import polars as pl
import pytest
from openpyxl.utils.escape import unescape

from pipeline.report import workbook
from pipeline.report.xlsx_file import writing_xlsx
from tests.builders import ZONE, at
from tests.pipeline.report.studies import FISH


@pytest.fixture
def written(tmp_path):
    def write(**tables):
        path = tmp_path / "results.xlsx"
        tables = {"estimate": {"abundance": [1]}, **tables}
        sheets = workbook.workbook_sheets({n: pl.DataFrame(t) for n, t in tables.items()}, ZONE)
        with writing_xlsx(sheets, path):
            pass
        return openpyxl.load_workbook(path)

    return write


def values(sheet):
    return list(sheet.values)[1:]


def contents(workbook):
    """The contents sheet's rows, after the estimate's."""
    return values(workbook["contents"])[1:]


def test_every_table_has_a_sheet_with_its_rows(sample):
    results, out = sample
    reader = fastexcel.read_excel(out / "results.xlsx")
    assert reader.sheet_names == ["contents", "estimate", *results.tables]
    for name, table in results.tables.items():
        sheet = reader.load_sheet(name).to_polars()
        assert (sheet.columns, sheet.height) == (table.columns, table.height)
    tracks = reader.load_sheet("tracks").to_polars()
    assert tracks["rkm"].to_list() == results.tracks.locations["rkm"].to_list()
    estimate = reader.load_sheet("estimate").to_polars()
    assert estimate["abundance"][0] == results.estimation.estimate.abundance


def test_text_stays_text(written):
    texts = [*FISH, "1.3", " padded ", "a\r\nb", "bell\x07", "_x0041_", "_x0041_x0042_", "🐟", "{}"]
    texts += ["https://example.org/a", "{=A1}", "true", "NaN", "2024-06-03", "\0", "<r>a & b</r>"]
    cells = [row[0] for row in written(fish={"<id>": texts})["fish"].rows]
    assert [unescape(cell.value) for cell in cells] == ["<id>", *texts]
    assert {(cell.data_type, cell.number_format) for cell in cells[1:]} == {("s", "@")}


@pytest.mark.parametrize("text", ["=A1", "007", "1-2", " 5", "TRUE", "Mar 3", "JUN1"])
def test_a_column_that_excel_would_convert_on_an_edit_is_formatted_as_text(written, text):
    sheet = written(fish={"id": ["plain", text]})["fish"]
    assert (sheet["A3"].value, sheet["A3"].data_type, sheet["A3"].number_format) == (text, "s", "@")


def test_a_fish_named_like_a_formula_reaches_the_workbook_unchanged(awkward):
    fates = fastexcel.read_excel(awkward.out / "results.xlsx").load_sheet("fates").to_polars()
    assert sorted(fates["fish_id"]) == sorted(FISH)


def test_cells_have_excels_own_types_and_times_are_local(written):
    times = pl.Series([at("2024-06-03 09:30"), at("2024-12-01 23:59")]).dt.convert_time_zone("UTC")
    table = {
        "at": times,
        "day": [date(2024, 6, 3), None],
        "is_dead": [True, False],
        "fish": [None, -3],
        "rkm": [1e-7, float("nan")],
        "none": [None, None],
    }
    workbook = written(visits=table)
    sheet = workbook["visits"]
    assert values(sheet) == [
        (datetime(2024, 6, 3, 9, 30), datetime(2024, 6, 3), True, None, 1e-7, None),
        (datetime(2024, 12, 1, 23, 59), None, False, -3, None, None),
    ]
    assert (sheet.freeze_panes, sheet.auto_filter.ref, sheet["A1"].font.b) == ("A2", "A1:F3", True)
    assert contents(workbook) == [("visits", "visits", 2, f"Times are in {ZONE}.")]


def test_each_kind_of_column_has_its_format_and_room_for_its_values(written):
    table = {
        "fish": [3],
        "rkm": [1.5],
        "share": [0.25],
        "latitude": [60.1],
        "day": [date(2024, 6, 3)],
        "at": [at("2024-06-03 09:30")],
        "reason": ["x" * 30],
    }
    sheet = written(visits=table)["visits"]
    formats = [cell.number_format.replace("\\", "") for cell in sheet[2]]
    assert formats == [
        *("General", "#,##0.00", "0.0000", "0.00000"),
        *("yyyy-mm-dd", "yyyy-mm-dd hh:mm", "General"),
    ]
    assert sheet.column_dimensions["G"].width > 30


def test_a_table_too_long_for_a_sheet_goes_on_in_the_next(written, monkeypatch):
    monkeypatch.setattr("pipeline.report.workbook.MAX_ROWS", 3)
    workbook = written(tracks={"n": range(1, 6)})
    assert values(workbook["tracks"]) == [(1,), (2,), (3,)]
    assert values(workbook["tracks (2)"]) == [(4,), (5,)]
    assert "rows 4 to 5 of 5" in contents(workbook)[1][3]


def test_a_flood_of_screened_hits_is_left_whole_to_its_csv_file_and_both_sheets_say_so(written):
    workbook = written(screened={"n": range(20_001)})
    remark = "Its 20,001 rows are too many for this workbook: see screened.csv."
    assert values(workbook["screened"]) == [(remark,)]
    assert contents(workbook) == [("screened", "screened", 0, remark)]


def test_text_too_long_for_a_cell_is_cut_and_the_contents_say_so(written):
    workbook = written(rejects={"text": ["🐟" * 20_000, "é" * 32_767, "x" * 32_768]})
    texts = [text for (text,) in values(workbook["rejects"])]
    assert [text.endswith("[cut]") for text in texts] == [True, False, True]
    assert max(len(text.encode("utf-16-le")) // 2 for text in texts) == 32_767
    assert "cut 2 cells short" in contents(workbook)[0][3]


def test_names_that_excel_refuses_are_changed_and_listed(written):
    names = ["a" * 40, "a" * 41, "in/out?", "History", "Contents"]
    workbook = written(**{name: {"n": [1]} for name in names})
    titles = ["a" * 31, "a" * 27 + " (2)", "in_out_", "History (2)", "Contents (2)"]
    assert workbook.sheetnames[2:] == titles
    assert [row[:2] for row in contents(workbook)] == list(zip(titles, names, strict=True))
