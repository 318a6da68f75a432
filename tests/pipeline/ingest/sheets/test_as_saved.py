"""However a sheet is saved, it gives what a clean file gives."""

import csv
import re
from datetime import date, datetime

import pytest

from tests.builders import at
from tests.pipeline.ingest.sheets.folder import SHEETS, Folder, contents, rows_of, text_of


def respell(rows, pattern, replacement):
    return [[re.sub(pattern, replacement, cell) for cell in row] for row in rows]


def german(rows):
    rows = respell(rows, r"^(\d{4})-(\d\d)-(\d\d)", r"\3.\2.\1")
    return text_of(respell(rows, r"^(-?\d+)\.(\d+)$", r"\1,\2"), ";").encode("cp1252")


def american(rows):
    rows = respell(rows, r"^(\d{4})-0?(\d+)-0?(\d+)", r"\2/\3/\1")
    rows = respell(respell(rows, r"^(1\d\d\.\d*?)0+$", r"\1"), r"^(\d+)\.$", r"\1")
    return text_of(respell(rows, r"^(\d)(\d{3}(\.\d+)?)$", r"\1,\2")).replace("\n", "\r\n")


def report(rows):
    header = [f" {name.replace('_', ' ').title()} " for name in rows[0]]
    body = [[f" {cell} " for cell in row] + ["checked"] for row in rows[1:]]
    return text_of([["Season report"], [], [*header, "Remarks"], body[0], [""] * 3, *body[1:], []])


SAVED = {
    "german": german,
    "american": american,
    "report": report,
    "unicode text": lambda rows: text_of(rows, "\t").encode("utf-16"),
    "quoted and reversed": lambda rows: text_of([r[::-1] for r in rows], quoting=csv.QUOTE_ALL),
    "pasted twice": lambda rows: "sep=;\n" + text_of([*rows[:2], rows[0], *rows[2:]], ";"),
}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    study = Folder(tmp_path_factory.mktemp("clean")).sheets(**SHEETS).load()
    assert study.problems == ()
    return contents(study)


def test_the_clean_sheet_holds_what_was_typed(folder):
    columns = "fish_id", "frequency_khz", "code", "released_at", "has_release_time", "age"
    assert folder.load().tags.select(*columns, "source_line").rows() == [
        ("007", 150_120, 12, at("2024-06-03 09:06"), True, "1.3", 2),
        ("F2", 150_000, 12, at("2024-06-14 21:30"), True, "2.0", 3),
        ("F3", 149_963, 24, at("2024-06-15 00:00"), False, "1.4", 4),
    ]


@pytest.mark.parametrize("way", SAVED)
def test_every_sheet_as_text(folder, clean, way):
    folder.sheets(**{name: SAVED[way](rows_of(text)) for name, text in SHEETS.items()})
    assert contents(folder.load()) == clean


def as_excel_holds(cell):
    if re.fullmatch(r"\d{4}-\d\d-\d\d.*", cell):
        return (datetime if " " in cell else date).fromisoformat(cell)
    if re.fullmatch(r"-?\d+(\.\d+)?", cell):
        return float(cell), {"007": "000", "2.0": "0.0"}.get(cell)
    return {"true": True, "false": False}.get(cell, cell)


@pytest.mark.parametrize("date_1904", [False, True])
def test_every_sheet_as_a_workbook(folder, clean, date_1904):
    for name, text in SHEETS.items():
        table = [["", *map(as_excel_holds, row)] for row in rows_of(text)]
        folder.workbook(name, {"date_1904": date_1904}, Notes=[["Read me"]], Data=[[], *table])
    study = folder.load()
    assert contents(study) == clean
    assert study.tags["source_line"].to_list() == [3, 4, 5]
