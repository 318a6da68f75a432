"""A large workbook is written by a second process. Here every workbook counts as large."""

from datetime import date, datetime

import openpyxl
import polars as pl
import pytest

from pipeline.report import xlsx_file
from pipeline.report.workbook import workbook_sheets

FATES = pl.DataFrame(
    {
        "fish_id": ["007", "=1+1", "<r>Ñuñoa</r>\nfork"],
        "fate": pl.Series(["dead", None, "tributary"], dtype=pl.Categorical),
        "rkm": [1.5, None, -2.0],
        "date": [date(2024, 6, 1), None, None],
    }
)
AS_READ = [
    ("fish_id", "fate", "rkm", "date"),
    ("007", "dead", 1.5, datetime(2024, 6, 1)),
    ("=1+1", None, None, None),
    ("<r>Ñuñoa</r>\nfork", "tributary", -2, None),
]


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(xlsx_file, "MIN_CELLS_FOR_PROCESS", 0)
    return tmp_path / "results.xlsx"


def writing(path):
    return xlsx_file.writing_xlsx(workbook_sheets({"fates": FATES}, "UTC"), path)


def test_the_second_process_writes_the_whole_workbook_and_keeps_text_as_text(path, monkeypatch):
    monkeypatch.delattr(xlsx_file.xlsxturbo, "dfs_to_xlsx")  # Only the other process can write.
    with writing(path):
        pass
    sheet = openpyxl.load_workbook(path)["fates"]
    assert list(sheet.values) == AS_READ
    assert (sheet["A3"].data_type, sheet["A3"].number_format) == ("s", "@")


def test_the_workbook_is_still_written_if_the_second_process_dies(path, monkeypatch, tmp_path):
    dies = tmp_path / "dies.py"
    script = "import sys; open(sys.argv[2], 'w').write('PK, and no more'); raise MemoryError"
    dies.write_text(script, encoding="utf-8")
    monkeypatch.setattr(xlsx_file, "__file__", str(dies))
    with writing(path):
        pass
    assert list(openpyxl.load_workbook(path)["fates"].values) == AS_READ


def test_no_workbook_is_written_if_the_other_results_fail(path):
    with pytest.raises(OSError, match="full"), writing(path):
        raise OSError("The disk is full")
    assert not path.exists()
