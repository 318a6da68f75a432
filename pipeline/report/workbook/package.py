"""The zip file that holds a workbook's sheets, as ECMA-376 lays it out."""

from collections.abc import Iterable, Mapping
from html import escape
from pathlib import Path
from typing import Literal
from zipfile import ZIP_DEFLATED, ZipFile

import polars as pl

from pipeline.report.workbook.cells import extent_of, sheet_xml
from pipeline.report.workbook.styles import styles_xml

_DECLARATION = b'<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SCHEMAS = "http://schemas.openxmlformats.org"
_LINKS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPES = "application/vnd.openxmlformats"


def begin_package(sheets: Mapping[int, pl.DataFrame], path: Path, timezone: str) -> None:
    """Write some sheets, by their place in the finished workbook, counted from 1."""
    parts = {f"xl/{_file_of(n)}": sheet_xml(table, timezone) for n, table in sheets.items()}
    _write_parts(parts, path, "w")


def finish_package(sheets: Mapping[str, pl.DataFrame], path: Path, timezone: str) -> None:
    """Add the sheets that are not yet there, given all of them by title, within Excel's limits.

    The same tables give the same bytes.
    """
    files = [_file_of(n) for n in range(1, len(sheets) + 1)]
    kinds = dict.fromkeys(files, "worksheet") | {"styles.xml": "styles"}
    parts: dict[str, Iterable[str]] = {
        "[Content_Types].xml": [_content_types({"workbook.xml": "sheet.main", **kinds})],
        "_rels/.rels": [_relationships({"xl/workbook.xml": "officeDocument"})],
        "xl/workbook.xml": [_workbook(sheets)],
        "xl/_rels/workbook.xml.rels": [_relationships(kinds)],
        "xl/styles.xml": [styles_xml()],
    }
    for file, table in zip(files, sheets.values(), strict=True):
        parts[f"xl/{file}"] = sheet_xml(table, timezone)
    _write_parts(parts, path, "a")


def _file_of(sheet: int) -> str:
    return f"worksheets/sheet{sheet}.xml"


def _write_parts(parts: Mapping[str, Iterable[str]], path: Path, mode: Literal["w", "a"]) -> None:
    with ZipFile(path, mode, ZIP_DEFLATED, compresslevel=1) as book:
        written = book.namelist()
        for name in (name for name in parts if name not in written):
            with book.open(name, "w") as part:
                part.write(_DECLARATION)
                part.writelines(piece.encode() for piece in parts[name])


def _content_types(kinds: dict[str, str]) -> str:
    overrides = "".join(
        f'<Override PartName="/xl/{file}" '
        f'ContentType="{_TYPES}-officedocument.spreadsheetml.{kind}+xml"/>'
        for file, kind in kinds.items()
    )
    return (
        f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
        f'<Default Extension="rels" ContentType="{_TYPES}-package.relationships+xml"/>'
        f'<Default Extension="xml" ContentType="application/xml"/>{overrides}</Types>'
    )


def _relationships(kinds: dict[str, str]) -> str:
    links = "".join(
        f'<Relationship Id="rId{n}" Type="{_LINKS}/{kind}" Target="{file}"/>'
        for n, (file, kind) in enumerate(kinds.items(), start=1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{links}</Relationships>'


def _workbook(tables: Mapping[str, pl.DataFrame]) -> str:
    """Excel keeps each sheet's filtered range under a hidden name as well."""
    filters = "".join(
        f'<definedName name="_xlnm._FilterDatabase" localSheetId="{n}" hidden="1">'
        f"'{escape(name)}'!{extent_of(table)}</definedName>"
        for n, (name, table) in enumerate(tables.items())
    )
    sheets = "".join(
        f'<sheet name="{escape(name)}" sheetId="{n}" r:id="rId{n}"/>'
        for n, name in enumerate(tables, start=1)
    )
    return (
        f'<workbook xmlns="{_SCHEMAS}/spreadsheetml/2006/main" xmlns:r="{_LINKS}">'
        '<bookViews><workbookView windowWidth="24000" windowHeight="14000"/></bookViews>'
        f"<sheets>{sheets}</sheets><definedNames>{filters}</definedNames></workbook>"
    )
