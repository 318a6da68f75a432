import zipfile
from datetime import date, time

import pytest

from pipeline.ingest import text_files
from tests.builders import at

HEADER = ["site", "date", "count"]
ROW = ["W1", date(2024, 7, 1), 12]


def test_a_date_cell_and_a_time_cell(folder):
    header = ["Fish #", "Tagging date", "Time", "Age"]
    folder.workbook("tags", Sheet1=[header, [985121012345678, date(2024, 6, 3), time(9, 6), 1.3]])
    row = folder.load().tags.select("fish_id", "released_at", "age").row(0)
    assert row == ("985121012345678", at("2024-06-03 09:06"), "1.3")


@pytest.mark.parametrize(
    ("day", "seconds", "expected"),
    [
        (45446, 32759.995, "2024-06-03 09:06"),
        (45446, 32760.004, "2024-06-03 09:06"),
        (45446, 86399.999, "2024-06-04 00:00"),
        (45446, 32759.5, "2024-06-03 09:05:59.5"),
    ],
)
def test_a_time_a_hair_from_the_minute_is_rounded(folder, day, seconds, expected):
    cell = (day + seconds / 86400, "m/d/yyyy h:mm")
    folder.workbook("tags", Sheet1=[["fish_id", "released_at"], ["F1", cell]])
    assert folder.column("tags", "released_at") == [at(expected)]


def test_a_failed_formula_is_not_a_day_without_counts(folder):
    for stored in (' t="e"><f>1/0</f><v>#DIV/0!</v>', "><f>1/0</f><v></v>"):
        folder.workbook("counts", Sheet1=[HEADER, ROW, ["W1", date(2024, 7, 2), "=1/0"]])
        path = folder.path / "counts.xlsx"
        with zipfile.ZipFile(path) as book:
            parts = {name: book.read(name).decode() for name in book.namelist()}
        with zipfile.ZipFile(path, "w") as book:
            for name, xml in parts.items():
                book.writestr(name, xml.replace("><f>1/0</f><v>0</v>", stored))
        assert "counts.xlsx, line 3: count" in folder.errors()


def test_a_tab_for_each_weir_is_not_half_read(folder):
    folder.workbook("counts", W1=[HEADER, ROW], W2=[HEADER, ["W2", *ROW[1:]]])
    assert '"W1" and "W2" could each be the table' in folder.errors()


def test_the_tab_named_for_the_sheet_wins_with_a_warning(folder):
    folder.workbook("counts", Old=[HEADER, ["W0", *ROW[1:]]], Counts=[HEADER, ROW])
    assert folder.column("counts", "site") == ["W1"]
    assert 'Only "Counts" was read' in folder.said("warning")


def test_a_stray_cell_in_the_far_corner_is_refused_before_it_fills_the_memory(folder):
    folder.workbook("counts", Sheet1=[HEADER, ROW, *[[]] * 5000, [""] * 16_000 + ["x"]])
    assert "stray cell" in folder.errors()


def test_a_workbook_that_unpacks_past_the_limit(folder, monkeypatch):
    monkeypatch.setattr(text_files, "MAX_FILE_BYTES", 20_000)
    assert "2 GB" in folder.workbook("counts", Sheet1=[HEADER, *[ROW] * 300]).errors()


def test_a_workbook_cut_off_in_copying(folder):
    whole = (folder.workbook("counts", Sheet1=[HEADER, ROW]).path / "counts.xlsx").read_bytes()
    assert "not a workbook that can be read" in folder.file("counts.xlsx", whole[:2000]).errors()
